"""Chooses the device for each frame and puts its scene there, keeping what has not changed."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ...devices.base import Device
from ...devices.embree import Embree, load_embree
from ...devices.launcher import Launcher
from ...devices.select import again_after_fault, select_device
from ...errors import DeviceError, DeviceLostError
from ...scene.media import Medium
from ...scene.mesh import Mesh
from ...scene.model import UNCLIPPED, Instances, Scene
from ...scene.origin import origin_near, relative_to
from ...scene.weather import weather_media
from ...sensor.model import Sensor
from ..memory import least_device_bytes, require_device_memory, require_memory
from ..monitor import Monitor
from ..settings import Settings
from .clipping import hidden_from_view
from .device_scene import DeviceScene, upload_scene
from .losses import left_out_by_rule, lost_light
from .media import MediaUploader
from .scan import scan_bytes
from .surfaces import SurfaceUploader
from .unlike_cycles import unlike_cycles
from .unlit import UnlitScene, upload_unlit


def _embree_for(device: Device, settings: Settings) -> Embree | None:
    embree = load_embree() if device.kind == "cpu" and settings.ray_tracer != "portable" else None
    if settings.ray_tracer == "embree" and not embree:
        raise DeviceError("Embree 4 was not found" if device.kind == "cpu" else "Embree runs only on the CPU")
    return embree


def _unbounded_media(scene: Scene, sensor: Sensor, settings: Settings) -> tuple[Medium, ...]:
    return scene.media + weather_media(settings.fog_visibility_m, settings.rain_mm_per_h, sensor.wavelength_nm)


class Uploader:
    def __init__(self, device: Device | None = None) -> None:
        self._own_device = device
        self._tools: tuple[tuple[object, ...], Launcher, SurfaceUploader, MediaUploader] | None = None
        self._last: DeviceScene | None = None
        #: The GPU's fault, while that is why the CPU renders.
        self.fault = ""

    def foresee(self, settings: Settings, monitor: Monitor, meshes: tuple[Mesh, ...], instances: Instances) -> None:
        """Starts, on another thread, on the BVHs that a scene with these triangles will likely need."""
        with suppress(DeviceLostError):  # the render deals with it
            self._tools_for(settings, monitor)[1].foresee(meshes, instances)

    def upload(
        self, scene: Scene, sensor: Sensor, settings: Settings, monitor: Monitor, chirp_per_s: float = 0.0
    ) -> tuple[Launcher, DeviceScene]:
        return again_after_fault(settings.device, partial(self._upload, scene, sensor, settings, monitor, chirp_per_s))

    def _upload(
        self, scene: Scene, sensor: Sensor, settings: Settings, monitor: Monitor, chirp_per_s: float
    ) -> tuple[Launcher, DeviceScene]:
        launcher, uploader, media_uploader = self._tools_for(settings, monitor)
        resolution, pixels = scene.camera.resolution, math.prod(scene.camera.resolution)
        source, windows = sensor.source_kind, sensor.window_count
        scene, clip_m = relative_to(scene, origin_near(scene)), scene.camera.clip_m
        # A sensor's own source lights all that is before it, so its camera must see all that too.
        if not source.uses_scene_lights and clip_m != UNCLIPPED:
            scene = replace(scene, camera=replace(scene.camera, clip_m=UNCLIPPED))
        unbounded = _unbounded_media(scene, sensor, settings)
        for_scan = scan_bytes(pixels, bool(unbounded)) if source.is_scan else 0
        require_memory(resolution, sensor.plane_count, for_scan)
        earlier, self._last = self._last, None
        # After a frame of this size, part of this is held already, and the plan's check covers the rest.
        if launcher.device.kind == "cuda" and not (earlier and earlier.pixels == pixels):
            require_device_memory(launcher.device, resolution, windows, least_device_bytes(pixels, windows) + for_scan)
        launcher.is_cancelled = monitor.is_cancelled
        surfaces = uploader.upload(scene)
        media = media_uploader.upload(scene, surfaces, unbounded)
        gbuffer = (
            earlier.gbuffer if earlier and earlier.sees_the_same(surfaces, scene.camera, settings.caustics) else None
        )
        del earlier
        self._last = device_scene = upload_scene(
            launcher, scene, surfaces, media, sensor, settings, gbuffer, chirp_per_s
        )
        for warning in (*lost_light(device_scene, source, settings), *unlike_cycles(device_scene)):
            monitor.warn(warning)
        for warning in hidden_from_view(device_scene, clip_m):
            monitor.warn(warning)
        for note in left_out_by_rule(device_scene, settings):
            monitor.note(note)
        return launcher, device_scene

    def upload_unlit(self, scene: Scene, sensor: Sensor, settings: Settings, monitor: Monitor) -> UnlitScene:
        launcher, uploader, media_uploader = self._tools_for(settings, monitor)
        scene, launcher.is_cancelled, self._last = relative_to(scene, origin_near(scene)), monitor.is_cancelled, None
        surfaces = uploader.upload(scene)
        media = media_uploader.upload(scene, surfaces, _unbounded_media(scene, sensor, settings))
        return upload_unlit(launcher, scene, surfaces, media, settings)

    def _tools_for(self, settings: Settings, monitor: Monitor) -> tuple[Launcher, SurfaceUploader, MediaUploader]:
        device = self._own_device or self._select_device(settings, monitor)
        embree, with_bvh = _embree_for(device, settings), settings.init == "ellipsoidal"
        # Ellipsoids descend the portable BVH, whatever traces the rays. Once it is built, it is kept.
        if not self._tools or self._tools[0] not in ((device, embree, with_bvh), (device, embree, True)):
            launcher = Launcher(device)
            media = MediaUploader(device, partial(SurfaceUploader, launcher, embree, with_bvh=False))
            self._tools = (device, embree, with_bvh), launcher, SurfaceUploader(launcher, embree, with_bvh), media
        return self._tools[1:]

    def _select_device(self, settings: Settings, monitor: Monitor) -> Device:
        wants_embree = settings.device == "auto" and settings.ray_tracer == "embree"
        selection = select_device("cpu" if wants_embree else settings.device, settings.threads, settings.card)
        if selection.fallback_reason and not (selection.fault and self.fault):
            say = monitor.warn if selection.fault else monitor.note
            say(f"rendering on the CPU, because {selection.fallback_reason}")
        self.fault = selection.fault
        return selection.device
