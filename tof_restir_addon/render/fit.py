"""Places a sensor's gate or bins where the scene's light is, from a tiny trial render."""

from dataclasses import replace
from random import Random
from typing import Any

import numpy as np

from ..arrays import Array
from ..devices.launcher import Launcher
from ..devices.select import again_after_fault
from ..errors import InputError
from ..scene.model import Scene
from ..sensor.model import Sensor
from ..sensor.windows import Windows
from .monitor import Monitor
from .planning.plan import Plan
from .planning.traits import value_scale
from .renderer import Renderer
from .sampling.context import FrameContext
from .sampling.sampler import Sampler
from .settings import Settings
from .upload.device_scene import DeviceScene

_BINS = 1024
# A trial's longer side and its paths per pixel. The quick one places a gate's edges to about 2% of its width. A
# histogram must start before the nearest small thing, and takes the thorough one, as does a mostly dark view.
_QUICK, _THOROUGH = (24, 8), (48, 16)
# The shares of the light that come before the window's start and before its end.
_GATE_SHARES, _HISTOGRAM_SHARES = (0.15, 0.85), (0.0005, 0.99)


def _possible_values(device_scene: DeviceScene, like: Windows) -> Windows:
    to_sources = np.linalg.norm(device_scene.emitters["position"] - device_scene.scene.camera.pose.position, axis=1)
    lead = float((to_sources + device_scene.emitters["beam_length"]).max(initial=0.0))
    low = 0.0
    high = (
        lead
        + 2.0 * float(device_scene.gbuffer.guide["range"].max())
        + 4.0 * value_scale(device_scene, is_velocity=False)
    )
    if like.is_velocity:
        low, high = np.sort([0.0, like.chirp_per_s * high]) + np.array([-6.0, 6.0]) * device_scene.top_speed
    width = (high - low) / _BINS or 1.0 / _BINS
    centers = low + width * (np.arange(_BINS) + 0.5)
    return Windows(centers, width, is_row=True, is_velocity=like.is_velocity, chirp_per_s=like.chirp_per_s)


def _rounded(value: float, step: float) -> float:
    """To the digit that a person would type, for values `step` apart."""
    return round(float(value), 1 - int(np.floor(np.log10(step))))


def _trial(
    launcher: Launcher, device_scene: DeviceScene, like: Windows, settings: Settings, paths: int
) -> tuple[Windows, Array]:
    """Bins over all the values that a path can take, and their light, of shape (bins, pixels)."""
    windows = _possible_values(device_scene, like)
    trial = Settings(max_bounces=settings.max_bounces, indirect_only=settings.indirect_only)
    sampler = Sampler(FrameContext(launcher, device_scene, windows, Plan("path", "direct", paths), trial, Random(0)))
    sampler.start_step()
    sampler.trace(paths)
    sampler.finish_step()
    return windows, sampler.develop(final=True)[0].reshape(_BINS, -1).astype(np.float64)


def fit_window(renderer: Renderer, scene: Scene, sensor: Sensor, settings: Settings, monitor: Monitor) -> Sensor:
    """The sensor with its window on the light, or as it is if the camera sees none."""
    if not sensor.measurement_kind.placed_keys():
        return sensor
    return again_after_fault(settings.device, lambda: _fitted(renderer, scene, sensor, settings, monitor))


