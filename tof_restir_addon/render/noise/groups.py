"""Renders a frame as independent groups of samples, whose scatter gives its standard error.

A group is a whole render with random numbers of its own: its pools, its reuse, its glints, its instants. So whatever
noise pixels, windows or steps share within it counts.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...frame.model import ERROR, Frame
from ...readout import decode_without_detector_noise
from ...scene.model import Camera
from ...sensor.model import Sensor
from ...sensor.response import respond
from ..develop import Exposure, measured
from ..memory import require_memory
from ..monitor import Monitor
from ..settings import Settings
from . import level
from .spread import Jackknife, RunningMean

# An error from 8 groups is itself uncertain by 27%, and from 16 by 18%. But samples are stratified only within one.
_GROUPS, _MANY_GROUPS, _MANY_SAMPLES = 8, 16, 256
# Towards a target, the noise is first judged after so many groups of so many samples.
_FIRST_GROUPS, _FIRST_SAMPLES = 4, 2
# Later groups have up to this share of the samples so far, and the noise is judged again before those have grown so.
_GROWTH, _GROWTH_UNJUDGED = 0.25, 4


class Groups:
    def __init__(self, sensor: Sensor, settings: Settings, camera: Camera, ambient: Floats | None) -> None:
        if settings.samples == 1:
            raise InputError("a standard error or a noise target needs at least 2 samples")
        self._sensor, self._settings, self._camera = sensor, settings, camera
        self._unit = level.unit_of(settings, sensor) if settings.noise_target else None
        self._jackknife = Jackknife() if sensor.decoded_passes else None
        held = sensor.plane_count + sensor.window_count * (5 + _GROUPS * bool(sensor.decoded_passes))
        require_memory(camera.resolution, held)
        self._ambient = None
        if ambient is not None:
            self._ambient = respond(sensor, camera, np.float32(sensor.scene_ambient) * ambient[None])[0]
        self._planned = min(_MANY_GROUPS if settings.samples >= _MANY_SAMPLES else _GROUPS, settings.samples or _GROUPS)
        self.count = self.samples = 0
        self._weight = self._seconds = 0.0
        #: The samples at which the noise is judged next, and those that the target seems to need.
        self._next_judged = self._needed = _FIRST_GROUPS * _FIRST_SAMPLES
        self._total: Exposure | None = None
        self._running: RunningMean | None = None
        self._judged: tuple[dict[str, Floats], dict[str, Any]] | None = None

    def next_settings(self) -> Settings | None:
        """Those of the next group, or None if the frame is finished."""
        settings, limit_s = self._settings, self._settings.time_limit_s
        left = (settings.samples or math.inf) - self.samples
        if self.count > 1 and (left <= 0 or (limit_s and self._seconds * (1 + 0.5 / self.count) > limit_s)):
            return None
        samples = -(-settings.samples // self._planned)
        if self._unit:
            if self.samples >= self._next_judged and self._meets_target():
                return None
            samples = max(min(int(_GROWTH * self.samples), self._next_judged - self.samples), _FIRST_SAMPLES)
        elif self.count < self._planned:
            samples = (settings.samples + self.count) // self._planned
        samples = int(min(samples, left if self.count else left // 2 if settings.samples else left))
        # History would serve one group alone.
        temporal = "off" if settings.temporal == "auto" else settings.temporal
        return replace(settings, samples=samples, time_limit_s=limit_s / self._planned, temporal=temporal)

    def share_of(self, group: Settings) -> float:
        """Of the whole frame, as far as can be told now."""
        if self._unit:
            return min(group.samples / max(min(self._needed, self._settings.samples or math.inf), 1), 1.0)
        return 1 / self._planned

    @property
    def progress(self) -> float:
        samples, limit_s = self._settings.samples or math.inf, self._settings.time_limit_s or math.inf
        return max(self.samples / min(samples, self._needed if self._unit else math.inf), self._seconds / limit_s)

    def add(self, part: Exposure) -> None:
        samples, planes = part.metadata["samples"], measured(part.stacks[""], self._sensor, self._camera)
        weight = samples if not self.count else self._weight if self.count == 1 else min(samples, self._weight)
        self.count, self.samples, self._weight = self.count + 1, self.samples + samples, self._weight + weight
        self._seconds, self._judged = self._seconds + part.metadata["render_seconds"], None
        if self._jackknife is not None:
            self._jackknife.add(planes, weight)
        if not (self._total and self._running):
            self._total, self._running = part, RunningMean(planes)
            return
        total, share = self._total, weight / self._weight
        self._running.add(planes, share)
        for name, stack in part.stacks.items():
            for mean, plane in zip(total.stacks[name], stack, strict=True):
                mean += np.float32(share) * (plane - mean)
        total.steady += np.float32(share) * (part.steady - total.steady)
        total.count_in(part)
        total.metadata["samples"] = self.samples

    def so_far(self) -> Exposure:
        assert self._total
        return self._total

    def finished(self, warn: Callable[[str], None]) -> Exposure:
        """With the errors, and the metadata's `noise`."""
        assert self._total and self._running
        if self.count < 2:
            return self._total
        decoded, facts = self._judge()
        if self._unit:
            reached, target = facts[self._unit], self._settings.noise_target
            facts |= {"target": target, "unit": self._unit, "reached": reached is not None and reached <= target}
            if reached is None:
                warn("the noise target cannot be judged, as the frame has no light or no valid range")
            elif reached > target:
                warn("the samples or the time ran out before the noise target was reached")
        exposure = replace(self._total, metadata=self._total.metadata | {"noise": facts})
        if self._settings.standard_error:
            exposure.errors = np.sqrt(self._running.variance)
            exposure.decoded_errors = {ERROR + name: image for name, image in decoded.items()}
        return exposure

    def _meets_target(self) -> bool:
        assert self._unit
        reached = self._judge()[1][self._unit]
        if reached is None or reached <= self._settings.noise_target:
            return True
        self._needed = math.ceil(self.samples * min(reached / self._settings.noise_target, 1e6) ** 2)
        self._next_judged = min(self._needed, _GROWTH_UNJUDGED * self.samples)
        return False

    def _judge(self) -> tuple[dict[str, Floats], dict[str, Any]]:
        """The errors of the decoded passes, and the noise in each unit that applies."""
        assert self._running
        if self._judged:
            return self._judged
        sensor, mean, variance = self._sensor, self._running.mean, self._running.variance
        facts: dict[str, Any] = {"groups": self.count, "signal": level.share_of_signal(mean, variance)}
        decoded = {} if self._jackknife is None else self._jackknife.errors(mean, self._quantities)
        if self._jackknife is not None and level.has_range(sensor):
            facts["mm"] = level.range_noise_mm(decoded["SensorRange"], len(self._jackknife))
        if sensor.detector_kind.noise:
            facts["detector"] = level.share_of_detector(sensor, mean, variance, self._ambient, facts.get("mm"))
        self._judged = decoded, facts
        return self._judged

    def _quantities(self, planes: Floats) -> dict[str, Floats]:
        decoded = decode_without_detector_noise(self._sensor, planes, self._ambient, self._camera.region)
        return {name: image for name, image in decoded.items() if not name.endswith("Valid")}


class GroupMonitor(Monitor):
    """Tells of one group as a part of its frame."""

    def __init__(self, monitor: Monitor, groups: Groups, share: float, develop: Callable[[Exposure], Frame]) -> None:
        self._monitor, self._groups, self._share, self._develop = monitor, groups, share, develop
        for name in ("is_cancelled", "has_enough", "note", "warn"):
            setattr(self, name, getattr(monitor, name))

    def progress(self, fraction: float, paths: int, preview: Callable[[], Frame]) -> None:
        groups = self._groups
        shown = partial(self._develop, groups.so_far()) if groups.count else preview
        self._monitor.progress(min(groups.progress + fraction * self._share, 1.0), groups.samples + paths, shown)
