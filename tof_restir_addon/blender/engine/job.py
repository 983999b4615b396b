"""One press of Render: what lasts from its first frame to its last.

Blender makes a new engine for each frame, so exported meshes, history and unwritten files live here.
"""

import sys
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import bpy

from ...frame.display import displays_of
from ...frame.model import Frame
from ...io.exr import PLAIN_NAME, frame_path
from ...render.coarse_preview import coarse_preview, is_worth_a_preview
from ...render.diagnosis import Diagnosis
from ...render.fit import fit_window
from ...render.monitor import Monitor
from ...render.renderer import Renderer
from ...render.why_black import without_source
from ...sensor.model import SENSOR_SETTINGS, Sensor
from ...sensor.preset_format import with_keys
from ...system.atomic import clear_abandoned, ensure_writable
from .. import last_render
from ..export.camera import border_of, require_camera
from ..export.exporter import Exporter
from ..export.images import ImageReader
from ..export.motion import SetTime
from ..properties.values import fits_window, sensor_of, settings_of_scene
from . import preload
from .frame_files import FrameFiles
from .output import apart_from_blenders, may_write_later, output_folder, output_name
from .recorder import Recorder
from .resuming import kept_layers
from .stepping import Stepper
from .subframes import SubFrames


@dataclass(frozen=True)
class Overrides:
    """What a caller puts in place of the file's settings."""

    sensor: Sensor | None = None
    resolution: tuple[int, int] | None = None
    folder: Path | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    #: Of the files in `folder`.
    name: str = PLAIN_NAME
    #: Of the sensor. They hold also after its window is fitted.
    keys: dict[str, Any] = field(default_factory=dict)
    fits: bool = False

    def sensor_for(self, camera: Any) -> Sensor:
        return self.applied_to(self.sensor or sensor_of(camera.data))

    def applied_to(self, sensor: Sensor) -> Sensor:
        sensor = with_keys(sensor, self.keys)
        return replace(sensor, resolution=self.resolution) if self.resolution else sensor

    def fits_window(self, camera: Any) -> bool:
        """As in Blender, setting where a window is ends its following the scene."""
        is_placed = self.sensor or any(SENSOR_SETTINGS[name].places_windows for name in self.keys)
        return self.fits or (not is_placed and fits_window(camera.data))


class _Quiet(Monitor):
    """Passes on everything but progress."""

    def __init__(self, monitor: Monitor) -> None:
        self.is_cancelled = monitor.is_cancelled  # type: ignore[method-assign]
        self.warn = monitor.warn  # type: ignore[method-assign]


@dataclass
class _View:
    """One view layer of one scene."""

    exporter: Exporter
    renderer: Renderer = field(default_factory=partial(Renderer, with_display=True))
    last_frame: int | None = None

    def __post_init__(self) -> None:
        self.diagnosis = Diagnosis(self.renderer)


