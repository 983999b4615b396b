"""The choice of what the picture shows."""

from typing import Any

import bpy

from ..tof_restir_addon.blender.properties.values import sensor_of
from ..tof_restir_addon.errors import InputError
from ..tof_restir_addon.frame.display import DISPLAYS, displays_of
from ..tof_restir_addon.sensor.model import Sensor


def scene_sensor(scene: Any) -> Sensor | None:
    try:
        return sensor_of(scene.camera.data) if scene.camera and scene.camera.type == "CAMERA" else None
    except InputError:  # the sensor's panel says why
        return None


class TOF_RESTIR_MT_display(bpy.types.Menu):
    """What the viewport and the render's picture show"""

    bl_label = "Display"

    def draw(self, context: Any) -> None:
        sensor = scene_sensor(context.scene)
        for name in displays_of(sensor) if sensor else DISPLAYS:
            self.layout.prop_enum(context.scene.tof_restir, "display", name)


def draw_display(layout: Any, scene: Any, in_header: bool = False) -> None:
    """A menu of the choices that apply, and the noise's switch if there is a detector."""
    sensor, settings = scene_sensor(scene), scene.tof_restir
    chosen = settings.display if not sensor or settings.display in displays_of(sensor) else "auto"
    if in_header:
        layout.menu("TOF_RESTIR_MT_display", text=f"Display: {DISPLAYS[chosen][0]}", icon="DOWNARROW_HLT")
    else:
        whole = layout.row(align=True)
        row = whole.split(factor=0.4)
        left = row.row()
        left.alignment = "RIGHT"
        left.label(text="Display")
        row.menu("TOF_RESTIR_MT_display", text=DISPLAYS[chosen][0])
        if layout.use_property_split:  # the place of the others' keyframe buttons
            whole.label(icon="BLANK1")
    if sensor and sensor.detector_kind.noise:
        layout.prop(settings, "display_noise")


CLASSES = (TOF_RESTIR_MT_display,)
