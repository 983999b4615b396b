"""LAS 1.4, with point format 6."""

import json
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import laspy
import numpy as np
from laspy.vlrs.known import WktCoordinateSystemVlr
from laspy.vlrs.vlrlist import VLRList

from ...errors import InputError
from .cloud import ATTRIBUTES
from .recording import Recording
from .scan import Scan

_STEP_M = 1e-4
_REACH_M = (2**31 - 1) * _STEP_M
#: The intensity of matte white: 100 in the byte of a Velodyne, which LAS widens to 16 bits.
_WHITE = 25600
#: The attributes that the point format itself holds.
_STANDARD = {
    "time": "gps_time",
    "return_number": "return_number",
    "number_of_returns": "number_of_returns",
    "sensor": "point_source_id",
}
_EXTRA_NAMES = {"intensity": "raw_intensity"}
_WORLD = 'LOCAL_CS["Blender world",LOCAL_DATUM["Origin",32767],UNIT["metre",1],AXIS["X",EAST],AXIS["Y",NORTH]]'


def _header(first: Scan, extras: list[str]) -> laspy.LasHeader:
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.generating_software, header.system_identifier = "ToF ReSTIR", "OTHER"
    header.scales, header.offsets = np.full(3, _STEP_M), np.rint(first.cloud.trajectory.poses[0, :3, 3])
    header.global_encoding.wkt = True
    header.global_encoding.gps_time_type = laspy.header.GpsTimeType.STANDARD
    header.vlrs.append(WktCoordinateSystemVlr(_WORLD))
    if extras:
        header.add_extra_dims(
            [laspy.ExtraBytesParams(_EXTRA_NAMES.get(name, name), *ATTRIBUTES[name]) for name in extras]
        )
    return header


def _points(scan: Scan, header: laspy.LasHeader, extras: list[str]) -> laspy.ScaleAwarePointRecord:
    offsets = scan.cloud.world - header.offsets
    if np.abs(offsets).max(initial=0) > _REACH_M:
        raise InputError(
            f"frame {scan.number} has points over {_REACH_M / 1000:.0f} km from where the sensor began, which one LAS "
            "file cannot hold. Name a file for each frame, as in cloud_####.las, or write PLY"
        )
    points, values = laspy.ScaleAwarePointRecord.zeros(len(offsets), header=header), scan.in_world()
    points["X"], points["Y"], points["Z"] = np.rint(offsets / _STEP_M).astype(np.int32).T
    points["intensity"] = np.clip(np.rint(scan.brightness * _WHITE), 0, 2**16 - 1).astype(np.uint16)
    if "label" in values:
        points["classification"] = np.where(values["label"] < 256, values["label"], 0).astype(np.uint8)
    for name, dimension in (_STANDARD | {name: _EXTRA_NAMES.get(name, name) for name in extras}).items():
        if name in values:
            points[dimension] = values[name]
    return points


def write_las(path: Path, moments: Iterator[list[Scan]], recording: Recording) -> None:
    scans = next(moments)
    extras = [name for name in recording.fields_of(scans) if name not in _STANDARD]
    header = _header(scans[0], extras)
    with laspy.open(path, "w", header=header) as file:
        for scan in chain.from_iterable(chain([scans], moments)):
            if len(scan.cloud):
                file.write_points(_points(scan, header, extras))
        names = json.dumps(recording.legend()).encode()
        file.write_evlrs(VLRList([laspy.VLR("tof_restir", 1, "Names of sensors and objects", names)]))
