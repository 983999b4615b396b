"""A continuous-wave camera's raw frames, and the range that their phases give."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Floats
from ...declared import ANY_LENGTH
from ...errors import InputError
from ..units import METRES_PER_NS
from ..windows import Windows
from .base import Noise, key, range_passes
from .timing import Delayed, DelayKeys

MAX_WRAPS = 256
# An unwrapping counts if it fits this many times better than the next best.
_CLEAR_FIT = 4.0
# A noisy phase counts if its amplitude is this many times the noise of the phasor.
_CLEAR_AMPLITUDE = 3.0
_STEPS_PER_PERIOD = 4096
# So many pixels are unwrapped together that they stay in the cache.
_PIXELS_PER_RUN = 1 << 14
WAVEFORMS = {
    "sine": ("Sine", "A pure cosine over the phase, which gives no wiggling"),
    "square": ("Square", "Square waves in the light and in the pixel, whose correlation is a triangle"),
}


@dataclass(frozen=True, kw_only=True)
class Keys(DelayKeys):
    frequencies_mhz: tuple[float, ...] = key(
        (20.0,),
        "Frequency",
        "How fast the light is modulated. Several tell more ranges apart",
        float,
        size=ANY_LENGTH,
        low=0.001,
        high=100_000.0,
        required=True,
    )
    phases: int = key(
        4,
        "Phases",
        "Raw frames for each frequency, evenly spread over its period",
        low=3,
        high=64,
        required=True,
        changes_passes=True,
    )
    raw_interval_ms: float = key(
        0.0,
        "Raw Interval",
        "From one raw frame to the next. At 0 all see the same instant",
        low=0.0,
        high=1e5,
        panel="timing",
    )
    waveform: str = key(
        "sine", "Waveform", "How the light and the pixel are modulated", choices=WAVEFORMS, panel="pulse"
    )
    harmonics: tuple[float, ...] | None = key(
        None,
        "Harmonics",
        "The correlation's second, third and further harmonics over its first, in place of the waveform",
        float,
        size=ANY_LENGTH,
        optional=True,
        low=-1.0,
        high=1.0,
        example=(0.0,),
        panel="pulse",
    )

    @property
    def wraps(self) -> int:
        """The periods of the highest modulation frequency after which all phases repeat."""
        kilohertz = [round(1000 * frequency) for frequency in self.frequencies_mhz]
        return max(kilohertz) // math.gcd(*kilohertz)


class ContinuousWave(Delayed):
    name, label, help = "cw", "Continuous Wave", "Modulated light's phase, and the range that follows from it"
    stack, unit, plot_label, is_timed = "Raw", "MHz", "raw frame", False
    keys: Keys

    def check(self) -> None:
        if self.keys.wraps > MAX_WRAPS:
            raise InputError(
                f"frequencies_mhz repeat only after {self.keys.wraps} periods of the highest, too many to unwrap; "
                f"choose multiples of one frequency that is at least 1/{MAX_WRAPS} of the highest"
            )

    @property
    def centers(self) -> tuple[float, ...]:
        """Each raw frame's frequency."""
        return tuple(frequency for frequency in self.keys.frequencies_mhz for _ in range(self.keys.phases))

    @property
    def width(self) -> float:
        """A raw frame has one frequency."""
        return 0.0

    def windows(self) -> Windows:
        periods, is_pure = self._periods, self.keys.waveform == "sine" and not self.keys.harmonics
        table = None if is_pure else self._correlation(np.linspace(0, 1, _STEPS_PER_PERIOD + 1))
        return Windows(
            self._turns * periods - self.least_delay, float(periods.max()), "correlation", periods=periods, table=table
        )

    @property
    def _periods(self) -> Array:
        return np.asarray(1000 * METRES_PER_NS / np.array(self.centers))

    @property
    def _turns(self) -> Array:
        return np.arange(self.count) % self.keys.phases / self.keys.phases

    def _correlation(self, turns: Array) -> Array:
        """From 0 to 1, with a mean of a half."""
        if self.keys.waveform == "square" and not self.keys.harmonics:
            return np.asarray(np.abs(2 * (turns % 1) - 1))
        amplitudes = (1.0, *(self.keys.harmonics or ()))
        waves = sum(amplitude * np.cos(2 * np.pi * order * turns) for order, amplitude in enumerate(amplitudes, 1))
        return np.asarray(0.5 + 0.5 * waves / sum(map(abs, amplitudes)))

    def weights(self, lengths: Array, zone: int = 0) -> Array:
        return self._correlation((lengths[:, None] + self.time_zero) / self._periods - self._turns)

    @property
    def positions(self) -> Array:
        return np.array(self.centers)

    @property
    def window_times_s(self) -> Array | None:
        interval_s = 1e-3 * self.keys.raw_interval_ms
        return interval_s * (np.arange(self.count) - (self.count - 1) / 2) if interval_s else None

    def window_names(self) -> list[str]:
        return [f"{self.stack}_{index // self.keys.phases}_{index % self.keys.phases}" for index in range(self.count)]

    def decoded_passes(self, noise: Noise | None) -> list[str]:
        prefixes = ("", "Noisy") if noise else ("",)
        return [prefix + name for prefix in prefixes for name in ("Amplitude", "SensorRange", "SensorValid")]

    def decode(self, clean: Floats, noisy: Floats | None, noise: Noise | None) -> dict[str, Floats]:
        passes = self._demodulated("", clean, 1e-4 * clean.mean(axis=0))
        if noisy is None or noise is None:
            return passes
        variance = np.maximum(noisy.mean(axis=0), 1) + noise.read_noise_e**2
        least = _CLEAR_AMPLITUDE * np.sqrt(8 * variance / self.keys.phases)
        is_saturated = noisy.max(axis=0) >= 0.98 * (noise.full_well_e or np.inf)
        return passes | self._demodulated("Noisy", noisy, np.where(is_saturated, np.inf, least))

    def _demodulated(self, prefix: str, raw: Floats, least_amplitude: Array) -> dict[str, Floats]:
        phasor = self.phasors(raw)
        amplitudes, (range_m, is_clear) = np.abs(phasor), self.unwrap(phasor)
        passes = {f"{prefix}Amplitude": amplitudes.mean(axis=0).astype(np.float32)}
        return passes | range_passes(prefix, range_m, is_clear & (amplitudes.min(axis=0) > least_amplitude))

    def phasors(self, raw: Array) -> Array:
        """For each frequency, the sum over paths of radiance x exp(2πi length / period)."""
        phases = self.keys.phases
        steps = np.exp(2j * np.pi * np.arange(phases) / phases)
        sums: Array = np.einsum("fkhw,k->fhw", raw.reshape(-1, phases, *raw.shape[1:]), 4 / phases * steps)
        if self.time_zero:
            sums *= np.exp(-2j * np.pi * self.time_zero / self._periods[::phases])[:, None, None]
        return sums

    def unwrap(self, phasor: Array) -> tuple[Array, Array]:
        """The range that fits all phases best, of every number of wraps, and whether it is clearly the best."""
        per_metre = 2e-3 * np.array(self.keys.frequencies_mhz)[:, None] / METRES_PER_NS  # turns of phase, of range
        turns, highest = np.angle(phasor).reshape(len(phasor), -1) / (2 * np.pi), int(per_metre.argmax())
        turns -= np.floor(turns)
        ratios = per_metre / per_metre[highest]
        misses = turns - turns[highest] * ratios
        runs = np.array_split(misses, -(-misses.shape[1] // _PIXELS_PER_RUN), axis=1)
        wraps, is_clear = map(np.concatenate, zip(*(self._wraps_of(run, ratios) for run in runs), strict=True))
        misses -= wraps * ratios
        correction = ((misses - np.rint(misses)) * per_metre).sum(axis=0) / (per_metre**2).sum()
        range_m = (turns[highest] + wraps) / per_metre[highest] + correction
        range_m %= self.keys.wraps / per_metre[highest]
        return range_m.reshape(phasor.shape[1:]), is_clear.reshape(phasor.shape[1:])

    def _wraps_of(self, misses: Array, ratios: Array) -> tuple[Array, Array]:
        """From what each frequency's phase misses by without any wrap. `ratios` are to the highest frequency."""
        misses, along = misses.astype(np.float32), (ratios / np.linalg.norm(ratios)).astype(np.float32)
        best, second = np.full((2, misses.shape[1]), np.inf, np.float32)
        chosen = np.zeros(misses.shape[1], np.int16)
        for wraps in range(self.keys.wraps):
            left: Array = misses - (wraps * ratios % 1).astype(np.float32)
            left -= np.rint(left)
            left -= (left * along).sum(axis=0) * along
            cost = (left * left).sum(axis=0)
            np.maximum(chosen, (cost < best) * np.int16(wraps), out=chosen)
            best, second = np.minimum(best, cost), np.minimum(second, np.maximum(best, cost))
        return chosen, _CLEAR_FIT * best <= second

    def pictured(self, planes: Floats, steady: Floats) -> Floats:
        return steady[None]

    def plot_positions(self) -> Array:
        return np.arange(self.count)

    def meaning(self, has_own_source: bool) -> str:
        return f"Ranges repeat every {self.keys.wraps * 500 * METRES_PER_NS / max(self.keys.frequencies_mhz):.4g} m"

    def open_seconds(self, exposure_s: float, pulses: int) -> float:
        return exposure_s / 2
