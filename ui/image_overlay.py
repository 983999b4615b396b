"""What is drawn over the Image Editor: a pixel's plot, or why the render is of no use."""

from typing import TYPE_CHECKING, Any

import bpy

from ..tof_restir_addon.blender.engine_id import ENGINE_ID
from .advice import finding_in, sentence
from .inspected import frame_behind, image_in, state
from .plot import DECADES, bar_heights, bars_box, draw_notice, draw_plot, free_part, mark_point, plot_box

if TYPE_CHECKING:
    from ..tof_restir_addon.frame.model import Frame

_STATUS_LINE_PX = 20


def axis_of(frame: "Frame", context: Any) -> tuple[Any, str]:
    camera = context.scene.camera
    in_ns = frame.axis_unit == "m" and camera and camera.type == "CAMERA" and camera.data.tof_restir.length_unit == "ns"
    return (frame.axis_ns, "ns") if in_ns else (frame.axis, frame.axis_unit)


def plotted(context: Any) -> "tuple[Frame, int, int] | None":
    """The frame, the column and the row, if a pixel is chosen and the image has bins."""
    if not state.pixel or (frame := frame_behind(context)) is None:
        return None
    _, height, width = frame.planes.shape
    return frame, min(state.pixel[0], width - 1), min(state.pixel[1], height - 1)


def draw_overlay() -> None:
    context = bpy.context
    if context.engine != ENGINE_ID or not (image := image_in(context)) or bpy.app.is_job_running("RENDER"):
        return
    scale, chosen = context.preferences.system.ui_scale, context.window_manager.tof_restir
    if not (found := plotted(context)):
        if image.type == "RENDER_RESULT" and (finding := finding_in(context.scene)):
            draw_notice(free_part(context), scale, sentence(finding.message))
        return
    frame, column, row = found
    (count, height, width), values = frame.planes.shape, frame.planes[:, row, column]
    mark_point(*context.region.view2d.view_to_region((column + 0.5) / width, 1 - (row + 0.5) / height, clip=False))
    axis, unit = axis_of(frame, context)
    draw_plot(
        plot_box(free_part(context), scale),
        scale,
        f"Pixel {column}, {row}, peak {values.max():.3g}" + f", {DECADES} decades" * chosen.logarithmic,
        bar_heights(values, chosen.logarithmic),
        DECADES if chosen.logarithmic else 1,
        min(chosen.bin, count - 1),
        (f"{axis[0]:.5g}", f"{'Frequency' if unit == 'MHz' else 'Path'} ({unit})", f"{axis[-1]:.5g}"),
    )


def make_room(context: Any, has_plot: bool, with_sidebar: bool = True) -> None:
    """Zooms the picture into what the sidebar and the plot leave free."""
    if not (context.area and image_in(context)):
        return
    region = next(region for region in context.area.regions if region.type == "WINDOW")
    left, bottom, right, top = free = free_part(context, with_sidebar)
    if has_plot:
        bottom = plot_box(free, context.preferences.system.ui_scale)[3]
    with context.temp_override(region=region):
        bpy.ops.image.view_all()
        width, height = context.space_data.image.size
        if not width:  # a render result does not tell its size
            render, top = context.scene.render, top - _STATUS_LINE_PX * context.preferences.system.ui_scale
            width, height = (
                side * render.resolution_percentage / 100 for side in (render.resolution_x, render.resolution_y)
            )
        zoom = max(0.98 * min((right - left) / width, (top - bottom) / height), 0.01)
        bpy.ops.image.view_zoom_ratio(ratio=zoom)
        bpy.ops.image.view_pan(
            offset=((region.width - left - right) / 2 / zoom, (region.height - bottom - top) / 2 / zoom)
        )


def choose_bin_at(context: Any, x: float, y: float) -> bool:
    """Whether the plot is there."""
    scale = context.preferences.system.ui_scale
    box = plot_box(free_part(context), scale)
    if not (found := plotted(context)) or x > box[2] or y > box[3]:
        return False
    left, _, right, _ = bars_box(box, scale)
    context.window_manager.tof_restir.bin = max(int((x - left) / (right - left) * len(found[0].planes)), 0)
    return True