class Job:
    def __init__(
        self,
        scene_name: str,
        overrides: Overrides | None = None,
        monitor: Monitor | None = None,
        is_unedited: bool = False,
    ) -> None:
        """With a `monitor` the caller reports on the render, and Blender's own result gets only the picture.

        `is_unedited` promises that nothing but animation changes the file, as holds within one Render Animation.
        """
        self._is_unedited = is_unedited
        self.scene_name, self.overrides, self.monitor = scene_name, overrides or Overrides(), monitor
        self.error: BaseException | None = None
        self.files = FrameFiles()
        #: Set by a caller that will wait for the file itself, so that it may be written after the render returns.
        self.writes_later = False
        self.steppers: defaultdict[str, Stepper] = defaultdict(Stepper)
        self._first_frame: int | None = None
        self._cleared: set[Path] = set()
        self._views: dict[tuple[str, str], _View] = {}
        self._images, self._has_started = ImageReader(), False
        self._said: set[str] = set()
        self._warn: Callable[[str], None] = print

    def is_news(self, message: str) -> bool:
        """True only the first time, so that an animation warns once."""
        is_new = message not in self._said
        self._said.add(message)
        return is_new

    def folder_for(self, scene: Any) -> Path:
        folder = self.overrides.folder or output_folder(scene)
        if scene.name != self.scene_name:  # rendered for the compositor
            folder /= bpy.path.clean_name(scene.name)
        return folder if self.overrides.folder else apart_from_blenders(folder, scene)

    def name_for(self, scene: Any) -> str:
        return self.overrides.name if self.overrides.folder else output_name(scene)

    def prepare_path(self, scene: Any) -> Path:
        """The current frame's file, in a folder that takes it."""
        folder = self.folder_for(scene)
        ensure_writable(folder)
        if folder not in self._cleared:
            self._cleared.add(folder)
            clear_abandoned(folder)
        return frame_path(folder, scene.frame_current, self.name_for(scene))

    def kept(self, path: Path, scene: Any, warn: Callable[[str], None]) -> dict[str, Frame]:
        """The view layers of a file that may stand for the scene's current frame."""
        sensor, fits = self._sensor_of(require_camera(scene))
        return kept_layers(path, scene, sensor, fits, settings_of_scene(scene, **self.overrides.settings), warn)

    def _sensor_of(self, camera: Any) -> tuple[Sensor, bool]:
        """With whether its window follows the scene."""
        return self.overrides.sensor_for(camera), self.overrides.fits_window(camera)

    def step_simulations(self, scene: Any) -> None:
        def wait_for_threads() -> None:
            preload.finish()
            self.files.wait()

        self.steppers[scene.name].step(scene, (self.monitor or Monitor()).is_cancelled, wait_for_threads)

    def expect_render(self, scene: Any) -> None:
        """Blender is about to build its dependency graph, which leaves most cores idle."""
        if not self._has_started:
            self._has_started = True
            self._images.guess()
            if self.overrides.settings.get("device", scene.tof_restir.device) != "cpu":
                preload.start_on_gpu()

    def render(self, depsgraph: Any, set_time: SetTime, monitor: Monitor, in_animation: bool) -> Frame | None:
        """Renders the depsgraph's view layer, and writes the frame's file once every layer is there."""
        scene, layer = depsgraph.scene, depsgraph.view_layer.name
        path = self.prepare_path(scene)
        resumes = in_animation and not scene.render.use_overwrite
        if resumes and (kept := self.kept(path, depsgraph.scene_eval, monitor.warn).get(layer)):
            return kept
        if in_animation and scene.render.use_placeholder:
            self.files.claim(path)
        if self._first_frame is None:
            self._first_frame = scene.frame_current

        if not (view := self._views.get((scene.name, layer))):
            exporter = Exporter(lambda message: self._warn(message), self._is_unedited or in_animation, self._images)
            view = self._views[scene.name, layer] = _View(exporter)
        if view.last_frame != scene.frame_current - 1:
            self._warm_up(view, depsgraph, set_time, monitor)
        shown, whole = self._render_now(view, depsgraph, set_time, monitor)
        if self.files.add(path, layer, whole) >= {other.name for other in scene.view_layers if other.use}:
            self._write(path, scene, monitor, in_animation)
        return shown

    def finish_frame(self) -> None:
        self.files.write_the_rest(self._warn_without_engine)

    def close(self) -> None:
        """Waits for the last file, and raises what stopped its writing."""
        self._images.forget()
        self._views.clear()
        try:
            self.files.close(self._warn_without_engine)
        finally:
            for stepper in self.steppers.values():
                stepper.release()

    def _warn_without_engine(self, message: str) -> None:
        if self.monitor:
            self.monitor.warn(message)
        else:
            print(f"ToF ReSTIR: {message}", file=sys.stderr)

    def _write(self, path: Path, scene: Any, monitor: Monitor, in_animation: bool) -> None:
        # Only a second frame proves an animation: `blender -f` renders one of a single frame, wherever the scene ends.
        has_moved_on = in_animation and not self.monitor and scene.frame_current != self._first_frame
        # Blender then saves its picture first. The claim tells a resumed render if the file never followed.
        after_blender = has_moved_on and may_write_later(scene) and self.files.claim_if_possible(path)
        self.files.start_writing(path, monitor.warn, marks_failure=after_blender)
        if not (after_blender or self.writes_later):
            self.files.finish_writing(monitor.warn)

    def _warm_up(self, view: _View, depsgraph: Any, set_time: SetTime, monitor: Monitor) -> None:
        scene = depsgraph.scene
        settings = settings_of_scene(depsgraph.scene_eval, **self.overrides.settings)
        if not settings.warm_up or settings.temporal == "off" or settings.method == "path":
            return
        frame, subframe = scene.frame_current, scene.frame_subframe
        try:
            for earlier in range(frame - settings.warm_up, frame):
                set_time(earlier, subframe)
                self._render_now(view, depsgraph, set_time, _Quiet(monitor), is_saved=False)
        finally:
            set_time(frame, subframe)

    def _render_now(
        self, view: _View, depsgraph: Any, set_time: SetTime, monitor: Monitor, is_saved: bool = True
    ) -> tuple[Frame, Frame]:
        """The frame as Blender shows it, and as it is saved. They differ by a border that is not cropped."""
        original, number = depsgraph.scene, depsgraph.scene.frame_current
        camera = require_camera(original)
        monitor = recorder = Recorder(monitor)
        self._warn = recorder.warn
        self.steppers[original.name].check(depsgraph, recorder.warn)
        sensor, fits = self._sensor_of(camera.evaluated_get(depsgraph))
        settings = settings_of_scene(depsgraph.scene_eval, **self.overrides.settings)
        self.files.threads = settings.threads
        foresee = partial(view.renderer.uploader.foresee, settings, monitor)
        scene, _ = view.exporter.export(depsgraph, camera, sensor, set_time, foresee)
        last_render.remember(original.name, camera.name, without_source(scene, sensor))
        if fits:
            sensor = self.overrides.applied_to(fit_window(view.renderer, scene, sensor, settings, monitor))
        if self.overrides.fits and not sensor.measurement_kind.placed_keys():
            monitor.note(f"a {sensor.measurement} sensor has no gate or bins for --fit to place")
        if settings.display not in displays_of(sensor):
            monitor.note(f"a {sensor.measurement} sensor has no range to display, so the picture is its intensity")

        is_sweep = sensor.measurement_kind.is_sweep
        border, whole_camera = None if is_sweep else border_of(original), scene.camera
        if border:
            scene = replace(scene, camera=border.crop(whole_camera))
        if view.last_frame is None and is_worth_a_preview(scene) and not is_sweep:
            monitor.coarse_preview(
                partial(coarse_preview, view.renderer, scene, sensor, settings, number, _Quiet(monitor))
            )
        stream = original.view_layers.find(depsgraph.view_layer.name)
        with SubFrames(view.exporter, depsgraph, camera, sensor, set_time, border) as scene_at:
            frame = view.renderer.render(scene, sensor, settings, number, monitor, stream, scene_at)
        view.last_frame, frame.metadata["scene"] = number, original.name
        frame.metadata["fps"] = original.render.fps / original.render.fps_base
        if is_saved:
            finding = view.diagnosis.examine(scene, sensor, settings, frame)
            recorder.explain(frame, finding, view.diagnosis)
            last_render.remember(original.name, camera.name, finding)
        recorder.sign(frame)
        return frame, border.pad(frame, whole_camera) if border and not original.render.use_crop_to_border else frame
