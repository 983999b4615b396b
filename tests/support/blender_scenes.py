"""Builds and renders Blender scenes."""

from pathlib import Path

import bpy
import numpy as np
import OpenEXR

import tof_restir

_MATTE = "Plain matte"


def link(name, data, location=(0, 0, 0), **properties):
    obj = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(obj)
    obj.location = location
    for key, value in properties.items():
        setattr(obj, key, value)
    return obj


def add(primitive, **options):
    """It is 80% diffuse in every Blender, until it gets a material of its own."""
    getattr(bpy.ops.mesh, f"primitive_{primitive}_add")(**options)
    obj = bpy.context.object
    if _MATTE in bpy.data.materials:
        obj.data.materials.append(bpy.data.materials[_MATTE])
    else:
        paint(obj, "BsdfDiffuse", _MATTE)
    return obj


def add_light(kind="POINT", location=(0, 0, 4), name="Lamp", **properties):
    light = bpy.data.lights.new(name, kind)
    light.energy, light.shadow_soft_size = 100, 0
    for key, value in properties.items():
        setattr(light, key, value)
    return link(name, light, location)


def add_camera(location=(0, 0, 4), name="Camera", **sensor):
    """It looks down."""
    camera = bpy.context.scene.camera = link(name, bpy.data.cameras.new(name), location)
    for key, value in sensor.items():
        setattr(camera.data.tof_restir, key, value)
    return camera


def floor_scene(**sensor):
    """A camera and a lamp 4 above a floor, which is returned."""
    add_camera(**sensor)
    add_light()
    return add("plane", size=20)


def set_inputs(node, **inputs):
    for name, value in inputs.items():
        socket = node.inputs[name.replace("_", " ")]
        if isinstance(value, bpy.types.NodeSocket):
            node.id_data.links.new(value, socket)
        else:
            socket.default_value = value
    return node


def new_material(obj, name="Paint"):
    """Returns a function that adds a node, and the output's Surface socket."""
    material = bpy.data.materials.new(name)
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    if obj.data.materials.keys() == [_MATTE]:
        obj.data.materials[0] = material
    else:
        obj.data.materials.append(material)
    nodes = material.node_tree.nodes
    nodes.clear()
    output = nodes.new("ShaderNodeOutputMaterial")

    def node(kind, **inputs):
        kind = "BsdfAnisotropic" if kind == "BsdfGlossy" else kind
        return set_inputs(nodes.new(f"ShaderNode{kind}"), **inputs)

    return node, lambda shader: set_inputs(output, Surface=shader.outputs[0])


def paint(obj, kind, name="Paint", **inputs):
    node, finish = new_material(obj, name)
    shader = node(kind, **inputs)
    finish(shader)
    return shader


def animate(owner, path, keys):
    """Linear keyframes from {frame: value}."""
    for frame, value in keys.items():
        setattr(owner, path, value)
        owner.keyframe_insert(path, frame=frame)
    for curve in curves_of(owner.id_data):
        for point in curve.keyframe_points:
            point.interpolation = "LINEAR"


def curves_of(data):
    action = data.animation_data.action
    return [
        curve for layer in action.layers for strip in layer.strips for bag in strip.channelbags for curve in bag.fcurves
    ]


def saved(frame):
    return Path(bpy.context.scene.render.filepath, f"frame_{frame:04d}.exr")


def f12(frame=1):
    bpy.context.scene.frame_set(frame)
    bpy.ops.render.render()
    return tof_restir.read(saved(frame))


def use_multilayer_exr(scene):
    settings = scene.render.image_settings
    if hasattr(settings, "media_type"):
        settings.media_type = "MULTI_LAYER_IMAGE"
    settings.file_format, settings.color_depth, settings.exr_codec = "OPEN_EXR_MULTILAYER", "32", "ZIP"


def blenders_result(path):
    """The channels of Blender's own render result."""
    use_multilayer_exr(bpy.context.scene)
    bpy.data.images["Render Result"].save_render(str(path))
    parts = OpenEXR.File(str(path), separate_channels=True).parts
    return {name: channel.pixels for part in parts for name, channel in part.channels.items()}


def cycles_depth():
    """Along each pixel's centre ray, and 0 where nothing is hit."""
    scene = bpy.context.scene
    scene.render.engine, scene.view_layers[0].use_pass_z = "CYCLES", True
    settings = scene.cycles
    settings.samples, settings.use_denoising = 1, False
    settings.pixel_filter_type, settings.filter_width = "GAUSSIAN", 0.01
    bpy.ops.render.render()
    depth = blenders_result(saved(0).with_name("cycles.exr"))["ViewLayer.Depth.Z"]
    scene.render.engine = "TOF_RESTIR"
    return np.where(depth > 1e9, 0, depth)


def cycles(samples=256):
    """The luminance of Cycles' image, with a box filter and nothing clamped."""
    scene = bpy.context.scene
    scene.render.engine = "CYCLES"
    settings = scene.cycles
    settings.samples, settings.use_denoising, settings.use_adaptive_sampling = samples, False, False
    settings.pixel_filter_type, settings.filter_width = "BOX", 1.0
    settings.sample_clamp_indirect = settings.blur_glossy = 0
    settings.max_bounces = settings.diffuse_bounces = settings.glossy_bounces = settings.transmission_bounces = (
        scene.tof_restir.max_bounces - 1
    )
    settings.volume_bounces = settings.max_bounces
    bpy.ops.render.render()
    channels = blenders_result(saved(0).with_name("cycles.exr"))
    scene.render.engine = "TOF_RESTIR"
    return np.stack([channels[f"ViewLayer.Combined.{c}"] for c in "RGB"], axis=-1) @ (0.2126, 0.7152, 0.0722)


class Heard(list):
    """The warnings of the renders in a block."""

    def __enter__(self):
        from tof_restir.tof_restir_addon.blender.engine.final_render import driven_by
        from tof_restir.tof_restir_addon.blender.engine.job import Job
        from tof_restir.tof_restir_addon.render.monitor import Monitor

        monitor = Monitor()
        monitor.warn = self.append
        self._driven = driven_by(Job(bpy.context.scene.name, monitor=monitor))
        self._driven.__enter__()
        return self

    def __exit__(self, *error):
        self._driven.__exit__(*error)
