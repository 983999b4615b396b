"""ROS 2 bags in MCAP: each sensor's points and poses and, for a camera, its depth image and its lens."""

import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Connection
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from ...arrays import Array
from ...errors import InputError
from .depth import Calibration, calibration_of, depth_image
from .points import is_swept
from .recording import Recording
from .scan import Scan, has_normals, packed, point_type
from .trajectory import quaternion_of

_WORLD = "map"
_USUAL_FIELDS = ("intensity", "ring", "time")
_FIELD_TYPES = {"u1": 2, "u2": 4, "i4": 5, "f4": 7}
#: From right, down and forward to forward, left and up.
_OPTICAL = np.array([[0.0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]])
#: Its time in nanoseconds, its topic and itself.
Message = tuple[int, str, Any]


def ros_name(name: str) -> str:
    """ROS takes letters, digits and single underscores, and a letter first."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    word = re.sub("[^a-z0-9]+", "_", plain).strip("_")
    return word if word[:1].isalpha() and word != _WORLD else f"sensor_{word}".rstrip("_")


class _Messages:
    def __init__(self, recording: Recording) -> None:
        self.store, self._recording = get_typestore(Stores.ROS2_HUMBLE), recording
        self._names: dict[str, str] = {}
        self._last_transform: dict[str, int] = {}
        self._delay_s: int | None = None

    def _new(self, kind: str, *values: Any, **named: Any) -> Any:
        return self.store.types[kind.replace("/", "/msg/")](*values, **named)

    def _name_of(self, sensor: str) -> str:
        if sensor not in self._names:
            name = ros_name(sensor)
            while name in self._names.values():
                name += f"_{self._recording.sensors[sensor]}"
            self._names[sensor] = name
        return self._names[sensor]

    def _stamp(self, scan: Scan, offset_s: float) -> int:
        stamp = round((scan.time_s + (self._delay_s or 0)) * 1e9) + round(offset_s * 1e9)
        if not 0 < stamp < 2**31 * 10**9:
            raise InputError(
                f"frame {scan.number} is at {stamp / 1e9:g} s, beyond ROS's clock. Choose another start time"
            )
        return stamp

    def _header(self, stamp: int, frame: str) -> Any:
        return self._new("std_msgs/Header", self._new("builtin_interfaces/Time", *divmod(stamp, 10**9)), frame)

    def _placement(self, kind: str, position: str, pose: Array) -> Any:
        turn = self._new("geometry_msgs/Quaternion", *quaternion_of(pose[:3, :3]))
        return self._new(f"geometry_msgs/{kind}", self._new(f"geometry_msgs/{position}", *pose[:3, 3]), turn)

    def _transform(self, stamp: int, parent: str, child: str, pose: Array) -> Message:
        transform = self._placement("Transform", "Vector3", pose)
        stamped = self._new("geometry_msgs/TransformStamped", self._header(stamp, parent), child, transform)
        return stamp, "/tf", self._new("tf2_msgs/TFMessage", [stamped])

    def _transforms(self, scan: Scan, name: str) -> Iterator[Message]:
        """All through a sweep, so that tf knows the pose at each point's time."""
        start_s, end_s = scan.cloud.span_s
        for offset_s in (start_s, *(time for time in scan.cloud.trajectory.times_s if start_s < time < end_s), end_s):
            if (stamp := self._stamp(scan, offset_s)) > self._last_transform.get(name, 0):
                self._last_transform[name] = stamp
                yield self._transform(stamp, _WORLD, name, scan.pose(offset_s))

    def _points(self, scan: Scan, header: Any) -> Any:
        names = self._recording.fields_of([scan], _USUAL_FIELDS)
        kind = point_type(names, time="<f4", align=True)
        points = packed(scan.in_sensor(has_normals(names)), kind)
        fields = [
            self._new("sensor_msgs/PointField", name, offset, _FIELD_TYPES[field.str[1:]], 1)
            for name, (field, offset, *_) in (kind.fields or {}).items()
        ]
        sizes = {"height": 1, "width": len(points), "point_step": kind.itemsize, "row_step": points.nbytes}
        data = points.view(np.uint8)
        return self._new(
            "sensor_msgs/PointCloud2", header, **sizes, fields=fields, is_bigendian=False, data=data, is_dense=True
        )

    def _image(self, scan: Scan, header: Any) -> Any:
        depths = depth_image(scan.frame, self._recording.options.range_pass).astype("<f4", order="C")
        data = depths.reshape(-1).view(np.uint8)
        return self._new("sensor_msgs/Image", header, *depths.shape, "32FC1", 0, depths[0].nbytes, data)

    def _camera_info(self, scan: Scan, header: Any, lens: Calibration) -> Any:
        return self._new(
            "sensor_msgs/CameraInfo",
            header,
            *scan.frame["Range"].shape,
            distortion_model=lens.model,
            d=np.array(lens.distortion, float),
            k=lens.matrix.ravel(),
            r=np.eye(3).ravel(),
            p=(lens.matrix @ np.eye(3, 4)).ravel(),
            binning_x=0,
            binning_y=0,
            roi=self._new("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False),
        )

    def _of_scan(self, scan: Scan) -> Iterator[Message]:
        name, start_s = self._name_of(scan.sensor), scan.cloud.span_s[0]
        stamp, pose = self._stamp(scan, start_s), self._placement("Pose", "Point", scan.pose(start_s))
        yield from self._transforms(scan, name)
        yield stamp, f"/{name}/pose", self._new("geometry_msgs/PoseStamped", self._header(stamp, _WORLD), pose)
        yield stamp, f"/{name}/points", self._points(scan, self._header(stamp, name))
        if lens := calibration_of(scan.frame):
            header = self._header(stamp, f"{name}_optical")
            yield self._transform(stamp, name, header.frame_id, _OPTICAL)
            yield stamp, f"/{name}/depth/camera_info", self._camera_info(scan, header, lens)
            yield stamp, f"/{name}/depth/image_raw", self._image(scan, header)
        elif not is_swept(scan.frame):
            projection = scan.frame.metadata["camera"]["projection"]
            self._recording.warn(f"ROS has no model of an {projection} camera, so '{scan.sensor}' gets no depth image")

    def of_moment(self, scans: list[Scan]) -> list[Message]:
        if self._delay_s is None:
            earliest_s = min(scan.time_s + scan.cloud.span_s[0] for scan in scans)
            self._delay_s = max(math.floor(1e-6 - earliest_s) + 1, 0)
            if self._delay_s:
                self._recording.warn(
                    f"ROS's clock begins after 0, so the bag's is {self._delay_s} s ahead of the scene's"
                )
        return sorted((message for scan in scans for message in self._of_scan(scan)), key=lambda message: message[0])


def write_bag_folder(path: Path, moments: Iterator[list[Scan]], recording: Recording) -> None:
    """With metadata.yaml, as `ros2 bag record` leaves it."""
    messages, topics = _Messages(recording), dict[str, Connection]()
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as bag:
        bag.set_custom_data("generator", "tof_restir")
        for scans in moments:
            for stamp, topic, message in messages.of_moment(scans):
                if topic not in topics:
                    topics[topic] = bag.add_connection(topic, message.__msgtype__, typestore=messages.store)
                bag.write(topics[topic], stamp, messages.store.serialize_cdr(message, message.__msgtype__))


def write_mcap(path: Path, moments: Iterator[list[Scan]], recording: Recording) -> None:
    """The one file of such a folder, which holds the metadata too."""
    folder = path.with_name(f"{path.name}.bag") / path.stem
    write_bag_folder(folder, moments, recording)
    next(folder.glob("*.mcap")).replace(path)
