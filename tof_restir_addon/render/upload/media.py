"""Media on the device: their tables, and a small scene for each one's boundary."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from ...arrays import Array
from ...devices.base import Buffer, Device
from ...devices.layout import pack, records, structs
from ...scene.materials import Material
from ...scene.media import PHASE_BINS, Medium
from ...scene.mesh import Mesh
from ...scene.model import Instances, Scene
from ...scene.phase import BIN_COSINES
from .surfaces import Surfaces, SurfaceUploader

_SOLID_ANGLES = -2 * np.pi * np.diff(BIN_COSINES)
# Of the points on a ray, this share is drawn evenly in angle and the rest by the phase function.
_EVEN_SWEEP = 0.4
# The chance of aiming a ray past the source: the least, and what a medium that scatters all forward adds.
_LEAST_AIM, _FORWARD_AIM = 0.05, 0.4
# Clipping a ray by so many costs about as much as tracing it.
_MOST_SIDES = 32


@dataclass(eq=False)
class Media:
    #: Members of the kernels' Scene.
    members: dict[str, Any]
    #: Those that fill all of space.
    unbounded: tuple[Medium, ...]
    scatters: bool
    top_speed: float
    #: Everything that `members` points into.
    held: list[object]


def _angle_bins(shares: Array, sizes: Array | float) -> Array:
    return records("AngleBin", PHASE_BINS, density=shares / sizes, cumulative=shares.cumsum() - shares)


@lru_cache(64)
def _tables(phase: tuple[float, ...]) -> tuple[dict[str, Array], float]:
    """The arrays of the kernels' Medium, and its `aim_chance`."""
    shares = np.array(phase) if phase else _SOLID_ANGLES / (4 * np.pi)
    # A ray's angle to the source is an even share of the angle by which the light is deflected.
    per_bin = shares / (np.arange(PHASE_BINS) + 0.5)
    aimed = per_bin[::-1].cumsum()[::-1] - per_bin / 2
    backwards = (shares / _SOLID_ANGLES)[::-1]
    sweep = _EVEN_SWEEP / PHASE_BINS + (1 - _EVEN_SWEEP) * backwards / backwards.sum()
    anisotropy = max(float(shares @ np.cos((np.arange(PHASE_BINS) + 0.5) * np.pi / PHASE_BINS)), 0.0)
    arrays = {
        "phase": _angle_bins(shares, _SOLID_ANGLES),
        "aimed": _angle_bins(aimed / aimed.sum(), 2 * np.pi**2 / PHASE_BINS),
        "sweep": np.append(0.0, sweep.cumsum()).astype(np.float32),
    }
    return arrays, _LEAST_AIM + _FORWARD_AIM * anisotropy**2


def _boundaries(scene: Scene) -> Iterator[tuple[int, Medium, Mesh]]:
    """Each instance's row, with each of its media and the triangles that have it."""
    is_filled = np.array([any(material.medium for material in palette) for palette in scene.palettes], bool)
    for row in np.flatnonzero(is_filled[scene.instances.palette]).tolist():
        mesh, palette = scene.meshes[scene.instances.mesh[row]], scene.palettes[scene.instances.palette[row]]
        for medium in dict.fromkeys(material.medium for material in palette if material.medium):
            has_it = np.array([material.medium == medium for material in palette])
            chosen = np.broadcast_to(has_it[0 if mesh.slots is None else mesh.slots], len(mesh.triangles))
            if chosen.any():
                yield row, medium, Mesh(mesh.positions, mesh.triangles if chosen.all() else mesh.triangles[chosen])


def _alone(scene: Scene, row: int, mesh: Mesh) -> Scene:
    columns = {name: column[row : row + 1] for name, column in vars(scene.instances).items() if column is not None}
    first = np.zeros(1, np.int64)
    instances = replace(Instances(**columns), mesh=first, palette=first)
    return replace(scene, meshes=(mesh,), palettes=((Material(),),), instances=instances)


def _is_open(mesh: Mesh) -> bool:
    a, b, c = mesh.positions[mesh.triangles.T]
    areas = np.cross(b - a, c - a).astype(np.float64)
    return bool(np.linalg.norm(areas.sum(axis=0)) > 0.01 * np.linalg.norm(areas, axis=1).sum())


