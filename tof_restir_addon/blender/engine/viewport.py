"""Rendered shading in the 3D viewport: the sensor's own image through the camera, and else the view as its lens.

A lidar has no lens, so every view shows its points, over its range image.
"""

import weakref
from dataclasses import replace
from functools import partial
from typing import Any

import bpy
import gpu
import numpy as np
from gpu_extras.presets import draw_texture_2d

from ...arrays import Floats
from ...errors import TofError
from ...frame.legend import HEIGHT, WIDTH, enlarged, legend_box
from ...render.live import LiveRender, Request, Shown, live_sensor, shrunk_size
from ...scene.model import Camera, Pose, Scene
from ...scene.motion import with_velocities_since
from ...sensor.model import Sensor
from .. import last_render
from ..export.exporter import Exporter, unit_in_metres
from ..properties.values import fits_window, sensor_of, settings_of_scene
from .passes import fitted
from .point_drawing import PointDrawing
from .sensor_view import live_camera, picture_place, strip_place

_POLL_SECONDS = 0.05
# A texture is blurred as it is stretched, so pixels are repeated up to this size first.
_LEAST_TEXTURE_PX, _STRIP_TEXTURE_PX = 700, (2048, 128)
_ROOM_FOR_A_NOTICE_PX = 72


def view_camera(context: Any, sensor: Sensor) -> Camera:
    view, region, unit_m = context.region_data, context.region, unit_in_metres(context.scene)
    projection = np.array(view.window_matrix)
    # The matrix maps the frustum's edges to -1 and 1.
    if view.is_perspective:
        edges = [(side + projection[axis, 2]) / projection[axis, axis] for axis in (0, 1) for side in (-1, 1)]
        clip = [unit_m * projection[2, 3] / (projection[2, 2] + side) for side in (-1, 1)]
    else:
        edges = [unit_m * (side - projection[axis, 3]) / projection[axis, axis] for axis in (0, 1) for side in (-1, 1)]
        clip = [0.0, 1e9]
    return Camera(
        Pose(np.array(view.view_matrix.inverted())[:3] * (1, 1, 1, unit_m)),
        shrunk_size((region.width, region.height), sensor),
        (edges[0], edges[1], edges[2], edges[3]),
        (clip[0], min(abs(clip[1]), 1e9)),
        not view.is_perspective,
        "Viewport",
    )


def _texture_of(picture: Floats) -> Any:
    values = np.ascontiguousarray(picture[::-1]).ravel()
    data = gpu.types.Buffer("FLOAT", len(values), values)
    return gpu.types.GPUTexture(picture.shape[1::-1], format="RGBA16F", data=data)


def redraw(*kinds: str) -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.type in kinds:
                area.tag_redraw()


def _redraw_when_new(viewport_ref: "weakref.ref[Viewport]") -> float | None:
    viewport = viewport_ref()
    if viewport is None:
        return None
    viewport.is_polling = viewport.live.is_busy
    if viewport.live.shown is not viewport.drawn:
        viewport.publish()
        redraw("VIEW_3D")
    return _POLL_SECONDS if viewport.is_polling else None


