"""Reads the pixels of Blender's images.

Blender decodes a file on the calling thread, and hands out floats. So ordinary PNG and JPEG files that it has not
loaded yet are decoded on other threads, while Blender builds its dependency graph and the meshes are read.
"""

import ctypes
from collections.abc import Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...arrays import Array
from ...io import textures
from ...system.resources import core_count

_DECODERS = ThreadPoolExecutor(max(core_count() - 1, 1), "tof-restir-images")


class DamagedImageError(Exception):
    """A file whose header had promised more. From now on it is left to Blender."""


def _floats_of(image: Any) -> Array:
    width, height = image.size
    pixels = np.empty((height, width, image.channels), np.float32)
    image.pixels.foreach_get(pixels.ravel())
    return pixels


class Pixels:
    """Of an image that Blender holds. All arrays have their bottom row first."""

    def __init__(self, image: Any, version: Hashable, is_float: bool) -> None:
        self._image, space = image, image.colorspace_settings
        #: Equal for equal pixels, as far as can be told without reading them.
        self.key = (image.name_full, image.filepath, space.name, version)
        #: Blender hands out float images as linear values, and 8-bit ones as they are stored.
        self.is_float, self.is_srgb = is_float, not (is_float or space.is_data or "linear" in space.name.lower())
        #: Whether its alpha says how much of a texel its colour covers.
        self.has_coverage = not space.is_data and image.alpha_mode in (
            ("STRAIGHT", "PREMUL") if is_float else ("STRAIGHT",)
        )

    def request(self) -> None:
        """Says that they will be read."""

    def floats(self) -> Array:
        return _floats_of(self._image)

    def bytes(self) -> Array:
        """Of an 8-bit image, which always has four channels."""
        pixels = self.floats()
        pixels *= 255.001
        return pixels.astype(np.uint8)

    def alpha(self) -> Array:
        pixels = self.floats()
        has_alpha = pixels.shape[2] == 4 and self._image.alpha_mode != "NONE"
        return pixels[..., 3:] if has_alpha else np.ones_like(pixels[..., :1])


class _FilePixels(Pixels):
    def __init__(self, image: Any, file: "_File", reader: "ImageReader") -> None:
        super().__init__(image, file.version, is_float=False)
        self._file, self._reader = file, reader

    def source(self) -> tuple[textures.Content, bool]:
        """With whether Blender would leave the colours beside an alpha channel as they are."""
        return self._file.content(), self._image.alpha_mode in ("STRAIGHT", "CHANNEL_PACKED")

    def request(self) -> None:
        decodes = self._reader.decodes
        if self.key not in decodes:
            decodes[self.key] = _DECODERS.submit(textures.decode, *self.source())

    def floats(self) -> Array:
        return self.bytes() * np.float32(1 / 255)

    def bytes(self) -> Array:
        decodes = self._reader.decodes
        # Rather than wait for its turn, this thread does the work itself.
        if self.key not in decodes or decodes[self.key].cancel():
            decodes[self.key] = Future()
            decodes[self.key].set_result(textures.decode(*self.source()))
        if (decoded := decodes[self.key].result()) is None:
            self._reader.verdicts[self.key] = False
            raise DamagedImageError(self._image.name)
        return decoded


class _File(NamedTuple):
    """An image's file, or that of one of its frames or tiles."""

    path: Path
    packed: Any
    version: Hashable

    def content(self) -> textures.Content:
        return bytes(self.packed.data) if self.packed else self.path


def _file_of(image: Any, user: Any = None, tile: int = 0) -> _File | None:
    """None if it is missing."""
    name, packed = image.filepath, image.packed_file
    if image.source == "SEQUENCE":
        name, packed = image.filepath_from_user(image_user=user), None
    elif tile:
        row, column = divmod(tile - 1001, 10)
        name = name.replace("<UDIM>", str(tile)).replace("<UVTILE>", f"u{column + 1}_v{row + 1}")
        packed = next((item.packed_file for item in image.packed_files if item.tile_number == tile), None)
    path = Path(bpy.path.abspath(name, library=image.library))
    if packed:
        return _File(path, packed, (tile, packed.size, image.alpha_mode))
    with suppress(OSError, ValueError):
        status = path.stat()
        return _File(path, None, (path, status.st_size, status.st_mtime_ns, image.alpha_mode))
    return None


