"""The denoiser's error, time and bias, and how truly the standard error and the noise target tell the noise."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import bpy
import matplotlib.pyplot as plt
import numpy as np
from blender_room import build_room
from harness import OUTPUT, Case, LargeScenes, table
from room import CONTINUOUS_WAVE, FLOOD, HISTOGRAM, LASER_GATE, furnished_room

from tof_restir import Frame, Settings, load_sensor
from tof_restir.tof_restir_addon.arrays import Array
from tof_restir.tof_restir_addon.blender.engine.batch import open_blend
from tof_restir.tof_restir_addon.blender.engine.capture import Capture
from tof_restir.tof_restir_addon.frame.border import Border
from tof_restir.tof_restir_addon.render.monitor import Monitor
from tof_restir.tof_restir_addon.render.renderer import Renderer
from tof_restir.tof_restir_addon.scene.model import Scene

_KINECT, _WIDTH, _HEIGHT = load_sensor("kinect_v2"), 512, 424
_CYCLES_SAMPLES, _FAR_OFF_MM = 8, 30
# Only every so many rows of a Kinect's frame are converged, with so many samples.
_ROWS, _ROW_SAMPLES = np.arange(13, _HEIGHT, 26), 768
_SMALL, _SMALL_SAMPLES, _SEEDS = (128, 96), 384, 4
_SIGMA_PER_MEDIAN = 1.4826


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """In seconds of all threads together, which other programs do not disturb."""
    start = time.process_time()
    return work(), time.process_time() - start


def _cycles_seconds() -> float:
    """For the open file, without Cycles' own start."""
    scene = bpy.context.scene
    scene.render.engine, scene.render.resolution_percentage = "CYCLES", 100
    scene.render.resolution_x, scene.render.resolution_y = _WIDTH, _HEIGHT
    scene.cycles.use_denoising = scene.cycles.use_adaptive_sampling = scene.render.use_persistent_data = False
    seconds = []
    for scene.cycles.samples in (1, 1, 1 + _CYCLES_SAMPLES):
        seconds.append(_timed(bpy.ops.render.render)[1])
    return seconds[2] - seconds[1]


def _converged_rows(scene: Scene) -> list[Frame]:
    renderer, frames = Renderer(), []
    for row in _ROWS.tolist():
        camera = Border(0, 1, (_HEIGHT - row - 0.9) / _HEIGHT, (_HEIGHT - row + 0.1) / _HEIGHT).crop(scene.camera)
        frames.append(renderer.render(replace(scene, camera=camera), _KINECT, Settings(samples=_ROW_SAMPLES, seed=row)))
    return frames


def _misses(ranges: Array, reference: Array) -> tuple[float, float, float]:
    """Where both are valid: the robust deviation in mm, and the percentage far off. Then that valid in only one."""
    errors = 1000 * np.abs(ranges - reference)[(ranges > 0) & (reference > 0)]
    shares = np.mean(errors > _FAR_OFF_MM), np.mean((ranges > 0) != (reference > 0))
    return _SIGMA_PER_MEDIAN * float(np.median(errors)), 100 * float(shares[0]), 100 * float(shares[1])


def _draw(frame: Frame) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.3), layout="constrained")
    for axis, name in zip(axes, ("SensorRange", "DenoisedSensorRange"), strict=True):
        errors = np.where(frame[name] > 0, 1000 * (frame[name] - frame["Range"]), np.nan)
        image = axis.imshow(errors, vmin=-20, vmax=100, cmap=plt.get_cmap("viridis").with_extremes(bad="0.75"))
        axis.set(title=f"{name} - Range", xticks=[], yticks=[])
    figure.colorbar(image, ax=axes, label="mm")
    figure.savefig(OUTPUT / "denoising.png", dpi=100)


def _kinect(name: str) -> tuple[object, ...]:
    """In the open file. The samples are as many as fit in Cycles' time, with the frame's upkeep and its readout."""
    captured, renderer = Capture(Monitor()).capture(None, None), Renderer()
    scene, allowed = replace(captured.scene, camera=captured.lens.camera_for(_KINECT)), _cycles_seconds()

    def render(samples: int, denoise: bool = False) -> tuple[Frame, float]:
        return _timed(
            partial(renderer.render, scene, _KINECT, Settings(samples=samples, denoise=denoise, device="cpu"))
        )

    render(1)
    samples = max(int(_CYCLES_SAMPLES * allowed / render(_CYCLES_SAMPLES)[1]), 1)
    plain = render(samples)[1]
    frame, seconds = render(samples, denoise=True)
    if name == "textured":
        _draw(frame)
    rows = _converged_rows(scene)
    reference, noisy = (np.concatenate([row[key] for row in rows]) for key in ("SensorRange", "NoisySensorRange"))
    before, after = (_misses(frame[key][_ROWS], reference) for key in ("SensorRange", "DenoisedSensorRange"))
    detector = _misses(noisy, reference)[0]
    return name, allowed, samples, plain, 100 * (seconds - plain) / allowed, detector, *before, *after


