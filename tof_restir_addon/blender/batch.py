"""Renders a .blend file's frames without a window, through the same engine as F12."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import bpy

from ..errors import InputError
from ..io.atomic import ensure_writable
from ..io.claims import Claim
from ..io.exr import frame_path
from ..render.memory import require_memory
from ..render.renderer import Monitor
from . import registration
from .camera import output_resolution, require_camera
from .engine import ENGINE_ID
from .final_render import driven_by
from .job import Job, Overrides

#: Render settings under which F12 runs this engine and nothing after it.
ENGINE_ALONE = {"engine": ENGINE_ID} | dict.fromkeys(
    ("use_compositing", "use_sequencer", "use_single_layer", "use_multiview", "use_freestyle"), False
)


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
    return bpy.context.scene


def run_engine(job: Job) -> None:
    """Presses F12 for the job's scene, and raises whatever stopped the engine."""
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
        render = scene.render
        self._overwrite = render.use_overwrite if overwrite is None else overwrite
        if bpy.app.autoexec_fail:
            monitor.warn(
                f"the file's scripts were not run ({bpy.app.autoexec_fail_message}); --allow-scripts runs them"
            )
        if not any(layer.use for layer in scene.view_layers):
            raise InputError(f"no view layer of the scene '{scene.name}' is set to render")
        for name, value in ENGINE_ALONE.items():
            setattr(render, name, value)
        self.folder = self._job.folder_for(scene)

    @contextmanager
    def running(self) -> Iterator[None]:
        """History lasts as long as this block."""
        with driven_by(self._job):
            yield

    def render(self, frame: int) -> tuple[Path, dict[str, Any] | None]:
        """The frame's file and its metadata, or None where an existing file or another's claim was honoured."""
        scene, path = self._scene, frame_path(self.folder, frame)
        if (scene.frame_current, scene.frame_subframe) != (frame, 0) or scene.timeline_markers:
            with blender_silenced():
                scene.frame_set(frame)
        sensor = self._job.overrides.sensor_for(require_camera(scene))
        # Before Blender allocates its own picture, which it does without asking.
        require_memory(sensor.resolution or output_resolution(scene), sensor.plane_count)
        if self._job.overrides.resolution or (self._job.overrides.sensor and sensor.resolution):
            scene.render.resolution_x = scene.render.resolution_y = 64
        ensure_writable(self.folder)
        if self._overwrite:
            return self._render_with_engine()
        claim = Claim(path)
        if scene.render.use_placeholder and not claim.acquire():
            return path, None
        try:
            return (path, None) if path.is_file() and path.stat().st_size else self._render_with_engine()
        finally:
            if scene.render.use_placeholder:
                claim.release()

    def _render_with_engine(self) -> tuple[Path, dict[str, Any]]:
        self._job.written = None
        run_engine(self._job)
        if not self._job.written:
            raise InputError("Blender did not render the scene")
        return self._job.written
