"""Places a sensor's gate or bins where the scene's light is, from a tiny trial render."""

import math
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
# A sensor of a few zones gets more paths in each, up to the second figure.
_FEWEST_PATHS, _MOST_PATHS_PER_PIXEL = 2048, 256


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
    return _bins_over(low, high, like)


def _bins_over(low: float, high: float, like: Windows) -> Windows:
    width = (high - low) / _BINS or 1.0 / _BINS
    centers = low + width * (np.arange(_BINS) + 0.5)
    return Windows(centers, width, is_row=True, is_velocity=like.is_velocity, chirp_per_s=like.chirp_per_s)


def _rounded(value: float, step: float) -> float:
    """To the digit that a person would type, for values `step` apart."""
    return round(float(value), 1 - int(np.floor(np.log10(step))))


def _trial(launcher: Launcher, device_scene: DeviceScene, windows: Windows, settings: Settings, paths: int) -> Array:
    """The light in these bins, of shape (bins, pixels)."""
    paths = max(paths, min(_FEWEST_PATHS // device_scene.pixels, _MOST_PATHS_PER_PIXEL))
    trial = Settings(max_bounces=settings.max_bounces, indirect_only=settings.indirect_only)
    sampler = Sampler(FrameContext(launcher, device_scene, windows, Plan("path", "direct", paths), trial, Random(0)))
    sampler.start_step()
    sampler.trace(paths)
    sampler.finish_step()
    return sampler.develop(final=True)[0].reshape(_BINS, -1).astype(np.float64)


def _between(windows: Windows, histograms: Array, shares: tuple[float, float]) -> list[float]:
    """The values that these shares of the light come before, with a bin to spare. Without light, nothing."""
    light = histograms.sum(axis=0)
    if not light.any():
        return []
    # A pixel counts by the root of its light, up to that of most others, so that no bright spot decides alone.
    counts = np.sqrt(np.minimum(light, np.quantile(light[light > 0], 0.9)))
    cumulative = np.cumsum(histograms @ (counts / np.maximum(light, 1e-300)))
    first, last = np.searchsorted(cumulative, cumulative[-1] * np.array(shares))
    return [windows.centers[first] - 1.5 * windows.width, windows.centers[last] + 1.5 * windows.width]


def _lit_span(
    renderer: Renderer, scene: Scene, sensor: Sensor, settings: Settings, monitor: Monitor, shares: tuple[float, float]
) -> tuple[float, float] | None:
    """The least and the greatest value that a window should hold, in the sensor's unit."""
    ends: list[float] = []
    for like in sensor.measurement_kind.sweeps():
        for side_px, paths in (_THOROUGH,) if shares == _HISTOGRAM_SHARES else (_QUICK, _THOROUGH):
            launcher, device_scene = renderer.uploader.upload(
                scene.shrunk(side_px), sensor, settings, monitor, like.chirp_per_s
            )
            windows = _possible_values(device_scene, like)
            histograms = _trial(launcher, device_scene, windows, settings, paths)
            if np.count_nonzero(histograms.any(axis=0)) > histograms.shape[1] / 2:
                break
        span = _between(windows, histograms, shares)
        if span and shares[0] == shares[1]:  # a place for a gate that may be narrower than those bins
            windows = _bins_over(span[0], span[1], like)
            span = _between(windows, _trial(launcher, device_scene, windows, settings, paths), (0.5, 0.5)) or span
        # A rising chirp's values are the negatives of its beats.
        ends += [end / sensor.measurement_kind.value_per_unit * (-1 if like.chirp_per_s < 0 else 1) for end in span]
    return (float(min(ends)), float(max(ends))) if ends else None


def light_span(renderer: Renderer, scene: Scene, sensor: Sensor, settings: Settings) -> tuple[float, float] | None:
    """Between which path lengths or frequencies nearly all the light lies, if the camera sees any."""
    return _lit_span(renderer, scene, sensor, settings, Monitor(), _HISTOGRAM_SHARES)


def fit_window(
    renderer: Renderer, scene: Scene, sensor: Sensor, settings: Settings, monitor: Monitor, frame: int = 1
) -> Sensor:
    """The sensor with its window on the light, or as it is if the camera sees none.

    Several gates keep their pattern. A gate that sweeps keeps its width, and is on the early light in this frame.
    """
    kind = sensor.measurement_kind
    if not kind.placed_keys():
        return sensor
    sweeps = kind.count == 1 and bool(kind.swept(1))
    shares = (_GATE_SHARES[0],) * 2 if sweeps else _GATE_SHARES if kind.count == 1 else _HISTOGRAM_SHARES
    shares = _HISTOGRAM_SHARES if kind.is_histogram else shares
    span = again_after_fault(settings.device, lambda: _lit_span(renderer, scene, sensor, settings, monitor, shares))
    if not span:
        return sensor
    if sweeps:
        travel = sensor.at_frame(frame).centers[0] - sensor.centers[0]
        return replace(sensor, **kind.centered_on(_rounded(sum(span) / 2 - travel, kind.width)))
    return replace(sensor, **(_one_row if kind.is_histogram or kind.count == 1 else _several_gates)(sensor, *span))


def _one_row(sensor: Sensor, low: float, high: float) -> dict[str, Any]:
    """The keys of bins, or of a single gate, over this span."""
    step = (high - low) / (sensor.window_count / len(sensor.measurement_kind.sweeps()))
    start, center, width = (_rounded(value, step) for value in (low, (low + high) / 2, step))
    if sensor.is_histogram and width < step:  # the rounding of every bin would add up
        width = _rounded(width + 10 ** (np.floor(np.log10(step)) - 1), step)
    return sensor.measurement_kind.placed(start, center, width)


def _several_gates(sensor: Sensor, low: float, high: float) -> dict[str, Any]:
    kind = sensor.measurement_kind
    first, last = kind.bounds
    scale = (high - low) / (last - first)
    width = _rounded(scale * kind.width, scale * kind.width)
    gates = [kind.placed(low, _rounded(low + scale * (place - first), width), width) for place in kind.positions]
    return {
        name: tuple(gate[name][0] for gate in gates) if isinstance(value, tuple) else value
        for name, value in gates[0].items()
        if value is not None
    }


def anything_moves(scene: Scene) -> bool:
    poses = (scene.camera.pose, *(light.pose for light in scene.lights))
    return bool(
        scene.instances.motion.any()
        or any(pose.motion.any() for pose in poses)
        or any(mesh.velocities is not None for mesh in scene.meshes)
    )


def repeat_range_m(sensor: Sensor) -> float:
    """After which a continuous-wave camera's ranges repeat. Other sensors' never do."""
    periods = sensor.measurement_kind.windows().periods
    return math.inf if periods is None else sensor.wraps * float(periods.min()) / 2


def slowed_to_cover(sensor: Sensor, ranges_m: Array) -> dict[str, Any]:
    """The keys of a continuous-wave camera with frequencies divided until it tells nearly all these ranges apart."""
    needed = 1.1 * float(np.quantile(ranges_m, 0.98)) / repeat_range_m(sensor)
    # Frequencies count in whole kilohertz, and must keep their ratios.
    common = math.gcd(*(round(1000 * frequency) for frequency in sensor.frequencies_mhz))
    divisor = next((number for number in range(math.ceil(needed), common) if not common % number), common)
    return {"frequencies_mhz": tuple(frequency / divisor for frequency in sensor.frequencies_mhz)}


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
