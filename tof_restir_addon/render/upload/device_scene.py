"""One frame's scene on the device: surfaces, sources, the camera and what it sees."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...devices.base import Buffer
from ...devices.launcher import Launcher
from ...devices.layout import constant, pack
from ...scene.model import Camera, Light, Scene
from ...scene.visibility import Rays
from ...sensor.model import Sensor
from ...sensor.response import zones_of
from ..settings import Settings
from .camera import camera_members
from .chirp import chirped_instances, chirped_light
from .emitters import Sources, indices_at, make_emitters, sure_emitters
from .gbuffer import GBuffer
from .image_sources import UNSURVEYED, list_image_sources
from .media import Media
from .scan import Scan, make_scan
from .surfaces import Surfaces


@dataclass(eq=False)
class DeviceScene:
    scene: Scene
    surfaces: Surfaces
    media: Media
    sources: Sources
    #: The kernels' Scene, and what else it points into.
    buffer: Buffer
    held: list[Buffer]
    gbuffer: GBuffer
    #: The fastest that anything moves, in m/s.
    top_speed: float
    lights: tuple[Light, ...]
    scan: Scan | None
    #: The kernels' flag of that name, if the scene has caustics.
    gave_up: Buffer | None

    @property
    def emitters(self) -> Array:
        return self.sources.emitters

    @property
    def has_caustics(self) -> bool:
        return bool(self.gbuffer.record["caustics"]["caster_count"][0])

    @property
    def may_show_caustics(self) -> bool:
        """Whether light paths that have passed mirrors or glass may land where the camera sees them directly."""
        return self.surfaces.may_be_smooth and not self.gbuffer.is_covered

    @property
    def has_extended_emitters(self) -> bool:
        return bool(self.emitters["radius"].any())

    @property
    def has_ray_rules(self) -> bool:
        """Whether ray visibilities, linking or Light Path make light's way to a surface differ from the camera's."""
        if self.surfaces.follow_rays:
            return True
        rules = self.scene.instances.ray_rules
        return bool(self.emitters["rules"].any() or (rules is not None and (rules[:, 0] % Rays.FIRST_LINK).any()))

    @property
    def is_submerged(self) -> bool:
        """Whether the camera is inside water or glass."""
        return bool(self.gbuffer.record["camera"]["index"][0] != 1)

    @property
    def truth(self) -> Array:
        return self.gbuffer.truth

    @property
    def pixels(self) -> int:
        return int(self.truth.size)

    @cached_property
    def has_spots(self) -> bool:
        return constant("EMITTER_SPOT") in self.emitters["kind"].tolist()

    def beam(self) -> dict[str, Any] | None:
        """Where the only source, if it is a laser, starts and where most of its power lands."""
        if [light.kind for light in self.lights] != ["laser"] or not len(self.emitters):
            return None
        spot = self.emitters[self.emitters["strength"].argmax()]
        start, end = (np.add(point, self.scene.origin_m) for point in (self.lights[0].pose.position, spot["position"]))
        return {"start_m": start.tolist(), "spot_m": end.tolist(), "length_m": float(spot["beam_length"])}

    def same_light_as(self, other: "DeviceScene") -> bool:
        """Whether a path that does not touch the camera carries the same light in both."""
        return (
            self.surfaces is other.surfaces
            and self.media is other.media
            and np.array_equal(self.emitters, other.emitters)
            and [light.profile for light in self.lights] == [light.profile for light in other.lights]
        )

    def sees_the_same(self, surfaces: Surfaces, camera: Camera, caustics: bool) -> bool:
        is_alike = caustics == self.gbuffer.record["caustics"]["is_on"][0]
        return is_alike and surfaces is self.surfaces and camera.same_as(self.scene.camera)

    def same_view_as(self, other: "DeviceScene") -> bool:
        return self.same_light_as(other) and self.scene.camera.same_as(other.scene.camera)


def _set(record: Array, members: dict[str, Any]) -> None:
    for name, value in members.items():
        record[name] = getattr(value, "address", value or 0)


def no_ray_rules(scene: Scene) -> Array:
    """They hide nothing, but make the kernels tell rays apart."""
    return np.zeros((max(len(scene.instances), 1), 2), np.uint32)


def view_members(launcher: Launcher, scene: Scene, surfaces: Surfaces, caustics: bool) -> dict[str, Any]:
    """Those of the kernels' Scene that its surfaces and its camera decide."""
    camera, rules = scene.camera, scene.instances.ray_rules
    members = surfaces.members | {"caustics": {"is_on": True, **UNSURVEYED, **surfaces.casters} if caustics else {}}
    members["origin"] = scene.origin_m
    if rules is None and surfaces.follow_rays:
        rules = no_ray_rules(scene)
    members["ray_rules"] = None if rules is None else launcher.device.upload(rules)
    view = camera_members(launcher.device, camera)
    if surfaces.has_glass:
        (view["index"],) = indices_at(
            launcher, launcher.device.upload(pack("Scene", **members)), [camera.pose.position]
        )
    return members | {"camera": view}


