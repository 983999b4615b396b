"""The scans of one or more sensors on one clock, read as they are needed."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from itertools import chain, groupby
from pathlib import Path
from typing import cast

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...frame.model import Frame
from ..exr import read
from .cloud import ATTRIBUTES, cloud_of
from .folders import find_frames
from .options import Options
from .points import is_swept, most_sensed_range
from .scan import Scan

Source = str | os.PathLike[str] | Frame | Iterable[str | os.PathLike[str]] | Iterable[Frame]
#: Blender's default.
_USUAL_FPS = 24.0
#: Firing times may reach a little beyond a turn.
_OVERLAP = 0.05


class Recording:
    """It holds one frame of each sensor at a time, and can be gone through once."""

    def __init__(self, source: Source, options: Options, warn: Callable[[str], None]) -> None:
        self.options, self._warn, self._said = options, warn, set[str]()
        #: The numbers of sensors and of objects by their names. They grow as frames are read.
        self.sensors: dict[str, int] = {}
        self.objects: dict[str, int] = {}
        #: How many scans there are, if that is known, and how many scans and points have been read.
        self.length: int | None = None
        self.scans_read = self.points_read = 0
        self.on_scan: Callable[[], object] = lambda: None
        self._fps = options.fps
        self._bright: dict[str, float] = {}
        self._last: dict[str, tuple[int, float]] = {}
        self._frames = self._open([source] if isinstance(source, str | os.PathLike | Frame) else source)

    def warn(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self._warn(message)

    def _is_wanted(self, number: int) -> bool:
        return self.options.frames is None or number in self.options.frames

    def _open(self, source: Iterable[str | os.PathLike[str] | Frame]) -> Iterator[tuple[str, Frame]]:
        items = iter(source)
        if (first := next(items, None)) is None:
            raise InputError("there are no frames to export")
        if isinstance(first, Frame):
            self.length = len(source) if isinstance(source, Sized) else None
            frames = chain([first], cast(Iterator[Frame], items))
            wanted = (frame for frame in frames if self._is_wanted(frame.metadata["frame"]))
            return ((frame.metadata["camera"].get("name") or "Camera", frame) for frame in wanted)
        found = find_frames([Path(item) for item in (first, *cast(Iterator[str], items))], self.warn)
        if not (files := [file for file in found if self._is_wanted(file.number)]):
            raise InputError(f"none of those frames is there: they run from {found[0].number} to {found[-1].number}")
        self.length = len(files)
        self.sensors = {name: number for number, name in enumerate(sorted({file.sensor for file in files}))}
        return ((file.sensor, read(file.path, self.options.view_layer)) for file in files)

    def moments(self) -> Iterator[list[Scan]]:
        """For each frame, the scans of all sensors."""
        for _, frames in groupby(self._frames, lambda item: item[1].metadata["frame"]):
            yield [self._scan(sensor, frame) for sensor, frame in frames]
        if not self.scans_read:
            raise InputError("none of those frames is there")

    def _time_of(self, frame: Frame) -> float:
        own = frame.metadata.get("fps")
        if self._fps is None:
            self._fps = own or (frame.sensor.rate_hz if is_swept(frame) else _USUAL_FPS)
            if not own and self.length != 1:
                self.warn(f"the frames do not say their rate, so {self._fps:g} a second is taken. Set fps for another")
        if own and not self.options.fps and not math.isclose(own, self._fps, rel_tol=1e-6):
            raise InputError(f"frames of {self._fps:g} and of {own:g} a second are not on one clock. Export them apart")
        return self.options.start_time_s + int(frame.metadata["frame"]) / self._fps

    def _check_order(self, sensor: str, number: int, start_s: float, end_s: float) -> None:
        last_number, last_end_s = self._last.get(sensor, (number - 1, -math.inf))
        if number <= last_number:
            raise InputError(f"frame {number} of '{sensor}' follows frame {last_number}, and their numbers must rise")
        if last_end_s - start_s > _OVERLAP * (end_s - start_s):
            self.warn(
                f"the sweeps of '{sensor}' overlap in time, as they last {end_s - start_s:.3g} s and its frames come "
                "faster. Give the scene the lidar's rate, or render with a step"
            )
        self._last[sensor] = number, end_s

    def _brightness(self, sensor: str, attributes: dict[str, Array]) -> Array:
        if "reflectivity" in attributes:
            return attributes["reflectivity"]
        intensity = attributes["intensity"]
        if sensor not in self._bright and (intensity > 0).any():
            self._bright[sensor] = float(np.percentile(intensity[intensity > 0], 99))
        return intensity / self._bright.get(sensor, 1.0)

    def _renumbered(self, objects: Array, names: list[str]) -> Array:
        """A frame's own numbers change as objects come and go."""
        numbers = [0, *(self.objects.setdefault(name, len(self.objects) + 1) for name in names)]
        return np.asarray(np.array(numbers, objects.dtype)[objects])

    def _scan(self, sensor: str, frame: Frame) -> Scan:
        if not self.options.range_pass and most_sensed_range(frame) == "Range":
            self.warn(
                f"'{sensor}' is a {frame.sensor.measurement} sensor that reports no range, so it gets the true one"
            )
        cloud, number = cloud_of(frame, self.options.range_pass), frame.metadata["frame"]
        time_s = self._time_of(frame)
        self._check_order(sensor, number, *(time_s + offset for offset in cloud.span_s))
        attributes = cloud.attributes | {
            "frame": np.full(len(cloud), number),
            "sensor": np.full(len(cloud), self.sensors.setdefault(sensor, len(self.sensors))),
        }
        if "object" in attributes:
            attributes["object"] = self._renumbered(attributes["object"], frame.metadata["objects"])
        self.scans_read, self.points_read = self.scans_read + 1, self.points_read + len(cloud)
        self.on_scan()
        return Scan(frame, cloud, sensor, time_s, attributes, self._brightness(sensor, attributes))

    def fields_of(self, scans: Sequence[Scan], usual: Sequence[str] = ("all",)) -> list[str]:
        """The attributes to write: those that were asked for, or the usual ones."""
        present = [name for name in ATTRIBUTES if any(name in scan.attributes for scan in scans)]
        wanted = usual if self.options.fields is None else self.options.fields
        if missing := [name for name in wanted if name not in (*present, "all")]:
            self.warn(f"'{scans[0].sensor}' has no field '{missing[0]}'. It has: {', '.join(present)}")
        return present if "all" in wanted else [name for name in wanted if name in present]

    def legend(self) -> dict[str, dict[int, str]]:
        """The names that the values of `sensor` and `object` stand for."""
        return {"sensor": dict(enumerate(self.sensors)), "object": dict(enumerate(self.objects, 1))}
