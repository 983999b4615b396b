"""Point clouds from a range pass."""

import os
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..frame.model import Frame
from ..scene.projection import directions_through, projection_from_metadata
from ..system.atomic import replacing

RANGE_PASSES = ("NoisySensorRange", "SensorRange", "Range", "SecondRange")


def most_sensed_range(frame: Frame) -> str:
    return next(name for name in RANGE_PASSES if name in frame)


def point_cloud(frame: Frame, range_pass: str = "Range") -> Array:
    """(n, 3) points in world space, in metres: one along the centre ray of each pixel that has a range."""
    if range_pass not in RANGE_PASSES or range_pass not in frame:
        known = ", ".join(name for name in RANGE_PASSES if name in frame)
        raise InputError(f"'{range_pass}' is no range pass of this frame, which has {known}")
    points = points_at(frame, frame[range_pass])
    return np.asarray(points[np.isfinite(points[:, 0])])


def points_at(frame: Frame, ranges: Array) -> Array:
    """One for each of these ranges that is above 0. It is NaN where the lens shows nothing."""
    camera, (rows, columns) = frame.metadata["camera"], np.nonzero(ranges > 0)
    pixels = np.column_stack([columns + 0.5, rows + 0.5, np.ones(len(rows))])
    points: Array = pixels @ np.linalg.inv(camera["intrinsics"]).T * (1, -1, -1)
    if camera["projection"] == "orthographic":
        points[:, 2] *= ranges[rows, columns]
    else:
        points = directions_through(projection_from_metadata(camera), points[:, 0], points[:, 1])
        points = points * ranges[rows, columns, None]
    pose = np.array(camera["pose"])
    world: Array = points @ pose[:3, :3].T + pose[:3, 3]
    return world


def write_ply(path: str | os.PathLike[str], points: Array) -> None:
    properties = "".join(f"property float {axis}\n" for axis in "xyz")
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{properties}end_header\n"
    with replacing(Path(path)) as temporary:
        temporary.write_bytes(header.encode() + points.astype("<f4").tobytes())
