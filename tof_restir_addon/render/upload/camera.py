"""The kernels' Camera."""

from typing import Any

import numpy as np

from ...devices.base import Device
from ...devices.layout import constant
from ...scene.model import Camera
from ...scene.projection import Equirectangular, Projection


def _lens_members(device: Device, projection: Projection) -> dict[str, Any]:
    members: dict[str, Any] = {"kind": constant(f"LENS_{type(projection).__name__.upper()}")}
    if isinstance(projection, Equirectangular):
        return members
    return members | {"values": device.upload(projection.values.astype(np.float32)), "reach": projection.reach}


def camera_members(device: Device, camera: Camera) -> dict[str, Any]:
    (left, right, bottom, top), (width, height) = camera.frustum, camera.resolution
    axes = camera.pose.to_world[:, :3]
    spin = camera.pose.motion[:, :3] @ axes.T
    return {
        "lens": camera.projection and _lens_members(device, camera.projection),
        "position": camera.pose.position,
        "velocity": camera.pose.velocity,
        "right": axes[:, 0],
        "up": axes[:, 1],
        "forward": -axes[:, 2],
        "spin": (spin[2, 1], spin[0, 2], spin[1, 0]),
        "corner": (left, top),
        "pixel_size": ((right - left) / width, (top - bottom) / height),
        "clip_start": camera.clip_m[0],
        "clip_end": camera.clip_m[1],
        "orthographic": camera.orthographic,
        "width": width,
        "height": height,
        "index": 1.0,
    }
