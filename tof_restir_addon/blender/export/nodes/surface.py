"""The point that is being shaded, as terms. Lengths are Blender's units, and normals face the side that is seen."""

from dataclasses import dataclass
from functools import cached_property

from ....scene.mesh import Column
from ....scene.terms import Number, apply, rewritten
from .algebra import AXES, Vec, cross, dot, less, normalize, results

U, V, _ = results("barycentric")
#: -1 where the surface is seen from behind.
SIDE = apply("side", within=(-1.0, 1.0))
#: Towards where the path came from.
VIEW = results("view", within=(-1.0, 1.0))
OUTWARD = results("true_normal", within=(-1.0, 1.0))
SMOOTH_OUTWARD = results("smooth_normal", U, V, 0.0, *OUTWARD, within=(-1.0, 1.0))
LOCAL_POSITION = results("local_position", U, V)
#: Weights of an attribute's or an image's red, green, blue and alpha.
CHANNELS = tuple(tuple(float(row == column) for column in range(4)) for row in range(4))


def substituted(number: Number, changes: dict[Number, Number]) -> Number:
    return rewritten(number, changes.get)


def at_corner(vector: Vec, u: Number, v: Number) -> Vec:
    """At other barycentric coordinates."""
    return Vec(*(substituted(part, {U: u, V: v}) for part in vector))


def edges_of(vector: Vec) -> tuple[Vec, Vec]:
    """How it changes from the triangle's first corner to the other two."""
    first = at_corner(vector, 0.0, 0.0)
    return at_corner(vector, 1.0, 0.0) - first, at_corner(vector, 0.0, 1.0) - first


def seen_head_on(number: Number, keeps_side: bool) -> Number:
    side = SIDE if keeps_side else 1.0
    return substituted(number, {SIDE: side, **dict(zip(VIEW, OUTWARD * side, strict=True))})


def column(kind: str, name: str, weights: tuple[float, ...]) -> Number:
    return apply("column", U, V, detail=Column(kind, name, weights))


def attribute(kind: str, name: str = "") -> Vec:
    return Vec(*(column(kind, name, weights) for weights in CHANNELS[:3]))


def uv_map(name: str = "") -> Vec:
    return Vec(column("uv", name, CHANNELS[0]), column("uv", name, CHANNELS[1]), 0.0)


def normal_to_world(normal: Vec) -> Vec:
    return normalize(results("normal_to_world", *normal))


def normal_to_object(normal: Vec) -> Vec:
    return normalize(results("normal_to_object", *normal))


def uv_tangents(name: str) -> tuple[Vec, Vec, Vec]:
    """The frame of a tangent-space normal map, in the object's space and facing outward."""
    (edge_b, edge_c), (step_b, step_c) = edges_of(LOCAL_POSITION), edges_of(uv_map(name))
    orientation = 1.0 - 2.0 * less(step_b.x * step_c.y, step_b.y * step_c.x)
    along_u, along_v = edge_b * step_c.y - edge_c * step_b.y, edge_c * step_b.x - edge_b * step_c.x
    normal = normal_to_object(SMOOTH_OUTWARD)
    tangent = normalize(along_u - normal * dot(along_u, normal)) * orientation
    across = cross(normal, tangent)
    return tangent, across * (1.0 - 2.0 * less(dot(across, along_v) * orientation, 0.0)), normal


@dataclass(frozen=True)
class Surface:
    unit_m: float = 1.0
    #: The material's own index.
    pass_index: int = 0
    #: Where the material's displacement has changed the normal.
    displaced: Vec | None = None

    @cached_property
    def normal(self) -> Vec:
        return self.displaced or SMOOTH_OUTWARD * SIDE

    @cached_property
    def origin(self) -> Vec:
        return results("origin") * (1 / self.unit_m)

    @cached_property
    def position(self) -> Vec:
        return self.to_world(LOCAL_POSITION) + self.origin

    @cached_property
    def camera_position(self) -> Vec:
        return results("camera_position") * (1 / self.unit_m)

    @cached_property
    def seen_m(self) -> Vec:
        """From the camera: to the right, upward and forward."""
        return results(
            "to_camera", *(results("to_world", *LOCAL_POSITION) + (results("origin") - results("camera_position")))
        )

    def to_world(self, vector: Vec) -> Vec:
        return results("to_world", *vector) * (1 / self.unit_m)

    def to_object(self, vector: Vec) -> Vec:
        return results("to_object", *(vector * self.unit_m))

    def along_surface(self, local: Vec) -> Vec:
        """A tangent in the world from a direction in the object's space."""
        return cross(self.normal, normalize(cross(normal_to_world(local), self.normal)))

    def radial_tangent(self, axis: str = "Z") -> Vec:
        around = cross(AXES["XYZ".index(axis)], attribute("generated") - 0.5)
        return self.along_surface(around * (-1.0 if axis == "Y" else 1.0))
