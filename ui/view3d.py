"""The 3D view: Add > ToF Sensor, the display in the tool header, and the ToF tab."""

from typing import Any

import bpy

from ..tof_restir_addon.blender.engine_id import ENGINE_ID
from ..tof_restir_addon.sensor import presets
from . import points
from .advice import draw_finding, draw_mends, finding_in
from .common import SidebarPanel, paragraph
from .display import draw_display
from .preset_menu import PresetOperator, choose_preset, draw_presets


class TOF_RESTIR_OT_add_sensor(PresetOperator, bpy.types.Operator):
    """Add a camera with this sensor where the view is, and render through it"""

    bl_idname = "tof_restir.add_sensor"
    bl_label = "Add ToF Sensor"
    bl_options = {"UNDO"}
    __annotations__ = {"preset": bpy.props.StringProperty(name="Preset", description="A preset's name, or its file")}

    def run(self, context: Any) -> None:
        scene, path = context.scene, presets.preset_path(self.preset)
        name = presets.read_preset(path).name or path.stem
        camera = bpy.data.objects.new(name, bpy.data.cameras.new(name))
        if view := getattr(context.space_data, "region_3d", None):
            camera.matrix_world = view.view_matrix.inverted()
        elif scene.camera:
            camera.matrix_world = scene.camera.matrix_world.normalized()
        else:
            camera.location = scene.cursor.location
        context.collection.objects.link(camera)
        for obj in context.selected_objects:
            obj.select_set(False)
        camera.select_set(True)
        scene.camera = context.view_layer.objects.active = camera
        scene.render.engine = ENGINE_ID
        choose_preset(self, context, camera, path, fits=True, matches_lens=True)
        if view:
            view.view_perspective = "CAMERA"


class TOF_RESTIR_MT_add(bpy.types.Menu):
    bl_label = "ToF Sensor"

    def draw(self, context: Any) -> None:
        draw_presets(self.layout, "tof_restir.add_sensor")


class TOF_RESTIR_PT_view(SidebarPanel, bpy.types.Panel):
    bl_label = "ToF Sensor"
    bl_space_type = "VIEW_3D"

    def draw(self, context: Any) -> None:
        layout = self.layout
        draw_finding(layout, context.scene)
        draw_display(layout, context.scene)
        layout.prop(context.scene.tof_restir, "show_sensor")
        column = layout.column(align=True)
        column.operator("tof_restir.live_points", icon="OUTLINER_OB_POINTCLOUD", depress=bool(points.cloud))
        if points.cloud:
            column.operator("tof_restir.keep_points")
            shown = points.cloud.shown
            paragraph(layout, f"{len(shown.points[0]):,} points" if shown.points else shown.status)
            if shown.legend:
                paragraph(layout, str(shown.legend))


def _add_menu(menu: Any, context: Any) -> None:
    menu.layout.menu("TOF_RESTIR_MT_add", icon="OUTLINER_OB_CAMERA")


def _tool_header(header: Any, context: Any) -> None:
    if context.engine != ENGINE_ID or context.mode != "OBJECT":
        return
    if finding := finding_in(context.scene):
        row = header.layout.row(align=True)
        row.alert = True
        draw_mends(row, finding)
        header.layout.operator("tof_restir.dismiss", text="", icon="X")
    if context.space_data.shading.type == "RENDERED" or points.cloud:
        draw_display(header.layout.row(), context.scene, in_header=True)


def _draw(part: str) -> None:
    context = bpy.context
    if context.engine == ENGINE_ID and context.space_data.overlay.show_overlays:
        from . import view_overlay

        getattr(view_overlay, part)(context)


CLASSES = (TOF_RESTIR_OT_add_sensor, TOF_RESTIR_MT_add, TOF_RESTIR_PT_view)
_handlers: list[Any] = []


def register() -> None:
    bpy.types.VIEW3D_MT_add.append(_add_menu)
    bpy.types.VIEW3D_HT_tool_header.append(_tool_header)
    for part, stage in (("draw_in_space", "POST_VIEW"), ("draw_on_screen", "POST_PIXEL")):
        _handlers.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (part,), "WINDOW", stage))


def unregister() -> None:
    points.stop()
    bpy.types.VIEW3D_MT_add.remove(_add_menu)
    bpy.types.VIEW3D_HT_tool_header.remove(_tool_header)
    while _handlers:
        bpy.types.SpaceView3D.draw_handler_remove(_handlers.pop(), "WINDOW")
