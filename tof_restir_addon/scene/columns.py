"""Columns for a mesh that was made, and not read: that of hair or of points has one UV map and one shade."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from .mesh import Column, Mesh
from .model import Scene
from .programs import details_of


def _column(mesh: Mesh, column: Column) -> Array | float:
    weights = np.array(column.weights, np.float32)
    if column.kind == "uv":
        return 0.0 if mesh.uvs is None else mesh.uvs @ weights[:2]
    if column.kind == "generated":
        low, size = mesh.positions.min(axis=0), np.maximum(np.ptp(mesh.positions, axis=0), 1e-30)
        within: Array = (((mesh.positions - low) / size) @ weights[:3])[mesh.triangles]
        return within
    return float(weights[3]) if mesh.shades is None else mesh.shades * weights[:3].sum() + weights[3]


def meshes_with_columns(scene: Scene) -> list[Mesh]:
    """Such a mesh has one material."""
    meshes, instances = list(scene.meshes), scene.instances
    read = {material: details_of(material, "column") for material in {palette[0] for palette in scene.palettes}}
    is_reading = np.array([bool(read[palette[0]]) for palette in scene.palettes], bool)[instances.palette]
    for index, palette in dict(zip(instances.mesh[is_reading], instances.palette[is_reading], strict=True)).items():
        mesh, wanted = meshes[index], read[scene.palettes[palette][0]]
        if mesh.columns is None and len(mesh.triangles):
            columns = [np.broadcast_to(_column(mesh, column), mesh.triangles.shape) for column in wanted]
            meshes[index] = replace(mesh, columns=np.stack(columns, axis=-1).astype(np.float32))
    return meshes
