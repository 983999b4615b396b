"""Efficiency against mitransient, and of the methods against each other."""

import pickle
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import room
from harness import (
    STAIRCASE_GATE,
    Case,
    LargeScenes,
    Result,
    cornell,
    export_frames,
    in_new_process,
    peak_memory_mib,
    table,
)
from mitransient_baseline import Mitransient

from tof_restir import Settings
from tof_restir.tof_restir_addon.render.monitor import Monitor

_BASELINE_SAMPLES = 32
_FIREFLY_SETS, _FIREFLY_RUNS = 8, 4


def _mitransient(case: Case) -> Mitransient:
    scene = case.scenes[-1]
    _, device_scene = case.renderer.uploader.upload(scene, case.sensor, Settings(), Monitor())
    return Mitransient(scene, case.sensor, device_scene.emitters[0], case.bounces)


def baseline(case: Case, runs: int = 3) -> Result:
    renderer = _mitransient(case)
    renderer.render(_BASELINE_SAMPLES, 99)
    return case.judge(partial(renderer.render, _BASELINE_SAMPLES), runs)


def _peak_memory(renderer: str, scene: Path | None = None) -> float:
    """In MiB, of a process of its own that renders the histogram. With an exported `scene`, it never loads Blender."""
    return float(in_new_process(__file__, renderer, *([scene] if scene else [])))


def _memory_table(histogram: Case) -> str:
    with tempfile.TemporaryDirectory() as folder:
        exported = Path(folder, "scene.pickle")
        exported.write_bytes(pickle.dumps((histogram.frames, histogram.sensor, histogram.resolution)))
        rows = []
        for name, scene in (("given the triangles", exported), ("with Blender and the opened file", None)):
            ours, theirs, neither = (_peak_memory(renderer, scene) for renderer in ("ours", "mitransient", "neither"))
            rows.append((name, ours, theirs, ours / theirs, neither, (ours - neither) / (theirs - neither)))
    header = (
        "the histogram's peak memory (MiB)",
        "here",
        "mitransient",
        "ratio",
        "before rendering",
        "ratio beyond that",
    )
    return table(header, rows)


def against_mitransient(large: LargeScenes) -> str:
    """Default settings on the CPU, beside mitransient on the same cores."""
    cases = {
        "`cornell_laser-gated`, 256 x 256": (cornell("cornell_laser-gated", 256, 1, 6), 2.0),
        "`cornell_point-transient`, 256 x 256 x 64": (cornell("cornell_point-transient", 256, 1, 6), 2.0),
        "`cornell_moving-gated`, eighth frame, 256 x 256, 0.25 s a frame": (
            cornell("cornell_moving-gated", 256, 8, 4),
            0.25,
        ),
    }
    in_room = {
        "A room's raw frames, 256 x 192 x 9": room.CONTINUOUS_WAVE,
        "A room's histogram, 256 x 192 x 64": room.HISTOGRAM,
        "A laser's gate in a room, 256 x 192": room.LASER_GATE,
    }
    cases |= {name: (Case([room.furnished_room()], sensor, (256, 192), 6), 2.0) for name, sensor in in_room.items()}
    if large.staircase:
        cases["`staircase_grey-gated`, 180 x 320"] = (
            Case(export_frames(large.staircase), STAIRCASE_GATE, (180, 320), 6),
            3.0,
        )
    rows = []
    for name, (case, seconds) in cases.items():
        ours, theirs = case.measure(seconds, 3, device="cpu"), baseline(case)
        rows.append(
            (
                name,
                ours.efficiency / theirs.efficiency,
                ours.block_efficiency / theirs.block_efficiency,
                ours.mse,
                ours.mape,
                ours.seconds,
                theirs.mse,
                theirs.mape,
                theirs.seconds,
            )
        )
    header = ("case", "by pixel", "by 8 x 8 pixels", "MSE", "MAPE", "s", "its MSE", "its MAPE", "its s")
    return table(header, rows) + "\n" + _memory_table(cornell("cornell_point-transient", 256))


def fireflies(large: LargeScenes) -> str:
    """The share of the variance in the worst 0.1% of pixels, on the textured staircase with a gate of 0.05 m."""
    if not large.textured:
        return "It needs the textured staircase."
    case, shares = Case(export_frames(large.textured), STAIRCASE_GATE, (180, 320)), []
    for first in range(0, _FIREFLY_SETS * _FIREFLY_RUNS, _FIREFLY_RUNS):
        renders = [case.render(samples=16, seed=seed).planes for seed in range(first, first + _FIREFLY_RUNS)]
        variance = np.sort(np.var(renders, axis=0).ravel())
        shares.append(f"{variance[-len(variance) // 1000 :].sum() / variance.sum():.0%}")
    return table(("sets of four renders of 16 samples",), [(", ".join(shares),)])


