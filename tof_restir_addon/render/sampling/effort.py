"""Shares out extra paths by the noise that earlier steps found in each pixel."""

from typing import Any

from .context import FrameContext
from .film import column_sums

# The noise is estimated again whenever the paths have grown by this factor.
_GROWTH = 2


class Effort:
    def __init__(self, context: FrameContext, at_mean: float, most: int) -> None:
        """A pixel gets `at_mean` repeats for each multiple of the mean noise, rounded down, from 1 to `most`."""
        self._context, self._at_mean, self._most, self._estimated_at = context, at_mean, most, 0
        #: Those of the kernels' Effort.
        self.members: dict[str, Any] = {
            "squares": context.launcher.device.allocate(4 * context.copies * context.device_scene.pixels)
        }
        self._noise = context.launcher.device.allocate(4 * context.device_scene.pixels)

    def update(self, paths: int) -> None:
        """Before a step, with the paths that each pixel has had so far."""
        if paths < max(_GROWTH * self._estimated_at, 1):
            return
        self._estimated_at = paths
        context, (height, width) = self._context, self._context.device_scene.truth.shape
        effort = {"squares": self.members["squares"], "noise": self._noise}
        job = {"effort": effort, "width": width, "height": height, "copies": context.copies}
        context.launcher.run("effort", "EffortJob", width * height, **job)
        mean = float(column_sums(context.launcher, self._noise, height).sum()) / (width * height)
        if mean > 1e-30:
            self.members = effort | {"gain": self._at_mean / mean, "most_repeats": self._most}
