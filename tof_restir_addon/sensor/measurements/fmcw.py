"""A frequency-modulated continuous-wave lidar: the beat spectra of a rising and a falling chirp.

With the bandwidth B and the chirp's time T, a path of length L and velocity u beats at B L/(c T) - u/λ on the way up,
and at B L/(c T) + u/λ on the way down.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Floats
from ..units import METRES_PER_NS
from ..windows import Windows
from .base import Noise, key, range_passes
from .families import Spectrum, SpectrumKeys
from .peaks import centroid, value_at

_DECODED = ("SensorRange", "SensorValid", "SensorVelocity")


@dataclass(frozen=True, kw_only=True)
class Keys(SpectrumKeys):
    bandwidth_ghz: float = key(
        1.0, "Bandwidth", "How far a chirp sweeps the light's frequency", low=1e-6, required=True
    )
    chirp_us: float = key(10.0, "Chirp", "How long one sweep takes", low=1e-6, required=True)


def _clear_level(chirps: int, chance: float) -> float:
    """The mean of so many exponential variables of mean 1 tops this with at most that chance."""
    level = 2.0
    for _ in range(100):  # by Chernoff's bound, or exactly for one
        level = -math.log(chance) / chirps + (chirps > 1) * (1 + math.log(level))
    return level


class Fmcw(Spectrum):
    name, label, help = "fmcw", "FMCW", "The beat spectra of two chirps, and the range and velocity that follow"
    stack, plot_label = "Beat", "beat frequency (MHz)"
    keys: Keys

    @property
    def _mhz_per_m(self) -> float:
        return self.keys.bandwidth_ghz / (METRES_PER_NS * self.keys.chirp_us)

    @property
    def count(self) -> int:
        return 2 * self.keys.bins

    @property
    def centers(self) -> tuple[float, ...]:
        return 2 * super().centers

    def parts_of_stack(self) -> dict[str, slice]:
        return {"BeatUp": slice(self.keys.bins), "BeatDown": slice(self.keys.bins, None)}

    def window_names(self) -> list[str]:
        return [f"{name}_{index:04d}" for name in self.parts_of_stack() for index in range(self.keys.bins)]

    def windows(self) -> Windows:
        """Those of the falling chirp."""
        both = super().windows()
        return replace(both, centers=both.centers[: self.keys.bins], chirp_per_s=self._mhz_per_m * self.value_per_unit)

    def sweeps(self) -> list[Windows]:
        """The rising chirp's values are the beat's negative."""
        down = self.windows()
        return [replace(down, centers=-down.centers[::-1], chirp_per_s=-down.chirp_per_s), down]

    def from_rendered(self, planes: Floats, zones: Callable[[], Array]) -> Floats:
        return np.concatenate([planes[: self.keys.bins][::-1], planes[self.keys.bins :]])

    def speckled(self, mean: Array, random: np.random.Generator) -> Array:
        """Each bin's field is a complex Gaussian. The chirp's length blurs it by a sinc, so finer bins are alike."""
        bins, cells_per_bin = self.keys.bins, self.width * self.keys.chirp_us
        field = np.sqrt(mean / 2) * (random.normal(size=mean.shape) + 1j * random.normal(size=mean.shape))
        if cells_per_bin < 1:
            size = 2 * bins
            window = np.fft.fft(np.sinc(cells_per_bin * np.fft.fftfreq(size, 1 / size))) * math.sqrt(cells_per_bin)
            sweeps = np.moveaxis(field.reshape(2, bins, -1), 1, -1)
            field = np.moveaxis(np.fft.ifft(np.fft.fft(sweeps, size) * window)[..., :bins], -1, 1).reshape(mean.shape)
        return np.asarray(np.abs(field) ** 2)

    def decoded_passes(self, noise: Noise | None) -> list[str]:
        return [prefix + name for prefix in (("", "Noisy") if noise else ("",)) for name in _DECODED]

    def decode(self, clean: Floats, noisy: Floats | None, noise: Noise | None) -> dict[str, Floats]:
        passes = self._decoded("", clean, 0.0, 0.0)
        if noisy is None or noise is None:
            return passes
        # A coherent detector's floor is the local oscillator's shot noise, of one photon.
        floor = 1.0 if noise.chirps else np.maximum(np.median(noisy, axis=0) / math.log(2), 1 + noise.read_noise_e)
        # Speckle may fade one chirp alone, whose noise must then not pass for the other's partner.
        level = _clear_level(noise.chirps or 1, noise.false_alarm_rate / self.keys.bins)
        return passes | self._decoded("Noisy", noisy, floor, floor * level)

    def _decoded(self, prefix: str, spectra: Floats, floor: Array | float, least: Array | float) -> dict[str, Floats]:
        """From each chirp's highest peak. Both must be clear."""
        beats, is_clear = [], np.ones(spectra.shape[1:], bool)
        for part in self.parts_of_stack().values():
            peak = spectra[part].argmax(axis=0)
            beats.append(self.start + self.width * centroid(spectra[part] - floor, peak))
            is_clear &= value_at(spectra[part], peak) > least
        up, down = beats
        velocity = np.where(is_clear, self.value_per_unit * (down - up) / 4, 0).astype(np.float32)
        return range_passes(prefix, (up + down) / (4 * self._mhz_per_m), is_clear) | {
            f"{prefix}SensorVelocity": velocity
        }

    def pictured(self, planes: Floats, steady: Floats) -> Floats:
        return planes[: self.keys.bins] + planes[self.keys.bins :]

    def meaning(self, has_own_source: bool) -> str:
        low, high = (beat / (2 * self._mhz_per_m) for beat in self.bounds)
        return (
            f"Ranges of {max(low, 0):.4g} to {high:.4g} m at rest, and {2 / self.value_per_unit:.3g} MHz for each m/s"
        )
