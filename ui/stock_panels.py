"""Blender's own panels that stay available under this engine."""

from collections.abc import Iterator
from typing import Any

import bpy

from ..tof_restir_addon.blender.engine_id import ENGINE_ID

# Panels for every engine name "BLENDER_RENDER". These are wanted besides, or not at all.
_ALSO = {
    "DATA_PT_EEVEE_light",
    "DATA_PT_spot",
    "EEVEE_MATERIAL_PT_context_material",
    "EEVEE_MATERIAL_PT_surface",
    "EEVEE_MATERIAL_PT_volume",
    "EEVEE_WORLD_PT_surface",
    "EEVEE_WORLD_PT_volume",
}
_NOT = ("DATA_PT_light", "DATA_PT_preview", "freestyle", "stereoscopy", "camera_dof")


def _panels(base: Any = None) -> Iterator[Any]:
    for panel in (base or bpy.types.Panel).__subclasses__():
        if isinstance(getattr(panel, "COMPAT_ENGINES", None), set):
            yield panel
        yield from _panels(panel)


def adopt() -> None:
    for panel in _panels():
        name = panel.__name__
        if name in _ALSO or ("BLENDER_RENDER" in panel.COMPAT_ENGINES and not any(part in name for part in _NOT)):
            panel.COMPAT_ENGINES.add(ENGINE_ID)


def release() -> None:
    for panel in _panels():
        panel.COMPAT_ENGINES.discard(ENGINE_ID)
