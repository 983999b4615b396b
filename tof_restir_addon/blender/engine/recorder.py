"""Keeps a frame's warnings for its metadata."""

from collections.abc import Iterable

from ...frame.model import Frame
from ...render.diagnosis import Diagnosis
from ...render.findings import Finding
from ...render.monitor import Monitor


class Recorder(Monitor):
    """Passes everything on to another monitor."""

    def __init__(self, monitor: Monitor, said: Iterable[str] = ()) -> None:
        """`said` are the warnings that the frame has had already."""
        self._monitor, self.warnings = monitor, dict.fromkeys(said)
        for name in ("is_cancelled", "has_enough", "coarse_preview", "progress", "note"):
            setattr(self, name, getattr(monitor, name))

    def warn(self, message: str) -> None:
        self.warnings[message] = None
        self._monitor.warn(message)

    def explain(self, frame: Frame, finding: Finding | None, diagnosis: Diagnosis) -> None:
        """Each cause is said once."""
        if not finding:
            return
        frame.metadata["diagnosis"] = {"cause": finding.cause, "message": finding.message}
        # Black is right for an empty scene, and a warning that came first is the likelier reason for a dark one.
        is_warning = finding.cause != "empty" and not (self.warnings and finding.cause in ("unlit", "laser_misses"))
        if is_warning:
            self.warnings[finding.message] = None
        if diagnosis.is_news(finding):
            (self._monitor.warn if is_warning else self._monitor.note)(finding.message)

    def sign(self, frame: Frame) -> None:
        """The renderer tells of a failed GPU only once, though it holds for every later frame."""
        warnings, fault = list(self.warnings), frame.metadata.get("device_fault")
        if fault and not any(fault in message for message in warnings):
            warnings.append(f"rendering on the CPU, because {fault}")
        frame.metadata["warnings"] = warnings
