"""What a user may choose about an export."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass

from ...declared import suggestion
from ...errors import InputError
from .cloud import ATTRIBUTES

SPACES = ("world", "sensor")
#: The options that only some formats take.
FORMAT_OPTIONS = ("space", "fields", "depth_scale")


@dataclass(frozen=True, kw_only=True)
class Options:
    """None leaves a choice to the frames or to the format."""

    format: str | None = None
    frames: Container[int] | None = None
    view_layer: str | None = None
    range_pass: str | None = None
    fps: float | None = None
    #: What the clock shows at frame 0.
    start_time_s: float = 0.0
    space: str | None = None
    #: The attributes beside x, y and z, or "all".
    fields: Sequence[str] | None = None
    #: A PNG's steps in a metre.
    depth_scale: float | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        for label, value in (("the frame rate", self.fps), ("the depth scale", self.depth_scale)):
            if value is not None and not 1e-6 <= value <= 1e9:
                raise InputError(f"{label} must be from 1e-06 to 1e+09, not {value}")
        if not math.isfinite(self.start_time_s):
            raise InputError(f"the start time must be a number of seconds, not {self.start_time_s}")
        if self.space not in (None, *SPACES):
            raise InputError(f"the space must be {' or '.join(SPACES)}, not '{self.space}'")
        if self.fields is not None:
            names = self.fields.replace(",", " ").split() if isinstance(self.fields, str) else self.fields
            vars(self)["fields"] = tuple(name for name in dict.fromkeys(names) if name not in ("x", "y", "z"))
        for name in self.fields or ():
            if name not in (*ATTRIBUTES, "all"):
                hint = suggestion(name, ATTRIBUTES) or f" There are: {', '.join(ATTRIBUTES)}"
                raise InputError(f"a point has no field '{name}'.{hint}")
