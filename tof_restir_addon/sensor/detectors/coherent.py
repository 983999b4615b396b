"""A photodiode that mixes the light with a local oscillator, whose shot noise is all that limits it."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..measurements.base import Measurement, Noise
from ..measurements.fmcw import Fmcw
from .base import CollectionKeys, Detector, false_alarm_key, key


@dataclass(frozen=True, kw_only=True)
class Keys(CollectionKeys):
    chirps: int = key(
        1, "Chirps", "How many spectra of each direction, each with its own speckle, are averaged", low=1, high=1000
    )
    false_alarm_rate: float = false_alarm_key()


class Coherent(Detector):
    name, label, help = (
        "coherent",
        "Coherent",
        "A heterodyne receiver, with speckle and the local oscillator's shot noise",
    )
    unit = "photons"
    keys: Keys

    @classmethod
    def idle_keys(cls, measurement: type[Measurement]) -> tuple[str, ...]:
        return "pulses", "ambient_radiance"

    def check(self) -> None:
        if not isinstance(self.measurement, Fmcw):
            raise InputError(f"a coherent detector needs the measurement fmcw, not {self.measurement.name}")

    @property
    def noise(self) -> Noise:
        return Noise(chirps=self.keys.chirps, false_alarm_rate=self.keys.false_alarm_rate)

    def mean_electrons(self, radiance: Array, ambient: Array | float = 0.0) -> Array:
        """Ambient light does not beat with the oscillator."""
        return radiance.astype(np.float64) * (self.electron_rate * self.keys.exposure_ms * 1e-3)

    def expected(self, mean: Array) -> Array:
        return mean + 1

    def draw(self, mean: Array, random: np.random.Generator) -> Array:
        chirps = self.keys.chirps
        return np.asarray(sum(self.measurement.speckled(self.expected(mean), random) for _ in range(chirps)) / chirps)
