"""What several kinds of measurement share: a few gates, a row of bins, and the Doppler shift as their axis."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...errors import InputError
from ..units import FWHM_PER_SIGMA
from ..windows import Windows
from .base import Measurement, key

MAX_GATES = 1000
SHAPES = {
    "box": ("Box", "Full weight within the width, and none outside"),
    "tent": ("Tent", "The weight falls linearly, to a half at half the width"),
    "gaussian": ("Gaussian", "A bell curve, with the width at half its height"),
}
_AREAS = {"box": 1.0, "tent": 1.0, "gaussian": math.sqrt(2 * math.pi) / FWHM_PER_SIGMA}


def shape_key() -> str:
    return key("box", "Shape", "How the gate's weight falls from its centre", choices=SHAPES)


def bins_key() -> int:
    return key(64, "Bins", "How many bins each pixel has", low=1, high=10_000, required=True, changes_passes=True)


_shift = partial(key, required=True, places_windows=True)


@dataclass(frozen=True, kw_only=True)
class SpectrumKeys:
    start_mhz: float = _shift(-3.25, "Start", "The frequency at which the first bin begins")
    bin_width_mhz: float = _shift(0.1, "Bin Width", "The span of frequencies in one bin", low=1e-9)
    bins: int = bins_key()


def _windows_of(measurement: Measurement, shape: str) -> Windows:
    centers, width, scale = measurement.centers, measurement.width, measurement.value_per_unit
    farthest = max(map(abs, centers))
    if scale * width < 1e-6 * (scale * farthest):
        raise InputError(
            f"a width of {width:g} is too narrow to resolve at {farthest:g}: "
            "paths are measured in single precision, so a gate or bin must span at least a millionth of its position"
        )
    return Windows(scale * np.array(centers), scale * width, shape, measurement.is_histogram, measurement.is_doppler)


class Gates(Measurement):
    """Its keys have `shape`."""

    stack = "Gate"

    def check(self) -> None:
        if self.count > MAX_GATES:
            raise InputError(f"a sensor has at most {MAX_GATES} gates; use a histogram for more")

    @property
    def area(self) -> float:
        return _AREAS[self.keys.shape]

    def windows(self) -> Windows:
        return _windows_of(self, self.keys.shape)

    def window_names(self) -> list[str]:
        return [f"{self.stack}_{index:03d}" for index in range(self.count)]


class Bins(Measurement):
    """Its keys have `bins`."""

    is_histogram = True

    @property
    def start(self) -> float:
        raise NotImplementedError

    @property
    def count(self) -> int:
        return int(self.keys.bins)

    @property
    def centers(self) -> tuple[float, ...]:
        start, width = self.start, self.width
        return tuple(start + width * (index + 0.5) for index in range(self.keys.bins))

    def windows(self) -> Windows:
        return _windows_of(self, "box")

    def window_names(self) -> list[str]:
        return [f"{self.stack}_{index:04d}" for index in range(self.count)]


class Doppler(Measurement):
    unit: ClassVar[str] = "MHz"
    plot_label = "Doppler shift (MHz)"
    is_doppler, is_timed = True, False

    @property
    def value_per_unit(self) -> float:
        """The path velocity in m/s that shifts the light by 1 MHz."""
        return self.wavelength_nm * 1e-3

    def meaning(self, has_own_source: bool) -> str:
        low, high = (shift * (self.value_per_unit / 2) for shift in self.bounds)
        return f"Approach speeds of {low:.4g} to {high:.4g} m/s"

    def open_seconds(self, exposure_s: float, pulses: int) -> float:
        return exposure_s


class Spectrum(Doppler, Bins):
    """Its keys are SpectrumKeys."""

    @property
    def start(self) -> float:
        return float(self.keys.start_mhz)

    @property
    def width(self) -> float:
        return float(self.keys.bin_width_mhz)

    def placed(self, start: float, center: float, width: float) -> dict[str, Any]:
        return {"start_mhz": start, "bin_width_mhz": width}

    def centered_on(self, value: float) -> dict[str, Any]:
        return {"start_mhz": value - self.keys.bins * self.width / 2}
