"""One pass over a dependency graph, which reads its meshes, materials and lights as they are now."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...arrays import Array, Floats
from ...render.monitor import LightWarning
from ...scene.materials import Material
from ...scene.media import Medium
from ...scene.mesh import Mesh
from ...scene.model import Ambient, Instances, Light, Pose, Sun
from ...scene.solids import Solids
from ...sensor.model import Sensor
from ..animation import may_deform, may_move, scripts_change_frames
from .lights import export_light, export_sun, is_sun
from .materials import ExportedMaterial, export_material
from .meshes import MeshNeeds, MeshReader, Shape, mesh_of, read_shape, read_velocity_attribute
from .palettes import depends_on_object, is_window, mesh_needs, palette_on
from .poses import instance_key
from .signals import Baker
from .strands import Figure, hair_systems, read_curves, read_particle_hair, read_points
from .unrendered import warn_of_light, warn_of_surface
from .visibility import Linking
from .volumes import export_medium
from .world import export_sky

#: "data" and its name or, for a mesh that may deform, "instance" and its key.
MeshKey = tuple[str, Hashable, MeshNeeds]
#: An object's name, its mesh, its palette, whether it is animated and seen, its index, and its rules for rays.
_Row = tuple[str, int, int, bool, bool, int, int, int]


class _Slots(NamedTuple):
    materials: tuple[ExportedMaterial, ...]
    needs: MeshNeeds
    #: None where each object has its own.
    palette: int | None


def _shape_of(obj: Any) -> Shape:
    with mesh_of(obj) as mesh:
        return read_shape(mesh)


@dataclass(eq=False)
class MeshEntry:
    key: MeshKey
    name: str
    mesh: Mesh
    #: Until the mesh has its shading.
    reader: MeshReader | None = None
    #: Only for a mesh that may deform: its first instance, its shape and its `velocity` attribute.
    instance: Hashable = None
    shape: Shape | None = None
    stated_velocities: Floats | None = None
    #: Only for a mesh with glass or a medium.
    solids: Solids | None = None
    #: Reads the shape at another time, and takes values from the shape's points to the mesh's vertices.
    shape_of: Callable[[Any], Shape] = _shape_of
    spread: Callable[[Floats], Floats] = np.asarray

    def read_shading(self) -> None:
        if self.reader:
            self.mesh, self.reader = self.reader.shaded(), None


@dataclass
class Gathered:
    meshes: list[MeshEntry] = field(default_factory=list)
    palettes: dict[tuple[Material, ...], int] = field(default_factory=dict)
    #: These three have an item for each instance of a mesh.
    keys: list[Hashable] = field(default_factory=list)
    matrices: list[Any] = field(default_factory=list)
    objects: list[_Row] = field(default_factory=list)
    lights: list[tuple[Hashable, Any, Light]] = field(default_factory=list)
    are_pulsed: list[bool] = field(default_factory=list)
    suns: list[Sun] = field(default_factory=list)
    sky: Array | None = None
    media: tuple[Medium, ...] = ()
    #: For the key of each instance of particle hair, that of its emitter.
    emitters: dict[Hashable, Hashable] = field(default_factory=dict)
    surface_warnings: dict[str, None] = field(default_factory=dict)

    @property
    def all_matrices(self) -> list[Any]:
        """Those of the meshes' instances, and then those of the lights."""
        return self.matrices + [matrix for _, matrix, _ in self.lights]

    def instances(self, to_world: Array, motion: Array) -> Instances:
        """Here and below, the arguments have a row for each of `all_matrices`."""
        count = len(self.keys)
        table = np.array([row[1:] for row in self.objects], np.int64).reshape(-1, 7)
        (mesh, palette, animated, seen, index), rules = table.T[:5], table[:, 5:]
        return Instances(
            tuple(row[0] for row in self.objects),
            tuple(self.keys),
            mesh,
            palette,
            to_world[:count],
            motion[:count],
            animated.astype(bool),
            seen.astype(bool),
            index,
            rules.astype(np.uint32) if rules.any() else None,
        )

    def ambient(self, to_world: Array, motion: Array) -> Ambient:
        return Ambient(self.placed_lights(to_world, motion, pulsed=False), tuple(self.suns), self.sky)

    def placed_lights(self, to_world: Array, motion: Array, pulsed: bool = True) -> tuple[Light, ...]:
        return tuple(
            replace(light, pose=Pose(to_world[row], motion[row]))
            for row, (_, _, light) in enumerate(self.lights, len(self.keys))
            if self.are_pulsed[row - len(self.keys)] == pulsed
        )


def _has_indirect_only(collection: Any) -> bool:
    return bool(collection.indirect_only) or any(map(_has_indirect_only, collection.children))


