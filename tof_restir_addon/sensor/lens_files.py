"""A lens from a calibration file: OpenCV's YAML, XML or JSON, ROS's YAML or INI, Kalibr's YAML, or a NumPy archive."""

import json
import os
import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from ..errors import InputError
from ..system.text import read_text
from .model import Sensor

_MOST_BYTES, _DEEPEST = 1 << 24, 8
#: The names that programs give each thing, in lower case and without anything but letters and digits.
_MATRIX = ("cameramatrix", "k", "mtx", "m1", "k1", "intrinsicmatrix", "intrinsics", "intrinsic")
_DISTORTION = (
    "distortioncoefficients",
    "distortioncoeffs",
    "distcoeffs",
    "distcoeff",
    "distcoefs",
    "distortion",
    "dist",
    "d",
    "d1",
)
_SIZE = ("imagesize", "resolution", "cameraresolution", "imgsize", "dim")
_PINHOLES, _FISHEYES = (
    ("plumbbob", "rationalpolynomial", "radtan", "radialtangential", "none", ""),
    ("equidistant", "fisheye", "equi"),
)


def _plain(name: object) -> str:
    return re.sub("[^a-z0-9]", "", str(name).lower())


def _from_xml(element: ElementTree.Element) -> Any:
    return {child.tag: _from_xml(child) for child in element} if len(element) else element.text or ""


def _from_ini(text: str) -> dict[str, str]:
    """ROS's has a name on one line, and its numbers on the next."""
    return dict(re.findall(r"(?m)^([a-z][a-z ]*?)\s*\n((?:[-+.\deE \t]*\n?)+)", text)[::-1])


def _parse(path: Path) -> Any:
    if zipfile.is_zipfile(path):
        with np.load(path) as archive:
            return {name: archive[name].tolist() for name in archive if _plain(name) in _MATRIX + _DISTORTION + _SIZE}
    text = read_text(path, _MOST_BYTES).lstrip()
    if text.startswith("<"):
        return _from_xml(ElementTree.fromstring(text))
    if text.startswith("{"):
        return json.loads(text)
    if re.search(r"(?m)^camera matrix\s*$", text):
        return _from_ini(text)
    # OpenCV's first line is not valid YAML. The base loader makes nothing of tags, and leaves all values as text.
    return next(filter(None, yaml.load_all(re.sub(r"^%YAML.*", "", text), yaml.BaseLoader)), None)


def _tables(content: Any, depth: int = 0) -> Iterator[dict[str, Any]]:
    """The outer ones first."""
    if isinstance(content, Mapping) and depth < _DEEPEST:
        yield {_plain(name): value for name, value in content.items()}
        for value in content.values():
            yield from _tables(value, depth + 1)


def _numbers(value: Any, depth: int = 0) -> list[float]:
    if isinstance(value, Mapping):
        value = value.get("data", "")
    if isinstance(value, list):
        if depth > 2:
            raise ValueError("its lists are nested too deeply")
        return [number for item in value for number in _numbers(item, depth + 1)]
    return [float(word) for word in re.split(r"[\s,]+", str(value).strip("()[] \t\n")) if word]


def _first(table: dict[str, Any], names: tuple[str, ...]) -> list[float]:
    return next((_numbers(table[name]) for name in names if name in table), [])


def _lens_keys(content: Any) -> dict[str, Any]:
    table = next((table for table in _tables(content) if len(_first(table, _MATRIX)) > 1), None)
    if not table:
        raise InputError("it has no camera matrix, under a name such as camera_matrix or K")
    matrix, distortion = _first(table, _MATRIX), _first(table, _DISTORTION)
    if len(matrix) == 9 and abs(matrix[1]) <= 1e-3 * abs(matrix[0]) and not any(matrix[index] for index in (3, 6, 7)):
        matrix = [matrix[index] for index in (0, 4, 2, 5)]
    if len(matrix) != 4:
        raise InputError("its camera matrix is not [fx 0 cx; 0 fy cy; 0 0 1]")
    if not any(name in table for name in _DISTORTION):
        raise InputError("it has no distortion, under a name such as distortion_coefficients or D")
    model = _plain(table.get("distortionmodel", ""))
    if model not in _PINHOLES + _FISHEYES:
        raise InputError(f"its distortion model '{table['distortionmodel']}' is none of OpenCV's")
    is_fisheye = model in _FISHEYES or _plain(table.get("fisheyemodel")) in ("1", "true")
    sides = _first(table, ("imagewidth", "width")) + _first(table, ("imageheight", "height")) or _first(table, _SIZE)
    return {
        "intrinsics": matrix,
        "distortion": distortion or None,
        "lens_model": "fisheye" if is_fisheye else "pinhole",
        "intrinsics_resolution": sides or None,
        "fov_deg": None,
    } | ({"resolution": sides} if sides else {})


def with_lens(sensor: Sensor, path: str | os.PathLike[str]) -> Sensor:
    """The sensor with the file's intrinsics, distortion and any image size. Of a rig, the first camera's."""
    try:
        return replace(sensor, **_lens_keys(_parse(Path(path))))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError, yaml.YAMLError, ElementTree.ParseError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is no calibration that can be used: {' '.join(str(error).split())}") from error
