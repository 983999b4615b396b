"""OpenEXR files of one part, with 32-bit float channels and lossless ZIPS compression.

The `OpenEXR` wheel cannot do this inside a Blender executable on Linux: its calls bind to the other version
of the library that Blender has loaded, and crash. The tests hold this module to that wheel.
"""

import struct
import zlib
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ..arrays import Array, Floats
from ..system.resources import core_count

_MAGIC, _VERSION, _LONG_NAMES, _MULTI_PART = 20000630, 2, 0x400, 0x1000
_FLOAT, _ZIPS = 2, 2
_CHANNEL = struct.Struct("<iB3xii")  # type, linear, and the sampling along x and y
# A band of 1 MiB stays in a core's cache.
_VALUES_AT_ONCE = 1 << 18
# A thread holds a band's lines, their bytes regrouped, the differences and the chunks, and another band's chunks wait.
_COPIES_PER_THREAD, _BANDS_PER_THREAD = 5, 2
# Only very long lines on very many cores reach this, and then get fewer threads.
_MOST_WORKING_BYTES = 1 << 30
# With fewer channels, much of a line is the picture and the ground truth, which do repeat.
_MOSTLY_BINS_FROM = 32


class FormatError(ValueError):
    """The file is not what `write` makes."""


class DamagedError(FormatError):
    """The file is cut off or garbled."""


class ForeignLayoutError(FormatError):
    """Another program has saved the file again. It has the text that was asked for."""

    def __init__(self, text: str) -> None:
        super().__init__("it has been saved again with other than ZIPS scanlines")
        self.text = text


def _attribute(name: str, kind: str, value: bytes) -> bytes:
    return f"{name}\0{kind}\0".encode() + struct.pack("<i", len(value)) + value


class Bands(NamedTuple):
    """How an image's lines are shared out for compression."""

    rows: int
    threads: int
    working_bytes: int


