"""Hesai's CSV files: one of each channel's angles, and one of its firing time."""

import re
from typing import Any

from ...arrays import Array
from ...errors import InputError
from .beams import in_order
from .csv_tables import Table, find_table
from .keys import ScanKeys

_CHANNEL, _FIRING = "channel|laser|id$", "fir(e|ing)time"
#: The headings of units whose times depend on their mode, which stand within so many characters.
_BY_MODE, _HEAD = re.compile(r"(?i)(angle|azimuth) state|loop1\W+firetime1|even_fire"), 4000


def _by_channel(table: Table, values: Array) -> Array:
    column = table.find(_CHANNEL)
    return values if column is None else values[:, in_order(table.numbers(column)[0], "channel")]


def _times_us(table: Table) -> Array:
    column = table.find(_FIRING) or 0
    times: Array = _by_channel(table, table.numbers(column))[0]
    return times / 1000 if table.headings[column].endswith("ns") else times


def hesai_angle_keys(text: str) -> dict[str, Any] | None:
    """Hesai's azimuth runs clockwise, as the offsets do."""
    if not (table := find_table(text, "elev", "azimuth")):
        return None
    elevations, offsets = _by_channel(table, table.angles_deg("elev", "azimuth"))
    times = {} if table.find(_FIRING) is None else {"firing_times_us": _times_us(table)}
    return {"elevations_deg": elevations, "azimuth_offsets_deg": offsets} | times


def has_firing_times(text: str) -> bool:
    top = text[:_HEAD]
    return bool(find_table(top, _CHANNEL, _FIRING) or _BY_MODE.search(top)) and not find_table(top, "elev", "azimuth")


def hesai_time_keys(text: str, sensor: ScanKeys) -> dict[str, Any]:
    if not (table := find_table(text, _CHANNEL, _FIRING)):
        raise InputError("its firing times vary with the unit's mode. Give one for each beam in firing_times_us")
    if len(times := _times_us(table)) != sensor.beam_count:
        raise InputError(
            f"it has the firing times of {len(times)} channels, and the sensor has {sensor.beam_count} beams. "
            "Import the unit's angles first"
        )
    return {"firing_times_us": times}
