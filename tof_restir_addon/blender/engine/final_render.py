"""The engine's side of F12 and of animations: progress, passes, errors, and the life of the Job."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import bpy

from ...errors import RenderCancelledError, TofError
from ...frame.display import legend_of
from ...frame.metadata import algorithm_of, summary
from ...frame.model import Frame
from ...render.monitor import Monitor
from .. import last_render
from ..properties.values import sensor_of, settings_of_scene
from .job import Job
from .output import clear_unfinished_frames
from .passes import register_passes, show_frame, shown_passes

_PICTURE = {"Combined": "RGBA"}
_job: Job | None = None
#: For each scene, the last file that it wrote since Blender started.
last_files: dict[str, Path] = {}


@contextmanager
def driven_by(job: Job) -> Iterator[None]:
    """Makes every render in the block a part of this job, which has a monitor."""
    global _job
    _job = job
    try:
        yield
    finally:
        _job = None
        job.close()


def start_job(scene: Any) -> Job:
    global _job
    if not (_job and _job.monitor):
        end_job()
        _job = Job(scene.name)
        if not scene.render.use_overwrite:
            clear_unfinished_frames(scene, _job.folder_for(scene), _job.name_for(scene))
    return _job


def start_frame(scene: Any) -> None:
    if _job and not _job.error:
        _job.step_simulations(scene)
        _job.expect_render(scene)


def finish_frame() -> None:
    if _job and not _job.error:
        _job.finish_frame()


def end_job() -> None:
    global _job
    if _job and not _job.monitor:
        job, _job = _job, None
        try:
            job.close()
        except TofError as error:  # the render was stopped early, so no engine is left to report it
            print(f"ToF ReSTIR: {error}", file=sys.stderr)
        if job.files.last:
            last_files[job.scene_name] = job.files.last.file


class _EngineMonitor(Monitor):
    def __init__(self, engine: Any, job: Job, layer: str) -> None:
        self._engine, self._job, self._layer = engine, job, layer
        self._next_preview = 0.0

    def is_cancelled(self) -> bool:
        return bool(self._engine.test_break()) or bool(self._job.monitor and self._job.monitor.is_cancelled())

    def coarse_preview(self, coarse: Callable[[], Frame]) -> None:
        if self._job.monitor:
            self._job.monitor.coarse_preview(coarse)
        elif not bpy.app.background:
            show_frame(self._engine, self._layer, coarse(), _PICTURE)

    def progress(self, fraction: float, paths: int, preview: Callable[[], Frame]) -> None:
        self._job.files.finish_writing(self.warn, wait=False)  # a failed write ends this frame at once
        if self._job.monitor:
            self._job.monitor.progress(fraction, paths, preview)
            return
        self._engine.update_progress(fraction)
        start = time.perf_counter()
        if fraction < 1 and start >= self._next_preview:
            self._engine.update_stats("", f"Sample {paths}")
            if not bpy.app.background:
                show_frame(self._engine, self._layer, preview(), _PICTURE)
            # Previews get at most a tenth of the time.
            self._next_preview = start + max(10 * (time.perf_counter() - start), 0.5)

    def note(self, message: str) -> None:
        self._say("INFO", message)

    def warn(self, message: str) -> None:
        self._say("WARNING", message)

    def _say(self, level: str, message: str) -> None:
        if not self._job.is_news(message):
            return
        if monitor := self._job.monitor:
            (monitor.note if level == "INFO" else monitor.warn)(message)
        else:
            self._engine.report({level}, f"ToF ReSTIR: {message}")


def render_view_layer(engine: Any, depsgraph: Any) -> None:
    job, layer = _job or start_job(depsgraph.scene), depsgraph.view_layer.name
    if job.error:
        return
    try:
        frame = job.render(depsgraph, engine.frame_set, _EngineMonitor(engine, job, layer), engine.is_animation)
        if frame and not job.monitor:
            last_render.algorithms[job.scene_name] = algorithm_of(frame.metadata["method"], frame.metadata["init"])
            show_frame(engine, layer, frame, shown_passes(frame.sensor, depsgraph.view_layer, frame.added))
            engine.update_stats("", " | ".join(map(str, filter(None, (legend_of(frame), summary(frame.metadata))))))
    except RenderCancelledError as error:
        job.error = error
    except (Exception, KeyboardInterrupt) as error:
        # Only a report stops Blender. After an exception it would save an empty frame and go on.
        job.error = error
        if not (isinstance(error, TofError) or job.monitor):
            traceback.print_exc()
        engine.report(
            {"ERROR"}, f"ToF ReSTIR: {error}" if isinstance(error, TofError) else f"ToF ReSTIR failed: {error!r}"
        )


def declare_passes(engine: Any, scene: Any, view_layer: Any) -> None:
    passes = dict(_PICTURE)
    if not (_job and _job.monitor):
        for camera in (scene.camera, *(marker.camera for marker in scene.timeline_markers)):
            if camera and camera.type == "CAMERA":
                with suppress(TofError):  # the render reports it
                    passes |= shown_passes(sensor_of(camera.data), view_layer, settings_of_scene(scene).added_passes)
    register_passes(engine, scene, view_layer, passes)
