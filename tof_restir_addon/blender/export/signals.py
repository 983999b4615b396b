"""What a socket carries, and the texels of the images that it reads."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...scene.materials import Image, Texture
from ...scene.operations import ARITHMETIC
from ...scene.terms import Number, Term, in_order, read_table
from .images import ImageReader, Pixels
from .nodes.algebra import LUMINANCE
from .nodes.pictures import Lookup

CHANNEL_WEIGHTS = {"luminance": LUMINANCE, "r": (1.0, 0.0, 0.0), "g": (0.0, 1.0, 0.0), "b": (0.0, 0.0, 1.0)}
_NO_TEXELS = np.zeros((1, 1), np.float32)
_SAMPLES_PER_SIDE = 256


def in_channel(values: Array, channel: str) -> Array:
    return values if values.shape[-1] == 1 else (values @ np.array(CHANNEL_WEIGHTS[channel], np.float32))[..., None]


def srgb_to_linear(encoded: Array) -> Array:
    return np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4).astype(np.float32)


def _srgb_bytes(pixels: Pixels, is_premultiplied: bool) -> Array:
    texels = pixels.bytes()
    # Alpha is the highest byte of a texel's word.
    if not (is_premultiplied and pixels.has_coverage) or texels.view("<u4").min() >= 0xFF000000:
        return texels
    dimmed: Array = (texels * texels[..., 3:].astype(np.uint16) // 255).astype(np.uint8)
    return dimmed


def _plane(pixels: Pixels, lookup: Lookup) -> Array:
    """One linear number for each texel."""
    if lookup.weights[3]:
        return np.ascontiguousarray(pixels.alpha()[..., 0], np.float32)
    if pixels.is_srgb:
        values = srgb_to_linear(np.arange(256) / 255).take(_srgb_bytes(pixels, lookup.is_premultiplied))
    else:
        values = pixels.floats()
    plane = values[..., :3] @ np.array(lookup.weights[:3], np.float32) if values.shape[2] >= 3 else values[..., 0]
    # Blender holds float images premultiplied, and 8-bit ones straight.
    if not pixels.is_srgb and pixels.has_coverage and values.shape[2] == 4:
        alpha = values[..., 3]
        if pixels.is_float and not lookup.is_premultiplied:
            plane = plane / np.where(alpha > 0, alpha, 1)
        elif lookup.is_premultiplied and not pixels.is_float:
            plane = plane * alpha
    return np.ascontiguousarray(np.nan_to_num(plane, posinf=0, neginf=0), np.float32)


@dataclass(frozen=True)
class Signal:
    """A socket's value for a medium or a light, which has no surface to lay it on."""

    #: One number, or three.
    parts: tuple[Number, ...]
    images: ImageReader

    @property
    def source(self) -> Term | None:
        """None for a constant."""
        return next((part for part in self.parts if isinstance(part, Term)), None)

    def compute(self) -> Array:
        """Samples, with the parts last. Images are taken whole, and whatever else varies at a middle value."""
        values: dict[Number, Any] = {}
        for term in in_order(self.parts):
            with np.errstate(all="ignore"):
                values[term] = self._sample(term, [values.get(operand, operand) for operand in term.operands])
        parts = np.broadcast_arrays(*(values.get(part, part) for part in self.parts))
        samples: Array = np.nan_to_num(np.stack(parts, axis=-1).astype(np.float32), posinf=0, neginf=0)
        return samples

    def _sample(self, term: Term, operands: list[Any]) -> Any:
        if term.operation in ARITHMETIC:
            return ARITHMETIC[term.operation](*map(np.asarray, operands))
        if term.operation == "table":
            return read_table(term.detail, operands[0])
        if not isinstance(term.detail, Lookup):
            return np.float32({"perlin": 0.0, "side": 1.0}.get(term.operation, 0.5))
        plane, places = _plane(self.images.known[term.detail.key], term.detail), np.arange(_SAMPLES_PER_SIDE) + 0.5
        rows, columns = ((places * size / _SAMPLES_PER_SIDE).astype(int) for size in plane.shape)
        return operands[2] * plane[rows][:, columns]


class Baker:
    """Turns look-ups into the kernels' textures, and keeps the images that the last frame used."""

    def __init__(self, reader: ImageReader) -> None:
        self.reader = reader
        self._images: dict[Hashable, Image] = {}
        self._earlier: dict[Hashable, Image] = {}
        self._unfilled: list[tuple[Image, Pixels, Lookup]] = []

    @contextmanager
    def frame(self) -> Iterator[None]:
        """New images get their texels at the end of this block, so their files are decoded while it runs."""
        try:
            with self.reader.reading():
                yield
                self._fill()
            self._earlier = self._images
        finally:
            self._images, self._unfilled = {}, []

    def texture(self, lookup: Lookup) -> Texture:
        key = lookup.key, lookup.weights, lookup.is_premultiplied
        if key not in self._images:
            self._images[key] = self._earlier.get(key) or self._new_image(lookup)
        return Texture(self._images[key], lookup.extension, lookup.nearest)

    def _new_image(self, lookup: Lookup) -> Image:
        pixels, image = self.reader.known[lookup.key], Image(_NO_TEXELS, lookup.weights[:3])
        pixels.request()
        self._unfilled.append((image, pixels, lookup))
        return image

    def _fill(self) -> None:
        """The colours of an sRGB image stay bytes, which its channels share, so they are filtered as in Cycles."""
        shared: dict[Hashable, Array] = {}
        for image, pixels, lookup in self._unfilled:
            if pixels.is_srgb and not lookup.weights[3]:
                if (key := (lookup.key, lookup.is_premultiplied)) not in shared:
                    shared[key] = _srgb_bytes(pixels, lookup.is_premultiplied)
                image.texels = shared[key]
            else:
                image.texels = _plane(pixels, lookup)
