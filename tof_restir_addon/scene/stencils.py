"""A rate of change from samples at two distances in time, exact for uniform turning.

Values have the shape (rows, vectors, 3). A slope is (f(t) - f(0)) / t, and `a` < `b` are the two distances.
"""

from dataclasses import dataclass, fields

import numpy as np

from ..arrays import Array

#: The widest turns, in radians within `a` and within `b`, that the formulas follow.
_CENTRAL_TURN, _ONE_SIDED_TURN = 1.7, 3.0


def size(values: Array) -> Array:
    """The largest number of each row."""
    largest: Array = np.abs(values).max(axis=(1, 2), initial=0.0).astype(np.float64)
    return largest


@dataclass(eq=False)
class Estimate:
    """Each member has an item for each row, per frame."""

    rate: Array
    #: How far rounding may have moved the rate, and how far the length of the steps may have.
    noise: Array
    bias: Array
    #: The highest mean speed over a step, and the acceleration that stands out of the rounding.
    speed: Array
    acceleration: Array

    @property
    def error(self) -> Array:
        error: Array = np.maximum(self.noise, self.bias)
        return error

    def part(self, rows: Array) -> "Estimate":
        return Estimate(*(getattr(self, field.name)[rows] for field in fields(self)))

    def put(self, rows: Array, other: "Estimate") -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)


def _dot(one: Array, other: Array) -> Array:
    product: Array = np.einsum("rvi,rvi->rv", one, other)[..., None]
    return product


def _sinc(angle: Array) -> Array:
    return np.sinc(angle / np.pi)


def _central(near: tuple[Array, Array], far: tuple[Array, Array], a: float, b: float) -> tuple[Array, Array, Array]:
    """The rate, the gap between the two central differences, and the gain of an error in a sample.

    This is Richardson's extrapolation with its weight fitted to a sinusoid. On one of frequency w, a central
    difference over t is short by sinc(w t), and a second difference goes as sin²(w t / 2), which gives w.
    """
    inner, outer = (near[0] + near[1]) / 2, (far[0] + far[1]) / 2
    bend, wide_bend = (near[1] - near[0]) * a, (far[1] - far[0]) * b
    turn = np.linspace(min(_CENTRAL_TURN, 4 * a / b), 0.01, 200)
    ratios = (np.sin(turn * b / a / 2) / np.sin(turn / 2)) ** 2
    weights = (1 - _sinc(turn)) / (_sinc(turn) - _sinc(turn * b / a))
    square = _dot(bend, bend)
    ratio = np.divide(_dot(bend, wide_bend), square, out=np.full_like(square, ratios[-1]), where=square > 1e-30)
    weight = np.interp(ratio, ratios, weights).astype(inner.dtype)
    most = size(weight)
    return inner + weight * (inner - outer), size(inner - outer), (1 + most) / a + most / b


def _one_sided(near: Array, far: Array, a: float, b: float) -> tuple[Array, Array, Array]:
    """The same from one side. On a circle, a chord over t is turned by w t / 2, and short by the sinc of that."""
    across = np.cross(near, far)
    angle = np.arctan2(np.sqrt(_dot(across, across)), _dot(near, far))
    half = np.minimum(angle / (b - a), _ONE_SIDED_TURN / 2 / b)
    stretch = _sinc(half * b) / _sinc(half * a)
    rate = (b * stretch * near - a / stretch * far) / ((b - a) * _sinc(half * (b - a)))
    return rate, size(near - far), np.full(len(near), 2 * b / (a * (b - a)))


def estimate(
    near: tuple[Array, Array], far: tuple[Array, Array], a: float, b: float, grain: Array, jitter: float
) -> Estimate:
    """From the slopes before and after, which are NaN where a row does not exist.

    `grain` is the spacing of each row's numbers. `jitter` is the time by which a rounded angle may be ahead.
    A side is left out if the row is unknown there, jumps, or rests while the other side moves.
    """
    short, long = ([size(slope) * step for slope in slopes] for slopes, step in ((near, a), (far, b)))
    beyond = [size(far[side] * b - near[side] * a) for side in (0, 1)]
    uses = []
    for side in (0, 1):
        is_clear = long[side] > 16 * grain
        # A swing that turns between the two samples is no jump.
        is_abrupt = (beyond[side] <= grain) | ~(long[side] < 4 * long[1 - side])
        jumps = is_clear & is_abrupt & (beyond[side] < 0.1 * long[side])
        rests = (short[side] == 0) & (is_clear | (short[1 - side] > 3 * grain))
        uses.append(~(np.isnan(beyond[side]) | jumps | rests))
    rate, gain = np.zeros_like(near[0]), np.zeros(len(grain))
    bias = np.nan_to_num(np.fmax(*(np.where(short[side] > 0, beyond[side], 0) for side in (0, 1)))) / (b - a)
    bend = np.zeros(len(grain))
    if (rows := uses[0] & uses[1]).any():
        pick = slice(None) if rows.all() else rows
        inner, outer = ((slopes[0][pick], slopes[1][pick]) for slopes in (near, far))
        rate[pick], bias[pick], gain[pick] = _central(inner, outer, a, b)
        bend[pick] = size(outer[1] - outer[0]) * b
    for side in (0, 1):
        if (rows := uses[side] & ~uses[1 - side]).any():
            rate[rows], bias[rows], gain[rows] = _one_sided(near[side][rows], far[side][rows], a, b)
            bend[rows] = bias[rows] * 2 * b * b / (b - a)
    inner_speed, outer_speed = (
        np.maximum(*(np.where(uses[side], travels[side], 0) for side in (0, 1))) / step
        for travels, step in ((short, a), (long, b))
    )
    # Where the longer chord has turned back, the samples can agree by chance.
    bias = np.where(outer_speed < 0.5 * inner_speed - grain / a, np.maximum(bias, inner_speed), bias)
    speed, bend = np.maximum(np.maximum(inner_speed, outer_speed), size(rate)), np.maximum(bend - 4 * grain, 0)
    return Estimate(rate, (grain / 2 + (bend > 0) * jitter * speed) * gain, bias, speed, bend / b**2)
