"""The radiance of the light that does not pulse, in each pixel. Media neither dim nor scatter it."""

import math
from typing import Any

import numpy as np

from ...arrays import Array, Floats
from ...devices.base import Device
from ...devices.launcher import Launcher
from ...devices.layout import constant, records
from ..upload.device_scene import DeviceScene, no_ray_rules
from ..upload.emitters import make_emitters
from .film import Accumulator

_PATHS_PER_LAUNCH = 1024


def _sky_members(device: Device, sky: Array | None) -> dict[str, Any]:
    if sky is None or not sky.any():
        return {}
    members = {}
    if sky.ndim == 3:
        # Only rough lobes sample the sky. The trace keeps the density above 0 where they see none of it.
        rough = sky[[constant(f"SKY_{view}") for view in ("DIFFUSE", "GLOSSY", "TRANSMISSION")]]
        members["sky_views"], sky = device.upload(sky.astype(np.float32)), rough.mean(axis=0) + 1e-6 * sky.mean()
    cumulative = np.cumsum(sky, dtype=np.float64)
    cells = records("SkyCell", sky.size, radiance=sky.ravel(), cumulative=cumulative / cumulative[-1])
    return members | {"sky": device.upload(cells), "sky_rows": len(sky), "sky_mean": cumulative[-1] / sky.size}


def ambient_radiance(
    launcher: Launcher, device_scene: DeviceScene, pulses_lights: bool, paths: int, max_bounces: int, key: int
) -> Floats:
    device, ambient, pixels = launcher.device, device_scene.scene.ambient, device_scene.pixels
    record = device_scene.gbuffer.new_record()
    members = _sky_members(device, ambient.sky)
    if "sky_views" in members and not record["ray_rules"][0]:
        rules = device.upload(no_ray_rules(device_scene.scene))
        record["ray_rules"] = rules.address
    lights = ambient.lights + (() if pulses_lights else device_scene.scene.lights)
    if lamps := [(light, 1.0) for light in lights if light.strength > 0 and light.kind != "laser"]:
        bounds = device_scene.surfaces.acceleration.bounds
        emitters = device.upload(make_emitters(launcher, device_scene.buffer, lamps, bounds, False).emitters)
        record["emitters"], record["emitter_count"] = emitters.address, len(lamps)
    if ambient.suns:
        suns = [(sun.direction, sun.irradiance, math.cos(sun.radius_rad)) for sun in ambient.suns]
        members |= {"suns": device.upload(np.array(suns, records("Sun", 0).dtype)), "sun_count": len(suns)}
    copies = min(max(device.filling_items // pixels, 1), paths)
    sums = Accumulator(launcher, device_scene.truth.shape, copies)
    members |= {"scene": device.upload(record), "max_bounces": max_bounces}
    for first in range(0, paths, _PATHS_PER_LAUNCH):
        count, film = min(paths - first, _PATHS_PER_LAUNCH), {"steady": sums.buffer, "pixels": pixels, "copies": copies}
        job = members | {"film": film, "paths": count, "key": (key + first) % 2**32}
        launcher.run("ambient", "AmbientJob", pixels * copies, math.ceil(count / copies), **job)
        sums.count(count, count)
    return sums.mean(final=True)
