"""How many source bounces a vertex tests and connects to, by rules that never name a scene."""

import math
from dataclasses import dataclass

from ..devices.layout import constant
from .settings import Settings

#: Gates are narrow if they span less than this share of the scene's size.
NARROW_BELOW = 0.1
# A vertex tests so many bounces that about this many pass the gate, up to a limit.
_ONE_BOUNCE_TESTS = (1.0, 1024)
_FIRST_VERTEX_TESTS, _LATER_VERTEX_TESTS = (32.0, 4096), (3.0, 512)
_POOL_SIZES = (1 << 11, 1 << 17)
# A tile's side, for images of at least so many pixels. In a smaller one, a tile spans too much of the scene.
_TILE_SIDES = ((2048**2, 32), (640**2, 16), (192**2, 8), (96**2, 4))
_TESTS_PER_TILE_PIXEL, _TILE_REACH = 512, 0.05


@dataclass(frozen=True)
class Bounces:
    #: In the pool.
    count: int
    #: Tested at a path's first vertex that spreads light, and at each later one: 1 or whole blocks.
    first: int = 1
    later: int = 1
    #: Shadow rays from that first vertex.
    connections: int = 1
    #: The most surfaces on a path from a source.
    depth: int = 1
    #: The chances that a path goes on from a diffuse vertex.
    camera_survival: float = 1.0
    light_survival: float = 1.0
    #: The side of the squares of pixels that search the pool together, or 0.
    tile_px: int = 0
    #: What such a square tests, and how far from its middle it serves.
    per_tile: int = 0
    tile_reach_m: float = 0.0


@dataclass(frozen=True)
class Aim:
    """What a frame's paths must find."""

    #: About the share of paths that land in some window.
    share: float
    #: The spread of the paths' values.
    scale: float
    is_velocity: bool
    #: Whether the camera sees much of mirrors or glass, whose paths neither shifts nor bounces serve well.
    is_shiny: bool

    @property
    def is_narrow(self) -> bool:
        return self.share < NARROW_BELOW


def _whole_blocks(count: float) -> int:
    block = constant("BOUNCE_BLOCK")
    return 1 if count <= 1 else math.ceil(count / block) * block


def _tests(aim: Aim, passing: float, most: int) -> int:
    return _whole_blocks(min(passing / aim.share, most))


def _pool_size(wanted: float, least: int = 0) -> int:
    return _whole_blocks(min(max(wanted, least, _POOL_SIZES[0]), _POOL_SIZES[1]))


def tests_of_one_bounce(settings: Settings, aim: Aim, wants_many: bool) -> int:
    """One removes the fireflies of a source near a surface. Many find paths for a narrow gate."""
    if settings.source_bounces:
        return _whole_blocks(settings.source_bounces)
    return _tests(aim, *_ONE_BOUNCE_TESTS) if wants_many and aim.is_narrow else 1


def one_bounce(tests: int, paths: float) -> Bounces:
    """For a step of so many paths in the whole image."""
    return Bounces(_pool_size(paths / 8, tests), tests, tests)


def _many_bounces_size(paths: float, least: int = 0) -> int:
    """All pixels share the pool's noise, but its rays must stay a small part of the step's."""
    return _pool_size(min(128 * math.sqrt(paths), paths), least)


def _depth(settings: Settings) -> int:
    return max(settings.max_bounces - 1, 1)


def many_bounces(settings: Settings, aim: Aim, pixels: int, paths: float) -> Bounces:
    """Whole paths from the source. Where the camera's own paths carry much of the noise, each gets less."""
    passing, most = _FIRST_VERTEX_TESTS
    first = _whole_blocks(settings.source_bounces) if settings.source_bounces else 0
    first = first or max(_tests(aim, passing / 4 if aim.is_shiny else passing, most), constant("BOUNCE_BLOCK"))
    count, camera_survival = _many_bounces_size(paths, first), 1.0 if aim.is_shiny else 0.7
    if not aim.is_narrow:
        return Bounces(
            count,
            first,
            min(first, constant("BOUNCE_BLOCK")),
            4 if aim.is_shiny else 12,
            _depth(settings),
            camera_survival,
            0.8,
        )
    # A tile's reach bounds a change of length. A path's velocity has no such bound.
    side = 0 if aim.is_velocity or first == 1 else next((side for least, side in _TILE_SIDES if pixels >= least), 0)
    return Bounces(
        count,
        first,
        min(_tests(aim, *_LATER_VERTEX_TESTS), first),
        2 if aim.is_shiny else 4,
        _depth(settings),
        camera_survival,
        tile_px=side,
        per_tile=min(count, _TESTS_PER_TILE_PIXEL * side**2),
        tile_reach_m=_TILE_REACH * aim.scale if side else 0.0,
    )


def bounces_for_steady(windows: Bounces, paths: float, share_of_a_path: float) -> Bounces:
    """For Steady's own paths. Every pixel needs one, so they are cut short if less than one is due."""
    if share_of_a_path < 0.5:
        return Bounces(_pool_size(paths / 8), depth=windows.depth, camera_survival=0.3, light_survival=0.8)
    if windows.depth == 1:
        return one_bounce(1, paths)
    return Bounces(_pool_size(paths / 8), constant("BOUNCE_BLOCK"), 1, 4, windows.depth, windows.camera_survival, 0.8)
