"""Reads evaluated meshes into arrays."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...arrays import Array, Floats
from ...scene.mesh import Column, Mesh
from .columns import ColumnReader, read_array, read_uvs

_Wanted = TypeVar("_Wanted")


class MeshReads(NamedTuple):
    """What one material reads of a mesh. A UV map of "" is the mesh's own choice."""

    uv_map: str | None = None
    shade: Column | None = None
    columns: tuple[Column, ...] = ()


class MeshNeeds(NamedTuple):
    """What the materials in a mesh's slots read of it."""

    reads: tuple[MeshReads, ...]
    channel: str

    @property
    def slot_count(self) -> int:
        return len(self.reads)

    @property
    def uv_map(self) -> str | None:
        """The first that is read, for geometry that can have only one."""
        names = [reads.uv_map for reads in self.reads if reads.uv_map is not None]
        return next(iter(names + self._names("uv")), None)

    @property
    def attribute(self) -> str | None:
        """The same for the attributes."""
        names = [reads.shade.name for reads in self.reads if reads.shade]
        return next(iter(names + self._names("color", "named", "number")), None)

    @property
    def exceeds_figures(self) -> bool:
        """Whether they read more than hair and points have."""
        several = (self._names("uv"), self._names("color", "named", "number"))
        return bool(self._names("generated")) or any(len(set(names)) > 1 for names in several)

    def _names(self, *kinds: str) -> list[str]:
        return [column.name for reads in self.reads for column in reads.columns if column.kind in kinds]


class Shape(NamedTuple):
    """Enough of a mesh to tell how its vertices move."""

    positions: Floats
    corners: Array

    def matches(self, other: "Shape") -> bool:
        return len(self.positions) == len(other.positions) and np.array_equal(self.corners, other.corners)


def mesh_of(obj: Any) -> AbstractContextManager[Any]:
    """An evaluated object's mesh. In Edit Mode its own arrays are empty, so this is a copy that ends with the block."""
    return _copied_mesh(obj) if (mesh := obj.data).is_editmode else nullcontext(mesh)


@contextmanager
def _copied_mesh(obj: Any) -> Iterator[Any]:
    try:
        yield obj.to_mesh()
    finally:
        obj.to_mesh_clear()


def read_shape(mesh: Any) -> Shape:
    attributes = mesh.attributes
    if (corners := attributes.get(".corner_vert")) is None or not len(corners := corners.data):
        return Shape(np.zeros((0, 3), np.float32), np.zeros(0, np.int32))
    return Shape(read_array(attributes["position"].data, "vector", 3), read_array(corners, "value", 1, np.int32))


def read_velocity_attribute(mesh: Any) -> Floats | None:
    attribute = mesh.attributes.get("velocity")
    if attribute is None or (attribute.domain, attribute.data_type) != ("POINT", "FLOAT_VECTOR"):
        return None
    return np.nan_to_num(read_array(attribute.data, "vector", 3))


def _by_slot(
    wanted: list[_Wanted | None], slots: Array | None, read: Callable[[_Wanted], Array | None]
) -> Array | None:
    """For each triangle, its rows of what its own slot wants. What the mesh lacks is 0."""
    keys = dict.fromkeys(key for key in (wanted[:1] if slots is None else wanted) if key is not None)
    arrays = {key: array for key in keys if (array := read(key)) is not None}
    if len(keys) < 2 or not arrays or slots is None:
        return next(iter(arrays.values()), None)
    joined = np.zeros_like(next(iter(arrays.values())))
    for key, array in arrays.items():
        rows = np.array([key == own for own in wanted])[slots]
        joined[rows] = array[rows]
    return joined


