"""The Image Editor's ToF tab: choose a display, step through a frame's bins, and plot a pixel."""

from typing import Any

import bpy

from ..tof_restir_addon.errors import InputError
from ..tof_restir_addon.frame.display import DISPLAYS, displays_of, legend_of, with_display
from ..tof_restir_addon.frame.legend import with_legend
from . import inspected
from .advice import draw_mends, finding_in
from .common import CheckedOperator, SidebarPanel, paragraph, row_repeats
from .image_overlay import axis_of, choose_bin_at, draw_overlay, make_room
from .inspected import frame_behind, required_frame, state
from .plot import free_part
from .points import add_points

# A sidebar that leaves less of the editor than this gives way to the plot.
_LEAST_FREE_SHARE = 0.6


def _on_change(group: Any, context: Any) -> None:
    try:
        frame = required_frame(context)
        if group.bin >= len(frame.planes):
            group.bin = len(frame.planes) - 1
        inspected.show_bin(context, frame)
    except InputError as error:
        print(f"ToF ReSTIR: {error}")


def _redraw(group: Any, context: Any) -> None:
    if context.area:
        context.area.tag_redraw()


class TofRestirInspector(bpy.types.PropertyGroup):
    __annotations__ = {
        "bin": bpy.props.IntProperty(
            name="Bin", description="The gate or bin to show, counted from 0", min=0, update=_on_change
        ),
        "normalize": bpy.props.BoolProperty(
            name="Brighten Each Bin",
            description="Expose every bin for itself, so that faint late light shows",
            update=_on_change,
        ),
        "logarithmic": bpy.props.BoolProperty(
            name="Logarithmic",
            description="Plot four decades below the peak, so that multipath shows beside the direct light",
            default=True,
            update=_redraw,
        ),
    }


class TOF_RESTIR_OT_show_bins(CheckedOperator, bpy.types.Operator):
    """Show the frame one gate or bin at a time"""

    bl_idname = "tof_restir.show_bins"
    bl_label = "Show Bins"

    def run(self, context: Any) -> None:
        context.window_manager.tof_restir.bin = int(required_frame(context).planes.sum(axis=(1, 2)).argmax())
        make_room(context, bool(state.pixel))


class TOF_RESTIR_OT_show_display(CheckedOperator, bpy.types.Operator):
    """Show this of the frame, without a new render"""

    bl_idname = "tof_restir.show_display"
    bl_label = "Display"
    __annotations__ = {
        "display": bpy.props.EnumProperty(name="Display", items=[(key, *texts) for key, texts in DISPLAYS.items()])
    }

    def run(self, context: Any) -> None:
        frame = with_display(required_frame(context), self.display, context.scene.tof_restir.display_noise)
        picture = frame["Combined"].repeat(row_repeats(frame.sensor), axis=0)
        inspected.paint(context, frame, with_legend(picture, legend_of(frame)))
        state.gain = 0.0
        make_room(context, bool(state.pixel))


class TOF_RESTIR_MT_show_display(bpy.types.Menu):
    bl_label = "Display"

    def draw(self, context: Any) -> None:
        if (frame := frame_behind(context)) is None:
            return
        for name in displays_of(frame.sensor):
            self.layout.operator("tof_restir.show_display", text=DISPLAYS[name][0]).display = name
        if "Noisy" in frame.variants:
            self.layout.separator()
            self.layout.prop(context.scene.tof_restir, "display_noise")


class TOF_RESTIR_OT_plot_pixel(CheckedOperator, bpy.types.Operator):
    """Click on the image to plot that pixel's histogram or spectrum. Right-click or Esc ends it"""

    bl_idname = "tof_restir.plot_pixel"
    bl_label = "Plot a Pixel"
    __annotations__ = {
        "position": bpy.props.FloatVectorProperty(
            size=2, options={"HIDDEN"}, description="From the bottom left, in image sizes"
        )
    }

    def run(self, context: Any) -> None:
        _, height, width = required_frame(context).planes.shape
        x, y = self.position
        if 0 <= x < 1 and 0 < y <= 1:
            state.pixel = int(x * width), int((1 - y) * height)
            _redraw(None, context)

    def invoke(self, context: Any, event: Any) -> set[str]:
        is_narrow = bool(context.area) and free_part(context)[2] < _LEAST_FREE_SHARE * context.area.width
        if is_narrow:
            context.space_data.show_region_ui = False  # which takes a moment
        make_room(context, has_plot=True, with_sidebar=not is_narrow)
        context.window.cursor_modal_set("EYEDROPPER")
        context.workspace.status_text_set(
            "Click a pixel to plot it, or the plot to show a bin. Right-click or Esc ends this"
        )
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> set[str]:
        def is_under_mouse(region: Any) -> bool:
            return bool(0 <= event.mouse_x - region.x < region.width and 0 <= event.mouse_y - region.y < region.height)

        regions = (
            {region.type: region for region in context.area.regions if is_under_mouse(region)} if context.area else {}
        )
        is_click = event.type == "LEFTMOUSE" and event.value == "PRESS"
        if is_click and set(regions) == {"WINDOW"}:
            region = regions["WINDOW"]
            x, y = event.mouse_x - region.x, event.mouse_y - region.y
            if not choose_bin_at(context, x, y):
                self.position = region.view2d.region_to_view(x, y)
                self.execute(context)
            return {"RUNNING_MODAL"}
        if is_click or event.type in ("RIGHTMOUSE", "ESC"):
            context.window.cursor_modal_restore()
            context.workspace.status_text_set(None)
            return {"FINISHED", "PASS_THROUGH"} if is_click else {"FINISHED"}
        return {"PASS_THROUGH"}


