"""The scene at other times within a frame, for a shutter, for raw frames in turn and for a lidar's sweep."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...frame.border import Border
from ...scene.model import Scene
from ...sensor.model import Sensor
from ..animation import anything_is_animated, surfaces_are_still
from ..export.camera import without_scale
from ..export.exporter import Exporter, unit_in_metres
from ..export.motion import SetTime
from ..export.poses import as_rows


@dataclass(eq=False)
class SubFrames:
    """Leaving its block restores the time."""

    exporter: Exporter
    depsgraph: Any
    camera: Any
    sensor: Sensor
    set_time: SetTime
    border: Border | None

    def __enter__(self) -> "SubFrames":
        timeline = self.depsgraph.scene
        self._time, self._has_moved = (timeline.frame_current, timeline.frame_subframe), False
        return self

    def __exit__(self, *error: object) -> None:
        if self._has_moved:
            self.set_time(*self._time)

    @property
    def _frames_per_s(self) -> float:
        render = self.depsgraph.scene.render
        return float(render.fps / render.fps_base)

    @property
    def clock_s(self) -> float:
        return float(sum(self._time)) / self._frames_per_s

    def _go_to(self, seconds: float) -> None:
        time, self._has_moved = self._time[1] + seconds * self._frames_per_s, True
        self.set_time(self._time[0] + math.floor(time), min(time % 1.0, 1 - 1e-7))

    def camera_poses(self, seconds: Array) -> Array:
        poses = []
        for time in seconds.tolist():
            self._go_to(time)
            matrix = as_rows([self.camera.evaluated_get(self.depsgraph).matrix_world])[0]
            poses.append(without_scale(matrix, self.camera.name))
        return np.asarray(np.array(poses) * (1.0, 1.0, 1.0, unit_in_metres(self.depsgraph.scene_eval)))

    def is_animated(self) -> bool:
        return anything_is_animated()

    def surfaces_may_move(self) -> bool:
        return self.is_animated() and not surfaces_are_still()

    def __call__(self, seconds: float) -> Scene:
        self._go_to(seconds)
        scene, _ = self.exporter.export(self.depsgraph, self.camera, self.sensor, self.set_time)
        return replace(scene, camera=self.border.crop(scene.camera)) if self.border else scene
