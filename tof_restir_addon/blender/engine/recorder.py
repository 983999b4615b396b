"""Keeps a frame's warnings for its metadata."""

from collections.abc import Iterable

from ...frame.model import Frame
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

    def sign(self, frame: Frame) -> None:
        """The renderer tells of a failed GPU only once, though it holds for every later frame."""
        warnings, fault = list(self.warnings), frame.metadata.get("device_fault")
        if fault and not any(fault in message for message in warnings):
            warnings.append(f"rendering on the CPU, because {fault}")
        frame.metadata["warnings"] = warnings
