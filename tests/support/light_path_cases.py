"""Scenes whose image depends on one output of a Light Path node. As a script, it compares them on both devices."""

import json
import os
import sys
import tempfile
from functools import partial

import bpy
import numpy as np
from blender_scenes import add, add_camera, add_light, f12, new_material, paint, set_inputs
from exporting import combined, feed_volume

import tof_restir

GREY, DARK, BLACK = (0.9, 0.9, 0.9, 1), (0.1, 0.1, 0.1, 1), (0, 0, 0, 1)
UPRIGHT = 0, np.pi / 2, 0


def stage():
    """A lit wall, which is returned, over a floor of a matte, a glossy and a mirroring strip."""
    scene = bpy.context.scene
    scene.tof_restir.caustics, scene.tof_restir.max_bounces = False, 6
    add_camera((1.2, 0, 3), center_m=500, width_m=1000).rotation_euler = 0, 0.55, 0
    scene.camera.data.lens = 35
    add_light("SPOT", (1, 0, 1.2), spot_size=1.6).rotation_euler = 0, 1.5, 0
    strips = [("BsdfDiffuse", {}), ("BsdfGlossy", {"Roughness": 0.4}), ("BsdfGlossy", {"Roughness": 0})]
    for y, (kind, inputs) in zip((-1.4, 0, 1.4), strips, strict=True):
        paint(strip := add("plane", location=(0, y, 0)), kind, **inputs)
        strip.scale = 3, 0.7, 1
    return add("plane", size=5, location=(-1.5, 0, 2.5), rotation=UPRIGHT)


def scaled(node, output, scale, offset=0.0):
    """A node, whose second input is the scale."""
    product = combined(node, "Math", node("LightPath").outputs[output], scale, offset)
    product.operation = "MULTIPLY_ADD"
    return product


def mixed(obj, output, first, second, scale=1.0):
    """Two diffuse colours, or None for Transparent. Here and below, the result is the socket that scales the output."""
    node, finish = new_material(obj)
    shaders = [node("BsdfDiffuse", Color=color) if color else node("BsdfTransparent") for color in (first, second)]
    finish(combined(node, "MixShader", factor := scaled(node, output, scale), *shaders))
    return factor.inputs[1]


def colour(output, scale=1.0):
    wall = stage()
    paint(add("plane", size=0.3, location=(0.55, 0.1, 2.5)), "BsdfGlass", Roughness=0, IOR=1.2)
    return mixed(wall, output, GREY, DARK, scale)


def transparency(output, scale=1.0):
    stage()
    return mixed(add("plane", size=1.6, location=(-0.7, -0.4, 0.8), rotation=UPRIGHT), output, GREY, None, scale)


def behind_sheets():
    wall = stage()
    for x in (-0.3, -0.6):
        mixed(add("plane", size=2.4, location=(x, 0, 1.3), rotation=UPRIGHT), "Transparent Depth", None, GREY, 0.3)
    return mixed(wall, "Transparent Depth", GREY, DARK, 0.4)


def from_several_lobes(**inputs):
    """The camera sees only a floor, and only its diffuse rays find the wall bright."""
    wall, camera = stage(), bpy.context.scene.camera
    paint(add("plane", size=6, location=(0, 0, 0.01)), "BsdfPrincipled", **{"Base_Color": (0.5, 0.5, 0.5, 1)} | inputs)
    camera.location, camera.rotation_euler, camera.data.lens = (1.5, 0, 1), (0, 1, 0), 100
    return mixed(wall, "Is Diffuse Ray", BLACK, GREY)


def in_fog(output, scale=1.0):
    wall = stage()
    node, _ = new_material(add("cube", size=2, location=(-0.2, 0, 1.1)))
    feed_volume(node("VolumeScatter", Density=0.7, Color=(1, 1, 1, 1)))
    return mixed(wall, output, GREY, DARK, scale)


