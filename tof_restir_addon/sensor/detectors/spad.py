"""Single-photon avalanche diodes, with pile-up and jitter."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..measurements.base import Measurement, Noise
from ..units import FWHM_PER_SIGMA, METRES_PER_NS
from .base import CollectionKeys, Detector, false_alarm_key, key


@dataclass(frozen=True, kw_only=True)
class Keys(CollectionKeys):
    spads: int = key(
        1, "SPADs per Pixel", "How many share a pixel's light. More of them pile up less", low=1, high=1_000_000
    )
    dark_count_hz: float = key(0.0, "Dark Counts", "How often each SPAD fires without light", low=0.0)
    jitter_ps: float = key(0.0, "Jitter", "The width at half height of a histogram's timing error", low=0.0)
    dead_pulses: float = key(
        0.0, "Dead Pulses", "How many pulses a SPAD misses, on average, after it has fired", low=0.0, high=1e4
    )
    false_alarm_rate: float = false_alarm_key()
    targets: int = key(
        1, "Targets", "With 2, a second target in a zone gets passes too", low=1, high=2, changes_passes=True
    )


class Spad(Detector):
    name, label, help = "spad", "SPAD", "A photon counter that records the first photon of each pulse"
    unit = "counts"
    keys: Keys

    @classmethod
    def idle_keys(cls, measurement: type[Measurement]) -> tuple[str, ...]:
        has_time_stamps = measurement.is_timed and measurement.is_histogram
        return super().idle_keys(measurement) + (
            () if has_time_stamps else ("jitter_ps", "false_alarm_rate", "targets")
        )

    def check(self) -> None:
        if not self.measurement.is_timed:
            raise InputError(f"a SPAD detector needs a gated or transient measurement, not {self.measurement.name}")

    @property
    def noise(self) -> Noise:
        keys = self.keys
        return Noise(
            counts_photons=True,
            false_alarm_rate=keys.false_alarm_rate,
            trials=self._trials,
            dead_pulses=keys.dead_pulses,
            targets=keys.targets,
        )

    @property
    def _trials(self) -> int:
        return self.keys.pulses * self.keys.spads

    @property
    def dark_rate(self) -> float:
        return self.keys.dark_count_hz * self.keys.spads

    def expected(self, mean: Array) -> Array:
        """Each SPAD is armed at the first bin of each pulse, and fires at most once. Each gate is its own exposure."""
        rates = mean / self._trials
        chances = -np.expm1(-rates)
        if self.measurement.is_histogram:
            sigma = self.keys.jitter_ps * 1e-3 * METRES_PER_NS / FWHM_PER_SIGMA / self.measurement.width
            chances = _jittered(chances * np.exp(rates - np.cumsum(rates, axis=0)), sigma)
        fired = chances.sum(axis=0) if self.measurement.is_histogram else chances
        return np.asarray(self._trials * chances / (1 + self.keys.dead_pulses * fired))

    def draw(self, mean: Array, random: np.random.Generator) -> Array:
        trials = self._trials
        chances = np.minimum(self.expected(mean) / trials, 1)
        if not self.measurement.is_histogram:
            return np.asarray(random.binomial(trials, chances))
        chances = np.moveaxis(chances, 0, -1)
        chances /= np.maximum(chances.sum(axis=-1, keepdims=True), 1)
        outcomes = np.concatenate([chances, np.zeros_like(chances[..., :1])], axis=-1)  # the last is "no photon"
        return np.moveaxis(random.multinomial(trials, outcomes)[..., :-1], -1, 0)


def _jittered(chances: Array, sigma: float) -> Array:
    """Moves each time stamp, taken as uniform within its bin, by a Gaussian of `sigma` bins."""
    if not sigma:
        return chances

    def ramp(x: float) -> float:
        """The Gaussian's second integral."""
        return x * (1 + math.erf(x / sigma / math.sqrt(2))) / 2 + sigma * math.exp(-((x / sigma) ** 2) / 2) / math.sqrt(
            2 * math.pi
        )

    count, moved = len(chances), np.zeros_like(chances)
    reach = min(math.ceil(5 * sigma) + 1, count - 1)
    for step in range(-reach, reach + 1):
        share = max(ramp(step + 1) - 2 * ramp(step) + ramp(step - 1), 0.0)
        moved[max(step, 0) : count + min(step, 0)] += share * chances[max(-step, 0) : count - max(step, 0)]
    return moved
