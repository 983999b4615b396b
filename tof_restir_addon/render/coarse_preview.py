"""A coarse picture, to be looked at while a large image waits for its first sample."""

from ..frame.model import Frame
from ..scene.model import Scene
from ..sensor.model import Sensor
from .monitor import Monitor
from .renderer import Renderer
from .settings import Settings

_LONGER_SIDE_PX = 160
# It has at most this share of the image's pixels.
_MOST_OF_A_SAMPLE = 1 / 16


def is_worth_a_preview(scene: Scene) -> bool:
    return (_LONGER_SIDE_PX / max(scene.camera.resolution)) ** 2 <= _MOST_OF_A_SAMPLE


def coarse_preview(
    renderer: Renderer, scene: Scene, sensor: Sensor, settings: Settings, frame: int, monitor: Monitor
) -> Frame:
    """It ends the renderer's history, and changes nothing else about the frames that follow."""
    kept = ("device", "card", "threads", "ray_tracer", "max_bounces", "indirect_only", "display")
    quick = Settings(samples=1, temporal="off", **{name: getattr(settings, name) for name in kept})
    return renderer.render(scene.shrunk(_LONGER_SIDE_PX), sensor.for_preview(), quick, frame, monitor)
