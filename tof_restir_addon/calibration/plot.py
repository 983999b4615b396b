"""Real readings beside simulated ones."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..system.atomic import replacing
from .calibrate import Calibration
from .comparison import shares_of

_HISTOGRAMS, _MOST_WINDOWS = (2, 3), 9


def _draw_histograms(figure: Figure, result: Calibration) -> None:
    axes = figure.subplots(*_HISTOGRAMS, sharex=True, sharey=True)
    by_length = result.lengths.argsort()
    for axis, share in zip(axes.flat, (np.arange(axes.size) + 0.5) / axes.size, strict=True):
        pixel = by_length[int(share * len(by_length))]
        for readings, label, color in ((result.real, "real", "black"), (result.simulated, "simulated", "tab:orange")):
            axis.semilogy(
                np.maximum(readings[pixel], 1e-6 * result.real.max()),
                drawstyle="steps-mid",
                label=label,
                color=color,
                linewidth=1.2,
            )
        axis.set_title(f"a zone at {result.lengths[pixel] / 2:.3g} m", fontsize=10)
    axes[0, 0].legend()
    figure.supxlabel("bin")
    figure.supylabel("reading")


def _draw_shares(figure: Figure, result: Calibration) -> None:
    count = result.real.shape[1]
    for axis, readings, label in zip(
        figure.subplots(1, 2, sharey=True), (result.real, result.simulated), ("real", "simulated"), strict=True
    ):
        shares = shares_of(result.sensor, readings)[0]
        for window in range(0, count, -(-count // _MOST_WINDOWS)):
            axis.plot(
                result.lengths / 2,
                shares[:, window],
                ".",
                markersize=3,
                label=result.sensor.measurement_kind.window_names()[window],
            )
        axis.set_title(label)
    figure.axes[1].legend(markerscale=3)
    figure.supxlabel("range (m)")
    figure.supylabel("share of the pixel's signal")


def save_plot(path: Path, result: Calibration) -> None:
    """Of captures that were left out of the fit."""
    figure = Figure(figsize=(10, 5), layout="constrained")
    (_draw_histograms if result.sensor.is_histogram else _draw_shares)(figure, result)
    with replacing(path) as temporary:
        figure.savefig(temporary, format="png", dpi=90)
