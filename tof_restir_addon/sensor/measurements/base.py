"""What the rest of the program asks of a kind of measurement."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...arrays import Array, Floats
from ...declared import setting
from ..kinds import Kind
from ..units import METRES_PER_NS
from ..windows import Windows

key = partial(setting, table="measurement")


@dataclass(frozen=True)
class Noise:
    """What a decoder must know of the detector whose readings it gets."""

    counts_photons: bool = False
    read_noise_e: float = 0.0
    #: 0 never saturates.
    full_well_e: float = 0.0
    #: The chance that a pixel without a target reports one.
    false_alarm_rate: float = 1e-3
    #: For a photon counter: its chances to fire, how many each count costs it, and how many targets it reports.
    trials: int = 0
    dead_pulses: float = 0.0
    targets: int = 1
    #: For a coherent detector: how many spectra it averages.
    chirps: int = 0


class Measurement(Kind):
    """The defaults are those of windows over path length."""

    #: What the passes of its windows are called together.
    stack: ClassVar[str]
    #: Of `centers` and `width`.
    unit: ClassVar[str] = "m"
    plot_label: ClassVar[str] = "path length (m)"
    is_doppler: ClassVar[bool] = False
    is_histogram: ClassVar[bool] = False
    #: Whether its windows open once for each pulse.
    is_timed: ClassVar[bool] = True
    #: Whether its pixels are the pulses of a scan, each with its own ray and time.
    is_sweep: ClassVar[bool] = False
    #: Those of the sensor's other settings that can have only one value under it.
    fixed_keys: ClassVar[dict[str, Any]] = {}

    @classmethod
    def placed_keys(cls) -> list[str]:
        """Those that say where its windows are. Without any, it cannot be fitted to a scene."""
        return [name for name, declaration in cls.settings.items() if declaration.places_windows]

    @property
    def centers(self) -> tuple[float, ...]:
        raise NotImplementedError

    @property
    def width(self) -> float:
        raise NotImplementedError

    @property
    def count(self) -> int:
        return len(self.centers)

    @property
    def value_per_unit(self) -> float:
        """The kernels' value of one `unit`."""
        return 1.0

    def windows(self) -> Windows:
        raise NotImplementedError

    def sweeps(self) -> list[Windows]:
        """The windows of each render that one instant takes."""
        return [self.windows()]

    def from_rendered(self, planes: Floats, zones: Callable[[], Array]) -> Floats:
        """Its own planes, from those of all sweeps in a row. `zones` gives each pixel's zone."""
        return planes

    def weights(self, lengths: Array, zone: int = 0) -> Array:
        """Of shape (lengths, windows): what paths of these lengths add, apart from the zone's offset and gain."""
        raise NotImplementedError

    @property
    def time_zero(self) -> float:
        return 0.0

    @property
    def zone_delays(self) -> Array | None:
        """What each zone adds to a path's length beyond what `windows` allows for. None is negative."""
        return None

    @property
    def window_times_s(self) -> Array | None:
        """The middle of each window's exposure from the frame's time, unless they are exposed together."""
        return None

    @property
    def gains(self) -> Array | float:
        """On the light of each window, ambient light too."""
        return 1.0

    def speckled(self, mean: Array, random: np.random.Generator) -> Array:
        """One draw of the light itself, with windows along the first axis."""
        return mean

    def parts_of_stack(self) -> dict[str, slice]:
        """Runs of its windows that have a name of their own."""
        return {}

    @property
    def positions(self) -> Array:
        """The windows' centres, counted from the time zero."""
        return np.asarray(np.array(self.centers) - self.time_zero)

    def window_names(self) -> list[str]:
        """Their passes, without a prefix such as Noisy."""
        raise NotImplementedError

    def own_passes(self) -> dict[str, str]:
        """Those that its render gives beside the windows and the common ones, with their channels."""
        return {}

    def decoded_passes(self, noise: Noise | None) -> list[str]:
        """Those that `decode` gives."""
        return []

    def decode(self, clean: Floats, noisy: Floats | None, noise: Noise | None) -> dict[str, Floats]:
        """What a device would work out from its readings, which have the shape (windows, height, width)."""
        return {}

    def corrected(self, decoded: dict[str, Floats], zones: Callable[[], Array]) -> dict[str, Floats]:
        """The decoded passes after what the device knows of each pixel's zone."""
        return decoded

    def pictured(self, planes: Floats, steady: Floats) -> Floats:
        """The planes that the Combined pass shows."""
        return planes

    def plot_positions(self) -> Array:
        return self.positions

    def meaning(self, has_own_source: bool) -> str:
        """In everyday terms, what it sees directly if the source is beside it."""
        low, high = self.bounds
        return f"Ranges of {max(low, 0) / 2:.5g} to {high / 2:.5g} m" + (
            "" if has_own_source else ", with a light at the camera"
        )

    @property
    def bounds(self) -> tuple[float, float]:
        return float(self.positions.min()) - self.width / 2, float(self.positions.max()) + self.width / 2

    @property
    def area(self) -> float:
        """Under a window's weight, in widths."""
        return 1.0

    def open_seconds(self, exposure_s: float, pulses: int) -> float:
        """How long each window collects light that is not the source's."""
        return min(pulses * self.area * self.width / METRES_PER_NS * 1e-9, exposure_s)

    def placed(self, start: float, center: float, width: float) -> dict[str, Any]:
        """The keys of one gate of this centre, or of bins from this start, each of this width."""
        return {}

    def centered_on(self, value: float) -> dict[str, Any]:
        """The keys that put its first gate, or the middle of its bins, there."""
        return {}

    def swept(self, frames: int) -> dict[str, Any]:
        """The keys that have changed after so many frames, with the sweep taken out."""
        return {}


def range_passes(prefix: str, range_m: Array, is_valid: Array) -> dict[str, Floats]:
    """A range is half a path's length, and 0 where it is not valid."""
    return {
        f"{prefix}SensorRange": np.where(is_valid, range_m, 0).astype(np.float32),
        f"{prefix}SensorValid": is_valid.astype(np.float32),
    }
