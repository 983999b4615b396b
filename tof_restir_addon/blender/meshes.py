"""Reads evaluated meshes into arrays."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..arrays import Array, Floats
from ..scene.model import Mesh
from .signals import in_channel

_ATTRIBUTE_LAYOUTS = {
    "FLOAT": ("value", 1),
    "FLOAT_VECTOR": ("vector", 3),
    "FLOAT_COLOR": ("color", 4),
    "BYTE_COLOR": ("color", 4),
}


@dataclass(frozen=True)
class MeshNeeds:
    """What a mesh's materials read of it."""

    slot_count: int
    uv_map: str | None
    attribute: str | None
    channel: str


@dataclass(frozen=True, eq=False)
class Shape:
    """Enough of a mesh to tell how its vertices move."""

    positions: Floats
    corners: Array

    def matches(self, other: "Shape") -> bool:
        return len(self.positions) == len(other.positions) and np.array_equal(self.corners, other.corners)


def _array(collection: Any, name: str, width: int, dtype: type = np.float32) -> Array:
    values: Array = np.empty(len(collection) * width, dtype)
    collection.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values


def read_shape(mesh: Any) -> Shape:
    if not mesh.loops:
        return Shape(np.zeros((0, 3), np.float32), np.zeros(0, np.int32))
    attributes = mesh.attributes
    return Shape(
        _array(attributes["position"].data, "vector", 3), _array(attributes[".corner_vert"].data, "value", 1, np.int32)
    )


def read_velocity_attribute(mesh: Any) -> Floats | None:
    attribute = mesh.attributes.get("velocity")
    if attribute is None or (attribute.domain, attribute.data_type) != ("POINT", "FLOAT_VECTOR"):
        return None
    return np.nan_to_num(_array(attribute.data, "vector", 3))


def _uvs(mesh: Any, name: str, corners: Array) -> Floats | None:
    layer = mesh.uv_layers.get(name) or next(
        (layer for layer in mesh.uv_layers if layer.active_render), mesh.uv_layers.active
    )
    return _array(layer.uv, "vector", 2).take(corners, axis=0) if layer else None


def _shades(mesh: Any, needs: MeshNeeds, places: dict[str, Array]) -> Floats | None:
    attribute = mesh.attributes.get(needs.attribute or mesh.color_attributes.default_color_name or "")
    if attribute is None or attribute.data_type not in _ATTRIBUTE_LAYOUTS or attribute.domain not in places:
        return None
    name, width = _ATTRIBUTE_LAYOUTS[attribute.data_type]
    values = in_channel(_array(attribute.data, name, width).reshape(-1, width)[:, :3], needs.channel)[:, 0]
    shades: Floats = values[places[attribute.domain]]
    return shades


def _triangulation(mesh: Any, with_faces: bool) -> tuple[Array, Array | None]:
    """Each triangle's three corners, and its face."""
    count = len(mesh.polygons)
    if len(mesh.loops) == 3 * count:
        return np.arange(3 * count, dtype=np.int32).reshape(-1, 3), np.arange(count) if with_faces else None
    faces = _array(mesh.loop_triangle_polygons, "value", 1, np.int32) if with_faces else None
    return _array(mesh.loop_triangles, "loops", 3, np.int32), faces


def read_mesh(mesh: Any, shape: Shape, needs: MeshNeeds) -> Mesh:
    """Triangles with a vertex that is not finite are left out."""
    has_slots = needs.slot_count > 1 and "material_index" in mesh.attributes
    corners, faces = _triangulation(mesh, with_faces=has_slots or needs.attribute is not None)
    positions = shape.positions
    if not np.isfinite(positions).all():
        kept = np.isfinite(positions).all(axis=1)[shape.corners[corners]].all(axis=1)
        corners, faces = corners[kept], None if faces is None else faces[kept]
        positions = np.nan_to_num(positions, posinf=0, neginf=0)
    triangles = shape.corners.take(corners).view(np.uint32)
    if not len(triangles):
        return Mesh(positions, triangles)

    normals = slots = shades = None
    if mesh.normals_domain != "FACE" or mesh.has_custom_normals:
        normals = _array(mesh.corner_normals, "vector", 3).take(corners, axis=0)
    if faces is not None and has_slots:
        indices = _array(mesh.attributes["material_index"].data, "value", 1, np.int32)
        slots = np.clip(indices, 0, needs.slot_count - 1).take(faces).view(np.uint32)
    if faces is not None and needs.attribute is not None:
        shades = _shades(
            mesh, needs, {"POINT": triangles, "CORNER": corners, "FACE": np.repeat(faces[:, None], 3, axis=1)}
        )
    return Mesh(
        positions,
        triangles,
        normals,
        None if needs.uv_map is None else _uvs(mesh, needs.uv_map, corners),
        shades,
        slots,
    )


def share_unchanged(mesh: Mesh, earlier: Mesh | None) -> Mesh:
    """The mesh with the earlier one's arrays wherever they are equal, or the earlier one itself."""
    if earlier is None or mesh is earlier:
        return mesh
    names = [field.name for field in fields(Mesh)]
    equal = {
        name: getattr(earlier, name) for name in names if np.array_equal(getattr(mesh, name), getattr(earlier, name))
    }
    return earlier if len(equal) == len(names) else replace(mesh, **equal)
