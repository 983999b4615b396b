"""Points as polyhedra, which on average cover as much as their spheres."""

from functools import cache

import numpy as np

from ..arrays import Array, Floats
from .mesh import Mesh
from .tubes import TRIANGLE_BUDGET, require_room

#: An octahedron's faces are split in four up to this many times.
_MOST_SPLITS, _SMOOTH_FROM_SPLITS = 4, 2
_TURNS = 251


@cache
def _polyhedron(splits: int) -> tuple[Array, Array]:
    """Unit vectors, and triangles that face outward."""
    if not splits:
        faces = [(x, y, z) if (x + y + z) % 2 else (x, z, y) for x in (0, 3) for y in (1, 4) for z in (2, 5)]
        return np.concatenate([np.eye(3), -np.eye(3)]), np.array(faces)
    points, triangles = _polyhedron(splits - 1)
    sides = np.sort(np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1).reshape(-1, 2))
    edges, edge_of = np.unique(sides, axis=0, return_inverse=True)
    middles, inner = points[edges].sum(axis=1), len(points) + edge_of.reshape(-1, 3)
    corners = np.stack([triangles, inner, np.roll(inner, 1, axis=1)], axis=-1).reshape(-1, 3)
    return np.concatenate([points, middles / np.linalg.norm(middles, axis=1)[:, None]]), np.concatenate(
        [corners, inner]
    )


@cache
def _turns() -> Array:
    """Rotations that favour no direction."""
    axes, triangle = np.linalg.qr(np.random.default_rng(0).normal(size=(_TURNS, 3, 3)))
    axes = axes * np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None]
    turns: Array = axes * np.linalg.det(axes)[:, None, None]
    return turns


class Spheres:
    """A point that is not finite, or has no radius, is left out."""

    def __init__(self, centers: Floats, radii: Floats, name: str) -> None:
        self._kept = np.flatnonzero(np.isfinite(centers).all(axis=1) & np.isfinite(radii) & (radii != 0))
        self._centers, self._radii, count = centers, radii, len(self._kept)
        self._splits = next((n for n in range(_MOST_SPLITS, 0, -1) if 8 * 4**n * count <= TRIANGLE_BUDGET), 0)
        require_room(8 * 4**self._splits * count, name)

    def spread(self, per_point: Floats) -> Floats:
        """To the vertices."""
        return np.repeat(per_point[self._kept], len(_polyhedron(self._splits)[0]), axis=0)

    def mesh(self) -> Mesh:
        (points, faces), kept = _polyhedron(self._splits), self._kept
        a, b, c = points[faces.T]
        # The mean shadow of a convex body is a quarter of its area.
        growth = np.sqrt(8 * np.pi / np.linalg.norm(np.cross(b - a, c - a), axis=1).sum())
        outward = (points @ _turns()).astype(np.float32)[kept % _TURNS]
        positions = outward * (np.abs(self._radii[kept]) * np.float32(growth))[:, None, None]
        positions += self._centers[kept, None]
        firsts = np.arange(len(kept), dtype=np.uint32) * np.uint32(len(points))
        triangles = (firsts[:, None, None] + faces.astype(np.uint32)).reshape(-1, 3)
        normals = outward.reshape(-1, 3)[triangles] if self._splits >= _SMOOTH_FROM_SPLITS else None
        return Mesh(positions.reshape(-1, 3), triangles, normals)
