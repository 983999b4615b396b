"""From a dependency graph to a Scene. Nothing in Blender's data is changed."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...scene.mesh import Mesh
from ...scene.model import Camera, Instances, Pose, Scene
from ...scene.solids import Solids
from ...sensor.lens import Lens
from ...sensor.model import Sensor
from ..animation import surfaces_are_still
from .camera import export_lens, without_scale
from .gather import Gathered, Gatherer, MeshEntry, MeshKey
from .images import DamagedImageError, ImageReader
from .meshes import share_unchanged
from .motion import MotionProbe, SetTime
from .poses import as_rows
from .signals import Baker
from .unrendered import warn_of_camera, warn_of_scene

#: Is told the meshes without their shading, and their instances at rest, while the export goes on.
Foresee = Callable[[tuple[Mesh, ...], Instances], None]


def unit_in_metres(scene: Any) -> float:
    units = scene.unit_settings
    # Read as the decimal that was typed, since a float32's 0.01 is 2e-8 too small.
    return 1.0 if units.system == "NONE" else float(str(np.float32(units.scale_length)))


class Exporter:
    """Exports one view layer frame after frame. What has not changed stays the same arrays."""

    def __init__(
        self, warn: Callable[[str], None], is_unedited: bool = False, images: ImageReader | None = None
    ) -> None:
        """`is_unedited` promises that nothing but animation changes the file between frames."""
        self._warn = warn
        self._is_still = is_unedited and surfaces_are_still()
        #: If the surfaces are still, a scene that has them for each channel, and the warnings about them.
        self._still_scenes: dict[str, tuple[Scene, list[str]]] = {}
        self._baker = Baker(images or ImageReader())
        self._meshes: dict[MeshKey, Mesh] = {}
        self._solids: dict[MeshKey, Solids] = {}
        self._edited: set[str] = set()

    def note_edits(self, depsgraph: Any) -> None:
        """Otherwise an image, and a mesh without modifiers, is read only once."""
        if depsgraph.id_type_updated("IMAGE"):
            self._baker = Baker(ImageReader())
        for update in depsgraph.updates:
            if update.is_updated_geometry:
                data = getattr(update.id.original, "data", None) or update.id.original
                self._edited.add(data.name_full)

    def export_at_rest(self, depsgraph: Any, camera: Camera, sensor: Sensor) -> Scene:
        """The scene without velocities, for when time cannot be moved."""
        gathered, now = self._gather(depsgraph, sensor)
        to_world = now * unit_in_metres(depsgraph.scene_eval)
        return self._assemble(gathered, to_world, np.zeros_like(to_world), camera)

    def export(
        self, depsgraph: Any, camera: Any, sensor: Sensor, set_time: SetTime, foresee: Foresee | None = None
    ) -> tuple[Scene, Lens]:
        """The scene through the sensor, and the camera object's own lens."""
        scene = depsgraph.scene_eval
        unit_m, frames_per_s = unit_in_metres(scene), scene.render.fps / scene.render.fps_base
        evaluated = camera.evaluated_get(depsgraph)
        lens = export_lens(scene, evaluated, unit_m, self._warn)
        warn_of_camera(evaluated, self._warn)
        warn_of_scene(depsgraph, sensor.source_kind.uses_scene_lights and not sensor.scene_ambient, self._warn)
        view = without_scale(as_rows([evaluated.matrix_world])[0], lens.name)
        still, said = self._still_scenes.get(sensor.channel, (None, []))
        for message in said:
            self._warn(message)
        gathered, now = self._gather(depsgraph, sensor, not still, None if self._meshes else foresee)

        with MotionProbe(depsgraph, set_time, camera, gathered, now, self._is_still, unit_m, self._warn) as probe:
            for entry in gathered.meshes:
                self._add_velocities(entry, probe, frames_per_s)
            motion, view_motion = probe.of_poses(lambda matrix: without_scale(matrix, lens.name))
        motion *= unit_m * frames_per_s
        in_metres: Array = np.array([1.0, 1.0, 1.0, unit_m])
        lens = replace(lens, pose=Pose(view * in_metres, view_motion * in_metres * frames_per_s))
        if still:
            lights, ambient = gathered.placed_lights(now * unit_m, motion), gathered.ambient(now * unit_m, motion)
            return replace(
                still, lights=lights, camera=lens.camera_for(sensor), media=gathered.media, ambient=ambient
            ), lens
        exported = self._assemble(gathered, now * unit_m, motion, lens.camera_for(sensor))
        if self._is_still:
            self._still_scenes[sensor.channel] = exported, list(gathered.surface_warnings)
        return exported, lens

    def _assemble(self, gathered: Gathered, to_world: Array, motion: Array, camera: Camera) -> Scene:
        self._edited.clear()
        self._meshes = {
            entry.key: share_unchanged(entry.mesh, self._meshes.get(entry.key)) for entry in gathered.meshes
        }
        self._solids = {entry.key: entry.solids for entry in gathered.meshes if entry.solids}
        return Scene(
            tuple(self._meshes[entry.key] for entry in gathered.meshes),
            tuple(gathered.palettes),
            gathered.instances(to_world, motion),
            gathered.placed_lights(to_world, motion),
            camera,
            gathered.media,
            gathered.ambient(to_world, motion),
        )

    def _gather(
        self, depsgraph: Any, sensor: Sensor, with_surfaces: bool = True, foresee: Foresee | None = None
    ) -> tuple[Gathered, Array]:
        """With its `all_matrices` as an array. It starts again for each image that turns out to be damaged."""
        unit_m = unit_in_metres(depsgraph.scene_eval)
        kept = {key: mesh for key, mesh in self._meshes.items() if key[1] not in self._edited}
        while True:
            with suppress(DamagedImageError):
                with self._baker.frame():
                    gatherer = Gatherer(
                        depsgraph, sensor, unit_m, self._baker, self._warn, kept, self._is_still, self._solids
                    )
                    gathered = gatherer.gather(with_surfaces)
                    now = as_rows(gathered.all_matrices)
                    if foresee:
                        meshes = tuple(entry.mesh for entry in gathered.meshes)
                        foresee(meshes, gathered.instances(now * unit_m, np.zeros_like(now)))
                    for entry in gathered.meshes:
                        entry.read_shading()
                return gathered, now

    def _add_velocities(self, entry: MeshEntry, probe: MotionProbe, frames_per_s: float) -> None:
        if not entry.shape:
            return
        per_frame, stated = probe.of_vertices(entry), entry.stated_velocities
        if per_frame is not None and per_frame.any():
            entry.mesh = replace(entry.mesh, velocities=entry.spread(per_frame * np.float32(frames_per_s)))
        elif stated is not None and stated.any():
            entry.mesh = replace(entry.mesh, velocities=entry.spread(stated))
        elif per_frame is None and stated is None:
            self._warn(
                f"object '{entry.name}' changes its topology and has no 'velocity' attribute, so only its motion as "
                "a whole has a velocity"
            )