def _lit_span(
    renderer: Renderer, scene: Scene, sensor: Sensor, settings: Settings, monitor: Monitor, like: Windows
) -> list[float]:
    """The least and the greatest value that a window should hold, in the sensor's unit. Without light, nothing."""
    for side_px, paths in (_THOROUGH,) if sensor.is_histogram else (_QUICK, _THOROUGH):
        launcher, device_scene = renderer.uploader.upload(
            scene.shrunk(side_px), sensor, settings, monitor, like.chirp_per_s
        )
        windows, histograms = _trial(launcher, device_scene, like, settings, paths)
        light = histograms.sum(axis=0)
        if np.count_nonzero(light) > len(light) / 2:
            break

    # A pixel counts by the root of its light, up to that of most others, so that no bright spot decides alone.
    if not light.any():
        return []
    counts = np.sqrt(np.minimum(light, np.quantile(light[light > 0], 0.9)))
    cumulative = np.cumsum(histograms @ (counts / np.maximum(light, 1e-300)))
    first, last = np.searchsorted(
        cumulative, cumulative[-1] * np.array(_HISTOGRAM_SHARES if sensor.is_histogram else _GATE_SHARES)
    )
    # A rising chirp's values are the negatives of its beats.
    unit = sensor.measurement_kind.value_per_unit * (-1 if like.chirp_per_s < 0 else 1)
    return [(windows.centers[first] - 1.5 * windows.width) / unit, (windows.centers[last] + 1.5 * windows.width) / unit]


def _fitted(renderer: Renderer, scene: Scene, sensor: Sensor, settings: Settings, monitor: Monitor) -> Sensor:
    sweeps = sensor.measurement_kind.sweeps()
    ends = [end for like in sweeps for end in _lit_span(renderer, scene, sensor, settings, monitor, like)]
    if not ends:
        return sensor
    low, high = min(ends), max(ends)
    step = (high - low) / (sensor.window_count / len(sweeps) if sensor.is_histogram else 1)
    start, center, width = (_rounded(value, step) for value in (low, (low + high) / 2, step))
    if sensor.is_histogram and width < step:  # the rounding of every bin would add up
        width = _rounded(width + 10 ** (np.floor(np.log10(step)) - 1), step)
    return replace(sensor, **sensor.measurement_kind.placed(start, center, width))


def value_through(renderer: Renderer, scene: Scene, sensor: Sensor, settings: Settings, rows: Array) -> float:
    """The path length in metres, or the shift in MHz, of the strongest source's light by way of these instances.

    It is the median over what the camera sees of them or, if they are hidden, the value at their middle.
    """
    _, device_scene = renderer.uploader.upload(scene.shrunk(256), sensor, settings, Monitor())
    if not len(device_scene.emitters):
        raise InputError("the laser's beam lands on no surface")
    scene = device_scene.scene
    instances, source = scene.instances, device_scene.emitters[device_scene.emitters["chance"].argmax()]
    hits = device_scene.truth["hit"][np.isin(device_scene.truth["hit"]["instance"], rows)]
    hits = hits[:: 1 + len(hits) // 256]
    places: list[tuple[Any, Any, Any]] = [
        (hit["instance"], hit["primitive"], (1 - hit["u"] - hit["v"], hit["u"], hit["v"])) for hit in hits
    ]

    # The two chirps' beats lie about that of the length alone.
    chirp_per_s = sensor.measurement_kind.windows().chirp_per_s
    by_velocity, values = sensor.is_doppler and not chirp_per_s, []
    for row, triangle, weights in places or [(row, None, ()) for row in rows]:
        mesh = scene.meshes[instances.mesh[row]]
        own_velocities = (
            np.broadcast_to(np.float32(0), mesh.positions.shape) if mesh.velocities is None else mesh.velocities
        )
        local, own = (
            array.mean(axis=0) if triangle is None else np.dot(weights, array[mesh.triangles[triangle]])
            for array in (mesh.positions, own_velocities)
        )
        position = instances.to_world[row] @ (*local, 1)
        velocity = instances.motion[row] @ (*local, 1) + instances.to_world[row] @ (*own, 0)
        value = float(source["beam_velocity" if by_velocity else "beam_length"])
        for end, end_velocity in (
            (scene.camera.pose.position, scene.camera.pose.velocity),
            (source["position"], source["velocity"]),
        ):
            distance = max(float(np.linalg.norm(end - position)), 1e-9)
            value += (end - position) @ (velocity - end_velocity) / distance if by_velocity else distance
        values.append(value * (chirp_per_s or 1.0))
    return round(float(np.quantile(values, 0.5, method="lower")) / sensor.measurement_kind.value_per_unit, 4)
