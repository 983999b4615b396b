"""The keys of a preset's [scan]."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array
from ...declared import ANY_LENGTH, setting
from ...errors import InputError
from ..camera_keys import MAX_RESOLUTION

MOST_BEAMS, MOST_RETURNS = 4096, 8
#: The table takes 32 bytes for each.
MOST_PULSES = 1 << 24
PATTERNS = {
    "spinning": ("Spinning", "A fan of beams that turns about the camera's y axis"),
    "prisms": ("Risley Prisms", "Turning wedges steer the beams about the view axis, in a rosette that never repeats"),
    "recorded": ("Recorded", "The directions in a file, one after the other"),
}
#: The lists with a value for each beam, in the order of `elevations_deg`.
BEAM_LISTS = ("azimuth_offsets_deg", "firing_times_us", "origins_right_m", "origins_up_m", "origins_forward_m")

#: The keys that only this pattern has.
PATTERN_KEYS = {
    "spinning": ("azimuth_range_deg", "clockwise"),
    "prisms": ("prism_wedges_deg", "prism_rates_hz", "prism_index"),
    "recorded": ("pattern_file",),
}


def idle_scan_keys(pattern: str, has_elevations: bool) -> dict[str, str]:
    """Those that have no effect, each with the reason."""
    idle = {
        name: f"it needs pattern = '{other}'" for other in PATTERNS if other != pattern for name in PATTERN_KEYS[other]
    }
    if pattern == "recorded":
        angles = ("elevations_deg", "elevation_range_deg", "azimuth_offsets_deg")
        return idle | dict.fromkeys(angles, "the pattern_file gives the directions")
    return idle | dict.fromkeys(("beams", "elevation_range_deg") * has_elevations, "elevations_deg gives the beams")


_key = partial(setting, table="scan")
_list = partial(_key, kind=float, size=ANY_LENGTH, optional=True, example=(0.0,))
_beam_list = partial(_list, panel="beams")
_origins = partial(_beam_list, low=-10.0, high=10.0)


@dataclass(frozen=True, kw_only=True)
class ScanKeys:
    pattern: str = _key("spinning", "Pattern", "How the beams are steered", choices=PATTERNS, panel="pattern")
    pattern_file: str = _key(
        "",
        "File",
        "For `recorded`: a CSV file of azimuths and zenith angles, such as Livox's. The beams take its rows in turn",
        is_file=True,
        panel="pattern",
    )
    prism_wedges_deg: tuple[float, ...] | None = _list(
        None,
        "Wedges",
        "For `prisms`: the angle of each wedge, in the order that the light meets them",
        low=-60.0,
        high=60.0,
        example=(18.0,),
        panel="pattern",
    )
    prism_rates_hz: tuple[float, ...] | None = _list(
        None,
        "Turns",
        "For `prisms`: each wedge's turns in a second, clockwise as the sensor sees it",
        low=-1e5,
        high=1e5,
        example=(100.0,),
        panel="pattern",
    )
    prism_index: float = _key(
        1.51, "Index", "For `prisms`: the wedges' refractive index", low=1.0, high=5.0, panel="pattern"
    )
    elevations_deg: tuple[float, ...] | None = _list(
        None,
        "Elevations",
        "Each beam's angle above the horizon, in any order, in place of evenly spread beams",
        low=-90.0,
        high=90.0,
    )
    beams: int = _key(
        16, "Beams", "Without `elevations_deg`: how many beams there are", low=1, high=MOST_BEAMS, panel="fan"
    )
    elevation_range_deg: tuple[float, ...] = _key(
        (-15.0, 15.0),
        "Elevation Range",
        "Without `elevations_deg`: the lowest and the highest beam, with the others evenly between them",
        float,
        size=2,
        low=-90.0,
        high=90.0,
        item_labels=("Lowest (°)", "Highest (°)"),
        panel="fan",
    )
    columns: int = _key(1024, "Columns", "The pulses of each beam in one sweep", low=1, high=MAX_RESOLUTION)
    rate_hz: float = _key(10.0, "Rate", "Sweeps in a second. A frame is one sweep", low=1e-3, high=1e5)
    azimuth_range_deg: tuple[float, ...] = _key(
        (-180.0, 180.0),
        "Azimuth Range",
        "For `spinning`: the part of the turn that the columns fill, in degrees to the right of the view axis",
        float,
        size=2,
        low=-360.0,
        high=360.0,
        item_labels=("From (°)", "To (°)"),
        panel="turn",
    )
    clockwise: bool = _key(
        True, "Clockwise", "For `spinning`: the head turns to the right, so the left column is the first", panel="turn"
    )
    divergence_mrad: float = _key(
        0.0, "Divergence", "A beam's full horizontal width at half height. 0 is a ray", low=0.0, high=200.0
    )
    divergence_aspect: float = _key(
        1.0, "Height to Width", "A beam's vertical divergence over its horizontal one", low=0.01, high=100.0
    )
    returns: int = _key(
        1, "Returns", "The most echoes that a pulse reports", low=1, high=MOST_RETURNS, changes_passes=True
    )
    azimuth_offsets_deg: tuple[float, ...] | None = _beam_list(
        None, "Azimuth Offsets", "How far each beam looks to the right of its column", low=-360.0, high=360.0
    )
    firing_times_us: tuple[float, ...] | None = _beam_list(
        None,
        "Firing Times",
        "How long after its column's time each beam fires. The head turns on meanwhile",
        low=-1e6,
        high=1e6,
    )
    origins_right_m: tuple[float, ...] | None = _origins(
        None, "Origins, Right", "Where each beam's range counts from: to the right of the axis, turning with the head"
    )
    origins_up_m: tuple[float, ...] | None = _origins(None, "Origins, Up", "The same, above the camera")
    origins_forward_m: tuple[float, ...] | None = _origins(None, "Origins, Forward", "The same, ahead of the axis")

    @property
    def beam_count(self) -> int:
        return len(self.elevations_deg) if self.elevations_deg else self.beams

    @property
    def scan_resolution(self) -> tuple[int, int]:
        """The range image's width and height."""
        return self.columns, self.beam_count

    @property
    def beam_elevations_deg(self) -> Array:
        """In the order of the other lists. A single beam lies in the middle of the range."""
        if self.elevations_deg:
            return np.array(self.elevations_deg)
        low, high = self.elevation_range_deg
        return np.linspace(low, high, self.beams) if self.beams > 1 else np.array([(low + high) / 2])

    @property
    def divergences_rad(self) -> tuple[float, float]:
        """The horizontal and the vertical full width at half height."""
        return 1e-3 * self.divergence_mrad, 1e-3 * self.divergence_mrad * self.divergence_aspect

    def check_scan(self) -> None:
        """Gives idle keys their defaults, and raises an InputError if the others do not go together.

        It opens no file, so that a frame can be read without its pattern.
        """
        idle = idle_scan_keys(self.pattern, bool(self.elevations_deg))
        vars(self).update({name: getattr(ScanKeys, name) for name in idle})
        count = self.beam_count
        if count > MOST_BEAMS or count * self.columns > MOST_PULSES:
            raise InputError(
                f"a scan has at most {MOST_BEAMS} beams and {MOST_PULSES:,} pulses, not {count} x {self.columns}"
            )
        for name in BEAM_LISTS:
            if (values := getattr(self, name)) and len(values) not in (1, count):
                raise InputError(
                    f"{name} has {len(values)} values. Give one for each of {count} beams, or one for all, such as 0"
                )
        start, end = self.azimuth_range_deg
        if not 0 < end - start <= 360.001:
            raise InputError(f"azimuth_range_deg must rise, by 360 at most, and goes from {start:g} to {end:g}")
        if self.pattern == "recorded" and not self.pattern_file:
            raise InputError("the pattern 'recorded' needs a pattern_file")
        if self.pattern == "prisms" and not 0 < len(self.prism_wedges_deg or ()) == len(self.prism_rates_hz or ()):
            raise InputError("the pattern 'prisms' needs prism_wedges_deg and prism_rates_hz, with as many values")
