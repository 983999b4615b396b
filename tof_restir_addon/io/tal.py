"""Captures for y-tal, the library for non-line-of-sight reconstruction."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from ..arrays import Array, Floats
from ..errors import InputError
from ..frame.model import Frame
from ..sensor.measurements.transient import Transient
from ..system.atomic import replacing
from .clouds.points import point_cloud

# y-tal's codes for H as (T, Sx, Sy), and for a grid as (X, Y, 3).
_H_FORMAT, _GRID_FORMAT = 1, 2
# How far a point may be from the wall's plane, as a share of the wall's extent.
_FLATNESS = 0.01


@dataclass(frozen=True, eq=False)
class Wall:
    """In y-tal's space, the wall is z = 0 around the origin, and z points to the camera's side."""

    to_world: Array
    #: (X, Y, 3), where each pixel sees it, with the indices running along +x and +y.
    grid: Array

    def place(self, world: Array) -> Array:
        local: Array = (world - self.to_world[:3, 3]) @ self.to_world[:3, :3]
        return local


def _as_grid(image: Array) -> Array:
    """From (rows, columns, ...) with the top row first."""
    return image[::-1].swapaxes(0, 1)


def _wall_of(frame: Frame) -> Wall:
    ranges, pose = frame["Range"], np.array(frame.metadata["camera"]["pose"])
    if not ranges.all():
        raise InputError(f"{(ranges == 0).sum()} pixels see nothing; the relay wall must fill the camera's view")
    points, normal = point_cloud(frame), frame["Normal"].mean(axis=(0, 1), dtype=np.float64)
    center = points.mean(axis=0)
    if min(ranges.shape) > 1:
        fitted = np.linalg.eigh(np.cov(points.T))[1][:, 0]
        normal = fitted * math.copysign(1, fitted @ normal)
    normal /= np.linalg.norm(normal)
    if (bump := np.abs((points - center) @ normal).max()) > _FLATNESS * np.ptp(points, axis=0).max():
        raise InputError(
            f"the camera must see one flat relay wall and nothing else, but a point is {bump:.3g} m off it"
        )
    right = pose[:3, 0] - (pose[:3, 0] @ normal) * normal
    right /= np.linalg.norm(right)
    to_world = np.eye(4)
    to_world[:3] = np.column_stack([right, np.cross(normal, right), normal, center])
    return Wall(to_world, _as_grid(((points - center) @ to_world[:3, :3]).reshape(*ranges.shape, 3)))


def _laser_of(frame: Frame, wall: Wall, camera: Array) -> tuple[Array, Array]:
    """The laser's position, and the grid of its spots."""
    if frame.sensor.source_kind.is_scan:
        return camera, wall.grid
    beam = frame.metadata.get("beam")
    if not beam:
        raise InputError(
            "a y-tal capture needs a confocal source, or one laser whose beam lands on the wall. "
            "A file from version 0.1 does not record its beam, and must be rendered again"
        )
    start, spot = (wall.place(np.array(beam[key])) for key in ("start_m", "spot_m"))
    distance = np.linalg.norm(spot - start)
    if abs(spot[2]) > _FLATNESS * max(np.ptp(wall.grid, axis=(0, 1)).max(), 0.1 * distance):
        raise InputError(f"the laser's spot must be on the wall that the camera sees, but is {spot[2]:.3g} m off it")
    # y-tal takes the beam to be straight, so a folded one starts as far back as it is long.
    return spot + (start - spot) * (beam["length_m"] / distance), spot[None, None]


def _shifted(histograms: Floats, first_bins: Array) -> Floats:
    """Moves each (T, X, Y) histogram to start at its own fractional bin. What falls before bin 0 is dropped."""
    length = max(math.ceil(first_bins.max()) + len(histograms), 1)
    whole = np.floor(first_bins).astype(int)
    part = (first_bins - whole).astype(np.float32)
    moved = np.zeros((length + 1, *whole.shape), np.float32)
    x, y = np.indices(whole.shape)
    for index, plane in enumerate(histograms):
        for step, share in enumerate((1 - part, part)):
            target = whole + index + step
            moved[np.maximum(target, 0), x, y] += np.where(target >= 0, share * plane, 0)
    return moved[:length]


def write_tal(path: str | os.PathLike[str], frame: Frame, stack: str = "Transient", from_wall: bool = False) -> Array:
    """Writes a single-spot or confocal capture, and returns the 4 x 4 matrix from its space to Blender's world.

    `stack` may also be NoisyTransient, DirectTransient or IndirectTransient. With `from_wall`, time starts
    when the light leaves the wall and ends when it is back, as f-k migration needs.
    """
    sensor = frame.sensor
    if not isinstance(sensor.measurement_kind, Transient):
        raise InputError(f"a y-tal capture needs a transient histogram, not a {sensor.measurement} measurement")
    if stack not in (stacks := [name for name in frame if name.endswith("Transient")]):
        raise InputError(f"'{stack}' is no histogram of this frame, which has {', '.join(stacks)}")
    wall, histograms, start_m = _wall_of(frame), np.moveaxis(_as_grid(frame[stack]), -1, 0), sensor.start_m
    camera = wall.place(np.array(frame.metadata["camera"]["pose"])[:3, 3])
    laser, spots = _laser_of(frame, wall, camera)
    # An orthographic camera has no one position that y-tal could measure paths from.
    from_wall |= frame.metadata["camera"]["projection"] == "orthographic"
    if from_wall:
        back = _as_grid(frame["Range"]).astype(np.float64)
        out = back if sensor.source_kind.is_scan else np.linalg.norm(spots - laser, axis=2)
        histograms, start_m = _shifted(histograms, (start_m - out - back) / sensor.bin_width_m), 0.0

    with replacing(Path(path)) as temporary, h5py.File(temporary, "w") as file:
        file.create_dataset("H", data=np.ascontiguousarray(histograms, np.float32), compression="gzip")
        file["H_format"] = _H_FORMAT
        for device, position, grid in (("sensor", camera, wall.grid), ("laser", laser, spots)):
            file[f"{device}_xyz"] = position.astype(np.float32)
            file[f"{device}_grid_xyz"] = grid.astype(np.float32)
            file[f"{device}_grid_normals"] = np.broadcast_to(np.array([0, 0, 1], np.float32), grid.shape)
            file[f"{device}_grid_format"] = _GRID_FORMAT
        file["delta_t"], file["t_start"] = sensor.bin_width_m, start_m
        file["t_accounts_first_and_last_bounces"] = not from_wall
        file["scene_info"] = f'{{"original_format": "ToF ReSTIR", "to_world": {_yaml_matrix(wall.to_world)}}}'
    return wall.to_world


def _yaml_matrix(matrix: Array) -> str:
    """YAML 1.1 reads a number as text unless it has a point, so there are no exponents."""
    return "[" + ", ".join("[" + ", ".join(f"{value:.9f}" for value in row) + "]" for row in matrix) + "]"
