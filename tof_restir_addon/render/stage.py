"""One frame's scene on the device: surfaces, sources, the camera and what it sees."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..devices.base import Buffer
from ..devices.layout import constant, pack, structs
from ..scene.model import Camera, Scene
from ..sensor.model import Sensor
from .launcher import Launcher
from .sources import make_emitters, pulsed_lights
from .surfaces import Surfaces


@dataclass(eq=False)
class Stage:
    scene: Scene
    surfaces: Surfaces
    emitters: Array
    #: The kernels' Scene.
    buffer: Buffer
    emitter_buffer: Buffer
    truth_buffer: Buffer
    #: The kernels' GroundTruth, of shape (height, width).
    truth: Array
    #: The fastest that anything moves, in m/s.
    top_speed: float
    warnings: list[str]

    @property
    def pixels(self) -> int:
        return int(self.truth.size)

    @property
    def has_spots(self) -> bool:
        return bool((self.emitters["kind"] == constant("EMITTER_SPOT")).any())

    def same_light_as(self, other: "Stage") -> bool:
        """Whether a path that does not touch the camera carries the same light in both."""
        return self.surfaces is other.surfaces and np.array_equal(self.emitters, other.emitters)

    def same_view_as(self, other: "Stage") -> bool:
        ours, theirs = self.scene.camera, other.scene.camera
        return self.same_light_as(other) and ours.pose.same_as(theirs.pose) and ours.frustum == theirs.frustum


def _camera_members(camera: Camera) -> dict[str, Any]:
    (left, right, bottom, top), (width, height) = camera.frustum, camera.resolution
    axes = camera.pose.to_world[:, :3]
    spin = camera.pose.motion[:, :3] @ axes.T
    return {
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
    }


def set_stage(launcher: Launcher, scene: Scene, surfaces: Surfaces, sensor: Sensor) -> Stage:
    """The scene's camera already has the sensor's resolution and field of view."""
    device, camera = launcher.device, scene.camera
    lights = pulsed_lights(scene, sensor)
    record = pack("Scene", camera=_camera_members(camera), **surfaces.members)
    emitters, warnings = make_emitters(launcher, device.upload(record.copy()), lights, surfaces.trees.bounds)
    emitter_buffer = device.upload(emitters)
    top_speed = max(
        surfaces.top_speed,
        *(float(np.linalg.norm(pose.velocity)) for pose in (camera.pose, *(light.pose for light in lights))),
    )
    record["emitters"], record["emitter_count"] = emitter_buffer.address, len(emitters)
    record["velocity_noise"] = 1e-5 * top_speed
    if len(emitters):
        center = np.average(emitters["position"], axis=0, weights=emitters["chance"])
        record["source_center"] = center
        record["source_lead"] = (emitters["beam_length"] - np.linalg.norm(emitters["position"] - center, axis=1)).min()
    buffer = device.upload(record)

    width, height = camera.resolution
    truth_type = structs()["GroundTruth"]
    truth_buffer = device.allocate(width * height * truth_type.itemsize)
    launcher.run("ground_truth", "TruthJob", width * height, scene=buffer, truth=truth_buffer)
    truth = device.download(truth_buffer, truth_type).reshape(height, width)
    return Stage(scene, surfaces, emitters, buffer, emitter_buffer, truth_buffer, truth, top_speed, warnings)
