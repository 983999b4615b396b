"""Acceleration structures, kept from frame to frame.

Still meshes that are placed once are merged into one group in world space, which traces much faster than
overlapping instances. Every other mesh has a group of its own, shared by its instances.
"""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Array, Floats
from ...devices.base import Buffer, Device
from ...devices.embree import Embree, EmbreeInstances, EmbreeMesh
from ...devices.layout import constant, pack, structs
from ...scene.mesh import Mesh
from ...scene.model import Instances
from .bvh import Bvh, build_bvh, build_triangle_bvh, merge_meshes

# So small a scene is merged whole: building its tree again costs less than tracing through two levels.
_FEW_TRIANGLES = 1000
_BUILDERS = ThreadPoolExecutor(thread_name_prefix="tof-restir-trees")


@dataclass(eq=False)
class Group:
    """Triangles with their trees."""

    positions: Floats
    triangles: Array
    bounds: Array
    bvh: Bvh | None = None
    #: The members of the kernels' Placement.
    buffers: dict[str, Any] = field(default_factory=dict)
    embree: EmbreeMesh | None = None
    #: The tree of the shape before. Embree refits in place and history still traces that one, so a deforming
    #: mesh alternates between two.
    spare_embree: EmbreeMesh | None = None


@dataclass(eq=False)
class Merged:
    group: Group
    rows: Array
    meshes: list[Mesh]
    to_world: Array
    first_triangles: Array
    owners: Buffer
    #: Set if the group's trees are built on another thread.
    building: Future[None] | None = None


@dataclass(eq=False)
class Acceleration:
    #: Members of the kernels' Scene.
    members: dict[str, Any]
    #: For each instance.
    placement: Array
    first_triangle: Array
    groups: list[Group]
    #: (2, 3): the low and the high corner around everything.
    bounds: Array

    @property
    def has_bvh(self) -> bool:
        return all(group.bvh for group in self.groups)


