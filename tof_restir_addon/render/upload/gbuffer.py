"""The G-buffer: what the ray through each pixel's centre hits. It lasts while the camera and the surfaces do."""

from functools import cached_property

import numpy as np

from ...arrays import Array, Floats
from ...devices.base import Buffer
from ...devices.launcher import Launcher
from ...devices.layout import structs
from ...scene.model import Camera

_PASSES = {
    "Range": "range",
    "Depth": "depth",
    "Normal": "normal",
    "RadialVelocity": "radial_velocity",
    "ObjectIndex": "object_index",
}


class GBuffer:
    def __init__(self, launcher: Launcher, camera: Camera, record: Array, held: object, has_glass: bool) -> None:
        """`held` is what `record` points into."""
        self._camera, self._held, scene = camera, held, launcher.device.upload(record)
        #: The kernels' Scene without its sources and media.
        self.record = record
        self._is_asked_again = False
        #: The kernels' GroundTruth, of shape (height, width).
        self.buffer, self.truth = self._trace(launcher, scene, through_glass=False)
        #: The same for what is seen through clear glass, which guides the sampling. `buffer` holds this one.
        self.guide = self.truth
        if has_glass:
            del self.buffer  # so that the device never holds both
            self.buffer, self.guide = self._trace(launcher, scene, through_glass=True)

    def new_record(self) -> Array:
        return np.frombuffer(bytearray(self.record.tobytes()), self.record.dtype)

    def _trace(self, launcher: Launcher, scene: Buffer, through_glass: bool) -> tuple[Buffer, Array]:
        (width, height), kind = self._camera.resolution, structs()["GroundTruth"]
        buffer = launcher.device.allocate(width * height * kind.itemsize)
        launcher.run("ground_truth", "TruthJob", width * height, scene=scene, truth=buffer, through_glass=through_glass)
        return buffer, launcher.device.download(buffer, kind).reshape(height, width)

    def passes(self) -> dict[str, Floats]:
        """New arrays each time. Gathering them is slow, so a G-buffer that serves several frames keeps a copy."""
        if self._is_asked_again:
            return {name: image.copy() for name, image in self._kept_passes.items()}
        self._is_asked_again = True
        return self._gather_passes()

    def _gather_passes(self) -> dict[str, Floats]:
        return {name: self.truth[member].copy() for name, member in _PASSES.items()}

    @cached_property
    def _kept_passes(self) -> dict[str, Floats]:
        return self._gather_passes()

    def _survey(self, member: str) -> tuple[float, float, float]:
        """From a coarse grid: the median, the spread without the outer twentieths, and the share of rays that hit."""
        height, width = self.truth.shape
        values = self.guide[member][:: -(-height // 24), :: -(-width // 24)]
        seen = np.sort(values[values > 0])
        if not len(seen):
            return 0.0, 0.0, 0.0
        near, middle, far = seen[[len(seen) // 20, len(seen) // 2, len(seen) - 1 - len(seen) // 20]].tolist()
        return middle, far - near, len(seen) / values.size

    @cached_property
    def is_covered(self) -> bool:
        """Whether all of the view lies behind glass."""
        return self.guide is not self.truth and bool((self.guide["hit"] != self.truth["hit"]).all())

    @cached_property
    def range_spread_m(self) -> float:
        return self._survey("range")[1]

    @cached_property
    def near_range_m(self) -> float:
        """Few pixels see anything nearer. It is infinite if none sees anything."""
        seen = self.guide["range"][self.guide["range"] > 0]
        return float(np.quantile(seen[:: 1 + len(seen) // 4096], 0.02)) if len(seen) else np.inf

    @cached_property
    def size_m(self) -> float:
        """The extent of what the camera sees."""
        camera = self._camera
        middle, spread, coverage = self._survey("range" if camera.projection else "depth")
        left, right, bottom, top = camera.frustum
        diagonal = np.hypot(right - left, top - bottom)
        across = diagonal if camera.orthographic else middle * (min(diagonal, 2.0) if camera.projection else diagonal)
        return float(np.hypot(spread, across * np.sqrt(coverage)))
