"""Operators that edit a sensor's gates, and match Blender's lens to it."""

from typing import Any

import bpy

from ..tof_restir_addon.blender.properties.groups import more_values
from ..tof_restir_addon.blender.properties.values import apply_sensor, sensor_of
from .advice import forget_finding
from .common import CheckedOperator, camera_in


class TOF_RESTIR_OT_fit_to_scene(CheckedOperator, bpy.types.Operator):
    """Set the gate or the bins to where most of the scene's light arrives"""

    bl_idname = "tof_restir.fit_to_scene"
    bl_label = "Fit to Scene"
    bl_options = {"REGISTER", "UNDO"}

    def run(self, context: Any) -> None:
        from ..tof_restir_addon.blender.engine.placing import fitted_to_scene

        camera = camera_in(context)
        apply_sensor(camera.data, fitted_to_scene(context, camera))
        forget_finding(context.scene)


class TOF_RESTIR_OT_gate_on_object(CheckedOperator, bpy.types.Operator):
    """Centre the gate or the bins on the selected objects. Select them first, then Shift-click the camera"""

    bl_idname = "tof_restir.gate_on_object"
    bl_label = "Gate on Object"
    bl_options = {"REGISTER", "UNDO"}

    def run(self, context: Any) -> None:
        from ..tof_restir_addon.blender.engine.placing import centered_on

        camera = camera_in(context)
        apply_sensor(camera.data, centered_on(context, camera, list(context.view_layer.objects.selected)))
        forget_finding(context.scene)


def match_lens(scene: Any, camera: Any) -> None:
    from ..tof_restir_addon.blender.engine.sensor_view import focal_length_for

    if focal_length := focal_length_for(scene, camera, sensor_of(camera.data)):
        camera.data.type, camera.data.lens = "PERSP", focal_length
        camera.data.shift_x = camera.data.shift_y = 0


class TOF_RESTIR_OT_match_lens(CheckedOperator, bpy.types.Operator):
    """Set Blender's own lens so that the camera's frame holds the sensor's view. The render does not change"""

    bl_idname = "tof_restir.match_lens"
    bl_label = "Match Blender's Lens"
    bl_options = {"REGISTER", "UNDO"}

    def run(self, context: Any) -> None:
        match_lens(context.scene, camera_in(context))


class TOF_RESTIR_OT_add_value(CheckedOperator, bpy.types.Operator):
    """Add one more, after the last"""

    bl_idname = "tof_restir.add_value"
    bl_label = "Add"
    bl_options = {"UNDO", "INTERNAL"}
    __annotations__ = {"setting": bpy.props.StringProperty(), "step": bpy.props.FloatProperty(options={"SKIP_SAVE"})}

    def run(self, context: Any) -> None:
        sensor = camera_in(context).data.tof_restir
        items = getattr(sensor, more_values(self.setting))
        last = getattr(items[-1] if items else sensor, self.setting)
        setattr(items.add(), self.setting, last + self.step)
        sensor.measurement = sensor.measurement  # tells the compositor


class TOF_RESTIR_OT_remove_value(CheckedOperator, bpy.types.Operator):
    """Remove this one"""

    bl_idname = "tof_restir.remove_value"
    bl_label = "Remove"
    bl_options = {"UNDO", "INTERNAL"}
    __annotations__ = {"setting": bpy.props.StringProperty(), "index": bpy.props.IntProperty()}

    def run(self, context: Any) -> None:
        sensor = camera_in(context).data.tof_restir
        getattr(sensor, more_values(self.setting)).remove(self.index)
        sensor.measurement = sensor.measurement  # tells the compositor


CLASSES = (
    TOF_RESTIR_OT_fit_to_scene,
    TOF_RESTIR_OT_gate_on_object,
    TOF_RESTIR_OT_match_lens,
    TOF_RESTIR_OT_add_value,
    TOF_RESTIR_OT_remove_value,
)
