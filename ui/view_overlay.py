"""What is drawn over the 3D view: sensors' outlines, the live point cloud, and why a picture is of no use."""

from typing import Any

import bpy
import gpu
from gpu_extras.batch import batch_for_shader

from ..tof_restir_addon.blender.engine.point_drawing import PointDrawing
from ..tof_restir_addon.blender.engine.sensor_view import outlines, sensor_camera
from ..tof_restir_addon.blender.export.exporter import unit_in_metres
from ..tof_restir_addon.blender.properties.values import sensor_of
from ..tof_restir_addon.errors import InputError
from . import points
from .advice import finding_in, sentence
from .plot import draw_notice, free_part

_FRUSTUM, _SOURCE = (0.3, 0.75, 1.0, 0.9), (1.0, 0.3, 0.25, 0.9)
# In the camera's Display Size.
_LENGTH = 2.5
_CLOUD = PointDrawing(gamma=2.2)


def _draw_outline(context: Any, obj: Any, unit_m: float) -> None:
    try:
        sensor = sensor_of(obj.data)
        parts = outlines(sensor_camera(context.scene, obj, sensor), sensor, _LENGTH * obj.data.display_size * unit_m)
    except InputError:  # the sensor's panel says why
        return
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    shader.bind()
    shader.uniform_float("viewportSize", (context.region.width, context.region.height))
    shader.uniform_float("lineWidth", 1.5 * context.preferences.system.ui_scale)
    for lines, color in zip(parts, (_FRUSTUM, _SOURCE), strict=True):
        if len(lines):
            shader.uniform_float("color", color)
            batch_for_shader(shader, "LINES", {"pos": lines.tolist()}).draw(shader)


def draw_in_space(context: Any) -> None:
    scene, unit_m = context.scene, unit_in_metres(context.scene)
    looked_through = context.space_data.camera if context.region_data.view_perspective == "CAMERA" else None
    with gpu.matrix.push_pop():
        gpu.matrix.scale_uniform(1 / unit_m)
        gpu.state.blend_set("ALPHA")
        gpu.state.depth_test_set("LESS_EQUAL")
        if scene.tof_restir.show_sensor:
            for obj in {scene.camera, context.view_layer.objects.active} - {None, looked_through}:
                if obj.type == "CAMERA" and obj.visible_get():
                    _draw_outline(context, obj, unit_m)
        if points.cloud:
            _CLOUD.draw(context, points.cloud.shown.points)
        gpu.state.depth_test_set("NONE")
        gpu.state.blend_set("NONE")


def draw_on_screen(context: Any) -> None:
    if finding := finding_in(context.scene):
        draw_notice(free_part(context), bpy.context.preferences.system.ui_scale, sentence(finding.message))
