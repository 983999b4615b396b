"""The scene at other times within a frame, for a shutter and for raw frames in turn."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ...frame.border import Border
from ...scene.model import Scene
from ...sensor.model import Sensor
from ..export.exporter import Exporter
from ..export.motion import SetTime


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

    def __call__(self, seconds: float) -> Scene:
        render, self._has_moved = self.depsgraph.scene.render, True
        time = self._time[1] + seconds * render.fps / render.fps_base
        self.set_time(self._time[0] + math.floor(time), min(time % 1.0, 1 - 1e-7))
        scene, _ = self.exporter.export(self.depsgraph, self.camera, self.sensor, self.set_time)
        return replace(scene, camera=self.border.crop(scene.camera)) if self.border else scene
