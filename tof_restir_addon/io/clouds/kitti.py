"""The folders of KITTI's odometry set, with SemanticKITTI's labels. Each sensor is a sequence."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...arrays import Array
from .depth import calibration_of
from .formats import FORMATS
from .recording import Recording
from .scan import Scan

#: From forward, left and up to right, down and forward.
_TO_OPTICAL = np.array([[0.0, -1.0, 0.0, 0.0], [0.0, 0.0, -1.0, 0.0], [1.0, 0.0, 0.0, 0.0]])


def _line(matrix: Array) -> str:
    return " ".join(f"{value:.12e}" for value in matrix[:3].flat) + "\n"


def _append(path: Path, text: str) -> None:
    with path.open("a", encoding="ascii", newline="\n") as file:
        file.write(text)


def _write_points(path: Path, scan: Scan) -> None:
    """The format has no time for a point, so the sensor's motion is taken out, as it is in KITTI's own scans."""
    pose = scan.pose()
    points = (scan.cloud.world - pose[:3, 3]) @ pose[:3, :3]
    path.write_bytes(np.column_stack([points, np.clip(scan.brightness, 0, 1)]).astype("<f4").tobytes())


def write_kitti_scan(path: Path, moments: Iterator[list[Scan]], recording: Recording) -> None:
    ((scan,),) = moments
    _write_points(path, scan)


def _labels(scan: Scan) -> Array:
    """The class in the low half, and the instance in the high one."""
    none = np.zeros(len(scan.cloud), np.uint32)
    classes, instances = scan.attributes.get("label", none), scan.attributes.get("instance", none)
    return np.asarray(classes.astype("<u4") | (instances.astype("<u4") & 0xFFFF) << 16)


class _Sequence:
    def __init__(self, root: Path, name: str, first: Scan) -> None:
        self._folder, self._poses = root / "sequences" / name, root / "poses" / f"{name}.txt"
        self._origin, self._start_s, self._count = first.pose(), first.time_s, 0
        for folder in (self._folder / "velodyne", self._folder / "labels", self._poses.parent):
            folder.mkdir(parents=True, exist_ok=True)
        # Tr is the identity, so the poses are right whether a reader applies it or not.
        calibration = calibration_of(first.frame)
        projection = (calibration.matrix if calibration else np.eye(3)) @ _TO_OPTICAL
        lines = [f"P{camera}: {_line(projection)}" for camera in range(4)]
        _append(self._folder / "calib.txt", "".join(lines) + f"Tr: {_line(np.eye(4))}")
        self.facts = {"sensor": first.sensor, "start_time_s": self._start_s, "to_world": self._origin.tolist()}

    def add(self, scan: Scan) -> None:
        _write_points(self._folder / "velodyne" / f"{self._count:06d}.bin", scan)
        (self._folder / "labels" / f"{self._count:06d}.label").write_bytes(_labels(scan).tobytes())
        for path in (self._poses, self._folder / "poses.txt"):
            _append(path, _line(np.linalg.solve(self._origin, scan.pose())))
        _append(self._folder / "times.txt", f"{scan.time_s - self._start_s:.9e}\n")
        self._count += 1


def write_kitti(path: Path, moments: Iterator[list[Scan]], recording: Recording) -> None:
    sequences: dict[str, _Sequence] = {}
    for scans in moments:
        for scan in scans:
            if (name := f"{recording.sensors[scan.sensor]:02d}") not in sequences:
                sequences[name] = _Sequence(path, name, scan)
            sequences[name].add(scan)
    index = {
        "generator": "tof_restir",
        "sequences": {name: sequence.facts for name, sequence in sorted(sequences.items())},
    }
    (path / FORMATS["kitti"].index).write_text(json.dumps(index, indent=1) + "\n", encoding="ascii")
