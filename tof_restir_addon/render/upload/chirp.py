"""Adds a chirp's flow to the velocities of a scene; see `chirp_flow` in sensor/camera.h."""

from dataclasses import replace

import numpy as np

from ...devices.base import Buffer, Device
from ...devices.layout import structs
from ...scene.model import Camera, Light, Pose


def chirped_light(light: Light, camera: Camera, chirp_per_s: float) -> Light:
    flow = np.column_stack([np.zeros((3, 3)), chirp_per_s * (camera.pose.position - light.pose.position)])
    return replace(light, pose=Pose(light.pose.to_world, light.pose.motion + flow))


def chirped_instances(device: Device, instances: Buffer, camera: Camera, chirp_per_s: float) -> Buffer:
    rows = device.download(instances, structs()["Instance"]).copy()
    relative = rows["to_world"].astype(np.float64)
    relative[:, 3] -= camera.pose.position
    rows["motion"] -= chirp_per_s * relative
    return device.upload(rows)
