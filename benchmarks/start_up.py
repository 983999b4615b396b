"""From an opened file to the first samples, beside Cycles, and on to the next frame."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import first_render
import numpy as np
from harness import STAIRCASE_GATE, TURNS, LargeScenes, Stopwatch, in_new_process, ratios, table

from tof_restir.tof_restir_addon.blender.batch import Batch, blender_silenced
from tof_restir.tof_restir_addon.blender.export import Exporter
from tof_restir.tof_restir_addon.blender.job import Overrides
from tof_restir.tof_restir_addon.render.renderer import Monitor
from tof_restir.tof_restir_addon.render.surfaces import SurfaceUploader

#: At this percentage of its resolution, nearly all of a sample's time is preparation.
SMALL = 10


def _second_frames_share(path: Path) -> float:
    """Its export and upload over the first's, when the camera moves."""
    scene = first_render.open_for_one_sample(path, SMALL)
    scene.camera.driver_add("location", 0).driver.expression = "frame / 100"
    with tempfile.TemporaryDirectory() as folder:
        batch = Batch(scene, Overrides(STAIRCASE_GATE, None, Path(folder)), Monitor())
        with batch.running(), Stopwatch((Exporter, "export"), (SurfaceUploader, "upload")) as watch:
            batch.render(1)
            first, watch.seconds = watch.seconds, 0.0
            batch.render(2)
    return watch.seconds / first


def _against_cycles(case: str, count: int, press_render: Callable[[str], tuple[float, float]]) -> list[object]:
    turns = [[press_render(name) for name in ("cycles", "ours", "fitted")] for _ in range(count)]
    (cycles, whole_cycles), (ours, whole), (fitted, _) = np.transpose(turns, (1, 2, 0)).tolist()
    medians = [float(np.median(seconds)) for seconds in (ours, cycles)]
    return [case, *medians, ratios(ours, cycles), ratios(fitted, cycles), ratios(whole, whole_cycles)]


def start_up(large: LargeScenes) -> str:
    """F12 with one sample on a file that was just opened, by turns with Cycles."""
    if not (path := large.textured):
        return "This needs the textured staircase.\n"
    running, new = partial(first_render.press_render, path), partial(in_new_process, first_render.__file__, path)
    with blender_silenced():
        rows = [
            _against_cycles(f"{SMALL}% size, a running Blender", TURNS, partial(running, SMALL)),
            _against_cycles(f"{SMALL}% size, a process's first render", TURNS, partial(new, SMALL)),
            _against_cycles("Full size, a process's first render", TURNS // 3, partial(new, 100)),
        ]
        share = np.median([_second_frames_share(path) for _ in range(5)])
    header = ("first samples (s)", "Cycles' (s)", "ratio", "with a fitted gate", "to the render's end")
    later = f"When only the camera moves, export and upload take {share:.1%} of the first frame's."
    return f"{table(('textured staircase', *header), rows)}\n{later}\n"
