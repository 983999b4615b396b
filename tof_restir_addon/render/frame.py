"""A rendered frame: its passes and what is known about them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, Floats
from ..sensor.model import METRES_PER_NS, Sensor
from ..sensor.preset_format import sensor_from_tables

#: Every pass but the measurement, with its channels.
COMMON_PASSES = {"Combined": "RGBA", "Steady": "X", "Range": "X", "Depth": "Z", "Normal": "XYZ", "RadialVelocity": "X"}
_STACKS = {"gated": "Gate", "doppler_gated": "Gate", "transient": "Transient", "doppler_spectrum": "Spectrum"}


def stack_name(sensor: Sensor) -> str:
    """What the passes of the sensor's gates or bins are called together."""
    return _STACKS[sensor.measurement]


def window_passes(sensor: Sensor) -> list[str]:
    digits = 4 if sensor.is_histogram else 3
    return [f"{stack_name(sensor)}_{index:0{digits}d}" for index in range(sensor.window_count)]


def pass_channels(sensor: Sensor) -> dict[str, str]:
    """Every pass that the sensor gives, with the names of its channels."""
    return COMMON_PASSES | dict.fromkeys(window_passes(sensor), "X")


@dataclass(frozen=True, eq=False)
class Frame(Mapping[str, Floats]):
    """Passes by name, top row first: `frame["Range"]` is (H, W) and `frame["Normal"]` is (H, W, 3).

    All gates or bins together are `frame.measurement`, of shape (H, W, B). It is also the pass `Gate`,
    `Transient` or `Spectrum`, and `frame.axis` says where each of its B slices lies.
    """

    #: (B, H, W), the order in which the kernels and the file hold them.
    planes: Floats
    others: dict[str, Floats]
    metadata: dict[str, Any]

    @cached_property
    def sensor(self) -> Sensor:
        return sensor_from_tables(self.metadata["sensor"])

    @property
    def measurement(self) -> Floats:
        return np.moveaxis(self.planes, 0, -1)

    @property
    def axis(self) -> Array:
        """The centre of each gate or bin, in `axis_unit`."""
        return np.array(self.sensor.centers)

    @property
    def axis_unit(self) -> str:
        """ "m" of optical path, or "MHz" of Doppler shift."""
        return "MHz" if self.sensor.is_doppler else "m"

    @property
    def axis_ns(self) -> Array:
        """The axis as a time of flight."""
        if self.sensor.is_doppler:
            raise AttributeError("a Doppler measurement has no time axis")
        return self.axis / METRES_PER_NS

    @cached_property
    def _plane_indices(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(window_passes(self.sensor))}

    def __getitem__(self, name: str) -> Floats:
        if name in self._plane_indices:
            plane: Floats = self.planes[self._plane_indices[name]]
            return plane
        return self.measurement if name == stack_name(self.sensor) else self.others[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self.others, stack_name(self.sensor), *self._plane_indices])

    def __len__(self) -> int:
        return len(self.others) + 1 + len(self.planes)

    def __repr__(self) -> str:
        return f"Frame({stack_name(self.sensor)} of shape {self.measurement.shape}, {', '.join(self.others)})"
