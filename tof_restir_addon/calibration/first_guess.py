"""Brings a sensor's timing near enough to its captures for least squares to take over.

The arguments have a row for each usable pixel: its readings, and the length of its direct light.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize, stats

from ..arrays import Array
from ..errors import InputError
from ..sensor.model import Sensor
from .comparison import peaks_of, shares_of
from .forward import detail_m
from .traits import traits_of

_MOST_PIXELS = 500
# Bins that seem wider or narrower than stated by this factor point to wrong units.
_WORST_SCALE = 1.4


def _from_peaks(sensor: Sensor, readings: Array, lengths: Array) -> Sensor:
    peaks = peaks_of(shares_of(sensor, readings)[0])
    if not np.ptp(peaks) or not stats.spearmanr(lengths, peaks).statistic > 0.7:
        raise InputError("the peaks do not move with the distance; check each one's distance or pose")
    scale = 1 / (stats.theilslopes(peaks, lengths).slope * sensor.width)
    if not 1 / _WORST_SCALE < scale < _WORST_SCALE:
        raise InputError(
            f"the captures imply bins of {scale * sensor.width:.4g} m, and the preset has {sensor.width:.4g} m; "
            "check that distances are in metres, and correct bin_width_m"
        )
    if abs(scale - 1) > 0.05:
        sensor = replace(sensor, bin_width_m=scale * sensor.width, zone_bin_widths_m=None)
    return replace(sensor, time_zero_m=float(np.median(sensor.start_m + peaks * sensor.width - lengths)))


def _mismatch(sensor: Sensor, shares: Array, lengths: Array) -> float:
    return float(np.abs(shares_of(sensor, sensor.measurement_kind.weights(lengths))[0] - shares).sum(axis=1).mean())


def _from_phases(sensor: Sensor, readings: Array, lengths: Array) -> Sensor:
    shares, steps = shares_of(sensor, readings)[0], 16 * sensor.wraps
    zeros = (np.arange(steps) - steps // 2) * (detail_m(sensor) / 16)
    return replace(
        sensor,
        time_zero_m=min(zeros.tolist(), key=lambda zero: _mismatch(replace(sensor, time_zero_m=zero), shares, lengths)),
    )


def _from_gates(sensor: Sensor, readings: Array, lengths: Array) -> Sensor:
    """Gates that miss a pixel give no slope to follow, so this searches globally, within a width of each."""
    count, shares, width = sensor.window_count, shares_of(sensor, readings)[0], sensor.width
    # Many gates are a sweep, and move together.
    moved = count if count <= 6 else 1

    def changed(numbers: Array) -> Sensor:
        centers = np.maximum(np.array(sensor.center_m) + width * numbers[1 : 1 + moved], 0)
        gains = np.exp(np.append(0, 2 * numbers[1 + moved :])) * np.array(sensor.gate_gains or np.ones(count))
        return replace(
            sensor, width_m=width * float(np.exp(numbers[0])), center_m=tuple(centers), gate_gains=tuple(gains)
        )

    bounds = [(-1.2, 1.2)] * (2 * moved)
    found = optimize.differential_evolution(
        lambda numbers: _mismatch(changed(numbers), shares, lengths),
        bounds,
        seed=0,
        maxiter=40,
        popsize=10,
        polish=False,
        x0=np.zeros(len(bounds)),
    )
    return changed(found.x)


def with_timing_guessed(sensor: Sensor, readings: Array, lengths: Array) -> Sensor:
    spread, least = np.ptp(np.quantile(lengths, (0.05, 0.95))), traits_of(sensor).least_spread * detail_m(sensor)
    if spread < least:
        raise InputError(
            f"the captures' ranges differ by {spread / 2:.3g} m, and this sensor needs at least {least / 2:.3g} m; "
            "add captures at other distances"
        )
    some = np.random.default_rng(0).permutation(len(lengths))[:_MOST_PIXELS]
    guess = _from_peaks if sensor.is_histogram else _from_phases if traits_of(sensor).is_periodic else _from_gates
    return guess(sensor, readings[some], lengths[some])
