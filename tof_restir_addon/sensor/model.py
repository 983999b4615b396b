"""The Sensor value."""

import math
from dataclasses import dataclass, replace
from functools import partial

from ..declared import ANY_LENGTH, check_settings, setting, settings_of
from ..errors import InputError

METRES_PER_NS = 0.299792458
FWHM_PER_SIGMA = 2.3548200450309493
MAX_WRAPS = 256
MAX_GATES = 1000
MAX_RESOLUTION = 65536

MEASUREMENTS = {
    "gated": ("Time Gate", "Images of the light whose path has a given length"),
    "transient": ("Transient Histogram", "A histogram of path lengths in each pixel"),
    "doppler_gated": ("Doppler Gate", "Images of the light with a given frequency shift"),
    "doppler_spectrum": ("Doppler Spectrum", "A histogram of frequency shifts in each pixel"),
    "cw": ("Continuous Wave", "Modulated light's phase, and the range that follows from it"),
}
DETECTORS = {
    "none": ("None", "Only clean radiance"),
    "integrating": ("Integrating", "A pixel that collects charge, with shot noise and read noise"),
    "spad": ("SPAD", "A photon counter that records the first photon of each pulse"),
}
SOURCES = {
    "scene": ("Scene Lights", "The scene's point and spot lights emit the pulse"),
    "flood": ("Flood", "An even cone of light from the sensor"),
    "laser": ("Laser", "A thin beam from the sensor, whose spot lights the scene"),
    "confocal": ("Confocal Scan", "A laser that visits each pixel in turn, which records only that spot's light"),
}
SHAPES = {
    "box": ("Box", "Full weight within the width, and none outside"),
    "tent": ("Tent", "The weight falls linearly, to a half at half the width"),
    "gaussian": ("Gaussian", "A bell curve, with the width at half its height"),
}
CHANNELS = {
    "luminance": ("Luminance", "Colours count by their Rec. 709 luminance"),
    "r": ("Red", "Colours count by their red part"),
    "g": ("Green", "Colours count by their green part"),
    "b": ("Blue", "Colours count by their blue part"),
}

