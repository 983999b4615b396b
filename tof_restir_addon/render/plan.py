"""Turns `auto` and the other open settings into explicit choices, by rules that never name a scene."""

from dataclasses import dataclass

import numpy as np

from ..devices.layout import constant
from ..errors import InputError
from .settings import Settings
from .stage import Stage
from .windows import Windows


@dataclass(frozen=True)
class Plan:
    method: str
    init: str
    #: Paths per pixel in one step.
    candidates: int
    source_bounces: int
    #: Paths for Steady over paths for the windows. At 1 they are the same paths.
    steady_share: float
    temporal: bool = False
    spatial_rounds: int = 0
    neighbors: int = 0
    radius_px: int = 0
    bin_reuse: bool = False
    shrink_factor: float = 0.0

    @property
    def reuses(self) -> bool:
        return self.method != "path"

    @property
    def needs_reservoirs(self) -> bool:
        return self.reuses or self.init == "shrink"


def value_scale(stage: Stage, is_velocity: bool) -> float:
    """The spread of the values that paths take: the size of what the camera sees, or the scene's speed."""
    if is_velocity:
        return 2.0 * stage.top_speed
    height, width = stage.truth.shape
    depth = stage.truth["depth"][:: -(-height // 24), :: -(-width // 24)]
    seen = np.sort(depth[depth > 0])
    if not len(seen):
        return 0.0
    near, middle, far = seen[[len(seen) // 20, len(seen) // 2, len(seen) - 1 - len(seen) // 20]]
    camera = stage.scene.camera
    left, right, bottom, top = camera.frustum
    across = np.hypot(right - left, top - bottom) * (1.0 if camera.orthographic else middle)
    return float(np.hypot(far - near, across * np.sqrt(len(seen) / depth.size)))


def make_plan(settings: Settings, stage: Stage, windows: Windows) -> Plan:
    scale = value_scale(stage, windows.is_velocity)
    share = min(len(windows) * windows.width / scale, 1.0) if scale else 1.0
    is_narrow = share < 0.1 and not windows.is_row
    method = settings.method
    if method == "auto":
        method = "restir" if is_narrow else "path"
    init = settings.init
    if init == "auto":
        init = "source"
    block = constant("BOUNCE_BLOCK")
    bounces = {"direct": 0, "source": settings.source_bounces or (64 if is_narrow else 1)}.get(init, settings.source_bounces or 1)
    if bounces > 1:
        bounces = -(-bounces // block) * block
    return Plan(
        method, init, settings.candidates or 32, bounces, settings.steady_share or (0.125 if is_narrow else 1.0),
        settings.temporal == "on" and method != "path",
        (settings.spatial_rounds or 3) if settings.spatial_reuse != "off" and method != "path" else 0, settings.neighbors or 3, settings.radius_px or 8,
        settings.bin_reuse and windows.is_row, (settings.shrink_factor or 10.0) if init == "shrink" else 0.0,
    )