def _kinect_table(large: LargeScenes) -> str:
    rooms = {"textured": partial(build_room, False), "shiny": partial(build_room, True)}
    rows = []
    for name, open_room in (
        rooms | ({"staircase": partial(open_blend, large.textured)} if large.textured else {})
    ).items():
        open_room()
        rows.append(_kinect(name))
    header = ("room", "Cycles (s)", "samples", "s", "denoising (% of Cycles)", "detector (mm)")
    errors = ("mm", f"% over {_FAR_OFF_MM} mm", "% valid in one")
    return table((*header, *errors, *(f"denoised: {name}" for name in errors)), rows)


def _small(sensor: Any) -> Case:
    return Case([furnished_room()], sensor, _SMALL, bounces=Settings.max_bounces)


def _gains() -> str:
    """The mean squared error over the denoised one, against two references so that their own noise drops out."""
    sensors = {
        "continuous wave": CONTINUOUS_WAVE,
        "histogram": HISTOGRAM,
        "gate of 0.5 m": replace(FLOOD, center_m=(9.0,), width_m=0.5),
        "laser, gate of 0.02 m": LASER_GATE,
    }
    counts, rows = (1, 4, 16, 64), []
    for name, sensor in sensors.items():
        case = _small(sensor)
        first, second = (case.render(samples=_SMALL_SAMPLES // 2, seed=seed).planes for seed in (901, 902))
        frames = [case.render(samples=count, denoise=True) for count in counts]
        errors = [
            [
                np.mean((planes - first) * (planes - second), dtype=float)
                for planes in (each.planes, each.variants["Denoised"])
            ]
            for each in frames
        ]
        rows.append((name, *(float(before / after) for before, after in errors)))
    return table(("MSE over the denoised MSE", *(f"{count} samples" for count in counts)), rows)


def _bias_table() -> str:
    """Each bin's sum over the image, against that of the unbiased pass of the same samples."""
    case, columns = _small(HISTOGRAM), []
    for samples in (4, 64):
        frames = [case.render(samples=samples, denoise=True, seed=seed) for seed in range(_SEEDS)]
        before, after = (
            np.array([frame[name].sum(axis=(0, 1), dtype=float) for frame in frames])
            for name in ("Transient", "DenoisedTransient")
        )
        with np.errstate(invalid="ignore"):
            changes = 100 * (after - before) / before.mean(axis=0)
        columns += [changes.mean(axis=0), changes.std(axis=0, ddof=1) / np.sqrt(_SEEDS)]
    shares = 100 * before.sum(axis=0) / before.sum()
    rows = [(index, *map(float, row)) for index, row in enumerate(zip(frames[0].axis, shares, *columns, strict=True))]
    return table(("bin", "m", "% of the light", "bias at 4 samples (%)", "±", "at 64 (%)", "±"), rows)


def _errors_table() -> str:
    case, rows = _small(CONTINUOUS_WAVE), []
    choices: dict[str, dict[str, Any]] = {
        "32 samples": {"samples": 32},
        "32 samples and the standard error": {"samples": 32, "standard_error": True},
        "a target of 4 mm": {"noise_target": 4},
    }
    for name, options in choices.items():
        frames, seconds = zip(
            *(_timed(partial(case.render, seed=seed, **options)) for seed in range(_SEEDS)), strict=True
        )
        ranges = np.array([frame["SensorRange"] for frame in frames])
        true = np.mean([_misses(ranges[seed], ranges[seed - 1])[0] for seed in range(_SEEDS)]) / np.sqrt(2)
        told = np.mean([frame.metadata.get("noise", {}).get("mm", np.nan) for frame in frames])
        samples = np.mean([frame.metadata["samples"] for frame in frames])
        rows.append((name, *map(float, (samples, np.mean(seconds), told, true))))
    return table(("continuous wave", "samples", "s", "told (mm)", "between seeds (mm)"), rows)


def noise(large: LargeScenes) -> str:
    """A denoised Kinect v2 in the time of 8 samples of Cycles; other sensors at 128 x 96; the standard error."""
    return "\n".join((_kinect_table(large), _gains(), _bias_table(), _errors_table()))
