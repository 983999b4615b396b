"""Draws over an editor: one pixel's histogram or spectrum, and a notice."""

import textwrap
from typing import Any

import blf
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from ..tof_restir_addon.arrays import Array

#: Left, bottom, right and top, in a region's pixels.
Box = tuple[float, float, float, float]
_BACKGROUND, _GRID, _BARS, _CURRENT, _TEXT = (
    (0.08, 0.08, 0.08, 0.92),
    (0.3, 0.3, 0.3, 1.0),
    (0.35, 0.65, 1.0, 1.0),
    (1.0, 0.6, 0.1, 1.0),
    (0.9, 0.9, 0.9, 1.0),
)
DECADES = 4


def free_part(context: Any, with_sidebar: bool = True) -> Box:
    """Of the main region: what no sidebar or toolbar lies over."""
    main = next(region for region in context.area.regions if region.type == "WINDOW")
    left, right = 0, main.width
    is_shown = {"UI": with_sidebar, "TOOLS": context.space_data.show_region_toolbar}
    for region in context.area.regions:
        if is_shown.get(region.type) and region.width > 1 and main.x <= region.x < main.x + main.width:
            if region.alignment == "RIGHT":
                right = min(right, region.x - main.x)
            else:
                left = max(left, region.x + region.width - main.x)
    return left, 0, right, main.height


def plot_box(free: Box, scale: float) -> Box:
    """Along the lower edge, and at most a third as high as the editor."""
    left, bottom, right, top = free
    return left, bottom, min(right, left + 640 * scale), bottom + min((top - bottom) / 3, 170 * scale)


def bars_box(box: Box, scale: float) -> Box:
    return box[0] + 8 * scale, box[1] + 20 * scale, box[2] - 8 * scale, box[3] - 20 * scale


def bar_heights(values: Array, is_logarithmic: bool) -> Array:
    """From 0 to 1, which is the peak."""
    shares = np.maximum(values, 0) / (max(float(values.max()), 0.0) or 1.0)
    return np.asarray(1 + np.log10(np.maximum(shares, 10.0**-DECADES)) / DECADES if is_logarithmic else shares)


def fill_rectangles(rectangles: Any, color: tuple[float, ...]) -> None:
    """Each is a Box."""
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


def draw_notice(free: Box, scale: float, text: str) -> None:
    """At the middle of the lower edge."""
    left, bottom, right, _ = free
    lines = textwrap.wrap(text, int(np.clip(((right - left) / scale - 40) / 6.5, 16, 110)))
    blf.size(0, 12 * scale)
    blf.color(0, *_CURRENT)
    middle, half = (left + right) / 2, max(blf.dimensions(0, line)[0] for line in lines) / 2 + 8 * scale
    top = bottom + (18 + 17 * len(lines)) * scale
    fill_rectangles([(middle - half, bottom + 8 * scale, middle + half, top)], _BACKGROUND)
    for index, line in enumerate(lines, 1):
        _write(line, middle, top - 17 * index * scale, 0.5)


def draw_plot(
    box: Box, scale: float, title: str, heights: Array, lines: int, current: int, labels: tuple[str, str, str]
) -> None:
    """Bars over so many lines of a grid. `labels` go under the axis: at its start, middle and end."""
    fill_rectangles([box], _BACKGROUND)
    left, bottom, right, top = bars_box(box, scale)
    levels = np.linspace(bottom, top, lines + 1)
    fill_rectangles([(left, level, right, level + 1) for level in levels], _GRID)
    edges = np.linspace(left, right, len(heights) + 1)
    tops = bottom + 1 + (top - bottom) * heights
    bars = np.column_stack([edges[:-1], np.full(len(heights), bottom), np.maximum(edges[1:], edges[:-1] + 1), tops])
    fill_rectangles(bars, _BARS)
    fill_rectangles([bars[current], (bars[current, 0], bottom - 4 * scale, bars[current, 2], bottom)], _CURRENT)
    blf.size(0, 11 * scale)
    blf.color(0, *_TEXT)
    _write(title, left, top + 6 * scale)
    for label, share in zip(labels, (0.0, 0.5, 1.0), strict=True):
        _write(label, left + share * (right - left), bottom - 15 * scale, share)
