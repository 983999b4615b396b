"""The nodes that ask about the surface, its attributes, its object and the view."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....scene.terms import Number, apply
from .algebra import (
    Value,
    Vec,
    absolute,
    average,
    clamp,
    divide,
    dot,
    length,
    less,
    maximum,
    normalize,
    power,
    results,
    root,
    select,
)
from .hashes import white_noise
from .reading import Nodes, Reading, UnsupportedError
from .surface import (
    CHANNELS,
    LOCAL_POSITION,
    OUTWARD,
    SIDE,
    VIEW,
    U,
    V,
    attribute,
    column,
    normal_to_object,
    uv_map,
    uv_tangents,
)

_Outputs = dict[str, Callable[[], Value]]
_BACKFACING = less(SIDE, 0.0)


class ObjectValue(NamedTuple):
    """One number of a property of each object that has the material."""

    kind: str
    name: str
    channel: int


def _of_object(kind: str, name: str, channel: int) -> Number:
    return apply("object", detail=ObjectValue(kind, name, channel))


def _standing_in(node: Reading, value: float) -> Value:
    node.warn(f"is supported without its {node.at.socket.name}; {value:g} stands in")
    return value


def _geometry(node: Reading) -> Value:
    surface = node.surface
    outputs: _Outputs = {
        "Position": lambda: surface.position,
        "Normal": lambda: surface.normal,
        "Tangent": surface.radial_tangent,
        "True Normal": lambda: OUTWARD * SIDE,
        "Incoming": lambda: VIEW,
        "Parametric": lambda: Vec(1.0 - U - V, U, 0.0),
        "Backfacing": lambda: _BACKFACING,
        "Pointiness": lambda: _standing_in(node, 0.5),
        "Random Per Island": lambda: _standing_in(node, 0.5),
    }
    return node.pick(outputs)()


def _own_uvs(node: Reading) -> None:
    if node.node.from_instancer:
        node.warn("is rendered without its From Instancer")


def _texture_coordinate(node: Reading) -> Value:
    surface = node.surface

    def in_object() -> Vec:
        if not node.node.object:
            return LOCAL_POSITION
        rows = np.array(node.node.object.matrix_world.inverted_safe())[:3].tolist()
        return Vec(*(dot((*surface.position, 1.0), row) for row in rows))

    if node.output in ("Generated", "UV"):
        _own_uvs(node)
    outputs: _Outputs = {
        "Generated": lambda: attribute("generated"),
        "Normal": lambda: normal_to_object(surface.normal),
        "UV": uv_map,
        "Object": in_object,
        "Camera": lambda: surface.seen_m * (1 / surface.unit_m),
        "Window": lambda: results("window", *surface.seen_m) * Vec(1.0, 1.0, 0.0),
        "Reflection": lambda: surface.normal * (2.0 * dot(surface.normal, VIEW)) - VIEW,
    }
    return node.pick(outputs)()


def _uv_map(node: Reading) -> Value:
    _own_uvs(node)
    return uv_map(node.node.uv_map)


def _tangent(node: Reading) -> Value:
    if node.node.direction_type == "RADIAL":
        return node.surface.radial_tangent(node.node.axis)
    return node.surface.along_surface(uv_tangents(node.node.uv_map)[0])


def _color_attribute(node: Reading) -> Value:
    name = node.node.layer_name
    return column("color", name, CHANNELS[3]) if node.output == "Alpha" else attribute("color", name)


def _attribute(node: Reading) -> Value:
    name, kind = node.node.attribute_name, node.node.attribute_type
    if kind in ("OBJECT", "INSTANCER"):
        *color, alpha = (_of_object(kind, name, channel) for channel in range(4))
        return {"Alpha": alpha, "Fac": average(Vec(*color))}.get(node.output, Vec(*color))
    if kind != "GEOMETRY":
        raise UnsupportedError("is supported only for attributes of the geometry and of the object")
    if node.output in ("Fac", "Alpha"):
        return column("number", name, CHANNELS[0]) if node.output == "Fac" else column("named", name, CHANNELS[3])
    return attribute("named", name)


def _object_info(node: Reading) -> Value:
    index, row, _ = results("indices")
    own = _of_object("RANDOM", "", 0)
    outputs: dict[str, Value] = {
        "Location": node.surface.origin,
        "Color": Vec(*(_of_object("COLOR", "", channel) for channel in range(3))),
        "Alpha": _of_object("COLOR", "", 3),
        "Object Index": index,
        "Material Index": float(node.surface.pass_index),
        # Instances share their object's values, and a negative one asks for a number by the instance's row.
        "Random": select(less(own, 0.0), white_noise(row), own),
    }
    return node.pick(outputs)


def _camera_data(node: Reading) -> Value:
    seen = node.surface.seen_m * (1 / node.surface.unit_m)
    outputs: dict[str, Value] = {"View Vector": normalize(seen), "View Z Depth": seen.z, "View Distance": length(seen)}
    return node.pick(outputs)


def _reflectance(cosine: Number, ior: Number) -> Number:
    """Fresnel's, of a surface whose index is `ior` on its inner side."""
    eta, near = select(_BACKFACING, divide(1.0, ior), ior), absolute(cosine)
    squared = eta * eta + near * near - 1.0
    far = root(squared)  # eta times the cosine of the refracted ray
    across, along = divide(near - far, near + far), divide(eta * eta * near - far, eta * eta * near + far)
    return clamp(select(less(0.0, squared), 0.5 * (across * across + along * along), 1.0), 0.0, 1.0)


def blend_as_ior(blend: Number) -> Number:
    return divide(1.0, maximum(1.0 - blend, 1e-5))


def _layer_weight(node: Reading) -> Value:
    blend, cosine = node.number("Blend"), dot(VIEW, node.normal())
    if node.output == "Fresnel":
        return _reflectance(cosine, blend_as_ior(blend))
    blend = clamp(blend, 0.0, 1 - 1e-5)
    return 1.0 - power(absolute(cosine), select(less(blend, 0.5), 2.0 * blend, divide(0.5, 1.0 - blend)))


NODES: Nodes = {
    "NEW_GEOMETRY": _geometry,
    "TEX_COORD": _texture_coordinate,
    "UVMAP": _uv_map,
    "TANGENT": _tangent,
    "VERTEX_COLOR": _color_attribute,
    "ATTRIBUTE": _attribute,
    "OBJECT_INFO": _object_info,
    "CAMERA": _camera_data,
    "FRESNEL": lambda node: _reflectance(dot(VIEW, node.normal()), maximum(node.number("IOR"), 1e-5)),
    "LAYER_WEIGHT": _layer_weight,
}
