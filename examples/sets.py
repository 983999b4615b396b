"""Builds the examples' small scenes in Blender. Z is up, and all surfaces are matte."""

import bpy
import numpy as np
from numpy.typing import ArrayLike

import tof_restir


def new_scene() -> None:
    """Replaces the open file with one that has only a camera."""
    tof_restir.register()
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.object.camera_add()
    bpy.context.scene.camera = bpy.context.object
    bpy.context.object.data.clip_start = 0.01


def _paint(name: str, albedo: float) -> None:
    material = bpy.data.materials.new(name)
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    nodes = material.node_tree.nodes
    matte = nodes.new("ShaderNodeBsdfDiffuse")
    matte.inputs["Color"].default_value = (albedo, albedo, albedo, 1)
    material.node_tree.links.new(matte.outputs[0], nodes["Material Output"].inputs["Surface"])
    bpy.data.objects[name].data.materials.append(material)


def add_polygon(name: str, corners: ArrayLike, albedo: float = 0.8) -> None:
    mesh, points = bpy.data.meshes.new(name), np.asarray(corners).tolist()
    mesh.from_pydata(points, [], [list(range(len(points)))])
    bpy.context.scene.collection.objects.link(bpy.data.objects.new(name, mesh))
    _paint(name, albedo)


def add_box(name: str, center: ArrayLike, size: ArrayLike, albedo: float = 0.8) -> None:
    bpy.ops.mesh.primitive_cube_add(size=1, location=np.asarray(center).tolist(), scale=np.asarray(size).tolist())
    bpy.context.object.name = name
    _paint(name, albedo)
