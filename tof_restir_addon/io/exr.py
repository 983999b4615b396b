"""Frames as multilayer OpenEXR files."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..declared import suggestion
from ..errors import InputError
from ..frame.metadata import FORMAT
from ..frame.model import DENOISED, ERROR, Frame, window_passes
from ..sensor.preset_format import sensor_from_tables
from ..system.atomic import replacing
from . import foreign_exr, scanlines

ATTRIBUTE = "tof_restir"
_CHANNEL_ORDER = "RGBAXYZW"
#: A file's name without its suffix. As in Blender, the last run of # stands for the frame's number.
PLAIN_NAME = "frame_####"


class DamagedFileError(InputError):
    """A file is cut off or garbled, so nothing is lost by replacing it."""


class ForeignFileError(InputError):
    """An EXR file is another program's."""


def numbered(name: str, frame: int) -> str:
    return re.sub("#+(?=[^#]*$)", lambda run: f"{frame:0{len(run[0])}d}", name, count=1)


def frame_path(folder: Path, frame: int, name: str = PLAIN_NAME) -> Path:
    return folder / f"{numbered(name, frame)}.exr"


def write_exr(path: Path, layers: Mapping[str, Frame], threads: int = 0) -> Path:
    """Writes the frames of all view layers. The first one's metadata is the file's.

    Returns the file, which has a spare name if another program holds `path` open.
    """
    channels = {}
    for layer, frame in layers.items():
        for name, letters in frame.channels.items():
            image = frame[name].reshape(*frame[name].shape[:2], -1)
            for index, letter in enumerate(letters):
                channels[f"{layer}.{name}.{letter}"] = image[..., index]
    first, *others = layers
    metadata = layers[first].metadata | {
        "view_layer": first,
        "other_layers": {name: layers[name].metadata for name in others},
    }
    # Blender knows a multilayer file by the first of these.
    texts = {"BlenderMultiChannel": "Blender V2.55.1 and newer", ATTRIBUTE: json.dumps(metadata)}
    names = [path]
    with replacing(path, kept_as=names.append) as temporary:
        scanlines.write(temporary, channels, texts, threads)
    return names[-1]


def read_metadata(path: Path) -> Any:
    """From the header alone, and unchecked."""
    try:
        metadata = json.loads(scanlines.read_text(path, ATTRIBUTE) or "null")
    except (scanlines.FormatError, OSError, ValueError, RecursionError) as error:
        raise InputError(f"cannot read {path}: {error}") from error
    if metadata is None:
        raise ForeignFileError(f"{path} was not written by ToF ReSTIR, as it has no '{ATTRIBUTE}' attribute")
    return metadata


def _load(path: Path) -> tuple[dict[str, Any], dict[str, Floats]]:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    try:
        try:
            channels, text = scanlines.read(path, ATTRIBUTE)
        except scanlines.ForeignLayoutError as foreign:
            channels, text = foreign_exr.read_channels(path), foreign.text
    except scanlines.DamagedError as error:
        raise DamagedFileError(f"cannot read {path}: {error}") from error
    except (scanlines.FormatError, OSError) as error:
        raise InputError(f"cannot read {path}: {error}") from error
    metadata = json.loads(text)
    if metadata["format"] > FORMAT:
        raise InputError(f"{path} has format {metadata['format']}, which needs a newer ToF ReSTIR")
    return metadata, channels


def _take_layer(channels: dict[str, Floats], layer: str, metadata: dict[str, Any]) -> Frame:
    passes: dict[str, dict[str, Floats]] = {}
    for full_name in [name for name in channels if name.rsplit(".", 2)[0] == layer]:
        _, name, letter = full_name.rsplit(".", 2)
        passes.setdefault(name, {})[letter] = channels.pop(full_name)
    sensor = sensor_from_tables(metadata["sensor"])
    added = [prefix for prefix in (ERROR, DENOISED) if not passes.keys().isdisjoint(window_passes(sensor, prefix))]
    stacks = {
        prefix: np.stack([passes.pop(name)["X"] for name in window_passes(sensor, prefix)])
        for prefix in ("", *sensor.variant_prefixes, *added)
    }
    others = {}
    for name, letters in passes.items():
        images = [letters[letter] for letter in sorted(letters, key=_CHANNEL_ORDER.find)]
        others[name] = np.stack(images, axis=-1) if len(images) > 1 else images[0].copy()
    return Frame(stacks.pop(""), others, metadata, stacks)


def read_layers(path: str | os.PathLike[str]) -> dict[str, Frame]:
    """Every view layer of a file by its name."""
    try:
        metadata, channels = _load(Path(path))
        others = metadata.pop("other_layers")
        layers = {metadata.pop("view_layer"): metadata, **others}
        return {name: _take_layer(channels, name, details) for name, details in layers.items()}
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: its passes or metadata are incomplete ({error})") from error


def read(path: str | os.PathLike[str], view_layer: str | None = None) -> Frame:
    """The passes of a rendered file as NumPy arrays: those of `view_layer`, or of the first."""
    layers = read_layers(path)
    if view_layer is None:
        return next(iter(layers.values()))
    if view_layer not in layers:
        raise InputError(f"{path} has no view layer '{view_layer}'.{suggestion(view_layer, layers)}")
    return layers[view_layer]
