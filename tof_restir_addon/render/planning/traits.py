"""What the planner's rules know of a frame. They never name a scene."""

import math
from dataclasses import dataclass

import numpy as np

from ...scene.materials import Material
from ...sensor.windows import Windows
from ..settings import Settings
from ..upload.device_scene import DeviceScene
from . import thresholds

# Glass that is nearer than this share of the way to what lies behind it is a cover.
_COVER_SHARE = 0.25


@dataclass(frozen=True)
class Traits:
    windows: Windows
    #: The spread of the paths' values.
    scale: float
    #: About the share of paths that land in some window.
    span: float
    #: Whether much of the light falls outside the windows, and Steady may have paths of its own.
    is_leaky: bool
    #: Whether the camera sees much of mirrors or glass, whose paths neither shifts nor connections serve well.
    is_shiny: bool
    #: Whether the camera may see light that has passed a mirror or glass, where it lands.
    has_caustics: bool
    #: Whether the camera is in water or glass, where light vertices and ellipsoids do not serve.
    is_submerged: bool
    has_extended_emitters: bool
    pixels: int
    shorter_side_px: int
    #: About how many each pixel will get.
    paths: float

    @property
    def gate_span(self) -> float:
        """A histogram's bins are never served one by one, so it counts as a wide gate."""
        return 1.0 if self.windows.is_row else self.span

    @property
    def is_narrow(self) -> bool:
        return self.gate_span < thresholds.NARROW_SPAN

    @property
    def is_sharp(self) -> bool:
        return self.pixels > thresholds.SHARP_PIXELS

    @property
    def wants_culling(self) -> bool:
        """Whether light vertices are worth testing against the windows before a shadow ray."""
        return self.is_narrow or self.is_leaky

    def is_starved(self, init: str) -> bool:
        """Whether few candidates pass the gate. A connection costs a tenth of a shift, so reuse pays only then."""
        return init != "bidirectional" or self.windows.is_velocity or self.gate_span < thresholds.STARVED_SPAN


def value_scale(device_scene: DeviceScene, is_velocity: bool) -> float:
    """The spread of the values that paths take: the size of what the camera sees, or the scene's speed."""
    return 2.0 * device_scene.top_speed if is_velocity else device_scene.gbuffer.size_m


def expected_paths(settings: Settings, pixels: int) -> float:
    by_time = settings.time_limit_s * thresholds.NOMINAL_PATHS_PER_S / pixels
    return min(settings.samples or math.inf, by_time or math.inf)


def _is_shiny(material: Material) -> bool:
    return any(
        closure.kind == "glass"
        or closure.transmission.constant > 0
        or (
            (closure.kind == "glossy" or closure.metallic.constant == 1)
            and not closure.roughness.source
            and closure.roughness.constant < thresholds.MIRROR_ROUGHNESS
        )
        for closure in material.closures
    )


def _sees_shiny(device_scene: DeviceScene) -> bool:
    scene, truth, guide = device_scene.scene, device_scene.truth, device_scene.gbuffer.guide
    is_shiny = [any(map(_is_shiny, palette)) for palette in scene.palettes]
    if not any(is_shiny):
        return False
    # A cover glass sends nearly every path straight on, so what lies behind it counts.
    is_covered = truth["range"] < _COVER_SHARE * guide["range"]
    seen = np.where(is_covered, guide["hit"]["instance"], truth["hit"]["instance"])[truth["range"] > 0]
    return bool(np.array(is_shiny)[scene.instances.palette[seen]].sum() > thresholds.SHINY_SHARE * len(seen))


def _misses_light(device_scene: DeviceScene, windows: Windows) -> bool:
    """Bins that may hold all of a flat scene's light do not count, so that they add up to Steady exactly."""
    if windows.is_velocity:
        return not windows.is_row
    return len(windows) * windows.width < device_scene.gbuffer.range_spread_m


def traits_of(settings: Settings, device_scene: DeviceScene, windows: Windows) -> Traits:
    scale = value_scale(device_scene, windows.is_velocity)
    span = min(len(windows) * windows.width / scale, 1.0) if scale and not windows.are_periodic else 1.0
    return Traits(
        windows,
        scale,
        span,
        is_leaky=settings.steady_share < 1 and span < thresholds.LEAKY_SPAN and _misses_light(device_scene, windows),
        is_shiny=_sees_shiny(device_scene),
        has_caustics=device_scene.may_show_caustics,
        is_submerged=device_scene.is_submerged,
        has_extended_emitters=device_scene.has_extended_emitters,
        pixels=device_scene.pixels,
        shorter_side_px=min(device_scene.truth.shape),
        paths=expected_paths(settings, device_scene.pixels),
    )
