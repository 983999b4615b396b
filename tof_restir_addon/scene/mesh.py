"""Triangles, with what their corners carry."""

from dataclasses import dataclass

from ..arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class Mesh:
    positions: Floats  # (vertices, 3)
    triangles: Array  # (triangles, 3), uint32
    normals: Floats | None = None  # (triangles, 3, 3); None for flat shading
    uvs: Floats | None = None  # (triangles, 3, 2)
    shades: Floats | None = None  # (triangles, 3)
    slots: Array | None = None  # (triangles,), uint32; None for slot 0
    velocities: Floats | None = None  # (vertices, 3), in object space
