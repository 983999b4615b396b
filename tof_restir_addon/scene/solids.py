"""Tells whether a mesh's faces enclose a solid or are open sheets."""

from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Array
from .mesh import Mesh

#: |Σ area vectors| / Σ areas is 1 for a flat sheet, 0.5 for half a sphere, 0.2 for an open cube and 0 for a solid.
_SHEET_FLATNESS = 0.5
#: Vertices are welded on a grid of 2^20 steps across the mesh, so that three coordinates fit in one integer.
_GRID_BITS = 20

Enclosure = Literal["outward", "inward", "open"]


class _Faces(NamedTuple):
    """Of the triangles in some slots."""

    slots: Array
    #: (3, triangles): their welded vertices.
    corners: Array
    #: (3, triangles): x, y and z of one corner, and of the normal with twice the area as its length.
    origins: Array
    area_vectors: Array


def _faces(mesh: Mesh, slots: tuple[int, ...]) -> _Faces:
    of_face = np.zeros(len(mesh.triangles), np.intp) if mesh.slots is None else mesh.slots.astype(np.intp)
    corners = np.ascontiguousarray(mesh.triangles.T, np.intp)
    if not (chosen := np.isin(of_face, slots)).all():
        of_face, corners = of_face[chosen], corners[:, chosen]
    points = np.array(mesh.positions.T, np.float64, order="C")
    if points.size:
        points -= points.min(axis=1, keepdims=True)
        points /= points.max() or 1.0
    x, y, z = np.rint(points * 2**_GRID_BITS).astype(np.int64)
    welded = np.unique((x << (_GRID_BITS + 1) | y) << (_GRID_BITS + 1) | z, return_inverse=True)[1]
    a, u, v = (points.take(corner, axis=1) for corner in corners)
    u -= a
    v -= a
    area_vectors = np.stack([u[i] * v[j] - u[j] * v[i] for i, j in ((1, 2), (2, 0), (0, 1))])
    return _Faces(of_face, welded.take(corners), a, area_vectors)


def _components(corners: Array) -> Array:
    """A label for each triangle, equal where they hang together.

    In each round, every tree of vertices hooks onto its lowest neighbour and is flattened.
    """
    roots = np.arange(corners.max() + 1)
    one, other = corners[:2].ravel(), corners[1:].ravel()
    while len(one):
        np.minimum.at(roots, np.maximum(one, other), np.minimum(one, other))
        while not np.array_equal(higher := roots.take(roots), roots):
            roots = higher
        one, other = roots.take(one), roots.take(other)
        apart = one != other
        one, other = one[apart], other[apart]
    labels: Array = roots.take(corners[0])
    return labels


def _sheet_slots(faces: _Faces) -> frozenset[int]:
    if not len(faces.slots):
        return frozenset()
    labels, areas = _components(faces.corners), np.linalg.norm(faces.area_vectors, axis=0)
    sums = np.linalg.norm([np.bincount(labels, axis) for axis in faces.area_vectors], axis=0)
    is_sheet = sums > _SHEET_FLATNESS * np.bincount(labels, areas)
    majority = np.bincount(faces.slots, np.where(is_sheet.take(labels), areas, -areas))
    return frozenset(np.flatnonzero(majority > 0).tolist())


def _enclosure(faces: _Faces) -> Enclosure:
    """On a closed surface each edge is walked as often one way as the other.

    Then Σ f(start) g(end) - g(start) f(end) is 0 for any f and g. For random ones modulo 2^64 it is hardly ever 0
    otherwise, which spares sorting the edges.
    """
    codes = np.random.default_rng(0).integers(2**64, size=(2, faces.corners.max(initial=0) + 1), dtype=np.uint64)
    f, g = (code.take(faces.corners) for code in codes)
    if (f * (g[[1, 2, 0]] - g[[2, 0, 1]])).sum():
        return "open"
    return "inward" if np.einsum("ij,ij", faces.origins, faces.area_vectors) < -1e-12 else "outward"


class Solids:
    """Answers for one mesh, in its own space, with its vertices welded by position. Each is worked out once."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._sheets: dict[tuple[int, ...], frozenset[int]] = {}
        self._enclosures: dict[tuple[int, ...], Enclosure] = {}

    def describes(self, mesh: Mesh) -> bool:
        pairs = ((getattr(self._mesh, name), getattr(mesh, name)) for name in ("positions", "triangles", "slots"))
        return all(ours is theirs or np.array_equal(ours, theirs) for ours, theirs in pairs)

    def sheets_among(self, slots: tuple[int, ...]) -> frozenset[int]:
        """The slots whose area lies mostly in open sheets. Faces of these slots that touch are judged together."""
        if slots not in self._sheets:
            self._sheets[slots] = _sheet_slots(_faces(self._mesh, slots))
        return self._sheets[slots]

    def enclosure(self, slots: tuple[int, ...]) -> Enclosure:
        """Which way the faces of these slots look, if together they are closed and agree."""
        if slots not in self._enclosures:
            self._enclosures[slots] = _enclosure(_faces(self._mesh, slots))
        return self._enclosures[slots]
