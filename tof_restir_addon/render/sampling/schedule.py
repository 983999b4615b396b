"""Divides a frame's samples and time into steps. Without a time limit the steps depend on no clock."""

import math
from collections.abc import Callable
from functools import partial
from time import perf_counter

from ..planning.plan import Plan
from ..settings import Settings
from .sampler import Sampler

_PATHS_PER_LAUNCH = 32
# Above this many paths in a step, path tracing starts with smaller ones, so that a first picture comes early.
_QUICK_STEP = 1 << 20


def _guessed_finish_cost(plan: Plan) -> float:
    """Shifts and Steady's paths cost the more, in a step's own paths, the cheaper those are."""
    if plan.tested_vertices > 1 or plan.init == "ellipsoidal":
        return 1 + 0.5 * plan.shifts_per_step
    steady_paths = 1.5 * plan.candidates * plan.steady_share if plan.steady_share < 1 else 0.0
    return 1 + 1.3 * plan.shifts_per_step + 3 * steady_paths


class Schedule:
    def __init__(
        self, sampler: Sampler, plan: Plan, settings: Settings, pixels: int, finish_cost: float | None = None
    ) -> None:
        self._sampler, self._plan, self._pixels = sampler, plan, pixels
        self._samples, self._limit = settings.samples or math.inf, settings.time_limit_s or math.inf
        #: Spent on sampling and reuse.
        self.seconds = 0.0
        #: What finishing a step costs, in paths per pixel: a guess until it has been measured.
        self.finish_cost = finish_cost or _guessed_finish_cost(plan)
        self._seconds_per_path = 0.0
        # The denoiser reads the film half way. Every frame pauses there, so that its sums do not depend on that.
        halves = settings.samples and not plan.needs_reservoirs
        self._most_paths = min(_PATHS_PER_LAUNCH, math.ceil(settings.samples / 2)) if halves else _PATHS_PER_LAUNCH
        #: Told the progress whenever the film holds all the paths so far.
        self.watch: Callable[[float], None] = lambda progress: None

    @property
    def progress(self) -> float:
        return min(max(self._sampler.paths / self._samples, self.seconds / self._limit), 1.0)

    def step(self, report: Callable[[], None]) -> bool:
        """Runs one step, and reports as soon as the windows hold it. False if the frame was finished already."""
        sampler, start = self._sampler, self._sampler.paths
        if self._step_size(start) <= 0:
            self._timed(sampler.finish_frame)
            return False
        self._timed(sampler.start_step)
        while (paths := min(max(self._step_size(start), 1) - (sampler.paths - start), self._most_paths)) > 0:
            if self._limit < math.inf and not self._seconds_per_path:
                paths = 1
            self._seconds_per_path = self._timed(partial(sampler.trace, paths)) / paths
            if not self._plan.needs_reservoirs:
                self.watch(self.progress)
        if not self._plan.needs_reservoirs:
            report()
        # Paths without their reuse would spoil the image, so rounds are cut only where the limit allows one path.
        deadline = perf_counter() + 0.9 * self._limit - self.seconds if sampler.paths == 1 else math.inf
        cost = self._timed(partial(sampler.finish_step, lambda: perf_counter() < deadline)) / self._seconds_per_path
        self.finish_cost = cost if perf_counter() < deadline else max(cost, self.finish_cost)
        if self._plan.needs_reservoirs:
            self.watch(self.progress)
            report()
        return True

    def _step_size(self, start: int) -> int:
        """The paths of the step that began at `start`, as far as can be told now."""
        left, usual = self._samples - start, self._plan.candidates
        if self._limit < math.inf:
            if not self._seconds_per_path:
                return 1
            affordable = (self._limit - self.seconds) / self._seconds_per_path - self.finish_cost
            left = min(left, self._sampler.paths - start + max(round(affordable), 0))
        if not self._plan.needs_reservoirs and self._pixels * usual > _QUICK_STEP:
            usual = min(usual, max(start, 1))
        if self._limit == math.inf:
            return math.ceil(left / max(round(left / usual), 1))
        # One long last step is better than a short one that pays for reuse again.
        return int(left) if left < 1.5 * usual + self.finish_cost else usual

    def _timed(self, work: Callable[[], None]) -> float:
        start = perf_counter()
        work()
        seconds = max(perf_counter() - start, 1e-9)
        self.seconds += seconds
        return seconds