class Viewport:
    def __init__(self) -> None:
        self.live = LiveRender()
        weakref.finalize(self, self.live.stop)
        self.drawn: Shown | None = None
        self.is_polling = False
        self._exporter = Exporter(lambda message: None)  # the final render warns
        self._is_stale = True
        self._request: Request | None = None
        self._camera: Any = None
        self._texture: Any = None
        self._legend: Any = None
        self._points = PointDrawing(gamma=1.0)
        #: The names of the scene and of the camera, while the picture is that camera's own.
        self._through: tuple[str, str] | None = None
        #: The scene at this frame of the timeline and at the one shown before, which give the velocities.
        self._timeline: list[tuple[float, Scene]] = []

    def update(self, context: Any, depsgraph: Any) -> None:
        self._exporter.note_edits(depsgraph)
        self._is_stale = True

    @property
    def _lacks_velocities(self) -> bool:
        return bool(self._request and self._request.sensor.is_doppler and len(self._timeline) < 2)

    def publish(self) -> None:
        """Gives the panels the finding, if it holds for the camera itself."""
        finding = self.live.shown.finding
        if self._through and self.live.shown.is_judged and not self._lacks_velocities:
            before = last_render.findings.get(self._through[0])
            last_render.remember(*self._through, finding)
            if before != last_render.findings.get(self._through[0]):
                redraw("PROPERTIES")

    def _status(self, shown: Shown) -> str:
        if shown.picture is None:
            return shown.status
        status = "{1} x {0}, ".format(*shown.picture.shape) + shown.status
        if self._lacks_velocities:
            return f"{status} | Step the timeline to see velocities"
        return f"{status}\nFrom here, {shown.finding.problem}" if shown.finding and not self._through else status

    def _sharp(self, picture: Floats) -> Floats:
        if not (self._request and self._request.sensor.measurement_kind.is_sweep):
            return enlarged(picture, _LEAST_TEXTURE_PX)
        return fitted(picture[::-1], *_STRIP_TEXTURE_PX)

    def draw(self, engine: Any, context: Any, depsgraph: Any) -> None:
        try:
            self._submit_changes(context, depsgraph)
        except TofError as error:
            self.live.shown = Shown(None, str(error))
        shown = self.live.shown
        if shown is not self.drawn:
            self.drawn, self._texture = shown, None
            self.publish()
            if shown.picture is not None:
                self._texture = _texture_of(self._sharp(shown.picture))
                self._legend = shown.legend and _texture_of(legend_box(shown.legend))
            engine.update_stats("ToF ReSTIR", self._status(shown))
        if self._texture and self._request:
            sensor, zoom = self._request.sensor, max(round(context.preferences.system.ui_scale), 1)
            lowest = zoom * _ROOM_FOR_A_NOTICE_PX
            if sensor.measurement_kind.is_sweep:
                self._draw_points(context, shown)
                left, bottom, right, top = strip_place(context, sensor, lowest + zoom * HEIGHT)
            elif self._through:
                left, bottom, right, top = picture_place(context, self._request.scene.camera)
                lowest = max(int(bottom), lowest)
            else:
                left, bottom, right, top = 0, 0, context.region.width, context.region.height
            engine.bind_display_space_shader(depsgraph.scene)
            draw_texture_2d(self._texture, (left, bottom), right - left, top - bottom)
            if self._legend:
                corner = int(left + right - zoom * WIDTH) // 2, lowest
                draw_texture_2d(self._legend, corner, zoom * WIDTH, zoom * HEIGHT)
            engine.unbind_display_space_shader()

    def _draw_points(self, context: Any, shown: Shown) -> None:
        with gpu.matrix.push_pop(), gpu.matrix.push_pop_projection():
            gpu.matrix.load_projection_matrix(context.region_data.window_matrix)
            gpu.matrix.load_matrix(context.region_data.view_matrix)
            gpu.matrix.scale_uniform(1 / unit_in_metres(context.scene))
            self._points.draw(context, shown.points)

    def _submit_changes(self, context: Any, depsgraph: Any) -> None:
        is_camera_view = context.region_data.view_perspective == "CAMERA"
        owner = context.space_data.camera if is_camera_view else depsgraph.scene.camera
        owner = owner.evaluated_get(depsgraph) if owner and owner.type == "CAMERA" else None
        data, settings = owner and owner.data, settings_of_scene(depsgraph.scene_eval)
        sensor = (sensor_of(data) if data else Sensor()).at_frame(depsgraph.scene.frame_current)
        self._through = (
            (depsgraph.scene.name, owner.name)
            if owner and (is_camera_view or sensor.measurement_kind.is_sweep)
            else None
        )
        quick, last = live_sensor(sensor, settings), self._request
        camera = live_camera(depsgraph.scene_eval, owner, quick) if self._through else view_camera(context, quick)
        if last and not self._is_stale and last.sensor == sensor:
            if camera.same_as(self._camera):
                return
            scene = replace(last.scene, camera=camera)
        else:
            scene = self._export(depsgraph, camera, sensor, is_camera_view)
        self._request, self._camera = Request(scene, sensor, settings, not data or fits_window(data)), camera
        self._is_stale = False
        self.live.submit(self._request)
        if not self.is_polling:
            self.is_polling = True
            bpy.app.timers.register(partial(_redraw_when_new, weakref.ref(self)), first_interval=_POLL_SECONDS)

    def _export(self, depsgraph: Any, camera: Camera, sensor: Sensor, is_camera_view: bool) -> Scene:
        """A viewport may not move time, so velocities are the change since the frame shown before."""
        scene, timeline = self._exporter.export_at_rest(depsgraph, camera, sensor), depsgraph.scene
        now = timeline.frame_current_final * timeline.render.fps_base / timeline.render.fps
        self._timeline = [*[entry for entry in self._timeline if entry[0] != now][-1:], (now, scene)]
        if not sensor.is_doppler or len(self._timeline) < 2:
            return scene
        then, earlier = self._timeline[0]
        return with_velocities_since(scene, earlier if is_camera_view else replace(earlier, camera=camera), now - then)
