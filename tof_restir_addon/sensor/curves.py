"""Shapes over path length, as values at even steps: pulses, gates, and the one passed over the other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .units import FWHM_PER_SIGMA

#: An exponential ends after so many decay lengths, which leaves out 6 parts in a million.
TAIL_REACH = 12.0
#: A Gaussian ends at so many widths at half height from its centre, which leaves out 3 parts in a million.
GAUSSIAN_REACH = 2.0


@dataclass(frozen=True, eq=False)
class Curve:
    """Linear between its values, and 0 beyond them. As a distribution, each value is a share."""

    #: The place of the first value, in steps.
    first: int
    step: float
    values: Array

    @property
    def places(self) -> Array:
        return self.step * (self.first + np.arange(len(self.values)))

    def at(self, places: Array) -> Array:
        return np.asarray(np.interp(places, self.places, self.values, left=0.0, right=0.0))

    def mirrored(self) -> "Curve":
        return Curve(1 - self.first - len(self.values), self.step, self.values[::-1])

    def spread_by(self, shares: "Curve") -> "Curve":
        size = len(self.values) + len(shares.values) - 1
        padded = 1 << size.bit_length()
        values = np.fft.irfft(np.fft.rfft(self.values, padded) * np.fft.rfft(shares.values, padded))[:size]
        return Curve(self.first + shares.first, self.step, np.where(values > 1e-12 * values.max(), values, 0.0))

    def normalised(self) -> "Curve":
        return Curve(self.first, self.step, self.values / self.values.sum())


def _grid(low: float, high: float, step: float) -> tuple[int, Array]:
    first = math.floor(low / step) - 1
    return first, step * np.arange(first, math.ceil(high / step) + 2)


def basic_shape(shape: str, width: float, step: float) -> Curve:
    """About 0, with a peak of 1."""
    reach = width * {"box": 0.5, "tent": 1.0, "gaussian": GAUSSIAN_REACH}[shape]
    first, places = _grid(-reach, reach, step)
    if shape == "gaussian":
        return Curve(first, step, np.exp(-0.5 * (FWHM_PER_SIGMA * places / width) ** 2))
    return Curve(
        first,
        step,
        np.clip((reach - np.abs(places)) / (step if shape == "box" else width) + 0.5 * (shape == "box"), 0, 1),
    )


def exponentials(shares: Sequence[float], decays: Sequence[float], delays: Sequence[float], step: float) -> Curve:
    """Each part starts at its delay. Its share goes to the steps by nearness, which keeps its mean exact."""
    first, places = _grid(
        min(delays), max(d + TAIL_REACH * decay for d, decay in zip(delays, decays, strict=True)), step
    )
    total = np.zeros(len(places))
    for share, decay, delay in zip(shares, decays, delays, strict=True):
        since = np.maximum(np.concatenate([places[:1] - step, places, places[-1:] + step]) - delay, 0)
        second_integral = since + (decay * np.expm1(-since / decay) if decay else 0)
        total += share * np.maximum(np.diff(second_integral, 2), 0)
    return Curve(first, step, total).normalised()


def tabulated(values: Sequence[float], start: float, spacing: float, step: float) -> Curve:
    """Linear between the values. Each step takes their mean over its own extent."""
    first, places = _grid(start, start + spacing * (len(values) - 1), step)
    fine = np.linspace(0, len(values) - 1, 16 * max(len(values), len(places)))
    heights = np.interp(fine, np.arange(len(values)), values)
    areas = np.append(0, np.cumsum(heights[1:] + heights[:-1])) * (0.5 * spacing * fine[1])
    edges = np.append(places, places[-1] + step) - step / 2
    return Curve(first, step, np.diff(np.interp(edges, start + spacing * fine, areas)) / step)
