"""Keeps rendering the latest of a stream of requests on another thread, so that an interface never waits."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter

from ..arrays import Floats
from ..errors import RenderCancelledError, TofError
from ..frame.model import Frame
from ..scene.model import Scene
from ..sensor.model import Sensor
from .fit import fit_window
from .monitor import Monitor
from .renderer import Renderer
from .settings import Settings

_CANDIDATES = 2
_SECONDS_BETWEEN_PICTURES = 0.25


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


class LiveRender(Monitor):
    """Each request is a frame that follows the one before, so history carries over whatever changed."""

    def __init__(self) -> None:
        self.shown = Shown(None, "Starting")
        self._renderer, self._frame = Renderer(), 0
        self._lock = threading.Lock()
        self._waiting: Request | None = None
        self._is_stopped = self.is_busy = False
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
        return self._is_stopped

    def has_enough(self) -> bool:
        return self._waiting is not None

    def progress(self, fraction: float, paths: int, preview: Callable[[], Frame]) -> None:
        if perf_counter() >= self._next_picture and not self.has_enough():
            self._show(preview(), f"Sample {paths}")

    def _show(self, frame: Frame, status: str) -> None:
        if fault := frame.metadata.get("device_fault"):
            status += f" | On the CPU until Blender is restarted, because {fault}"
        self.shown = Shown(frame["Combined"], status, frame.metadata["used_history"])
        self._next_picture = perf_counter() + _SECONDS_BETWEEN_PICTURES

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
                self.shown = Shown(None, str(error) if isinstance(error, TofError) else f"Failed: {error!r}")

    def _render(self, request: Request) -> None:
        sensor, settings = request.sensor.for_preview(), request.settings
        if request.fits_window:
            sensor = fit_window(self._renderer, request.scene, sensor, settings, self)
        # Short steps, so that a new request is served soon.
        settings = replace(settings, candidates=_CANDIDATES, time_limit_s=0.0, samples=settings.samples or 1024)
        # Virtual point lights give the first picture soonest, and leave a narrow gate to reuse, which carries
        # the picture along while the view moves.
        if settings.init == "auto" and settings.method != "path":
            settings = replace(settings, init="source")
        self._frame += 1
        self._next_picture = 0.0
        frame = self._renderer.render(request.scene, sensor, settings, self._frame, self)
        self._show(frame, f"{frame.metadata['samples']} samples, {frame.metadata['algorithm']}")
