"""Geometry and materials on the device. Between frames only what changed is uploaded."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

import numpy as np

from ...arrays import Array
from ...devices.base import Buffer, Device
from ...devices.embree import Embree
from ...devices.launcher import Launcher
from ...devices.layout import constant, records, structs
from ...devices.sources import cached, fingerprint
from ...scene.columns import meshes_with_columns
from ...scene.mesh import Mesh
from ...scene.model import Instances, Scene
from .acceleration import Acceleration, AccelerationBuilder
from .array_cache import ArrayCache
from .casters import find_casters
from .materials import MaterialTables

#: In the order of the kernels' Mesh.
_arrays_of = attrgetter("positions", "triangles", "normals", "uvs", "shades", "slots", "velocities", "columns")


@dataclass(eq=False)
class Surfaces:
    #: Members of the kernels' Scene.
    members: dict[str, Any]
    #: The fastest that any vertex moves, at most, in m/s.
    top_speed: float
    #: False if no material can act as a perfect mirror or refractor.
    may_be_smooth: bool
    has_glass: bool
    #: Whether a material tells rays apart.
    follow_rays: bool
    upload_casters: Callable[[], dict[str, Any]]
    #: Everything that `members` points into.
    acceleration: Acceleration
    arrays: ArrayCache

    @cached_property
    def casters(self) -> dict[str, Any]:
        """Members of the kernels' Caustics. A lidar's many uploads never ask for them."""
        return self.upload_casters() if self.may_be_smooth else {}


def _upload_casters(device: Device, scene: Scene, usable: Array, to_world: Array) -> dict[str, Any]:
    spheres = find_casters(scene, usable, to_world)
    return {"casters": device.upload(spheres), "caster_count": len(spheres)} if len(spheres) else {}


def _mesh_records(meshes: list[Mesh], addresses: list[int]) -> Array:
    pointers = structs()["Mesh"].names or ()
    table = np.array(addresses, np.uint64).reshape(len(meshes), len(pointers) - 1)
    counts = [0 if mesh.columns is None else mesh.columns.shape[2] for mesh in meshes]
    return records("Mesh", len(meshes), column_count=counts, **dict(zip(pointers, table.T, strict=False)))


def _top_speed(scene: Scene) -> float:
    instances, speed = scene.instances, 0.0
    deforms = np.array([mesh.velocities is not None for mesh in scene.meshes], bool)[instances.mesh]
    moves = deforms | instances.motion.any(axis=(1, 2))
    for index in np.unique(instances.mesh[moves]):
        mesh, rows = scene.meshes[index], moves & (instances.mesh == index)
        reach = np.append(np.abs(mesh.positions).max(axis=0, initial=0.0), 1.0)
        bound = np.abs(instances.motion[rows]) @ reach
        if mesh.velocities is not None:
            bound += np.abs(instances.to_world[rows, :, :3]) @ np.abs(mesh.velocities).max(axis=0, initial=0.0)
        speed = max(speed, float(np.linalg.norm(bound, axis=1).max()))
    return speed


class SurfaceUploader:
    def __init__(self, launcher: Launcher, embree: Embree | None, with_bvh: bool) -> None:
        self._launcher = launcher
        self._acceleration = AccelerationBuilder(launcher.device, embree, with_bvh)
        self._albedos: Buffer | None = None
        self._last: tuple[Scene, Surfaces] | None = None

    def foresee(self, meshes: tuple[Mesh, ...], instances: Instances) -> None:
        to_world, _, handedness = _invertible(instances.to_world)
        self._acceleration.foresee(meshes, instances, handedness != 0, to_world)

    def upload(self, scene: Scene) -> Surfaces:
        """The very same object as last time if nothing has changed."""
        if self._last and scene.same_surfaces_as(self._last[0]):
            return self._last[1]
        device, instances = self._launcher.device, scene.instances
        arrays = ArrayCache(device, self._last[1].arrays if self._last else None)
        meshes = meshes_with_columns(scene)
        addresses = arrays.addresses([array for mesh in meshes for array in _arrays_of(mesh)])
        materials = MaterialTables(scene.palettes)

        to_world, to_object, handedness = _invertible(instances.to_world)
        usable = (handedness != 0) & ~materials.are_boundaries[instances.palette]
        acceleration = self._acceleration.build(scene.meshes, instances, usable, to_world)
        rows = records(
            "Instance",
            len(instances),
            to_world=to_world.swapaxes(1, 2),
            to_object=to_object.swapaxes(1, 2),
            motion=instances.motion.swapaxes(1, 2),
            handedness=handedness,
            mesh=instances.mesh,
            first_slot=materials.first_slots[instances.palette],
            placement=acceleration.placement,
            first_triangle=acceleration.first_triangle,
            seen_by_camera=instances.seen_by_camera,
            object_index=instances.object_index,
        )
        members = (
            acceleration.members
            | materials.upload(device, arrays)
            | {
                "instances": device.upload(rows),
                "meshes": device.upload(_mesh_records(meshes, addresses)),
                "albedos": self._albedo_table() if materials.needs_albedos else None,
            }
        )
        arrays.forget_earlier()
        casters = partial(_upload_casters, device, scene, usable, to_world)
        surfaces = Surfaces(
            members,
            _top_speed(scene),
            materials.may_be_smooth,
            materials.has_glass,
            materials.follow_rays,
            casters,
            acceleration,
            arrays,
        )
        self._last = scene, surfaces
        return surfaces

    def _albedo_table(self) -> Buffer:
        """A CPU needs a twentieth of a second for it, and so keeps it with the compiled kernels."""
        device = self._launcher.device
        if not self._albedos and device.kind == "cpu":
            path = cached(f"albedos-{fingerprint()}", ".bin", lambda new: device.download(self._tabulate()).tofile(new))
            self._albedos = device.upload(np.fromfile(path, np.float32))
        self._albedos = self._albedos or self._tabulate()
        return self._albedos

    def _tabulate(self) -> Buffer:
        steps = constant("ALBEDO_STEPS")
        entries = steps * steps * (steps + 1)
        table = self._launcher.device.allocate(entries * structs()["Albedo"].itemsize)
        self._launcher.run("albedo_table", "AlbedoJob", entries, albedos=table)
        return table


def _adjugates(linear: Array) -> tuple[Array, Array]:
    """With the determinants. LAPACK takes ten times as long for so small matrices, and its threads then spin."""
    columns = linear.swapaxes(1, 2)
    adjugates = np.cross(columns[:, [1, 2, 0]], columns[:, [2, 0, 1]])
    return adjugates, (adjugates[:, 0] * columns[:, 0]).sum(axis=1)


def _invertible(matrices: Array) -> tuple[Array, Array, Array]:
    """The matrices, their inverses and their determinants' signs, with a sign of 0 where nothing can be seen.

    An object scaled to zero along one axis is still a surface, so it is given a trace of thickness.
    """
    usable = np.isfinite(matrices).all(axis=(1, 2))
    to_world = np.where(usable[:, None, None], matrices, np.eye(3, 4))
    linear = to_world[:, :, :3]
    size = np.abs(linear).max(axis=(1, 2), initial=0.0)
    for row in np.flatnonzero(np.abs(_adjugates(linear)[1]) <= 1e-9 * size**3):
        left, scales, right = np.linalg.svd(linear[row])
        usable[row] &= scales[1] > 1e-7 * scales[0]
        linear[row] = left * np.maximum(scales, 1e-7 * scales[0]) @ right if usable[row] else np.eye(3)
    adjugates, determinants = _adjugates(linear)
    inverse = adjugates / determinants[:, None, None]
    to_object = np.concatenate([inverse, -(inverse * to_world[:, None, :, 3]).sum(axis=2, keepdims=True)], axis=2)
    return to_world, to_object, np.sign(determinants) * usable
