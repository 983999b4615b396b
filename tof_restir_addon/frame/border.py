"""Rendering a part of the image."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..scene.model import Camera
from .metadata import camera_metadata
from .model import Frame


@dataclass(frozen=True)
class Border:
    """Shares of the image, counted from its bottom left."""

    left: float
    right: float
    bottom: float
    top: float

    def _pixels(self, camera: Camera) -> tuple[int, int, int, int]:
        """Rounded down in single precision, as Blender does, and at least one pixel."""
        edges = []
        for size, low, high in zip(camera.resolution, (self.left, self.bottom), (self.right, self.top), strict=True):
            first, end = (int(np.float32(share) * np.float32(size)) for share in (low, high))
            edges += [min(first, size - 1), max(end, min(first, size - 1) + 1)]
        return edges[0], edges[1], edges[2], edges[3]

    def crop(self, camera: Camera) -> Camera:
        x0, x1, y0, y1 = self._pixels(camera)
        left, right, bottom, top = camera.frustum
        dx, dy = (right - left) / camera.resolution[0], (top - bottom) / camera.resolution[1]
        frustum = (left + x0 * dx, left + x1 * dx, bottom + y0 * dy, bottom + y1 * dy)
        width, height = camera.resolution
        region = (x0 / width, x1 / width, y0 / height, y1 / height)
        return replace(camera, resolution=(x1 - x0, y1 - y0), frustum=frustum, region=region)

    def pad(self, frame: Frame, camera: Camera) -> Frame:
        """The cropped frame in its place in the whole camera's image, with zeros around it."""
        x0, x1, y0, y1 = self._pixels(camera)
        margins = [(camera.resolution[1] - y1, y0), (x0, camera.resolution[0] - x1)]

        def padded(image: Floats) -> Floats:
            return np.pad(image, margins + [(0, 0)] * (image.ndim - 2))

        others = {name: padded(image) for name, image in frame.others.items()}
        stacks = {
            name: np.pad(planes, [(0, 0), *margins]) for name, planes in {"": frame.planes, **frame.variants}.items()
        }
        return Frame(stacks.pop(""), others, frame.metadata | {"camera": camera_metadata(camera)}, stacks)
