"""Gates and bins on the device."""

from typing import Any

import numpy as np

from ...devices.base import Device
from ...devices.layout import constant, records
from ...sensor.windows import Windows


def upload_windows(windows: Windows, device: Device) -> dict[str, Any]:
    """The members of the kernels' Windows."""
    reach = windows.reach * windows.width
    edges = np.add.outer(windows.centers, (-reach, reach))
    if windows.is_row and windows.shape == "box":
        edges[:-1, 1] = edges[1:, 0]
    # An edge meant to be at 0 must be exactly there, because much light has exactly no Doppler shift.
    edges[np.abs(edges) < 1e-6 * windows.width] = 0.0
    width = windows.width if windows.periods is None else windows.periods
    items = records("Window", len(windows), center=windows.centers, width=width, low=edges[:, 0], high=edges[:, 1])
    return {
        "items": device.upload(items),
        "table": None if windows.table is None else device.upload(windows.table.astype(np.float32)),
        "table_steps": 0 if windows.table is None else len(windows.table) - 1,
        "count": len(windows),
        "is_row": windows.is_row,
        "shape": constant(f"WINDOW_{windows.shape.upper()}"),
        "blur": windows.blur,
        "low": min(items["low"].tolist()),
        "high": max(items["high"].tolist()),
    }
