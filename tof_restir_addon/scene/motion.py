"""Velocities from the change since an earlier scene."""

from dataclasses import replace

import numpy as np

from .model import Pose, Scene


def with_velocities_since(scene: Scene, earlier: Scene, seconds: float) -> Scene:
    """The scene with the mean velocities since an earlier one. It is unchanged if the two do not correspond."""
    if not scene.same_topology_as(earlier) or (len(scene.meshes), len(scene.lights)) != (
        len(earlier.meshes),
        len(earlier.lights),
    ):
        return scene

    def moved(now: Pose, before: Pose) -> Pose:
        return Pose(now.to_world, (now.to_world - before.to_world) / seconds)

    return replace(
        scene,
        meshes=tuple(
            now
            if now.positions is before.positions or now.positions.shape != before.positions.shape
            else replace(now, velocities=(now.positions - before.positions) / np.float32(seconds))
            for now, before in zip(scene.meshes, earlier.meshes, strict=True)
        ),
        instances=replace(scene.instances, motion=(scene.instances.to_world - earlier.instances.to_world) / seconds),
        lights=tuple(
            replace(now, pose=moved(now.pose, before.pose))
            for now, before in zip(scene.lights, earlier.lights, strict=True)
        ),
        camera=replace(scene.camera, pose=moved(scene.camera.pose, earlier.camera.pose)),
    )