def _loaded_apart(image: Any, file: _File) -> tuple[Array, bool] | None:
    """The pixels of a file, with whether they are floats. Blender reads it into data of its own, outside the .blend."""
    with bpy.data.temp_data() as data, TemporaryDirectory() as folder, suppress(RuntimeError):
        if bpy.app.version < (5, 2):
            # Blender hands `data` out without counting that reference, and would free it twice.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(data))
        if file.packed:
            (path := Path(folder, "tile" + file.path.suffix)).write_bytes(bytes(file.packed.data))
        copy = data.images.load(str(path if file.packed else file.path))
        try:
            copy.alpha_mode = image.alpha_mode
            # An image that Blender has never loaded may have no colour space yet.
            if space := image.colorspace_settings.name:
                copy.colorspace_settings.name = space
            return (_floats_of(copy), copy.is_float) if copy.size[0] else None
        finally:
            data.images.remove(copy)
    return None


class _PartPixels(Pixels):
    """Of a frame or a tile, which Blender does not hand out."""

    def __init__(self, image: Any, file: _File, is_float: bool, loaded: Array | None) -> None:
        super().__init__(image, file.version, is_float)
        self._file, self._loaded = file, loaded

    def floats(self) -> Array:
        if self._loaded is None:
            self._loaded = (_loaded_apart(self._image, self._file) or (np.zeros((1, 1, 4), np.float32),))[0]
        return self._loaded.copy()


class ImageReader:
    def __init__(self) -> None:
        #: For each version of a file, whether it is decoded here.
        self.verdicts: dict[Hashable, bool] = {}
        self.decodes: dict[Hashable, Future[Array | None]] = {}
        #: What has been asked for in this frame, by its key.
        self.known: dict[Hashable, Pixels] = {}
        self._are_floats: dict[Hashable, bool] = {}

    def guess(self) -> None:
        """Starts on the images of every material, to use the time until it is known which are needed."""
        for material in bpy.data.materials:
            for node in material.node_tree.nodes if material.users and material.node_tree else ():
                if node.type == "TEX_IMAGE" and node.image and (file := _own_file(node.image)):
                    _FilePixels(node.image, file, self).request()

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Guesses that have not been started are dropped, and nothing decoded is kept beyond the block."""
        self.decodes = {key: decode for key, decode in self.decodes.items() if not decode.cancel()}
        try:
            yield
        finally:
            self.forget()

    def forget(self) -> None:
        self.known = {}
        while self.decodes:
            self.decodes.popitem()[1].cancel()

    def pixels_of(self, image: Any, user: Any = None, tile: int = 0) -> Pixels | None:
        """None if the image is missing. `user` says which frame of a sequence is meant."""
        pixels = self._pixels_of(image, user, tile)
        return self.known.setdefault(pixels.key, pixels) if pixels else None

    def _pixels_of(self, image: Any, user: Any, tile: int) -> Pixels | None:
        is_part = image.source in ("SEQUENCE", "TILED")
        file = _file_of(image, user, tile) if is_part else _own_file(image)
        if file:
            pixels = _FilePixels(image, file, self)
            if pixels.key not in self.verdicts:
                self.verdicts[pixels.key] = textures.is_ordinary(*pixels.source())
            if self.verdicts[pixels.key]:
                return pixels
            if is_part:
                return self._part(image, file, pixels.key)
        if is_part and not (tile and len(image.tiles) == 1):
            return None
        return Pixels(image, tuple(image.size), image.is_float) if image.size[0] else None

    def _part(self, image: Any, file: _File, key: Hashable) -> Pixels | None:
        loaded = None
        if key not in self._are_floats:
            if not (found := _loaded_apart(image, file)):
                return None
            loaded, self._are_floats[key] = found
        return _PartPixels(image, file, self._are_floats[key], loaded)


def _own_file(image: Any) -> _File | None:
    """None if Blender holds the pixels, which may then have been painted on."""
    return None if image.has_data or image.source != "FILE" or image.use_multiview else _file_of(image)
