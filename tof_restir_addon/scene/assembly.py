"""Puts scenes together from arrays, without Blender."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .materials import Material
from .mesh import Mesh
from .model import Camera, Instances, Light, Pose, Scene


def placed(position: ArrayLike = (0, 0, 0), linear: ArrayLike = 1.0, velocity: ArrayLike = (0, 0, 0)) -> Pose:
    """`linear` is a 3 x 3 matrix, or a scale."""
    matrix = np.asarray(linear, np.float64)
    matrix = matrix if matrix.ndim == 2 else np.eye(3) * matrix
    return Pose(
        np.column_stack([matrix, np.asarray(position)]), np.column_stack([np.zeros((3, 3)), np.asarray(velocity)])
    )


def looking_at(position: ArrayLike, target: ArrayLike, velocity: ArrayLike = (0, 0, 0)) -> Pose:
    """Upright, with z as up."""
    back = np.subtract(position, target, dtype=np.float64)
    right = np.cross((0, 0, 1) if back[:2].any() else (0, 1, 0), back)
    axes = np.column_stack([right, np.cross(back, right), back])
    return placed(position, axes / np.linalg.norm(axes, axis=0), velocity)


def perspective(pose: Pose, resolution: tuple[int, int], fov_deg: float) -> Camera:
    """With square pixels, and this horizontal field of view."""
    x = math.tan(math.radians(fov_deg / 2))
    y = x * resolution[1] / resolution[0]
    return Camera(pose, resolution, (-x, x, -y, y))


def quads(corners: ArrayLike) -> Mesh:
    """A mesh of quadrilaterals, given as an array of shape (n, 4, 3)."""
    positions = np.asarray(corners, np.float32).reshape(-1, 3)
    triangles = np.arange(0, len(positions), 4)[:, None, None] + np.array([[0, 1, 2], [0, 2, 3]])
    return Mesh(positions, triangles.reshape(-1, 3).astype(np.uint32))


def cube_faces() -> Array:
    """The faces of the cube from -1 to 1, facing outward, in the order +x, +y, +z, -x, -y, -z."""
    square = np.array([(1, -1, -1), (1, 1, -1), (1, 1, 1), (1, -1, 1)])
    positive = np.array([np.roll(square, axis, axis=1) for axis in range(3)])
    return np.concatenate([positive, -positive[:, ::-1]])


def grid_mesh(points: Array) -> Mesh:
    """Triangles over an array of shape (rows, columns, 3)."""
    rows, columns = points.shape[:2]
    corner = (np.arange(rows - 1)[:, None] * columns + np.arange(columns - 1)).reshape(-1, 1, 1)
    triangles = corner + np.array([[0, columns, columns + 1], [0, columns + 1, 1]])
    return Mesh(points.reshape(-1, 3).astype(np.float32), triangles.reshape(-1, 3).astype(np.uint32))


def bumpy_ball(steps: int = 96, bumps: float = 0.04) -> Mesh:
    """A unit sphere with ripples, of about 4 steps² triangles."""
    theta, phi = np.meshgrid(np.linspace(0, np.pi, steps), np.linspace(0, 2 * np.pi, 2 * steps), indexing="ij")
    radius = 1 + bumps * np.sin(5 * theta) ** 2 * np.sin(4 * phi)
    return grid_mesh(
        radius[..., None] * np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)
    )


@dataclass(frozen=True)
class Part:
    mesh: Mesh
    material: Material = Material()
    pose: Pose = field(default_factory=placed)


def assemble(parts: Sequence[Part], camera: Camera, lights: Sequence[Light] = ()) -> Scene:
    meshes = list(dict.fromkeys(part.mesh for part in parts))
    materials = list(dict.fromkeys(part.material for part in parts))
    count = len(parts)
    instances = Instances(
        names=tuple(f"Part {index}" for index in range(count)),
        keys=tuple(range(count)),
        mesh=np.array([meshes.index(part.mesh) for part in parts], np.int64),
        palette=np.array([materials.index(part.material) for part in parts], np.int64),
        to_world=np.array([part.pose.to_world for part in parts]).reshape(-1, 3, 4),
        motion=np.array([part.pose.motion for part in parts]).reshape(-1, 3, 4),
        animated=np.zeros(count, bool),
        seen_by_camera=np.ones(count, bool),
        object_index=np.arange(1, count + 1),
    )
    return Scene(tuple(meshes), tuple((material,) for material in materials), instances, tuple(lights), camera)
