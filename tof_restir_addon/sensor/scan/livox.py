"""A recorded pattern, from Livox's CSV files of azimuths and zenith angles."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...system.text import read_text
from .csv_tables import read_table

MOST_BYTES = 1 << 27


@lru_cache(maxsize=4)
def _angles(path: Path, version: tuple[int, int]) -> Array:
    table = read_table(read_text(path, MOST_BYTES))
    azimuth, zenith = table.find("azimuth"), table.find("zenith")
    if azimuth is None or zenith is None:
        raise InputError("it has no columns Azimuth and Zenith")
    return np.radians([table.numbers(azimuth), 90 - table.numbers(zenith)])


def recorded_angles(file: str) -> Array:
    """Of shape (2, rows): radians to the right of the view axis, and above the horizon."""
    path = Path(file).expanduser()
    try:
        status = path.stat()
        return _angles(path, (status.st_mtime_ns, status.st_size))
    except OSError as error:
        raise InputError(f"cannot read the pattern_file {path}: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{path} is no pattern that can be used: {error}") from error
