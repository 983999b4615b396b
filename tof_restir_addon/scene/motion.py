"""Velocities from places at nearby times."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array
from .model import Pose, Scene

#: In frames. Blender's time is a float32, in which this step and its half are exact up to frame 1,000,000.
STEP = 0.125


def rate_of_change(now: Array, at: Callable[[float], Array]) -> Array:
    """The change per frame of each row of `now`. `at(offset)` gives the rows at another time, NaN where unknown.

    It is the central difference, except in a row that rests or is unknown on one side: at the first or the
    last keyframe, or at a jump between held poses. That row takes the slope of its other side, and 0 at a jump.
    """
    axes = tuple(range(1, now.ndim))
    moved = {side: at(side * STEP) - now for side in (-1, 1)}
    moves = {side: np.abs(change).max(axis=axes, initial=0.0) > 0 for side, change in moved.items()}
    rate = np.zeros_like(now)
    both = moves[-1] & moves[1]
    rate[both] = (moved[1][both] - moved[-1][both]) / (2 * STEP)
    for side in (-1, 1):
        if (rows := moves[side] & ~both).any():
            whole, half = moved[side][rows], (at(side * STEP / 2) - now)[rows]
            is_smooth = np.abs(half).max(axis=axes, keepdims=True) < 0.9 * np.abs(whole).max(axis=axes, keepdims=True)
            is_smooth &= np.abs(half).max(axis=axes, keepdims=True) > 0
            rate[rows] = np.where(is_smooth, (4 * half - whole) / (side * STEP), 0)
    return rate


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
