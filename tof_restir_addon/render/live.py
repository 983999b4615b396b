"""Keeps rendering the latest of a stream of requests on another thread, so that an interface never waits."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from ..arrays import Floats
from ..errors import RenderCancelledError, TofError
from ..frame.colors import colored
from ..frame.display import Legend, displays_of, legend_of, range_picture, sensed_range
from ..frame.model import Frame
from ..io.clouds.cloud import cloud_of
from ..io.clouds.points import points_at
from ..scene.model import Scene
from ..sensor.model import Sensor
from .diagnosis import Diagnosis
from .findings import Finding
from .fit import fit_window
from .monitor import Monitor
from .renderer import Renderer
from .settings import Settings
from .why_black import without_source

_CANDIDATES = 2
_SECONDS_BETWEEN_PICTURES = 0.25
# A picture of so many pixels, and gates or bins in all, follows the mouse on a CPU too. A detector costs more.
_QUICK_PIXELS, _QUICK_CELLS, _DETECTOR_COST = 60_000, 4_000_000, 8
# A larger one starts as such a picture, with so many samples.
_QUICK_SAMPLES = 4


def shrunk_size(size: tuple[int, int], sensor: Sensor, factor: float = 1.0) -> tuple[int, int]:
    """No larger than a quick picture, or than that many of them. A lidar's pulses are what they are."""
    if sensor.measurement_kind.is_sweep:
        return size
    cells = _QUICK_CELLS / sensor.window_count / (_DETECTOR_COST if sensor.detector_kind.noise else 1)
    scale = min(math.sqrt(factor * min(_QUICK_PIXELS, cells) / math.prod(size)), 1.0)
    return max(int(size[0] * scale), 1), max(int(size[1] * scale), 1)


def live_sensor(sensor: Sensor, settings: Settings) -> Sensor:
    """Without what takes more renders, and with its detector only if the noise is shown."""
    quick = sensor.for_preview()
    return replace(quick, detector=sensor.detector) if settings.display_noise else quick


@dataclass(frozen=True, eq=False)
class Request:
    scene: Scene
    sensor: Sensor
    settings: Settings
    fits_window: bool = False


@dataclass(frozen=True, eq=False)
class Shown:
    #: RGBA, top row first.
    picture: Floats | None
    status: str
    used_history: bool = False
    legend: Legend | None = None
    finding: Finding | None = None
    #: Whether it has been looked at for a finding, which a picture that is still forming has not.
    is_judged: bool = False
    #: Of a lidar, or if they were asked for: (n, 3) points in the world, in metres, and their RGBA.
    points: tuple[Floats, Floats] | None = None


def _echoes_of(frame: Frame) -> tuple[Floats, Floats]:
    """Each in its pulse's colour or, if the picture shows ranges, in that of its own."""
    cloud, legend = cloud_of(frame), legend_of(frame)
    ranges, rows, columns = (cloud.attributes[name] for name in ("range", "row", "column"))
    if legend and legend.color_map == "falling":
        return cloud.world.astype(np.float32), colored(ranges, ranges > 0, legend.color_map, legend.low, legend.high)
    return cloud.world.astype(np.float32), frame["Combined"][rows, columns]


def _points_of(frame: Frame, settings: Settings) -> tuple[Floats, Floats]:
    """At the sensed ranges and in the picture's colours or, if it senses none, at the true ones."""
    if frame.sensor.measurement_kind.is_sweep:
        return _echoes_of(frame)
    has_range = "range" in displays_of(frame.sensor)
    ranges = sensed_range(frame, settings.display_noise) if has_range else frame["Range"]
    colors = frame["Combined"] if legend_of(frame) else range_picture("Range", ranges, ranges)[0]
    points = points_at(frame, ranges).astype(np.float32)
    is_seen = np.isfinite(points[:, 0])
    return points[is_seen], colors[ranges > 0][is_seen]


