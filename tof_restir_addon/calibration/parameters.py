"""Which keys are fitted, and how each becomes numbers of about one size for the optimiser."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..declared import with_values
from ..scene.assembly import perspective, placed
from ..sensor.model import SENSOR_SETTINGS, Sensor
from ..sensor.sources.flood import Flood
from ..sensor.units import METRES_PER_NS
from .forward import detail_m
from .traits import traits_of


@dataclass(frozen=True, eq=False)
class Parameter:
    """A key's value is `start` plus `spread` times its numbers or, if it is a factor, `start` times the exp of that."""

    name: str
    start: Array
    #: How far the truth is likely to be from the start.
    spread: Array | float
    is_factor: bool = False
    #: Whether each number acts on one zone alone.
    by_zone: bool = False
    most: float = math.inf

    def value(self, numbers: Array) -> Any:
        declaration, change = SENSOR_SETTINGS[self.name], self.spread * numbers
        values = self.start * np.exp(np.clip(change, -50, 50)) if self.is_factor else self.start + change
        values = np.clip(values, declaration.low, min(declaration.high, self.most)).tolist()
        if declaration.size:
            return tuple(values)
        return round(values[0]) if declaration.kind is int else values[0]


def _factor(name: str, start: Any, spread: Any, **details: Any) -> Parameter:
    return Parameter(name, np.atleast_1d(np.array(start, float)), np.array(spread), is_factor=True, **details)


def _term(name: str, start: Any, spread: Any, **details: Any) -> Parameter:
    return Parameter(name, np.atleast_1d(np.array(start, float)), np.array(spread), **details)


def _in_time(sensor: Sensor) -> Iterator[Parameter]:
    width = detail_m(sensor)
    if traits_of(sensor).is_periodic:
        yield _term("time_zero_m", sensor.time_zero_m, 0.1 * width)
        square = (0.0, 1 / 9, 0.0, 1 / 25) if sensor.waveform == "square" else (0.0,) * 4
        yield _term("harmonics", sensor.harmonics or square, 0.1)
    elif not sensor.is_histogram:
        yield _term("center_m", sensor.center_m, 0.5 * width)
        yield _factor(
            "gate_gains", sensor.gate_gains or np.ones(sensor.window_count), (np.arange(sensor.window_count) > 0) * 1.0
        )
        if not sensor.gate_table:
            yield _factor("width_m", width, 0.5)
            if not (sensor.gate_shares or sensor.gate_delays_m):
                yield _factor("gate_decays_m", np.maximum(sensor.gate_decays_m or 0.0, 0.02 * width), 1.0, most=width)
        yield _factor("pulse_m", max(sensor.pulse_m, 0.05 * width), 1.0, most=2 * width)
    else:
        yield _term("time_zero_m", sensor.time_zero_m, width)
        if not (sensor.pulse_table or sensor.pulse_delays_m):
            shares, decays = sensor.pulse_shares, sensor.pulse_decays_m
            shares, decays = (shares, decays) if shares and decays else ((0.4, 0.4, 0.2), (0.0, width, 4 * width))
            yield _factor(
                "pulse_m", max(sensor.pulse_m / (1 if sensor.pulse_shares else 3), 0.3 * width), 1.0, most=20 * width
            )
            yield _factor("pulse_shares", shares, 1.0)
            yield _factor("pulse_decays_m", decays, 1.0, most=40 * width)


