"""What a frame's picture shows: its light, or a quantity in false colour."""

from dataclasses import asdict, dataclass

import numpy as np

from ..arrays import Array, Floats
from ..errors import InputError
from ..sensor.measurements.peaks import centroid
from ..sensor.model import Sensor
from .colors import colored
from .model import Frame, knowing_its_sensor
from .picture import picture_of

DISPLAYS = {
    "auto": ("Automatic", "The sensed range if the sensor reports one, and else the intensity"),
    "intensity": ("Intensity", "The light in the gates or bins, of which several run from blue to red"),
    "range": ("Sensed Range", "The range that the sensor reports, or that of a histogram's peak"),
    "error": ("Range Error", "The sensed range less the true one"),
    "validity": ("Validity", "Where the sensor reports a range, and where it misses a surface"),
    "velocity": ("Velocity", "The speed of approach that a spectrum gives, or else the true one"),
}
_DISPLAY_OF_TITLE = {"Sensed range": "range", "Range error": "error", "Validity": "validity"}
_REPORTED_RANGES = ("SensorRange", "Return_0")
# A colour map's ends leave out this share of the pixels, judged from about so many.
_OUTLIERS, _JUDGED_PIXELS = 0.02, 4096


@dataclass(frozen=True)
class Legend:
    """Its fields are the metadata's `legend`."""

    title: str
    color_map: str
    low: float
    high: float
    unit: str

    @property
    def ends(self) -> tuple[str, str]:
        if not self.unit:
            return "invalid", "valid"
        digits = max(1 - int(np.floor(np.log10(self.high - self.low))), 0)
        style = f"{'+' * (self.low < 0)}.{digits}f"
        return f"{self.low:{style}} {self.unit}", f"{self.high:{style}} {self.unit}"

    def __str__(self) -> str:
        colors = {"falling": ("yellow", "violet"), "signed": ("blue", "red"), "two": ("magenta", "green")}
        first, last = (f"{end} is {color}" for end, color in zip(self.ends, colors[self.color_map], strict=True))
        return f"{self.title}: {first}, and {last}"


def legend_of(frame: Frame) -> Legend | None:
    return Legend(**frame.metadata["legend"]) if "legend" in frame.metadata else None


def _reported_range(sensor: Sensor) -> str | None:
    decoded = [*sensor.decoded_passes, *sensor.measurement_kind.own_passes()]
    return next((name for name in _REPORTED_RANGES if name in decoded), None)


def displays_of(sensor: Sensor) -> list[str]:
    """Those that apply."""
    has_range = _reported_range(sensor) or (sensor.is_histogram and not sensor.is_doppler)
    return [name for name in DISPLAYS if has_range or name not in ("range", "error", "validity")]


def _peaks(frame: Frame, planes: Floats) -> tuple[Array, Array]:
    """Where each pixel's histogram peaks, in the unit of its axis, and whether it has any light."""
    kind = frame.sensor.measurement_kind
    places = centroid(planes, planes.argmax(axis=0))
    return kind.bounds[0] + kind.width * places, planes.max(axis=0) > 0


def _decoded(frame: Frame, name: str, with_noise: bool) -> Floats:
    return frame.others.get(f"Noisy{name}" if with_noise else name, frame.others[name])


def sensed_range(frame: Frame, with_noise: bool) -> Array:
    """In metres, and 0 where there is none. A SPAD's own range always has noise."""
    name = _reported_range(frame.sensor)
    if name and (with_noise or not frame.sensor.finds_peak):
        return _decoded(frame, name, with_noise)
    lengths, is_lit = _peaks(frame, frame.variants.get("Noisy", frame.planes) if with_noise else frame.planes)
    return np.asarray(lengths / 2 * is_lit)


def _velocity(frame: Frame, with_noise: bool) -> tuple[str, Array, Array]:
    sensor = frame.sensor
    if "SensorVelocity" in frame.others:
        return "Sensed velocity", _decoded(frame, "SensorVelocity", with_noise), sensed_range(frame, with_noise) != 0
    if sensor.is_doppler and sensor.is_histogram:
        shifts, is_lit = _peaks(frame, frame.variants.get("Noisy", frame.planes) if with_noise else frame.planes)
        return "Sensed velocity", shifts * sensor.measurement_kind.value_per_unit / 2, is_lit
    return "True velocity", frame.others["RadialVelocity"], frame.others["Range"] > 0


