"""Draws one pixel's histogram or spectrum over the Image Editor."""

from typing import Any

import blf
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from ..tof_restir_addon.arrays import Array

_BACKGROUND, _BARS, _CURRENT, _TEXT = (
    (0.08, 0.08, 0.08, 0.92),
    (0.35, 0.65, 1.0, 1.0),
    (1.0, 0.6, 0.1, 1.0),
    (0.9, 0.9, 0.9, 1.0),
)


def fill_rectangles(rectangles: Any, color: tuple[float, ...]) -> None:
    """Each is (left, bottom, right, top), in the region's pixels."""
    corners = np.asarray(rectangles, np.float32).reshape(-1, 4)[:, [0, 1, 2, 1, 2, 3, 0, 1, 2, 3, 0, 3]].reshape(-1, 2)
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    gpu.state.blend_set("ALPHA")
    shader.bind()
    shader.uniform_float("color", color)
    batch_for_shader(shader, "TRIS", {"pos": corners.tolist()}).draw(shader)
    gpu.state.blend_set("NONE")


def mark_point(x: float, y: float) -> None:
    fill_rectangles(
        [
            (x - 9, y - 1, x - 3, y + 1),
            (x + 3, y - 1, x + 9, y + 1),
            (x - 1, y - 9, x + 1, y - 3),
            (x - 1, y + 3, x + 1, y + 9),
        ],
        _CURRENT,
    )


def _write(text: str, x: float, y: float, align: float = 0.0) -> None:
    blf.position(0, x - align * blf.dimensions(0, text)[0], y, 0)
    blf.draw(0, text)


def draw_plot(
    width: float, scale: float, title: str, values: Array, current: int, labels: tuple[str, str, str]
) -> None:
    """Bars in the bottom left of a region. `labels` go under the axis: at its start, middle and end."""
    left, bottom = 24 * scale, 44 * scale
    right, top = min(width - 24 * scale, left + 480 * scale), bottom + 120 * scale
    fill_rectangles([(left - 12 * scale, bottom - 28 * scale, right + 12 * scale, top + 30 * scale)], _BACKGROUND)
    edges = np.linspace(left, right, len(values) + 1)
    heights = bottom + 1 + (top - bottom) * values / (values.max() or 1.0)
    bars = np.column_stack([edges[:-1], np.full(len(values), bottom), np.maximum(edges[1:], edges[:-1] + 1), heights])
    fill_rectangles(bars, _BARS)
    fill_rectangles([bars[current], (bars[current, 0], bottom - 5 * scale, bars[current, 2], bottom)], _CURRENT)
    blf.size(0, 11 * scale)
    blf.color(0, *_TEXT)
    _write(f"{title}, peak {values.max():.4g}", left, top + 12 * scale)
    for label, share in zip(labels, (0.0, 0.5, 1.0), strict=True):
        _write(label, left + share * (right - left), bottom - 19 * scale, share)
