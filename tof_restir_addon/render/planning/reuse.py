"""The rules for how much is reused, and from where."""

import math
from dataclasses import replace

from ..settings import Settings
from . import thresholds
from .plan import Plan
from .traits import Traits

# Of the squares that a round mixes.
_CORNERS = 4


def with_reuse(plan: Plan, settings: Settings, traits: Traits) -> Plan:
    rounds, neighbors = _rounds_and_neighbors(plan, traits)
    return replace(
        plan,
        temporal=_uses_history(plan, settings, traits),
        spatial_rounds=0 if settings.spatial_reuse == "off" else settings.spatial_rounds or rounds,
        neighbors=settings.neighbors or neighbors,
        radius_px=settings.radius_px or _radius_px(plan, traits),
        bin_reuse=settings.bin_reuse and traits.windows.is_row,
        rebins=_rebins(plan, settings, traits),
        round_growth=thresholds.RICH_ROUND_GROWTH if plan.has_rich_candidates else thresholds.POOR_ROUND_GROWTH,
    )


def shrink_factor(settings: Settings, traits: Traits) -> float:
    factor = max(thresholds.NARROW_SPAN / traits.gate_span, thresholds.LEAST_SHRINK_FACTOR)
    return settings.shrink_factor or min(factor, thresholds.MOST_SHRINK_FACTOR)


def history_candidates(settings: Settings, method: str, init: str) -> int:
    """The paths of a step if history is all that is reused, and else 0.

    History joins a frame's first step and comes from its last, so such a frame should be one step. Bidirectional
    paths would share one pool for too long.
    """
    is_alone = settings.temporal == "on" and settings.spatial_reuse == "off" and not settings.bin_reuse
    is_served = method != "path" and init not in ("bidirectional", "shrink")
    return thresholds.HISTORY_CANDIDATES if is_alone and is_served else 0


def _uses_history(plan: Plan, settings: Settings, traits: Traits) -> bool:
    if settings.temporal != "auto":
        return settings.temporal == "on"
    if not traits.is_starved(plan.init):
        return False
    if settings.time_limit_s and traits.paths < thresholds.RUSHED_PATHS:
        return False
    if 0 < settings.candidates < thresholds.INTERACTIVE_CANDIDATES:
        return True
    return traits.paths < thresholds.SHORT_FRAME_STEPS * max(plan.candidates, thresholds.SHORT_STEP_PATHS)


def _rebins(plan: Plan, settings: Settings, traits: Traits) -> bool:
    """Bins that overlap would each want the path, and most paths would leave a row that is itself a narrow gate."""
    is_tiled = traits.windows.is_row and traits.windows.shape == "box"
    return settings.rebin and plan.method == "restir" and is_tiled and traits.span >= thresholds.NARROW_SPAN


def _rounds_and_neighbors(plan: Plan, traits: Traits) -> tuple[int, int]:
    if traits.windows.is_row:
        return 1, 1
    # Reuse adds noise of its own, and the more so the farther apart pixels are in the scene.
    is_coarse = plan.has_rich_candidates and not traits.is_sharp
    if is_coarse or min(traits.paths, plan.candidates) < thresholds.LIGHT_STEP_PATHS:
        return thresholds.LIGHT_ROUNDS, thresholds.LIGHT_ROUNDS
    return thresholds.FULL_ROUNDS if plan.has_rich_candidates else thresholds.POOR_ROUNDS, _CORNERS - 1


def _radius_px(plan: Plan, traits: Traits) -> int:
    radii = thresholds.RICH_RADII_PER_SIDE if plan.has_rich_candidates else thresholds.POOR_RADII_PER_SIDE
    return int(min(max(math.sqrt(traits.pixels) / radii, thresholds.LEAST_RADIUS_PX), thresholds.MOST_RADIUS_PX))
