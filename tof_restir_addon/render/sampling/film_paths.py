"""Glints, and light that a medium has scattered. Both go straight to the film, beside the path tracer's light."""

import math
from typing import Any

from .context import FrameContext
from .effort import Effort
from .pool import Pool

# A glint of a point is exact from one ray wherever the pixel sees one smooth face, so one ray may stand for this
# many paths. In an image of fewer pixels than the second figure, more faces share a pixel, and it gets more rays.
_PATHS_PER_GLINT_RAY, _COARSE_PIXELS = 64, 1024
# For each of the path tracer's, which shares light vertices and is far less noisy, and more so with slices.
_MEDIUM_PATHS, _MEDIUM_PATHS_BESIDE_SLICES = 2, 4
# Of those, at the mean noise and at most.
_MEDIUM_REPEATS = 1.0, 32


class FilmPaths:
    """For one film. Its `members` are those of the kernels' FilmJob that name the film and the windows."""

    def __init__(self, context: FrameContext, is_adaptive: bool = False, pool: Pool | None = None) -> None:
        """`pool` is for the light that media scatter."""
        self._pool, is_sliced = pool, pool and pool.members["rows"]
        self._medium_paths = _MEDIUM_PATHS_BESIDE_SLICES if is_sliced else _MEDIUM_PATHS
        device_scene, has_beams = context.device_scene, len(context.device_scene.sources.beams) > 0
        self._context, self._scatters = context, device_scene.media.scatters
        self._has_glints = device_scene.has_caustics or has_beams or bool(device_scene.emitters["is_seen"].any())
        self._glints_are_noisy = has_beams or device_scene.has_extended_emitters
        self._key = context.key() if self._scatters or self._has_glints else 0
        self._effort = Effort(context, *_MEDIUM_REPEATS) if is_adaptive and self._scatters else None
        self._paths = self._glinted = self._glint_rays = 0

    def trace(self, paths: int, members: dict[str, Any]) -> None:
        """Follows as many paths as the path tracer has just added. Glints may be left for later."""
        if self._scatters:
            self._scatter(self._medium_paths * self._paths, self._medium_paths * (self._paths + paths), members)
        self._paths += paths
        if self._glints_are_noisy or self._paths - self._glinted >= min(7 * self._glinted, _PATHS_PER_GLINT_RAY):
            self.catch_up(members)

    def catch_up(self, members: dict[str, Any]) -> None:
        if not self._has_glints or not (owed := self._paths - self._glinted):
            return
        share = max(1 / _PATHS_PER_GLINT_RAY, _COARSE_PIXELS / self._context.device_scene.pixels)
        rays = owed if self._glints_are_noisy else min(math.ceil(owed * share), owed)
        self._run("glints", self._key ^ 1, self._glint_rays, rays, owed / rays, members)
        self._glinted, self._glint_rays = self._paths, self._glint_rays + rays

    def _scatter(self, first: int, end: int, members: dict[str, Any]) -> None:
        """Launches at most double the paths so far, so that few are traced before their noise is known."""
        while first < end:
            paths, effort = end - first, {}
            if self._effort:
                self._effort.update(first)
                paths, effort = min(paths, max(first, 1)), self._effort.members
            own = {"effort": effort, "pool": self._pool.members if self._pool else None}
            self._run("media", self._key, first, paths, 1 / self._medium_paths, members | own)
            first += paths

    def _run(self, kernel: str, key: int, first: int, paths: int, weight: float, members: dict[str, Any]) -> None:
        context = self._context
        context.launcher.run(
            kernel,
            "FilmJob",
            context.device_scene.pixels * min(context.copies, paths),
            math.ceil(paths / context.copies),
            is_velocity=context.windows.is_velocity,
            key=key,
            first_path=first,
            paths=paths,
            weight=weight,
            **context.scenes,
            **context.bounces,
            **members | {"film": context.parts.tapped(kernel, members["film"])},
        )
