"""The furnished room in Blender, with textures and Principled materials, so that Cycles can render it too."""

import math
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix
from room import furnished_room

import tof_restir


def _material(albedo: float, random: np.random.Generator | None, **inputs: float) -> Any:
    """With `random` it is checkered."""
    material = bpy.data.materials.new("Material")
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    nodes, links = material.node_tree.nodes, material.node_tree.links
    sockets = nodes["Principled BSDF"].inputs
    sockets["Base Color"].default_value = (albedo, albedo, albedo, 1)
    for name, value in ({"Roughness": 0.6} | inputs).items():
        sockets[name.replace("_", " ")].default_value = value
    if random:
        checker, mapping, geometry = (
            nodes.new(f"ShaderNode{kind}") for kind in ("TexChecker", "Mapping", "NewGeometry")
        )
        checker.inputs["Scale"].default_value = random.uniform(5, 40)
        for name, shade in (("Color1", albedo), ("Color2", albedo * random.uniform(0.2, 0.8))):
            checker.inputs[name].default_value = (shade, shade, shade, 1)
        mapping.inputs["Location"].default_value = (0.0113, 0.0137, 0.0171)  # no face lies between two squares
        links.new(geometry.outputs["Position"], mapping.inputs[0])
        links.new(mapping.outputs[0], checker.inputs["Vector"])
        links.new(checker.outputs[0], sockets["Base Color"])
    return material


def _add(kind: str, material: Any, **placement: Any) -> None:
    getattr(bpy.ops.mesh, f"primitive_{kind}_add")(**placement)
    bpy.context.object.data.materials.append(material)


def _add_hard_things() -> None:
    """A mirror, a glass ball, and rods that are about a pixel thick."""
    _add("cube", _material(0.9, None, Roughness=0, Metallic=1), location=(2.48, 1.2, 1.4), scale=(0.01, 0.5, 0.45))
    _add("uv_sphere", _material(1, None, Roughness=0, Transmission_Weight=1), location=(1.2, 0.3, 0.85), radius=0.1)
    bpy.ops.object.shade_smooth()
    white = _material(0.75, None)
    for index in range(12):
        place = (0.07 * index - 0.9, 0.03 * index + 0.9, 0.5)
        _add("cylinder", white, vertices=12, location=place, radius=0.006, depth=1, rotation=(0, 0.1, 0))


def build_room(is_shiny: bool) -> None:
    """Replaces the open file. The shiny room has a polished floor and wood, and is seen from another corner."""
    tof_restir.register()
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene, room, random = bpy.context.scene, furnished_room(), np.random.default_rng(0)
    materials = []
    for index, (material,) in enumerate(room.palettes):
        closure, roughness = material.closures[0], 0.25 if is_shiny and index in (1, 2) else 0.6
        inputs = {"Roughness": roughness, "Metallic": float(closure.kind == "glossy")}
        materials.append(_material(closure.color.constant, random if index else None, **inputs))
    for index, palette, to_world in zip(
        room.instances.mesh, room.instances.palette, room.instances.to_world, strict=True
    ):
        mesh, source = bpy.data.meshes.new("Mesh"), room.meshes[index]
        mesh.from_pydata(
            (source.positions @ to_world[:, :3].T + to_world[:, 3]).tolist(), [], source.triangles.tolist()
        )
        mesh.materials.append(materials[palette])
        scene.collection.objects.link(bpy.data.objects.new("Part", mesh))

    bpy.ops.object.camera_add()
    scene.camera = camera = bpy.context.object
    camera.matrix_world, camera.data.angle = (
        Matrix([*room.camera.pose.to_world.tolist(), [0, 0, 0, 1]]),
        math.radians(70),
    )
    if is_shiny:
        camera.location, camera.rotation_euler = (-1.6, -2.0, 1.6), (math.radians(72), 0.1, math.radians(-28))
        _add_hard_things()
    bpy.ops.object.light_add(type="POINT", location=camera.location)
    bpy.context.object.data.energy = 50
