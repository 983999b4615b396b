"""PLY and PCD: a header of text, and then a packed record for each point."""

import json
import shutil
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from ...errors import InputError
from .recording import Recording
from .scan import Scan, has_normals, packed, point_type
from .trajectory import quaternion_of

#: Within this distance of the origin, 32-bit floats have steps of 0.06 mm at most. Beyond the second they exceed 1 mm.
_NEAR_M, _FAR_M = 1024, 16384
# Open3D skips a ushort, and reads it under this other name.
_PLY_TYPES = {"u1": "uchar", "u2": "uint16", "i4": "int", "f4": "float", "f8": "double"}
_PCD_NAMES = {"nx": "normal_x", "ny": "normal_y", "nz": "normal_z"}
#: From the type of a record, how many there are, comments, and the pose of their space as x, y, z, qw, qx, qy, qz.
Header = Callable[[np.dtype[np.void], int, list[str], list[float]], list[str]]


def _ply_header(kind: np.dtype[np.void], count: int, comments: list[str], pose: list[float]) -> list[str]:
    return [
        "ply",
        "format binary_little_endian 1.0",
        *(f"comment {text}" for text in (f"viewpoint {' '.join(map(str, pose))}", *comments)),
        f"element vertex {count}",
        *(f"property {_PLY_TYPES[kind[name].str[1:]]} {name}" for name in kind.names or ()),
        "end_header",
    ]


def _pcd_header(kind: np.dtype[np.void], count: int, comments: list[str], pose: list[float]) -> list[str]:
    """It has no comments, as some readers take the header to be of a fixed length."""
    names = kind.names or ()
    return [
        "# .PCD v0.7 - Point Cloud Data file format",
        "VERSION 0.7",
        "FIELDS " + " ".join(_PCD_NAMES.get(name, name) for name in names),
        "SIZE " + " ".join(str(kind[name].itemsize) for name in names),
        "TYPE " + " ".join(kind[name].kind.upper() for name in names),
        "COUNT" + " 1" * len(names),
        f"WIDTH {count}",
        "HEIGHT 1",
        "VIEWPOINT " + " ".join(np.format_float_positional(value, 9, trim="-") for value in pose),
        f"POINTS {count}",
        "DATA binary",
    ]


def _write(path: Path, moments: Iterator[list[Scan]], recording: Recording, header: Header, has_doubles: bool) -> None:
    scans = next(moments)
    names, is_local = recording.fields_of(scans), recording.options.space == "sensor"
    is_far = not is_local and np.abs(scans[0].cloud.trajectory.poses[:, :3, 3]).max() > _NEAR_M
    kind = point_type(names, "<f8" if is_far and has_doubles else "<f4", "<f4" if is_local else "<f8")
    pose = scans[0].pose(scans[0].cloud.span_s[0]) if is_local else np.eye(4)
    count, body = 0, path.with_name(f"{path.name}.points")
    with body.open("w+b") as records:
        for index, scan in enumerate(chain.from_iterable(chain([scans], moments))):
            if is_local and index:
                raise InputError(
                    f"each frame has its own sensor space. Name a file for each, as in cloud_####{path.suffix}"
                )
            points = packed(scan.in_sensor(has_normals(names)) if is_local else scan.in_world(), kind)
            if kind["x"].itemsize == 4 and max(np.abs(points[axis]).max(initial=0) for axis in "xyz") > _FAR_M:
                recording.warn(
                    f"points over {_FAR_M / 1000:.0f} km from the origin are rounded by a millimetre or more in this "
                    "file's 32 bits. LAS keeps them, and so does the sensor's space"
                )
            records.write(points.data)
            count += len(points)
        comments = [
            f"{field} {number} {json.dumps(name)}"
            for field, known in recording.legend().items()
            if field in names
            for number, name in known.items()
        ]
        lines = header(
            kind, count, comments, [*pose[:3, 3].tolist(), *np.roll(quaternion_of(pose[:3, :3]), 1).tolist()]
        )
        with path.open("wb") as file:
            file.write("".join(f"{line}\n" for line in lines).encode("ascii"))
            records.seek(0)
            shutil.copyfileobj(records, file)
    body.unlink()


def write_ply_cloud(path: Path, moments: Iterator[list[Scan]], recording: Recording) -> None:
    _write(path, moments, recording, _ply_header, has_doubles=True)


def write_pcd(path: Path, moments: Iterator[list[Scan]], recording: Recording) -> None:
    """PCL's point types take only 32-bit coordinates."""
    _write(path, moments, recording, _pcd_header, has_doubles=False)