def _sides(mesh: Mesh, to_world: Array) -> Array | None:
    """The kernels' HalfSpaces, if a few of them enclose just what the mesh does."""
    if len(mesh.triangles) > 4 * _MOST_SIDES or _is_open(mesh):
        return None
    corners = (mesh.positions @ to_world[:, :3].T + to_world[:, 3])[mesh.triangles]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) * np.sign(
        np.linalg.det(to_world[:, :3])
    )
    sizes = np.linalg.norm(areas, axis=1)
    if not (sizes > 0).all():
        return None
    normals = areas / sizes[:, None]
    offsets, heights = (normals * corners[:, 0]).sum(axis=1), normals @ corners.reshape(-1, 3).T
    if (heights.max(axis=1) - offsets > 1e-5 * np.ptp(heights, axis=1)).any():
        return None
    is_first = (normals @ normals.T > 1 - 1e-10).argmax(axis=1) == np.arange(len(normals))
    if not 4 <= is_first.sum() <= _MOST_SIDES:
        return None
    return records("HalfSpace", int(is_first.sum()), normal=normals[is_first], offset=offsets[is_first])


class MediaUploader:
    def __init__(self, device: Device, new_uploader: Callable[[], SurfaceUploader]) -> None:
        self._device, self._new_uploader = device, new_uploader
        self._uploaders: list[SurfaceUploader] = []
        self._last: tuple[Surfaces, Media] | None = None

    def upload(self, scene: Scene, surfaces: Surfaces, unbounded: tuple[Medium, ...]) -> Media:
        """The very same object as last time if nothing has changed."""
        if self._last and self._last[0] is surfaces and self._last[1].unbounded == unbounded:
            return self._last[1]
        held: list[object] = []
        entries: list[tuple[Medium, dict[str, Any]]] = [(medium, {"velocity": medium.velocity}) for medium in unbounded]
        uploaders = chain(list(self._uploaders), iter(self._another_uploader, None))
        for row, medium, mesh in _boundaries(scene):
            velocity = scene.instances.motion[row] @ np.append(mesh.positions.mean(axis=0), 1.0) + medium.velocity
            members: dict[str, Any] = {"velocity": velocity}
            if (sides := _sides(mesh, scene.instances.to_world[row])) is not None:
                members |= {"sides": self._device.upload(sides), "side_count": len(sides)}
            else:
                held.append(boundary := next(uploaders).upload(_alone(scene, row, mesh)))
                members |= {
                    "boundary": self._device.upload(pack("Scene", **boundary.members)),
                    "is_open": _is_open(mesh),
                }
            entries.append((medium, members))
        entries = [entry for entry in entries if entry[0].absorption_per_m + entry[0].scattering_per_m > 0]
        entries.sort(key=lambda entry: -entry[0].scattering_per_m)
        table = self._table(entries, held)
        media = Media(
            {"media": table, "medium_count": len(entries)},
            unbounded,
            scatters=any(medium.scattering_per_m > 0 for medium, _ in entries),
            top_speed=max((float(np.linalg.norm(members["velocity"])) for _, members in entries), default=0.0),
            held=held,
        )
        self._last = surfaces, media
        return media

    def _another_uploader(self) -> SurfaceUploader:
        self._uploaders.append(self._new_uploader())
        return self._uploaders[-1]

    def _table(self, entries: list[tuple[Medium, dict[str, Any]]], held: list[object]) -> Buffer | None:
        uploaded: dict[tuple[float, ...], dict[str, Any]] = {}
        rows = []
        for medium, members in entries:
            if medium.phase not in uploaded:
                arrays, aim_chance = _tables(medium.phase)
                buffers = {name: self._device.upload(array) for name, array in arrays.items()}
                uploaded[medium.phase] = buffers | {"aim_chance": aim_chance}
            extinction = medium.absorption_per_m + medium.scattering_per_m
            rows.append(
                pack(
                    "Medium",
                    extinction=extinction,
                    scattering=medium.scattering_per_m,
                    **members,
                    **uploaded[medium.phase],
                )
            )
        held += [uploaded, entries]
        return self._device.upload(np.concatenate(rows, dtype=structs()["Medium"])) if rows else None
