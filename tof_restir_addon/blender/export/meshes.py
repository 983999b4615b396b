"""Reads evaluated meshes into arrays."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, Floats
from ...scene.mesh import Mesh
from .signals import in_channel

_ATTRIBUTE_LAYOUTS = {
    "FLOAT": ("value", 1),
    "FLOAT_VECTOR": ("vector", 3),
    "FLOAT_COLOR": ("color", 4),
    "BYTE_COLOR": ("color", 4),
}


class MeshNeeds(NamedTuple):
    """What a mesh's materials read of it."""

    slot_count: int
    uv_map: str | None
    attribute: str | None
    channel: str


class Shape(NamedTuple):
    """Enough of a mesh to tell how its vertices move."""

    positions: Floats
    corners: Array

    def matches(self, other: "Shape") -> bool:
        return len(self.positions) == len(other.positions) and np.array_equal(self.corners, other.corners)


def _array(collection: Any, name: str, width: int, dtype: type = np.float32) -> Array:
    values: Array = np.empty((len(collection), width) if width > 1 else len(collection), dtype)
    collection.foreach_get(name, values.ravel())
    return values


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
    return Shape(_array(attributes["position"].data, "vector", 3), _array(corners, "value", 1, np.int32))


def read_velocity_attribute(mesh: Any) -> Floats | None:
    attribute = mesh.attributes.get("velocity")
    if attribute is None or (attribute.domain, attribute.data_type) != ("POINT", "FLOAT_VECTOR"):
        return None
    return np.nan_to_num(_array(attribute.data, "vector", 3))


def _uv_layer(mesh: Any, name: str) -> Any:
    layers = mesh.uv_layers
    return layers.get(name) or next((layer for layer in layers if layer.active_render), layers.active)


def _shades(mesh: Any, needs: MeshNeeds, places: dict[str, Array]) -> Floats | None:
    attribute = mesh.attributes.get(needs.attribute or mesh.color_attributes.default_color_name or "")
    if attribute is None or attribute.data_type not in _ATTRIBUTE_LAYOUTS or attribute.domain not in places:
        return None
    name, width = _ATTRIBUTE_LAYOUTS[attribute.data_type]
    values = in_channel(_array(attribute.data, name, width).reshape(-1, width)[:, :3], needs.channel)[:, 0]
    shades: Floats = values[places[attribute.domain]]
    return shades


class MeshReader:
    """Reads the triangles at once, and what only shading needs on request.

    Triangles with a vertex that is not finite are left out.
    """

    def __init__(self, mesh: Any, shape: Shape, needs: MeshNeeds) -> None:
        self._mesh, self._needs, self._corner_count = mesh, needs, len(shape.corners)
        #: Each triangle's three corners; None if the mesh has nothing but triangles, and they all count.
        self._corners: Array | None = None
        if self._corner_count != 3 * len(mesh.polygons):
            self._corners = _array(mesh.loop_triangles, "loops", 3, np.int32)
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
        normals = uvs = shades = slots = None
        if mesh.has_custom_normals or mesh.normals_domain != "FACE":
            normals = self._by_triangle(_array(mesh.corner_normals, "vector", 3))
        if needs.uv_map is not None and (layer := _uv_layer(mesh, needs.uv_map)):
            uvs = self._by_triangle(_array(layer.uv, "vector", 2))
        if needs.attribute is not None:
            corners, faces = self._by_triangle(np.arange(self._corner_count)), self._faces()
            places = {"POINT": triangles, "CORNER": corners, "FACE": np.repeat(faces[:, None], 3, axis=1)}
            shades = _shades(mesh, needs, places)
        if needs.slot_count > 1 and "material_index" in mesh.attributes:
            indices = _array(mesh.attributes["material_index"].data, "value", 1, np.int32)
            slots = np.clip(indices, 0, needs.slot_count - 1).take(self._faces()).view(np.uint32)
        return Mesh(self.bare.positions, triangles, normals, uvs, shades, slots)

    def _by_triangle(self, per_corner: Array) -> Array:
        if self._corners is None:
            return per_corner.reshape(-1, 3, *per_corner.shape[1:])
        return per_corner.take(self._corners, axis=0)

    def _faces(self) -> Array:
        """Of each triangle."""
        if self._is_triangulated:
            return np.arange(self._corner_count // 3)[self._kept]
        return _array(self._mesh.loop_triangle_polygons, "value", 1, np.int32)[self._kept]


def share_unchanged(mesh: Mesh, earlier: Mesh | None) -> Mesh:
    """The mesh with the earlier one's arrays wherever they are equal, or the earlier one itself."""
    if earlier is None or mesh is earlier:
        return mesh
    names = [field.name for field in fields(Mesh)]
    equal = {
        name: getattr(earlier, name) for name in names if np.array_equal(getattr(mesh, name), getattr(earlier, name))
    }
    return earlier if len(equal) == len(names) else replace(mesh, **equal)