def _limits(values: Array) -> tuple[float, float]:
    judged = np.sort(values[:: 1 + len(values) // _JUDGED_PIXELS])
    skipped = int(_OUTLIERS * len(judged))
    return (float(judged[skipped]), float(judged[-1 - skipped])) if len(judged) else (0.0, 0.0)


def range_picture(title: str, ranges: Array, truth: Array) -> tuple[Floats, Legend]:
    """Ranges that are far off the truth do not set the scale, unless they are most."""
    is_shown, is_near = ranges > 0, np.abs(ranges - truth) < 0.25 * truth
    low, high = _limits(ranges[is_near if 2 * np.count_nonzero(is_near) > np.count_nonzero(is_shown) else is_shown])
    high = max(high, low + 0.01) if high else 1.0
    return colored(ranges, is_shown, "falling", low, high), Legend(title, "falling", low, high, "m")


def _false_colors(frame: Frame, display: str, with_noise: bool) -> tuple[Floats, Legend]:
    truth = frame.others["Range"]
    if display == "velocity":
        title, values, is_shown = _velocity(frame, with_noise)
        # What moves may be a small part of the view.
        speeds = np.abs(values[is_shown])
        most = max(_limits(speeds[speeds > 0.05 * speeds.max(initial=0)])[1], 0.01)
        legend = Legend(title, "signed", -most, most, "m/s")
    elif display == "range":
        return range_picture("Sensed range", sensed_range(frame, with_noise), truth)
    elif display == "validity":
        values = sensed_range(frame, with_noise) > 0
        is_shown, legend = values | (truth > 0), Legend("Validity", "two", 0.0, 1.0, "")
    else:
        sensed = sensed_range(frame, with_noise)
        values, is_shown = sensed - truth, (sensed > 0) & (truth > 0)
        # Pixels on an edge mix two ranges, and must not set the scale.
        errors = np.abs(values[is_shown])
        most = max(min(_limits(errors)[1], 4 * float(np.median(errors))) if errors.size else 0.0, 0.001)
        scale, unit = (1000, "mm") if most < 1 else (1, "m")
        values, legend = values * scale, Legend("Range error", "signed", -most * scale, most * scale, unit)
    return colored(values, is_shown, legend.color_map, legend.low, legend.high), legend


def with_display(frame: Frame, display: str, with_noise: bool) -> Frame:
    """The frame with this as its Combined pass. No other pass changes."""
    sensor = frame.sensor
    if display not in (known := displays_of(sensor)):
        raise InputError(f"a {sensor.measurement} sensor has no range to display; choose one of {', '.join(known)}")
    metadata = {key: value for key, value in frame.metadata.items() if key != "legend"}
    metadata["display"] = {"shows": display, "with_noise": with_noise}
    if display == "intensity" or (display == "auto" and not _reported_range(sensor)):
        planes, steady = frame.planes, frame.others["Steady"]
        if "Reflectivity_0" in frame.others:
            planes = frame.others["Reflectivity_0"][None]
        if with_noise and "Noisy" in frame.variants:
            planes, steady = frame.variants["Noisy"], frame.others.get("NoisyAmplitude", steady)
        picture, metadata["picture_gain"] = picture_of(np.maximum(sensor.measurement_kind.pictured(planes, steady), 0))
    else:
        picture, legend = _false_colors(frame, "range" if display == "auto" else display, with_noise)
        metadata["legend"] = asdict(legend)
    return knowing_its_sensor(
        Frame(frame.planes, frame.others | {"Combined": picture}, metadata, frame.variants), sensor
    )


def displayed(frame: Frame, sensor: Sensor, display: str, with_noise: bool) -> Frame:
    """The same for a new frame, which shows its clean light already. A display that does not apply is `auto`."""
    is_plain = display == "auto" and not sensor.decoded_passes and not (with_noise and "Noisy" in frame.variants)
    if is_plain and not sensor.measurement_kind.is_sweep:
        frame.metadata["display"] = {"shows": display, "with_noise": with_noise}
        return frame
    return with_display(
        knowing_its_sensor(frame, sensor), display if display in displays_of(sensor) else "auto", with_noise
    )


def redisplayed(frame: Frame, before: Frame) -> Frame:
    """For a frame with new detector noise: the picture that `before` had, made again."""
    if shown := before.metadata.get("display"):
        return displayed(frame, frame.sensor, shown["shows"], shown["with_noise"])
    # An older file does not say. Its legend tells the display, and trying tells whether that had noise.
    legend = legend_of(before)
    display = _DISPLAY_OF_TITLE.get(legend.title, "velocity") if legend else "intensity"
    if display not in displays_of(before.sensor):
        return frame
    has_noise = np.array_equal(with_display(before, display, True)["Combined"], before["Combined"])
    return displayed(frame, frame.sensor, display, True) if has_noise and "Noisy" in before.variants else frame
