"""The rules for how many light vertices are traced, tested and connected to."""

import math
from dataclasses import replace

from ...devices.layout import constant
from ...sensor.windows import Windows
from ..settings import Settings
from ..upload.device_scene import DeviceScene
from . import thresholds
from .plan import Plan, PoolPlan
from .traits import Traits, expected_paths


def vpl_tests(settings: Settings, traits: Traits, init: str) -> int:
    """One removes the fireflies of a source near a surface. Many find paths for a gate that passes few."""
    if init in ("direct", "bidirectional"):
        return 0
    if settings.source_bounces:
        return _whole_blocks(settings.source_bounces)
    # Ellipsoids and shrinking find the gate themselves, and path tracing by name keeps its pixels' noise apart.
    if init != "source" or (settings.method, settings.init) == ("path", "auto"):
        return 1
    if traits.is_narrow or (traits.windows.is_velocity and traits.is_leaky):
        return _tests(traits.gate_span, thresholds.VPL_PASSING, thresholds.MOST_VPL_TESTS)
    return 1


def vpl_pool(tests: int, step_paths: float, are_culled: bool = False) -> PoolPlan:
    """Virtual point lights: the first vertices of light paths."""
    return PoolPlan(_size(step_paths / thresholds.PATHS_PER_LIGHT_VERTEX, tests), tests, tests, are_culled=are_culled)


def bidirectional_pool(settings: Settings, traits: Traits, step_paths: float, shows_caustics: bool) -> PoolPlan:
    """All vertices of light paths."""
    is_sliced = not (traits.wants_culling or settings.source_bounces)
    per_root = thresholds.SLICED_POOL_PER_ROOT if is_sliced else thresholds.POOL_PER_ROOT
    wanted = (thresholds.CAUSTIC_POOL_PER_ROOT if shows_caustics else per_root) * math.sqrt(step_paths)
    if is_sliced:
        return _sliced_pool(settings, traits, _size(wanted, 0, shows_caustics))
    culls, first = traits.wants_culling, _first_tests(settings, traits)
    later = _tests(traits.span, thresholds.LATER_PASSING, thresholds.MOST_LATER_TESTS) if culls else _block()
    pool = PoolPlan(
        count=_size(min(wanted, step_paths), first, shows_caustics),
        first=first,
        later=min(later, first),
        connections=_connections(traits),
        depth=max(settings.max_bounces - 1, 1),
        camera_survival=1.0 if traits.is_shiny else thresholds.CAMERA_SURVIVAL,
        light_survival=1.0 if culls else thresholds.LIGHT_SURVIVAL,
        are_culled=culls and first > 1,
    )
    return _with_tiles(pool, traits)


def _sliced_pool(settings: Settings, traits: Traits, count: int) -> PoolPlan:
    """MIS counts a later vertex's slice as one light vertex, which leaves nearly all light to the first vertex."""
    size = constant("LONGEST_SLICE")
    return PoolPlan(
        count=math.ceil(count / size) * size,
        first=size,
        connections=thresholds.SLICED_BIN_CONNECTIONS if traits.windows.is_row else thresholds.SLICED_CONNECTIONS,
        depth=max(settings.max_bounces - 1, 1),
        light_survival=thresholds.LIGHT_SURVIVAL,
        is_sliced=True,
        least_survival=thresholds.SHINY_LEAST_SURVIVAL if traits.is_shiny else thresholds.LEAST_SURVIVAL,
    )


def media_pool(plan: Plan, device_scene: DeviceScene, windows: Windows) -> PoolPlan | None:
    """For the light that media scatter, or None if that is path traced alone."""
    if not (plan.init == "bidirectional" and plan.pool and device_scene.media.scatters) or windows.is_velocity:
        return None
    if not len(device_scene.emitters) or plan.pool.first == 1 or plan.pool.depth == 1:
        return None
    first = min(plan.pool.first, thresholds.MEDIUM_SLICE if plan.pool.is_sliced else thresholds.MOST_MEDIUM_TESTS)
    connections = min(plan.pool.connections, thresholds.MOST_MEDIUM_CONNECTIONS)
    return replace(plan.pool, first=first, connections=connections, tile_px=0)


def steady_pool(plan: Plan, settings: Settings, pixels: int) -> PoolPlan | None:
    """For Steady's own paths, or None if they can use the windows' pool."""
    if not plan.pool or plan.steady_share == 1 or plan.pool.first == 1:
        return None
    step_paths = pixels * max(plan.steady_share * plan.candidates, 1)
    pool = replace(vpl_pool(1, step_paths), depth=plan.pool.depth)
    if plan.steady_share * expected_paths(settings, pixels) < thresholds.CUT_STEADY_BELOW:
        return replace(pool, camera_survival=thresholds.CUT_STEADY_SURVIVAL, light_survival=thresholds.LIGHT_SURVIVAL)
    if pool.depth == 1:
        return pool
    return replace(
        pool,
        first=_block(),
        connections=thresholds.CONNECTIONS_PER_GATE // 2,
        camera_survival=plan.pool.camera_survival,
        light_survival=thresholds.LIGHT_SURVIVAL,
    )


def _first_tests(settings: Settings, traits: Traits) -> int:
    if settings.source_bounces:
        return _whole_blocks(settings.source_bounces)
    span = traits.span if traits.wants_culling else traits.gate_span
    passing = thresholds.SHINY_FIRST_PASSING if traits.is_shiny else thresholds.FIRST_PASSING
    return max(_tests(span, passing, thresholds.MOST_FIRST_TESTS), _block())


def _connections(traits: Traits) -> int:
    culls_for_gates = traits.wants_culling and not traits.windows.is_row
    if traits.is_shiny:
        return thresholds.SHINY_CONNECTIONS // 2 if culls_for_gates else thresholds.SHINY_CONNECTIONS
    if culls_for_gates:
        return thresholds.CONNECTIONS_PER_GATE
    # A histogram spreads them over its bins, and without culling some miss the gates.
    if traits.windows.is_row:
        return thresholds.MOST_CONNECTIONS
    return min(round(thresholds.CONNECTIONS_PER_GATE * len(traits.windows) / traits.span), thresholds.MOST_CONNECTIONS)


def _with_tiles(pool: PoolPlan, traits: Traits) -> PoolPlan:
    side = next((side for least, side in thresholds.TILE_SIDES_PX.items() if traits.pixels >= least**2), 0)
    # A tile's reach bounds a change of length. A path's velocity has no such bound, and bins gain nothing.
    if not (pool.are_culled and side) or traits.windows.is_velocity or traits.windows.is_row:
        return pool
    tests = _tests(traits.span, thresholds.TILE_PIXEL_PASSING, thresholds.MOST_TILE_PIXEL_TESTS) * side**2
    return replace(
        pool, tile_px=side, per_tile=min(pool.count, tests), tile_reach_m=thresholds.TILE_REACH * traits.scale
    )


def _block() -> int:
    return constant("LIGHT_BLOCK")


def _whole_blocks(count: float) -> int:
    return 1 if count <= 1 else math.ceil(count / _block()) * _block()


def _tests(span: float, passing: float, most: int) -> int:
    return _whole_blocks(min(passing / span, most))


def _size(wanted: float, least: int, shows_caustics: bool = False) -> int:
    most = thresholds.LARGEST_POOL * (2 if shows_caustics else 1)
    return _whole_blocks(min(max(wanted, least, thresholds.SMALLEST_POOL), most))
