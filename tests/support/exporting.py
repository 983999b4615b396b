"""Exports the open Blender scene without rendering it."""

import math

import bpy

from tof_restir import Sensor
from tof_restir.tof_restir_addon.blender.export.exporter import Exporter


def export(**sensor):
    """The scene, and its distinct warnings."""
    warnings = []
    scene = Exporter(warnings.append).export_at_rest(bpy.context.evaluated_depsgraph_get(), None, Sensor(**sensor))
    return scene, list(dict.fromkeys(warnings))


def export_moving(frame, times=None):
    """The same with velocities, at a time in frames. `times` gets each time that is evaluated."""
    scene, warnings = bpy.context.scene, []

    def set_time(frame, subframe):
        scene.frame_set(frame, subframe=subframe)
        if times is not None:
            times.append(frame + subframe)

    scene.frame_set(math.floor(frame), subframe=frame % 1)
    model, _ = Exporter(warnings.append).export(bpy.context.evaluated_depsgraph_get(), scene.camera, Sensor(), set_time)
    return model, list(dict.fromkeys(warnings))


def palette_of(scene, obj):
    return scene.palettes[scene.instances.palette[scene.instances.names.index(obj.name)]]


def material_of(obj, **sensor):
    """That of its first slot, and the scene's warnings."""
    scene, warnings = export(**sensor)
    return palette_of(scene, obj)[0], warnings


def feed_volume(shader):
    tree = shader.id_data
    tree.links.new(shader.outputs[0], tree.get_output_node("CYCLES").inputs["Volume"])
    return shader


def combined(node, kind, *inputs):
    """A node whose inputs, in order, are numbers, sockets or nodes."""
    result = node(kind)
    for socket, value in zip(result.inputs, inputs, strict=False):
        if isinstance(value, int | float):
            socket.default_value = value
        else:
            result.id_data.links.new(value.outputs[0] if isinstance(value, bpy.types.Node) else value, socket)
    return result
