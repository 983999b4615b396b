"""A scene a moment later, from its velocities alone. Everything keeps its speed and its spin."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from .model import Pose, Scene


def _advanced(to_world: Array, motion: Array, seconds: float | Array) -> tuple[Array, Array]:
    """Of matrices of shape (n, 3, 4), and their rates of change. Several times have the shape (n, 1, 1)."""
    linear = to_world[:, :, :3]
    rate = motion[:, :, :3] @ np.linalg.pinv(linear)
    # exp(rate x seconds), by scaling and squaring.
    halvings = max(int(np.ceil(np.log2(np.abs(rate).max(initial=0.0) * np.abs(seconds).max() + 1e-30))) + 8, 0)
    small = rate * (seconds / 2**halvings)
    turn = np.linalg.matrix_power(np.eye(3) + small + small @ small / 2 + small @ small @ small / 6, 2**halvings)
    moved = np.concatenate([turn @ linear, to_world[:, :, 3:] + seconds * motion[:, :, 3:]], axis=2)
    return moved, np.concatenate([turn @ motion[:, :, :3], motion[:, :, 3:]], axis=2)


def poses_after(pose: Pose, seconds: Array) -> Array:
    """Its matrix at each of these times."""
    to_world, motion = (np.broadcast_to(rows, (len(seconds), 3, 4)) for rows in (pose.to_world, pose.motion))
    return _advanced(to_world, motion, seconds[:, None, None])[0]


def extrapolated(scene: Scene, seconds: float) -> Scene:
    def moved(pose: Pose) -> Pose:
        return Pose(*(rows[0] for rows in _advanced(pose.to_world[None], pose.motion[None], seconds)))

    instances = scene.instances
    if instances.motion.any():
        to_world, motion = _advanced(instances.to_world, instances.motion, seconds)
        instances = replace(instances, to_world=to_world, motion=motion)
    return replace(
        scene,
        meshes=tuple(
            mesh
            if mesh.velocities is None
            else replace(mesh, positions=mesh.positions + np.float32(seconds) * mesh.velocities)
            for mesh in scene.meshes
        ),
        instances=instances,
        lights=tuple(replace(light, pose=moved(light.pose)) for light in scene.lights),
        camera=replace(scene.camera, pose=moved(scene.camera.pose)),
    )
