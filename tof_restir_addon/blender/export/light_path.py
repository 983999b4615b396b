"""The Light Path node: as terms that the kernels read of each ray, or as one kind of ray would find it."""

from collections.abc import Callable, Mapping
from typing import Any

from ...scene.terms import Number, apply, rewritten
from .images import ImageReader
from .node_values import ValueReader
from .nodes.algebra import Value
from .nodes.reading import Reading, UnsupportedError
from .nodes.surface import Surface

#: The values of a ray's outputs. Those that it does not name are 0.
Ray = Mapping[str, float]
CAMERA_RAY: Ray = {"Is Camera Ray": 1.0}
SHADOW_RAY: Ray = {"Is Shadow Ray": 1.0, "Ray Depth": 1.0}
_KINDS = ("Camera", "Shadow", "Diffuse", "Glossy", "Singular", "Reflection", "Transmission", "Volume Scatter")
_FLAGS = tuple(f"Is {kind} Ray" for kind in _KINDS)
_DEPTHS = tuple(f"{kind} Depth" for kind in ("Ray", "Diffuse", "Glossy", "Transmission", "Transparent"))


def as_seen_by(ray: Ray, number: Number) -> Number:
    """Its Ray Length stays what it is."""
    return rewritten(
        number,
        lambda term: ray.get(term.detail, 0.0) if term.operation == "ray" and term.detail != "Ray Length" else None,
    )


class RayValueReader(ValueReader):
    """For a surface, whose nodes are run for each ray. `never` is an output that stays 0."""

    def __init__(
        self, warn: Callable[[Any, str], None], images: ImageReader, surface: Surface, never: str = ""
    ) -> None:
        super().__init__(warn, images, surface)
        self._never, self.nodes = never, self.nodes | {"LIGHT_PATH": self._light_path}

    def _light_path(self, node: Reading) -> Value:
        # Ray Portal shaders are not rendered, so no ray has passed one.
        if node.output in (self._never, "Portal Depth"):
            return 0.0
        if node.output == "Ray Length":
            return apply("ray", detail=node.output, within=(0.0, 1e30)) * (1 / self.surface.unit_m)
        most = node.pick(dict.fromkeys(_FLAGS, 1.0) | dict.fromkeys(_DEPTHS, 255.0))
        return apply("ray", detail=node.output, within=(0.0, most))


class OneRayReader(ValueReader):
    """For a medium, a light or the world, whose nodes are run as they are exported."""

    def __init__(self, warn: Callable[[Any, str], None], images: ImageReader, ray: Ray) -> None:
        super().__init__(warn, images)
        self._ray, self.nodes = ray, self.nodes | {"LIGHT_PATH": self._light_path}
        #: The first Light Path node of which a kind of ray was read.
        self.light_path: Any = None

    def _light_path(self, node: Reading) -> Value:
        value = self._ray.get(node.output, 0.0)
        if node.output in _FLAGS:
            self.light_path = self.light_path or node.node
        elif node.output in _DEPTHS:
            node.warn(f"has a {node.output} that only a surface can follow; {value:g} stands in")
        elif node.output != "Portal Depth":
            raise UnsupportedError(f"has a {node.output} that only a surface can follow")
        return value
