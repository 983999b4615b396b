"""What an object's materials become on its own mesh: panes or solids, and vessels for media."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ...scene.materials import Material
from ...scene.solids import Solids
from .glass import is_glass
from .materials import ExportedMaterial
from .meshes import MeshNeeds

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
    return any(item.material.medium or _has_glass(item) for item in slots)


def is_window(obj: Any, slots: Sequence[ExportedMaterial]) -> bool:
    """Whether it is glass whose shadow is switched off, which is how to get light through it in Cycles."""
    return not obj.visible_shadow and all(is_glass(item.material) for item in slots)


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
    for slot in glass:
        palette[slot] = replace(
            palette[slot],
            is_pane=is_pane(slot, slots[slot]),
            passes_shadow_rays=palette[slot].passes_shadow_rays or casts_no_shadow,
        )
    return tuple(palette)


def mesh_needs(materials: tuple[ExportedMaterial, ...], channel: str) -> MeshNeeds:
    """What the materials in a mesh's slots read of it."""
    uv_map, attribute = (
        max((name for item in materials if (name := getattr(item, kind)) is not None), default=None)
        for kind in ("uv_map", "attribute")
    )
    return MeshNeeds(len(materials), uv_map, attribute, channel)
