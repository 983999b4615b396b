"""Says why a frame is black or nearly all invalid. A healthy frame costs only a look at its passes."""

from ..devices.select import again_after_fault
from ..frame.model import Frame
from ..scene.model import Scene
from ..sensor.model import Sensor
from .findings import Case, Finding
from .renderer import Renderer
from .settings import Settings
from .why_black import outside_windows, why_black
from .why_invalid import why_invalid
from .why_no_echoes import why_no_echoes

_MOSTLY_OUTSIDE = 0.9


def _finding(case: Case) -> Finding | None:
    frame = case.frame
    if case.sensor.measurement_kind.is_sweep:
        return why_no_echoes(case)
    outside = frame.metadata.get("outside_window", 0.0)
    if not (0 < outside < _MOSTLY_OUTSIDE or frame.planes.any()):
        return why_black(case)
    finding = why_invalid(case)
    return outside_windows(case) if finding and outside > _MOSTLY_OUTSIDE else finding


class Diagnosis:
    """Of the frames of one renderer."""

    def __init__(self, renderer: Renderer, is_hurried: bool = False) -> None:
        """A loop that `is_hurried` may sweep a gate past the light on purpose, and spends one trial render at most."""
        self._renderer, self._is_hurried = renderer, is_hurried
        self._said: set[str] = set()

    def examine(self, scene: Scene, sensor: Sensor, settings: Settings, frame: Frame) -> Finding | None:
        is_thorough = not (self._is_hurried and self._said & {"window", "scale"})
        case = Case(self._renderer, scene, sensor.at_frame(frame.metadata["frame"]), settings, frame, is_thorough)
        return again_after_fault(settings.device, lambda: _finding(case))

    def is_news(self, finding: Finding) -> bool:
        """True only the first time for each cause, whatever its numbers."""
        is_new = finding.cause not in self._said
        self._said.add(finding.cause)
        return is_new