def bands_of(height: int, values_per_line: int, threads: int = 0) -> Bands:
    """For at most `threads` threads, or one for each core."""
    threads = threads or core_count()
    rows = max(min(_VALUES_AT_ONCE // values_per_line, -(-height // threads)), 1)
    per_thread = _COPIES_PER_THREAD * 4 * rows * values_per_line
    threads = max(min(threads, -(-height // rows), _MOST_WORKING_BYTES // per_thread), 1)
    return Bands(rows, threads, threads * per_thread)


def _deflated(differences: Array, channels: int) -> bytes:
    """Noisy bins repeat no strings, so looking only for runs takes half the time, for a slightly larger file."""
    deflate = zlib.compressobj(1, strategy=zlib.Z_RLE if channels >= _MOSTLY_BINS_FROM else zlib.Z_DEFAULT_STRATEGY)
    return deflate.compress(differences.data) + deflate.flush()


def _chunks(lines: Floats, first_row: int) -> list[bytes]:
    """Even bytes, then odd ones, as differences, deflated. A line that does not shrink stays as it is."""
    pairs = np.ascontiguousarray(lines).reshape(len(lines), -1).view("<u2")
    values = np.empty((len(lines), 2 * pairs.shape[1]), np.uint8)
    even, odd = np.hsplit(values, 2)
    # Narrowing whole pairs is several times as quick as gathering every second byte.
    even[:] = pairs
    np.right_shift(pairs, 8, out=odd, casting="unsafe")
    np.add(np.diff(values), np.uint8(128), out=values[:, 1:])
    chunks = []
    for row, (line, differences) in enumerate(zip(pairs, values, strict=True), first_row):
        packed = _deflated(differences, lines.shape[1])
        packed = packed if len(packed) < line.nbytes else line.tobytes()
        chunks.append(struct.pack("<ii", row, len(packed)) + packed)
    return chunks


def _expanded(packed: bytes, size: int) -> Floats:
    if len(packed) == size:
        return np.frombuffer(packed, "<f4")
    inflate = zlib.decompressobj()
    values = np.frombuffer(inflate.decompress(packed, size + 1), np.uint8).copy()
    if not inflate.eof:  # the checksum is at the end
        raise DamagedError("it is damaged")
    values[1:] -= np.uint8(128)
    return np.cumsum(values, dtype=np.uint8).reshape(2, size // 2).T.flatten().view("<f4")


def write(path: Path, channels: Mapping[str, Floats], texts: Mapping[str, str], threads: int = 0) -> None:
    """`channels` are images of one size, top row first, and `texts` become string attributes."""
    names = sorted(channels, key=str.encode)
    images = [channels[name] for name in names]
    height, width = images[0].shape
    window = struct.pack("<4i", 0, 0, width - 1, height - 1)
    header = [
        struct.pack("<ii", _MAGIC, _VERSION | _LONG_NAMES),
        _attribute(
            "channels",
            "chlist",
            b"".join(f"{name}\0".encode() + _CHANNEL.pack(_FLOAT, 0, 1, 1) for name in names) + b"\0",
        ),
        _attribute("compression", "compression", bytes([_ZIPS])),
        _attribute("dataWindow", "box2i", window),
        _attribute("displayWindow", "box2i", window),
        _attribute("lineOrder", "lineOrder", b"\0"),
        _attribute("pixelAspectRatio", "float", struct.pack("<f", 1)),
        _attribute("screenWindowCenter", "v2f", struct.pack("<2f", 0, 0)),
        _attribute("screenWindowWidth", "float", struct.pack("<f", 1)),
        *(_attribute(name, "string", text.encode()) for name, text in texts.items()),
        b"\0",
    ]
    rows, threads, _ = bands_of(height, width * len(images), threads)
    sizes = [8 * height]

    def band(first: int) -> list[bytes]:
        return _chunks(np.stack([image[first : first + rows] for image in images], axis=1, dtype="<f4"), first)

    with path.open("wb") as file, ThreadPoolExecutor(threads) as pool:
        table = file.write(b"".join(header))
        file.seek(table + 8 * height)
        # A few bands at a time, so that a slow disk does not let the whole file pile up in memory.
        queued: deque[Future[list[bytes]]] = deque()
        for first in range(0, height, rows):
            queued.append(pool.submit(band, first))
            while len(queued) >= (_BANDS_PER_THREAD * threads if first + rows < height else 1):
                sizes += map(file.write, queued.popleft().result())
        file.seek(table)
        file.write((table + np.cumsum(sizes[:-1])).astype("<u8").tobytes())


def _name(file: BinaryIO) -> str:
    name = b""
    while (byte := file.read(1)) != b"\0":
        if not byte or len(name) > 255:
            raise DamagedError("it is damaged: its header is cut off")
        name += byte
    return name.decode()


def _channel_names(listing: bytes) -> list[str]:
    names, start = [], 0
    while listing[start]:
        end = listing.index(0, start)
        names.append(listing[start:end].decode())
        if _CHANNEL.unpack_from(listing, end + 1)[0] != _FLOAT:
            raise FormatError("it has been saved again with other than 32-bit floats, which changes its values")
        start = end + 1 + _CHANNEL.size
    return names


def _read_header(file: BinaryIO) -> dict[str, tuple[str, bytes]]:
    magic, version = file.read(4), file.read(4)
    if magic != struct.pack("<i", _MAGIC):
        # A copy that was cut short may have got no further, or have left zeros.
        is_cut = struct.pack("<i", _MAGIC).startswith(magic) or not any(magic)
        raise (DamagedError if is_cut else FormatError)("it is no EXR file")
    attributes = {"parts": ("", b"")} if struct.unpack("<i", version)[0] & _MULTI_PART else {}
    while name := _name(file):
        attributes[name] = _name(file), file.read(struct.unpack("<I", file.read(4))[0])
    return attributes


def read_text(path: Path, name: str) -> str | None:
    """A string attribute, if the file has it."""
    try:
        with path.open("rb") as file:
            header = _read_header(file)
        return header[name][1].decode() if name in header else None
    except (UnicodeDecodeError, struct.error) as error:
        raise DamagedError("it is damaged") from error


def read(path: Path, needed_text: str) -> tuple[dict[str, Floats], str]:
    """The channels, and the string attribute that the file must have."""
    try:
        with path.open("rb") as file:
            header = _read_header(file)
            if needed_text not in header:
                raise FormatError(f"it was not written by ToF ReSTIR, as it has no '{needed_text}' attribute")
            if header["dataWindow"] != header["displayWindow"]:
                raise FormatError("it has been saved again with a part of its pixels")
            if header["compression"][1] != bytes([_ZIPS]) or "tiles" in header or "parts" in header:
                raise ForeignLayoutError(header[needed_text][1].decode())
            names = _channel_names(header["channels"][1])
            left, top, right, bottom = struct.unpack("<4i", header["dataWindow"][1])
            images = np.empty((len(names), bottom - top + 1, right - left + 1), np.float32)
            for row, offset in enumerate(struct.unpack(f"<{images.shape[1]}Q", file.read(8 * images.shape[1]))):
                file.seek(offset + 4)
                line = _expanded(file.read(struct.unpack("<I", file.read(4))[0]), images[:, row].nbytes)
                images[:, row] = line.reshape(len(names), -1)
            return dict(zip(names, images, strict=True)), header[needed_text][1].decode()
    except FormatError:
        raise
    except (ValueError, LookupError, OverflowError, struct.error, zlib.error) as error:
        raise DamagedError("it is damaged") from error
