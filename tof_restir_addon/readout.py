"""Adds what the sensor itself would report to a frame: a detector's noisy counts, and what is decoded from them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .arrays import Floats
from .errors import InputError
from .frame.display import redisplayed
from .frame.model import DENOISED, ERROR, Frame, added_decoded_passes, clean_passes
from .sensor.model import SENSOR_SETTINGS, Sensor
from .sensor.preset_format import sensor_to_tables

_DENOISED_DETECTION = "denoising, in the detector's passes"


def is_detected_denoised(frame: Frame) -> bool:
    """Whether the detector's noise was drawn from the Denoised passes."""
    return _DENOISED_DETECTION in frame.metadata.get("biased", ())


def _decoded(sensor: Sensor, clean: Floats, noisy: Floats | None, region: Sequence[float]) -> dict[str, Floats]:
    kind = sensor.measurement_kind
    decoded = kind.decode(clean, noisy, sensor.detector_kind.noise)
    return kind.corrected(decoded, lambda: sensor.zones_in(clean.shape[:0:-1], region))


def decode_without_detector_noise(
    sensor: Sensor, planes: Floats, ambient: Floats | None, region: Sequence[float]
) -> dict[str, Floats]:
    """A sensor that decodes only its counts, such as a SPAD, gets their mean."""
    detector, counts = sensor.detector_kind, None
    if sensor.decoded_passes and not sensor.measurement_kind.decoded_passes(None):
        counts = detector.detect(planes, None, ambient)
    return _decoded(sensor, planes, counts, region)


def read_out(frame: Frame, seed: int, stream: int = 0, from_denoised: bool = False) -> Frame:
    """The frame with the passes that follow from its clean ones, in place of any earlier such passes."""
    sensor, detector, ambient = frame.sensor, frame.sensor.detector_kind, frame.others.get("Ambient")
    clean = clean_passes(sensor)
    was_read_out = len(frame.others) > len(clean) or "Noisy" in frame.variants
    if not (detector.noise or sensor.decoded_passes or was_read_out):
        return frame
    variants = {name: planes for name, planes in frame.variants.items() if name != "Noisy"}
    metadata = {key: value for key, value in frame.metadata.items() if key != "noise_seed"}
    if detector.noise:
        random = np.random.default_rng([seed, metadata["frame"] % 2**32, stream, 1])
        light = variants[DENOISED] if from_denoised else frame.planes
        variants["Noisy"], metadata["noise_seed"] = detector.detect(light, random, ambient), seed
        if DENOISED in variants:
            others = [bias for bias in metadata["biased"] if bias != _DENOISED_DETECTION]
            metadata["biased"] = others + [_DENOISED_DETECTION] * from_denoised
    region = metadata["camera"].get("region", (0, 1, 0, 1))
    decoded = _decoded(sensor, frame.planes, variants.get("Noisy"), region)
    decoded |= {name: frame.others[name] for name in added_decoded_passes(sensor, [ERROR]) if name in frame.others}
    if DENOISED in variants:
        denoised = decode_without_detector_noise(sensor, variants[DENOISED], ambient, region)
        decoded |= {DENOISED + name: image for name, image in denoised.items()}
    return Frame(frame.planes, {name: frame.others[name] for name in clean} | decoded, metadata, variants)


def add_noise(
    frame: Frame, seed: int = 0, detector: Sensor | None = None, stream: int = 0, denoised: bool | None = None
) -> Frame:
    """The frame with new detector noise, without a new render.

    It takes the detector's settings from the sensor `detector`, or else from the frame's own. `denoised` says whether
    the noise is drawn from the Denoised passes. By default it is if the frame's own noise was.
    """
    sensor = frame.sensor
    if detector:
        names = [name for name, declaration in SENSOR_SETTINGS.items() if declaration.table == "detector"]
        sensor = replace(sensor, **{name: getattr(detector, name) for name in names})
    if not sensor.detector_kind.noise:
        raise InputError("the sensor has no detector; give one whose preset has a [detector] table")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    if denoised is None:
        denoised = is_detected_denoised(frame)
    if denoised and DENOISED not in frame.variants:
        raise InputError("the frame has no Denoised passes; render it with --set denoise=true")
    changed = replace(frame, metadata=frame.metadata | {"sensor": sensor_to_tables(sensor)})
    return redisplayed(read_out(changed, seed, stream, denoised), frame)
