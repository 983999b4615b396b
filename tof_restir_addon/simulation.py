"""The frame loop for scripts: closed loops and data sets."""

import math
import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .blender.engine.recorder import Recorder
from .declared import suggestion, with_values
from .errors import InputError
from .frame.model import Frame
from .render.diagnosis import Diagnosis
from .render.findings import aim_towards
from .render.fit import fit_window
from .render.monitor import LightWarning, Monitor
from .render.renderer import Renderer
from .render.settings import Settings
from .scene.assembly import looking_at
from .scene.model import Pose, Scene
from .sensor.model import Sensor
from .sensor.presets import load_sensor


class _Warner(Monitor):
    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)


def _array(name: str, values: ArrayLike, shape: tuple[int, ...] = (3,)) -> Array:
    try:
        array = np.array(values, np.float64)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.shape != shape or not all(map(math.isfinite, array.flat)):
        raise InputError(f"{name} must be {' x '.join(map(str, shape))} finite numbers, not {values!r}")
    return array


class Simulation:
    """A scene that is exported once and then rendered frame after frame, with history kept and no file written.

    Between frames, assign to `sensor` or `settings`, or call `set_pose`, `aim_at` or `go_to`. Positions are in
    metres, in Blender's world space.
    """

    def __init__(
        self,
        blend: str | os.PathLike[str] | None = None,
        sensor: Sensor | str | os.PathLike[str] | None = None,
        settings: Settings | None = None,
    ) -> None:
        """Opens `blend`, or takes the scene that is open in bpy. Without `sensor` or `settings`, the file's hold."""
        from .blender.engine.batch import open_blend
        from .blender.engine.capture import Capture

        chosen = sensor if sensor is None or isinstance(sensor, Sensor) else load_sensor(sensor)
        if blend is not None:
            open_blend(Path(blend))
        self._monitor, self._renderer = _Warner(), Renderer(with_display=True)
        self._diagnosis = Diagnosis(self._renderer, is_hurried=True)
        self._capture = Capture(Monitor())
        captured = self._capture.capture(None, *((chosen.channel, chosen.scene_ambient) if chosen else (None, None)))
        self._scene, self._lens, self._warnings = captured.scene, captured.lens, captured.warnings
        self.sensor: Sensor = chosen or captured.sensor
        self.settings: Settings = settings or captured.settings
        #: The number of the next frame. It seeds the noise and sweeps the gate, and `render` adds 1 to it.
        self.frame: int = captured.frame
        self._channel, self._scene_ambient, self._said = self.sensor.channel, self.sensor.scene_ambient, set[str]()
        self._export_warnings()
        #: The sensor as it was last fitted, if the file's window follows the scene.
        self._following: Sensor | None = None
        if not chosen and captured.fits_window:
            self.fit_window()
            self._following = self.sensor

    def render(self) -> Frame:
        if self.sensor.channel != self._channel:
            raise InputError("the sensor's channel is baked into the materials; make a new Simulation for another")
        if self.sensor.scene_ambient and not self._scene_ambient:
            raise InputError("the scene was exported without its ambient light; make a new Simulation with this sensor")
        recorder = Recorder(self._monitor, self._export_warnings())
        scene = self._viewed()
        frame = self._renderer.render(scene, self.sensor, self.settings, self.frame, recorder)
        if self.sensor is self._following and not frame.planes.any() and frame.others["Steady"].any():
            self.fit_window()
            self._following = self.sensor
            frame = self._renderer.render(scene, self.sensor, self.settings, self.frame, recorder)
        recorder.explain(frame, self._diagnosis.examine(scene, self.sensor, self.settings, frame), self._diagnosis)
        recorder.sign(frame)
        self.frame += 1
        return frame

    def _export_warnings(self) -> list[str]:
        """Those that hold for the present sensor. It says the new ones."""
        uses_lights = self.sensor.source_kind.uses_scene_lights or self.sensor.scene_ambient
        held = [text for text in self._warnings if uses_lights or not isinstance(text, LightWarning)]
        for text in held:
            if text not in self._said:
                self._said.add(text)
                self._monitor.warn(text)
        return held

    def _viewed(self) -> Scene:
        scene, camera = self._scene, self._lens.camera_for(self.sensor)
        return Scene(scene.meshes, scene.palettes, scene.instances, scene.lights, camera, scene.media, scene.ambient)

    def go_to(self, frame: int) -> None:
        """Takes the scene from this frame of Blender's timeline. That replaces any poses set by hand."""
        captured = self._capture.capture(frame, self._channel, self._scene_ambient)
        self._scene, self._lens, self._warnings, self.frame = captured.scene, captured.lens, captured.warnings, frame
        self._export_warnings()

    def forget_history(self) -> None:
        """Makes the next frame's noise independent of the frames before."""
        self._renderer.forget_history()

    def fit_window(self) -> None:
        """Moves the sensor's gate or bins to where the light is."""
        self.sensor = fit_window(self._renderer, self._viewed(), self.sensor, self.settings, self._monitor, self.frame)

    def aim_at(self, target: ArrayLike) -> None:
        """Turns the sensor's own laser or flood towards a point."""
        if reason := self.sensor.source_kind.cannot_aim:
            raise InputError(reason)
        aim_deg = aim_towards(self._lens.pose, self.sensor, _array("target", target))
        self.sensor = with_values(self.sensor, aim_deg=aim_deg)

    def set_pose(
        self,
        name: str,
        position: ArrayLike | None = None,
        *,
        rotation: ArrayLike | None = None,
        look_at: ArrayLike | None = None,
        velocity: ArrayLike = (0.0, 0.0, 0.0),
    ) -> None:
        """Places the camera, a light or an object by its name. Its scale stays, and its children do not follow.

        `rotation` is a 3 x 3 matrix, and `look_at` instead turns its -z axis to a point. `velocity`, in m/s,
        is what Doppler and a shutter see; it moves nothing from one frame to the next.
        """

        def changed(old: Array) -> Pose:
            new, motion = old.copy(), np.zeros((3, 4))
            motion[:, 3] = _array("velocity", velocity)
            if position is not None:
                new[:, 3] = _array("position", position)
            if rotation is not None or look_at is not None:
                scale = np.linalg.norm(old[:, :3], axis=0) * (math.copysign(1, np.linalg.det(old[:, :3])), 1, 1)
                new[:, :3] = _turn(new[:, 3], rotation, look_at) * scale
            return Pose(new, motion)

        scene, instances = self._scene, self._scene.instances
        lights = [light.name for light in scene.lights]
        rows = [row for row, other in enumerate(instances.names) if other == name]
        # An emitter and its hair are rows of one name and one pose.
        is_placed_once = bool(rows) and (instances.to_world[rows] == instances.to_world[rows[0]]).all()
        if name == self._lens.name:
            self._lens = replace(self._lens, pose=changed(self._lens.pose.to_world))
        elif lights.count(name) + (1 if is_placed_once else len(rows)) != 1:
            if name in (*lights, *instances.names):
                raise InputError(f"'{name}' is instanced several times, so it has no one pose")
            raise InputError(
                f"the scene has no '{name}'.{suggestion(name, [self._lens.name, *lights, *instances.names])}"
            )
        elif name in lights:
            moved = tuple(
                replace(light, pose=changed(light.pose.to_world)) if light.name == name else light
                for light in scene.lights
            )
            self._scene = replace(scene, lights=moved)
        else:
            pose = changed(instances.to_world[rows[0]])
            to_world, motion, animated = instances.to_world.copy(), instances.motion.copy(), instances.animated.copy()
            to_world[rows], motion[rows], animated[rows] = pose.to_world, pose.motion, True
            self._scene = replace(
                scene, instances=replace(instances, to_world=to_world, motion=motion, animated=animated)
            )


def _turn(position: Array, rotation: ArrayLike | None, look_at: ArrayLike | None) -> Array:
    if look_at is not None:
        if rotation is not None or np.array_equal(target := _array("look_at", look_at), position):
            raise InputError("look_at takes the place of rotation, and must differ from the position")
        return looking_at(position, target).to_world[:, :3]
    assert rotation is not None
    matrix = _array("rotation", rotation, (3, 3))
    if not np.allclose(matrix @ matrix.T, np.eye(3), atol=1e-4):
        raise InputError("rotation must be a rotation matrix, without scale")
    return matrix