class LiveRender(Monitor):
    """Each request is a frame that follows the one before, so history carries over whatever changed."""

    def __init__(self, with_points: bool = False) -> None:
        self.shown = Shown(None, "Starting")
        self._renderer, self._frame = Renderer(with_display=True), 0
        self._with_points, self._settings = with_points, Settings()
        self._diagnosis = Diagnosis(self._renderer)
        self._finding: Finding | None = None
        self._is_judged = False
        self._lock = threading.Lock()
        self._waiting: Request | None = None
        self._is_stopped = self._is_refining_sweep = self.is_busy = False
        self._next_picture = 0.0

    def submit(self, request: Request) -> None:
        with self._lock:
            self._waiting = request
            if not self.is_busy:
                self.is_busy = True
                threading.Thread(target=self._work, name="tof-restir-live", daemon=True).start()

    def stop(self) -> None:
        self._is_stopped = True

    def is_cancelled(self) -> bool:
        return self._is_stopped or (self._is_refining_sweep and self.has_enough())

    def has_enough(self) -> bool:
        return self._waiting is not None

    def progress(self, fraction: float, paths: int, preview: Callable[[], Frame]) -> None:
        if (start := perf_counter()) >= self._next_picture and not (self.has_enough() or self._is_refining_sweep):
            self._show(preview(), f"Sample {paths}")
            # Pictures get at most a quarter of the time.
            self._next_picture = start + max(4 * (perf_counter() - start), _SECONDS_BETWEEN_PICTURES)

    def _show(self, frame: Frame, status: str) -> None:
        if fault := frame.metadata.get("device_fault"):
            status += f" | On the CPU until Blender is restarted, because {fault}"
        points = (
            _points_of(frame, self._settings) if self._with_points or frame.sensor.measurement_kind.is_sweep else None
        )
        used_history = frame.metadata["used_history"]
        self.shown = Shown(
            frame["Combined"], status, used_history, legend_of(frame), self._finding, self._is_judged, points
        )

    def _work(self) -> None:
        while True:
            with self._lock:
                request, self._waiting = self._waiting, None
                if request is None or self._is_stopped:
                    self.is_busy = False
                    return
            try:
                self._render(request)
            except RenderCancelledError:
                pass
            except Exception as error:  # nobody else would hear of it, and the next request may be fine
                status = str(error) if isinstance(error, TofError) else f"Failed: {error!r}"
                self.shown = Shown(None, status, finding=without_source(request.scene, request.sensor), is_judged=True)

    def _render(self, request: Request) -> None:
        sensor, settings = live_sensor(request.sensor, request.settings), request.settings
        if request.fits_window:
            sensor = fit_window(self._renderer, request.scene, sensor, settings, self)
        # Short steps, so that a new request is served soon.
        settings = replace(settings.plain(), candidates=_CANDIDATES, time_limit_s=0.0, samples=settings.samples or 1024)
        # Virtual point lights give the first picture soonest, and leave a narrow gate to reuse, which carries
        # the picture along while the view moves.
        if settings.init == "auto" and settings.method != "path":
            settings = replace(settings, init="source")
        scene, self._settings, self._finding, self._is_judged = request.scene, settings, None, False
        if sensor.measurement_kind.is_sweep:
            self._sweep(scene, sensor, settings)
            return
        if (size := shrunk_size(scene.camera.resolution, sensor)) != scene.camera.resolution:
            coarse = replace(scene, camera=replace(scene.camera, resolution=size))
            self._refine(
                coarse, sensor, replace(settings, samples=min(settings.samples, _QUICK_SAMPLES)), is_coarse=True
            )
            if self.has_enough():
                return
        self._refine(scene, sensor, settings)

    def _sweep(self, scene: Scene, sensor: Sensor, settings: Settings) -> None:
        """Pulses are finished one by one, so a sweep of single rays is shown until a better one is whole."""
        self._refine(scene, sensor, replace(settings, samples=1))
        if settings.samples > 1 and not self.has_enough():
            self._is_refining_sweep = True
            try:
                self._refine(scene, sensor, settings)
            finally:
                self._is_refining_sweep = False

    def _refine(self, scene: Scene, sensor: Sensor, settings: Settings, is_coarse: bool = False) -> None:
        self._frame += 1
        # A lidar keeps to its first sweep, or a pattern that never repeats would jump with each picture.
        is_sweep = sensor.measurement_kind.is_sweep
        self._next_picture = perf_counter() + _SECONDS_BETWEEN_PICTURES if is_sweep else 0.0
        frame = self._renderer.render(scene, sensor, settings, 1 if is_sweep else self._frame, self)
        # A scan's signal depends on its pixels' size.
        if not (self.has_enough() or (is_coarse and sensor.source_kind.is_scan)):
            self._finding, self._is_judged = self._diagnosis.examine(scene, sensor, settings, frame), True
        self._show(frame, f"{frame.metadata['samples']} samples, {frame.metadata['algorithm']}")
