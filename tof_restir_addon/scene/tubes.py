"""Strands of hair as tubes of triangles, which on average are as wide as the strands."""

import numpy as np

from ..arrays import Array, Floats
from ..errors import MemoryLimitError
from ..system.resources import free_host_memory, readable_size
from .mesh import Mesh

#: A few strands or points are made rounder, up to this many triangles. Many get the coarsest shape, and more.
TRIANGLE_BUDGET = 600_000
#: With what making them and a BVH take.
_BYTES_PER_TRIANGLE = 160
_SIDES, _SMOOTH_FROM_SIDES = (16, 12, 8, 5, 3), 8
#: Beyond this many segments, a strand is a flat strip. So many are seen only as a mean.
MOST_SOLID_SEGMENTS = 500_000
_GOLDEN_ANGLE = 2.399963


def require_room(triangles: int, name: str) -> None:
    need = triangles * _BYTES_PER_TRIANGLE
    if triangles > TRIANGLE_BUDGET and need > (free := free_host_memory()):
        raise MemoryLimitError(
            f"object '{name}' takes {triangles:,} triangles and {readable_size(need)} of memory, and "
            f"{readable_size(free)} is free. Give it fewer strands or points"
        )


def _unit(vectors: Array, otherwise: Array | tuple[float, float, float]) -> Floats:
    lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None]
    units: Floats = np.where(lengths > 1e-15, vectors / np.maximum(lengths, 1e-15), otherwise).astype(np.float32)
    return units


class Tubes:
    """Around Catmull-Rom splines through each strand's keys, or with `most_cuts` 1 around straight segments."""

    def __init__(
        self, keys: Floats, radii: Floats, counts: Array, most_cuts: int, name: str, most_sides: int = _SIDES[0]
    ) -> None:
        """`counts` has each strand's number of keys. One with a single key, or a broken one, is left out."""
        strand = np.repeat(np.arange(len(counts)), counts)
        is_broken = ~(np.isfinite(keys).all(axis=1) & np.isfinite(radii))
        is_whole = (counts > 1) & (np.bincount(strand[is_broken], minlength=len(counts)) == 0)
        self._keys, self._radii = keys, radii
        self._firsts, self._counts = (np.cumsum(counts) - counts)[is_whole], counts[is_whole]
        self._strands, segments = np.flatnonzero(is_whole), int((self._counts - 1).sum())
        self._cut(2)
        self._cut(cuts := self._cuts_needed(min(most_cuts, max(TRIANGLE_BUDGET // max(6 * segments, 1), 1))))
        self._sides = next((sides for sides in _SIDES if 2 * sides * cuts * segments <= TRIANGLE_BUDGET), _SIDES[-1])
        self._sides = 2 if segments > MOST_SOLID_SEGMENTS else min(self._sides, most_sides)
        require_room(2 * (self._sides if self._sides > 2 else 1) * cuts * segments, name)

    def _cut(self, cuts: int) -> None:
        """Puts a ring at each key, and `cuts` - 1 between two keys."""
        self._cuts, self._rings = cuts, (self._counts - 1) * cuts + 1
        self._strand = np.repeat(np.arange(len(self._rings), dtype=np.int32), self._rings)
        self._starts = np.cumsum(self._rings) - self._rings
        self._place = (np.arange(len(self._strand)) - self._starts[self._strand]).astype(np.int32)

    def _cuts_needed(self, most: int) -> int:
        """So many that a chord strays from the spline by a quarter of the radius at most."""
        if most == 1 or not len(self._strand):
            return 1
        places, middle = self._on_rings(self._keys), np.flatnonzero(self._place % 2)
        chord = _unit(places[middle + 1] - places[middle - 1], (0.0, 0.0, 1.0))
        stray = np.linalg.norm(np.cross(places[middle] - places[middle - 1], chord), axis=1)
        share = np.quantile(stray, 0.9) / max(float(np.abs(self._on_rings(self._radii)).mean()), 1e-12)
        return int(np.clip(np.ceil(np.sqrt(4 * share)), 1, most))

    def _on_rings(self, per_key: Array) -> Floats:
        first, (segment, part) = self._firsts[self._strand], np.divmod(self._place, self._cuts)
        if self._cuts == 1:
            values: Floats = per_key[first + segment]
            return values
        last = first + self._counts[self._strand] - 1
        t = (part / self._cuts).astype(np.float32).reshape(-1, *[1] * (per_key.ndim - 1))
        before, start, end, after = (per_key[np.clip(first + segment + step, first, last)] for step in (-1, 0, 1, 2))
        leaving, arriving, chord = (end - before) / 2, (after - start) / 2, end - start
        bend = 3 * chord - 2 * leaving - arriving + t * (leaving + arriving - 2 * chord)
        between: Floats = start + t * (leaving + t * bend)
        return between

    def spread(self, per_key: Floats) -> Floats:
        """To the vertices."""
        return np.repeat(self._on_rings(per_key), self._sides, axis=0)

    def _across(self, along: Floats) -> Floats:
        """A unit vector across each ring, carried from the root without twist."""
        across = np.empty_like(along)
        roots = along[self._starts]
        across[self._starts] = _unit(np.cross(roots, np.eye(3, dtype=np.float32)[np.abs(roots).argmin(axis=1)]), roots)
        order = np.argsort(-self._rings, kind="stable")
        starts, lengths = self._starts[order], -self._rings[order]
        for place in range(1, int(self._rings.max(initial=0))):
            rings = starts[: np.searchsorted(lengths, -place)] + place
            before, axis = across[rings - 1], along[rings]
            across[rings] = _unit(before - np.einsum("ij,ij->i", before, axis)[:, None] * axis, along[rings - 1])
        return across

    def mesh(self) -> Mesh:
        centers, sides = self._on_rings(self._keys), self._sides
        index, is_tip = np.arange(len(centers)), self._place == self._rings[self._strand] - 1
        along = _unit(centers[index + ~is_tip] - centers[index - (self._place > 0)], (0.0, 0.0, 1.0))
        across = self._across(along)
        # Each strand is turned its own way, so that flat sides face every way as often as a round strand does.
        angles = (self._strands[:, None] * _GOLDEN_ANGLE + np.arange(sides) * (2 * np.pi / sides))[..., None]
        outward = np.cos(angles).astype(np.float32)[self._strand] * across[:, None]
        outward += np.sin(angles).astype(np.float32)[self._strand] * np.cross(along, across)[:, None]
        # The mean width of a convex outline is its perimeter over π.
        radii = np.abs(self._on_rings(self._radii)) * np.float32(np.pi / sides / np.sin(np.pi / sides))
        positions = (centers[:, None] + radii[:, None, None] * outward).reshape(-1, 3)
        one = np.arange(sides if sides > 2 else 1)
        other = (one + 1) % sides
        pattern = np.stack([one, other, other + sides, one, other + sides, one + sides], axis=1).astype(np.uint32)
        triangles = ((index[~is_tip] * sides).astype(np.uint32)[:, None, None] + pattern).reshape(-1, 3)
        return Mesh(positions, triangles, outward.reshape(-1, 3)[triangles] if sides >= _SMOOTH_FROM_SIDES else None)
