"""Velocities from float32 places at float32 times, with the step in time chosen for each thing.

A step that is too long misses a fast turn, and one that is too short is lost in rounding. So the steps form a
ladder. A row climbs down until two estimates agree, or up for as long as they do.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .stencils import Estimate, estimate, size

#: The search ends at this relative error, and a rate is in doubt beyond the second.
_GOAL, TOLERANCE = 0.001, 0.005
#: No simple fraction, so that a rotor does not make whole turns in two steps alike.
_RATIO = 2.13
#: Within the first step, a rotor at 10,000 rpm makes less than a turn.
_FIRST_FRAMES, _FIRST_S, _SHORTEST_S, _FEWEST_LEVELS = 0.125, 1 / 180, 2e-5, 4
#: What accelerates is in doubt only beyond this many times the negligible rate, as its rate passes through 0.
_ACCELERATING_FLOORS = 1000


@dataclass(frozen=True)
class Clock:
    """Times are in frames."""

    now: float
    frames_per_s: float
    #: How far from now a sample may be, and whether anything has an animation. Both are asked only when needed.
    reach: Callable[[], float]
    is_animated: Callable[[], bool]

    def quantum(self, step: float = 0.0) -> float:
        return float(np.spacing(np.float32(abs(self.now) + step)))

    def step(self, level: int) -> float:
        """Level 0 is the first, and higher ones are shorter."""
        first = min(_FIRST_FRAMES, 2.0 ** math.floor(math.log2(self.frames_per_s * _FIRST_S)))
        step = max(first, 4 * self.quantum(1.0)) / _RATIO**level
        return round(step / self.quantum(step)) * self.quantum(step)

    def has_level(self, level: int) -> bool:
        step = self.step(level)
        if level < 0:
            return step <= self.reach()
        return step >= 2 * self.quantum(step) and (level <= _FEWEST_LEVELS or step >= _SHORTEST_S * self.frames_per_s)

    def exact(self, offset: float) -> float:
        """The offset that comes of asking for this one."""
        return float(np.float32(self.now + offset)) - self.now


class Rates(NamedTuple):
    """Per frame."""

    rate: Array
    #: For each row: 0, or its error if that is beyond the tolerance.
    doubt: Array


def rates_of_change(
    now: Array, at: Callable[[float], Array], clock: Clock, floor: Array | float, creep: Array | float
) -> Rates:
    """`now` has the shape (rows, vectors, 3), and `at(offset)` gives it at another time, with NaN where unknown.

    An error below `floor` is negligible. A number that rests within the first step is looked at again from afar
    if its rounding could hide a rate above `creep`. At a first or last keyframe the moving side's slope counts,
    and a jump between held poses has no rate.
    """
    rate, doubt = np.zeros_like(now), np.zeros(len(now))
    floor, creep = (np.broadcast_to(limit, len(now)) for limit in (floor, creep))
    if (changes := _changing(now, at, clock, creep)).any():
        rows = np.flatnonzero(changes.any(axis=(1, 2)))
        grain = np.spacing(size(now[rows] * changes[rows]).astype(np.float32)).astype(np.float64)
        rate[rows], doubt[rows] = _Search(now, at, clock, rows, grain, floor[rows]).run()
    return Rates(rate, doubt)


def _changing(now: Array, at: Callable[[float], Array], clock: Clock, creep: Array) -> Array:
    step = clock.step(0)

    def travel(offset: float) -> Array:
        farther: Array = np.fmax(*(np.abs(at(clock.exact(side * offset)) - now) for side in (-1, 1)))
        return np.nan_to_num(farther, copy=False)

    is_moved = any(at(clock.exact(side * step)) is not now for side in (-1, 1))
    near = travel(step) if is_moved else np.zeros((len(now), 1, 1), now.dtype)
    changes: Array = np.broadcast_to(near > 0, now.shape)
    if not clock.is_animated():
        return changes
    hidden = 2 * np.spacing(np.abs(now).astype(np.float32))
    may_creep = ~changes & (hidden > np.maximum(creep * step, _GOAL * size(near))[:, None, None])
    if may_creep.any():
        far = travel(clock.reach())
        changes = changes | (may_creep & (far > 0) & (far <= 2 * hidden * (clock.reach() / step)))
    return changes


class _Search:
    """Over some rows of `now`, which its own `rows` count anew."""

    def __init__(
        self, now: Array, at: Callable[[float], Array], clock: Clock, chosen: Array, grain: Array, floor: Array
    ) -> None:
        self._now, self._at, self._clock = now, at, clock
        self._chosen, self._grain, self._floor = chosen, grain, floor
        self._best = self._estimate(0, np.arange(len(chosen)))

    def run(self) -> Rates:
        best = self._best
        self._lengthen(self._shorten())
        rate, error = size(best.rate), best.error
        gained = TOLERANCE * best.acceleration * self._clock.frames_per_s
        allowed = np.maximum(TOLERANCE * rate, np.clip(gained, self._floor, _ACCELERATING_FLOORS * self._floor))
        # No relative error is small where a thing turns back. Coarse time can feign that.
        turns_back = (rate <= 4 * error) & (best.speed > 8 * error)
        turns_back &= self._clock.quantum() < TOLERANCE * self._clock.step(0)
        return Rates(best.rate, np.where((error > allowed) & ~turns_back, error, 0.0))

    def _estimate(self, level: int, rows: Array) -> Estimate:
        clock, chosen = self._clock, self._chosen[rows]
        a, b, now = clock.step(level + 1), clock.step(level), self._now[chosen]

        def slope(offset: float) -> Array:
            change: Array = self._at(clock.exact(offset))[chosen] - now
            return change / clock.exact(offset)

        # An angle that has grown since frame 0 is rounded as coarsely as the time itself.
        jitter = (abs(clock.now) + b) * 2.0**-24
        return estimate((slope(-a), slope(a)), (slope(-b), slope(b)), a, b, self._grain[rows], jitter)

    def _goal(self, rows: Array) -> Array:
        goal: Array = np.maximum(_GOAL * self._best.speed[rows], self._floor[rows])
        return goal

    def _shorten(self) -> Array:
        """Returns whether each row has kept its first estimate."""
        best, level, rows = self._best, 1, np.arange(len(self._chosen))
        is_first = np.ones(len(rows), bool)
        rows = rows[best.bias > np.maximum(self._goal(rows), best.noise)]
        last = best.part(rows)
        while len(rows) and self._clock.has_level(level + 1):
            finer = self._estimate(level, rows)
            gap = size(finer.rate - last.rate)
            finer.bias, last.bias = np.minimum(finer.bias, np.where(finer.speed > 0, gap, np.inf)), gap
            finer.speed = np.maximum(finer.speed, last.speed)
            # Rounding within Blender's own sums can leave stairs, on which a short step finds no motion.
            is_stair = ~finer.rate.any(axis=(1, 2)) & (level > 2)
            is_noise = gap <= finer.noise
            finer.put(np.flatnonzero(is_noise), last.part(is_noise))
            is_done = is_noise | (finer.bias <= np.maximum(self._goal(rows), finer.noise))
            is_better = finer.error * best.speed[rows] < best.error[rows] * finer.speed
            is_taken = (is_done | is_better) & ~is_stair
            best.put(rows[is_taken], finer.part(is_taken))
            is_first[rows[is_taken & ~(is_noise & (level == 1))]] = False
            goes_on = ~(is_done | is_stair)
            rows, last, level = rows[goes_on], finer.part(goes_on), level + 1
        return is_first

    def _lengthen(self, is_first: Array) -> None:
        best, level, rows = self._best, -1, np.flatnonzero(is_first)
        rows = rows[best.bias[rows] <= np.maximum(0.1 * best.speed[rows], 2 * best.noise[rows])]
        while len(rows := rows[best.error[rows] > self._goal(rows)]) and self._clock.has_level(level):
            wider, error = self._estimate(level, rows), best.error[rows]
            gap = size(wider.rate - best.rate[rows])
            best.acceleration[rows] = wider.acceleration = np.maximum(wider.acceleration, best.acceleration[rows])
            # Blender's comparison of matrices forgives a rounding step, so a short step can be off by three halves.
            agrees = (gap <= 3 * error) & (wider.noise > 0) & (wider.bias <= np.maximum(wider.speed / 2, 3 * error))
            wider.bias = np.minimum(wider.bias, gap)
            is_taken = agrees & (wider.error < error)
            best.put(rows[is_taken], wider.part(is_taken))
            rows, level = rows[agrees], level - 1
