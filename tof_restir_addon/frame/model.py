"""A rendered frame: its passes and what is known about them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, Floats
from ..sensor.model import Sensor
from ..sensor.preset_format import sensor_from_tables, without_unused
from ..sensor.units import METRES_PER_NS

#: Every pass but the measurement, with its channels.
COMMON_PASSES = {
    "Combined": "RGBA",
    "Steady": "X",
    "Range": "X",
    "Depth": "Z",
    "Normal": "XYZ",
    "RadialVelocity": "X",
    "ObjectIndex": "X",
}
#: What the names of the passes begin with that a render's settings may add.
ERROR, DENOISED = "StandardError", "Denoised"


def stack_name(sensor: Sensor) -> str:
    """What the passes of the sensor's gates or bins are called together."""
    return sensor.measurement_kind.stack


def window_passes(sensor: Sensor, prefix: str = "") -> list[str]:
    return [prefix + name for name in sensor.measurement_kind.window_names()]


def all_window_passes(sensor: Sensor, added: Sequence[str] = ()) -> list[str]:
    return [name for prefix in ("", *sensor.variant_prefixes, *added) for name in window_passes(sensor, prefix)]


def added_decoded_passes(sensor: Sensor, added: Sequence[str]) -> list[str]:
    """Validity has no error."""
    names = [name for name in sensor.decoded_passes if not name.startswith("Noisy")]
    return [prefix + name for prefix in added for name in names if prefix != ERROR or not name.endswith("Valid")]


def clean_passes(sensor: Sensor) -> dict[str, str]:
    """Those beside the measurement that come from the render, and not from reading it out."""
    return COMMON_PASSES | ({"Ambient": "X"} if sensor.scene_ambient else sensor.measurement_kind.own_passes())


def pass_channels(sensor: Sensor, added: Sequence[str] = ()) -> dict[str, str]:
    """Every pass that the sensor gives, with the names of its channels. `added` holds ERROR, DENOISED or both."""
    decoded = sensor.decoded_passes + added_decoded_passes(sensor, added)
    return clean_passes(sensor) | dict.fromkeys(decoded + all_window_passes(sensor, added), "X")


@dataclass(frozen=True, eq=False)
class Frame(Mapping[str, Floats]):
    """Passes by name, top row first: `frame["Range"]` is (H, W) and `frame["Normal"]` is (H, W, 3).

    All gates or bins together are `frame.measurement`, of shape (H, W, B). It is also the pass `Gate`,
    `Transient`, `Spectrum`, `Beat` or `Raw`, and `frame.axis` says where each of its B slices lies.
    """

    #: (B, H, W), the order in which the kernels and the file hold them.
    planes: Floats
    others: dict[str, Floats]
    metadata: dict[str, Any]
    #: Other versions of `planes` by their prefix: Direct, Indirect, Noisy, StandardError and Denoised.
    variants: dict[str, Floats] = field(default_factory=dict)

    @cached_property
    def sensor(self) -> Sensor:
        return sensor_from_tables(self.metadata["sensor"])

    @property
    def added(self) -> list[str]:
        """Those of ERROR and DENOISED that it has."""
        return [prefix for prefix in (ERROR, DENOISED) if prefix in self.variants]

    @property
    def channels(self) -> dict[str, str]:
        """Its passes as a file holds them. What a detector that came later decodes has no standard error."""
        return {name: letters for name, letters in pass_channels(self.sensor, self.added).items() if name in self}

    @property
    def measurement(self) -> Floats:
        return np.moveaxis(self.planes, 0, -1)

    @property
    def axis(self) -> Array:
        """The centre of each gate or bin, in `axis_unit`, from the sensor's time zero."""
        return self.sensor.measurement_kind.positions

    @property
    def axis_unit(self) -> str:
        """Metres of optical path, or megahertz of Doppler shift or of modulation."""
        return self.sensor.measurement_kind.unit

    @property
    def axis_ns(self) -> Array:
        """The axis as a time of flight."""
        if self.axis_unit != "m":
            raise AttributeError(f"a {self.sensor.measurement} measurement has no time axis")
        return self.axis / METRES_PER_NS

    @cached_property
    def _passes(self) -> dict[str, Floats]:
        passes = dict(self.others)
        for prefix, planes in {"": self.planes, **self.variants}.items():
            passes[prefix + stack_name(self.sensor)] = np.moveaxis(planes, 0, -1)
            for name, part in self.sensor.measurement_kind.parts_of_stack().items():
                passes[prefix + name] = np.moveaxis(planes[part], 0, -1)
            passes.update(zip(window_passes(self.sensor, prefix), planes, strict=True))
        return passes

    def __getitem__(self, name: str) -> Floats:
        return self._passes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._passes)

    def __len__(self) -> int:
        return len(self._passes)

    def __repr__(self) -> str:
        return f"Frame({stack_name(self.sensor)} of shape {self.measurement.shape}, {', '.join(self.others)})"


def knowing_its_sensor(frame: Frame, sensor: Sensor) -> Frame:
    """Spares the frame reading back the sensor that its metadata was written from."""
    vars(frame)["sensor"] = without_unused(sensor)
    return frame
