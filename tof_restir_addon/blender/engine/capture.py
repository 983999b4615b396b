"""Exports the open scene for scripts. It goes through the engine, as only that sees the scene as a render does."""

from dataclasses import dataclass, replace
from typing import Any

import bpy

from ...errors import InputError
from ...render.monitor import Monitor
from ...render.settings import Settings
from ...scene.model import Scene
from ...sensor.lens import Lens
from ...sensor.model import Sensor
from ..export.camera import require_camera
from ..export.exporter import Exporter
from ..export.motion import SetTime
from ..properties.values import fits_window, sensor_of, settings_of_scene
from . import registration
from .batch import ENGINE_ALONE, run_engine
from .final_render import driven_by
from .job import Job, Overrides
from .recorder import Recorder


@dataclass(frozen=True, eq=False)
class Captured:
    scene: Scene
    lens: Lens
    #: The file's own.
    sensor: Sensor
    fits_window: bool
    settings: Settings
    frame: int
    warnings: tuple[str, ...]


class Capture(Job):
    """Exports the first view layer that is set to render, and renders nothing."""

    def __init__(self, monitor: Monitor) -> None:
        registration.register()
        # The script chooses its device later, so the GPU's driver is left alone.
        super().__init__(bpy.context.scene.name, Overrides(settings={"device": "cpu"}), monitor)
        self._scene, self._exporter = bpy.context.scene, Exporter(lambda text: self._warn(text), images=self._images)
        self._monitor = monitor
        self._channel: str | None = None
        self._scene_ambient: float | None = None
        self._captured: Captured | None = None

    def capture(self, frame: int | None, channel: str | None, scene_ambient: float | None = None) -> Captured:
        """The scene is left as it was. None stands for the setting of the file's own sensor."""
        self._scene_ambient = scene_ambient
        scene, self._channel, self._captured, self.error = self._scene, channel, None, None
        try:
            require_camera(scene)
        except ReferenceError as error:
            raise InputError("the scene of this simulation is no longer open in Blender") from error
        kept, time = (
            {name: getattr(scene.render, name) for name in ENGINE_ALONE},
            (scene.frame_current, scene.frame_subframe),
        )
        try:
            for name, value in ENGINE_ALONE.items():
                setattr(scene.render, name, value)
            if frame is not None:
                scene.frame_set(frame)
            with driven_by(self):
                run_engine(self)
        finally:
            for name, value in kept.items():
                setattr(scene.render, name, value)
            if frame is not None:
                scene.frame_set(time[0], subframe=time[1])
        if not self._captured:
            raise InputError(f"no view layer of the scene '{scene.name}' is set to render")
        return self._captured

    def render(self, depsgraph: Any, set_time: SetTime, monitor: Monitor, in_animation: bool) -> None:
        if self._captured:
            return
        camera = require_camera(depsgraph.scene)
        data = camera.evaluated_get(depsgraph).data
        sensor, fits, settings = sensor_of(data), fits_window(data), settings_of_scene(depsgraph.scene_eval)
        with_lights = replace(sensor, source="scene", channel=self._channel or sensor.channel)
        if self._scene_ambient is not None:
            with_lights = replace(with_lights, scene_ambient=self._scene_ambient)
        recorder = Recorder(self._monitor)
        self._warn = recorder.warn
        self.steppers[depsgraph.scene.name].check(depsgraph, recorder.warn)
        scene, lens = self._exporter.export(depsgraph, camera, with_lights, set_time)
        number = depsgraph.scene.frame_current
        self._captured = Captured(scene, lens, sensor, fits, settings, number, tuple(recorder.warnings))
