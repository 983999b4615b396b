"""Adds what the sensor itself would report to a frame: a detector's noisy counts, and what is decoded from them."""

from dataclasses import replace

import numpy as np

from .errors import InputError
from .frame.model import Frame, clean_passes
from .sensor.model import SENSOR_SETTINGS, Sensor
from .sensor.preset_format import sensor_to_tables


def read_out(frame: Frame, seed: int, stream: int = 0) -> Frame:
    """The frame with the passes that follow from its clean ones, in place of any earlier such passes."""
    detector = frame.sensor.detector_kind
    clean = clean_passes(frame.sensor)
    was_read_out = len(frame.others) > len(clean) or "Noisy" in frame.variants
    if not (detector.noise or frame.sensor.decoded_passes or was_read_out):
        return frame
    variants = {name: planes for name, planes in frame.variants.items() if name != "Noisy"}
    metadata = {key: value for key, value in frame.metadata.items() if key != "noise_seed"}
    if detector.noise:
        random = np.random.default_rng([seed, metadata["frame"] % 2**32, stream, 1])
        variants["Noisy"], metadata["noise_seed"] = (
            detector.detect(frame.planes, random, frame.others.get("Ambient")),
            seed,
        )
    decoded = detector.measurement.decode(frame.planes, variants.get("Noisy"), detector.noise)
    region = metadata["camera"].get("region", (0, 1, 0, 1))
    decoded = detector.measurement.corrected(decoded, lambda: frame.sensor.zones_in(frame.planes.shape[:0:-1], region))
    return Frame(frame.planes, {name: frame.others[name] for name in clean} | decoded, metadata, variants)


def add_noise(frame: Frame, seed: int = 0, detector: Sensor | None = None, stream: int = 0) -> Frame:
    """The frame with new detector noise, without a new render.

    It takes the detector's settings from the sensor `detector`, or else from the frame's own.
    """
    sensor = frame.sensor
    if detector:
        names = [name for name, declaration in SENSOR_SETTINGS.items() if declaration.table == "detector"]
        sensor = replace(sensor, **{name: getattr(detector, name) for name in names})
    if not sensor.detector_kind.noise:
        raise InputError("the sensor has no detector; give one whose preset has a [detector] table")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    return read_out(replace(frame, metadata=frame.metadata | {"sensor": sensor_to_tables(sensor)}), seed, stream)
