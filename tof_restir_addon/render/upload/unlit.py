"""A scene on the device without sources or a G-buffer, for a kernel that brings its own rays."""

from dataclasses import dataclass

from ...devices.base import Buffer
from ...devices.launcher import Launcher
from ...devices.layout import pack
from ...scene.model import Scene
from ..settings import Settings
from .device_scene import view_members
from .media import Media
from .surfaces import Surfaces


@dataclass(frozen=True, eq=False)
class UnlitScene:
    launcher: Launcher
    scene: Scene
    surfaces: Surfaces
    media: Media
    #: The kernels' Scene, and what else it points into.
    buffer: Buffer
    held: object

    @property
    def has_bounded_media(self) -> bool:
        return bool(self.media.members["medium_count"] > len(self.media.unbounded))


def upload_unlit(launcher: Launcher, scene: Scene, surfaces: Surfaces, media: Media, settings: Settings) -> UnlitScene:
    """It has no casters, so no path looks for a specular chain to a source."""
    members = view_members(launcher, scene, surfaces, settings.caustics) | media.members
    members |= {
        "caustics": {"is_on": settings.caustics},
        "blind_length": 2 * settings.blind_range_m,
        "velocity_noise": 1e-5 * surfaces.top_speed,
    }
    return UnlitScene(launcher, scene, surfaces, media, launcher.device.upload(pack("Scene", **members)), members)
