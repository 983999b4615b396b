"""One output of one node, as the function for its type sees it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from ....scene.terms import Number
from ..images import ImageReader
from ..node_cursor import Cursor
from .algebra import Value, Vec, as_vector
from .surface import Surface

_Choice = TypeVar("_Choice")


class UnsupportedError(Exception):
    """Says what cannot be rendered, as the end of a sentence about a node."""


class Reader(Protocol):
    surface: Surface
    images: ImageReader
    warn: Callable[[Any, str], None]
    #: Whether it has read a bump whose height follows the position, and not only UV maps or attributes.
    has_bump_by_position: bool

    def value(self, cursor: Cursor) -> Value: ...


@dataclass(frozen=True)
class Reading:
    reader: Reader
    at: Cursor

    @property
    def node(self) -> Any:
        return self.at.node

    @property
    def output(self) -> str:
        """Its identifier, which stays when Blender changes the name that is shown."""
        return str(self.at.socket.identifier)

    @property
    def surface(self) -> Surface:
        return self.reader.surface

    def warn(self, problem: str) -> None:
        self.reader.warn(self.node, problem)

    def vector(self, key: str | int) -> Vec:
        """An input, which is 0 if the node's mode has switched it off."""
        socket = self.at.input(key)
        return as_vector(self.reader.value(socket) if socket.socket and socket.socket.enabled else 0.0)

    def number(self, key: str | int) -> Number:
        return self.vector(key).x

    def numbers(self, *keys: str | int) -> list[Number]:
        return [self.number(key) for key in keys]

    def is_linked(self, key: str) -> bool:
        return self.at.has_input(key) and self.at.input(key).follow().is_linked

    def normal(self, key: str = "Normal") -> Vec:
        return self.vector(key) if self.is_linked(key) else self.surface.normal

    def chosen(self, choices: Mapping[str, _Choice], setting: str) -> _Choice:
        """By one of the node's menus."""
        if (name := getattr(self.node, setting)) not in choices:
            raise UnsupportedError(f"uses the mode {name.replace('_', ' ').title()}, which is not supported")
        return choices[name]

    def pick(self, outputs: Mapping[str, _Choice]) -> _Choice:
        if self.output not in outputs:
            raise UnsupportedError(f"is supported without its {self.at.socket.name}")
        return outputs[self.output]

    def part(self, vector: Vec) -> Number:
        """For a node with an output for each of the three."""
        return vector[list(self.node.outputs).index(self.at.socket)]


Nodes = dict[str, Callable[[Reading], Value]]
