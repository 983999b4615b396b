"""Warns of the settings that change Cycles' image and are not rendered, by the rules in `understood.py`."""

from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Any

import bpy

from ...render.monitor import LightWarning
from .node_cursor import Cursor, output_node, uses_nodes
from .understood import WARNED

Warn = Callable[[str], None]

_SURFACE = {
    name: rule for name, rule in WARNED["object as surface"].items() if name in bpy.types.Object.bl_rna.properties
}
# Nearly every object has the neutral values, and one comparison tells.
_surface_values, _NEUTRAL_SURFACE = attrgetter(*_SURFACE), tuple(rule.neutral for rule in _SURFACE.values())
#: From Blender 4.5, Cycles reads the object's own shadow terminator, and no longer the one in `obj.cycles`.
_HAS_OLD_TERMINATOR = "shadow_terminator_shading_offset" not in _SURFACE


def _found(kind: str, owner: Any, scene: Any) -> list[str]:
    """A setting that this Blender lacks is neutral. Without the Cycles add-on, so are all of its own."""
    return [
        rule.label
        for name, rule in WARNED.get(kind, {}).items()
        if (value := getattr(owner, name, rule.neutral)) != rule.neutral
        if rule.matters(value, owner, scene)
    ]


def _report(subject: str, labels: list[str], warn: Warn) -> None:
    if labels:
        warn(f"{subject} has settings that are not rendered: {'; '.join(dict.fromkeys(labels))}")


def warn_of_surface(obj: Any, outer: Any, warn: Warn) -> None:
    """`outer` is the object's instancer, which hands its settings down, or itself."""
    has_own = _HAS_OLD_TERMINATOR and obj.is_property_set("cycles")
    if has_own or _surface_values(obj) != _NEUTRAL_SURFACE:
        labels = _found("object as surface", obj, None)
        _report(f"object '{obj.name}'", labels + _found("object.cycles", obj.cycles if has_own else None, None), warn)
    if outer is not obj and _surface_values(outer) != _NEUTRAL_SURFACE and outer.original != obj.original:
        _report(f"object '{outer.name}'", _found("object as surface", outer, None), warn)


def warn_of_light(obj: Any, scene: Any, warn: Warn) -> None:
    owners = {
        "light": obj.data,
        "light.cycles": getattr(obj.data, "cycles", None),
    }
    _report(f"light '{obj.name}'", [item for kind in owners for item in _found(kind, owners[kind], scene)], warn)


def warn_of_camera(obj: Any, warn: Warn) -> None:
    _report(f"camera '{obj.name}'", _found("camera", obj.data, None) + _found("camera.dof", obj.data.dof, None), warn)


def _included(layer_collection: Any) -> Iterator[Any]:
    for child in layer_collection.children:
        if not child.exclude:
            yield child
        yield from _included(child)


def _shines(world: Any) -> bool:
    if not uses_nodes(world):
        return any(world.color)
    if not ((output := output_node(world)) and (at := Cursor(output.inputs["Surface"]).follow()).is_linked):
        return False
    if at.node.type not in ("BACKGROUND", "EMISSION"):
        return True
    color, strength = (at.input(name).follow() for name in ("Color", "Strength"))
    return all(item.is_linked or _is_nonzero(item.socket.default_value) for item in (color, strength))


def _is_nonzero(value: Any) -> bool:
    return any(value[:3]) if hasattr(value, "__len__") else bool(value)


def warn_of_scene(depsgraph: Any, lacks_world: bool, warn: Warn) -> None:
    scene, layer = depsgraph.scene_eval, depsgraph.view_layer_eval
    labels = _found("scene.render", scene.render, scene) + _found("scene.cycles", getattr(scene, "cycles", None), scene)
    _report(f"scene '{scene.name}'", labels, warn)
    _report(f"view layer '{layer.name}'", _found("view_layer", layer, scene), warn)
    for collection in _included(depsgraph.view_layer.layer_collection):
        _report(f"collection '{collection.name}'", _found("layer_collection", collection, scene), warn)
    world = getattr(layer, "world_override", None) or scene.world
    if lacks_world and world and _shines(world):
        warn(LightWarning(f"world '{world.name}' gives light, which has no path length, and is left out"))
    if bpy.app.autoexec_fail:
        warn(f"the file's scripts were not run ({bpy.app.autoexec_fail_message}); --allow-scripts runs them")
