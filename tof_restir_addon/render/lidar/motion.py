"""How the sensor and the scene move during a sweep."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np

from ...arrays import Array
from ...scene.extrapolation import extrapolated, poses_after
from ...scene.model import Scene
from ..takes import SceneAt

# The sensor's pose is taken at the ends of so many steps, and is linear between them.
_POSE_STEPS = 32
# Surfaces are held still for a slice of the sweep, in which the fastest moves about this far. The kernel corrects an
# echo's range for that, so only outlines are off, by half of it at most.
_TRAVEL_PER_SLICE_M, _MOST_SLICES = 0.02, 128
# What starts from rest has no speed to judge by.
_SLICES_FROM_REST = 32
# A timeline is exported so many times in a sweep. Between those, everything keeps its speed and its spin.
_EXPORTS = 8


@runtime_checkable
class Timeline(Protocol):
    """A SceneAt that follows an animation, and can tell some things without an export."""

    def __call__(self, seconds: float) -> Scene: ...

    @property
    def clock_s(self) -> float:
        """The frame's own time."""

    def camera_poses(self, seconds: Array) -> Array:
        """Of shape (n, 3, 4)."""

    def is_animated(self) -> bool: ...

    def surfaces_may_move(self) -> bool: ...


@dataclass(frozen=True, eq=False)
class SensorPath:
    #: At even steps, from the frame's time.
    times_s: Array
    #: (n, 3, 4), in the world.
    poses: Array


def sensor_path(scene: Scene, scene_at: SceneAt, span_s: tuple[float, float]) -> SensorPath:
    start, end = span_s
    times_s = np.linspace(start, max(end, start + 1e-3), _POSE_STEPS + 1)
    if isinstance(scene_at, Timeline) and (scene.camera.pose.motion.any() or scene_at.is_animated()):
        return SensorPath(times_s, scene_at.camera_poses(times_s))
    return SensorPath(times_s, poses_after(scene.camera.pose, times_s))


@dataclass(frozen=True, eq=False)
class Slice:
    """The scene at one instant, and the pulses that see it."""

    scene: Scene
    time_s: float
    pulses: Array


def slice_count(scene: Scene, scene_at: SceneAt, top_speed: float, span_s: tuple[float, float], asked: int) -> int:
    """0 where no surface moves. `asked` is the user's count, or 0."""
    count = min(math.ceil(top_speed * (span_s[1] - span_s[0]) / _TRAVEL_PER_SLICE_M), _MOST_SLICES)
    if isinstance(scene_at, Timeline):
        if count:
            count = max(count, _EXPORTS)
        elif scene_at.surfaces_may_move() and not all(scene.same_surfaces_as(scene_at(end)) for end in span_s):
            count = _SLICES_FROM_REST
    return count and (asked or count)


def slices(scene: Scene, scene_at: SceneAt, times_s: Array, count: int) -> Iterator[Slice]:
    """`times_s` are those of all pulses. Every scene has the frame's own camera."""
    if not count:
        yield Slice(scene, 0.0, np.arange(len(times_s), dtype=np.uint32))
        return
    order = np.argsort(times_s, kind="stable").astype(np.uint32)
    runs = np.array_split(order, min(count, len(order)))
    groups = np.array_split(np.arange(len(runs)), min(_EXPORTS, len(runs)))

    def middle(first: int, last: int) -> float:
        return float(times_s[runs[first][0]] + times_s[runs[last][-1]]) / 2

    for group in groups:
        known_s = middle(group[0], group[-1]) if isinstance(scene_at, Timeline) else 0.0
        known = replace(scene_at(known_s), camera=scene.camera) if known_s else scene
        for index in group:
            time_s = middle(index, index)
            later = extrapolated(known, time_s - known_s) if time_s != known_s else known
            yield Slice(replace(later, camera=scene.camera), time_s, runs[index])
