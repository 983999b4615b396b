"""Divides a frame into takes: renders of one instant each, for its chirps, its raw frames and its shutter."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from random import Random

from ..scene.model import Scene
from ..sensor.model import Sensor
from ..sensor.windows import Windows
from .settings import Settings
from .upload.device_scene import DeviceScene

#: The scene so many seconds after the frame's time.
SceneAt = Callable[[float], Scene]

# A shutter has this many steps for each pixel, gate or bin that anything crosses while it is open, up to a limit.
_STEPS_PER_CROSSING, _MOST_STEPS = 16, 128
# Enough where velocities do not tell: for what accelerates from rest, and for Doppler shifts that change.
_FEWEST_BLIND_STEPS = 32
# A correlation is nearly straight over this share of its period.
_CORRELATION_DETAIL = 1 / 8
_FEWEST_JITTERED_STEPS = 8


@dataclass(frozen=True, eq=False)
class Take:
    windows: Windows
    settings: Settings
    #: Which of the frame's sweeps it belongs to, and which of that one's planes it gives.
    sweep: int = 0
    kept: slice | None = None
    time_s: float = 0.0
    #: Of the shutter. Takes of one step share their random numbers, so that noise cancels between raw frames.
    step: int = 0
    steps: int = 1

    @property
    def first_plane(self) -> int:
        """Of those that it gives, among all the frame's."""
        return self.sweep * len(self.windows) + int(self.kept.start if self.kept else 0)


def _spin_rad_per_s(scene: Scene) -> float:
    """Of the camera or a light, whichever turns fastest."""
    poses = (scene.camera.pose, *(light.pose for light in scene.lights))
    sizes = [(math.hypot(*pose.motion[:, :3].flat), math.hypot(*pose.to_world[:, :3].flat)) for pose in poses]
    return math.sqrt(1.5) * max(rate / max(size, 1e-30) for rate, size in sizes)


def _differs(scene: Scene, other: Scene) -> bool:
    poses = [[light.pose for light in each.lights] + [each.camera.pose] for each in (scene, other)]
    is_placed_alike = len(poses[0]) == len(poses[1]) and all(a.same_as(b) for a, b in zip(*poses, strict=True))
    return not (is_placed_alike and scene.same_surfaces_as(other))


def _steps_for_motion(device_scene: DeviceScene, windows: Windows, shutter_s: float) -> int:
    camera, near_m = device_scene.scene.camera, device_scene.gbuffer.near_range_m
    pixel = (camera.frustum[1] - camera.frustum[0]) / camera.resolution[0]
    travel_m, turn_rad = device_scene.top_speed * shutter_s, _spin_rad_per_s(device_scene.scene) * shutter_s
    pixels = (
        (travel_m + turn_rad * min(near_m, 1e6)) / pixel
        if camera.orthographic
        else (travel_m / near_m + turn_rad) / pixel
    )
    detail_m = windows.width if windows.periods is None else _CORRELATION_DETAIL * float(windows.periods.min())
    crossings = _FEWEST_BLIND_STEPS / _STEPS_PER_CROSSING if windows.is_velocity else 2 * travel_m / detail_m
    return math.ceil(min(_STEPS_PER_CROSSING * max(pixels, crossings), _MOST_STEPS)) or 1


def still_takes(sensor: Sensor, settings: Settings) -> list[Take]:
    sweeps = sensor.measurement_kind.sweeps()
    shared = settings if len(sweeps) == 1 else replace(settings, time_limit_s=settings.time_limit_s / len(sweeps))
    return [Take(windows, shared, sweep) for sweep, windows in enumerate(sweeps)]


def lasts(sensor: Sensor) -> bool:
    return bool(sensor.shutter_ms) or sensor.measurement_kind.window_times_s is not None


def timed_takes(
    sensor: Sensor, settings: Settings, scene: Scene, device_scene: DeviceScene, scene_at: SceneAt, random: Random
) -> list[Take]:
    """`device_scene` holds `scene`, at the frame's own time. Where nothing moves, they are the still takes."""
    takes, shutter_s, times_s = (
        still_takes(sensor, settings),
        1e-3 * sensor.shutter_ms,
        sensor.measurement_kind.window_times_s,
    )
    parts = (
        [(None, 0.0)]
        if times_s is None
        else [(slice(index, index + 1), time) for index, time in enumerate(times_s.tolist())]
    )
    if device_scene.top_speed or _spin_rad_per_s(scene):
        steps = _steps_for_motion(device_scene, takes[0].windows, shutter_s)
    elif any(_differs(scene, scene_at(side * (parts[-1][1] + shutter_s / 2))) for side in (-1, 1)):
        steps = _FEWEST_BLIND_STEPS
    else:
        return takes
    wanted = settings.shutter_steps or steps
    steps = min(wanted, settings.samples or _MOST_STEPS) if shutter_s else 1
    # Few steps lie so close that their middles serve best. Many may be too few, and a random start unbiases them.
    # So it does for each of a frame's groups of samples, which would else all take the same few.
    is_jittered = steps >= _FEWEST_JITTERED_STEPS or (settings.estimates_noise and steps < wanted)
    start = random.random() if is_jittered else 0.5
    limit_s = settings.time_limit_s / (len(takes) * len(parts) * steps)
    shares = [
        replace(settings, samples=(settings.samples + step) // steps, time_limit_s=limit_s, temporal="off")
        for step in range(steps)
    ]
    return [
        Take(
            take.windows, shares[step], take.sweep, kept, time + shutter_s * ((step + start) / steps - 0.5), step, steps
        )
        for kept, time in parts
        for step in range(steps)
        for take in takes
    ]
