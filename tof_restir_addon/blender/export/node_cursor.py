"""Walks a node tree backwards, through reroutes, muted nodes and groups."""

from dataclasses import dataclass
from typing import Any

import bpy


def uses_nodes(owner: Any) -> bool:
    """For a material or a world, or None."""
    return bool(owner and owner.node_tree and (bpy.app.version >= (5, 0) or owner.use_nodes))


def output_node(owner: Any) -> Any:
    """The one that Cycles would render, or None."""
    return owner.node_tree.get_output_node("CYCLES") if uses_nodes(owner) else None


@dataclass(frozen=True)
class Cursor:
    """A socket, with the group nodes through which it was reached."""

    socket: Any
    groups: tuple[Any, ...] = ()

    @property
    def node(self) -> Any:
        return self.socket.node

    @property
    def is_linked(self) -> bool:
        """For the result of `follow`: whether it is a node's output, and not an input with its own value."""
        return bool(self.socket.is_output)

    def input(self, key: str | int) -> "Cursor":
        """One of this node's inputs, by position, by the name that is shown or by identifier."""
        return Cursor(self.node.inputs[key] if isinstance(key, int) else self._input_named(key), self.groups)

    def has_input(self, name: str) -> bool:
        return self._input_named(name) is not None

    def _input_named(self, name: str) -> Any:
        inputs = self.node.inputs
        # Blender's own look-up is quick, but may go by identifier and find a socket that is switched off.
        if (socket := inputs.get(name)) is not None and socket.name == name and socket.enabled:
            return socket
        return next((socket for socket in inputs if socket.enabled and name in (socket.name, socket.identifier)), None)

    def follow(self) -> "Cursor":
        """From an input to the output that feeds it, or to the unlinked input whose value it takes."""
        return self.route()[-1]

    def route(self) -> list["Cursor"]:
        """From this input to where `follow` ends. Each socket on the way may convert the value to its own type."""
        route = [self]
        while not route[-1].is_linked and route[-1].socket.is_linked:
            link = route[-1].socket.links[0]
            if link.is_muted or not link.is_valid:
                break
            if (onward := Cursor(link.from_socket, route[-1].groups)._passed_through()) is None:
                break
            route.append(onward)
        return route

    def _passed_through(self) -> "Cursor | None":
        """The input that this output only hands on, itself if its node does real work, or None at a dead end."""
        node, groups = self.node, self.groups
        if node.mute:
            return next(
                (Cursor(link.from_socket, groups) for link in node.internal_links if link.to_socket == self.socket),
                None,
            )
        if node.type == "REROUTE":
            return Cursor(node.inputs[0], groups) if node.inputs[0].is_linked else None
        if node.type == "GROUP":
            inner = node.node_tree.nodes if node.node_tree else ()
            sockets = [
                s for other in inner if other.type == "GROUP_OUTPUT" and other.is_active_output for s in other.inputs
            ]
            groups = (*groups, node)
        elif node.type == "GROUP_INPUT":
            sockets, groups = (groups[-1].inputs if groups else []), groups[:-1]
        else:
            return self
        return next((Cursor(socket, groups) for socket in sockets if socket.identifier == self.socket.identifier), None)
