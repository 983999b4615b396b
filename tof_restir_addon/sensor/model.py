"""The Sensor value."""

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache

from ..declared import Setting, check_settings, setting, settings_of
from .camera_keys import CameraKeys
from .detectors import DETECTORS, DetectorKeys
from .detectors.base import Detector
from .kinds import Kind
from .measurements import MEASUREMENTS, MeasurementKeys
from .measurements.base import Measurement
from .sources import SOURCES, SourceKeys
from .sources.base import Source

CHANNELS = {
    "luminance": ("Luminance", "Colours count by their Rec. 709 luminance"),
    "r": ("Red", "Colours count by their red part"),
    "g": ("Green", "Colours count by their green part"),
    "b": ("Blue", "Colours count by their blue part"),
}
#: For each table that has a `type`, its kinds.
KINDS: dict[str, Mapping[str, type[Kind]]] = {"source": SOURCES, "measurement": MEASUREMENTS, "detector": DETECTORS}


def _type_key(table: str, default: str, label: str, help: str, **details: bool) -> str:
    choices = {name: (kind.label, kind.help) for name, kind in KINDS[table].items()}
    return setting(default, label, help, str, choices=choices, table=table, key="type", **details)


@dataclass(frozen=True, kw_only=True)
class Sensor(CameraKeys, SourceKeys, MeasurementKeys, DetectorKeys):
    """What is measured and how the scene is lit. The fields are the keys of a preset.

    `source`, `measurement` and `detector` are the `type` of their tables, whose other keys it inherits. Lengths
    are whole optical paths, from the source to the camera.
    """

    name: str = setting("", "Name", "What the sensor is called")
    description: str = setting("", "Description", "What the sensor is, and where its figures come from")
    wavelength_nm: float = setting(
        1550.0, "Wavelength", "The light's wavelength, which sets the Doppler shift of a speed", low=1.0
    )
    channel: str = setting("luminance", "Colour", "How a colour becomes one reflectance", choices=CHANNELS)

    source: str = _type_key("source", "scene", "Source", "What emits the pulse")
    scene_ambient: float = setting(
        0.0,
        "Ambient from Scene",
        "The share of the suns, the world and the lights that do not pulse that lies in the sensor's band. "
        "Above 0 it gives the Ambient pass",
        low=0.0,
        table="source",
        changes_passes=True,
        panel="ambient",
    )
    measurement: str = _type_key(
        "measurement", "gated", "Measurement", "What the sensor records", required=True, changes_passes=True
    )
    split_direct: bool = setting(
        False,
        "Split Direct Light",
        "Extra passes for the light with one bounce, and for the rest",
        table="measurement",
        changes_passes=True,
    )
    shutter_ms: float = setting(
        0.0,
        "Shutter",
        "The moving scene is averaged over this long, centred on the frame's time. 0 is an instant",
        low=0.0,
        high=1e5,
        table="measurement",
        panel="timing",
    )
    detector: str = _type_key(
        "detector", "none", "Detector", "What turns light into noisy counts, in extra passes", changes_passes=True
    )

    def __post_init__(self) -> None:
        check_settings(self)
        vars(self).update(MEASUREMENTS[self.measurement].fixed_keys)
        self.settle_camera({name: values for name in _MAPS if (values := getattr(self, name)) and self.applies(name)})
        self.source_kind.check()
        self.detector_kind.check()
        self.measurement_kind.check()

    @property
    def source_kind(self) -> Source:
        return SOURCES[self.source](self)

    @property
    def measurement_kind(self) -> Measurement:
        return MEASUREMENTS[self.measurement](self)

    @property
    def detector_kind(self) -> Detector:
        return DETECTORS[self.detector](self, self.measurement_kind)

    @property
    def is_doppler(self) -> bool:
        return self.measurement_kind.is_doppler

    @property
    def is_histogram(self) -> bool:
        return self.measurement_kind.is_histogram

    @property
    def window_count(self) -> int:
        """How many gates or bins a pixel has."""
        return self.measurement_kind.count

    @property
    def variant_prefixes(self) -> list[str]:
        """What the names of the measurement's other versions begin with."""
        return ["Direct", "Indirect"] * self.split_direct + ["Noisy"] * bool(self.detector_kind.noise)

    @property
    def plane_count(self) -> int:
        """The images of all gates or bins, with their other versions."""
        return self.window_count * (1 + len(self.variant_prefixes))

    @property
    def decoded_passes(self) -> list[str]:
        """What it works out from its readings."""
        return self.measurement_kind.decoded_passes(self.detector_kind.noise)

    @property
    def finds_peak(self) -> bool:
        """Whether it reports the range of its histogram's peak."""
        return self.is_histogram and not self.is_doppler and "SensorRange" in self.decoded_passes

    @property
    def width(self) -> float:
        """Of one gate or bin, in metres or, for Doppler, MHz. Raw frames have none, and give `width_m`."""
        return self.measurement_kind.width or self.width_m

    @property
    def centers(self) -> tuple[float, ...]:
        """Of the gates or bins, in the unit of `width`. For raw frames, their frequencies."""
        return self.measurement_kind.centers

    def applies(self, name: str) -> bool:
        """Whether the setting has any effect on this sensor."""
        return name in applying(self.source, self.measurement, self.detector)

    def for_preview(self) -> "Sensor":
        """Without what a picture for people can spare."""
        return replace(
            self, detector="none", split_direct=False, scene_ambient=0.0, shutter_ms=0.0, raw_interval_ms=0.0
        )

    def at_frame(self, frame: int) -> "Sensor":
        """The sensor with its gates swept to this frame."""
        swept = self.measurement_kind.swept(frame - 1)
        return replace(self, **swept) if swept else self


def _settings_with(kinds: Mapping[str, Iterable[type[Kind]]]) -> dict[str, Setting]:
    """The sensor's own, with those of these kinds after their table's `type`."""
    own, settings = settings_of(Sensor), dict[str, Setting]()
    for name in inspect.get_annotations(Sensor):
        settings |= settings_of(CameraKeys) if name == "source" else {}
        settings[name] = own[name]
        for kind in kinds.get(name, ()):
            settings |= kind.settings
    return settings


@cache
def applying(source: str, measurement: str, detector: str) -> dict[str, Setting]:
    """The settings that have an effect under these kinds."""
    chosen = {"source": source, "measurement": measurement, "detector": detector}
    return _settings_with({table: [KINDS[table][name]] for table, name in chosen.items()})


SENSOR_SETTINGS = _settings_with({table: kinds.values() for table, kinds in KINDS.items()})
_MAPS = [name for name, declaration in SENSOR_SETTINGS.items() if declaration.is_map]
