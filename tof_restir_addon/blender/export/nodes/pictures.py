"""The Image Texture and Environment Texture nodes."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from ....scene.operations import UNBOUNDED
from ....scene.terms import Number, apply
from ..images import Pixels
from .algebra import (
    Value,
    Vec,
    absolute,
    arccosine,
    arctangent,
    divide,
    each,
    floor,
    less,
    normalize,
    root,
    saturate,
    select,
)
from .reading import Nodes, Reading, UnsupportedError
from .surface import CHANNELS, normal_to_object, uv_map
from .vectors import placed

#: What Cycles shows where an image has no tile.
_NO_TILE = (1.0, 0.0, 1.0, 1.0)
_EXTENSIONS = {name.upper(): name for name in ("repeat", "extend", "clip", "mirror")}
#: A place in the image, and how much it counts.
_Spot = tuple[Number, Number, Number]


@dataclass(frozen=True)
class Lookup:
    """The detail of an image's term, until the image is baked."""

    #: Of its Pixels.
    key: Hashable
    #: Of red, green, blue and alpha.
    weights: tuple[float, ...]
    extension: Any
    nearest: bool
    #: Whether the colours are dimmed by the alpha, as Cycles leaves them unless the Alpha output is in use.
    is_premultiplied: bool


def _on_box(node: Reading, point: Vec) -> list[_Spot]:
    normal, blend = normal_to_object(node.surface.normal), node.node.projection_blend
    sizes = each(absolute, normal)
    shares, limit = sizes * divide(1.0, sizes.x + sizes.y + sizes.z), 0.5 * (1 + blend)

    def weight(axis: int) -> Number:
        own, first, second = (shares[(axis + step) % 3] for step in range(3))
        if not blend:
            return _leads(own, first, second, limit) if axis else 1.0 - weight(1) - weight(2)
        # A side fades into one neighbour along an edge of the box, and into both at a corner.
        result = ((2 - limit) * own + (limit - 1)) * (1 / blend)
        for faint, other in ((first, second), (second, first)):
            along_edge = saturate((divide(own, own + other) + (limit - 1)) * (1 / blend))
            result = select(less(faint, (1 - limit) * (own + other)), along_edge, result)
        is_hidden = less(own, (1 - limit) * (first + second))
        is_hidden = is_hidden + _leads(first, own, second, limit) + _leads(second, own, first, limit)
        return select(_leads(own, first, second, limit), 1.0, select(is_hidden, 0.0, result))

    x, y, z = point
    return [
        (select(less(normal.x, 0.0), 1.0 - y, y), z, weight(0)),
        (select(less(0.0, normal.y), 1.0 - x, x), z, weight(1)),
        (select(less(0.0, normal.z), 1.0 - y, y), x, weight(2)),
    ]


def _leads(own: Number, first: Number, second: Number, limit: float) -> Number:
    return less(limit * (own + first), own) * less(limit * (own + second), own)


def _around(point: Vec) -> Number:
    return 0.5 - arctangent(point.x - 0.5, point.y - 0.5) * (1 / math.tau)


def _upward(direction: Vec) -> Number:
    return 1.0 - arccosine(normalize(direction).z) * (1 / math.pi)


def _on_mirror_ball(node: Reading, direction: Vec) -> list[_Spot]:
    x, y, z = normalize(direction)
    scale = divide(0.5, root(2.0 - 2.0 * y))
    return [(0.5 + x * scale, 0.5 + z * scale, 1.0)]


_PROJECTIONS: dict[str, Callable[[Reading, Vec], list[_Spot]]] = {
    "FLAT": lambda node, point: [(point.x, point.y, 1.0)],
    "BOX": _on_box,
    "SPHERE": lambda node, point: [(_around(point), _upward(point - 0.5), 1.0)],
    "TUBE": lambda node, point: [(_around(point), point.z, 1.0)],
    "EQUIRECTANGULAR": lambda node, way: [(0.5 - arctangent(way.y, way.x) * (1 / math.tau), _upward(way), 1.0)],
    "MIRROR_BALL": _on_mirror_ball,
}


def _tiles(node: Reading) -> dict[int, Pixels]:
    """By their UDIM numbers. An image without tiles has the number 0."""
    image = node.node.image.original if node.node.image else None
    if not image:
        raise UnsupportedError("has no image")
    numbers = [tile.number for tile in image.tiles] if image.source == "TILED" else [0]
    found = {number: node.reader.images.pixels_of(image, node.node.image_user, number) for number in numbers}
    tiles = {number: pixels for number, pixels in found.items() if pixels}
    if len(tiles) < len(numbers):
        path = (
            image.filepath_from_user(image_user=node.node.image_user) if image.source == "SEQUENCE" else image.filepath
        )
        raise UnsupportedError(f"cannot find its image '{path or image.name}'")
    if image.source == "MOVIE":
        node.warn("is a movie, of which one frame stands in for all; convert it to an image sequence")
    if (
        any(pixels.is_srgb for pixels in tiles.values())
        and "srgb" not in (space := image.colorspace_settings.name).lower()
    ):
        node.warn(f"has an 8-bit image in the colour space '{space}', for which sRGB stands in")
    # Versions of Cycles disagree on this.
    is_straight_exr = (
        image.alpha_mode == "STRAIGHT"
        and any(pixels.is_float for pixels in tiles.values())
        and image.file_format == "OPEN_EXR"
    )
    if is_straight_exr and any(pixels.has_coverage and pixels.alpha().min() < 1 for pixels in tiles.values()):
        node.warn("has an OpenEXR image with straight alpha, which Cycles may read otherwise; set it to Premultiplied")
    return tiles


def _image(node: Reading) -> Value:
    settings, tiles = node.node, _tiles(node)
    is_environment = settings.type == "TEX_ENVIRONMENT"
    spots = node.chosen(_PROJECTIONS, "projection")(
        node, placed(node, node.surface.position if is_environment else uv_map())
    )
    extension = "repeat" if is_environment else node.chosen(_EXTENSIONS, "extension")
    operation = "cubic_image" if settings.interpolation in ("Cubic", "Smart") else "image"
    is_premultiplied = is_environment or not settings.outputs["Alpha"].is_linked

    def channel(index: int) -> Number:
        total: Number = 0.0
        for x, y, weight in spots:
            uncovered = weight
            for number, pixels in tiles.items():
                row, column = map(float, divmod(number - 1001, 10) if number else (0, 0))
                share = (
                    select(absolute(floor(x) - column) + absolute(floor(y) - row), 0.0, weight) if number else weight
                )
                lookup = Lookup(
                    pixels.key, CHANNELS[index], extension, settings.interpolation == "Closest", is_premultiplied
                )
                within = UNBOUNDED if pixels.is_float and index < 3 else (0.0, 1.0)
                total = total + apply(operation, x - column, y - row, share, detail=lookup, within=within)
                uncovered = uncovered - share if number else 0.0
            total = total + uncovered * _NO_TILE[index]
        return total

    return channel(3) if node.output == "Alpha" else Vec(*map(channel, range(3)))


NODES: Nodes = {"TEX_IMAGE": _image, "TEX_ENVIRONMENT": _image}
