"""Time gates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array, Floats
from ...declared import ANY_LENGTH
from ...errors import InputError
from ..curves import GAUSSIAN_REACH, Curve, basic_shape, tabulated
from ..windows import Windows
from .base import key
from .families import Gates, shape_key
from .timing import Parts, Pulsed, PulseKeys, shape_list

_length = partial(key, is_path_length=True, places_windows=True)


@dataclass(frozen=True, kw_only=True)
class Keys(PulseKeys):
    center_m: tuple[float, ...] = _length(
        (10.0,),
        "Centre",
        "The path length at the middle of the gate. A wall at distance d returns at 2d",
        float,
        size=ANY_LENGTH,
        low=0.0,
        required=True,
    )
    width_m: float = _length(1.0, "Width", "The span of path lengths that the gate lets in", low=1e-6, required=True)
    sweep_m: float = _length(0.0, "Sweep", "How far the gate moves with each frame after frame 1")
    shape: str = shape_key()
    gate_gains: tuple[float, ...] | None = shape_list(
        None, "Gate Gains", "A factor on each gate's light, as from more pulses", example=(1.0,)
    )
    gate_shares: tuple[float, ...] | None = shape_list(
        None, "Gate Parts", "The gate as a sum of copies of its shape, with these shares", example=(1.0,)
    )
    gate_decays_m: tuple[float, ...] | None = shape_list(
        None, "Gate Decays", "Each copy opens and closes exponentially over this", is_path_length=True, example=(0.0,)
    )
    gate_delays_m: tuple[float, ...] | None = shape_list(
        None, "Gate Delays", "How much later each copy opens", is_path_length=True, example=(0.0,)
    )
    gate_table: tuple[float, ...] | None = shape_list(
        None,
        "Gate Table",
        "Measured weights at even steps, in place of the shape. Its middle is the centre",
        example=(1.0,),
    )
    gate_step_m: float = key(
        0.01, "Gate Step", "Between the values of the gate's table", low=1e-9, is_path_length=True, panel="pulse"
    )


class Gated(Pulsed, Gates):
    name, label, help = "gated", "Time Gate", "Images of the light whose path has a given length"
    keys: Keys

    @property
    def centers(self) -> tuple[float, ...]:
        return self.keys.center_m

    @property
    def width(self) -> float:
        return self.keys.width_m

    def check(self) -> None:
        super().check()
        self.pulse.check()
        self._parts.check()
        if (gains := self.keys.gate_gains) and len(gains) != self.count:
            raise InputError(f"gate_gains needs a value for each of {self.count} gates, and has {len(gains)}")

    @property
    def _parts(self) -> Parts:
        return Parts.of("gate", self.keys)

    @property
    def gate_extent_m(self) -> float:
        return 2 * GAUSSIAN_REACH * self.width + self._parts.extent_m

    def gate(self, width: float, step: float) -> Curve:
        parts = self._parts
        if parts.table:
            shape = tabulated(parts.table, -parts.step_m * (len(parts.table) - 1) / 2, parts.step_m, step)
        else:
            shape = basic_shape(self.keys.shape, width, step)
        return shape.spread_by(parts.spread(step))

    @property
    def area(self) -> float:
        return (
            float(self.response.values.sum()) * self.response.step / self.width
            if self.keys.gate_table
            else super().area
        )

    def windows(self) -> Windows:
        gates = self.delayed(super().windows())
        return self.tabulated(gates) if self.keys.pulse_m or self.pulse or self._parts else gates

    @property
    def gains(self) -> Array | float:
        return np.array(gains, np.float32) if (gains := self.keys.gate_gains) else 1.0

    def weights(self, lengths: Array, zone: int = 0) -> Array:
        return super().weights(lengths) * self.gains

    def from_rendered(self, planes: Floats, zones: Callable[[], Array]) -> Floats:
        return planes * np.reshape(self.gains, (-1, 1, 1)) if self.keys.gate_gains else planes

    def placed(self, start: float, center: float, width: float) -> dict[str, Any]:
        return {"center_m": (max(center + self.time_zero, 0.0),), "width_m": width, "gate_gains": None}

    def centered_on(self, value: float) -> dict[str, Any]:
        return {"center_m": (max(value + self.time_zero, 0.0), *self.centers[1:])}

    def swept(self, frames: int) -> dict[str, Any]:
        """A gate stops at a path length of 0."""
        if not (sweep := self.keys.sweep_m):
            return {}
        return {"center_m": tuple(max(center + sweep * frames, 0.0) for center in self.centers), "sweep_m": 0.0}
