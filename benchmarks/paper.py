"""The paper's experiments, as plots and one table beside its figures."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from harness import OUTPUT, STAIRCASE_GATE, Case, LargeScenes, cornell, export_frames, table
from matplotlib.axes import Axes
from triangle_approximation import approximate

from tof_restir.tof_restir_addon.arrays import Array
from tof_restir.tof_restir_addon.scene.assembly import Part, assemble, bumpy_ball, placed

Row = tuple[str, str, str]
_SIZE, _SECONDS, _HISTOGRAM_SECONDS = 128, 0.6, 0.15
# As many as the paper cuts its Cornell box into.
_TRIANGLES = 8712
_SHOWN = np.s_[16:20, 40:44]


def _gate_width(error: Axes, success: Axes) -> list[Row]:
    widths = (0.005, 0.02, 0.1, 0.3, 1.0)
    cases = [cornell("cornell_laser-gated", _SIZE, 1, 2.0, width_m=width) for width in widths]
    results = {
        method: [case.measure(_SECONDS, method=method, init="direct") for case in cases]
        for method in ("path", "naive", "restir")
    }
    for index, (method, series) in enumerate(results.items()):
        error.loglog(widths, [result.mape for result in series], f"o-C{index}", label=method)
        if method != "path":
            success.semilogx(widths, [result.shift_success for result in series], f"o-C{index}", label=method)
    error.set(title="Error against gate width", xlabel="gate width (m)", ylabel="MAPE")
    success.set(title="Shifts that succeed", xlabel="gate width (m)", ylim=(0, 1))
    gains = ", ".join(
        f"{ours.efficiency / plain.efficiency:.2g}"
        for ours, plain in zip(results["restir"], results["path"], strict=True)
    )
    rates = {
        method: f"{results[method][0].shift_success:.2f} to {results[method][-1].shift_success:.2f}"
        for method in ("naive", "restir")
    }
    return [
        (
            f"Gain of `restir` over `path` at widths {', '.join(map(str, widths))}",
            gains,
            "pays below 5 to 10% of the scene",
        ),
        (
            "Shift success over those widths",
            f"naive {rates['naive']}, restir {rates['restir']}",
            "naive rises, restir stays high",
        ),
    ]


def _bars(axes: Axes, title: str, values: dict[str, float]) -> str:
    axes.barh(list(values), list(values.values()))
    axes.set(title=title, xlabel="MSE x seconds")
    axes.invert_yaxis()
    return ", ".join(f"{name} {value:.2g}" for name, value in values.items())


def _gauges(axes: Axes) -> list[Row]:
    case = cornell("cornell_laser-gated", _SIZE, 1, 2.0, width_m=0.01)
    gauges = ("horizontal", "vertical", "average_gradient", "gradient_flow", "radial")
    costs = {gauge: 1 / case.measure(_SECONDS, 4, method="restir", gauge=gauge).efficiency for gauge in gauges}
    return [
        ("MSE x s by gauge, width 0.01", _bars(axes, "Gauges", costs), "the average gradient is best, the flow slow")
    ]


def _shrinking(axes: Axes) -> list[Row]:
    case, factors, best = cornell("cornell_laser-gated", _SIZE, 1, 2.0, width_m=0.01), (2, 5, 10, 30, 100), {}
    for share in (0.5, 0.9, 1.0):
        errors = [
            case.measure(_SECONDS, 1, method="path", init="shrink", shrink_factor=k, shrink_share=share).mape
            for k in factors
        ]
        axes.semilogx(factors, errors, "o-", label=f"R = {share}" + ", biased" * (share == 1))
        best[share] = f"R = {share}: {min(errors):.2f} at K = {factors[int(np.argmin(errors))]}"
    axes.set(title="Shrink mapping, no reuse", xlabel="K", ylabel="MAPE")
    return [("Lowest MAPE of shrink mapping", "; ".join(best.values()), "R = 1, with K from 10 to 100")]


def _candidates(axes: Axes) -> list[Row]:
    case = cornell("cornell_laser-gated", _SIZE, 1, 3.0, width_m=0.002)
    costs = {
        init: 1 / case.measure(1.0, 3, method="restir", init=init).efficiency
        for init in ("direct", "shrink", "ellipsoidal", "auto")
    }
    axes.set_xscale("log")
    return [
        (
            "MSE x s by `--init`, width 0.002",
            _bars(axes, "Candidates, under restir", costs),
            "both beat direct connection",
        )
    ]


def _with_curved_object(case: Case) -> Case:
    """The box with a bumpy ball of 290,000 triangles in place of its short block."""
    scene = case.frames[0]
    instances, ball = scene.instances, Part(bumpy_ball(270), pose=placed((0.33, -0.38, 0.42), 0.4))
    parts = [
        Part(
            scene.meshes[instances.mesh[row]],
            scene.palettes[instances.palette[row]][0],
            placed(matrix[:, 3], matrix[:, :3]),
        )
        for row, matrix in enumerate(instances.to_world)
        if instances.names[row] != "Short"
    ]
    return replace(case, frames=[assemble([*parts, ball], scene.camera, scene.lights)])


def _newton(axes: Axes, large: LargeScenes) -> list[Row]:
    box = cornell("cornell_laser-gated", 256)
    cases = {
        "Cornell box": (box, "1.53, 0.97, 0.94"),
        "with a detailed curved object": (_with_curved_object(box), "1.65, 0.95, 0.90"),
    }
    if large.staircase:
        cases["staircase"] = (Case(export_frames(large.staircase), STAIRCASE_GATE, (180, 320)), "2.22, 0.87, 0.72")
    rows = []
    for name, (case, theirs) in cases.items():
        reuse = case.render(samples=12, method="restir").metadata["reuse"]
        axes.barh(name.replace("a detailed ", "\n"), reuse["shift_success"], color="C0")
        ours = f"{reuse['newton_iterations']:.2f}, {reuse['newton_success']:.2f}, {reuse['shift_success']:.2f}"
        rows.append((f"Newton steps, Newton success, shift success: {name}", ours, theirs))
    axes.set(title="Shifts that succeed, by scene", xlim=(0, 1))
    axes.invert_yaxis()
    return rows


def _biased_histograms(axes: Axes) -> list[Row]:
    """The indirect light in the eighth frame of `cornell_moving`. Only the triangles take their own time."""
    case = cornell("cornell_moving-transient", 64, 8, bin_width_m=0.075, bins=64)
    renders: dict[str, dict[str, Any]] = {
        "truth": {"time_limit_s": 6.0, "temporal": "off", "seed": 1},
        "path": {"method": "path"},
        "restir": {"method": "restir", "temporal": "on", "spatial_reuse": "off"},
        "KDE": {"method": "path", "kde": True},
    }
    budget = {"time_limit_s": _HISTOGRAM_SECONDS, "init": "direct"}
    images = {
        name: case.render(**options | ({} if name == "truth" else budget), indirect_only=True).measurement
        for name, options in renders.items()
    }
    images["triangles"], seconds = approximate(case.scenes[-1], case.sensor, _TRIANGLES)
    for name, image in images.items():
        style: dict[str, Any] = {"color": "k", "linestyle": ":", "zorder": 3} if name == "truth" else {}
        axes.plot(case.sensor.measurement_kind.windows().centers, image[_SHOWN].mean(axis=(0, 1)), label=name, **style)
    axes.set(title="Indirect light in 4 x 4 pixels of the back wall", xlabel="path length (m)", xlim=(15.2, 17.8))
    axes.legend()

    truth = images.pop("truth")

    def listed(measure: Callable[[Array], str]) -> str:
        return ", ".join(f"{name} {measure(image)}" for name, image in images.items())

    return [
        (
            f"MSE of a histogram at {_HISTOGRAM_SECONDS} s a frame, and of {seconds:.1f} s of triangles",
            listed(lambda image: f"{np.square(image - truth).mean() / truth.mean() ** 2:.2g}"),
            "KDE has least noise, and restir less than path",
        ),
        (
            "Its total, over the true one",
            listed(lambda image: f"{image.sum() / truth.sum():.2f}"),
            "triangles lack later bounces",
        ),
        (
            "Its light in bins that should be empty",
            listed(lambda image: f"{image[truth == 0].sum() / image.sum():.2%}"),
            "KDE blurs in time",
        ),
    ]


def paper(large: LargeScenes) -> str:
    """The paper's experiments on `cornell_laser`, at 128 x 128 and equal time. Newton's statistics are at 256 x 256."""
    figure, named = plt.subplot_mosaic("abc;def;ggg", figsize=(13, 10), layout="constrained")
    axes = list(named.values())
    rows = [
        *_gate_width(axes[0], axes[1]),
        *_gauges(axes[3]),
        *_shrinking(axes[2]),
        *_candidates(axes[4]),
        *_newton(axes[5], large),
        *_biased_histograms(axes[6]),
    ]
    for lines in axes[:3]:
        lines.legend()
    figure.savefig(OUTPUT / "paper.png", dpi=80)
    return table(("experiment", "here", "in the paper"), rows)
