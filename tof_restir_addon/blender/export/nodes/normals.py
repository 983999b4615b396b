"""The nodes that bend the normal: Bump, Normal Map and the displacements."""

from ....scene.terms import Number, uses
from .algebra import (
    Value,
    Vec,
    absolute,
    cross,
    divide,
    dot,
    each,
    less,
    maximum,
    mix,
    normalize,
    normalize_or,
    results,
    saturate,
    select,
)
from .reading import Nodes, Reader, Reading
from .surface import (
    LOCAL_POSITION,
    OUTWARD,
    SIDE,
    U,
    V,
    edges_of,
    normal_to_object,
    normal_to_world,
    substituted,
    uv_tangents,
)

#: The share of a pixel over which a slope is taken, where no node says.
DEFAULT_FILTER_WIDTH = 0.1


def _beside(height: Number, du: Number, dv: Number) -> Number:
    """Seen from behind, Cycles takes the step backwards for all but the position."""
    u, v = U + du * SIDE, V + dv * SIDE
    # On a large triangle the step would be lost in the rounding of u and v, so it is added to the position.
    edge_b, edge_c = edges_of(LOCAL_POSITION)
    moved = zip(results("local_position", u, v), LOCAL_POSITION + (edge_b * du + edge_c * dv), strict=True)
    return substituted(height, {U: u, V: v, **dict(moved)})


def bumped(reader: Reader, normal: Vec, height: Number, filter_width: Number) -> Vec:
    """The normal of a surface that is raised by `height`, from two steps across it that scale with a pixel."""
    surface = reader.surface
    reader.has_bump_by_position |= uses([height], "local_position")
    step_m = results("window", *surface.seen_m).z * filter_width
    x, y, z = facing = OUTWARD * SIDE
    first = normalize_or(Vec(z - y, x - z, y - x), normalize(Vec(0.0, x, -x)))
    ways = first, cross(facing, first)
    edge_b, edge_c = (results("to_world", *edge) for edge in edges_of(LOCAL_POSITION))
    area = cross(edge_b, edge_c)
    scale = divide(step_m, dot(area, area))
    per_u, per_v = cross(edge_c, area) * scale, cross(area, edge_b) * scale
    rises = [_beside(height, dot(way, per_u), dot(way, per_v)) - height for way in ways]
    slope = cross(ways[1], normal) * rises[0] + cross(normal, ways[0]) * rises[1]
    tilt = dot(normal, facing)
    level = normal * (absolute(tilt) * step_m * (1 / surface.unit_m))
    return normalize_or(level + slope * (2.0 * less(tilt, 0.0) - 1.0), normal)


def _bump(node: Reading) -> Value:
    normal, strength = node.normal(), maximum(node.number("Strength"), 0.0)
    if not node.is_linked("Height") or strength == 0:
        return normal
    height = node.number("Height") * (node.number("Distance") * (-1.0 if node.node.invert else 1.0))
    # Before Blender had this setting, the step was a whole pixel.
    width = maximum(node.number("Filter Width"), 1e-3) if node.at.has_input("Filter Width") else 1.0
    return normalize(each(mix, normal, bumped(node.reader, normal, height, width), strength))


def map_color(node: Reading) -> Vec:
    """A Normal Map's colour, with green pointing up."""
    color = node.vector("Color")
    return Vec(color.x, 1.0 - color.y, color.z) if getattr(node.node, "convention", "") == "DIRECTX" else color


def _normal_map(node: Reading) -> Value:
    (x, y, z), strength, space = map_color(node) * 2.0 - 1.0, node.number("Strength"), node.node.space
    plain = node.surface.normal
    if space == "TANGENT":
        tangent, across, normal = uv_tangents(node.node.uv_map)
        local = (tangent * x + across * y) * strength + normal * mix(1.0, z, saturate(strength))
        return each(select, dot(local, local), normal_to_world(local) * SIDE, plain)
    given = Vec(x, -y, -z) if space.startswith("BLENDER") else Vec(x, y, z)
    given = normal_to_world(given) if space.endswith("OBJECT") else normalize(given)
    return normalize_or(each(mix, plain, given * SIDE, maximum(strength, 0.0)), plain)


def _displacement(node: Reading) -> Value:
    normal, height = node.normal(), (node.number("Height") - node.number("Midlevel")) * node.number("Scale")
    return (node.surface.to_world(normal_to_object(normal)) if node.node.space == "OBJECT" else normal) * height


def _vector_displacement(node: Reading) -> Value:
    offset = (node.vector("Vector") - node.number("Midlevel")) * node.number("Scale")
    if node.node.space == "TANGENT":
        tangent, across, normal = uv_tangents("")
        offset = tangent * offset.x + (normal * offset.y + across * offset.z) * SIDE
    return offset if node.node.space == "WORLD" else node.surface.to_world(offset)


NODES: Nodes = {
    "BUMP": _bump,
    "NORMAL_MAP": _normal_map,
    "DISPLACEMENT": _displacement,
    "VECTOR_DISPLACEMENT": _vector_displacement,
}
