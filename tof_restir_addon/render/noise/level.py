"""One figure for the noise of a whole frame, in each unit that a target may have. It is None where nothing is lit."""

import math

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...sensor.model import Sensor
from ..settings import Settings

# A laser's spot or a glint is nearly free of noise, and may outshine all else.
_IGNORED_BRIGHTEST = 1e-3
# The detector is tried on about so many values, and at least once on each of so many pixels.
_DRAWN_VALUES, _FEWEST_DRAWN_PIXELS = 1 << 18, 256
_SIGMA_PER_MEDIAN_DEVIATION = 1.4826


def has_range(sensor: Sensor) -> bool:
    return "SensorRange" in sensor.decoded_passes


def unit_of(settings: Settings, sensor: Sensor) -> str:
    """Of the target."""
    if settings.noise_unit == "mm" and not has_range(sensor):
        raise InputError("a noise target in mm needs a sensor that reports a range; give a share of the signal")
    if settings.noise_unit == "detector" and not sensor.detector_kind.noise:
        raise InputError("a noise target as a share of the detector's noise needs a sensor with a [detector]")
    if settings.noise_unit != "auto":
        return settings.noise_unit
    return "mm" if has_range(sensor) else "signal"


def range_noise_mm(errors: Floats, groups: int) -> float | None:
    """The median. That of estimates from few groups is too low, by Wilson and Hilferty's factor."""
    if not (known := errors[errors > 0]).size:
        return None
    return 1000 * float(np.median(known)) / math.pow(1 - 2 / (9 * (groups - 1)), 1.5)


def share_of_signal(mean: Floats, variance: Floats) -> float | None:
    """The root mean square of the errors over that of the values."""
    squares = np.einsum("bhw,bhw->hw", mean, mean, dtype=float).ravel()
    variances = variance.sum(axis=0, dtype=float).ravel()
    if not (lit := np.count_nonzero(squares)):
        return None
    # Ranked without their noise, so that fireflies stay in.
    ignored = min(math.ceil(_IGNORED_BRIGHTEST * lit), lit - 1)
    kept = np.argpartition(squares - variances, -ignored - 1)[: squares.size - ignored]
    return math.sqrt(variances[kept].sum() / squares[kept].sum())


def share_of_detector(
    sensor: Sensor, mean: Floats, variance: Floats, ambient: Floats | None, range_mm: float | None
) -> float | None:
    """In the range if the sensor reports one, and else in its readings."""
    detector, random = sensor.detector_kind, np.random.default_rng(0)
    if not (lit := np.flatnonzero(mean.any(axis=0))).size:
        return None
    pixels = random.choice(lit, max(_DRAWN_VALUES // len(mean), _FEWEST_DRAWN_PIXELS))
    light, errors = mean.reshape(len(mean), -1)[:, pixels], np.sqrt(variance.reshape(len(mean), -1)[:, pixels])
    background = 0.0 if ambient is None else ambient.ravel()[pixels]
    electrons = detector.mean_electrons(light, background)
    expected, drawn = detector.expected(electrons), detector.draw(electrons, random)
    if has_range(sensor):
        decoded = [
            detector.measurement.decode(light[:, None], readings[:, None].astype(np.float32), detector.noise)
            for readings in (expected, drawn)
        ]
        clean, noisy = decoded[0]["SensorRange"], decoded[1].get("NoisySensorRange", decoded[1]["SensorRange"])
        misses = np.abs(noisy - clean)[(clean != 0) & (noisy != 0)]
        if range_mm is None or not misses.any():
            return None
        return range_mm / max(1000 * _SIGMA_PER_MEDIAN_DEVIATION * float(np.median(misses)), 1e-9)
    shaken = np.maximum(light + errors * random.choice((-1, 1), errors.shape), 0)
    moved = detector.expected(detector.mean_electrons(shaken, background))
    # Each pixel counts about alike, as its shot noise's variance is its count.
    assert detector.noise
    weights = 1 / (expected + 1 + detector.noise.read_noise_e**2).sum(axis=0)
    ours, theirs = (float(((readings - expected) ** 2).sum(axis=0) @ weights) for readings in (moved, drawn))
    return math.sqrt(ours / theirs) if theirs else None