_own_source = partial(setting, table="source", types=("flood", "laser"))
_measured = partial(setting, table="measurement")
_gated = partial(_measured, types=("gated",), is_path_length=True)
_transient = partial(_measured, types=("transient",), is_path_length=True)
_doppler_gated = partial(_measured, types=("doppler_gated",))
_cw = partial(_measured, types=("cw",), required=True)
_detected = partial(setting, table="detector", types=("integrating", "spad"))
_integrating = partial(_detected, types=("integrating",))
_spad = partial(_detected, types=("spad",))
_spectrum = partial(_measured, types=("doppler_spectrum",), required=True)


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """What is measured and how the scene is lit. The fields are the keys of a preset.

    `measurement` and `source` are the `type` of their tables. Lengths are whole optical paths, from the
    source to the camera.
    """

    name: str = setting("", "Name", "What the sensor is called")
    description: str = setting("", "Description", "What the sensor is, and where its figures come from")
    wavelength_nm: float = setting(
        1550.0, "Wavelength", "The light's wavelength, which sets the Doppler shift of a speed", low=1.0
    )
    channel: str = setting("luminance", "Colour", "How a colour becomes one reflectance", choices=CHANNELS)

    resolution: tuple[int, ...] | None = setting(
        None,
        "Resolution",
        "Width and height in pixels, in place of the scene's",
        int,
        size=2,
        low=1,
        high=MAX_RESOLUTION,
        optional=True,
        table="camera",
    )
    fov_deg: tuple[float, ...] | None = setting(
        None,
        "Field of View",
        "Horizontal and vertical angles, in place of the camera's lens",
        float,
        size=2,
        low=0.001,
        high=179.0,
        optional=True,
        table="camera",
    )

    source: str = setting("scene", "Source", "What emits the pulse", choices=SOURCES, table="source", key="type")
    power_w: float = _own_source(
        100.0, "Power", "All the light that the source emits", low=1e-12, types=("flood", "laser", "confocal")
    )
    offset_m: tuple[float, ...] = _own_source(
        (0.0, 0.0, 0.0),
        "Offset",
        "Where the source sits in the camera's space: x right, y up, the view along -z",
        float,
        size=3,
    )
    aim_deg: tuple[float, ...] = _own_source(
        (0.0, 0.0),
        "Aim",
        "How far the source is turned from the view axis, to the right (X) and then up (Y)",
        float,
        size=2,
        low=-360.0,
        high=360.0,
    )
    cone_deg: float = _own_source(
        0.0,
        "Cone",
        "The flood's full opening angle. 0 just covers the camera's view",
        low=0.0,
        high=360.0,
        types=("flood",),
    )

    measurement: str = _measured(
        "gated", "Measurement", "What the sensor records", choices=MEASUREMENTS, key="type", required=True
    )
    center_m: tuple[float, ...] = _gated(
        (10.0,),
        "Centre",
        "The path length at the middle of the gate. A wall at distance d returns at 2d",
        float,
        size=ANY_LENGTH,
        low=0.0,
        required=True,
    )
    width_m: float = _gated(1.0, "Width", "The span of path lengths that the gate lets in", low=1e-6, required=True)
    sweep_m: float = _gated(0.0, "Sweep", "How far the gate moves with each frame after frame 1")
    center_mhz: tuple[float, ...] = _doppler_gated(
        (0.0,),
        "Centre",
        "The frequency shift at the middle of the gate. Approaching is positive",
        float,
        size=ANY_LENGTH,
        required=True,
    )
    width_mhz: float = _doppler_gated(
        0.1, "Width", "The span of frequency shifts that the gate lets in", low=1e-9, required=True
    )
    sweep_mhz: float = _doppler_gated(0.0, "Sweep", "How far the gate moves with each frame after frame 1")
    shape: str = _measured(
        "box", "Shape", "How the gate's weight falls from its centre", choices=SHAPES, types=("gated", "doppler_gated")
    )
    start_m: float = _transient(0.0, "Start", "The path length at which the first bin begins", required=True)
    bin_width_m: float = _transient(0.5, "Bin Width", "The span of path lengths in one bin", low=1e-6, required=True)
    start_mhz: float = _spectrum(-3.25, "Start", "The frequency shift at which the first bin begins")
    bin_width_mhz: float = _spectrum(0.1, "Bin Width", "The span of frequency shifts in one bin", low=1e-9)
    bins: int = _measured(
        64,
        "Bins",
        "How many bins each pixel has",
        low=1,
        high=10_000,
        types=("transient", "doppler_spectrum"),
        required=True,
    )
    pulse_m: float = _transient(
        0.0, "Pulse", "The width at half height of a Gaussian pulse. 0 is an instant flash", low=0.0
    )

    frequencies_mhz: tuple[float, ...] = _cw(
        (20.0,),
        "Frequency",
        "How fast the light is modulated. Several tell more ranges apart",
        float,
        size=ANY_LENGTH,
        low=0.001,
        high=100_000.0,
    )
    phases: int = _cw(4, "Phases", "Raw frames for each frequency, evenly spread over its period", low=3, high=64)
    split_direct: bool = _measured(
        False, "Split Direct Light", "Extra passes for the light with one bounce, and for the rest"
    )

    detector: str = setting(
        "none",
        "Detector",
        "What turns light into noisy counts, in extra passes",
        choices=DETECTORS,
        table="detector",
        key="type",
    )
    f_number: float = _detected(1.4, "F-Number", "The lens's focal length over its aperture", low=0.5, high=1000.0)
    pixel_pitch_um: float = _detected(10.0, "Pixel Pitch", "The side of a pixel, or of a zone", low=0.001, high=1e6)
    efficiency: float = _detected(
        0.3,
        "Efficiency",
        "The share of photons that count, after the lens, the filter and the fill factor",
        low=0.0,
        high=1.0,
    )
    exposure_ms: float = _detected(
        1.0,
        "Exposure",
        "For each gate, raw frame or histogram. The source's power is its mean over this time",
        low=1e-9,
    )
    pulses: int = _detected(
        1000, "Pulses", "Pulses in one exposure. Gates and bins open once for each, and let ambient light in", low=1
    )
    ambient_radiance: float = _detected(
        0.0, "Ambient Light", "Steady radiance from the scene within the sensor's band, in W/(m² sr)", low=0.0
    )
    read_noise_e: float = _integrating(
        0.0, "Read Noise", "The standard deviation that reading a pixel adds, in electrons", low=0.0
    )
    full_well_e: float = _integrating(
        0.0, "Full Well", "The most electrons that a pixel holds. 0 never saturates", low=0.0
    )
    bits: int = _integrating(0, "Bits", "The converter's bits over the full well. 0 does not round", low=0, high=24)
    spads: int = _spad(
        1, "SPADs per Pixel", "How many share a pixel's light. More of them pile up less", low=1, high=1_000_000
    )
    dark_count_hz: float = _spad(0.0, "Dark Counts", "How often each SPAD fires without light", low=0.0)
    jitter_ps: float = _spad(0.0, "Jitter", "The width at half height of a histogram's timing error", low=0.0)

    def __post_init__(self) -> None:
        check_settings(self)
        if self.detector == "spad" and self.measurement not in ("gated", "transient"):
            raise InputError(f"a SPAD detector needs a gated or transient measurement, not {self.measurement}")
        if self.detector == "integrating" and self.bits and not self.full_well_e:
            raise InputError("bits needs full_well_e, the charge that the converter's top value stands for")
        if self.measurement == "cw" and self.wraps > MAX_WRAPS:
            raise InputError(
                f"frequencies_mhz repeat only after {self.wraps} periods of the highest, too many to unwrap; "
                f"choose multiples of one frequency that is at least 1/{MAX_WRAPS} of the highest"
            )
        if max(len(self.center_m), len(self.center_mhz)) > MAX_GATES:
            raise InputError(f"a sensor has at most {MAX_GATES} gates; use a histogram for more")

    @property
    def is_doppler(self) -> bool:
        return self.measurement.startswith("doppler")

    @property
    def is_histogram(self) -> bool:
        return self.measurement in ("transient", "doppler_spectrum")

    @property
    def window_count(self) -> int:
        """How many gates or bins a pixel has."""
        if self.measurement == "cw":
            return len(self.frequencies_mhz) * self.phases
        if self.is_histogram:
            return self.bins
        return len(self.center_mhz if self.is_doppler else self.center_m)

    @property
    def plane_count(self) -> int:
        """The images of all gates or bins, with their noisy, direct and indirect versions."""
        return self.window_count * (1 + (self.detector != "none") + 2 * self.split_direct)

    @property
    def wraps(self) -> int:
        """The periods of the highest modulation frequency after which all phases repeat."""
        kilohertz = [round(1000 * frequency) for frequency in self.frequencies_mhz]
        return max(kilohertz) // math.gcd(*kilohertz)

    @property
    def finds_peak(self) -> bool:
        """Whether it reports the range of its histogram's peak."""
        return (self.detector, self.measurement) == ("spad", "transient")

    @property
    def width(self) -> float:
        """Of one gate or bin, in metres or, for Doppler, MHz."""
        if self.is_histogram:
            return self.bin_width_mhz if self.is_doppler else self.bin_width_m
        return self.width_mhz if self.is_doppler else self.width_m

    @property
    def centers(self) -> tuple[float, ...]:
        """Of the gates or bins, in the unit of `width`. For raw frames, their frequencies."""
        if self.measurement == "cw":
            return tuple(frequency for frequency in self.frequencies_mhz for _ in range(self.phases))
        if not self.is_histogram:
            return self.center_mhz if self.is_doppler else self.center_m
        start, width = self.start_mhz if self.is_doppler else self.start_m, self.width
        return tuple(start + width * (index + 0.5) for index in range(self.bins))

    def applies(self, name: str) -> bool:
        """Whether the setting has any effect on this sensor."""
        declaration = SENSOR_SETTINGS[name]
        return not declaration.types or getattr(self, declaration.table) in declaration.types

    def at_frame(self, frame: int) -> "Sensor":
        """The sensor with its gates swept to this frame. A gate stops at a path length of 0."""
        if not (self.sweep_m or self.sweep_mhz):
            return self
        return replace(
            self,
            center_m=tuple(max(center + self.sweep_m * (frame - 1), 0.0) for center in self.center_m),
            center_mhz=tuple(center + self.sweep_mhz * (frame - 1) for center in self.center_mhz),
            sweep_m=0.0,
            sweep_mhz=0.0,
        )


SENSOR_SETTINGS = settings_of(Sensor)