@dataclass(eq=False)
class Gatherer:
    depsgraph: Any
    sensor: Sensor
    unit_m: float
    baker: Baker
    warn: Callable[[str], None]
    #: Meshes that need not be read again, by their entries' keys.
    kept: Mapping[MeshKey, Mesh]
    #: Whether no surface in the file can change between frames.
    is_still: bool
    #: What was found out about the meshes of the frame before.
    solids: Mapping[MeshKey, Solids]

    def __post_init__(self) -> None:
        self._gathered, self._is_scripted = Gathered(), scripts_change_frames()
        self._layer, self._override = self.depsgraph.view_layer, self.depsgraph.view_layer_eval.material_override
        self._has_indirect_only = _has_indirect_only(self._layer.layer_collection)
        self._materials: dict[Any, ExportedMaterial] = {}
        self._slots: dict[tuple[Any, ...], _Slots] = {}
        self._mesh_rows: dict[Hashable, int] = {}
        self._rows: dict[Hashable, _Row] = {}
        self._linking = Linking(self._warn_of_light)
        self._has_hair = self.depsgraph.view_layer_eval.use_strand
        self._uses_lights = self.sensor.source_kind.uses_scene_lights or self.sensor.scene_ambient

    def _warn_of_surface(self, message: str) -> None:
        self._gathered.surface_warnings[message] = None
        self.warn(message)

    def _warn_of_light(self, message: str) -> None:
        self.warn(LightWarning(message))

    def gather(self, with_surfaces: bool) -> Gathered:
        """Some meshes have yet to read their shading."""
        has_particle_hair = with_surfaces and self._has_hair and bool(bpy.data.particles)
        for instance in self.depsgraph.object_instances:
            obj = instance.object
            kind = obj.type
            if has_particle_hair and kind == "MESH" and instance.show_particles:
                self._add_particle_hair(instance, obj)
            if not (with_surfaces or kind == "LIGHT") or not instance.show_self:
                continue
            # Curves, text and metaballs come a second time, as instances of their meshes.
            if kind == "MESH":
                self._add_surface(instance, obj)
            elif kind == "LIGHT" and self._uses_lights:
                self._add_light(instance, obj)
            elif kind == "POINTCLOUD":
                self._add_figure(instance, obj, None, 0, partial(read_points, obj))
            elif kind == "CURVES" and self._has_hair:
                self._add_figure(instance, obj, None, 0, partial(read_curves, obj, self.depsgraph.scene_eval))
            elif kind == "VOLUME":
                self._warn_of_surface(f"object '{obj.name}' is a volume, which is left out; convert it to a mesh")
        world = getattr(self.depsgraph.view_layer_eval, "world_override", None) or self.depsgraph.scene_eval.world
        if medium := export_medium(world, self.sensor.channel, self.unit_m, self.baker.reader, self.warn):
            self._gathered.media = (medium,)
        if self.sensor.scene_ambient:
            self._gathered.sky = export_sky(world, self.sensor.channel, self.baker.reader, self.warn)
        return self._gathered

    def _add_light(self, instance: Any, obj: Any) -> None:
        channel, pulses, matrix = self.sensor.channel, obj.data.tof_restir.emits, instance.matrix_world.copy()
        if not (pulses or self.sensor.scene_ambient):
            return
        if not is_sun(obj.data):
            if light := export_light(obj, channel, self.unit_m, self.baker.reader, self._warn_of_light):
                self._gathered.lights.append(
                    (instance_key(instance), matrix, self._linking.ruled(replace(light, name=obj.name), obj))
                )
                self._gathered.are_pulsed.append(pulses)
                warn_of_light(obj, self.depsgraph.scene_eval, self._warn_of_light)
        elif self.sensor.scene_ambient:
            self._gathered.suns.append(export_sun(obj, matrix, channel, self.baker.reader, self._warn_of_light))
            if self._linking.has_rules_for(obj):
                self._warn_of_light(
                    f"light '{obj.name}' is a sun, and is rendered without its ray visibility and linking"
                )
        else:
            self._warn_of_light(f"light '{obj.name}' is a sun, whose light has no path length, and is left out")

    def _add_surface(self, instance: Any, obj: Any) -> None:
        gathered, key, data = self._gathered, instance_key(instance), obj.data
        pointer, is_instance = data.as_pointer(), isinstance(key, tuple)
        identity = pointer, key[:2] if isinstance(key, tuple) else key
        if not (row := self._rows.get(identity)):
            materials, needs, palette = self._slots_of(tuple([slot.material for slot in obj.material_slots]))
            mesh = self._mesh_rows.setdefault((pointer, needs), len(gathered.meshes))
            if mesh == len(gathered.meshes):
                with mesh_of(obj) as readable:
                    gathered.meshes.append(self._mesh_entry(obj, readable, key, needs))
                    # Neither a copy nor an instance's mesh is sure to outlast its turn.
                    if is_instance or data.is_editmode:
                        gathered.meshes[-1].read_shading()
            if palette is None:
                solids = self._solids_of(gathered.meshes[mesh])
                palette = self._palette_index(palette_on(obj, materials, solids, self._warn_of_surface))
            flags = self._flags(obj, instance.parent if is_instance else obj, materials)
            row = self._rows[identity] = (obj.name, mesh, palette, *flags)
        gathered.keys.append(key)
        gathered.matrices.append(instance.matrix_world.copy())
        gathered.objects.append(row)

    def _add_particle_hair(self, instance: Any, obj: Any) -> None:
        for modifier in hair_systems(obj, self.depsgraph):
            slot = modifier.particle_system.settings.material - 1
            self._add_figure(
                instance, obj, modifier.name, slot, partial(read_particle_hair, obj, modifier, self.depsgraph)
            )

    def _add_figure(
        self, instance: Any, obj: Any, system: str | None, slot: int, read: Callable[[MeshNeeds], Figure]
    ) -> None:
        """Hair or points, which have one material. `system` names the modifier of particle hair."""
        gathered, carrier, pointer = self._gathered, instance_key(instance), obj.data.as_pointer()
        owners, key = carrier[:2] if isinstance(carrier, tuple) else (carrier, carrier), carrier
        if system is not None:
            key = (*owners, carrier, system)
            gathered.emitters[key] = carrier
        if not (row := self._rows.get((pointer, owners, system))):
            slots = obj.material_slots
            materials, needs, palette = self._slots_of((slots[min(slot, len(slots) - 1)].material,) if slots else ())
            mesh = self._mesh_rows.setdefault((pointer, needs, system and (owners[0], system)), len(gathered.meshes))
            if needs.exceeds_figures:
                self._warn_of_surface(
                    f"object '{obj.name}' has hair or points, which get one UV map, one grey attribute, and Generated"
                    " coordinates that span their own bounds"
                )
            if mesh == len(gathered.meshes):
                made = read(needs)
                entry = MeshEntry(("instance", key, needs), obj.name, made.mesh, None, carrier, made.shape, made.stated)
                entry.shape_of, entry.spread = made.shape_of, made.spread
                gathered.meshes.append(entry)
            if palette is None:
                solids = self._solids_of(gathered.meshes[mesh])
                palette = self._palette_index(palette_on(obj, materials, solids, self._warn_of_surface))
            flags = self._flags(obj, instance.parent if instance.is_instance else obj, materials)
            row = self._rows[pointer, owners, system] = (obj.name, mesh, palette, *flags)
        gathered.keys.append(key)
        gathered.matrices.append(instance.matrix_world.copy())
        gathered.objects.append(row)

    def _slots_of(self, materials: tuple[Any, ...]) -> _Slots:
        if known := self._slots.get(materials):
            return known
        exported = tuple(self._material_of(self._override or material) for material in materials or (None,))
        index = None if depends_on_object(exported) else self._palette_index(tuple(item.material for item in exported))
        needs = mesh_needs(exported, self.sensor.channel)
        return self._slots.setdefault(materials, _Slots(exported, needs, index))

    def _palette_index(self, palette: tuple[Material, ...]) -> int:
        return self._gathered.palettes.setdefault(palette, len(self._gathered.palettes))

    def _solids_of(self, entry: MeshEntry) -> Solids:
        if not entry.solids:
            entry.read_shading()  # for its slots
            earlier = self.solids.get(entry.key)
            entry.solids = earlier if earlier and earlier.describes(entry.mesh) else Solids(entry.mesh)
        return entry.solids

    def _material_of(self, material: Any) -> ExportedMaterial:
        if material not in self._materials:
            self._materials[material] = export_material(
                material, self.sensor.channel, self.unit_m, self.baker, self._warn_of_surface
            )
            # A sensor's own source has one wavelength, for which one number is right.
            if self._materials[material].is_filter and self._uses_lights:
                self._warn_of_surface(
                    LightWarning(
                        f"material '{material.name}' colours the light that passes it, and dims it each time as its"
                        " grey would; the sensor's channel can pick one colour"
                    )
                )
        return self._materials[material]

    def _flags(self, obj: Any, outer: Any, materials: tuple[ExportedMaterial, ...]) -> tuple[bool, bool, int, int, int]:
        """The end of a row. `outer` is the object's instancer, or itself."""
        warn_of_surface(obj, outer, self._warn_of_surface)
        is_seen = obj.visible_camera and (outer is obj or outer.visible_camera)
        if is_seen and self._has_indirect_only:
            is_seen = not outer.original.indirect_only_get(view_layer=self._layer)
        is_animated = not self.is_still and (may_move(obj.original) or (outer is not obj and may_move(outer.original)))
        return (
            is_animated,
            is_seen,
            obj.pass_index,
            *self._linking.rules_of(obj, outer, partial(is_window, obj, materials)),
        )

    def _mesh_entry(self, obj: Any, data: Any, instance: Hashable, needs: MeshNeeds) -> MeshEntry:
        if not self.is_still:
            stated = read_velocity_attribute(data)
            if self._is_scripted or stated is not None or may_deform(obj.original):
                shape = read_shape(data)
                reader = MeshReader(data, shape, needs)
                return MeshEntry(("instance", instance, needs), obj.name, reader.bare, reader, instance, shape, stated)
        key = ("data", obj.original.data.name_full, needs)
        if kept := self.kept.get(key):
            return MeshEntry(key, obj.name, kept)
        reader = MeshReader(data, read_shape(data), needs)
        return MeshEntry(key, obj.name, reader.bare, reader)
