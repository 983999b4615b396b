"""Blender's lights as sources of the pulse, or of ambient light."""

import math
from collections.abc import Callable
from typing import Any

import bpy
import numpy as np

from ...scene.model import NARROWEST_CONE_DEG, Light, Pose, Sun
from .images import ImageReader
from .light_path import OneRayReader, Ray
from .node_cursor import Cursor, uses_nodes
from .node_values import ValueReader
from .signals import in_channel

_ANYWHERE = Pose(np.eye(3, 4))
# A colour whose weakest primary is above this share of its strongest passes for grey.
_PALEST_COLOR = 0.5
#: Cycles runs a lamp's nodes for a ray of no kind. The depth is that of direct light.
_LAMP_RAY: Ray = {"Ray Depth": 1.0}


def _emitted(socket: Cursor, reader: ValueReader, warn: Callable[[str], None]) -> Any:
    """None if it has a shader that is no Emission."""

    def mean(key: str | int) -> Any:
        if (signal := reader.read(at.input(key))).source:
            warn("has a texture, for which its mean stands in")
        values = signal.compute()
        return values.reshape(-1, values.shape[-1]).mean(axis=0)

    if not (at := socket.follow()).is_linked:
        return 0.0
    if at.node.type == "EMISSION":
        return mean("Color") * mean("Strength")
    if at.node.type not in ("MIX_SHADER", "ADD_SHADER"):
        return None
    is_mix = at.node.type == "MIX_SHADER"
    first, second = (_emitted(at.input(is_mix + index), reader, warn) for index in range(2))
    if first is None or second is None:
        return None
    return first + (second - first) * np.clip(mean(0), 0, 1) if is_mix else first + second


def _node_color(light: Any, images: ImageReader, warn: Callable[[str], None]) -> Any:
    if not (light.node_tree and (bpy.app.version >= (5, 1) or light.use_nodes)):
        return 1.0
    output = light.node_tree.get_output_node("CYCLES")
    reader = OneRayReader(lambda node, problem: warn(f"has a node '{node.name}' that {problem}"), images, _LAMP_RAY)
    surface = Cursor(output.inputs["Surface"]) if output else None
    color = _emitted(surface, reader, warn) if surface and surface.follow().is_linked else None
    if color is None:
        warn("has nodes other than Emission and mixes of it, which are left out")
    return 1.0 if color is None else color


def _panel(light: Any, watts: float) -> Light:
    size = light.size, light.size_y if light.shape in ("RECTANGLE", "ELLIPSE") else light.size
    spread = 0.0 if light.spread > math.pi - 1e-6 else max(light.spread, math.radians(NARROWEST_CONE_DEG))
    is_round = light.shape in ("DISK", "ELLIPSE")
    return Light("panel", _ANYWHERE, watts / math.pi, spread / 2, size=size, is_round=is_round)


def _is_coloured(color: Any) -> bool:
    return bool(min(color[:3]) < _PALEST_COLOR * max(color[:3]))


def _has_coloured_surfaces() -> bool:
    """Whatever feeds a shader's colour may be coloured."""
    materials = [material for material in bpy.data.materials if material.users]
    trees = [*(material.node_tree for material in materials if uses_nodes(material)), *bpy.data.node_groups]
    return any(_is_coloured(material.diffuse_color) for material in materials if not uses_nodes(material)) or any(
        socket.is_linked or _is_coloured(socket.default_value)
        for tree in trees
        for node in tree.nodes
        if node.type.startswith("BSDF")
        for socket in node.inputs
        if socket.type == "RGBA"
    )


def _watts(obj: Any, channel: str, images: ImageReader, report: Callable[[str], None]) -> float:
    light = obj.data

    def warn(problem: str) -> None:
        report(f"light '{obj.name}' {problem}")

    color = np.array(light.color) * _node_color(light, images, warn)
    if getattr(light, "use_temperature", False):
        color *= light.temperature_color
    watts = float(light.energy * 2.0 ** getattr(light, "exposure", 0.0) * in_channel(color, channel)[0])
    if channel == "luminance" and watts > 0 and _is_coloured(color) and _has_coloured_surfaces():
        warn("is coloured, and lights surfaces of every colour as white light would; the sensor's channel can pick one")
    if watts < 0:
        warn("has a negative power, and is left out")
    return watts


def is_sun(light: Any) -> bool:
    return bool(light.type == "SUN" and not light.tof_restir.is_laser)


def export_sun(obj: Any, to_world: Any, channel: str, images: ImageReader, report: Callable[[str], None]) -> Sun:
    x, y, z = to_world.col[2].xyz.normalized()
    return Sun((x, y, z), max(_watts(obj, channel, images, report), 0.0), min(obj.data.angle, math.pi) / 2)


def export_light(
    obj: Any, channel: str, unit_m: float, images: ImageReader, report: Callable[[str], None]
) -> Light | None:
    """A light that is no sun, at the origin. None for a portal, which only shows Cycles the way to the world."""
    light = obj.data
    if light.type == "AREA" and getattr(light, "cycles", None) and light.cycles.is_portal:
        return None
    watts = _watts(obj, channel, images, report)
    if light.tof_restir.is_laser:
        return Light("laser", _ANYWHERE, watts)
    if not getattr(light, "normalize", True):
        watts *= light.area(matrix_world=obj.matrix_world)
    # Cycles measures the fall-off in Blender units, whatever they stand for, and Steady must equal its image.
    watts *= unit_m**2
    if light.type == "AREA":
        return _panel(light, watts)
    # As in Cycles, the object's scale does not change the radius.
    radius_m = light.shadow_soft_size * unit_m if light.tof_restir.use_radius else 0.0
    if light.type == "SPOT":
        return Light("cone", _ANYWHERE, watts / (4 * math.pi), light.spot_size / 2, light.spot_blend, radius_m=radius_m)
    return Light("point", _ANYWHERE, watts / (4 * math.pi), radius_m=radius_m)