def methods(large: LargeScenes) -> str:
    """Each method at equal time on `cornell_laser-gated`, 256 x 256, with its efficiency over the first's."""
    case = cornell("cornell_laser-gated", 256, 1, 6)
    choices = [
        ("path", "direct"),
        ("naive", "direct"),
        ("restir", "direct"),
        ("path", "auto"),
        ("path", "source"),
        ("restir", "source"),
        ("naive", "auto"),
        ("restir", "auto"),
        ("auto", "auto"),
    ]
    rows, results = [], [case.measure(2.0, 4, method=method, init=init, device="cpu") for method, init in choices]
    for (method, init), result in zip(choices, results, strict=True):
        label = f"{init} ({result.metadata['init']})" if init == "auto" else init
        name = f"auto ({result.metadata['method']})" if method == "auto" else method
        gains = result.efficiency / results[0].efficiency, result.block_efficiency / results[0].block_efficiency
        rows.append((name, label, *gains))
    return table(("method", "init", "by pixel", "by 8 x 8 pixels"), rows)


def animations(large: LargeScenes) -> str:
    """Reuse across frames against path tracing, at equal time per frame. The last frame is judged."""
    swept = cornell("cornell_laser-gated", 256, 4, 8, width_m=0.01, sweep_m=0.01)
    cases: dict[str, tuple[Case, dict[str, Any]]] = {
        "`cornell_laser`, a gate 0.01 wide swept by 0.01 a frame, 32 paths": (swept, {"samples": 32}),
        "`cornell_moving-gated`, 4 paths": (cornell("cornell_moving-gated", 256, 8, 4), {"samples": 4}),
        "`cornell_doppler-doppler_gated`, 4 paths": (
            cornell("cornell_doppler-doppler_gated", 256, 4, 6),
            {"samples": 4},
        ),
    }
    rows = []
    for name, (case, budget) in cases.items():
        ours = case.measure(method="restir", temporal="on", **budget)
        others = [case.measure(ours.seconds, method="path", init=init) for init in ("auto", "direct")]
        others.append(case.measure(method="restir", temporal="off", **budget))
        rows.append((name, ours.mse, ours.seconds, *(ours.efficiency / other.efficiency for other in others)))
    return table(
        (
            "case, 256 x 256",
            "MSE",
            "s a frame",
            "gain over `path`",
            "over `path --init direct`",
            "over `--no-temporal`",
        ),
        rows,
    )


def histograms(large: LargeScenes) -> str:
    """MSE x seconds for `cornell_moving`, 64 x 64, fourth frame, 4 paths a pixel, bins of 0.05 m. Lower is better."""
    kinds: dict[str, dict[str, Any]] = {
        "`--method path`": {"method": "path"},
        "default": {},
        "temporal": {"temporal": "on", "spatial_reuse": "off"},
        "spatial": {"temporal": "off", "spatial_reuse": "on"},
        "bins": {"temporal": "off", "spatial_reuse": "off", "bin_reuse": True},
        "all three": {"temporal": "on", "spatial_reuse": "on", "bin_reuse": True},
    }
    rows = []
    for bins in (4, 8, 16, 32, 64):
        case = cornell("cornell_moving-transient", 64, 4, 1.0, start_m=16.2, bin_width_m=0.05, bins=bins)
        rows.append((bins, *(1 / case.measure(runs=4, samples=4, **options).efficiency for options in kinds.values())))
    return table(("bins", *kinds), rows)


def automatic(large: LargeScenes) -> str:
    """`auto` against each explicit method and init, at the reference cases' own size. 1 is the best of them."""
    names: tuple[str, ...] = ("laser-gated", "specular-gated", "moving-gated", "doppler-doppler_gated")
    names += ("point-transient", "specular-transient", "moving-transient", "doppler-doppler_spectrum")
    cases = {name: cornell(f"cornell_{name}", 64, 1, 2.0) for name in names}
    if large.staircase:
        cases["staircase"] = Case(export_frames(large.staircase), STAIRCASE_GATE, (72, 128))
    choices = [
        ("path", "auto"),
        ("path", "source"),
        ("path", "bidirectional"),
        ("restir", "source"),
        ("restir", "bidirectional"),
    ]
    rows = []
    for name, case in cases.items():
        explicit = [case.measure(0.4, 3, method=method, init=init).efficiency for method, init in choices]
        chosen = case.measure(0.4, 3)
        rows.append(
            (
                name,
                "{method}, {init}".format(**chosen.metadata),
                *(value / max(explicit) for value in (chosen.efficiency, *explicit)),
            )
        )
    return table(("case", "`auto` picks", "`auto`", *(f"{method}, {init}" for method, init in choices)), rows)


if __name__ == "__main__":
    histogram = (
        Case(*pickle.loads(Path(sys.argv[2]).read_bytes())) if sys.argv[2:] else cornell("cornell_point-transient", 256)
    )
    if sys.argv[1] == "ours":
        histogram.render(samples=_BASELINE_SAMPLES, device="cpu")
    elif sys.argv[1] == "mitransient":
        _mitransient(histogram).render(_BASELINE_SAMPLES, 0)
    print(peak_memory_mib())
