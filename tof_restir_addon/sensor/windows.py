"""A sensor's gates or bins, in the kernels' terms: metres of path length, or metres per second."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from .curves import GAUSSIAN_REACH
from .units import FWHM_PER_SIGMA

_REACH = {"box": 0.5, "tent": 1.0, "gaussian": GAUSSIAN_REACH, "correlation": 1e20}


@dataclass(frozen=True, eq=False)
class Windows:
    centers: Array
    width: float
    shape: str = "box"
    is_row: bool = False
    is_velocity: bool = False
    #: The size of a bin's kernel, or the reach of a table, in widths.
    blur: float = 0.0
    #: For correlations, which have these in place of the width.
    periods: Array | None = None
    #: The weights at the ends of equal steps over a window, or over a period.
    table: Array | None = None
    #: A path's value is its velocity plus this times its length.
    chirp_per_s: float = 0.0

    def __len__(self) -> int:
        return len(self.centers)

    @property
    def are_periodic(self) -> bool:
        return self.periods is not None

    @property
    def constraint(self) -> str:
        """The ending of the names of the kernels that serve these windows."""
        return "velocity" if self.is_velocity else "length"

    @property
    def reach(self) -> float:
        """How far from its centre a window has weight, in widths."""
        if self.shape == "pulsed_bin":
            return 0.5 + GAUSSIAN_REACH * FWHM_PER_SIGMA * self.blur
        return (_REACH | {"kernel_bin": 0.5 + self.blur, "table": self.blur})[self.shape]

    @property
    def kind(self) -> tuple[object, ...]:
        """All but their places."""
        return len(self), self.width, self.shape, self.is_row, self.is_velocity

    @property
    def end(self) -> float:
        """No greater value has any weight."""
        return float(max(self.centers.tolist()) + self.reach * self.width)

    def same_as(self, other: "Windows") -> bool:
        return self.width == other.width and np.array_equal(self.centers, other.centers)

    def widened(self, factor: float) -> "Windows":
        return replace(self, width=self.width * factor, is_row=False)
