"""The live point cloud's buttons, and point clouds as objects."""

from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ..tof_restir_addon.arrays import Array
from ..tof_restir_addon.blender.engine_id import ENGINE_ID
from ..tof_restir_addon.errors import InputError
from .common import CheckedOperator

if TYPE_CHECKING:
    from ..tof_restir_addon.blender.engine.live_points import LivePoints

_POLL_SECONDS = 0.1
#: While it is on.
cloud: "LivePoints | None" = None


def add_points(scene: Any, name: str, points_m: Array) -> None:
    from ..tof_restir_addon.blender.export.exporter import unit_in_metres

    mesh = bpy.data.meshes.new(name)
    mesh.vertices.add(len(points_m))
    mesh.vertices.foreach_set("co", (points_m / unit_in_metres(scene)).astype(np.float32).ravel())
    scene.collection.objects.link(bpy.data.objects.new(mesh.name, mesh))


def _on_edit(scene: Any, depsgraph: Any) -> None:
    if cloud:
        cloud.note_edits(depsgraph)


def poll_cloud() -> float | None:
    from ..tof_restir_addon.blender.engine.viewport import redraw

    if not cloud:
        return None
    is_ours = bpy.context.scene.render.engine == ENGINE_ID
    if is_ours and not bpy.app.is_job_running("RENDER") and cloud.poll(bpy.context):
        redraw("VIEW_3D", "PROPERTIES")
    return _POLL_SECONDS


def _hooks() -> tuple[tuple[Any, Any], ...]:
    return (bpy.app.handlers.depsgraph_update_post, _on_edit), (bpy.app.handlers.load_pre, stop)


def stop(*_: Any) -> None:
    global cloud
    if cloud:
        cloud.live.stop()
    cloud = None
    for handlers, handler in _hooks():
        if handler in handlers:
            handlers.remove(handler)
    if bpy.app.timers.is_registered(poll_cloud):
        bpy.app.timers.unregister(poll_cloud)


class TOF_RESTIR_OT_live_points(CheckedOperator, bpy.types.Operator):
    """Show the ranges of the scene's camera as points, which follow every change"""

    bl_idname = "tof_restir.live_points"
    bl_label = "Live Point Cloud"

    def run(self, context: Any) -> None:
        from ..tof_restir_addon.blender.engine.live_points import LivePoints
        from ..tof_restir_addon.blender.engine.viewport import redraw

        global cloud
        if cloud:
            stop()
        else:
            cloud = LivePoints()
            for handlers, handler in _hooks():
                handlers.append(handler)
            bpy.app.timers.register(poll_cloud)
        redraw("VIEW_3D")


class TOF_RESTIR_OT_keep_points(CheckedOperator, bpy.types.Operator):
    """Add the live point cloud to the scene, as an object with a vertex for each point"""

    bl_idname = "tof_restir.keep_points"
    bl_label = "Keep as Object"
    bl_options = {"UNDO"}

    def run(self, context: Any) -> None:
        if not (cloud and cloud.shown.points and len(cloud.shown.points[0])):
            raise InputError("the live point cloud has no points to keep")
        add_points(context.scene, f"Points {context.scene.frame_current:04d}", cloud.shown.points[0])


CLASSES = (TOF_RESTIR_OT_live_points, TOF_RESTIR_OT_keep_points)
