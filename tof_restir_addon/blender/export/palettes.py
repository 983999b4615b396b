"""What an object's materials become on its own mesh: panes or solids, vessels for media, and its own values."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...scene.materials import Material
from ...scene.solids import Solids
from .glass import is_glass
from .materials import ExportedMaterial
from .meshes import MeshNeeds
from .nodes.geometry import ObjectValue
from .nodes.hashes import jenkins_hash, name_hash

#: Water has 1.33, and glass and clear plastics have 1.45 or more.
_LOWEST_PANE_IOR = 1.4
_LEAKS = {
    "open": "is not closed, or has flipped faces, so its medium may leak; close it and recalculate its normals",
    "inward": "has normals that point inward, so its medium is on the wrong side; flip them",
}


def _has_glass(item: ExportedMaterial) -> bool:
    return any(closure.transmits for closure in item.material.closures)


def _may_be_pane(item: ExportedMaterial) -> bool:
    """If not, a sheet of it is the surface of water."""
    material = item.material
    return not material.medium and any(
        closure.transmits and (closure.ior.source or round(closure.ior.constant, 6) >= _LOWEST_PANE_IOR)
        for closure in material.closures
    )


def depends_on_object(slots: Sequence[ExportedMaterial]) -> bool:
    return any(item.material.medium or item.object_values or _has_glass(item) for item in slots)


def is_window(obj: Any, slots: Sequence[ExportedMaterial]) -> bool:
    """Whether it is glass whose shadow is switched off, which is how to get light through it in Cycles."""
    return not obj.visible_shadow and all(is_glass(item.material) for item in slots)


def _property(obj: Any, name: str) -> Any:
    """A custom property or one of Blender's own, of the object or else of its data."""
    for owner in (obj, obj.data):
        for path in (f'["{name}"]', name):
            with suppress(ValueError):
                return owner.path_resolve(path)
    return None


def _object_value(obj: Any, wanted: ObjectValue, warn: Callable[[str], None]) -> float:
    if wanted.kind == "RANDOM" and obj.is_from_instancer:
        warn(f"object '{obj.name}' has instances, whose Random in Object Info is another than in Cycles")
        return -1.0
    if wanted.kind == "RANDOM":
        return jenkins_hash(name_hash(obj.name), 0)
    if wanted.kind != "OBJECT" and obj.is_from_instancer:
        warn(f"object '{obj.name}' has instances, whose {wanted.name or 'colour'} is its own and not their instancer's")
    value = obj.color if wanted.kind == "COLOR" else _property(obj, wanted.name)
    with suppress(TypeError, ValueError):
        parts = [value] * 3 if isinstance(value, int | float) else list(value)
        return float([*parts, 0, 0, 0][wanted.channel] if wanted.channel < max(len(parts), 3) else 1)
    return 0.0


def palette_on(
    obj: Any, slots: Sequence[ExportedMaterial], solids: Solids, warn: Callable[[str], None]
) -> tuple[Material, ...]:
    for medium in dict.fromkeys(item.material.medium for item in slots if item.material.medium):
        vessel = tuple(slot for slot, item in enumerate(slots) if item.material.medium == medium)
        if problem := _LEAKS.get(solids.enclosure(vessel)):
            warn(f"object '{obj.name}' {problem}")
    glass = tuple(slot for slot, item in enumerate(slots) if _has_glass(item))

    def is_pane(slot: int, item: ExportedMaterial) -> bool:
        if item.glass_shape != "auto":
            return item.glass_shape == "pane"
        if item.is_fresnel_window:
            return solids.enclosure(glass) != "outward"
        return _may_be_pane(item) and slot in solids.sheets_among(glass)

    palette, casts_no_shadow = [item.material for item in slots], is_window(obj, slots)
    for slot, item in enumerate(slots):
        if item.object_values:
            values = tuple(_object_value(obj, wanted, warn) for wanted in item.object_values)
            palette[slot] = replace(palette[slot], object_values=values)
    for slot in glass:
        palette[slot] = replace(
            palette[slot],
            is_pane=is_pane(slot, slots[slot]),
            passes_shadow_rays=palette[slot].passes_shadow_rays or casts_no_shadow,
        )
    return tuple(palette)


def mesh_needs(materials: tuple[ExportedMaterial, ...], channel: str) -> MeshNeeds:
    """What the materials in a mesh's slots read of it."""
    return MeshNeeds(tuple(item.reads for item in materials), channel)
