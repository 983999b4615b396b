"""Warnings about a camera's clipping, and about a housing around it."""

from collections.abc import Iterator

import numpy as np

from ...scene.model import UNCLIPPED
from ...scene.projection import Distorted
from .device_scene import DeviceScene

# Seen from inside and nearer than this, an object is a housing and not a room.
_HOUSING_M = 0.4


def hidden_from_view(device_scene: DeviceScene, clip_m: tuple[float, float]) -> Iterator[str]:
    """`clip_m` is that of Blender's camera, which the scene's may ignore."""
    scene, guide = device_scene.scene, device_scene.gbuffer.guide
    camera, truth = scene.camera, device_scene.truth
    middle = guide[guide.shape[0] // 2, guide.shape[1] // 2]
    if middle["is_back_face"] and middle["range"] < _HOUSING_M:
        is_walled = (guide["hit"]["instance"] == middle["hit"]["instance"]) & (guide["is_back_face"] > 0)
        if is_walled.mean() > 0.7:
            name = scene.instances.names[middle["hit"]["instance"]]
            yield f"the camera is inside object '{name}' and sees its walls; cut an opening, or do not render it"
    if clip_m == UNCLIPPED:
        return
    for member, end, distance in (("is_clipped_near", "Start", clip_m[0]), ("is_clipped_far", "End", clip_m[1])):
        if camera.clip_m == clip_m:
            if truth[member].any():
                yield f"the camera's Clip {end} of {distance:.4g} m hides something that the sensor would see"
            continue
        depth = truth["depth" if isinstance(camera.projection, Distorted | None) else "range"]
        # Glass is left aside, as a cover is always that near.
        if np.any((depth > 0) & (depth < distance) & (guide["faces"] == 0) if end == "Start" else depth > distance):
            yield f"the sensor sees something that the camera's Clip {end} of {distance:.4g} m hides in Blender"
