"""Start-up, updates between frames, growth with the size of the work, and what can be measured of the GPU side."""

import ctypes
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from harness import DATA, STAIRCASE_GATE, Case, LargeScenes, cornell, export_frames, peak_memory_mib, table

from tof_restir import Sensor, Settings, Simulation
from tof_restir.tof_restir_addon.blender.batch import Batch, blender_silenced, open_blend
from tof_restir.tof_restir_addon.blender.export import Exporter
from tof_restir.tof_restir_addon.blender.job import Overrides
from tof_restir.tof_restir_addon.devices.cpu import CpuDevice
from tof_restir.tof_restir_addon.devices.host_library import host_library
from tof_restir.tof_restir_addon.devices.nvrtc import cached_kernels
from tof_restir.tof_restir_addon.render.renderer import Monitor, Renderer
from tof_restir.tof_restir_addon.render.surfaces import SurfaceUploader

# Two things are compared by turns, so that a busy spell of the machine slows both.
_TURNS = 21


def _ratios(first: Sequence[float], second: Sequence[float]) -> str:
    low, median, high = np.percentile(np.divide(first, second), [25, 50, 75])
    return f"{median:.2f} x, quartiles {low:.2f} and {high:.2f}"


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


class _Stopwatch:
    """Adds up the time spent in some methods."""

    def __init__(self, *methods: tuple[type, str]) -> None:
        self.seconds, self._methods = 0.0, {method: getattr(*method) for method in methods}

    def __enter__(self) -> "_Stopwatch":
        for (owner, name), original in self._methods.items():

            def timed(*arguments: Any, original: Any = original) -> Any:
                start = time.perf_counter()
                result = original(*arguments)
                self.seconds += time.perf_counter() - start
                return result

            setattr(owner, name, timed)
        return self

    def __exit__(self, *error: object) -> None:
        for (owner, name), original in self._methods.items():
            setattr(owner, name, original)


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


def _with_moving_camera(path: Path) -> Any:
    scene = open_blend(path)
    scene.render.resolution_percentage = 10
    scene.camera.driver_add("location", 0).driver.expression = "frame / 100"
    return scene


def _first_frames(path: Path) -> list[tuple[str, str]]:
    """One sample of a small image, so that nearly all the time is preparation."""
    first, ours, cycles, shares = _FirstSamples(), [], [], []
    for _ in range(_TURNS):
        scene = _with_moving_camera(path)
        scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 1, False
        bpy.app.handlers.render_stats.append(first.hear_cycles)
        with blender_silenced():
            cycles.append(first.seconds_within(bpy.ops.render.render))
        scene = _with_moving_camera(path)
        with tempfile.TemporaryDirectory() as folder:
            batch = Batch(scene, Overrides(STAIRCASE_GATE, None, Path(folder), {"samples": 1, "device": "cpu"}), first)
            with batch.running(), _Stopwatch((Exporter, "export"), (SurfaceUploader, "upload")) as watch:
                ours.append(first.seconds_within(partial(batch.render, 1)))
                whole, watch.seconds = watch.seconds, 0.0
                batch.render(2)
        shares.append(watch.seconds / whole)
    return [
        (
            "Textured staircase, opened file to first samples",
            f"{np.median(ours):.2f} s; Cycles {np.median(cycles):.2f} s",
        ),
        ("That time over Cycles'", _ratios(ours, cycles)),
        ("Its export and upload when only the camera moved", f"{np.median(shares):.1%} of the first frame's"),
    ]


def _threads() -> list[tuple[str, str]]:
    """Two renders that share nothing show what the machine's cores can give."""
    cases = [cornell("cornell_laser-gated", 256) for _ in range(3)]

    def seconds(case: Case, threads: int = 1) -> float:
        return float(case.render(samples=4, threads=threads, device="cpu").metadata["render_seconds"])

    with ThreadPoolExecutor(2) as pool:
        turns = [
            (seconds(cases[0]), seconds(cases[2], 2), statistics.harmonic_mean(list(pool.map(seconds, cases[:2]))) / 2)
            for _ in range(_TURNS)
        ]
    one, two, apart = zip(*turns, strict=True)
    return [
        ("Two threads against one", _ratios(one, two)),
        ("Two separate renders at once against one", _ratios(one, apart)),
    ]


def _api_overhead() -> list[float]:
    """Seconds of a frame beyond its `render_seconds`, and outside its kernels."""
    simulation = Simulation(
        DATA / "cornell_laser.blend", DATA / "cornell_laser-gated.toml", Settings(samples=1, device="cpu")
    )
    times = []
    with _Stopwatch((CpuDevice, "launch")) as kernels:
        for index in range(300):
            start, kernels.seconds = time.perf_counter(), 0.0
            simulation.aim_at((index / 1000, 1, 1.7))
            sampling = simulation.render().metadata["render_seconds"]
            times.append(time.perf_counter() - start - np.array([sampling, kernels.seconds]))
    return list(np.median(times, axis=0))


