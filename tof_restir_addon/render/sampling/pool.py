"""The pool of light vertices, which a step's camera paths connect to, and the tiles' lists of them."""

import math
from typing import Any

import numpy as np

from ...devices.base import Buffer
from ...devices.layout import constant, structs
from ..planning.plan import PoolPlan
from .context import FrameContext

_TRIAL_BLOCKS, _TRIAL_PATHS = 32, 8
# Where little of the light is of use, this bounds the rays spent on filling a block.
_MOST_PATHS_PER_BLOCK = 64
# Launches are sliced by their work in paths. A path costs about as much as this many tests of a distance.
_TESTS_PER_PATH = 500
# Roughly the area that light paths spread over, in squares of the size of what the camera sees.
_LIT_AREA = 3.0


def _scratch(context: FrameContext, use: str, struct: str, count: int) -> Buffer:
    return context.launcher.scratch((use, struct), count * structs()[struct].itemsize)


class Pool:
    def __init__(self, context: FrameContext, use: str, plan: PoolPlan, latest: float = math.inf) -> None:
        """It holds no light vertex through which every path is longer than `latest`.

        `use` is "windows", "steady", or "media" for the light that those scatter.
        """
        block = constant("LIGHT_BLOCK")
        self._context, self._latest = context, latest
        self._needs_trial = plan.first > 1 and (plan.depth > 1 or latest < math.inf)
        blocks, feeds_reservoirs = plan.count // block, use == "windows" and context.plan.needs_reservoirs
        # Light paths through media keep to the surfaces that a reservoir can hold.
        feeds_reservoirs |= use == "media"
        self._kernel = f"pool_{use if use == 'media' else context.windows.constraint}"
        shows_caustics = plan.depth > 1 and not feeds_reservoirs and context.device_scene.may_show_caustics
        self._caustics: dict[str, Any] = {}
        if shows_caustics:
            lists = context.launcher.device.allocate(4 * context.copies * context.device_scene.pixels)
            self._caustics = {"splats": _scratch(context, use, "Splat", plan.count), "lists": lists}
        #: Those of the kernels' LightPool.
        self.members: dict[str, Any] = {
            "vertices": _scratch(context, use, "LightVertex", plan.count),
            "origins": _scratch(context, use, "LightVertexOrigin", plan.count),
            "blocks": _scratch(context, use, "LightBlock", blocks),
            "velocities": _scratch(context, use, "VelocityBlock", blocks) if context.windows.is_velocity else None,
            "rows": _scratch(context, use, "SliceRow", plan.count // constant("ROW_WIDTH")) if plan.is_sliced else None,
            "block_count": blocks,
            "paths_per_block": block if plan.depth == 1 else block // 2,
            "max_depth": plan.depth,
            "max_bounces": context.settings.max_bounces,
            "feeds_reservoirs": feeds_reservoirs,
            "shows_caustics": shows_caustics,
            "connections": plan.connections,
            "tested_first": plan.first,
            "tested_later": plan.later,
            "camera_survival": plan.camera_survival,
            "light_survival": plan.light_survival,
            "least_survival": plan.least_survival,
            "lit_area": _LIT_AREA * context.device_scene.gbuffer.size_m**2,
        }

    def refill(self) -> None:
        if self._needs_trial:
            self._needs_trial = False
            self.members["paths_per_block"] = self._paths_that_fill_a_block()
        self._trace(self.members)
        if self.members["rows"]:
            count = self.members["block_count"] * constant("LIGHT_BLOCK")
            self._context.launcher.run_whole("slices", "PoolJob", count, pool=self.members)

    def splat_caustics(self, film: dict[str, Any], windows: dict[str, Any], paths: int) -> None:
        """It must follow every launch of camera paths, whose weights count on it."""
        if self._caustics:
            context, count = self._context, self.members["block_count"] * constant("LIGHT_BLOCK")
            job = {"scene": context.device_scene.buffer, "pool": self.members, "windows": windows, "film": film}
            job |= self._caustics | {"paths": paths}
            context.launcher.run(f"caustics_{context.windows.constraint}", "CausticJob", count, **job)
            context.launcher.run("splat", "CausticJob", context.copies * context.device_scene.pixels, **job)

    def _paths_that_fill_a_block(self) -> int:
        """From paths that are then thrown away, since a count that depended on the pool's own would bias it."""
        launcher = self._context.launcher
        found = launcher.scratch("found", 4 * _TRIAL_BLOCKS)
        self._trace(self.members | {"block_count": _TRIAL_BLOCKS, "paths_per_block": _TRIAL_PATHS}, found)
        per_path = (sum(launcher.device.download(found, np.uint32).tolist()) + 1) / (_TRIAL_BLOCKS * _TRIAL_PATHS)
        return min(max(round(constant("LIGHT_BLOCK") / per_path), 1), _MOST_PATHS_PER_BLOCK)

    def _trace(self, pool: dict[str, Any], found: Buffer | None = None) -> None:
        context, team = self._context, constant("TEAM_SIZE")
        context.launcher.run(
            self._kernel,
            "PoolJob",
            pool["block_count"] * team,
            pool["paths_per_block"] / team,
            scene=context.device_scene.buffer,
            pool=pool,
            found=found,
            latest=self._latest,
            key=context.key(),
        )


class Tiles:
    """The lists of light vertices that squares of pixels draw up for their first vertices."""

    def __init__(self, context: FrameContext, plan: PoolPlan) -> None:
        side = plan.tile_px
        down, across = (-(-pixels // side) for pixels in context.device_scene.truth.shape)
        self._context, self._count = context, down * across
        blocks = self._count * constant("TILE_BLOCKS")
        #: With those beyond the image's edge.
        self.pixels = self._count * side * side
        #: Those of the kernels' LightTiles.
        self.members: dict[str, Any] = {
            "items": _scratch(context, "tiles", "LightTile", self._count),
            "blocks": _scratch(context, "tiles", "LightBlock", blocks),
            "links": _scratch(context, "tiles", "TileEntry", blocks * constant("LIGHT_BLOCK")),
            "side": side,
            "across": across,
            "tested": plan.per_tile,
        }
        self._run("survey_tiles", self._count, side * side / _TESTS_PER_PATH, longest_reach=plan.tile_reach_m)

    def refill(self, pool: Pool) -> None:
        slices = constant("TILE_SLICES")
        work = self.members["tested"] / slices / _TESTS_PER_PATH
        self._run("search_tiles", self._count * slices, work, pool=pool.members, key=self._context.key())

    def _run(self, kernel: str, items: int, work: float, **members: Any) -> None:
        context = self._context
        context.launcher.run(kernel, "TileJob", items, work, view=context.view, tiles=self.members, **members)
