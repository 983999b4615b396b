"""What a frame leaves for the next one's temporal reuse, and when that still holds."""

from dataclasses import dataclass

from ..devices.base import Device
from ..scene.model import Camera, Scene
from ..sensor.model import Sensor
from .planning.plan import Plan
from .sampling.reuse import Reservoirs, Workspace
from .settings import Settings

Terms = tuple[object, ...]


@dataclass(eq=False)
class History:
    frame: int
    terms: Terms
    plan: Plan
    workspace: Workspace
    reservoirs: Reservoirs
    finish_cost: float

    def leads_to(self, frame: int, terms: Terms, scene: Scene) -> bool:
        follows = self.terms == terms and self.frame == frame - 1
        return follows and scene.same_topology_as(self.reservoirs.device_scene.scene)


def terms_of(device: Device, camera: Camera, sensor: Sensor, settings: Settings) -> Terms:
    """What must stay equal for reservoirs to be of use. A window's place, a source and the budget may change."""
    kind = sensor.measurement_kind
    fixed = [getattr(sensor, name) for name, declaration in kind.settings.items() if not declaration.places_windows]
    return (
        device,
        (camera.name, camera.resolution, camera.orthographic, camera.projection),
        (kind.name, kind.count, fixed, sensor.source, sensor.channel),
        vars(settings) | {"samples": 1, "time_limit_s": 0.0, "seed": 0},
    )
