"""Moves a scene to where single precision serves its camera best."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from .model import Pose, Scene

# The origin moves in such steps, as each builds the scene's trees again. Within one, a float32 resolves 8 µm.
_STEP_M = 128.0


def origin_near(scene: Scene) -> Array:
    """A point near the camera, which is the world's own origin for most scenes."""
    return np.asarray(_STEP_M * np.round(scene.camera.pose.position / _STEP_M))


def relative_to(scene: Scene, origin: Array) -> Scene:
    if not origin.any():
        return scene
    shift = np.column_stack([np.zeros((3, 3)), origin])

    def moved(pose: Pose) -> Pose:
        return Pose(pose.to_world - shift, pose.motion)

    return replace(
        scene,
        instances=replace(scene.instances, to_world=scene.instances.to_world - shift),
        lights=tuple(replace(light, pose=moved(light.pose)) for light in scene.lights),
        camera=replace(scene.camera, pose=moved(scene.camera.pose)),
        ambient=replace(
            scene.ambient, lights=tuple(replace(light, pose=moved(light.pose)) for light in scene.ambient.lights)
        ),
        origin_m=tuple(np.add(scene.origin_m, origin).tolist()),
    )
