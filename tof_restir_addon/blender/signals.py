"""Colours and numbers that vary over a surface with one image or one colour attribute.

Nodes between an image and a shader are baked into the image's texels, so the kernels need no node system.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..scene.materials import Image, Input, Shade, Texture

CHANNEL_WEIGHTS = {
    "luminance": np.array([0.2126, 0.7152, 0.0722], np.float32),
    **dict(zip("rgb", np.eye(3, dtype=np.float32), strict=True)),
}
#: What a colour attribute is taken to be while baking. The kernels can only scale and offset it.
SHADE_PROBES = np.array([[[0.0], [0.5], [1.0]]], np.float32)
NO_IMAGE = Image(np.zeros((1, 1), np.float32))


class UnsupportedError(Exception):
    """Says what cannot be rendered, as the end of a sentence about a node."""


@dataclass(frozen=True)
class Signal:
    #: Equal for equal results, so that a bake is done once.
    key: Hashable
    #: The values, with 1 or 3 channels last. A constant has no other axis.
    compute: Callable[[], Array]
    #: How it is laid on the surface. A texture's image is NO_IMAGE until it is baked.
    source: Texture | Shade | None = None
    #: Whether it comes from an 8-bit sRGB image.
    is_srgb: bool = False

    def is_always(self, value: float) -> bool:
        return self.source is None and bool((self.compute() == value).all())


def constant(value: object) -> Signal:
    values = np.atleast_1d(np.array(value, np.float32))[:3]
    return Signal(values.tobytes(), lambda: values)


def _resized(texels: Array, height: int, width: int) -> Array:
    if texels.ndim == 1 or texels.shape[:2] == (height, width):
        return texels
    rows, columns = (np.arange(new) * old // new for new, old in zip((height, width), texels.shape, strict=False))
    resized: Array = texels[rows][:, columns]
    return resized


def combine(name: Hashable, operation: Callable[..., Array], *signals: Signal) -> Signal:
    """`name` tells the operation, with its parameters, from all others."""
    sources = {signal.source for signal in signals} - {None}
    if len(sources) > 1:
        raise UnsupportedError("combines textures that are mapped differently")

    def compute() -> Array:
        values = [signal.compute() for signal in signals]
        height, width = (max(value.shape[axis] if value.ndim > 1 else 1 for value in values) for axis in (0, 1))
        with np.errstate(all="ignore"):
            return operation(*(_resized(value, height, width) for value in values))

    if not sources:
        return constant(compute())
    return Signal(
        (name, *(signal.key for signal in signals)), compute, sources.pop(), any(signal.is_srgb for signal in signals)
    )


def in_channel(values: Array, channel: str) -> Array:
    return values if values.shape[-1] == 1 else (values @ CHANNEL_WEIGHTS[channel])[..., None]


def one_channel(signal: Signal, channel: str = "luminance") -> Signal:
    return combine(channel, lambda values: in_channel(values, channel), signal)


def srgb_to_linear(encoded: Array) -> Array:
    return np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4).astype(np.float32)


def _image_of(signal: Signal) -> Image:
    texels = np.ascontiguousarray(signal.compute()[..., 0], np.float32)
    if not np.isfinite(texels).all():
        texels = np.nan_to_num(texels, posinf=0, neginf=0)
    if signal.is_srgb:
        texels = np.where(texels <= 0.0031308, 12.92 * texels, 1.055 * np.abs(texels) ** np.float32(1 / 2.4) - 0.055)
    return Image(texels, signal.is_srgb)


class Baker:
    """Turns signals into the kernels' inputs, and keeps the images that the last frame used."""

    def __init__(self) -> None:
        self._images: dict[Hashable, Image] = {}
        self._earlier: dict[Hashable, Image] = {}

    def start_frame(self) -> None:
        self._earlier, self._images = self._images, {}

    def bake(self, signal: Signal, channel: str = "luminance") -> Input:
        signal = one_channel(signal, channel)
        if signal.source is None:
            return Input(float(np.nan_to_num(signal.compute()[0])))
        if isinstance(signal.source, Shade):
            dark, grey, bright = map(float, signal.compute().ravel())
            if not abs(grey - (dark + bright) / 2) < 1e-4:
                raise UnsupportedError("is fed a colour attribute through a curve")
            return Input(dark, bright - dark, signal.source)
        if signal.key not in self._images:
            self._images[signal.key] = self._earlier.get(signal.key) or _image_of(signal)
        return Input(0.0, 1.0, replace(signal.source, image=self._images[signal.key]))
