"""Reads the sockets of a node tree as terms."""

from collections.abc import Callable
from typing import Any

import bpy

from ...scene.terms import Number
from .images import ImageReader
from .node_cursor import Cursor
from .nodes import colors, converters, curves, geometry, noise, normals, patterns, pictures, vectors, voronoi
from .nodes.algebra import LUMINANCE, Value, Vec, as_vector, average, less, truncate, weighted
from .nodes.reading import Nodes, Reading, UnsupportedError
from .nodes.surface import Surface
from .nodes.understood import unknown_parts
from .signals import Signal

_FAMILIES = (colors, converters, curves, geometry, noise, normals, patterns, pictures, vectors, voronoi)
NODES: Nodes = {kind: function for family in _FAMILIES for kind, function in family.NODES.items()}
_NUMBERS = ("VALUE", "INT", "BOOLEAN")


def _own_value(socket: Any) -> Value:
    value = getattr(socket, "default_value", 0.0)
    if isinstance(value, int | float):
        return float(value)
    return Vec(*(*value, 0.0)[:3]) if socket.type in ("RGBA", "VECTOR") else 0.0


def _converted(value: Value, source: str, target: str) -> Value:
    """From one type of socket to another."""
    if target not in _NUMBERS or source == target:
        return value
    number = weighted(value, LUMINANCE) if source == "RGBA" else average(value)
    return number if target == "VALUE" else truncate(number) if target == "INT" else less(0.0, number)


def _main_input(at: Cursor) -> Cursor | None:
    """What an unknown node most likely works on. A texture makes its own values, and has none."""
    if at.node.type.startswith("TEX_"):
        return None
    inputs = [Cursor(socket, at.groups) for socket in at.node.inputs if socket.enabled]
    linked = [item for item in inputs if item.follow().is_linked]
    alike = {"VALUE": "RGBA", "RGBA": "VALUE"}.get(at.socket.type)
    ranked = [
        *(item for item in inputs if item.socket.name == at.socket.name),
        *(item for item in linked if item.socket.type == at.socket.type),
        *(item for item in linked if item.socket.type == alike and at.node.type != "AMBIENT_OCCLUSION"),
        *(item for item in inputs if item.socket.name == "Strength"),
    ]
    return ranked[0] if ranked else None


class ValueReader:
    """Reads the sockets of one material. `warn` is told a node and what is wrong with it."""

    def __init__(self, warn: Callable[[Any, str], None], images: ImageReader, surface: Surface | None = None) -> None:
        self.warn, self.images, self.surface = warn, images, surface or Surface()
        self.nodes = NODES
        self.has_bump_by_position = False
        self._outputs: dict[Cursor, Value | None] = {}

    def move_to(self, surface: Surface) -> None:
        self.surface, self._outputs = surface, {}

    def read(self, cursor: Cursor) -> Signal:
        value = self.value(cursor)
        return Signal(tuple(value) if isinstance(value, Vec) else (value,), self.images)

    def number(self, cursor: Cursor) -> Number:
        return as_vector(self.value(cursor)).x

    def value(self, cursor: Cursor) -> Value:
        """At an input. Where that cannot be had, the input's own value stands in."""
        *passed, source = cursor.route()
        if source.is_linked and source not in self._outputs:
            self._outputs[source] = self._output(source)
        value = self._outputs[source] if source.is_linked else _own_value(source.socket)
        if value is None:
            return self.surface.normal if cursor.socket.name.endswith("Normal") else _own_value(cursor.socket)
        kind = source.socket.type
        # From Blender 5 on, a group's sockets convert only the constants that Blender itself has folded.
        if bpy.app.version >= (5, 0) and source.is_linked:
            is_folded = source.node.type != "RGB" and all(isinstance(part, float) for part in as_vector(value))
            passed = passed if is_folded else passed[:1]
        for step in reversed(passed):
            value, kind = _converted(value, kind, step.socket.type), step.socket.type
        return value

    def _output(self, at: Cursor) -> Value | None:
        try:
            if at.node.type not in self.nodes:
                raise UnsupportedError("is not supported")
            if unknown := unknown_parts(at.node):
                self.warn(at.node, f"is rendered without its {', '.join(unknown)}")
            return self.nodes[at.node.type](Reading(self, at))
        except UnsupportedError as error:
            return self._stand_in(at, str(error))

    def _stand_in(self, at: Cursor, problem: str) -> Value | None:
        if at.socket.identifier == "AO":
            self.warn(at.node, f"{problem}; 1 stands in")
            return 1.0
        if not (main := _main_input(at)):
            self.warn(at.node, f"{problem}; the value of the socket that it feeds stands in")
            return None
        self.warn(at.node, f"{problem}; its input '{main.socket.name}' is passed through")
        if main.socket.name == "Normal" and not main.follow().is_linked:
            return self.surface.normal
        return _converted(self.value(main), main.socket.type, at.socket.type)