class AccelerationBuilder:
    def __init__(self, device: Device, embree: Embree | None, with_bvh: bool) -> None:
        self._device, self._embree = device, embree
        self._with_bvh = with_bvh or embree is None
        self._merged: Merged | None = None
        self._groups: list[Group] = []

    def foresee(self, meshes: tuple[Mesh, ...], instances: Instances, usable: Array, matrices: Array) -> None:
        """Builds the merged group's trees on another thread. `build` takes them if its triangles are the same."""
        _, merges = _placed_and_merged(meshes, instances, usable)
        self._merge(meshes, instances, np.flatnonzero(merges), matrices[merges], in_background=True)

    def build(self, meshes: tuple[Mesh, ...], instances: Instances, usable: Array, matrices: Array) -> Acceleration:
        """Acceleration over the instances for which `usable` is set, with `matrices` as their transforms."""
        placed_rows, merges = _placed_and_merged(meshes, instances, usable)
        rows = np.flatnonzero(placed_rows & ~merges)
        merged = self._merge(meshes, instances, np.flatnonzero(merges), matrices[merges])
        own, group_of_row = np.unique(instances.mesh[rows], return_inverse=True)
        groups = self._own_groups([meshes[index] for index in own])
        if merged and merged.building:
            merged.building.result()

        placement, first_triangle = np.full(len(instances), len(rows)), np.zeros(len(instances), np.uint32)
        placement[rows] = np.arange(len(rows))
        owners, to_world = rows, matrices[rows]
        members: dict[str, Any] = {}
        if self._embree:
            members["embree"] = self._embree_members(self._embree, merged, [groups[i] for i in group_of_row], to_world)
        if merged:
            first_triangle[merged.rows] = merged.first_triangles
            members["merged_owners"] = merged.owners
            owners, group_of_row = np.append(rows, constant("NONE")), np.append(group_of_row, len(groups))
            to_world, groups = np.concatenate([to_world, np.eye(3, 4)[None]]), [*groups, merged.group]

        placed = np.frombuffer(
            b"".join(pack("Placement", **group.buffers).tobytes() for group in groups), structs()["Placement"]
        )
        placements = placed[group_of_row]
        placements["instance"] = owners
        members["placements"] = self._device.upload(placements)
        if not groups:
            return Acceleration(members, placement, first_triangle, groups, np.zeros((2, 3)))
        boxes = placed_boxes(np.array([group.bounds for group in groups])[group_of_row], to_world)
        if self._with_bvh:
            areas = np.array([group.bvh.total_area for group in groups if group.bvh])[group_of_row]
            areas *= np.abs(np.linalg.det(to_world[:, :, :3])) ** (2 / 3)
            members["top"] = build_bvh(boxes, areas, leaf_size=1).upload(self._device)
        return Acceleration(
            members, placement, first_triangle, groups, np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
        )

    def _merge(
        self,
        all_meshes: tuple[Mesh, ...],
        instances: Instances,
        rows: Array,
        to_world: Array,
        in_background: bool = False,
    ) -> Merged | None:
        meshes = [all_meshes[index] for index in instances.mesh[rows].tolist()]
        kept = self._merged
        if (
            kept
            and np.array_equal(kept.rows, rows)
            and np.array_equal(kept.to_world, to_world)
            and all(
                a.positions is b.positions and a.triangles is b.triangles
                for a, b in zip(meshes, kept.meshes, strict=True)
            )
        ):
            return kept
        self._merged = None
        if meshes:
            counts = np.array([len(mesh.triangles) for mesh in meshes])
            group = self._bare_group(
                *merge_meshes([m.positions for m in meshes], [m.triangles for m in meshes], to_world)
            )
            owners = self._device.upload(np.repeat(rows.astype(np.uint32), counts))
            merged = Merged(group, rows, meshes, to_world, counts.cumsum() - counts, owners)
            if in_background:
                merged.building = _BUILDERS.submit(self._add_trees, group)
            else:
                self._add_trees(group)
            self._merged = merged
        return self._merged

    def _own_groups(self, meshes: list[Mesh]) -> list[Group]:
        unchanged = {(id(group.positions), id(group.triangles)): group for group in self._groups}
        wanted = {(id(mesh.positions), id(mesh.triangles)) for mesh in meshes}
        outdated = {key[1]: group for key, group in unchanged.items() if key not in wanted}
        self._groups = [
            unchanged.get((id(mesh.positions), id(mesh.triangles)))
            or self._group(mesh.positions, mesh.triangles, outdated.pop(id(mesh.triangles), None))
            for mesh in meshes
        ]
        return self._groups

    def _group(self, positions: Floats, triangles: Array, before: Group | None) -> Group:
        columns = np.ascontiguousarray(positions.T)
        group = self._bare_group(positions, triangles, np.array([columns.min(axis=1), columns.max(axis=1)]), before)
        self._add_trees(group, before)
        return group

    def _bare_group(self, positions: Floats, triangles: Array, bounds: Array, before: Group | None = None) -> Group:
        """With `before`, the same triangles in another shape, the trees will be refitted."""
        group = Group(positions, triangles, bounds.astype(np.float64))
        if self._embree:
            spare = before.spare_embree if before else None
            if spare and spare.deforms and len(positions) == spare.vertex_count:
                spare.move_vertices(positions)
                group.embree = spare
            else:
                group.embree = EmbreeMesh(self._embree, positions, triangles, deforms=before is not None)
            group.spare_embree = before.embree if before else None
        return group

    def _add_trees(self, group: Group, before: Group | None = None) -> None:
        if group.embree:
            group.embree.commit()
        if self._with_bvh:
            corners = group.positions[group.triangles]
            group.bvh = build_triangle_bvh(corners, before.bvh if before else None)
            group.buffers = {
                "bvh": group.bvh.upload(self._device),
                "triangles": self._device.upload(corners[group.bvh.items]),
            }

    @staticmethod
    def _embree_members(embree: Embree, merged: Merged | None, groups: list[Group], to_world: Array) -> dict[str, Any]:
        meshes = [group.embree for group in groups if group.embree]
        return {
            "intersect": embree.intersect,
            "occluded": embree.occluded,
            "occluded_packet": embree.occluded_packet,
            "merged": merged.group.embree if merged else None,
            "instanced": EmbreeInstances(embree, meshes, to_world) if meshes else None,
        }


def _placed_and_merged(meshes: tuple[Mesh, ...], instances: Instances, usable: Array) -> tuple[Array, Array]:
    """For each instance, whether it is in the trees, and whether it is in the merged group."""
    sizes = np.array([len(mesh.triangles) for mesh in meshes], int)[instances.mesh]
    placed = usable & (sizes > 0)
    if sizes.sum() < _FEW_TRIANGLES:
        return placed, placed
    is_still = np.array([mesh.velocities is None for mesh in meshes], bool)
    is_still &= np.bincount(instances.mesh, minlength=len(meshes)) == 1
    return placed, placed & is_still[instances.mesh] & ~instances.animated & ~instances.motion.any(axis=(1, 2))


def placed_boxes(bounds: Array, to_world: Array) -> Array:
    linear = to_world[:, :, :3]
    center = np.einsum("nij,nj->ni", linear, bounds.mean(axis=1)) + to_world[:, :, 3]
    extent = np.einsum("nij,nj->ni", np.abs(linear), 0.5 * (bounds[:, 1] - bounds[:, 0]))
    return np.stack([center - extent, center + extent], axis=1)
