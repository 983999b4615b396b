"""A recorded pattern, from Livox's CSV files of times, azimuths and zenith angles."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .beams import read_plain
from .csv_tables import Table, find_table
from .keys import ScanKeys

_MOST_LASERS = 8
#: A first column that steps by more counts the rows, whatever its heading says.
_LONGEST_STEP_S = 0.01


def livox_table(text: str) -> Table | None:
    return find_table(text, "azimuth", "zenith")


def _angles(table: Table) -> Array:
    """Livox's azimuth runs to the left, and its zenith angle down from the top."""
    azimuth, zenith = table.angles_deg("azimuth", "zenith")
    if zenith.min() < 0 or zenith.max() > 180:
        raise InputError(f"its zenith angles must lie between 0 and 180, not {zenith.min():g} and {zenith.max():g}")
    return np.radians([-azimuth, 90 - zenith])


@lru_cache(maxsize=4)
def _stored_angles(path: Path, version: tuple[int, int]) -> Array:
    if not (table := livox_table(read_plain(path))):
        raise InputError("it has no columns Azimuth and Zenith")
    return _angles(table)


def recorded_angles(file: str) -> Array:
    """Of shape (2, rows): radians to the right of the view axis, and above the horizon."""
    path = Path(file).expanduser()
    try:
        status = path.stat()
        return _stored_angles(path, (status.st_mtime_ns, status.st_size))
    except OSError as error:
        raise InputError(f"cannot read the pattern_file {path}: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{path} is no pattern that can be used: {error}") from error


def _laser_count(angles: Array) -> int:
    """The lasers take the rows in turn, so this is the stride along which the directions bend least."""
    azimuth, elevation = angles[:, :10_000]
    track = np.stack([np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
    strides = range(1, min(_MOST_LASERS, (len(azimuth) - 1) // 2) + 1)
    bends = [np.abs(track[:, 2 * k :] - 2 * track[:, k:-k] + track[:, : -2 * k]).mean() for k in strides]
    return 1 + int(np.argmin(bends or [0]))


def livox_keys(table: Table, path: Path, sensor: ScanKeys) -> dict[str, Any]:
    """A file without true times keeps the sensor's pulses in a sweep."""
    lasers, pulses = _laser_count(_angles(table)), float(sensor.beam_count * sensor.columns)
    if (column := table.find("times?$")) is not None and len(times := table.numbers(column)[0]) > lasers:
        step_s = (times[-1] - times[lasers - 1]) / (len(times) - lasers)
        pulses = 1 / (step_s * sensor.rate_hz) if 0 < step_s < _LONGEST_STEP_S else pulses
    return {
        "pattern": "recorded",
        "pattern_file": str(path.resolve()),
        "beams": lasers,
        "columns": max(round(pulses / lasers), 1),
    }
