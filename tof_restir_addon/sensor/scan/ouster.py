"""Ouster's metadata, in the flat JSON of older firmware and the nested one of newer."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .beams import number

#: What Ouster's own software assumes where a file is silent, in mm: the height of the optics over the base, and
#: their distance from the axis in each product line and in the first generation.
_HEIGHT_MM, _RADII_MM, _FIRST_RADIUS_MM = 36.18, {"OS-0-": 27.67, "OS-1-": 15.806, "OS-2-": 13.762}, 12.163


def _numbers(entries: dict[str, Any], key: str, count: int = 0) -> Array:
    values = entries.get(key)
    if not isinstance(values, list) or not values or count not in (0, len(values)):
        raise InputError(f"{key} must be a list of {count or 'one or more'} numbers")
    return np.array([number(value, f"each of {key}") for value in values])


def _beam_origin_mm(entries: dict[str, Any]) -> tuple[float, float]:
    """From the axis, and upwards."""
    if "beam_to_lidar_transform" in entries:
        matrix = _numbers(entries, "beam_to_lidar_transform", 16)
        return matrix[3], matrix[11]
    usual = _RADII_MM.get(str(entries.get("prod_line"))[:5], _FIRST_RADIUS_MM)
    return number(entries.get("lidar_origin_to_beam_origin_mm", usual), "lidar_origin_to_beam_origin_mm"), 0.0


def _mounting(entries: dict[str, Any]) -> tuple[float, float]:
    """Where the first column looks, in degrees to the right, and the optics' height in mm."""
    if "lidar_to_sensor_transform" not in entries:
        return -180.0, _HEIGHT_MM
    matrix = _numbers(entries, "lidar_to_sensor_transform", 16).reshape(4, 4)
    if not np.allclose(
        [*matrix[:2, 2:].flat, matrix[2, 2], np.linalg.det(matrix[:2, :2])], [0, 0, 0, 0, 1, 1], 0, 1e-3
    ):
        raise InputError("its lidar_to_sensor_transform is more than a turn about the axis and a shift along it")
    return -math.degrees(math.atan2(matrix[1, 0], matrix[0, 0])), matrix[2, 3]


def _columns(entries: dict[str, Any], heading_deg: float) -> dict[str, Any]:
    """Ouster's column m looks 360 m / W degrees past the first, so its edges lie half a column to each side."""
    mode = re.fullmatch(r"(?:MODE_)?(\d+)x(\d+)", str(entries.get("lidar_mode")), re.IGNORECASE)
    if not mode and ("lidar_mode" in entries or "columns_per_frame" not in entries):
        raise InputError("it has no lidar_mode such as 1024x10")
    width = number(entries.get("columns_per_frame", mode and mode[1]), "columns_per_frame")
    first, last = _numbers(entries, "column_window", 2) if "column_window" in entries else (0, width - 1)
    if not (0 <= first < width and 0 <= last < width):
        raise InputError(f"its column_window does not lie within {width:g} columns")
    count = (last - first) % width + 1
    middle = (heading_deg + 360 * (first + (count - 1) / 2) / width + 180) % 360 - 180
    return {
        "columns": count,
        "rate_hz": number(mode[2] if mode else entries.get("fps", 10), "fps"),
        "azimuth_range_deg": [float(middle + side * 180 * count / width) for side in (-1, 1)],
    }


def ouster_keys(content: Any) -> dict[str, Any]:
    """The camera stands for the sensor's frame, at its base. A render's ranges then mean what the unit's do."""
    if not isinstance(content, Mapping):
        raise InputError("it is no JSON object")
    entries = {key: value for part in content.values() if isinstance(part, Mapping) for key, value in part.items()}
    entries = {key: value for key, value in {**content, **entries}.items() if value is not None}
    elevations = _numbers(entries, "beam_altitude_angles")
    offsets = _numbers(entries, "beam_azimuth_angles", len(elevations))
    # Early units with fewer beams fill the other rows with zeros.
    if (is_absent := (elevations == 0) & (offsets == 0)).sum() > 1:
        if is_absent.all():
            raise InputError("all of its beam angles are 0")
        elevations, offsets = elevations[~is_absent], offsets[~is_absent]
    (radius, rise), (heading_deg, height) = _beam_origin_mm(entries), _mounting(entries)
    # The unit's range includes the way from the axis to the optics, so it counts from that far behind them.
    inside, elevation, offset = math.hypot(radius, rise), np.radians(elevations), np.radians(offsets)
    return _columns(entries, heading_deg) | {
        "elevations_deg": elevations,
        "azimuth_offsets_deg": offsets,
        "firing_times_us": None,
        "origins_right_m": -inside * np.cos(elevation) * np.sin(offset) / 1000,
        "origins_up_m": (height + rise - inside * np.sin(elevation)) / 1000,
        "origins_forward_m": (radius - inside * np.cos(elevation) * np.cos(offset)) / 1000,
    }
