"""Velodyne's calibration, in the YAML of its ROS driver."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .beams import in_order, number


def velodyne_keys(content: Any) -> dict[str, Any]:
    """The corrections of distance and intensity are left out: they undo faults that a render does not have."""
    lasers = content.get("lasers") if isinstance(content, Mapping) else None
    if not lasers or not isinstance(lasers, list) or not all(isinstance(laser, Mapping) for laser in lasers):
        raise InputError("it has no list of lasers")
    if (count := number(content.get("num_lasers", len(lasers)), "num_lasers")) != len(lasers):
        raise InputError(f"num_lasers is {count:g}, and it lists {len(lasers)}")

    def column(key: str, default: float | None = None) -> Array:
        if default is None and (lacking := [place for place, laser in enumerate(lasers, 1) if key not in laser]):
            raise InputError(f"entry {lacking[0]} of its lasers has no {key}")
        return np.array([number(laser.get(key, default), key) for laser in lasers])

    order = in_order(column("laser_id"), "laser_id")
    elevation, offset = column("vert_correction")[order], -column("rot_correction")[order]
    if np.abs(elevation).max() > np.pi / 2:
        raise InputError(f"vert_correction must be in radians, and reaches {np.abs(elevation).max():g}")
    # The horizontal offset is square to the beam, and to its left.
    left = column("horiz_offset_correction", 0.0)[order]
    return {
        "elevations_deg": np.degrees(elevation),
        "azimuth_offsets_deg": np.degrees(offset),
        "origins_right_m": -left * np.cos(offset),
        "origins_up_m": column("vert_offset_correction", 0.0)[order],
        "origins_forward_m": left * np.sin(offset),
    }
