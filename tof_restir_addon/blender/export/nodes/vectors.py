"""The nodes that compute with vectors."""

from collections.abc import Callable

from ....scene.terms import Number
from .algebra import (
    AXES,
    Value,
    Vec,
    cosine,
    cross,
    divide,
    dot,
    each,
    length,
    less,
    normalize,
    results,
    root,
    rotate,
    select,
    sine,
)
from .converters import MATH
from .reading import Nodes, Reading
from .surface import normal_to_object, normal_to_world


def _refract(incident: Vec, normal: Vec, ratio: Number) -> Vec:
    along = dot(normal, incident)
    squared = 1.0 - ratio * ratio * (1.0 - along * along)
    return each(select, less(squared, 0.0), 0.0, incident * ratio - normal * (ratio * along + root(squared)))


def _by_part(name: str) -> Callable[[Vec, Vec, Vec, Number], Value]:
    return lambda a, b, c, scale: each(MATH[name], a, b, c)


_VECTOR_MATH: dict[str, Callable[[Vec, Vec, Vec, Number], Value]] = {
    **{name: _by_part(name) for name in MATH},
    "FRACTION": _by_part("FRACT"),
    "CROSS_PRODUCT": lambda a, b, c, scale: cross(a, b),
    "PROJECT": lambda a, b, c, scale: b * divide(dot(a, b), dot(b, b)),
    "REFLECT": lambda a, b, c, scale: a - b * (2.0 * divide(dot(a, b), dot(b, b))),
    "REFRACT": lambda a, b, c, scale: _refract(a, normalize(b), scale),
    "FACEFORWARD": lambda a, b, c, scale: a * (2.0 * less(dot(b, c), 0.0) - 1.0),
    "DOT_PRODUCT": lambda a, b, c, scale: dot(a, b),
    "DISTANCE": lambda a, b, c, scale: length(a - b),
    "LENGTH": lambda a, b, c, scale: length(a),
    "SCALE": lambda a, b, c, scale: a * scale,
    "NORMALIZE": lambda a, b, c, scale: normalize(a),
}


def _vector_math(node: Reading) -> Value:
    return node.chosen(_VECTOR_MATH, "operation")(node.vector(0), node.vector(1), node.vector(2), node.number(3))


def _turned(vector: Vec, euler: Vec, is_undone: bool = False) -> Vec:
    """About x, then y, then z."""
    parts = list(vector)
    for axis in (2, 1, 0) if is_undone else (0, 1, 2):
        angle, i, j = -euler[axis] if is_undone else euler[axis], (axis + 1) % 3, (axis + 2) % 3
        if angle != 0:
            c, s = cosine(angle), sine(angle)
            parts[i], parts[j] = parts[i] * c - parts[j] * s, parts[i] * s + parts[j] * c
    return Vec(*parts)


#: Of a vector, a location, a rotation and a scale.
MAPPINGS: dict[str, Callable[[Vec, Vec, Vec, Vec], Vec]] = {
    "POINT": lambda v, location, rotation, scale: _turned(v * scale, rotation) + location,
    "TEXTURE": lambda v, location, rotation, scale: each(divide, _turned(v - location, rotation, True), scale),
    "VECTOR": lambda v, location, rotation, scale: _turned(v * scale, rotation),
    "NORMAL": lambda v, location, rotation, scale: normalize(_turned(each(divide, v, scale), rotation)),
}


def placed(node: Reading, default: Vec) -> Vec:
    """A texture node's coordinates, after the mapping that it has of its own."""
    vector = node.vector("Vector") if node.is_linked("Vector") else default
    own = node.node.texture_mapping
    sources = {"NONE": 0.0, "X": vector.x, "Y": vector.y, "Z": vector.z}
    vector = Vec(sources[own.mapping_x], sources[own.mapping_y], sources[own.mapping_z])
    return MAPPINGS[own.vector_type](vector, Vec(*own.translation), Vec(*own.rotation), Vec(*own.scale))


def _vector_rotate(node: Reading) -> Value:
    center, is_undone = node.vector("Center"), node.node.invert
    arm = node.vector("Vector") - center
    if node.node.rotation_type == "EULER_XYZ":
        return _turned(arm, node.vector("Rotation"), is_undone) + center
    axes = {"AXIS_ANGLE": node.vector("Axis"), "X_AXIS": AXES[0], "Y_AXIS": AXES[1], "Z_AXIS": AXES[2]}
    axis = node.chosen(axes, "rotation_type")
    angle = select(length(axis), node.number("Angle") * (-1.0 if is_undone else 1.0), 0.0)
    return rotate(arm, normalize(axis), angle) + center


def _vector_transform(node: Reading) -> Value:
    surface, kind, vector = node.surface, node.node.vector_type, node.vector(0)
    if node.node.convert_from == node.node.convert_to:
        return vector
    # For each space: the way to the world, the way back, and its origin.
    spaces: dict[str, tuple[Callable[[Vec], Vec], Callable[[Vec], Vec], Value]] = {
        "WORLD": (lambda v: v, lambda v: v, 0.0),
        "OBJECT": (surface.to_world, surface.to_object, surface.origin),
        "CAMERA": (lambda v: results("from_camera", *v), lambda v: results("to_camera", *v), surface.camera_position),
    }
    if kind == "NORMAL":
        spaces["OBJECT"] = normal_to_world, normal_to_object, 0.0
    (to_world, _, start), (_, from_world, end) = (node.chosen(spaces, name) for name in ("convert_from", "convert_to"))
    result = from_world(to_world(vector) + start - end if kind == "POINT" else to_world(vector))
    return normalize(result) if kind == "NORMAL" else result


def _normal(node: Reading) -> Value:
    direction = normalize(Vec(*node.node.outputs[0].default_value))
    return dot(direction, normalize(node.vector(0))) if node.output == "Dot" else direction


NODES: Nodes = {
    "INPUT_VECTOR": lambda node: Vec(*(*node.node.vector, 0.0)[:3]),
    "VECT_MATH": _vector_math,
    "MAPPING": lambda node: node.chosen(MAPPINGS, "vector_type")(*map(node.vector, range(4))),
    "VECTOR_ROTATE": _vector_rotate,
    "VECT_TRANSFORM": _vector_transform,
    "NORMAL": _normal,
    "SEPXYZ": lambda node: node.part(node.vector(0)),
    "COMBXYZ": lambda node: Vec(*node.numbers(0, 1, 2)),
}
