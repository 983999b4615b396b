"""Why a frame is of no use, what would mend it, and the facts that the search for a cause works from."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..frame.model import Frame
from ..scene.model import Pose, Scene
from ..sensor.model import Sensor
from .monitor import Monitor
from .renderer import Renderer
from .settings import Settings

_SURVEY_PX = 64
# Surfaces so far or so near, and by this factor from what a sensor is made for, suggest another unit than the metre.
_VAST_M, _TINY_M, _WRONG_SCALE = 100.0, 0.02, 30.0


@dataclass(frozen=True)
class Mend:
    """One click's change. Points are in the world, in metres."""

    label: str
    sensor: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    fits: bool = False
    move_to: tuple[float, ...] | None = None
    look_at: tuple[float, ...] | None = None
    #: On the scene's unit scale.
    unit_factor: float = 1.0


@dataclass(frozen=True)
class Finding:
    #: A word that scripts can rely on.
    cause: str
    problem: str
    remedy: str
    mends: tuple[Mend, ...] = ()

    @property
    def message(self) -> str:
        return f"{self.problem}. {self.remedy}"


def rough(value: float, digits: int = 3) -> str:
    """Without an exponent where a person would write none."""
    return f"{float(f'{value:.{digits}g}'):g}"


def aim_towards(pose: Pose, sensor: Sensor, target: Array) -> tuple[float, float]:
    """The `aim_deg` that turns the source of a sensor in this pose to a point."""
    x, y, z = ((target - pose.position) @ pose.to_world[:, :3] - sensor.offset_m).tolist()
    return math.degrees(math.atan2(x, -z)), math.degrees(math.atan2(y, math.hypot(x, z)))


@dataclass(frozen=True)
class Case:
    """A frame, and what it was rendered from."""

    renderer: Renderer
    scene: Scene
    sensor: Sensor
    settings: Settings
    frame: Frame
    #: Whether a trial render may be spent on it.
    is_thorough: bool = True

    @cached_property
    def _survey(self) -> tuple[Array, Array]:
        """Ranges and directions to what is seen through any glass, finer than a sensor of a few zones sees it."""
        camera = self.scene.camera
        width, height = (max(round(side * _SURVEY_PX / max(camera.resolution)), 1) for side in camera.resolution)
        camera = replace(camera, resolution=(width, height))
        _, uploaded = self.renderer.uploader.upload(
            replace(self.scene, camera=camera), self.sensor, self.settings, Monitor()
        )
        ranges = uploaded.gbuffer.guide["range"]
        return ranges[ranges > 0], camera.directions()[ranges > 0]

    @property
    def ranges(self) -> Array:
        return self._survey[0]

    @property
    def typical_range_m(self) -> float:
        return float(np.median(self.ranges)) if len(self.ranges) else 0.0

    @property
    def surfaces(self) -> str:
        if not len(self.ranges):
            return "hardly any surface is in view"
        near, far = map(rough, np.quantile(self.ranges, (0.01, 0.99)))
        return f"the surfaces in view are {near if near == far else f'{near} to {far}'} m away"

    def towards_surface(self, share: float = 1.0) -> Array:
        """The point this far along the free way to the surface that is nearest the view's axis."""
        (ranges, directions), pose = self._survey, self.scene.camera.pose
        best = directions[:, 2].argmin()
        return np.asarray(pose.position + share * ranges[best] * (pose.to_world[:, :3] @ directions[best]))

    def closer(self, range_m: float) -> tuple[Mend, ...]:
        """Moves the sensor until its surfaces are about so far away, if they are farther."""
        if not self.typical_range_m > range_m or self.scene.camera.orthographic:
            return ()
        return (Mend("Move Closer", move_to=tuple(self.towards_surface(1 - range_m / self.typical_range_m).tolist())),)

    def with_scale(self, finding: Finding, range_m: float) -> Finding:
        """Blames the scene's scale, if a sensor that is made for this range makes it look wrong."""
        typical = self.typical_range_m
        if not (typical > max(_VAST_M, _WRONG_SCALE * range_m) or 0 < typical < min(_TINY_M, range_m / _WRONG_SCALE)):
            return finding
        factor = 10.0 ** round(math.log10(range_m / typical))
        return Finding(
            "scale",
            f"the scene's scale looks wrong: {finding.problem}",
            f"If it is not that {'large' if factor < 1 else 'small'}, multiply the scene's Unit Scale by {factor:g}."
            f" Otherwise: {finding.remedy[0].lower()}{finding.remedy[1:]}",
            (Mend(f"Scale Units by {factor:g}", unit_factor=factor), *finding.mends),
        )
