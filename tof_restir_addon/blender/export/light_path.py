"""The Light Path node, as one kind of ray would find it."""

from collections.abc import Callable
from typing import Any

from .images import ImageReader
from .node_values import ValueReader
from .nodes.algebra import Value, length
from .nodes.reading import Reading
from .nodes.surface import Surface

#: The outputs that are 1. All others are 0.
CAMERA_RAY = ("Is Camera Ray",)
SHADOW_RAY = ("Is Shadow Ray", "Ray Depth")
STAND_IN = "tells rays apart, which a real material cannot; the camera's branch stands in for all rays"


class RayValueReader(ValueReader):
    def __init__(
        self,
        warn: Callable[[Any, str], None],
        images: ImageReader,
        ray: tuple[str, ...],
        surface: Surface | None = None,
    ) -> None:
        super().__init__(warn, images, surface)
        self._ray, self.nodes = ray, self.nodes | {"LIGHT_PATH": self._light_path}
        #: The first Light Path node that was read.
        self.light_path: Any = None

    def _light_path(self, node: Reading) -> Value:
        self.light_path = self.light_path or node.node
        if node.output != "Ray Length":
            return float(node.output in self._ray)
        node.warn("has the distance from the camera in place of its Ray Length")
        return length(self.surface.seen_m) * (1 / self.surface.unit_m)
