"""The pool of source bounces, which a step's camera paths connect to."""

from typing import Any

import numpy as np

from ..devices.layout import constant, structs
from .bounces import Bounces
from .launcher import Launcher
from .stage import Stage
from .windows import Windows

_TRIAL_BLOCKS, _TRIAL_PATHS = 32, 8
# Where little of the light is of use, this bounds the rays spent on filling a block.
_MOST_PATHS_PER_BLOCK = 64


class Pool:
    def __init__(
        self,
        launcher: Launcher,
        stage: Stage,
        windows: Windows,
        bounces: Bounces,
        feeds_reservoirs: bool = False,
        latest: float = np.inf,
    ) -> None:
        """It holds no bounce through which every path is longer than `latest`."""
        allocate, block = launcher.device.allocate, constant("BOUNCE_BLOCK")
        self._launcher, self._stage, self._kernel = launcher, stage, f"bounces_{windows.constraint}"
        self._latest, self._needs_trial = latest, bounces.depth > 1 or latest < np.inf
        blocks = bounces.count // block
        #: Those of the kernels' BouncePool.
        self.members: dict[str, Any] = {
            "bounces": allocate(blocks * block * structs()["SourceBounce"].itemsize),
            "origins": allocate(blocks * block * structs()["BounceOrigin"].itemsize),
            "blocks": allocate(blocks * structs()["BounceBlock"].itemsize),
            "velocities": allocate(blocks * structs()["VelocityBlock"].itemsize) if windows.is_velocity else None,
            "block_count": blocks,
            "paths_per_block": block,
            "max_depth": bounces.depth,
            "feeds_reservoirs": feeds_reservoirs,
            "connections": bounces.connections,
            "tested_first": bounces.first,
            "tested_later": bounces.later,
            "camera_survival": bounces.camera_survival,
            "light_survival": bounces.light_survival,
        }

    def refill(self, random: np.random.Generator) -> None:
        if self._needs_trial:
            self._needs_trial = False
            self.members["paths_per_block"] = self._paths_that_fill_a_block(random)
        self._trace(self.members, random)

    def _paths_that_fill_a_block(self, random: np.random.Generator) -> int:
        """From paths that are then thrown away, since a count that depended on the pool's own would bias it."""
        device = self._launcher.device
        found = device.allocate(4 * _TRIAL_BLOCKS)
        self._trace(self.members | {"block_count": _TRIAL_BLOCKS, "paths_per_block": _TRIAL_PATHS}, random, found=found)
        per_path = (int(device.download(found, np.uint32).sum()) + 1) / (_TRIAL_BLOCKS * _TRIAL_PATHS)
        return min(max(round(constant("BOUNCE_BLOCK") / per_path), 1), _MOST_PATHS_PER_BLOCK)

    def _trace(self, pool: dict[str, Any], random: np.random.Generator, **members: Any) -> None:
        self._launcher.run(
            self._kernel,
            "BounceJob",
            pool["block_count"],
            constant("BOUNCE_BLOCK"),
            scene=self._stage.buffer,
            pool=pool,
            latest=self._latest,
            key=random.integers(2**32),
            **members,
        )


class Tiles:
    """The lists of bounces that squares of pixels draw up for their first vertices."""

    def __init__(self, launcher: Launcher, stage: Stage, bounces: Bounces) -> None:
        allocate, side = launcher.device.allocate, bounces.tile_px
        down, across = (-(-pixels // side) for pixels in stage.truth.shape)
        self._launcher, self._bounces, self._count = launcher, bounces, down * across
        blocks = self._count * constant("TILE_BLOCKS")
        #: With those beyond the image's edge.
        self.pixels = self._count * side * side
        #: Those of the kernels' BounceTiles.
        self.members: dict[str, Any] = {
            "items": allocate(self._count * structs()["BounceTile"].itemsize),
            "blocks": allocate(blocks * structs()["BounceBlock"].itemsize),
            "links": allocate(blocks * constant("BOUNCE_BLOCK") * structs()["BounceLink"].itemsize),
            "side": side,
            "across": across,
            "tested": bounces.per_tile,
        }

    def refill(self, pool: Pool, view: dict[str, Any], random: np.random.Generator) -> None:
        self._launcher.run(
            "bounce_tiles",
            "TileJob",
            self._count,
            self._bounces.tile_px**2,
            view=view,
            pool=pool.members,
            tiles=self.members,
            longest_reach=self._bounces.tile_reach_m,
            key=random.integers(2**32),
        )
