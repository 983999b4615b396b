"""The point cloud of the scene's camera, rendered again whenever the scene changes, in any shading."""

from typing import Any

import bpy

from ...errors import TofError
from ...render.live import LiveRender, Request, Shown, live_sensor
from .. import last_render
from ..export.camera import require_camera
from ..export.exporter import Exporter
from ..properties.values import fits_window, sensor_of, settings_of_scene
from .sensor_view import live_camera


class LivePoints:
    def __init__(self) -> None:
        self.live = LiveRender(with_points=True)
        self.shown: Shown = self.live.shown
        self._exporter, self._is_stale = Exporter(lambda message: None), True
        #: What the last request was made from, beside the objects.
        self._moment: tuple[object, ...] | None = None

    def note_edits(self, depsgraph: Any) -> None:
        # Selecting an object updates only the scene, and so does a change of its settings, which `poll` compares.
        if any(not isinstance(update.id, bpy.types.Scene) for update in depsgraph.updates):
            self._exporter.note_edits(depsgraph)
            self._is_stale = True

    def poll(self, context: Any) -> bool:
        """Submits what has changed. True if there is something new to draw."""
        scene = context.scene
        try:
            settings, camera = settings_of_scene(scene), require_camera(scene)
            render, units = scene.render, scene.unit_settings
            size = render.resolution_x, render.resolution_y, render.resolution_percentage
            moment = scene.name, scene.frame_current, camera.name, settings, size, units.system, units.scale_length
            if self._is_stale or moment != self._moment:
                depsgraph = context.evaluated_depsgraph_get()
                self._is_stale, self._moment = False, moment
                camera = camera.evaluated_get(depsgraph)
                sensor = sensor_of(camera.data).at_frame(scene.frame_current)
                view = live_camera(scene, camera, live_sensor(sensor, settings))
                exported = self._exporter.export_at_rest(depsgraph, view, sensor)
                self.live.submit(Request(exported, sensor, settings, fits_window(camera.data)))
        except TofError as error:
            if self.live.shown.status != str(error):
                self.live.shown = Shown(None, str(error))
            self._is_stale = False
        before, self.shown = self.shown, self.live.shown
        if self.shown is before:
            return False
        # The cloud is rendered at rest, so it cannot tell that nothing moves.
        finding = self.shown.finding
        if scene.camera and self.shown.is_judged and not (finding and finding.cause == "nothing_moves"):
            last_render.remember(scene.name, scene.camera.name, finding)
        return True