class TOF_RESTIR_OT_close_plot(bpy.types.Operator):
    """Hide the plot"""

    bl_idname = "tof_restir.close_plot"
    bl_label = "Hide the Plot"

    def execute(self, context: Any) -> set[str]:
        state.pixel = None
        _redraw(None, context)
        return {"FINISHED"}


class TOF_RESTIR_OT_add_point_cloud(CheckedOperator, bpy.types.Operator):
    """Add the frame's ranges to the scene, as an object with a vertex for each pixel"""

    bl_idname = "tof_restir.add_point_cloud"
    bl_label = "Add Point Cloud"
    bl_options = {"UNDO"}
    __annotations__ = {
        "range_pass": bpy.props.EnumProperty(
            name="Range",
            items=[
                ("Range", "True Range", "Where the surfaces are"),
                ("SensorRange", "Sensed Range", "Where a continuous-wave camera, a SPAD or a lidar finds them"),
                (
                    "NoisySensorRange",
                    "Sensed Range with Noise",
                    "Where a continuous-wave camera with a detector finds them",
                ),
            ],
        )
    }

    def run(self, context: Any) -> None:
        from ..tof_restir_addon.io.clouds.cloud import cloud_of
        from ..tof_restir_addon.io.clouds.points import point_cloud

        frame = required_frame(context)
        wants_echoes = frame.sensor.measurement_kind.is_sweep and self.range_pass != "Range"
        points = cloud_of(frame).world if wants_echoes else point_cloud(frame, self.range_pass)
        add_points(context.scene, f"{self.range_pass} {frame.metadata['frame']:04d}", points)


class TOF_RESTIR_PT_inspector(SidebarPanel, bpy.types.Panel):
    bl_label = "ToF Frame"
    bl_space_type = "IMAGE_EDITOR"

    def draw(self, context: Any) -> None:
        layout, chosen = self.layout, context.window_manager.tof_restir
        if finding := finding_in(context.scene):
            draw_mends(layout.column(align=True), finding)
        if bpy.app.is_job_running("RENDER") or (frame := frame_behind(context)) is None:
            paragraph(layout, "Render a frame, or open its EXR file, to see its bins here", "INFO")
            return
        row = layout.row(align=True)
        row.menu("TOF_RESTIR_MT_show_display")
        if has_bins := len(frame.planes) > 1 or not frame.sensor.measurement_kind.is_sweep:
            row.operator("tof_restir.show_bins")
        if frame is state.painted and state.gain:
            axis, unit = axis_of(frame, context)
            layout.prop(chosen, "bin", text=f"Bin at {axis[min(chosen.bin, len(axis) - 1)]:.5g} {unit}")
            layout.prop(chosen, "normalize")
        elif legend := legend_of(frame):
            paragraph(layout, str(legend))
        row = layout.row(align=True)
        if has_bins:
            row.operator("tof_restir.plot_pixel", icon="EYEDROPPER")
        if state.pixel:
            row.operator("tof_restir.close_plot", text="", icon="X")
            layout.prop(chosen, "logarithmic")
        layout.operator_menu_enum("tof_restir.add_point_cloud", "range_pass")


CLASSES = (
    TofRestirInspector,
    TOF_RESTIR_OT_show_bins,
    TOF_RESTIR_OT_show_display,
    TOF_RESTIR_MT_show_display,
    TOF_RESTIR_OT_plot_pixel,
    TOF_RESTIR_OT_close_plot,
    TOF_RESTIR_OT_add_point_cloud,
    TOF_RESTIR_PT_inspector,
)
_handlers: list[Any] = []


def register() -> None:
    bpy.types.WindowManager.tof_restir = bpy.props.PointerProperty(type=TofRestirInspector)
    _handlers.append(bpy.types.SpaceImageEditor.draw_handler_add(draw_overlay, (), "WINDOW", "POST_PIXEL"))


def unregister() -> None:
    del bpy.types.WindowManager.tof_restir
    bpy.types.SpaceImageEditor.draw_handler_remove(_handlers.pop(), "WINDOW")
    vars(state).update(vars(inspected.State()))
