"""Ray visibilities, and the linking of lights and shadows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import bpy

from ...scene.model import Light
from ...scene.visibility import MOST_LINKS, Rays

_FLAGS = {
    "visible_diffuse": Rays.DIFFUSE,
    "visible_glossy": Rays.GLOSSY,
    "visible_transmission": Rays.TRANSMISSION,
    "visible_volume_scatter": Rays.VOLUME,
    "visible_shadow": Rays.SHADOW,
}
_flags_of = attrgetter(*_FLAGS)


def _hidden_from(obj: Any) -> int:
    values = _flags_of(obj)
    return 0 if all(values) else sum(kind for kind, value in zip(_FLAGS.values(), values, strict=True) if not value)


def _members(collection: Any, state: str = "INCLUDE") -> Iterator[tuple[str, str]]:
    """Each object's name, and whether it is included. What an excluded collection holds is excluded."""
    for entry, obj in zip(collection.collection_objects, collection.objects, strict=True):
        yield obj.name_full, entry.light_linking.link_state if state == "INCLUDE" else state
    for entry, child in zip(collection.collection_children, collection.children, strict=True):
        yield from _members(child, entry.light_linking.link_state if state == "INCLUDE" else state)


@dataclass(frozen=True)
class _Selection:
    included: frozenset[str] = frozenset()
    excluded: frozenset[str] = frozenset()

    @classmethod
    def of(cls, collection: Any) -> "_Selection":
        members = list(_members(collection)) if collection else []
        return cls(
            *(frozenset(name for name, state in members if state == wanted) for wanted in ("INCLUDE", "EXCLUDE"))
        )

    def leaves_out(self, names: set[str]) -> bool:
        return bool(names & self.excluded or (self.included and not names & self.included))


class Linking:
    """Lights with the same receivers and blockers share a link."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._links: dict[tuple[_Selection, _Selection], int] = {}
        self._of_light: dict[str, int] = {}
        for obj in bpy.data.objects:
            if obj.type != "LIGHT":
                continue
            linking = obj.light_linking
            choice = _Selection.of(linking.receiver_collection), _Selection.of(linking.blocker_collection)
            if choice == (_Selection(), _Selection()):
                continue
            if choice not in self._links and len(self._links) == MOST_LINKS:
                warn(f"light '{obj.name}' is rendered without its linking, as others are linked in {MOST_LINKS} ways")
                continue
            self._of_light[obj.name_full] = self._links.setdefault(choice, int(Rays.FIRST_LINK) << len(self._links))

    def rules_of(self, obj: Any, outer: Any, is_window: Callable[[], bool]) -> tuple[int, int]:
        """A row of `Instances.ray_rules`. `outer` is the object's instancer, or itself. A window is a real pane."""
        hidden, unlit = _hidden_from(obj) | (0 if outer is obj else _hidden_from(outer)), 0
        if hidden & Rays.SHADOW and is_window():
            hidden -= Rays.SHADOW
        for (receivers, blockers), link in self._links.items():
            names = {obj.name_full, outer.name_full}
            hidden, unlit = hidden | link * blockers.leaves_out(names), unlit | link * receivers.leaves_out(names)
        return hidden, unlit

    def has_rules_for(self, light: Any) -> bool:
        return bool(_hidden_from(light) or not light.data.use_shadow or light.name_full in self._of_light)

    def ruled(self, light: Light, obj: Any) -> Light:
        """A laser follows no such rules."""
        if light.kind == "laser":
            return light
        hidden = (
            _hidden_from(obj) & ~int(Rays.SHADOW)
            | Rays.SHADOW * (not obj.data.use_shadow)
            | Rays.CAMERA * (not obj.visible_camera)
        )
        return replace(light, hidden_from=hidden, link=self._of_light.get(obj.name_full, 0))
