"""Why the last picture is of no use, and the buttons that mend it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import bpy
from mathutils import Matrix, Vector

from ..tof_restir_addon.blender import last_render
from ..tof_restir_addon.blender.properties.values import apply_sensor, sensor_of
from ..tof_restir_addon.errors import InputError
from .common import CheckedOperator, paragraph

if TYPE_CHECKING:
    from ..tof_restir_addon.render.findings import Finding, Mend


def finding_in(scene: Any) -> "Finding | None":
    camera, finding = last_render.findings.get(scene.name, ("", None))
    return finding if camera in bpy.data.objects else None


def forget_finding(scene: Any) -> None:
    if last_render.findings.pop(scene.name, None):
        for area in (area for window in bpy.context.window_manager.windows for area in window.screen.areas):
            area.tag_redraw()


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def draw_mends(layout: Any, finding: "Finding") -> None:
    for index, mend in enumerate(finding.mends):
        layout.operator("tof_restir.mend", text=mend.label, icon="MODIFIER", translate=False).index = index


def draw_finding(layout: Any, scene: Any) -> None:
    if finding := finding_in(scene):
        box = layout.box()
        paragraph(box, sentence(finding.message), "ERROR")
        column = box.column(align=True)
        draw_mends(column, finding)
        column.operator("tof_restir.dismiss", icon="X")


def _place(scene: Any, camera: Any, mend: "Mend") -> None:
    from ..tof_restir_addon.blender.export.exporter import unit_in_metres

    unit_m, units = unit_in_metres(scene), scene.unit_settings
    position, rotation, scale = camera.matrix_world.decompose()
    if mend.move_to:
        camera.matrix_world = Matrix.LocRotScale(Vector(mend.move_to) / unit_m, rotation, scale)
    if mend.look_at:
        rotation = (Vector(mend.look_at) / unit_m - position).to_track_quat("-Z", "Y")
        camera.matrix_world = Matrix.LocRotScale(position, rotation, scale)
    if mend.unit_factor != 1:
        if units.system == "NONE":
            units.system = "METRIC"
        units.scale_length = unit_m * mend.unit_factor


class TOF_RESTIR_OT_mend(CheckedOperator, bpy.types.Operator):
    """Make this change, so that the sensor sees the scene"""

    bl_idname = "tof_restir.mend"
    bl_label = "Mend"
    bl_options = {"UNDO", "INTERNAL"}
    __annotations__ = {"index": bpy.props.IntProperty(min=0, options={"SKIP_SAVE"})}

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        return sentence(finding.message)[:-1] if (finding := finding_in(context.scene)) else ""

    def run(self, context: Any) -> None:
        from ..tof_restir_addon.blender.engine.placing import fitted_to_scene

        scene = context.scene
        if not (finding := finding_in(scene)) or self.index >= len(finding.mends):
            raise InputError("the last render has nothing of the kind to mend")
        mend, camera = finding.mends[self.index], bpy.data.objects[last_render.findings[scene.name][0]]
        if mend.fits:
            apply_sensor(camera.data, fitted_to_scene(context, camera))
        if mend.sensor:
            follows = camera.data.tof_restir.fit_window
            apply_sensor(camera.data, replace(sensor_of(camera.data), **mend.sensor))
            camera.data.tof_restir.fit_window = follows
        for name, value in mend.settings.items():
            setattr(scene.tof_restir, name, value)
        _place(scene, camera, mend)
        forget_finding(scene)


class TOF_RESTIR_OT_dismiss(bpy.types.Operator):
    """Hide this notice until the next picture"""

    bl_idname = "tof_restir.dismiss"
    bl_label = "Dismiss"
    bl_options = {"INTERNAL"}

    def execute(self, context: Any) -> set[str]:
        forget_finding(context.scene)
        return {"FINISHED"}


CLASSES = (TOF_RESTIR_OT_mend, TOF_RESTIR_OT_dismiss)
