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
    #: That image's own RGBA bytes, while no node has changed them.
    stored: Callable[[], Array] | None = None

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
    if signal.source is None and len(signal.compute()) == 1:
        return signal
    return combine(channel, lambda values: in_channel(values, channel), signal)


def srgb_to_linear(encoded: Array) -> Array:
    return np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4).astype(np.float32)


def _image_of(signal: Signal, channel: str) -> Image:
    """Colours from an sRGB image stay sRGB bytes if they fit, so that they are filtered as Cycles filters them."""
    weights = tuple(CHANNEL_WEIGHTS[channel].tolist())
    if signal.stored:
        return Image(signal.stored(), weights)
    values = np.nan_to_num(signal.compute(), posinf=0, neginf=0)
    if not (signal.is_srgb and values.min() >= 0 and values.max() <= 1):
        return Image(np.ascontiguousarray(in_channel(values, channel)[..., 0], np.float32))
    texels = np.zeros((*values.shape[:2], 4), np.uint8)
    texels[..., :3] = np.searchsorted(srgb_to_linear((np.arange(255) + 0.5) / 255), values)
    return Image(texels, weights)


class Baker:
    """Turns signals into the kernels' inputs, and keeps the images that the last frame used."""

    def __init__(self) -> None:
        self._images: dict[Hashable, Image] = {}
        self._earlier: dict[Hashable, Image] = {}

    def start_frame(self) -> None:
        self._earlier, self._images = self._images, {}

    def bake(self, signal: Signal, channel: str = "luminance") -> Input:
        if isinstance(signal.source, Texture):
            key = signal.key, channel
            if key not in self._images:
                self._images[key] = self._earlier.get(key) or _image_of(signal, channel)
            return Input(0.0, 1.0, replace(signal.source, image=self._images[key]))
        values = in_channel(signal.compute(), channel).ravel()
        if signal.source is None:
            return Input(float(values[0]) if np.isfinite(values[0]) else 0.0)
        dark, grey, bright = map(float, values)
        if not abs(grey - (dark + bright) / 2) < 1e-4:
            raise UnsupportedError("is fed a colour attribute through a curve")
        return Input(dark, bright - dark, signal.source)
