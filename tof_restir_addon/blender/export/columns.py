"""Reads a mesh's UV maps, attributes and undeformed coordinates."""

from typing import Any

import numpy as np

from ...arrays import Array
from ...scene.mesh import Column

_LAYOUTS: dict[str, tuple[str, int, type]] = {
    "FLOAT": ("value", 1, np.float32),
    "INT": ("value", 1, np.int32),
    "INT8": ("value", 1, np.int32),
    "BOOLEAN": ("value", 1, np.bool_),
    "FLOAT2": ("vector", 2, np.float32),
    "FLOAT_VECTOR": ("vector", 3, np.float32),
    "FLOAT_COLOR": ("color", 4, np.float32),
    "BYTE_COLOR": ("color", 4, np.float32),
}


def read_array(collection: Any, name: str, width: int, dtype: type = np.float32) -> Array:
    values: Array = np.empty((len(collection), width) if width > 1 else len(collection), dtype)
    collection.foreach_get(name, values.ravel())
    return values


def read_uvs(mesh: Any, name: str) -> Array | None:
    """For each corner. Without a name, of the map that is active for rendering."""
    layers = mesh.uv_layers
    layer = layers.get(name) if name else next((layer for layer in layers if layer.active_render), layers.active)
    return read_array(layer.uv, "vector", 2) if layer else None


def _generated(mesh: Any) -> Array:
    """Each vertex before any deformation, from 0 to 1 within the texture space."""
    space = mesh.texture_mesh or mesh
    size = np.array(space.texspace_size, np.float32)
    centered: Array = read_array(mesh.vertices, "undeformed_co", 3) - np.array(space.texspace_location, np.float32)
    generated: Array = centered * np.divide(0.5, size, out=np.zeros_like(size), where=size != 0) + 0.5
    return generated


class ColumnReader:
    """Reads each attribute once, however many of its channels are asked for."""

    def __init__(self, mesh: Any) -> None:
        self._mesh = mesh
        self._sources: dict[tuple[str, str], tuple[str, Array] | None] = {}

    def read(self, column: Column) -> tuple[str, Array] | None:
        """The domain, and a number for each of its items. None if the mesh has no such thing."""
        if (key := (column.kind, column.name)) not in self._sources:
            self._sources[key] = self._source(*key)
        if not (source := self._sources[key]):
            return None
        (domain, values), weights = source, np.array(column.weights, np.float32)
        width = values.shape[1]
        if column.kind == "number":
            return domain, values[:, :3].mean(axis=1) if width > 2 else values[:, 0]
        # One number is a grey, and what has no alpha is opaque.
        taken = weights[:3].sum(keepdims=True) if width == 1 else weights[:width]
        return domain, values @ taken + (weights[3] if width < 4 else 0)

    def _source(self, kind: str, name: str) -> tuple[str, Array] | None:
        mesh = self._mesh
        if kind == "generated":
            return "POINT", _generated(mesh)
        if kind == "uv":
            return None if (uvs := read_uvs(mesh, name)) is None else ("CORNER", uvs)
        attribute = mesh.attributes.get(name or (kind == "color" and mesh.color_attributes.default_color_name) or "")
        if attribute is None:
            return self._source(name, "") if name in ("generated", "uv") else None
        if attribute.data_type not in _LAYOUTS:
            return None
        member, width, dtype = _LAYOUTS[attribute.data_type]
        values = read_array(attribute.data, member, width, dtype).astype(np.float32, copy=False).reshape(-1, width)
        if attribute.domain != "EDGE":
            return attribute.domain, values
        # A vertex gets the mean of its edges.
        ends, sums = read_array(mesh.edges, "vertices", 2, np.int32), np.zeros((len(mesh.vertices), width), np.float32)
        np.add.at(sums, ends, values[:, None])
        return "POINT", sums / np.maximum(np.bincount(ends.ravel(), minlength=len(sums)), 1)[:, None]
