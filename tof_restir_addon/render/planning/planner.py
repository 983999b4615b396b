"""Turns `auto` and the other open settings into a Plan. In each list of rules, the first that applies decides."""

from collections.abc import Callable

from ...errors import InputError
from ...sensor.windows import Windows
from ..settings import Settings
from ..upload.device_scene import DeviceScene
from . import thresholds
from .light_pool import bidirectional_pool, vpl_pool, vpl_tests
from .plan import Plan, PoolPlan
from .reuse import history_candidates, shrink_factor, with_reuse
from .traits import Traits, traits_of

# A share of exactly 1 would mean that Steady takes the windows' own paths.
_ALMOST_ALL = 0.999


def make_plan(settings: Settings, device_scene: DeviceScene, windows: Windows, note: Callable[[str], None]) -> Plan:
    _check(settings, windows)
    if device_scene.has_ray_rules:
        return _ruled_plan(settings, note)
    if device_scene.scan:
        return _scan_plan(settings, windows, note)
    traits = traits_of(settings, device_scene, windows)
    init = _init(settings, traits, note)
    method = _method(settings, traits, init)
    tests = vpl_tests(settings, traits, init)
    candidates = (
        settings.candidates or history_candidates(settings, method, init) or _candidates(traits, method, init, tests)
    )
    step_paths = traits.pixels * min(candidates, traits.paths)
    pool: PoolPlan | None = None
    if init == "bidirectional":
        pool = bidirectional_pool(settings, traits, step_paths, shows_caustics=method == "path" and traits.has_caustics)
    elif init != "direct" and not traits.is_submerged:
        pool = vpl_pool(tests, step_paths, are_culled=traits.wants_culling and tests > 1)
    factor = shrink_factor(settings, traits) if init == "shrink" else 0.0
    plan = Plan(method, init, candidates, pool, _steady_share(settings, traits, pool), shrink_factor=factor)
    return plan if method == "path" else with_reuse(plan, settings, traits)


def _init(settings: Settings, traits: Traits, note: Callable[[str], None]) -> str:
    windows = traits.windows
    if traits.is_submerged and settings.init != "shrink":
        if settings.init not in ("auto", "direct"):
            note("the camera is inside water or glass, so direct connections are used")
        return "direct"
    if settings.init == "ellipsoidal" and traits.has_extended_emitters:
        note("ellipsoidal connections need a source that is a point, so virtual point lights are used")
        return "source"
    if settings.init == "ellipsoidal" and windows.is_velocity:
        note("ellipsoidal connections fix a path's length, not its velocity, so virtual point lights are used")
        return "source"
    if settings.init in ("ellipsoidal", "shrink") and windows.are_periodic:
        note(f"a continuous-wave camera has no gate for {settings.init} candidates, so virtual point lights are used")
        return "source"
    if settings.init != "auto":
        return settings.init
    # Asked for by name, path tracing keeps its pixels' noise apart, which many shared light vertices would not.
    if settings.method == "path":
        is_thin = traits.gate_span < thresholds.ELLIPSOIDAL_SPAN and not windows.is_velocity
        return "ellipsoidal" if is_thin and not traits.has_extended_emitters else "source"
    # Paths by way of moving things are found better by many cheap camera paths.
    if windows.is_velocity or settings.max_bounces == 1:
        return "source"
    return "bidirectional"


def _method(settings: Settings, traits: Traits, init: str) -> str:
    if settings.method != "auto":
        return settings.method
    if settings.kde:
        return "path"
    if "on" in (settings.temporal, settings.spatial_reuse) or (settings.bin_reuse and traits.windows.is_row):
        return "restir"
    # Direct light cannot be shifted.
    if settings.max_bounces == 1:
        return "path"
    # In a small image reuse gains little, and loses as soon as much of the noise is beyond its reach.
    if traits.shorter_side_px < thresholds.LEAST_REUSED_SIDE_PX or (traits.is_shiny and not traits.is_sharp):
        return "path"
    return "restir" if traits.is_narrow and traits.is_starved(init) else "path"


def _candidates(traits: Traits, method: str, init: str, tests: int) -> int:
    if init == "bidirectional":
        enough = max(round(thresholds.PATHS_PER_POOL / traits.pixels), _fewest_bidirectional(traits, method))
        return min(enough, thresholds.MOST_BIDIRECTIONAL_CANDIDATES)
    if method == "path":
        return thresholds.TESTING_CANDIDATES if tests > 1 else thresholds.POOR_CANDIDATES
    if tests > 1 or init == "ellipsoidal":
        return thresholds.SHARP_RICH_CANDIDATES if traits.is_sharp else thresholds.COARSE_RICH_CANDIDATES
    return thresholds.POOR_CANDIDATES


def _fewest_bidirectional(traits: Traits, method: str) -> int:
    if not traits.is_narrow:
        return thresholds.WIDE_BIDIRECTIONAL_CANDIDATES
    return 1 if method == "path" else thresholds.REUSED_BIDIRECTIONAL_CANDIDATES


def _steady_share(settings: Settings, traits: Traits, pool: PoolPlan | None) -> float:
    if pool and pool.are_culled:
        by_span = max(traits.span * thresholds.STEADY_SHARE_PER_SPAN, thresholds.LEAST_STEADY_SHARE)
        return min(settings.steady_share or by_span, _ALMOST_ALL)
    return settings.steady_share or (thresholds.LEAST_STEADY_SHARE if traits.is_narrow else 1.0)


def _ruled_plan(settings: Settings, note: Callable[[str], None]) -> Plan:
    """Light paths, connections and shifts take for granted that a segment is the same from both ends."""
    note(
        "the scene has ray visibilities, linking or Light Path, so it is path traced with direct connections,"
        " which is noisier"
    )
    return Plan("path", "direct", settings.candidates or thresholds.POOR_CANDIDATES, None, settings.steady_share or 1.0)


def _scan_plan(settings: Settings, windows: Windows, note: Callable[[str], None]) -> Plan:
    """Each pixel has a source of its own, so pixels can share neither light vertices nor paths."""
    has_ellipsoids = not (windows.is_velocity or windows.are_periodic)
    init = "ellipsoidal" if settings.init == "ellipsoidal" and has_ellipsoids else "direct"
    wants_reuse = settings.method in ("naive", "restir") or "on" in (settings.temporal, settings.spatial_reuse)
    if wants_reuse or settings.bin_reuse or settings.init not in ("auto", init):
        note(f"a confocal scan lights each pixel on its own, so it is path traced with {init} connections")
    return Plan("path", init, settings.candidates or thresholds.POOR_CANDIDATES, None, settings.steady_share or 1.0)


def _check(settings: Settings, windows: Windows) -> None:
    if not settings.kde:
        return
    if not windows.is_row or windows.shape != "box":
        raise InputError("density estimation needs a histogram without a pulse shape")
    if settings.method in ("naive", "restir") or settings.init in ("shrink", "ellipsoidal"):
        raise InputError("density estimation works with path tracing alone: set the method to path or auto")
