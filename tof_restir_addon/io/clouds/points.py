"""Bare points from a range pass, of a camera or of a lidar."""

import os
import re
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...frame.model import Frame
from ...scene.projection import directions_through, projection_from_metadata
from ...system.atomic import replacing
from .trajectory import Trajectory

#: The most sensed comes first.
RANGE_PASSES = ("Return_0", "NoisySensorRange", "SensorRange", "Range")
_IS_RANGE = re.compile(r"(Denoised|Noisy)?(Sensor|Second)?Range|(Return|EchoRange)_\d+")


def is_swept(frame: Frame) -> bool:
    """Whether its pixels are a lidar's pulses, each with its own ray and time."""
    return frame.sensor.measurement_kind.is_sweep


def most_sensed_range(frame: Frame) -> str:
    return next(name for name in RANGE_PASSES if name in frame)


def require_range_pass(frame: Frame, name: str) -> None:
    if name not in (known := list(filter(_IS_RANGE.fullmatch, frame))):
        raise InputError(f"'{name}' is no range pass of this frame, which has {', '.join(known)}")


def point_cloud(frame: Frame, range_pass: str = "Range") -> Array:
    """(n, 3) points in world space, in metres: one along the centre ray of each pixel that has a range."""
    require_range_pass(frame, range_pass)
    points = points_at(frame, frame[range_pass])
    return np.asarray(points[np.isfinite(points[:, 0])])


def points_at(frame: Frame, ranges: Array) -> Array:
    """One in the world for each of these ranges that is above 0. It is NaN where the lens shows nothing."""
    rows, columns = np.nonzero(ranges > 0)
    points = seen_from_camera(frame, rows, columns, ranges[rows, columns])
    return Trajectory.of(frame.metadata).to_world(points, times_of(frame, rows, columns))


def times_of(frame: Frame, rows: Array, columns: Array) -> Array:
    """Seconds from the frame's time."""
    return frame["Time"][rows, columns].astype(float) if is_swept(frame) else np.zeros(len(rows))


def seen_from_camera(frame: Frame, rows: Array, columns: Array, ranges: Array) -> Array:
    """The points at these pixels' ranges, in Blender's camera space at each one's own time."""
    if is_swept(frame):
        origins, directions = (frame[name][rows, columns].astype(float) for name in ("PulseOrigin", "PulseDirection"))
        return np.asarray(origins + directions * ranges[:, None])
    camera = frame.metadata["camera"]
    pixels = np.column_stack([columns + 0.5, rows + 0.5, np.ones(len(rows))])
    points: Array = pixels @ np.linalg.inv(camera["intrinsics"]).T * (1, -1, -1)
    if camera["projection"] == "orthographic":
        points[:, 2] *= ranges
        return points
    return np.asarray(directions_through(projection_from_metadata(camera), *points.T[:2]) * ranges[:, None])


def write_ply(path: str | os.PathLike[str], points: Array) -> None:
    properties = "".join(f"property float {axis}\n" for axis in "xyz")
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{properties}end_header\n"
    with replacing(Path(path)) as temporary:
        temporary.write_bytes(header.encode() + points.astype("<f4").tobytes())
