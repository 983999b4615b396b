"""A scanning lidar: the echoes of each pulse of a sweep, and what they truly came from."""

import math
from dataclasses import dataclass
from functools import partial

from ...errors import InputError
from ..scan.keys import ScanKeys
from .base import Measurement, key

#: In the order of the kernels' EchoMode.
ECHO_MODES = {
    "strongest": ("Strongest", "The strongest echo comes first"),
    "first": ("First", "The nearest echo comes first"),
    "last": ("Last", "The farthest echo comes first"),
    "dual": ("Strongest and Last", "The strongest echo, and then the others from the farthest on"),
}
#: The passes of each echo, before its number, with their channels.
ECHO_PASSES = {
    **dict.fromkeys(("Return", "Intensity", "Reflectivity"), "X"),
    **dict.fromkeys(("EchoRange", "EchoVelocity", "EchoObject", "EchoInstance", "EchoPath"), "X"),
    "EchoNormal": "XYZ",
}
PULSE_PASSES = {"Time": "X", "Ring": "X", "PulseOrigin": "XYZ", "PulseDirection": "XYZ"}
# A square of this many widths at half height holds all but five millionths of a Gaussian beam.
_LEAST_FIELD_IN_BEAMS = 4.0
# An ideal receiver takes fog, rain and diffuse multipath from 10% at 100 m on.
_IDEAL_FAINT_THRESHOLD = 0.1 / (math.pi * 100.0**2)

_range = partial(key, low=0.0, high=1e6)
_receiver = partial(key, panel="receiver")
_waveform = partial(key, panel="waveform")


@dataclass(frozen=True, kw_only=True)
class Keys(ScanKeys):
    echo_mode: str = key("strongest", "Echoes", "Which echoes are reported, and in which order", choices=ECHO_MODES)
    min_range_m: float = _range(0.0, "Least Range", "Nothing nearer is reported")
    max_range_m: float = _range(10_000.0, "Greatest Range", "Nothing farther is reported")
    threshold_range_m: float = _range(
        0.0,
        "Threshold Range",
        "Where a matte target that faces the sensor is just seen, as in a datasheet's '10% at 100 m'. "
        "0 sees a surface however far or dark it is",
    )
    threshold_reflectance: float = _receiver(
        0.1, "Threshold Reflectance", "That target's reflectance", low=1e-6, high=1.0
    )
    threshold_snr: float = _receiver(
        0.0,
        "Threshold over Noise",
        "How many times the receiver's noise the threshold is. Weak echoes then scatter and flicker. 0 is no noise",
        low=0.0,
        high=1e6,
    )
    range_jitter_m: float = _receiver(
        0.0, "Range Jitter", "The standard deviation of even the strongest echo's range", low=0.0, high=100.0
    )
    pulse_width_m: float = _receiver(
        0.6,
        "Pulse Width",
        "The width at half height of the Gaussian pulse, as received. Surfaces within half of it give one echo",
        low=1e-4,
        high=1e3,
        is_path_length=True,
    )
    min_gap_m: float = _receiver(
        0.0, "Least Gap", "An echo hides the others within this range of it", low=0.0, high=1e6
    )
    receiver_fov_mrad: float = _receiver(
        0.0,
        "Receiver's Field",
        "The side of the square from which scattered light is received. It is four times the divergence at least",
        low=0.0,
        high=1000.0,
    )
    overlap_m: float = _receiver(
        3.0,
        "Overlap",
        "Fog and rain fade out nearer than about this, where the receiver's optics miss most of the beam",
        low=0.0,
        high=1e4,
    )
    waveform_bins: int = _waveform(
        0,
        "Waveform Bins",
        "Bins of each pulse's full waveform. 0 gives one bin with all its light",
        low=0,
        high=9999,
        changes_passes=True,
    )
    waveform_start_m: float = _waveform(
        0.0, "Waveform Start", "The path length at which the first bin begins", is_path_length=True
    )
    waveform_step_m: float = _waveform(
        0.3, "Waveform Step", "The span of path lengths in one bin", low=1e-6, is_path_length=True
    )


class Lidar(Measurement):
    name, label, help = "lidar", "Scanning Lidar", "The echoes of each pulse of a sweep, as a range image"
    stack, is_sweep = "Waveform", True
    fixed_keys = {
        "source": "confocal",
        "detector": "none",
        "scene_ambient": 0.0,
        "split_direct": False,
        "shutter_ms": 0.0,
    }
    keys: Keys

    def check(self) -> None:
        keys = self.keys
        keys.check_scan()
        if keys.min_range_m >= keys.max_range_m:
            raise InputError(f"min_range_m must be below max_range_m, which is {keys.max_range_m:g}")
        if 0 < keys.threshold_range_m < 1e-3:
            raise InputError(f"threshold_range_m must be at least 0.001, or 0, not {keys.threshold_range_m:g}")
        if 0 < keys.threshold_snr < 1:
            raise InputError(f"threshold_snr must be at least 1, or 0 for no noise, not {keys.threshold_snr:g}")

    @property
    def count(self) -> int:
        return self.keys.waveform_bins or 1

    @property
    def width(self) -> float:
        return self.keys.waveform_step_m if self.keys.waveform_bins else 2 * self.keys.max_range_m

    @property
    def centers(self) -> tuple[float, ...]:
        start = self.keys.waveform_start_m if self.keys.waveform_bins else 0.0
        return tuple(start + self.width * (index + 0.5) for index in range(self.count))

    @property
    def threshold(self) -> float:
        """On the height of a peak, in W/m² for each watt sent. 0 for an ideal receiver."""
        range_m = self.keys.threshold_range_m
        return self.keys.threshold_reflectance / (math.pi * range_m**2) if range_m else 0.0

    @property
    def faint_threshold(self) -> float:
        """The same for light that no surface sends straight back."""
        return self.threshold or _IDEAL_FAINT_THRESHOLD

    @property
    def field_of_view_rad(self) -> float:
        return max(1e-3 * self.keys.receiver_fov_mrad, _LEAST_FIELD_IN_BEAMS * max(self.keys.divergences_rad))

    def window_names(self) -> list[str]:
        return [f"Waveform_{index:04d}" for index in range(self.count)]

    def own_passes(self) -> dict[str, str]:
        echoes = range(self.keys.returns)
        return {f"{name}_{echo}": channels for echo in echoes for name, channels in ECHO_PASSES.items()} | PULSE_PASSES

    def meaning(self, has_own_source: bool) -> str:
        keys = self.keys
        columns, beams = keys.scan_resolution
        reach = f", seeing {keys.threshold_reflectance:.0%} at {keys.threshold_range_m:g} m" * bool(self.threshold)
        return f"{columns * beams * keys.rate_hz:,.0f} pulses a second{reach}"
