"""A lidar's beams from its own calibration: Velodyne's YAML, Ouster's JSON, or Hesai's or Livox's CSV."""

import json
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..errors import InputError
from .model import Sensor
from .scan.beams import read_plain
from .scan.hesai import has_firing_times, hesai_angle_keys, hesai_time_keys
from .scan.keys import BEAM_LISTS, ScanKeys
from .scan.livox import livox_keys, livox_table
from .scan.ouster import ouster_keys
from .scan.velodyne import velodyne_keys

#: Units of one model differ by up to 3°, as two HDL-64E do.
_SAME_MODEL_DEG = 4.0
_LONGEST_YAML = 1 << 21
#: What a file of beams undoes, unless it says otherwise.
_NO_BEAMS = dict.fromkeys(("elevations_deg", "prism_wedges_deg", "prism_rates_hz", *BEAM_LISTS)) | {
    "pattern": "spinning",
    "pattern_file": "",
    "azimuth_range_deg": ScanKeys.azimuth_range_deg,
    "clockwise": True,
}


def _beam_keys(text: str, path: Path, sensor: ScanKeys) -> dict[str, Any]:
    """The contents tell the format, whatever the file is called."""
    if "beam_altitude_angles" in text:
        return ouster_keys(json.loads(text))
    if re.search(r"""\blasers["']?\s*:""", text[:_LONGEST_YAML]) and len(text) < _LONGEST_YAML:
        # The base loader makes nothing of tags, and leaves all values as text.
        return velodyne_keys(next(filter(None, yaml.load_all(text.expandtabs(2), yaml.BaseLoader)), None))
    if table := livox_table(text):
        return livox_keys(table, path, sensor)
    if keys := hesai_angle_keys(text):
        return keys
    if "boost_serialization" in text:
        raise InputError("it is Velodyne's db.xml. gen_calibration.py of the ROS driver turns that into YAML")
    raise InputError(
        "it has neither Velodyne's lasers, Ouster's beam_altitude_angles, Hesai's columns Channel and Elevation and "
        "Azimuth or fire time, nor Livox's Azimuth and Zenith"
    )


def _rounded(name: str, value: Any) -> Any:
    """To the seven digits that Blender stores. A list of zeros is left out."""
    if not isinstance(value, np.ndarray):
        return value
    values = [float(f"{round(item, 6):.7g}") + 0.0 for item in value.tolist()]
    return values if any(values) or name not in BEAM_LISTS else None


def _with_file(sensor: Sensor, text: str, path: Path) -> Sensor:
    if has_firing_times(text):
        keys = hesai_time_keys(text, sensor)
    else:
        keys = _beam_keys(text, path, sensor)
        found, own = keys.get("elevations_deg", ()), sensor.beam_elevations_deg
        if len(found) == len(own) and np.abs(found - own).max() < _SAME_MODEL_DEG:
            keys.setdefault("firing_times_us", sensor.firing_times_us)
        keys = _NO_BEAMS | keys
    return replace(sensor, **{name: _rounded(name, value) for name, value in keys.items()})


def with_scan(sensor: Sensor, *paths: str | os.PathLike[str]) -> Sensor:
    """The lidar with the beams of one file, the firing times of one, or both.

    Its own firing times stay if the beams are of the same model and come without any.
    """
    if not sensor.measurement_kind.is_sweep:
        raise InputError("only a lidar takes a scanner's calibration: start from a preset such as lidar or vlp16")
    texts = {}
    try:
        for path in map(Path, paths):
            texts[path] = read_plain(path)
            if sum(has_firing_times(text) == has_firing_times(texts[path]) for text in texts.values()) > 1:
                raise InputError("give one file of beams, and at most one of firing times")
        for path in sorted(texts, key=lambda path: has_firing_times(texts[path])):
            sensor = _with_file(sensor, texts[path], path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError, yaml.YAMLError) as error:
        raise InputError(f"{path} is no calibration that can be used: {' '.join(str(error).split())}") from error
    return sensor
