"""From a dependency graph to a Scene. Nothing in Blender's data is changed."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array, Floats
from ..scene.materials import Material
from ..scene.model import Camera, Instances, Light, Mesh, Pose, Scene
from ..scene.optics import Lens
from ..sensor.model import Sensor
from .animation import may_deform, may_move, scripts_change_frames, surfaces_are_still
from .camera import export_lens, without_scale
from .lights import export_light
from .materials import ExportedMaterial, export_material
from .meshes import MeshNeeds, Shape, read_mesh, read_shape, read_velocity_attribute, share_unchanged
from .motion import MotionProbe, SetTime, as_rows, instance_key
from .signals import Baker

_LEFT_OUT = {"CURVES": "hair", "POINTCLOUD": "a point cloud", "VOLUME": "a volume"}
_RAY_VISIBILITY = ("visible_diffuse", "visible_glossy", "visible_transmission", "visible_shadow")


def unit_in_metres(scene: Any) -> float:
    units = scene.unit_settings
    # Read as the decimal that was typed, since a float32's 0.01 is 2e-8 too small.
    return 1.0 if units.system == "NONE" else float(str(np.float32(units.scale_length)))


@dataclass(eq=False)
class _MeshEntry:
    key: Hashable
    name: str
    mesh: Mesh
    #: Only for a mesh that may deform: its first instance, its shape and its `velocity` attribute.
    instance: Hashable = None
    shape: Shape | None = None
    stated_velocities: Floats | None = None


@dataclass
class _Gathered:
    meshes: list[_MeshEntry] = field(default_factory=list)
    palettes: dict[tuple[Material, ...], int] = field(default_factory=dict)
    #: For each instance of a mesh: its key and its matrix, and its object's name and columns.
    keys: list[Hashable] = field(default_factory=list)
    matrices: list[Any] = field(default_factory=list)
    objects: list[tuple[str, int, int, bool, bool, int]] = field(default_factory=list)
    lights: list[tuple[Hashable, Any, Light]] = field(default_factory=list)

    @property
    def all_matrices(self) -> list[Any]:
        """Those of the meshes' instances, and then those of the lights."""
        return self.matrices + [matrix for _, matrix, _ in self.lights]

    def placed_lights(self, to_world: Array, motion: Array) -> tuple[Light, ...]:
        """The arguments have a row for each of `all_matrices`."""
        return tuple(
            replace(light, pose=Pose(to_world[row], motion[row]))
            for row, (_, _, light) in enumerate(self.lights, len(self.keys))
        )


