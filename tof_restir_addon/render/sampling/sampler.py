"""One frame's samples, a step at a time."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...devices.layout import structs
from ..planning.light_pool import media_pool, steady_pool
from ..upload.windows import upload_windows
from .context import FrameContext
from .effort import Effort
from .film import Accumulator, column_sums
from .film_paths import FilmPaths
from .pool import Pool, Tiles
from .reuse import Reservoirs, Reuse, Workspace

# Progressive density estimation starts with a kernel this many bins in radius, and narrows it by
# (j + alpha) / (j + 1) after sample j, as Jarabo et al. (2014) do.
_KDE_FIRST_RADIUS, _KDE_ALPHA = 4.0, 0.8
# At most this many extra paths go to direct light. A path that serves bins costs several times as much as a
# gate's, and a bidirectional one twice as much again. Behind glass direct light is dearer, and gates get fewer.
_DIRECT_PATHS_PER_PATH = {"gates": 0.2, "bins": 1.2}
# Slices make a path dearer still, and leave so little other noise that edges and textures count too.
_SLICED_DIRECT_PATHS_PER_PATH = {"gates": 0.9, "bins": 2.5}
# Repeats at the mean noise, and at most. Those of whole paths share their step's light vertices, so only pixels
# far above the mean gain by them. Those of direct light are cheap.
_EFFORTS = {"effort": (0.5, 32), "direct_effort": (1.0, 256)}


def kde_radius(sample: float) -> float:
    """In bins."""
    return _KDE_FIRST_RADIUS * math.exp(
        math.lgamma(sample + 1 + _KDE_ALPHA) - math.lgamma(1 + _KDE_ALPHA) - math.lgamma(sample + 2)
    )


class Sampler:
    def __init__(
        self,
        context: FrameContext,
        workspace: Workspace | None = None,
        history: Reservoirs | None = None,
        split_direct: bool = False,
    ) -> None:
        launcher, device_scene, windows, plan, settings = (
            context.launcher,
            context.device_scene,
            context.windows,
            context.plan,
            context.settings,
        )
        image = device_scene.truth.shape
        self._context, self._launcher, self._device_scene, self._windows = context, launcher, device_scene, windows
        self._plan, self._settings = plan, settings
        self._key, self._steady_key = context.key(), context.key()
        self._uploaded_windows = context.view["windows"]
        self._unshifted = Accumulator(launcher, (len(windows), *image), context.copies)
        self.direct_light = Accumulator(launcher, (len(windows), *image), context.copies) if split_direct else None
        self._steady = Accumulator(launcher, image, context.copies)
        self.paths = self._step_paths = 0
        # A path of the wide gate that lies in the narrow one is a candidate there for free, so all paths feed it.
        self._feeds_narrow = plan.init != "shrink" or settings.shrink_share < 1
        self.reuse: Reuse | None = None
        if workspace:
            self.reuse = Reuse(context, workspace, history)
            self._reused = Accumulator(launcher, (len(windows), *image))
        self._pool, self._steady_pool, self._media_pool = self._pools()
        self._tiles = Tiles(context, plan.pool) if plan.pool and plan.pool.tile_px else None
        self._direct: dict[str, Any] | None = None
        self._efforts = {name: Effort(context, *_EFFORTS[name]) for name in plan.efforts}
        self._film_paths, self._steady_film_paths = FilmPaths(context, True, self._media_pool), FilmPaths(context)
        # A laser that lands nowhere may still light a medium.
        self._has_emitters = len(device_scene.emitters) > 0
        self._has_light = self._has_emitters or len(device_scene.sources.beams) > 0

    def start_step(self) -> None:
        if self._has_emitters:
            for pool in filter(None, (self._pool, self._media_pool)):
                pool.refill()
            if self._pool and self._tiles:
                self._tiles.refill(self._pool)
            if self._direct is None:
                self._direct = self._share_out_direct_paths()

    def trace(self, paths: int) -> None:
        """Adds paths to every pixel. They count once `finish_step` has followed."""
        if self._has_light:
            if self._settings.kde:
                kernels = replace(self._windows, shape="kernel_bin", blur=kde_radius(self.paths + (paths - 1) / 2))
                self._uploaded_windows = upload_windows(kernels, self._launcher.device)
            self._sample_windows(paths)
        self.paths += paths
        self._step_paths += paths

    def finish_step(self, has_time: Callable[[], bool] = lambda: True) -> None:
        """Reuses the paths traced since the last step. Rounds for which there is no time are left out."""
        paths, self._step_paths = self._step_paths, 0
        if not self._has_light:
            return
        if self._plan.steady_share < 1:
            self._sample_steady(math.ceil(self.paths * self._plan.steady_share) - int(self._steady.weight))
        if self.reuse and self._has_emitters:
            film = {"windows": self._reused.buffer, "pixels": self._device_scene.pixels}
            for weight in self.reuse.run(paths if self._feeds_narrow else 0, self._wide_paths(paths), has_time):
                self._launcher.run(
                    "gather",
                    "GatherJob",
                    self._device_scene.pixels,
                    len(self._windows),
                    reservoirs=self.reuse.fresh.buffer,
                    windows=self._uploaded_windows,
                    weight=weight * paths,
                    film=film,
                )
            self._reused.count(paths, 1 + self._plan.spatial_rounds)

    def finish_frame(self) -> None:
        self._film_paths.catch_up(self._for_windows())
        self._steady_film_paths.catch_up(self._for_steady())

    def develop(self, final: bool) -> tuple[Floats, Floats]:
        """The windows, of shape (windows, height, width), and Steady. No step may follow a final call."""
        if final:
            self.finish_frame()
        windows = self._unshifted.mean(final)
        if self.reuse:
            windows += self._reused.mean(final)
        return windows, self._steady.mean(final)

    def _pools(self) -> tuple[Pool | None, Pool | None, Pool | None]:
        """The windows', Steady's and the media's. Unless the first two are one, only Steady's has late light."""
        context, plan = self._context, self._plan
        if not plan.pool:
            return None, None, None
        steady = steady_pool(plan, self._settings, self._device_scene.pixels)
        reaches_farther = plan.init == "shrink" or self._settings.kde or self._windows.is_velocity
        latest = self._windows.end * 1.00001 if steady and not reaches_farther else np.inf
        own, media = Pool(context, "windows", plan.pool, latest), media_pool(plan, self._device_scene, self._windows)
        return (
            own,
            Pool(context, "steady", steady) if steady else own,
            Pool(context, "media", media, latest) if media else None,
        )

    def _share_out_direct_paths(self) -> dict[str, Any]:
        if self._settings.indirect_only or self._device_scene.scan:
            return {}
        device_scene = self._device_scene
        noise = self._launcher.scratch("direct noise", 4 * device_scene.pixels)
        slopes = self._launcher.scratch("direct slopes", 8 * device_scene.pixels)
        job = {"view": self._context.view, "noise": noise, "slopes": slopes}
        is_sliced = bool(self._plan.pool and self._plan.pool.is_sliced)
        if is_sliced:
            job["guesses"] = self._launcher.scratch(
                "direct guesses", structs()["DirectGuess"].itemsize * device_scene.pixels
            )
        self._launcher.run(f"noise_{self._windows.constraint}", "NoiseJob", device_scene.pixels, **job)
        if is_sliced:
            self._launcher.run("direct_contrast", "NoiseJob", device_scene.pixels, **job)
        mean = float(column_sums(self._launcher, noise, device_scene.truth.shape[0]).sum()) / device_scene.pixels
        budgets = _SLICED_DIRECT_PATHS_PER_PATH if is_sliced else _DIRECT_PATHS_PER_PATH
        budget = budgets["bins" if self._windows.is_row else "gates"]
        budget *= 2 if self._plan.init == "bidirectional" else 1
        # History lowers the noise of all other light.
        budget *= 2 if self._plan.temporal and self._windows.is_row else 1
        budget /= 2 if device_scene.gbuffer.is_covered and not self._windows.is_row else 1
        return {"direct_noise": noise, "direct_slopes": slopes, "direct_gain": budget / mean} if mean > 1e-30 else {}

    def _film(self, **sums: Accumulator | None) -> dict[str, Any]:
        buffers = {name: accumulator.buffer for name, accumulator in sums.items() if accumulator}
        return buffers | {"pixels": self._device_scene.pixels, "copies": self._context.copies}

    def _for_windows(self) -> dict[str, Any]:
        """The members of a job that say where its light goes."""
        steady = self._steady if self._plan.steady_share == 1 else None
        return {
            "film": self._film(windows=self._unshifted, direct=self.direct_light, steady=steady),
            "windows": self._uploaded_windows,
        }

    def _for_steady(self) -> dict[str, Any]:
        return {"film": self._film(steady=self._steady), "windows": {}}

    def _sample_windows(self, paths: int) -> None:
        reuse, with_steady = self.reuse, self._plan.steady_share == 1
        members: dict[str, Any] = {}
        if self._tiles:
            members["tiles"] = self._tiles.members
        members |= self._direct or {}
        for name, effort in self._efforts.items():
            effort.update(self.paths)
            members[name] = effort.members
        if reuse:
            members |= {
                "reservoirs": reuse.fresh.buffer,
                "starts_step": not self._step_paths,
                "feeds_narrow": self._feeds_narrow,
            }
            if reuse.wide:
                wide_paths = self._wide_paths(self._step_paths + paths) - self._wide_paths(self._step_paths)
                members |= {
                    "wide": reuse.wide.view["windows"],
                    "wide_reservoirs": reuse.wide.buffer,
                    "wide_paths": wide_paths,
                }
        target = self._for_windows()
        self._trace(paths, self._pool, **target, key=self._key, first_path=self.paths, **members)
        self._film_paths.trace(paths, target)
        for sums in filter(None, (self._unshifted, self.direct_light, self._steady if with_steady else None)):
            sums.count(paths, paths)
        self._context.parts.count(paths)

    def _wide_paths(self, paths: int) -> int:
        return math.ceil(self._settings.shrink_share * paths)

    def _sample_steady(self, paths: int) -> None:
        """Steady needs every shadow ray, which a narrow gate spares its own paths. So it gets a few of its own."""
        if paths > 0:
            if self._has_emitters and self._steady_pool and self._steady_pool is not self._pool:
                self._steady_pool.refill()
            target = self._for_steady()
            self._trace(paths, self._steady_pool, **target, key=self._steady_key, first_path=int(self._steady.weight))
            self._steady_film_paths.trace(paths, target)
            self._steady.count(paths, paths)

    def _trace(
        self, paths: int, pool: Pool | None, film: dict[str, Any], windows: dict[str, Any], **members: Any
    ) -> None:
        if not self._has_emitters:
            return
        settings, copies = self._settings, self._context.copies
        items = self._tiles.pixels if self._tiles and "tiles" in members else self._device_scene.pixels
        uses_ellipsoids = self._plan.init == "ellipsoidal" and bool(windows)
        self._run(
            "sample_ellipsoidal" if uses_ellipsoids else f"sample_{self._windows.constraint}",
            "SampleJob",
            items * (copies if members.keys() & {"direct_noise", "direct_effort"} else min(copies, paths)),
            math.ceil(paths / copies),
            items_per_copy=items,
            film=self._context.parts.tapped("direct", film),
            windows=windows,
            pool=pool.members if pool else None,
            paths=paths,
            **self._context.bounces,
            **members,
        )
        if pool:
            pool.splat_caustics(film, windows, paths)
        if self._device_scene.has_spots and not settings.indirect_only:
            self._run(
                f"spots_{self._windows.constraint}",
                "SpotJob",
                self._device_scene.pixels if self._device_scene.scan else 1,
                film=self._context.parts.tapped("glints", film),
                windows=windows,
                paths=paths,
            )

    def _run(self, kernel: str, job: str, items: int, work_per_item: int = 1, /, **members: Any) -> None:
        self._launcher.run(kernel, job, items, work_per_item, **members, **self._context.scenes)
