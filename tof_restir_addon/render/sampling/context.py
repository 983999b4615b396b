"""What every part of one frame's sampling works from."""

from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import Any

from ...devices.launcher import Launcher
from ...sensor.windows import Windows
from ..planning.plan import Plan
from ..settings import Settings
from ..upload.device_scene import DeviceScene
from ..upload.windows import upload_windows
from .film import film_copies
from .parts import Parts


def bounces_of(settings: Settings) -> dict[str, int]:
    """The members of a job that say which paths count."""
    return {"min_bounces": 2 if settings.indirect_only else 1, "max_bounces": settings.max_bounces}


@dataclass(frozen=True, eq=False)
class FrameContext:
    launcher: Launcher
    device_scene: DeviceScene
    windows: Windows
    plan: Plan
    settings: Settings
    #: Gives each launch its key.
    random: Random

    def key(self) -> int:
        return self.random.getrandbits(32)

    @cached_property
    def copies(self) -> int:
        """Of the film."""
        return film_copies(self.launcher.device, self.plan, self.device_scene.pixels, len(self.windows))

    @cached_property
    def parts(self) -> Parts:
        shape = len(self.windows), *self.device_scene.truth.shape
        return Parts(self.launcher, shape, self.copies, self.settings.denoise)

    @cached_property
    def scenes(self) -> dict[str, Any]:
        """The members of a job that serves scans too."""
        scan = self.device_scene.scan
        return {"scene": scan.scenes if scan else self.device_scene.buffer, "is_scan": bool(scan)}

    @cached_property
    def bounces(self) -> dict[str, int]:
        return bounces_of(self.settings)

    @cached_property
    def view(self) -> dict[str, Any]:
        """The members of the kernels' View."""
        windows = upload_windows(self.windows, self.launcher.device)
        return {"scene": self.device_scene.buffer, "truth": self.device_scene.gbuffer.buffer, "windows": windows}
