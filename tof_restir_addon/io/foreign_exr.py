"""Reads EXR files that another program saved again: with another lossless compression, in tiles or in parts."""

import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import numpy as np

from ..arrays import Array, Floats
from .scanlines import DamagedError, FormatError

_LOSSLESS = ("no", "none", "rle", "zip", "zips", "piz", "zstd", "htj2k", "htj2k32", "htj2k256")
#: A part's compression, and its channels.
_Part = tuple[str, dict[str, Array]]


def _with_openexr(path: Path) -> Iterator[_Part]:
    library = import_module("OpenEXR")
    for part in library.File(str(path), separate_channels=True).parts:
        compression = part.compression().name.removesuffix("_COMPRESSION")
        yield compression, {name: channel.pixels for name, channel in part.channels.items()}


def _with_openimageio(path: Path) -> Iterator[_Part]:
    if not (file := import_module("OpenImageIO").ImageInput.open(str(path))):
        return
    try:
        index = 0
        while file.seek_subimage(index, 0):
            spec = file.spec()
            is_float = all(str(kind) == "float" for kind in (spec.format, *spec.channelformats))
            pixels = file.read_image(index, 0, 0, spec.nchannels, "float" if is_float else "half")
            if pixels is None:
                raise DamagedError("it is damaged")
            images = dict(zip(spec.channelnames, np.moveaxis(pixels, -1, 0), strict=True))
            yield spec.get_string_attribute("compression"), images
            index += 1
    finally:
        file.close()


def read_channels(path: Path) -> dict[str, Floats]:
    """Inside a Blender executable the OpenEXR wheel crashes, so there Blender's own OpenImageIO reads the file."""
    is_in_blender = "bpy" in sys.modules and bool(sys.modules["bpy"].app.binary_path)
    try:
        parts = list((_with_openimageio if is_in_blender else _with_openexr)(path))
    except ImportError as error:
        raise FormatError(
            f"it was saved again by another program, and takes the Python package {error.name}"
        ) from error
    except (RuntimeError, ValueError) as error:
        raise DamagedError("it is damaged") from error
    channels = {name: image for _, images in parts for name, image in images.items()}
    if not channels or len({image.shape for image in channels.values()}) > 1:
        raise DamagedError("it is damaged")
    if any(image.dtype != np.float32 for image in channels.values()):
        raise FormatError("it has been saved again with other than 32-bit floats, which changes its values")
    for compression, _ in parts:
        if compression.lower() not in _LOSSLESS:
            raise FormatError(
                f"it has been saved again with {compression.upper()} compression, which can change its values"
            )
    return channels
