"""What the measurements of path length share: a time zero, each zone's offset, and the shapes of pulse and gate."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...arrays import Array
from ...declared import ANY_LENGTH
from ...errors import InputError
from ..camera_keys import zone_map
from ..curves import GAUSSIAN_REACH, TAIL_REACH, Curve, basic_shape, exponentials, tabulated
from ..windows import Windows
from .base import Measurement, key

# A window's table has this many steps to its width, unless that makes more than the second figure in all.
_STEPS_PER_WIDTH, _MOST_STEPS = 256, 1 << 14

_pulse = partial(key, panel="pulse")
shape_list = partial(_pulse, kind=float, size=ANY_LENGTH, optional=True, low=0.0)


@dataclass(frozen=True, kw_only=True)
class DelayKeys:
    time_zero_m: float = key(
        0.0, "Time Zero", "Where the sensor's clock puts a path of no length", is_path_length=True, panel="timing"
    )
    zone_offsets_m: tuple[float, ...] | None = zone_map(
        None,
        "Offsets",
        "What each zone adds to a path's length",
        table="measurement",
        is_path_length=True,
        example=(0.0,),
    )


@dataclass(frozen=True, kw_only=True)
class PulseKeys(DelayKeys):
    pulse_m: float = _pulse(
        0.0,
        "Pulse",
        "The width at half height of a Gaussian pulse. 0 is an instant flash",
        low=0.0,
        is_path_length=True,
    )
    pulse_shares: tuple[float, ...] | None = shape_list(
        None, "Pulse Parts", "The pulse as a sum of parts, with these shares of its energy", example=(1.0,)
    )
    pulse_decays_m: tuple[float, ...] | None = shape_list(
        None, "Pulse Decays", "Each part's exponential tail falls to 1/e over this", is_path_length=True, example=(0.0,)
    )
    pulse_delays_m: tuple[float, ...] | None = shape_list(
        None, "Pulse Delays", "How much later each part begins", is_path_length=True, example=(0.0,)
    )
    pulse_table: tuple[float, ...] | None = shape_list(
        None, "Pulse Table", "The pulse's measured power at even steps, from the time zero on", example=(1.0,)
    )
    pulse_step_m: float = _pulse(
        0.01, "Pulse Step", "Between the values of the pulse's table", low=1e-9, is_path_length=True
    )


@dataclass(frozen=True)
class Parts:
    """The keys of a pulse's or a gate's shape."""

    name: str
    shares: tuple[float, ...] | None
    decays_m: tuple[float, ...] | None
    delays_m: tuple[float, ...] | None
    table: tuple[float, ...] | None
    step_m: float

    @classmethod
    def of(cls, name: str, keys: object) -> "Parts":
        return cls(
            name, *(getattr(keys, f"{name}_{key}") for key in ("shares", "decays_m", "delays_m", "table", "step_m"))
        )

    def __bool__(self) -> bool:
        return bool(self.shares or self.decays_m or self.delays_m or self.table)

    def check(self) -> None:
        name = self.name
        if len({len(values) for values in (self.shares, self.decays_m, self.delays_m) if values}) > 1:
            raise InputError(f"{name}_shares, {name}_decays_m and {name}_delays_m need one value for each part")
        if self.shares and not any(self.shares):
            raise InputError(f"{name}_shares are all 0")
        if self.table and (len(self.table) < 2 or not any(self.table)):
            raise InputError(f"{name}_table needs at least two values, and one above 0")

    @property
    def extent_m(self) -> float:
        return (
            TAIL_REACH * max(self.decays_m or (0,)) + max(self.delays_m or (0,)) + self.step_m * len(self.table or ())
        )

    def spread(self, step: float) -> Curve:
        count = len(self.shares or self.decays_m or self.delays_m or (1,))
        return exponentials(
            self.shares or (1,) * count, self.decays_m or (0,) * count, self.delays_m or (0,) * count, step
        )


class Delayed(Measurement):
    """Its keys are DelayKeys."""

    @property
    def time_zero(self) -> float:
        return float(self.keys.time_zero_m)

    @property
    def zone_delays(self) -> Array | None:
        return np.subtract(offsets, min(offsets)) if (offsets := self.keys.zone_offsets_m) else None

    @property
    def least_delay(self) -> float:
        """What every zone adds to a path's length. The kernels add the rest."""
        return self.time_zero + float(min(self.keys.zone_offsets_m or (0.0,)))


class Pulsed(Delayed):
    """Its keys are PulseKeys."""

    @property
    def pulse(self) -> Parts:
        return Parts.of("pulse", self.keys)

    def gate(self, width: float, step: float) -> Curve:
        return basic_shape("box", width, step)

    @property
    def gate_extent_m(self) -> float:
        return self.width

    def response_of(self, width: float) -> Curve:
        """The weight of a path by how far it lies beyond a window's centre, on the sensor's clock."""
        parts, pulse_m = self.pulse, self.keys.pulse_m
        extent = self.gate_extent_m + parts.extent_m + 2 * GAUSSIAN_REACH * pulse_m
        step = max(self.width / _STEPS_PER_WIDTH, extent / _MOST_STEPS)
        if step > self.width / 2:
            raise InputError(f"the pulse and the gate reach over {extent:g} m, too far for a width of {self.width:g} m")
        pulse = parts.spread(step)
        if pulse_m:
            pulse = pulse.spread_by(basic_shape("gaussian", pulse_m, step).normalised())
        if parts.table:
            pulse = pulse.spread_by(tabulated(parts.table, 0.0, parts.step_m, step).normalised())
        return self.gate(width, step).spread_by(pulse.mirrored())

    @cached_property
    def response(self) -> Curve:
        return self.response_of(self.width)

    def weights(self, lengths: Array, zone: int = 0) -> Array:
        return self.response.at(lengths[:, None] + self.time_zero - np.array(self.centers))

    def delayed(self, windows: Windows) -> Windows:
        return replace(windows, centers=windows.centers - self.least_delay) if self.least_delay else windows

    def tabulated(self, windows: Windows) -> Windows:
        low, high = self.response.places[[0, -1]]
        middle, reach = (low + high) / 2, (high - low) / 2 / windows.width
        return replace(windows, centers=windows.centers + middle, shape="table", blur=reach, table=self.response.values)
