"""How a render tells its caller what happens, and is told to stop."""

from collections.abc import Callable

from ..frame.model import Frame


class LightWarning(str):
    """The text of a warning that holds only for a sensor that uses the scene's lights."""


class Monitor:
    """Hears of a render as it goes. This one ignores it."""

    def is_cancelled(self) -> bool:
        return False

    def has_enough(self) -> bool:
        """True ends the frame after this step, with the samples that it has."""
        return False

    def coarse_preview(self, coarse: Callable[[], Frame]) -> None:
        """Called before a large image's first step. `coarse` renders a small version of it, which takes a moment."""

    def progress(self, fraction: float, paths: int, preview: Callable[[], Frame]) -> None:
        """Called once in each step. `preview` develops the frame so far, whose Steady may lag by that step."""

    def note(self, message: str) -> None:
        """Something that the user may want to know."""

    def warn(self, message: str) -> None:
        """Something that changes the result."""
