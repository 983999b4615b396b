"""The table of one sweep's pulses, which is all that the renderer knows of a scanner."""

from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from ...arrays import Array, Floats
from .keys import BEAM_LISTS, ScanKeys
from .livox import recorded_angles
from .prisms import through_prisms

_NAMES = [field.name for field in fields(ScanKeys)]


@dataclass(frozen=True, eq=False)
class Pulses:
    """A row for each beam, the highest first. The arrays are contiguous and cannot be written to."""

    #: (H, W), from the frame's time.
    time_s: Floats
    #: (H, W, 3), in Blender's camera space at the pulse's own time. An echo lies at origin + range x direction.
    origin_m: Floats
    direction: Floats
    #: (H, W) of int32. 0 is the lowest beam.
    ring: Array


def _direction(azimuth: Array, elevation: Array) -> Array:
    """With the axes first, from radians to the right of the view axis and above the horizon."""
    level = np.cos(elevation)
    return np.stack(np.broadcast_arrays(level * np.sin(azimuth), np.sin(elevation), -level * np.cos(azimuth)))


def _frozen(values: Array, shape: tuple[int, ...], kind: type) -> Array:
    array: Array = np.ascontiguousarray(np.broadcast_to(values, shape), kind)
    array.flags.writeable = False
    return array


def _recorded(keys: ScanKeys, first_column: int) -> Array:
    """The file starts again at its end. Its beams are ranked by their mean elevation in its first sweep."""
    angles, (width, height) = recorded_angles(keys.pattern_file), keys.scan_resolution
    rows = np.arange(width * height).reshape(width, height).T
    rows = rows[np.argsort(-angles[1, rows % angles.shape[1]].mean(axis=1), kind="stable")]
    return _direction(*angles[:, (rows + first_column * height) % angles.shape[1]])


@lru_cache(maxsize=8)
def _sweep(keys: ScanKeys, frame_time_s: float) -> Pulses:
    width, height = keys.scan_resolution
    order = np.argsort(-keys.beam_elevations_deg, kind="stable")
    elevation = np.radians(keys.beam_elevations_deg)[order, None]
    offset_deg, delay_us, right, up, forward = (
        np.broadcast_to(getattr(keys, name) or 0.0, height)[order, None] for name in BEAM_LISTS
    )
    # Each column's place in the sweep, from -1/2 to 1/2.
    place = (np.arange(width) + 0.5) / width - 0.5
    if keys.pattern == "spinning":
        start, end = keys.azimuth_range_deg
        degrees_per_s = 360 * keys.rate_hz * (1 if keys.clockwise else -1)
        time_s = place * (end - start) / degrees_per_s + 1e-6 * delay_us
        head = np.radians((start + end) / 2 + degrees_per_s * time_s)
        direction = _direction(head + np.radians(offset_deg), elevation)
        sine, cosine = np.sin(head), np.cos(head)
        origin = [right * cosine + forward * sine, up, right * sine - forward * cosine]
    else:
        time_s, origin = place / keys.rate_hz + 1e-6 * delay_us, [right, up, -forward]
        if keys.pattern == "prisms":
            wedges, rates = keys.prism_wedges_deg or (), keys.prism_rates_hz or ()
            entering = _direction(np.radians(offset_deg), elevation)
            direction = through_prisms(entering, frame_time_s + time_s, wedges, rates, keys.prism_index)
        else:
            direction = _recorded(keys, round(frame_time_s * keys.rate_hz * width))
    return Pulses(
        _frozen(time_s, (height, width), np.float32),
        _frozen(np.stack(np.broadcast_arrays(*origin), axis=-1), (height, width, 3), np.float32),
        _frozen(np.moveaxis(direction, 0, -1), (height, width, 3), np.float32),
        _frozen(np.arange(height)[::-1, None], (height, width), np.int32),
    )


def pulses_of(sensor: ScanKeys, time_s: float = 0.0) -> Pulses:
    """The sweep about this time of the scene's clock. A spinning head gives the same object for every time."""
    keys = object.__new__(ScanKeys)
    vars(keys).update({name: getattr(sensor, name) for name in _NAMES})
    return _sweep(keys, 0.0) if keys.pattern == "spinning" else _sweep.__wrapped__(keys, time_s)
