"""Draws a live point cloud in the 3D view."""

from functools import cache
from typing import Any

import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from ...arrays import Floats

_FEW_POINTS = 4096


@cache
def _shader() -> Any:
    try:
        return gpu.shader.from_builtin("POINT_FLAT_COLOR")
    except ValueError:  # before Blender 4.5
        return gpu.shader.from_builtin("FLAT_COLOR")


class PointDrawing:
    """Keeps the batch of the points that it last drew."""

    def __init__(self, gamma: float) -> None:
        self._exponent = np.float32(1 / gamma)
        self._points: tuple[Floats, Floats] | None = None
        self._batch: Any = None

    def draw(self, context: Any, points: tuple[Floats, Floats] | None) -> None:
        """Through everything, as multipath puts points behind their walls."""
        if not points or not len(points[0]):
            return
        places, colors = points
        if points is not self._points:
            content = {"pos": places, "color": np.ascontiguousarray(colors**self._exponent)}
            self._points, self._batch = points, batch_for_shader(_shader(), "POINTS", content)
        gpu.state.depth_test_set("NONE")
        gpu.state.point_size_set((6 if len(places) < _FEW_POINTS else 2) * context.preferences.system.ui_scale)
        _shader().bind()
        self._batch.draw(_shader())
        gpu.state.point_size_set(1)
