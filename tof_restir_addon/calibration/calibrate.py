"""From a starting sensor and its captures to a fitted one, and its error on the captures that were left out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..render.monitor import Monitor
from ..render.settings import Settings
from ..sensor.model import SENSOR_SETTINGS, Sensor
from ..sensor.response import zones_of
from ..sensor.sources.flood import Flood
from .captures import Captures
from .comparison import are_usable, errors, residuals, shares_of
from .first_guess import with_timing_guessed
from .forward import Frames, LoosePixels, detected, overlaps
from .parameters import Parameters
from .solve import solve
from .traits import traits_of
from .views import Timeline, View, views_of

_FEWEST_VIEWS, _FEWEST_PIXELS, _LEFT_OUT_ONE_IN = 5, 40, 4
# A sensor of more pixels is fitted on means over so many blocks to a side, which become its zones.
_MOST_ZONES, _BLOCKS = 256, 8
# More readings than this would take minutes and add little.
_MOST_READINGS = 250_000
# With more of the light in a wrong window, in percent, no keys explain the captures.
_WORST_MISMATCH = 30.0
# Zones whose gains differ by less than this factor are evenly lit.
_EVEN_RATIO = 1.15
# The steps of the optimiser after each full render.
_ROUNDS = (8, 10, 8)


@dataclass(frozen=True, eq=False)
class Calibration:
    sensor: Sensor
    #: What the captures are, and how many were fitted and left out.
    unit: str
    fitted: int
    left_out: int
    #: Medians on those left out, by name.
    errors_before: dict[str, float]
    errors: dict[str, float]
    #: A row for each usable pixel of those: its readings, the fitted sensor's, and its direct light's length.
    real: Array
    simulated: Array
    lengths: Array


def _tidy(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_tidy, value))
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _tidied(sensor: Sensor) -> Sensor:
    """With the digits that a fit can tell."""
    return replace(sensor, **{name: _tidy(value) for name, value in vars(sensor).items()})


def _centred(sensor: Sensor) -> Sensor:
    """The same sensor, with what its zones have in common in its own keys."""
    if not (sensor.zone_gains and sensor.zone_offsets_m):
        return sensor
    gain, offset = float(np.mean(sensor.zone_gains)), float(np.mean(sensor.zone_offsets_m))
    return replace(
        sensor,
        zone_gains=tuple(each / gain for each in sensor.zone_gains),
        power_w=sensor.power_w * gain,
        zone_offsets_m=tuple(each - offset for each in sensor.zone_offsets_m),
        time_zero_m=sensor.time_zero_m + offset,
    )


def _with_pulses_near(sensor: Sensor, pulses: int) -> Sensor:
    """Counts tell only the product of pulses and SPADs, so the SPADs take up a large change."""
    factor = min(sensor.pulses // pulses, int(SENSOR_SETTINGS["spads"].high) // sensor.spads)
    if factor < 2:
        return sensor
    return replace(
        sensor,
        pulses=round(sensor.pulses / factor),
        spads=sensor.spads * factor,
        ambient_radiance=sensor.ambient_radiance * factor,
    )


def _check(sensor: Sensor, captures: Captures) -> None:
    window = traits_of(sensor).window
    if (count := captures.readings.shape[-1]) != sensor.window_count:
        raise InputError(
            f"the captures have {count} values in a pixel, and the preset has {sensor.window_count} {window}s"
        )
    if captures.range_m is not None:
        if count < 2:
            raise InputError("loose pixels of unknown reflectance need at least two gates")
        return
    if not isinstance(sensor.source_kind, Flood):
        raise InputError(f"the starting preset needs a flood as its source, not '{sensor.source}'")
    rows, columns = captures.readings.shape[1:3]
    if sensor.resolution not in (None, (columns, rows)):
        size = " x ".join(map(str, sensor.resolution or ()))
        raise InputError(f"the captures have {columns} x {rows} pixels, and the preset has {size}")


def _split(keys: Array, fewest: int, what: str) -> tuple[Array, Array]:
    """The rows to fit and those to leave out. Rows with one key stay together, so that no repeat is judged."""
    distinct, rank = np.unique(keys.round(4), axis=0, return_inverse=True)
    if len(distinct) < fewest:
        raise InputError(f"it takes at least {fewest} {what}, and the captures have {len(distinct)}")
    is_left_out = rank.ravel() % _LEFT_OUT_ONE_IN == _LEFT_OUT_ONE_IN // 2
    return np.flatnonzero(~is_left_out), np.flatnonzero(is_left_out)


def _at_most(rows: Array, readings_per_row: int) -> Array:
    most = max(_MOST_READINGS // readings_per_row, 2 * _FEWEST_VIEWS)
    return np.asarray(rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int)])


def _of_loose_pixels(start: Sensor, readings: Array, range_m: Array) -> Calibration:
    is_lit = shares_of(start, readings)[1] > 1e-30
    readings, range_m = readings[is_lit], range_m[is_lit]
    fitted, left_out = _split(range_m, _FEWEST_PIXELS, "lit pixels of different ranges")
    fitted = _at_most(fitted, start.window_count)
    model, real = LoosePixels(range_m[fitted]), readings[fitted]
    parameters = Parameters.in_time(with_timing_guessed(start, real, model.lengths))
    numbers = solve(
        parameters,
        lambda sensor: residuals(sensor, real, model.predict(sensor), False),
        np.zeros(len(real), int),
        np.zeros(len(parameters)),
        60,
    )
    sensor, judged, real = _tidied(parameters.sensor(numbers)), LoosePixels(range_m[left_out]), readings[left_out]
    before, after = (errors(each, real, judged.predict(each), judged.lengths) for each in (start, sensor))
    return Calibration(
        sensor, "pixels", len(fitted), len(left_out), before, after, real, judged.predict(sensor), judged.lengths
    )


def _in_blocks(readings: Array) -> tuple[Array, tuple[int, int]]:
    """Of shape (captures, pixels, windows), with the resolution."""
    count, rows, columns, windows = readings.shape
    if rows * columns > _MOST_ZONES:
        down, across = (
            overlaps(np.linspace(0, side, min(side, _BLOCKS) + 1), np.arange(side + 1.0)) for side in (rows, columns)
        )
        readings = np.einsum("ar,nrcw,bc->nabw", down, readings, across, optimize=True)
    return readings.reshape(count, -1, windows), (readings.shape[2], readings.shape[1])


def _ready_to_fit(start: Sensor, view: View, resolution: tuple[int, int]) -> Sensor:
    """With a zone for each pixel that is fitted and, if those are its own, intrinsics in place of a field of view."""
    if start.zones not in (None, resolution):
        start = replace(start, zone_gains=None, zone_offsets_m=None, zone_bin_widths_m=None, crosstalk=0.0)
    sensor, camera = replace(start, zones=resolution), view.lens.camera_for(start)
    if camera.orthographic:
        raise InputError("an orthographic camera cannot be calibrated")
    if start.intrinsics or camera.projection or resolution != start.resolution:
        return sensor
    left, right, bottom, top = camera.frustum
    fx, fy = resolution[0] / (right - left), resolution[1] / (top - bottom)
    return replace(
        sensor, fov_deg=None, intrinsics=(fx, fy, -left * fx - 0.5, top * fy - 0.5), intrinsics_resolution=None
    )


def _usable(sensor: Sensor, real: Array, lengths: Array) -> Array:
    is_usable = are_usable(sensor, real) & np.isfinite(lengths)
    if not is_usable.any():
        raise InputError(
            "no pixel is both well lit and unsaturated, and sees a surface of the scene; check the captures' "
            "geometry, and that their counts are in the unit of the preset's detector"
        )
    return np.asarray(is_usable)


def _fit_frames(
    sensor: Sensor, model: Frames, real: Array, weights: Array, view: View, knows_lens: bool, monitor: Monitor
) -> Sensor:
    """`weights` has one for each capture."""
    lengths = model.mean_lengths(sensor)
    is_usable = _usable(sensor, real, lengths)
    weights = weights[np.nonzero(is_usable)[0], None]
    real, camera = real[is_usable], view.lens.camera_for(replace(sensor, resolution=sensor.zones))
    sensor = with_timing_guessed(sensor, real, lengths[is_usable])
    zones = np.broadcast_to(zones_of(sensor, camera).ravel(), is_usable.shape)[is_usable]
    model.add_what_is_left_out(sensor, monitor)
    gains = shares_of(sensor, real)[1] / shares_of(sensor, model.predict(sensor)[is_usable])[1]
    by_zone = [np.median(gains[zones == zone]) for zone in np.unique(zones)]
    is_even = bool(max(by_zone) < _EVEN_RATIO * min(by_zone))
    for _ in range(3):  # pile-up and saturation hide part of each change
        guess = Parameters.of_frames(sensor, camera.frustum, knows_lens, is_even)
        simulated = model.predict(guess.sensor(np.zeros(len(guess))))[is_usable]
        gain = float(np.median(shares_of(sensor, real)[1] / shares_of(sensor, simulated)[1]))
        sensor = replace(sensor, power_w=float(np.clip(sensor.power_w * gain, 1e-12, 1e9)))
    parameters = Parameters.of_frames(sensor, camera.frustum, knows_lens, is_even)

    def misfit(tried: Sensor) -> Array:
        return weights * residuals(tried, real, model.predict(tried)[is_usable], True)

    numbers = np.zeros(len(parameters))
    for number, evaluations in enumerate(_ROUNDS, 1):
        monitor.note(f"fitting {len(parameters)} values, round {number} of {len(_ROUNDS)}")
        model.add_what_is_left_out(parameters.sensor(numbers), monitor)
        numbers = solve(parameters, misfit, zones, numbers, evaluations)
    return _tidied(_with_pulses_near(_centred(parameters.sensor(numbers)), sensor.pulses))


def _of_frames(
    start: Sensor, captures: Captures, timeline: Timeline | None, knows_lens: bool, settings: Settings, monitor: Monitor
) -> Calibration:
    start = replace(start, resolution=captures.readings.shape[2:0:-1])
    views, (readings, resolution) = views_of(captures, start, timeline), _in_blocks(captures.readings)
    given = [
        captures.geometry[name].reshape(len(views), -1)
        for name in ("pose", "frame", "distance_m")
        if name in captures.geometry
    ]
    rows = _split(np.hstack(given) if given else np.arange(len(views)), _FEWEST_VIEWS, "different distances or poses")
    fitted, left_out = (_at_most(chosen, readings[0].size) for chosen in rows)
    sensor = _ready_to_fit(start, views[0], resolution)
    model, judged = (
        Frames([views[row] for row in chosen], sensor, resolution, settings) for chosen in (fitted, left_out)
    )
    # Each scene has errors of its own, in its geometry and its reflectances, so its captures count by their root.
    _, scene, sizes = np.unique(
        captures.geometry.get("scene", np.zeros(len(views)))[fitted], return_inverse=True, return_counts=True
    )
    sensor = _fit_frames(
        sensor,
        model,
        readings[fitted],
        (sizes.mean() / sizes[scene]) ** 0.25,
        views[0],
        knows_lens or bool(start.distortion),
        monitor,
    )

    lengths = judged.mean_lengths(sensor)
    is_usable = _usable(sensor, readings[left_out], lengths)
    real = readings[left_out][is_usable]
    before, after = (detected(each, judged.render(each, monitor))[is_usable] for each in (start, sensor))
    figures = errors(start, real, before, None), errors(sensor, real, after, None)
    return Calibration(sensor, "captures", len(fitted), len(left_out), *figures, real, after, lengths[is_usable])


def _description(result: Calibration) -> str:
    figures = []
    for label, value in result.errors.items():
        name, unit = label.removesuffix(")").split(" (")
        figures.append(f"{name} {float(f'{value:.2g}'):g}{'' if unit == '%' else ' '}{unit}")
    return f"Fitted to {result.fitted} {result.unit}. Medians on {result.left_out} others: {', '.join(figures)}."


def calibrate(
    start: Sensor,
    captures: Captures,
    timeline: Timeline | None = None,
    knows_lens: bool = False,
    settings: Settings | None = None,
    monitor: Monitor | None = None,
) -> Calibration:
    """With `knows_lens`, the intrinsics stay as they are."""
    _check(start, captures)
    if captures.range_m is None:
        result = _of_frames(start, captures, timeline, knows_lens, settings or Settings(), monitor or Monitor())
    else:
        result = _of_loose_pixels(start, captures.readings, captures.range_m)
    name, mismatch = next(iter(result.errors.items()))
    if not mismatch <= _WORST_MISMATCH:
        raise InputError(
            f"no fit explains the captures: the best leaves {mismatch:.0f}% of the {name.removesuffix(' (%)')}. Check "
            "their distances or poses, the order of their values, and the starting preset's measurement"
        )
    return replace(result, sensor=replace(result.sensor, description=_description(result)))