def _in_space(sensor: Sensor, frustum: tuple[float, ...], knows_lens: bool, is_even: bool) -> Iterator[Parameter]:
    is_own_grid = sensor.resolution == sensor.zones
    zones, width = math.prod(sensor.zones or (1,)), detail_m(sensor)
    yield _factor("power_w", sensor.power_w, 1.0)
    if is_own_grid and not knows_lens and sensor.intrinsics:
        fx, fy = sensor.intrinsics[:2]
        yield _term("intrinsics", sensor.intrinsics, 0.05 * np.array([fx, fy, 0.5 * fx, 0.5 * fy]))
    if zones > 1:
        field_deg = np.degrees(2 * np.arctan(np.array([frustum[1] - frustum[0], frustum[3] - frustum[2]]) / 2))
        if sensor.profile_deg or not (sensor.profile_table or is_even):
            yield _term("aim_deg", sensor.aim_deg, 0.1 * field_deg)
            yield _factor("profile_deg", sensor.profile_deg or np.minimum(1.2 * field_deg, 150), 0.3)
            yield _factor("profile_order", sensor.profile_order, 0.5)
        name = "crosstalk" if is_own_grid else "stray_light"
        yield _factor(name, max(getattr(sensor, name), 0.02 / (zones if is_own_grid else 1)), 1.5)
        if is_own_grid:
            yield _factor("neighbor_crosstalk", max(sensor.neighbor_crosstalk, 0.002), 1.5)
        yield _factor("zone_gains", sensor.zone_gains or np.ones(zones), 0.03, by_zone=True)
        yield _term(
            "zone_offsets_m",
            sensor.zone_offsets_m or np.zeros(zones),
            (0.1 if sensor.is_histogram else 0.003) * width,
            by_zone=True,
        )
    if sensor.is_histogram and is_own_grid and zones > 1:
        yield _factor(
            "zone_bin_widths_m", sensor.zone_bin_widths_m or np.full(zones, width), 0.03, by_zone=True, most=2 * width
        )
    elif sensor.is_histogram:
        yield _factor("bin_width_m", width, 0.03)
    noise = sensor.detector_kind.noise
    if noise and sensor.measurement_kind.is_timed:
        yield _factor("ambient_radiance", max(sensor.ambient_radiance, 1e-6), 3.0)
    if noise and noise.counts_photons:
        yield _factor("pulses", sensor.pulses, 1.0, most=max(sensor.exposure_ms * 1e6 * METRES_PER_NS / width, 1))
        yield _factor("dead_pulses", max(sensor.dead_pulses, 0.5), 1.5)
        if sensor.is_histogram:
            yield _factor("jitter_ps", max(sensor.jitter_ps, 1000 * width), 0.7)


def _spread(sensor: Sensor) -> float:
    """The power that it takes for 1 W/sr on the flood's axis, in the first harmonic."""
    solid_angle = sensor.power_w / Flood(sensor).light_on(perspective(placed(), (1, 1), 60.0)).strength
    return solid_angle * (1 + sum(map(abs, sensor.harmonics or ())))


class Parameters:
    """The numbers are 0 at the start, and likely to stay within about 1."""

    def __init__(self, sensor: Sensor, items: list[Parameter]) -> None:
        self._sensor, self.items = sensor, items
        first = {item.name: item.value(0 * item.start) for item in items}
        shapes = {name: value for name, value in first.items() if name.startswith(("profile", "harmonics"))}
        self._first_spread = _spread(replace(sensor, **shapes)) if shapes and "power_w" in first else 0.0
        self._ends = np.cumsum([len(item.start) for item in items])

    @classmethod
    def in_time(cls, sensor: Sensor) -> "Parameters":
        return cls(sensor, list(_in_time(sensor)))

    @classmethod
    def of_frames(cls, sensor: Sensor, frustum: tuple[float, ...], knows_lens: bool, is_even: bool) -> "Parameters":
        """`is_even` says that the captures show no fall-off, so that a flood without a profile gets none."""
        return cls(sensor, [*_in_time(sensor), *_in_space(sensor, frustum, knows_lens, is_even)])

    def __len__(self) -> int:
        return int(self._ends[-1])

    def columns(self) -> Iterator[tuple[Parameter, range]]:
        return (
            (item, range(end - len(item.start), end)) for item, end in zip(self.items, self._ends.tolist(), strict=True)
        )

    def sensor(self, numbers: Array) -> Sensor:
        values = {item.name: item.value(numbers[columns]) for item, columns in self.columns()}
        if shares := values.get("pulse_shares"):
            values["pulse_shares"] = tuple(share / sum(shares) for share in shares)
        sensor = replace(self._sensor, **values)
        if not self._first_spread:
            return sensor
        # The number for the power sets the intensity on the axis, which a profile and harmonics then leave alone.
        return with_values(sensor, power_w=min(sensor.power_w * _spread(sensor) / self._first_spread, 1e9))