class Exporter:
    """Exports one view layer frame after frame. What has not changed stays the same arrays."""

    def __init__(self, warn: Callable[[str], None], is_unedited: bool = False) -> None:
        """`is_unedited` promises that nothing but animation changes the file between frames."""
        self._warn = warn
        self._is_still = is_unedited and surfaces_are_still()
        #: If the surfaces are still, a scene that has them for each channel.
        self._still_scenes: dict[str, Scene] = {}
        self._baker = Baker()
        self._meshes: dict[Hashable, Mesh] = {}
        self._edited: set[str] = set()

    def note_edits(self, depsgraph: Any) -> None:
        """Otherwise an image, and a mesh without modifiers, is read only once."""
        if depsgraph.id_type_updated("IMAGE"):
            self._baker = Baker()
        for update in depsgraph.updates:
            if update.is_updated_geometry:
                data = getattr(update.id.original, "data", None) or update.id.original
                self._edited.add(data.name_full)

    def export_at_rest(self, depsgraph: Any, camera: Camera, sensor: Sensor) -> Scene:
        """The scene without velocities, for when time cannot be moved."""
        gathered = self._gather(depsgraph, sensor, unit_in_metres(depsgraph.scene_eval))
        to_world = as_rows(gathered.all_matrices) * unit_in_metres(depsgraph.scene_eval)
        return self._assemble(gathered, to_world, np.zeros_like(to_world), camera)

    def export(self, depsgraph: Any, camera: Any, sensor: Sensor, set_time: SetTime) -> tuple[Scene, Lens]:
        """The scene through the sensor, and the camera object's own lens."""
        scene = depsgraph.scene_eval
        unit_m, frames_per_s = unit_in_metres(scene), scene.render.fps / scene.render.fps_base
        evaluated = camera.evaluated_get(depsgraph)
        lens = export_lens(scene, evaluated, unit_m, self._warn)
        view = without_scale(as_rows([evaluated.matrix_world])[0], lens.name)
        still = self._still_scenes.get(sensor.channel)
        gathered = self._gather(depsgraph, sensor, unit_m, with_surfaces=not still)

        keys = gathered.keys + [key for key, _, _ in gathered.lights]
        shaped = {entry.instance for entry in gathered.meshes if entry.shape}
        with MotionProbe(depsgraph, set_time, camera, keys, gathered.all_matrices, shaped, self._is_still) as probe:
            motion = probe.of_instances() * (unit_m * frames_per_s)
            view_motion = probe.of_camera(view, lambda matrix: without_scale(matrix, lens.name))
            for entry in gathered.meshes:
                self._add_velocities(entry, probe, frames_per_s)
        in_metres: Array = np.array([1.0, 1.0, 1.0, unit_m])
        lens = replace(lens, pose=Pose(view * in_metres, view_motion * in_metres * frames_per_s))
        if still:
            lights = gathered.placed_lights(probe.now * unit_m, motion)
            return replace(still, lights=lights, camera=lens.camera_for(sensor)), lens
        exported = self._assemble(gathered, probe.now * unit_m, motion, lens.camera_for(sensor))
        if self._is_still:
            self._still_scenes[sensor.channel] = exported
        return exported, lens

    def _assemble(self, gathered: _Gathered, to_world: Array, motion: Array, camera: Camera) -> Scene:
        count = len(gathered.keys)
        self._edited.clear()
        self._meshes = {
            entry.key: share_unchanged(entry.mesh, self._meshes.get(entry.key)) for entry in gathered.meshes
        }
        columns = np.array([row[1:] for row in gathered.objects], np.int64).reshape(-1, 5).T
        instances = Instances(
            tuple(row[0] for row in gathered.objects),
            tuple(gathered.keys),
            columns[0],
            columns[1],
            to_world[:count],
            motion[:count],
            columns[2].astype(bool),
            columns[3].astype(bool),
            columns[4],
        )
        meshes = tuple(self._meshes[entry.key] for entry in gathered.meshes)
        return Scene(meshes, tuple(gathered.palettes), instances, gathered.placed_lights(to_world, motion), camera)

    def _gather(self, depsgraph: Any, sensor: Sensor, unit_m: float, with_surfaces: bool = True) -> _Gathered:
        gathered, channel, scripted = _Gathered(), sensor.channel, scripts_change_frames()
        override = depsgraph.view_layer_eval.material_override
        self._baker.start_frame()
        mesh_rows: dict[Hashable, int] = {}
        objects: dict[Hashable, tuple[str, int, int, bool, bool, int]] = {}

        @cache
        def palette_of(materials: tuple[Any, ...]) -> tuple[int, MeshNeeds]:
            exported = [material_of(override or material) for material in materials or (None,)]
            uv_maps, attributes = (
                [name for item in exported if (name := getattr(item, kind)) is not None]
                for kind in ("uv_map", "attribute")
            )
            needs = MeshNeeds(len(exported), max(uv_maps, default=None), max(attributes, default=None), channel)
            return gathered.palettes.setdefault(
                tuple(item.material for item in exported), len(gathered.palettes)
            ), needs

        @cache
        def material_of(material: Any) -> ExportedMaterial:
            return export_material(material, channel, self._baker, self._warn)

        for instance in depsgraph.object_instances:
            obj = instance.object
            if not (with_surfaces or obj.type == "LIGHT") or not instance.show_self:
                continue
            # Curves, text and metaballs come a second time, as instances of their meshes.
            if obj.type == "MESH":
                key, data = instance_key(instance), obj.data
                identity = (obj.name_full, data.as_pointer(), key[1] if isinstance(key, tuple) else None)
                if identity not in objects:
                    palette, needs = palette_of(tuple(slot.material for slot in obj.material_slots))
                    if (identity[1], needs) not in mesh_rows:
                        mesh_rows[identity[1], needs] = len(gathered.meshes)
                        gathered.meshes.append(self._mesh_entry(obj, key, needs, scripted))
                    owners = (obj, instance.parent) if instance.is_instance else (obj,)
                    objects[identity] = (
                        obj.name,
                        mesh_rows[identity[1], needs],
                        palette,
                        *self._flags(owners, depsgraph.view_layer),
                    )
                gathered.keys.append(key)
                gathered.matrices.append(instance.matrix_world.copy())
                gathered.objects.append(objects[identity])
            elif obj.type == "LIGHT" and sensor.source == "scene":
                if light := export_light(obj, channel, unit_m, self._warn):
                    gathered.lights.append(
                        (instance_key(instance), instance.matrix_world.copy(), replace(light, name=obj.name))
                    )
            elif obj.type in _LEFT_OUT:
                self._warn(f"object '{obj.name}' is {_LEFT_OUT[obj.type]}, which is left out; convert it to a mesh")
        return gathered

    def _flags(self, owners: tuple[Any, ...], layer: Any) -> tuple[bool, bool, int]:
        """For an object and its instancer: whether it is animated, whether the camera sees it, and its index."""
        obj, outer = owners[0], owners[-1]
        if obj.is_holdout or not all(getattr(obj, name) for name in _RAY_VISIBILITY):
            self._warn(f"object '{obj.name}' is an ordinary surface: of its ray visibility, only Camera is honoured")
        is_seen = all(owner.visible_camera for owner in owners) and not outer.original.indirect_only_get(
            view_layer=layer
        )
        return any(may_move(owner.original) for owner in owners), is_seen, obj.pass_index

    def _mesh_entry(self, obj: Any, instance: Hashable, needs: MeshNeeds, scripted: bool) -> _MeshEntry:
        data = obj.data
        stated = read_velocity_attribute(data)
        if scripted or stated is not None or may_deform(obj.original):
            shape = read_shape(data)
            return _MeshEntry(
                ("instance", instance, needs), obj.name, read_mesh(data, shape, needs), instance, shape, stated
            )
        key = ("data", obj.original.data.name_full, needs)
        kept = None if key[1] in self._edited else self._meshes.get(key)
        return _MeshEntry(key, obj.name, kept or read_mesh(data, read_shape(data), needs))

    def _add_velocities(self, entry: _MeshEntry, probe: MotionProbe, frames_per_s: float) -> None:
        if not entry.shape:
            return
        per_frame, stated = probe.of_vertices(entry.instance, entry.shape), entry.stated_velocities
        if per_frame is not None and per_frame.any():
            entry.mesh = replace(entry.mesh, velocities=np.nan_to_num(per_frame) * np.float32(frames_per_s))
        elif stated is not None and stated.any():
            entry.mesh = replace(entry.mesh, velocities=stated)
        elif per_frame is None and stated is None:
            self._warn(
                f"object '{entry.name}' changes its topology and has no 'velocity' attribute, so only its motion as "
                "a whole has a velocity"
            )
