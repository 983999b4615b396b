"""One sensor's cloud at one frame, in the terms that the formats share."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...frame.model import Frame
from .cloud import ATTRIBUTES, Cloud

#: Its columns are forward, left and up in Blender's camera space.
_SENSOR_AXES = np.array([[0.0, -1.0, 0.0], [0.0, 0.0, 1.0], [-1.0, 0.0, 0.0]])
_NORMAL = ("nx", "ny", "nz")


@dataclass(frozen=True, eq=False)
class Scan:
    frame: Frame
    cloud: Cloud
    sensor: str
    #: The frame's, on the clock that all sensors share.
    time_s: float
    #: The cloud's, with `frame` and `sensor`, and with objects numbered for the whole export.
    attributes: dict[str, Array]
    #: 1 for matte white or, where the sensor has no such calibration, for the bright parts of its first frame.
    brightness: Array

    @property
    def number(self) -> int:
        return int(self.frame.metadata["frame"])

    def pose(self, time_s: float = 0.0) -> Array:
        """4 x 4, from x forward, y left and z up to the world, at this long after the frame's time."""
        pose = self.cloud.trajectory.at(time_s)
        if np.linalg.det(pose) < 0:
            raise InputError(
                f"'{self.sensor}' is mirrored by a negative scale, so it has no pose that a robot could have"
            )
        pose[:3, :3] = pose[:3, :3] @ _SENSOR_AXES
        return pose

    def in_world(self) -> dict[str, Array]:
        """x, y, z and the attributes, with `time` on the clock."""
        places = dict(zip("xyz", self.cloud.world.T, strict=True))
        return places | self.attributes | {"time": self.attributes["time"] + self.time_s}

    def in_sensor(self, with_normals: bool) -> dict[str, Array]:
        """As a driver gives them: from where the sensor was at each one's time, which counts from the first pulse."""
        cloud, times = self.cloud, self.attributes["time"]
        values = dict(zip("xyz", (cloud.local @ _SENSOR_AXES).T, strict=True))
        values |= {name: column for name, column in self.attributes.items() if name not in _NORMAL}
        if with_normals:
            normals = np.column_stack([self.attributes[name] for name in _NORMAL])
            for name, axis in zip(_NORMAL, _SENSOR_AXES.T, strict=True):
                turned = cloud.trajectory.to_world(cloud.local + axis, times) - cloud.world
                values[name] = (normals * turned).sum(axis=1)
        return values | {"time": times - cloud.span_s[0]}


def has_normals(names: Iterable[str]) -> bool:
    return not set(_NORMAL).isdisjoint(names)


def point_type(names: Iterable[str], place: str = "<f4", time: str = "<f8", align: bool = False) -> np.dtype[np.void]:
    """x, y and z, and then these attributes."""
    attributes = [(name, time if name == "time" else ATTRIBUTES[name][0]) for name in names]
    return np.dtype([*((axis, place) for axis in "xyz"), *attributes], align=align)


def packed(values: dict[str, Array], kind: np.dtype[np.void]) -> Array:
    """A record for each point. What its sensor lacks is 0."""
    records = np.zeros(len(values["x"]), kind)
    for name in values.keys() & set(kind.names or ()):
        records[name] = values[name]
    return records
