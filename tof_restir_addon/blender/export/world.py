"""The world's light, as a table over directions."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ...arrays import Array
from .images import ImageReader
from .light_path import OneRayReader, Ray
from .node_cursor import Cursor, output_node, uses_nodes
from .signals import in_channel, srgb_to_linear

_ROWS = 128
#: Cycles counts the world as one bounce further. A ray that samples the world is of no kind.
_SAMPLING_RAY: Ray = {"Ray Depth": 2.0}
#: In the order of the kernels' SkyView.
_VIEWS: tuple[Ray, ...] = (
    {"Is Camera Ray": 1.0, "Ray Depth": 1.0},
    *(
        {**_SAMPLING_RAY, **{f"Is {kind} Ray": 1.0 for kind in kinds.split()}}
        for kinds in (
            "Diffuse Reflection",
            "Glossy Reflection",
            "Glossy Transmission",
            "Glossy Reflection Singular",
            "Glossy Transmission Singular",
        )
    ),
)


def _to_cells(image: Array) -> Array:
    """From an equirectangular image, bottom row first, to cells of equal solid angle. It keeps all the light."""

    def rebinned(values: Array, edges: Array, count: int) -> Array:
        """The means over `count` even intervals, of rows that lie between these edges."""
        totals = np.concatenate([np.zeros_like(values[:1], float), np.cumsum(values * np.diff(edges)[:, None], axis=0)])
        even = np.linspace(0, 1, count + 1)
        rows = np.minimum(np.searchsorted(edges, even, side="right") - 1, len(values) - 1)
        return np.asarray(count * np.diff(totals[rows] + (even - edges[rows])[:, None] * values[rows], axis=0))

    height, width = image.shape
    rows = rebinned(image, (1 - np.cos(np.linspace(0, np.pi, height + 1))) / 2, _ROWS)
    # Its columns run against the azimuth.
    return np.maximum(rebinned(rows.T[::-1], np.linspace(0, 1, width + 1), 2 * _ROWS).T, 0)


@lru_cache(1)
def _environment(image: Any, version: object, channel: str) -> Array:
    width, height = image.size
    pixels = np.empty(width * height * image.channels, np.float32)
    image.pixels.foreach_get(pixels)
    colors = np.nan_to_num(pixels.reshape(height, width, -1)[..., :3], posinf=0.0)
    if not image.is_float and image.colorspace_settings.name == "sRGB":
        colors = srgb_to_linear(colors)
    return _to_cells(in_channel(colors, channel)[..., 0])


def _has_texture(socket: Cursor) -> bool:
    pending, seen = [socket], set()
    while pending:
        if (at := pending.pop().follow()).is_linked and at not in seen:
            if at.node.type.startswith("TEX_"):
                return True
            seen.add(at)
            pending += [Cursor(item, at.groups) for item in at.node.inputs if item.enabled]
    return False


class _WorldReader:
    """The world as one kind of ray sees it."""

    def __init__(self, name: str, channel: str, images: ImageReader, ray: Ray, warn: Callable[[str], None]) -> None:
        self._name, self._channel, self._warn = name, channel, warn
        self._said: list[str] = []
        self.values = OneRayReader(
            lambda node, problem: self._said.append(f"world '{name}': node '{node.name}' {problem}"), images, ray
        )

    def _unknown(self, node: Any, instead: str) -> None:
        self._warn(f"world '{self._name}' has a node '{node.name}' that ambient light does not follow; {instead}")

    def shader(self, socket: Cursor) -> Array | float:
        if not (at := socket.follow()).is_linked:
            return 0.0
        if at.node.type in ("BACKGROUND", "EMISSION"):
            return self._value(at.input("Color")) * self._value(at.input("Strength"))
        if at.node.type == "ADD_SHADER":
            return self.shader(at.input(0)) + self.shader(at.input(1))
        if at.node.type == "MIX_SHADER":
            share = np.clip(self._value(at.input(0)), 0, 1)
            return np.asarray((1 - share) * self.shader(at.input(1)) + share * self.shader(at.input(2)))
        self._unknown(at.node, "it is dark")
        return 0.0

    def _value(self, socket: Cursor) -> Array | float:
        at = socket.follow()
        if (
            at.is_linked
            and at.node.type == "TEX_ENVIRONMENT"
            and at.node.projection == "EQUIRECTANGULAR"
            and at.node.image
            and all(at.node.image.size)
        ):
            image = at.node.image
            cells = _environment(image, (image.session_uid, image.filepath, image.is_dirty and object()), self._channel)
            return np.roll(cells, -round(self._turn(at.input("Vector")) / np.pi * _ROWS), axis=1)
        if not _has_texture(socket) and not (signal := self.values.read(socket)).source:
            while self._said:
                self._warn(self._said.pop(0))
            return float(in_channel(signal.compute(), self._channel)[0])
        self._unknown(at.node, "the socket's own value stands in")
        value = socket.socket.default_value
        return float(in_channel(np.array(value[:3]), self._channel)[0] if hasattr(value, "__len__") else value)

    def _turn(self, socket: Cursor) -> float:
        """About z, of the direction in which an environment is looked up."""
        if not (at := socket.follow()).is_linked or (at.node.type, at.socket.name) == ("TEX_COORD", "Generated"):
            return 0.0
        if at.node.type == "MAPPING":
            inputs = [at.input(name).follow() for name in ("Location", "Rotation", "Scale") if at.has_input(name)]
            *location, rotation, scale = (np.array(item.socket.default_value) for item in inputs)
            if not (any(item.is_linked for item in inputs) or np.any(location) or rotation[:2].any() or np.ptp(scale)):
                return float(rotation[2]) * (-1 if at.node.vector_type == "TEXTURE" else 1) + self._turn(
                    at.input("Vector")
                )
        self._unknown(at.node, "the image is not turned")
        return 0.0


def _from_nodes(world: Any, channel: str, images: ImageReader, warn: Callable[[str], None]) -> Array:
    if not (output := output_node(world)):
        return np.zeros((1, 2))
    readers = [_WorldReader(world.name, channel, images, ray, warn) for ray in (_SAMPLING_RAY, *_VIEWS)]
    surface = Cursor(output.inputs["Surface"])
    sampled = readers[0].shader(surface)
    if not (light_path := readers[0].values.light_path):
        return np.asarray(sampled) if np.ndim(sampled) else np.full((1, 2), sampled)
    views: Array = np.stack(np.broadcast_arrays(*(reader.shader(surface) for reader in readers[1:])))
    if views.ndim == 1:
        return np.tile(views[:, None, None], (1, 1, 2))
    if (views[1:4] != sampled).any() and getattr(getattr(world, "cycles", None), "sampling_method", "") != "NONE":
        warn(
            f"world '{world.name}': node '{light_path.name}' tells the rays of rough surfaces apart; each gets its own"
            " branch, as in Cycles only with the world's Sampling at None"
        )
    return views


def export_sky(world: Any, channel: str, images: ImageReader, warn: Callable[[str], None]) -> Array | None:
    """As `Ambient.sky`."""
    if not world:
        return None
    if uses_nodes(world):
        return np.maximum(_from_nodes(world, channel, images, warn), 0)
    return np.full((1, 2), max(float(in_channel(np.array(world.color), channel)[0]), 0.0))
