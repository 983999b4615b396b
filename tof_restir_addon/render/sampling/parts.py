"""Second sums of some kinds of light, which the denoiser treats apart. The film itself gets what it always does."""

from typing import Any

from ...arrays import Floats
from ...devices.launcher import Launcher
from ...devices.layout import structs
from .film import Accumulator


class Parts:
    """`direct` is what the first surface that spreads light gets from the source, `glints` has a laser's spots too, and
    `media` is what those scatter. `guides` has the floats of the kernels' Guide for each pixel."""

    def __init__(self, launcher: Launcher, shape: tuple[int, ...], copies: int, is_wanted: bool) -> None:
        self._launcher, self._shape, self._copies, self._is_wanted = launcher, shape, copies, is_wanted
        self.guides_shape = *shape[1:], structs()["Guide"].itemsize // 4
        self._sums: dict[str, Accumulator] = {}

    def tapped(self, name: str, film: dict[str, Any]) -> dict[str, Any]:
        """The members of the kernels' Film, for a launch that adds this kind of light."""
        if not (self._is_wanted and "windows" in film):
            return film
        film = film | {"part": self._sum(name, self._shape).buffer, "is_all_part": name != "direct"}
        return film | {"guides": self._sum("guides", self.guides_shape).buffer} if name == "direct" else film

    def count(self, paths: int) -> None:
        for sums in self._sums.values():
            sums.count(paths, paths)

    def means(self, final: bool) -> dict[str, Floats]:
        """Of those that the scene has."""
        return {name: sums.mean(final) for name, sums in self._sums.items()}

    def _sum(self, name: str, shape: tuple[int, ...]) -> Accumulator:
        if name not in self._sums:
            self._sums[name] = Accumulator(self._launcher, shape, self._copies)
        return self._sums[name]