def _new_gbuffer(launcher: Launcher, scene: Scene, surfaces: Surfaces, caustics: bool) -> GBuffer:
    members = view_members(launcher, scene, surfaces, caustics)
    return GBuffer(launcher, scene.camera, pack("Scene", **members), members, surfaces.has_glass)


def _add_sensor(
    launcher: Launcher, record: Array, camera: Camera, sensor: Sensor, lights: tuple[Light, ...]
) -> list[Buffer]:
    """Sets the pixels' delays and the flood's profile, and returns their buffers."""
    held = []
    if (delays := sensor.measurement_kind.zone_delays) is not None:
        held.append(launcher.device.upload(delays.astype(np.float32)[zones_of(sensor, camera)]))
        _set(record["camera"], {"delays": held[-1]})
    if lights and lights[0].profile:
        held.append(launcher.device.upload(np.array(lights[0].profile, np.float32)))
        _set(record, {"profile": held[-1]})
    return held


def _has_shadowless_glass(scene: Scene) -> bool:
    """Such windows are built to look as they do in Cycles, where a point has no image."""
    return any(material.passes_shadow_rays for palette in scene.palettes for material in palette)


def _locate_sources(record: Array, emitters: Array) -> None:
    if len(emitters) == 1:
        record["source_center"], record["source_lead"] = (
            emitters["position"],
            emitters["beam_length"] - emitters["radius"],
        )
    elif len(emitters):
        positions = emitters["position"]
        record["source_center"] = center = emitters["chance"] @ positions
        distances = np.sqrt(np.square(positions - center).sum(axis=1)) + emitters["radius"]
        record["source_lead"] = (emitters["beam_length"] - distances).min()
    record["sure_emitters"] = sure_emitters(emitters)
    record["emitter_count"], record["has_extended_emitters"] = len(emitters), emitters["radius"].any()


def upload_scene(
    launcher: Launcher,
    scene: Scene,
    surfaces: Surfaces,
    media: Media,
    sensor: Sensor,
    settings: Settings,
    gbuffer: GBuffer | None,
    chirp_per_s: float,
) -> DeviceScene:
    """The scene's camera already has the sensor's resolution and field of view. `gbuffer` is its own, if known."""
    device, camera, source = launcher.device, scene.camera, sensor.source_kind
    lights = source.lights(scene)
    gbuffer = gbuffer or _new_gbuffer(launcher, scene, surfaces, settings.caustics)
    record = gbuffer.new_record()
    held = _add_sensor(launcher, record, camera, sensor, lights)
    velocities = [pose.velocity for pose in (camera.pose, *(light.pose for light in lights))]
    top_speed = max(surfaces.top_speed, media.top_speed, *(math.hypot(*velocity) for velocity in velocities))
    if chirp_per_s and len(scene.instances):
        held.append(chirped_instances(device, surfaces.members["instances"], camera, chirp_per_s))
        _set(record, {"instances": held[-1]})
    if chirp_per_s:
        record["camera"]["chirp"] = chirp_per_s
        lights = tuple(chirped_light(light, camera, chirp_per_s) for light in lights)
        top_speed += abs(chirp_per_s) * max(gbuffer.size_m, 1e-3) / 2
    gave_up = device.allocate(4) if settings.caustics and surfaces.casters else None
    _set(record["caustics"], {"gave_up": gave_up})
    record["velocity_noise"] = 1e-5 * top_speed
    _set(record, media.members | {"blind_length": 2 * settings.blind_range_m})

    scan = make_scan(launcher, record, camera, source.keys.power_w, media.scatters) if source.is_scan else None
    if scan:
        sources = scan.middle
    else:
        unlit, positions = device.upload(record.copy()), [light.pose.position for light in lights]
        indices = indices_at(launcher, unlit, positions) if surfaces.has_glass else [1.0] * len(lights)
        placed = list(zip(lights, indices, strict=True))
        sources = make_emitters(launcher, unlit, placed, surfaces.acceleration.bounds, media.scatters)
    emitters = sources.emitters
    emitters["chirp"] = chirp_per_s
    if source.uses_scene_lights and surfaces.has_glass and not camera.orthographic and _has_shadowless_glass(scene):
        emitters["is_headlight"] = (emitters["position"] == camera.pose.position.astype(np.float32)).all(axis=1)
    _locate_sources(record, emitters)
    caustics: dict[str, Any] = {}
    if settings.caustics and surfaces.casters and len(emitters) and not scan:
        _set(record, {"emitters": (surveyed := device.upload(emitters.copy()))})
        caustics = list_image_sources(launcher, device.upload(record.copy()), emitters, sources.powers)
        _set(record["caustics"], caustics)
        del surveyed
    members: dict[str, Any] = {"emitters": device.upload(emitters)}
    if len(sources.beams):
        members |= {"beams": device.upload(sources.beams), "beam_count": len(sources.beams)}
    _set(record, members)
    buffer = device.upload(record)
    held += [value for value in (members | caustics).values() if isinstance(value, Buffer)]
    return DeviceScene(scene, surfaces, media, sources, buffer, held, gbuffer, top_speed, lights, scan, gave_up)
