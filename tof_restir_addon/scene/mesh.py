"""Triangles, with what their corners carry."""

from dataclasses import dataclass

from ..arrays import Array, Floats


@dataclass(frozen=True)
class Column:
    """One number at each corner, made from the red, green, blue and alpha of something that a mesh has."""

    #: "uv", "generated", "color", or any attribute as "named" or as one "number".
    kind: str
    #: Empty for the mesh's own choice.
    name: str
    weights: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Mesh:
    """A triangle's UVs, shades and columns are those that its own material reads."""

    positions: Floats  # (vertices, 3)
    triangles: Array  # (triangles, 3), uint32
    normals: Floats | None = None  # (triangles, 3, 3); None for flat shading
    uvs: Floats | None = None  # (triangles, 3, 2)
    shades: Floats | None = None  # (triangles, 3)
    slots: Array | None = None  # (triangles,), uint32; None for slot 0
    velocities: Floats | None = None  # (vertices, 3), in object space
    columns: Floats | None = None  # (triangles, 3, columns), for node programs
