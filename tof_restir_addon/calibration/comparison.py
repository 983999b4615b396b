"""How far simulated readings are from real ones. Their windows lie along the last axis."""

import numpy as np

from ..arrays import Array
from ..sensor.measurements.peaks import parabola_top
from ..sensor.model import Sensor
from .traits import traits_of

# A pixel counts if its signal is this many times its shot noise.
_LEAST_SIGNAL_TO_NOISE = 30.0
# Windows with less than this share of a pixel's light are judged by their difference, and fuller ones by their ratio.
_FAINT_SHARE = 0.02
# Beside the shape: for the log of the amplitude, for a bin's error of the peak, and for the log of the background,
# which varies with the room.
_AMPLITUDE_WEIGHT, _PEAK_WEIGHT, _BACKGROUND_WEIGHT = 1.0, 1.0, 0.05


def signal_of(sensor: Sensor, readings: Array) -> Array:
    """Without the background, which is a histogram's median and the mean of a frequency's raw frames."""
    if sensor.is_histogram:
        return np.asarray(readings - np.median(readings, axis=-1, keepdims=True))
    if not traits_of(sensor).is_periodic:
        return readings
    by_frequency = readings.reshape(*readings.shape[:-1], -1, sensor.phases)
    return np.asarray(by_frequency - by_frequency.mean(axis=-1, keepdims=True)).reshape(readings.shape)


def shares_of(sensor: Sensor, readings: Array) -> tuple[Array, Array]:
    """Each window's share of its pixel's signal, and that signal."""
    signal = signal_of(sensor, readings)
    signal = signal if traits_of(sensor).is_periodic else np.maximum(signal, 0)
    total = np.maximum(np.abs(signal).sum(axis=-1), 1e-30)
    return signal / total[..., None], total


def are_usable(sensor: Sensor, readings: Array) -> Array:
    """For each pixel of each capture: whether it is well lit, and not saturated."""
    total, noise = shares_of(sensor, readings)[1], sensor.detector_kind.noise
    if not noise:
        return np.asarray(total > 1e-3 * np.median(total))
    least = _LEAST_SIGNAL_TO_NOISE if noise.counts_photons else 1.0
    return np.asarray(
        (total**2 > least**2 * np.abs(readings).sum(axis=-1) + 1e-30)
        & (readings.max(axis=-1) < 0.98 * (noise.full_well_e or np.inf))
    )


def residuals(sensor: Sensor, real: Array, simulated: Array, knows_amplitude: bool) -> Array:
    """For each pixel: one for each window, one for the amplitude and, of a histogram, its peak and background."""
    (ours, our_total), (theirs, their_total) = shares_of(sensor, simulated), shares_of(sensor, real)
    shape = (ours - theirs) / np.sqrt(np.abs(theirs) + _FAINT_SHARE if sensor.is_histogram else 1.0)
    others = [_AMPLITUDE_WEIGHT * knows_amplitude * np.log(our_total / their_total + 1e-3)]
    if sensor.is_histogram:
        others.append(_PEAK_WEIGHT * (_soft_peaks(ours) - _soft_peaks(theirs)))
    if sensor.is_histogram and sensor.detector_kind.noise:
        ours, theirs = (np.maximum(np.median(readings, axis=-1), 0) + 1 for readings in (simulated, real))
        others.append(_BACKGROUND_WEIGHT * np.log(ours / theirs))
    return np.column_stack([shape, *others])


def _soft_peaks(shares: Array) -> Array:
    """Unlike the highest bin, these do not jump from one return to another."""
    weights = np.square(np.square(shares))
    return np.asarray(weights @ np.arange(shares.shape[-1]) / np.maximum(weights.sum(axis=-1), 1e-300))


def peaks_of(shares: Array) -> Array:
    """In bins, by a parabola through the highest three."""
    bins = np.moveaxis(shares, -1, 0)
    return parabola_top(bins, bins.argmax(axis=0))


def _decoded_lengths(sensor: Sensor, shares: Array, lengths: Array) -> Array:
    """The length whose windows are most like each pixel's."""
    table = shares_of(sensor, sensor.measurement_kind.weights(lengths))[0]
    return np.asarray(lengths[((table**2).sum(axis=1) - 2 * shares @ table.T).argmin(axis=1)])


def errors(sensor: Sensor, real: Array, simulated: Array, lengths: Array | None) -> dict[str, float]:
    """Medians over pixels, for arrays of shape (pixels, windows). Loose pixels have `lengths`, and no amplitude."""
    (ours, our_total), (theirs, their_total) = shares_of(sensor, simulated), shares_of(sensor, real)
    traits = traits_of(sensor)
    found = {f"light in a wrong {traits.window} (%)": 50 * np.abs(ours - theirs).sum(axis=-1)}
    if sensor.is_histogram:
        found["peak error (mm)"] = 500 * sensor.width * np.abs(peaks_of(ours) - peaks_of(theirs))
    elif traits.is_periodic:
        turns = np.exp(2j * np.pi * np.arange(sensor.phases) / sensor.phases)
        first = sensor.phases * int(np.argmax(sensor.frequencies_mhz))
        ours, theirs = (shares[:, first : first + sensor.phases] @ turns for shares in (ours, theirs))
        found["range error (mm)"] = (
            np.abs(np.angle(ours * theirs.conj())) * 149_896.229 / (2 * np.pi * max(sensor.frequencies_mhz))
        )
    elif lengths is not None:
        tried = np.linspace(0.5 * lengths.min(), 1.05 * lengths.max(), 1024)
        found["decoded range error (m)"] = np.abs(_decoded_lengths(sensor, theirs, tried) - lengths) / 2
    if lengths is None:
        found["amplitude error (%)"] = 100 * np.abs(our_total / their_total - 1)
    return {name: float(np.median(values)) for name, values in found.items()}