def ambient_stage():
    """Returns a function that adds a node to the world, and its Background, which is black."""
    stage().scale = 0.3, 0.3, 1
    scene = bpy.context.scene
    bpy.data.objects.remove(bpy.data.objects["Lamp"])
    scene.camera.data.tof_restir.source, scene.camera.data.tof_restir.scene_ambient = "flood", 1
    scene.world = bpy.data.worlds.new("World")
    scene.world.use_nodes = True
    nodes = scene.world.node_tree.nodes
    background = set_inputs(nodes["Background"], Color=GREY, Strength=0)
    return lambda kind, **inputs: set_inputs(nodes.new(f"ShaderNode{kind}"), **inputs), background


def world(output):
    node, background = ambient_stage()
    set_inputs(background, Strength=(strength := scaled(node, output, 2.0, 0.3)).outputs[0])
    return strength.inputs[1]


def awning(output, by_sun):
    _, background = ambient_stage()
    if by_sun:
        add_light("SUN", energy=2.0).rotation_euler = 0, 0.5, 0
    else:
        set_inputs(background, Strength=1)
    return mixed(add("plane", size=5, location=(1.2, -0.9, 3.2)), output, DARK, None)


_KINDS = ("Camera", "Diffuse", "Glossy", "Singular", "Reflection", "Transmission")
_DEPTHS = ("Ray", "Diffuse", "Glossy", "Transmission")
CASES = {
    **{f"colour by Is {kind} Ray": partial(colour, f"Is {kind} Ray") for kind in _KINDS},
    **{f"colour by {kind} Depth": partial(colour, f"{kind} Depth", 0.7) for kind in _DEPTHS},
    "colour by Ray Length": partial(colour, "Ray Length", 0.2),
    "colour by Transparent Depth": behind_sheets,
    **{f"clear to {kind} rays": partial(transparency, f"Is {kind} Ray") for kind in ("Camera", "Shadow", "Glossy")},
    "clear by Ray Depth": partial(transparency, "Ray Depth", 0.4),
    "clear by Ray Length": partial(transparency, "Ray Length", 0.3),
    "from plastic": from_several_lobes,
    "from a coat": partial(from_several_lobes, Roughness=0.2, Coat_Weight=1),
    "from rough half-metal": partial(from_several_lobes, Metallic=0.6, Roughness=0.8),
    "from dark half-metal": partial(from_several_lobes, Metallic=0.5, Base_Color=DARK),
    "from fog": partial(in_fog, "Is Volume Scatter Ray"),
    "in fog by Ray Depth": partial(in_fog, "Ray Depth", 0.4),
    **{f"world by Is {kind} Ray": partial(world, f"Is {kind} Ray") for kind in _KINDS[:4]},
    "sun through a Shadow ray's awning": partial(awning, "Is Shadow Ray", by_sun=True),
    "sky through a Diffuse ray's awning": partial(awning, "Is Diffuse Ray", by_sun=False),
}


def our_image():
    """And its warnings."""
    frame = f12()
    return frame["Ambient" if bpy.context.scene.world else "Steady"], frame.metadata["warnings"]


def compare_devices(folder):
    """Both draw the same random numbers."""
    errors = {}
    for name, build in CASES.items():
        bpy.ops.wm.read_factory_settings(use_empty=True)
        scene, images = bpy.context.scene, []
        scene.render.engine, scene.render.filepath, scene.tof_restir.samples = "TOF_RESTIR", f"{folder}/", 8
        scene.render.resolution_x = scene.render.resolution_y = 8
        build()
        for scene.tof_restir.device in ("cpu", "cuda"):
            image, warnings = our_image()
            assert not warnings, warnings
            images.append(image)
        errors[name] = float(np.abs(images[1] - images[0]).sum() / images[0].sum())
    return errors


if __name__ == "__main__":
    # Blender prints to the standard output too.
    with os.fdopen(os.dup(1), "w") as output, tempfile.TemporaryDirectory() as scratch:
        os.dup2(sys.stderr.fileno(), 1)
        tof_restir.register()
        json.dump(compare_devices(scratch), output)
        tof_restir.unregister()
