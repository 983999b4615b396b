"""Times F12 on a file that was just opened. As a script it imports no more than a user's Blender has loaded by then."""

import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import bpy

import tof_restir


def open_for_one_sample(path: Path, percentage: int) -> Any:
    tof_restir.register()
    bpy.ops.wm.open_mainfile(filepath=str(path), load_ui=False)
    scene = bpy.context.scene
    scene.render.resolution_percentage = percentage
    scene.cycles.samples, scene.cycles.use_denoising, scene.tof_restir.samples = 1, False, 1
    return scene


class _Overheard:
    """Stands in for our engine, whose own methods cannot be replaced."""

    def __init__(self, engine: Any, reports: list[float]) -> None:
        self._engine, self._reports = engine, reports

    def __getattr__(self, name: str) -> Any:
        if name == "update_progress":
            self._reports.append(time.perf_counter())
        return getattr(self._engine, name)


def press_render(path: Path, percentage: int, case: str) -> tuple[float, float]:
    """The seconds until the engine reports its sample, and until the render ends. `case` is cycles, ours or fitted."""
    scene = open_for_one_sample(path, percentage)
    scene.render.engine = "CYCLES" if case == "cycles" else "TOF_RESTIR"
    sensor = scene.camera.data.tof_restir
    sensor.center_m, sensor.width_m = 22.0, 0.05  # STAIRCASE_GATE, but its module loads the renderer
    sensor.fit_window = case == "fitted"
    reports: list[float] = []

    def hear_cycles(status: str, *_: object) -> None:
        if "Sample 1/1" in status:
            reports.append(time.perf_counter())

    ours = bpy.types.RenderEngine.bl_rna_get_subclass_py("TOF_RESTIR")
    render = ours.render
    ours.render = lambda engine, depsgraph: render(_Overheard(engine, reports), depsgraph)
    bpy.app.handlers.render_stats.append(hear_cycles)
    try:
        with tempfile.TemporaryDirectory() as folder:
            scene.tof_restir.output_folder, start = folder, time.perf_counter()
            bpy.ops.render.render()
            return reports[0] - start, time.perf_counter() - start
    finally:
        ours.render = render
        # Blender's Python module hangs at exit while a handler is left.
        bpy.app.handlers.render_stats.remove(hear_cycles)


if __name__ == "__main__":
    print(json.dumps(press_render(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3])))
