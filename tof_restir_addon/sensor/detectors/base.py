"""From radiance to what a detector counts. Images here have the shape (gates or bins, height, width)."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...arrays import Array, Floats
from ...declared import setting
from ..kinds import Kind
from ..measurements.base import Measurement, Noise

_PLANCK_TIMES_C = 1.98644586e-25  # J m
_MOST_ELECTRONS = 1e15  # NumPy's Poisson sampler takes no more than about 1e18

key = partial(setting, table="detector")


@dataclass(frozen=True, kw_only=True)
class CollectionKeys:
    """How much light reaches a pixel."""

    f_number: float = key(1.4, "F-Number", "The lens's focal length over its aperture", low=0.5, high=1000.0)
    pixel_pitch_um: float = key(10.0, "Pixel Pitch", "The side of a pixel, or of a zone", low=0.001, high=1e6)
    efficiency: float = key(
        0.3,
        "Efficiency",
        "The share of photons that count, after the lens, the filter and the fill factor",
        low=0.0,
        high=1.0,
    )
    exposure_ms: float = key(
        1.0,
        "Exposure",
        "For each gate, raw frame or histogram. The source's power is its mean over this time",
        low=1e-9,
    )
    pulses: int = key(
        1000, "Pulses", "Pulses in one exposure. Gates and bins open once for each, and let ambient light in", low=1
    )
    ambient_radiance: float = key(
        0.0, "Ambient Light", "Steady radiance from the scene within the sensor's band, in W/(m² sr)", low=0.0
    )


def false_alarm_key() -> float:
    return key(
        1e-3, "False Alarms", "At most this share of the pixels without a target report one", low=1e-12, high=0.5
    )


class Detector(Kind):
    """Unless its `noise` is None, its keys are CollectionKeys."""

    #: Of its readings.
    unit: ClassVar[str] = "electrons"

    def __init__(self, sensor: Any, measurement: Measurement) -> None:
        super().__init__(sensor)
        self.measurement = measurement

    @classmethod
    def idle_keys(cls, measurement: type[Measurement]) -> tuple[str, ...]:
        """Those that change nothing under this kind of measurement."""
        return () if measurement.is_timed else ("pulses",)

    @property
    def noise(self) -> Noise | None:
        raise NotImplementedError

    @property
    def dark_rate(self) -> float:
        """Electrons per second in a pixel without light."""
        return 0.0

    @property
    def electron_rate(self) -> float:
        """Photoelectrons per second in a pixel that sees a radiance of 1 W/(m² sr), through an ideal lens."""
        keys: CollectionKeys = self.keys
        etendue = math.pi / (4 * keys.f_number**2) * (keys.pixel_pitch_um * 1e-6) ** 2
        return etendue * keys.efficiency * self.wavelength_nm * 1e-9 / _PLANCK_TIMES_C

    def mean_electrons(self, radiance: Array, ambient: Array | float = 0.0) -> Array:
        """Of shape (windows, pixels). `ambient` is each pixel's radiance beside `ambient_radiance`."""
        keys, rate = self.keys, self.electron_rate
        open_s = self.measurement.open_seconds(keys.exposure_ms * 1e-3, keys.pulses)
        light = (keys.ambient_radiance + ambient) * rate * np.reshape(self.measurement.gains, (-1, 1))
        background = (light + self.dark_rate) * open_s
        mean: Array = radiance.astype(np.float64) * (rate * keys.exposure_ms * 1e-3) + background
        return mean.clip(max=_MOST_ELECTRONS)

    def expected(self, mean: Array) -> Array:
        """About the mean of the readings."""
        return mean

    def draw(self, mean: Array, random: np.random.Generator) -> Array:
        """Readings, for these mean numbers of electrons."""
        raise NotImplementedError

    def detect(self, radiance: Floats, random: np.random.Generator | None, ambient: Floats | None = None) -> Floats:
        """Without `random`, the readings' mean. It works row by row, to need little more memory than its result."""
        result = np.empty_like(radiance)
        for row in range(radiance.shape[1]):
            mean = self.mean_electrons(radiance[:, row], 0.0 if ambient is None else ambient[row])
            result[:, row] = self.draw(mean, random) if random else self.expected(mean)
        return result
