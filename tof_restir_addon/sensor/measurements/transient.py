"""A histogram of path lengths, and the range of its peak."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array, Floats
from ...errors import InputError
from ..camera_keys import zone_map
from ..units import FWHM_PER_SIGMA
from ..windows import Windows
from .base import Noise, key, range_passes
from .families import Bins, bins_key
from .peaks import find_targets, highest_return
from .timing import Pulsed, PulseKeys

# Zones with bins of their own are rendered at this many even steps to a bin, between which their weights are linear.
_STEPS_PER_BIN = 8
_DECODED_AT_ONCE = 1 << 19
_length = partial(key, is_path_length=True, required=True, places_windows=True)


@dataclass(frozen=True, kw_only=True)
class Keys(PulseKeys):
    start_m: float = _length(0.0, "Start", "The path length at which the first bin begins")
    bin_width_m: float = _length(0.5, "Bin Width", "The span of path lengths in one bin", low=1e-6)
    bins: int = bins_key()
    zone_bin_widths_m: tuple[float, ...] | None = zone_map(
        None,
        "Bin Widths",
        "Each zone's true bin width",
        table="measurement",
        low=1e-6,
        is_path_length=True,
        example=(0.5,),
    )


class Transient(Pulsed, Bins):
    name, label, help = "transient", "Transient Histogram", "A histogram of path lengths in each pixel"
    stack = "Transient"
    keys: Keys

    @property
    def start(self) -> float:
        return self.keys.start_m

    @property
    def width(self) -> float:
        return self.keys.bin_width_m

    def check(self) -> None:
        self.pulse.check()
        if any(not 0.5 <= width / self.width <= 2 for width in self.keys.zone_bin_widths_m or ()):
            raise InputError("zone_bin_widths_m must lie between half and twice bin_width_m")

    def windows(self) -> Windows:
        bins, pulse_m = self.delayed(super().windows()), self.keys.pulse_m
        if widths := self.keys.zone_bin_widths_m:
            step, (low, high) = self.width / _STEPS_PER_BIN, self.response_of(max(widths)).places[[0, -1]]
            places = np.arange(low, high + self.count * max(widths) + step, step)
            return replace(bins, centers=self.start - self.least_delay + places, width=step, shape="tent")
        if self.pulse:
            return self.tabulated(bins)
        return replace(bins, shape="pulsed_bin", blur=pulse_m / FWHM_PER_SIGMA / self.width) if pulse_m else bins

    def weights(self, lengths: Array, zone: int = 0) -> Array:
        if not (widths := self.keys.zone_bin_widths_m):
            return super().weights(lengths)
        centers = self.start + widths[zone] * (np.arange(self.count) + 0.5)
        return self.response_of(widths[zone]).at(lengths[:, None] + self.time_zero - centers)

    def from_rendered(self, planes: Floats, zones: Callable[[], Array]) -> Floats:
        if not self.keys.zone_bin_widths_m:
            return planes
        lengths, zone_of = self.windows().centers + self.least_delay - self.time_zero, zones()
        bins = np.empty((self.count, *zone_of.shape), np.float32)
        for zone in np.unique(zone_of).tolist():
            bins[:, zone_of == zone] = self.weights(lengths, zone).T @ planes[:, zone_of == zone]
        return bins

    def decoded_passes(self, noise: Noise | None) -> list[str]:
        names = ["SensorRange", "SensorValid", "SecondRange", "SecondValid"]
        return names[: 2 * noise.targets] if noise and noise.counts_photons else []

    def decode(self, clean: Floats, noisy: Floats | None, noise: Noise | None) -> dict[str, Floats]:
        if noisy is None or noise is None or not (names := self.decoded_passes(noise)):
            return {}
        # A few rows at a time, to need little more memory than the counts.
        blocks = np.array_split(noisy, min(1 + noisy.size // _DECODED_AT_ONCE, noisy.shape[1]), axis=1)
        found = [
            find_targets(
                block,
                noise.trials - noise.dead_pulses * block.sum(axis=0, dtype=float),
                self._pulse_bins,
                noise.false_alarm_rate,
                noise.targets,
            )
            for block in blocks
        ]
        images: list[Floats] = []
        first = self.start - self._peak_delay(self.width)
        for places, is_valid in np.concatenate(found, axis=2):
            images += range_passes("", (first + places * self.width) / 2, is_valid > 0).values()
        return dict(zip(names, images, strict=True))

    @property
    def _pulse_bins(self) -> int:
        response = self.response
        return round(np.count_nonzero(response.values >= response.values.max() / 2) * response.step / self.width)

    def _peak_delay(self, width: float) -> float:
        """From a path's length to the place at which it is found in such bins, on average over one."""
        places, values = self.response.places, self.response.values
        latest = places[-1] + width * (np.arange(16) + 0.5) / 16
        bins = np.arange(int(np.ptp(places) / width) + 3)[:, None]
        found = highest_return(np.interp(latest - width * bins, places, values, 0, 0), self._pulse_bins)
        return self.time_zero - float(np.mean(latest - width * (found - 0.5)))

    def corrected(self, decoded: dict[str, Floats], zones: Callable[[], Array]) -> dict[str, Floats]:
        widths, offsets = self.keys.zone_bin_widths_m, self.keys.zone_offsets_m
        if not (decoded and (widths or offsets)):
            return decoded
        usual, scale = self._peak_delay(self.width), np.array(widths)[zones()] / self.width if widths else 1.0
        delay = np.array([self._peak_delay(width) for width in widths])[zones()] if widths else usual
        delay = delay + (np.array(offsets)[zones()] if offsets else 0.0)
        return decoded | {
            name: np.where(image != 0, (self.start + (2 * image + usual - self.start) * scale - delay) / 2, 0).astype(
                np.float32
            )
            for name, image in decoded.items()
            if name.endswith("Range")
        }

    def placed(self, start: float, center: float, width: float) -> dict[str, Any]:
        return {"start_m": start + self.time_zero, "bin_width_m": width, "zone_bin_widths_m": None}

    def centered_on(self, value: float) -> dict[str, Any]:
        return {"start_m": value + self.time_zero - self.count * self.width / 2}
