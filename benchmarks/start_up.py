"""From an opened file to the first samples, beside Cycles, and on to the next frame."""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from harness import STAIRCASE_GATE, TURNS, Stopwatch, in_new_process, ratios

from tof_restir.tof_restir_addon.blender.batch import Batch, blender_silenced, open_blend
from tof_restir.tof_restir_addon.blender.export import Exporter
from tof_restir.tof_restir_addon.blender.job import Overrides
from tof_restir.tof_restir_addon.render.renderer import Monitor
from tof_restir.tof_restir_addon.render.surfaces import SurfaceUploader


class _FirstSamples(Monitor):
    """Notes when this engine, or Cycles, first has samples to show."""

    def __init__(self) -> None:
        self.times: list[float] = []

    def progress(self, *state: object) -> None:
        self.times.append(time.perf_counter())

    def hear_cycles(self, status: str, *_: object) -> None:
        if "Sample 1/1" in status:
            self.progress()

    def seconds_within(self, render: Callable[[], object]) -> float:
        start, self.times = time.perf_counter(), []
        render()
        return self.times[0] - start


def _opened(path: Path) -> Any:
    scene = open_blend(path)
    scene.render.resolution_percentage = 10
    return scene


@contextmanager
def _batch(scene: Any, monitor: Monitor) -> Iterator[Batch]:
    with tempfile.TemporaryDirectory() as folder:
        batch = Batch(scene, Overrides(STAIRCASE_GATE, None, Path(folder), {"samples": 1, "device": "cpu"}), monitor)
        with batch.running():
            yield batch


def _cycles(path: Path) -> float:
    scene, first = _opened(path), _FirstSamples()
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 1, False
    bpy.app.handlers.render_stats.append(first.hear_cycles)
    with blender_silenced():
        seconds = first.seconds_within(bpy.ops.render.render)
    # Blender's Python module hangs at exit while a handler is left.
    bpy.app.handlers.render_stats.remove(first.hear_cycles)
    return seconds


def _ours(path: Path) -> float:
    first = _FirstSamples()
    with _batch(_opened(path), first) as batch:
        return first.seconds_within(partial(batch.render, 1))


def _second_frames_share(path: Path) -> float:
    """Its export and upload over the first's, when the camera moves."""
    scene = _opened(path)
    scene.camera.driver_add("location", 0).driver.expression = "frame / 100"
    with _batch(scene, Monitor()) as batch, Stopwatch((Exporter, "export"), (SurfaceUploader, "upload")) as watch:
        batch.render(1)
        first, watch.seconds = watch.seconds, 0.0
        batch.render(2)
    return watch.seconds / first


def first_frames(path: Path) -> list[tuple[str, str]]:
    """One sample of a small image, so that nearly all the time is preparation."""
    cycles, ours = zip(*((_cycles(path), _ours(path)) for _ in range(TURNS)), strict=True)
    shares = [_second_frames_share(path) for _ in range(5)]
    fresh = [[in_new_process(__file__, engine, path) for engine in ("ours", "cycles")] for _ in range(TURNS)]
    return [
        (
            "Textured staircase, opened file to first samples",
            f"{np.median(ours):.2f} s; Cycles {np.median(cycles):.2f} s",
        ),
        ("That time over Cycles'", ratios(ours, cycles)),
        ("The same, for the first render of a process", ratios(*zip(*fresh, strict=True))),
        ("Its export and upload when only the camera moved", f"{np.median(shares):.1%} of the first frame's"),
    ]


if __name__ == "__main__":
    print({"cycles": _cycles, "ours": _ours}[sys.argv[1]](Path(sys.argv[2])))
