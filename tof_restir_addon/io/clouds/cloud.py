"""A frame's echoes as points with attributes."""

from dataclasses import dataclass
from functools import cached_property
from itertools import count, takewhile

import numpy as np

from ...arrays import Array
from ...frame.model import Frame
from .points import is_swept, most_sensed_range, require_range_pass, seen_from_camera, times_of
from .trajectory import Trajectory

#: Every attribute that a point may have, with its type and its meaning. LAS has 32 letters for that.
ATTRIBUTES = {
    "intensity": ("<f4", "raw signal"),
    "reflectivity": ("<f4", "calibrated; matte white is 1"),
    "ring": ("<u2", "rank by elevation, from below"),
    "time": ("<f8", "seconds"),
    "range": ("<f4", "measured, in metres"),
    "velocity": ("<f4", "measured, m/s, approaching"),
    "return_number": ("u1", "1 is the nearest"),
    "number_of_returns": ("u1", "of its pulse"),
    "row": ("<u2", "in the image, from the top"),
    "column": ("<u2", "in the image, from the left"),
    "true_range": ("<f4", "in metres"),
    "true_velocity": ("<f4", "m/s, approaching"),
    "nx": ("<f4", "true normal"),
    "ny": ("<f4", "true normal"),
    "nz": ("<f4", "true normal"),
    "label": ("<u2", "the object's Pass Index"),
    "object": ("<i4", "its number, from 1"),
    "instance": ("<i4", "its number, from 1"),
    "path": ("u1", "1 direct, 2 multipath, 3 medium"),
    "frame": ("<i4", "its number"),
    "sensor": ("<u2", "its number"),
}
#: The passes of a lidar's attributes, before the echo's number.
_ECHO_PASSES = {
    "intensity": "Intensity",
    "reflectivity": "Reflectivity",
    "true_range": "EchoRange",
    "true_velocity": "EchoVelocity",
    "normal": "EchoNormal",
    "object": "EchoObject",
    "instance": "EchoInstance",
    "path": "EchoPath",
}


@dataclass(frozen=True, eq=False)
class Cloud:
    """A point for each echo, in the order of their times."""

    #: (n, 3), in metres, in Blender's camera space at each point's own time.
    local: Array
    #: A value for each point. `time` counts from the frame's time, and the normals are in world space.
    attributes: dict[str, Array]
    trajectory: Trajectory
    #: Of the first and the last pulse, whether they found anything or not.
    span_s: tuple[float, float]

    @cached_property
    def world(self) -> Array:
        return self.trajectory.to_world(self.local, self.attributes["time"])

    def __len__(self) -> int:
        return len(self.local)


def _images_of(frame: Frame, range_pass: str) -> dict[str, Array]:
    """The attributes that go with one range pass."""
    stem, _, echo = range_pass.partition("_")
    if echo:
        passes = {name: f"{prefix}_{echo}" for name, prefix in _ECHO_PASSES.items()}
    else:
        prefix = "Noisy" * stem.startswith("Noisy")
        passes = {
            "intensity": prefix + "Amplitude" if prefix + "Amplitude" in frame else "Steady",
            "velocity": prefix + "SensorVelocity",
            "true_range": "Range",
            "true_velocity": "RadialVelocity",
            "normal": "Normal",
            "label": "ObjectIndex",
        }
    passes |= {"range": range_pass, "ring": "Ring"}
    images: dict[str, Array] = {name: frame[image] for name, image in passes.items() if image in frame}
    if "object" in images:
        images["label"] = np.array([0, *frame.metadata["object_indices"]])[images["object"].astype(int)]
    if "normal" in images:
        images |= zip(("nx", "ny", "nz"), np.moveaxis(images.pop("normal"), -1, 0), strict=True)
    return images


def _reported_ranges(frame: Frame) -> list[str]:
    echoes = list(takewhile(frame.__contains__, (f"Return_{echo}" for echo in count())))
    return echoes or [most_sensed_range(frame), *["SecondRange"] * ("SecondRange" in frame)]


def cloud_of(frame: Frame, range_pass: str | None = None) -> Cloud:
    """Of one range pass or, by default, of all that the sensor reports. If it reports none, of the true `Range`."""
    if range_pass is not None:
        require_range_pass(frame, range_pass)
    echoes = [_images_of(frame, name) for name in ([range_pass] if range_pass else _reported_ranges(frame))]
    ranges = np.stack([images["range"] for images in echoes], axis=-1)
    is_found = ranges > 0
    rows, columns, echo = np.nonzero(is_found)
    local, times = seen_from_camera(frame, rows, columns, ranges[is_found]), times_of(frame, rows, columns)
    kept = np.flatnonzero(np.isfinite(local).all(axis=1))
    kept = kept[np.argsort(times[kept], kind="stable")]
    rows, columns, echo = rows[kept], columns[kept], echo[kept]
    nearer = np.where(is_found, ranges, np.inf)[rows, columns] < ranges[rows, columns, echo, None]
    values = {
        "ring": len(ranges) - 1 - rows,
        "time": times[kept],
        "return_number": 1 + nearer.sum(axis=1),
        "number_of_returns": is_found[rows, columns].sum(axis=1),
        "row": rows,
        "column": columns,
    } | {name: np.stack([images[name] for images in echoes])[echo, rows, columns] for name in echoes[0]}
    attributes = {name: values[name].astype(kind) for name, (kind, _) in ATTRIBUTES.items() if name in values}
    span_s = (float(frame["Time"].min()), float(frame["Time"].max())) if is_swept(frame) else (0.0, 0.0)
    return Cloud(local[kept], attributes, Trajectory.of(frame.metadata), span_s)
