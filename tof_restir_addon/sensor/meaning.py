"""A sensor's settings in everyday terms."""

from ..system.resources import readable_size
from .model import Sensor

# Combined, Steady, Range, Depth, Normal, RadialVelocity and ObjectIndex.
_OTHER_CHANNELS = 12


def window_meaning(sensor: Sensor) -> str:
    return sensor.measurement_kind.meaning(not sensor.source_kind.uses_scene_lights)


def output_summary(sensor: Sensor, resolution: tuple[int, ...]) -> str:
    width, height = resolution
    size = readable_size(4 * width * height * (sensor.plane_count + _OTHER_CHANNELS + bool(sensor.scene_ambient)))
    return f"{width} x {height} x {sensor.window_count}, up to {size} a frame"