class MeshReader:
    """Reads the triangles at once, and what only shading needs on request.

    Triangles with a vertex that is not finite are left out.
    """

    def __init__(self, mesh: Any, shape: Shape, needs: MeshNeeds) -> None:
        self._mesh, self._needs, self._corner_count = mesh, needs, len(shape.corners)
        #: Each triangle's three corners; None if the mesh has nothing but triangles, and they all count.
        self._corners: Array | None = None
        if self._corner_count != 3 * len(mesh.polygons):
            self._corners = read_array(mesh.loop_triangles, "loops", 3, np.int32)
        self._kept: Array | slice = slice(None)
        self._is_triangulated, positions = self._corners is None, shape.positions
        if np.count_nonzero(np.isfinite(positions)) < positions.size:
            self._kept = np.isfinite(positions).all(axis=1)[self._by_triangle(shape.corners)].all(axis=1)
            self._corners = self._by_triangle(np.arange(self._corner_count))[self._kept]
            positions = np.nan_to_num(positions, posinf=0, neginf=0)
        self.bare = Mesh(positions, self._by_triangle(shape.corners).view(np.uint32))

    def shaded(self) -> Mesh:
        """Only until the dependency graph is evaluated again."""
        mesh, needs, triangles = self._mesh, self._needs, self.bare.triangles
        if not len(triangles):
            return self.bare
        normals = slots = None
        if mesh.has_custom_normals or mesh.normals_domain != "FACE":
            normals = self._by_triangle(read_array(mesh.corner_normals, "vector", 3))
        if needs.slot_count > 1 and "material_index" in mesh.attributes:
            indices = read_array(mesh.attributes["material_index"].data, "value", 1, np.int32)
            slots = np.clip(indices, 0, needs.slot_count - 1).take(self._faces()).view(np.uint32)
        reader, width = ColumnReader(mesh), max(len(reads.columns) for reads in needs.reads)
        uvs = _by_slot([reads.uv_map for reads in needs.reads], slots, self._uvs)
        shades = _by_slot([reads.shade for reads in needs.reads], slots, lambda shade: self._column(reader, shade))
        wanted = [reads.columns or None for reads in needs.reads]
        columns = _by_slot(wanted, slots, lambda own: self._columns(reader, own, width))
        return Mesh(self.bare.positions, triangles, normals, uvs, shades, slots, columns=columns)

    def _uvs(self, name: str) -> Array | None:
        return None if (uvs := read_uvs(self._mesh, name)) is None else self._by_triangle(uvs)

    def _column(self, reader: ColumnReader, column: Column) -> Array | None:
        if not (found := reader.read(column)):
            return None
        domain, values = found[0], np.nan_to_num(found[1]).astype(np.float32, copy=False)
        if domain == "FACE":
            return np.repeat(values[self._faces(), None], 3, axis=1)
        return self._by_triangle(values) if domain == "CORNER" else values.take(self.bare.triangles)

    def _columns(self, reader: ColumnReader, columns: tuple[Column, ...], width: int) -> Array:
        table = np.zeros((*self.bare.triangles.shape, width), np.float32)
        for index, column in enumerate(columns):
            if (values := self._column(reader, column)) is not None:
                table[..., index] = values
        return table

    def _by_triangle(self, per_corner: Array) -> Array:
        if self._corners is None:
            return per_corner.reshape(-1, 3, *per_corner.shape[1:])
        return per_corner.take(self._corners, axis=0)

    def _faces(self) -> Array:
        """Of each triangle."""
        if self._is_triangulated:
            return np.arange(self._corner_count // 3)[self._kept]
        return read_array(self._mesh.loop_triangle_polygons, "value", 1, np.int32)[self._kept]


def share_unchanged(mesh: Mesh, earlier: Mesh | None) -> Mesh:
    """The mesh with the earlier one's arrays wherever they are equal, or the earlier one itself."""
    if earlier is None or mesh is earlier:
        return mesh
    names = [field.name for field in fields(Mesh)]
    equal = {
        name: getattr(earlier, name) for name in names if np.array_equal(getattr(mesh, name), getattr(earlier, name))
    }
    return earlier if len(equal) == len(names) else replace(mesh, **equal)
