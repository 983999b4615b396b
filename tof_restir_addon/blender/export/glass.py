"""Recognises glass, in closures and in the nodes from which artists build windows."""

from typing import Any, NamedTuple

from ...scene.materials import SMOOTH_ROUGHNESS, Material
from .node_cursor import Cursor, output_node


def is_glass(material: Material) -> bool:
    """Whether every closure of it lets light through."""
    return bool(material.closures) and all(closure.transmits for closure in material.closures)


def is_smooth_glass(material: Material) -> bool:
    return is_glass(material) and all(
        not closure.roughness.source and closure.roughness.constant < SMOOTH_ROUGHNESS for closure in material.closures
    )


class FresnelWindow(NamedTuple):
    """A Mix Shader's three sources, which imitate glass without refracting."""

    fresnel: Cursor
    transparent: Cursor
    glossy: Cursor


def fresnel_window(mix: Cursor) -> FresnelWindow | None:
    window = FresnelWindow(*(mix.input(index).follow() for index in range(3)))
    kinds = (("FRESNEL", "LAYER_WEIGHT"), ("BSDF_TRANSPARENT",), ("BSDF_GLOSSY", "BSDF_ANISOTROPIC"))
    if not all(at.is_linked and at.node.type in kind for at, kind in zip(window, kinds, strict=True)):
        return None
    roughness = _plain_value(window.glossy.input("Roughness"))
    return window if roughness is not None and roughness < SMOOTH_ROUGHNESS else None


def _plain_value(socket: Cursor) -> float | None:
    at = socket.follow()
    is_plain = at.socket.type in ("VALUE", "INT") and (not at.is_linked or at.node.type == "VALUE")
    return float(at.socket.default_value) if is_plain else None


def feeds_glass(socket: Cursor) -> bool:
    at = socket.follow()
    if not at.is_linked:
        return False
    kind = at.node.type
    if kind == "MIX_SHADER":
        return bool(fresnel_window(at)) or feeds_glass(at.input(1)) or feeds_glass(at.input(2))
    if kind == "ADD_SHADER":
        return feeds_glass(at.input(0)) or feeds_glass(at.input(1))
    if kind == "BSDF_PRINCIPLED":
        return _plain_value(at.input("Transmission Weight")) != 0
    return kind in ("BSDF_GLASS", "BSDF_REFRACTION")


def has_glass(material: Any) -> bool:
    """For a Blender material. It reads no image, so a panel may ask."""
    output = output_node(material)
    return bool(output) and feeds_glass(Cursor(output.inputs["Surface"]))
