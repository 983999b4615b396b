"""Why a frame that has light gives hardly any good reading."""

import math

import numpy as np

from ..arrays import Array
from .findings import Case, Finding, Mend, rough
from .fit import repeat_range_m, slowed_to_cover

_NEARLY_ALL = 0.9
_JUDGED_PIXELS = 1024
# Signals over their noise: one that a decoder may fail on, one that shows in a picture, and one that serves well.
_WEAK, _VISIBLE, _AMPLE = 10.0, 1.0, 40.0
# A SPAD that expects so many photons from a pulse fires on 98% of them.
_BLINDING_PHOTONS = 4.0
# A range that has wrapped is under half of the true one.
_WRAPPED = 0.6
_ROOM_M = 3.0


def _some_of(is_chosen: Array) -> Array:
    pixels = np.flatnonzero(is_chosen)
    return pixels[:: 1 + len(pixels) // _JUDGED_PIXELS]


def _of_detector(case: Case, pixels: Array, has_failed: bool) -> Finding | None:
    """`has_failed` says that the readings are known to be invalid, so that a weaker sign will do."""
    sensor, frame, detector = case.sensor, case.frame, case.sensor.detector_kind
    if not (noise := detector.noise) or not len(pixels):
        return None
    rows, columns = np.unravel_index(pixels, frame.planes.shape[1:])
    light = frame.planes[:, rows, columns]
    ambient = frame.others["Ambient"][rows, columns] if "Ambient" in frame.others else 0.0
    total, background = (detector.mean_electrons(values, ambient) for values in (light, np.zeros_like(light)))
    held = total.sum(axis=0) if noise.counts_photons and sensor.is_histogram else total.max(axis=0)
    capacity = noise.full_well_e or _BLINDING_PHOTONS * noise.trials or math.inf
    if (share := (held >= 0.98 * capacity).mean()) > (0.5 if has_failed else _NEARLY_ALL):
        exposure_ms = float(rough(sensor.exposure_ms * 0.5 * capacity / np.quantile(held, 0.9), 1))
        finding = Finding(
            "saturated",
            f"{share:.0%} of the lit pixels are saturated: they get about {rough(np.median(held), 2)} photoelectrons"
            f" and take {rough(capacity)}, and {case.surfaces}",
            f"Move the sensor back, or set exposure_ms to {exposure_ms:g}",
            (Mend(f"Expose for {exposure_ms:g} ms", {"exposure_ms": exposure_ms}),) if exposure_ms >= 1e-9 else (),
        )
        return case.with_scale(finding, _ROOM_M)

    signal = float(np.quantile((total - background).max(axis=0), 0.5 if has_failed else 0.95))
    floor = max(float(np.median(background.max(axis=0))) + noise.read_noise_e**2, 1.0)
    if signal >= (_WEAK if has_failed else _VISIBLE) * math.sqrt(signal + floor):
        return None
    # S = k sqrt(S + floor), solved for S.
    gain = _AMPLE * (_AMPLE + math.sqrt(_AMPLE**2 + 4 * floor)) / 2 / max(signal, 1e-30)
    is_mounted = not sensor.source_kind.uses_scene_lights
    # A gate would lose what it is set on.
    may_move = is_mounted and (sensor.is_histogram or not sensor.measurement_kind.placed_keys())
    mends = case.closer(case.typical_range_m / math.sqrt(gain)) if may_move else ()
    if is_mounted and not mends and (power_w := float(rough(sensor.power_w * gain, 1))) <= 1e9:
        mends = (Mend(f"Emit {power_w:g} W", {"power_w": power_w}),)
    finding = Finding(
        "noise",
        f"the signal is too weak for the noise: a lit pixel gets about {rough(signal, 2)} photoelectrons beside a"
        f" noise of {rough(math.sqrt(signal + floor), 2)}, and {case.surfaces}",
        f"Move the sensor closer, or give it about {rough(gain, 1)} times the light",
        mends,
    )
    return case.with_scale(finding, _ROOM_M)


def _wrapped(case: Case) -> Finding | None:
    period_m = repeat_range_m(case.sensor)
    if case.frame.others["Range"].max() < period_m or 2 * (case.ranges > period_m).sum() <= len(case.ranges):
        return None
    slower = Mend("Lower the Frequencies", slowed_to_cover(case.sensor, case.ranges))
    finding = Finding(
        "wrapped",
        f"the sensor's ranges repeat every {rough(period_m)} m, and {case.surfaces}, so most read too near",
        "Move it closer, or lower frequencies_mhz",
        case.closer(period_m / 2) + (() if case.sensor.detector_kind.noise else (slower,)),
    )
    return case.with_scale(finding, period_m / 2)


def why_invalid(case: Case) -> Finding | None:
    """None for a healthy frame, at the cost of a look at some of its pixels."""
    passes = case.frame.others
    prefix = "Noisy" if "NoisySensorValid" in passes else ""
    if (validity := passes.get(f"{prefix}SensorValid")) is None:
        has_detector = "Noisy" in case.frame.variants
        return _of_detector(case, _some_of(case.frame.planes.any(axis=0)), False) if has_detector else None
    if not len(lit := _some_of(passes["Steady"] > 0)):
        return None
    valid = lit[validity.take(lit) > 0]
    if len(valid) > (1 - _NEARLY_ALL) * len(lit):
        reads_near = passes[f"{prefix}SensorRange"].take(valid) < _WRAPPED * passes["Range"].take(valid)
        return _wrapped(case) if reads_near.mean() > 0.25 else None
    return _of_detector(case, lit, True) or Finding(
        "unclear",
        f"only {len(valid) / len(lit):.0%} of the lit pixels have a valid range, as their readings agree on none",
        "Raise the samples. Strong multipath, fog and motion between raw frames do this to a real sensor too",
    )
