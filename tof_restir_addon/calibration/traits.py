"""What a fit must know of each measurement that can be calibrated."""

from typing import NamedTuple

from ..errors import InputError
from ..sensor.model import Sensor


class Traits(NamedTuple):
    #: What one of a pixel's values is called.
    window: str
    is_periodic: bool
    #: Lengths are sorted into steps of this share of a bin, a gate or a period.
    step_share: float
    #: The spread of lengths that it takes to tell a time zero from a scale, in the same unit.
    least_spread: float


_TRAITS = {
    "transient": Traits("bin", False, 1 / 4, 4.0),
    "gated": Traits("gate", False, 1 / 64, 0.5),
    "cw": Traits("raw frame", True, 1 / 256, 0.25),
}


def traits_of(sensor: Sensor) -> Traits:
    if not (traits := _TRAITS.get(sensor.measurement)):
        raise InputError(f"only transient, gated and cw measurements can be calibrated, not {sensor.measurement}")
    return traits
