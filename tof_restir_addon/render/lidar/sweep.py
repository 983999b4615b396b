"""The frame loop of a lidar: follow the sensor, upload each slice of the scene, trace its pulses, and develop."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from random import Random
from time import perf_counter
from typing import Any

import numpy as np

from ...frame.metadata import FORMAT, algorithm_of, camera_metadata
from ...frame.model import Frame, knowing_its_sensor
from ...frame.picture import picture_of
from ...scene.model import Scene
from ...sensor.lens import sweeping
from ...sensor.measurements.lidar import Lidar
from ...sensor.model import Sensor
from ...sensor.preset_format import sensor_to_tables
from ...sensor.scan.pulses import pulses_of
from ..memory import require_memory
from ..monitor import Monitor
from ..settings import Settings
from ..takes import SceneAt
from ..upload.losses import nearly_smooth_glass
from ..upload.unlit import UnlitScene
from ..upload.uploader import Uploader
from .motion import Timeline, sensor_path, slice_count, slices
from .passes import Labels, sweep_passes
from .polish import Polisher
from .tracing import SweepTracer

_MOST_SAMPLES = 4096
# A time limit is met by timing so many pulses, with so many samples.
_TRIAL_PULSES, _TRIAL_SAMPLES = 256, 16
_SETTINGS_KEPT = (
    *("seed", "max_bounces", "indirect_only", "caustics"),
    *("blind_range_m", "fog_visibility_m", "rain_mm_per_h"),
)


@dataclass(eq=False)
class Sweep:
    uploader: Uploader
    scene: Scene
    scene_at: SceneAt
    sensor: Sensor
    settings: Settings
    frame: int
    monitor: Monitor
    random: Random
    _seconds: float = field(default=0.0, init=False)

    def __post_init__(self) -> None:
        sensor, scene_at, self._kind = self.sensor, self.scene_at, Lidar(self.sensor)
        channels = sum(map(len, self._kind.own_passes().values()))
        require_memory(sensor.scan_resolution, self._kind.count + 2 * channels)
        # Without a timeline, each frame is the sweep after the last.
        clock_s = scene_at.clock_s if isinstance(scene_at, Timeline) else (self.frame - 1) / sensor.rate_hz
        self._pulses = pulses_of(sensor, clock_s)
        self._times_s = self._pulses.time_s.ravel()
        self._span_s = float(self._times_s.min()), float(self._times_s.max())
        self.scene = replace(self.scene, camera=sweeping(self.scene.camera, sensor))
        self._polisher = Polisher(math.sqrt(math.prod(sensor.divergences_rad)))
        self._now = self._upload(self.scene)
        self._note_what_is_left_out()
        self._path = sensor_path(self.scene, scene_at, self._span_s)
        self._labels = Labels(self.scene.instances)
        self._samples = self._samples_in_time()
        self._tracer = self._new_tracer(self.random)
        top_speed = max(self._now.surfaces.top_speed, self._now.media.top_speed * self._now.has_bounded_media)
        self._slices = slice_count(self.scene, scene_at, top_speed, self._span_s, self.settings.shutter_steps)

    def _note_what_is_left_out(self) -> None:
        sensor, note = self.sensor, self.monitor.note
        if sensor.resolution or sensor.fov_deg or sensor.intrinsics:
            note("a lidar's image follows its scan, and not a resolution or a lens")
        if sensor.threshold_snr and not sensor.threshold_range_m:
            note("the receiver has no noise, because threshold_snr needs a threshold_range_m")
        if self._now.surfaces.has_glass and not self._follows_mirrors:
            note("the beams end at glass and mirrors, unless caustics are on and max_bounces is above 1")
        if self._follows_mirrors and (name := nearly_smooth_glass(self._now.scene)):
            self.monitor.warn(
                f"the glass of '{name}' is rough enough to spread the beams, so echoes from behind it are faint or "
                "lost. Give clear glass a roughness of 0"
            )

    @property
    def _follows_mirrors(self) -> bool:
        return self.settings.caustics and self.settings.max_bounces > 1

    def _upload(self, scene: Scene) -> UnlitScene:
        scene = self._polisher(scene) if self._follows_mirrors else scene
        return self.uploader.upload_unlit(scene, self.sensor, self.settings, self.monitor)

    def _new_tracer(self, random: Random) -> SweepTracer:
        return SweepTracer(self._now, self._kind, self.settings, self._pulses, self._path, random)

    def _samples_in_time(self) -> int:
        """A pulse is detected as soon as it is traced, so all must know their share of a time limit beforehand."""
        most, limit_s, count = self.settings.samples or _MOST_SAMPLES, self.settings.time_limit_s, len(self._times_s)
        if not limit_s or most == 1:
            return most
        tried = np.unique(np.linspace(0, count - 1, _TRIAL_PULSES).astype(np.uint32))
        tracer, start = self._new_tracer(Random(0)), perf_counter()
        traced = sum(tracer.trace(self._now, 0.0, tried, _TRIAL_SAMPLES))
        self._seconds = perf_counter() - start
        fitting = (limit_s - self._seconds) / self._seconds * _TRIAL_SAMPLES * traced / count
        return int(min(max(fitting, 1), most))

    def run(self, finished: Callable[[Frame], Frame]) -> Frame:
        """`finished` makes a developed frame fit to be shown."""
        done = 0
        for part in slices(self.scene, self.scene_at, self._times_s, self._slices):
            unlit = self._now if part.scene is self.scene else self._upload(part.scene)
            self._labels.note(part.scene.instances, part.pulses)
            start = perf_counter()
            for traced in self._tracer.trace(unlit, part.time_s, part.pulses, self._samples):
                self._seconds += perf_counter() - start
                done += traced
                self.monitor.progress(done / len(self._times_s), self._samples, lambda: finished(self._develop()))
                start = perf_counter()
        return finished(self._develop())

    def _develop(self) -> Frame:
        echoes, summaries, waveform = self._tracer.results()
        power_w = self.sensor.power_w
        passes, named = sweep_passes(self._pulses, echoes, summaries, self._labels, power_w)
        planes = passes["Steady"][None].copy() if waveform is None else np.float32(power_w) * waveform
        metadata = self._metadata() | named
        picture, metadata["picture_gain"] = picture_of(passes["Reflectivity_0"][None])
        return knowing_its_sensor(Frame(planes, {"Combined": picture, **passes}, metadata), self.sensor)

    def _metadata(self) -> dict[str, Any]:
        device, poses = self._now.launcher.device, self._path.poses
        whole = np.concatenate([poses, np.broadcast_to((0.0, 0.0, 0.0, 1.0), (len(poses), 1, 4))], axis=1)
        metadata = {
            "format": FORMAT,
            "sensor": sensor_to_tables(self.sensor),
            "algorithm": algorithm_of("path", "direct"),
            "method": "path",
            "init": "direct",
            "temporal": False,
            "used_history": False,
            "biased": ["taking nearly smooth surfaces for smooth"] * self._polisher.has_polished,
            **{name: getattr(self.settings, name) for name in _SETTINGS_KEPT},
            "device": device.kind,
            "device_name": device.name,
            "frame": self.frame,
            "samples": self._samples,
            "render_seconds": self._seconds,
            "camera": camera_metadata(self.scene.camera),
            "sweep": {"times_s": self._path.times_s.tolist(), "poses": whole.tolist(), "slices": self._slices or 1},
        }
        optional = {"card": device.card, "device_fault": self.uploader.fault or None}
        return metadata | {name: value for name, value in optional.items() if value is not None}
