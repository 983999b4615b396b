"""Renders a .blend file's frames without a window, through the same engine as F12."""

import atexit
import ctypes
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import bpy

from ...declared import suggestion
from ...errors import InputError
from ...render.memory import require_memory
from ...render.monitor import Monitor
from ..engine_id import ENGINE_ID
from ..export.camera import output_resolution, require_camera
from . import registration
from .final_render import driven_by
from .job import Job, Overrides
from .stepping import activate

#: Render settings under which F12 runs this engine and nothing after it.
ENGINE_ALONE = {"engine": ENGINE_ID} | dict.fromkeys(
    ("use_compositing", "use_sequencer", "use_single_layer", "use_multiview", "use_freestyle"), False
)
#: A frame's file and its metadata, or None where an existing file or another's claim was honoured.
Outcome = tuple[Path, dict[str, Any] | None]


def _flush_output() -> None:
    sys.stdout.flush()
    with suppress(OSError, TypeError):
        ctypes.CDLL(None).fflush(None)


@contextmanager
def blender_silenced() -> Iterator[None]:
    """Blender reports every step on the standard output, which belongs to the caller."""
    _flush_output()
    kept = os.dup(1)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        _flush_output()
        os.dup2(kept, 1)
        os.close(kept)


def open_blend(path: Path, allow_scripts: bool = False) -> Any:
    """Opens the file in this process's Blender, and returns its scene."""
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    registration.register()
    try:
        with blender_silenced():
            bpy.ops.wm.open_mainfile(filepath=str(path.resolve()), load_ui=False, use_scripts=allow_scripts)
    except RuntimeError as error:
        reason = str(error).strip().splitlines()[0].removeprefix("Error: ")
        raise InputError(
            f"{path} is damaged or is no .blend file that Blender {bpy.app.version_string} can open: {reason}"
        ) from error
    if any(modifier.type == "FLUID" for obj in bpy.data.objects for modifier in obj.modifiers):
        atexit.unregister(_free_fluids)
        atexit.register(_free_fluids)
    return bpy.context.scene


def _free_fluids() -> None:
    """A fluid's solver runs Python as it is freed, which aborts the process once the interpreter has ended."""
    if not bpy.app.binary_path:
        with blender_silenced():
            bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def choose(scene: Any, scene_name: str | None, camera_name: str | None) -> Any:
    """The scene of that name, or else this one. A camera that is named takes the place of the markers' too."""
    if scene_name is not None:
        scene = _named("scene", scene_name, {other.name: other for other in bpy.data.scenes}, "the file")
        activate(scene)
    if camera_name is not None:
        cameras = {obj.name: obj for obj in (scene.camera, *scene.objects) if obj and obj.type == "CAMERA"}
        scene.camera = _named("camera", camera_name, cameras, f"the scene '{scene.name}'")
        for marker in scene.timeline_markers:
            marker.camera = None
    return scene


def _named(kind: str, name: str, known: dict[str, Any], owner: str) -> Any:
    if name not in known:
        hint = suggestion(name, known) or f" It has: {', '.join(known) or 'none'}"
        raise InputError(f"{owner} has no {kind} '{name}'.{hint}")
    return known[name]


def run_engine(job: Job) -> None:
    """Presses F12 for the job's scene, and raises whatever stopped the engine."""
    # Blender gives the scene the frame of the one in its context. Overriding that would crash while a file is written.
    if (shown := bpy.context.scene).name != job.scene_name:
        shown.frame_current = bpy.data.scenes[job.scene_name].frame_current
    try:
        with blender_silenced():
            bpy.ops.render.render(scene=job.scene_name)
    except RuntimeError as error:
        if not job.error:
            raise InputError(f"Blender did not render the scene: {str(error).strip()}") from error
    if job.error:
        raise job.error


class Batch:
    """Renders frames of the open file. It changes that file's render settings in memory, never on disk."""

    def __init__(self, scene: Any, overrides: Overrides, monitor: Monitor, overwrite: bool | None = None) -> None:
        self._scene, self._job = scene, Job(scene.name, overrides, monitor, is_unedited=True)
        self._monitor, self._finished = monitor, list[Outcome]()
        self._job.files.on_written = lambda written: self._finished.append((written.file, written.metadata))
        render = scene.render
        self._overwrite = render.use_overwrite if overwrite is None else overwrite
        if not any(layer.use for layer in scene.view_layers):
            raise InputError(f"no view layer of the scene '{scene.name}' is set to render")
        for name, value in ENGINE_ALONE.items():
            setattr(render, name, value)
        self.folder, self.name = self._job.folder_for(scene), self._job.name_for(scene)

    @contextmanager
    def running(self) -> Iterator[None]:
        """History lasts as long as this block."""
        with driven_by(self._job):
            yield

    def render(self, frame: int) -> Outcome:
        """Returns once the file is written."""
        self._start(frame, writes_later=False)
        return self._finished.pop()

    def render_all(self, frames: Sequence[int], start_frame: Callable[[int, int], None]) -> Iterator[Outcome]:
        """Writes each frame while the next renders, and yields it once its file is there."""
        self._job.steppers[self._scene.name].last_frame = max(frames, default=None)
        with self.running():
            for index, frame in enumerate(frames):
                try:
                    start_frame(index, frame)
                    self._start(frame, writes_later=index + 1 < len(frames))
                except BaseException:
                    self._job.files.finish_writing(self._monitor.warn)
                    yield from self._finished
                    raise
                while self._finished:
                    yield self._finished.pop(0)

    def _start(self, frame: int, writes_later: bool) -> None:
        scene = self._scene
        if (scene.frame_current, scene.frame_subframe) != (frame, 0) or scene.timeline_markers:
            with blender_silenced():
                scene.frame_set(frame)
        sensor = self._job.overrides.sensor_for(require_camera(scene))
        # Before Blender allocates its own picture, which it does without asking.
        require_memory(sensor.resolution or output_resolution(scene), sensor.plane_count)
        if self._job.overrides.resolution or (self._job.overrides.sensor and sensor.resolution):
            scene.render.resolution_x = scene.render.resolution_y = 64
        path, files = self._job.prepare_path(scene), self._job.files
        if not (self._overwrite or self._is_ours_to_render(path)):
            files.finish_writing(self._monitor.warn)
            self._finished.append((path, None))
            return
        self._job.writes_later, started = writes_later, files.started
        run_engine(self._job)
        if files.started == started:
            raise InputError("Blender did not render the scene")

    def _warn_once(self, message: str) -> None:
        if self._job.is_news(message):
            self._monitor.warn(message)

    def _is_ours_to_render(self, path: Path) -> bool:
        if self._scene.render.use_placeholder and not self._job.files.claim(path):
            return False
        if self._job.kept(path, self._scene, self._warn_once):
            self._job.files.release(path)
            return False
        return True