def _grown(
    triangles: int = 10_000, instances: int = 100, pixels: int = 4096, bins: int = 32, frames: int = 1
) -> list[float]:
    """Seconds and MiB beyond Blender's own, for a field of balls in a box."""
    scene = open_blend(DATA / "cornell_point.blend")
    rings = round((triangles / 4) ** 0.5)
    bpy.ops.mesh.primitive_uv_sphere_add(segments=2 * rings, ring_count=rings + 1, radius=0.4 / instances ** (1 / 3))
    ball, cloud = bpy.context.object, bpy.data.objects.new("Cloud", bpy.data.meshes.new("Cloud"))
    cloud.data.from_pydata(np.random.default_rng(0).uniform((-1, -1, 0), (1, 1, 1.5), (instances, 3)).tolist(), [], [])
    scene.collection.objects.link(cloud)
    ball.parent, cloud.instance_type = cloud, "VERTS"
    bpy.context.view_layer.update()
    before, side = peak_memory_mib(), round(pixels**0.5)
    sensor = Sensor(measurement="transient", start_m=6.5, bin_width_m=6.4 / bins, bins=bins)
    with tempfile.TemporaryDirectory() as folder:
        batch = Batch(scene, Overrides(sensor, (side, side), Path(folder), {"samples": 8, "device": "cpu"}), Monitor())
        with batch.running():
            return [_seconds(lambda: [batch.render(frame) for frame in range(frames)]), peak_memory_mib() - before]


def _grown_alone(**sizes: int) -> list[float]:
    """The medians of three processes."""
    command = [sys.executable, __file__, json.dumps(sizes)]
    outputs = [subprocess.run(command, capture_output=True, text=True, check=True).stdout for _ in range(3)]
    return list(np.median([json.loads(output.splitlines()[-1]) for output in outputs], axis=0))


def speed(large: LargeScenes) -> str:
    """Everything but noise."""
    rows = _first_frames(large.textured) if large.textured else []
    rows += _threads()
    beyond, outside = _api_overhead()
    rows.append(("`Simulation` at 64 x 64: a new aim and a frame, beyond its sampling time", f"{1e3 * beyond:.2f} ms"))
    rows.append(("The same, with the Python between the sampling's kernels", f"{1e3 * outside:.2f} ms"))
    base = _grown_alone()
    for name, size in {"triangles": 100_000, "instances": 1000, "pixels": 40_960, "bins": 320, "frames": 10}.items():
        seconds, memory = _grown_alone(**{name: size})
        rows.append(
            (f"Ten times the {name}", f"{seconds / base[0]:.1f} x the time, {memory / base[1]:.1f} x the memory")
        )
    seconds, memory = _grown_alone(instances=10_000)
    rows.append(("10,000 instances of 10,000 triangles", f"{memory:.0f} MiB beyond Blender's own, {seconds:.1f} s"))
    return table(("work", "measured"), rows)


def gpu(large: LargeScenes) -> str:
    """What NVRTC reports for sm_86, and the GPU's BVH run on one CPU thread with random rays inside the scene."""
    rows = []
    for part in cached_kernels(86).log.split("Compiling entry function '")[1:]:
        found = [
            re.search(pattern, part) for pattern in (r"(\w+)'", r"Used (\d+) registers", r"(\d+) bytes stack frame")
        ]
        rows.append(
            (*(match[1] for match in found if match), sum(map(int, re.findall(r"(\d+) bytes spill stores", part))))
        )
    kernels = table(("kernel", "registers", "stack (bytes)", "spill stores, with callees (bytes)"), sorted(rows))

    scenes = {"Cornell box": DATA / "cornell_point.blend"} | ({"staircase": large.staircase} if large.staircase else {})
    library, count, random, rates = host_library(), 200_000, np.random.default_rng(0), []
    for name, path in scenes.items():
        scene, speeds, visits = export_frames(path)[0], [], np.zeros(2, np.uint32)
        for tracer in ("embree", "portable"):
            _, stage = Renderer().stage(
                replace(scene, camera=replace(scene.camera, resolution=(1, 1))),
                STAIRCASE_GATE,
                Settings(device="cpu", ray_tracer=tracer),
                Monitor(),
            )
            low, high = stage.surfaces.trees.bounds
            rays = np.column_stack(
                [
                    random.uniform(low, high, (count, 3)),
                    random.normal(size=(count, 3)),
                    np.zeros(count),
                    np.full(count, 1e9),
                ]
            ).astype(np.float32)
            traced, address = rays.copy(), ctypes.c_void_p(stage.buffer.address)
            start = time.perf_counter()
            library.trace_rays(address, ctypes.c_void_p(traced.ctypes.data), count)
            speeds.append(count / (time.perf_counter() - start) / 1e6)
        library.count_visits(address, ctypes.c_void_p(rays.ctypes.data), count, ctypes.c_void_p(visits.ctypes.data))
        rates.append((name, *(float(total / count) for total in visits), speeds[1], speeds[0]))
    return kernels + "\n" + table(("scene", "nodes a ray", "triangles a ray", "million rays/s", "Embree's"), rates)


if __name__ == "__main__":
    print(json.dumps(_grown(**json.loads(sys.argv[1]))))
