"""The regular textures: Checker, Brick, Wave, Gradient and Magic."""

import math
from collections.abc import Callable

from ....scene.terms import Number, apply
from .algebra import (
    AXES,
    Value,
    Vec,
    absolute,
    arctangent,
    average,
    cosine,
    divide,
    dot,
    each,
    floor,
    fraction,
    length,
    less,
    maximum,
    minimum,
    mix,
    modulo,
    saturate,
    select,
    sine,
    smoothstep,
)
from .noise import Fractal
from .reading import Nodes, Reading
from .surface import attribute
from .vectors import placed


def _point(node: Reading) -> Vec:
    return placed(node, attribute("generated"))


def _off_the_lattice(node: Reading) -> Vec:
    """A face at a whole coordinate would otherwise flicker between two cells."""
    return (_point(node) * node.number("Scale") + 1e-6) * 0.999999


def _checker(node: Reading) -> Value:
    cell = each(floor, _off_the_lattice(node))
    is_odd = less(0.25, fraction(0.5 * (cell.x + cell.y + cell.z)))
    return each(select, is_odd, node.vector("Color1"), node.vector("Color2")) if node.output == "Color" else is_odd


def _brick(node: Reading) -> Value:
    settings, (x, y, _) = node.node, _point(node) * node.number("Scale")
    width, height, gap, softness = node.numbers("Brick Width", "Row Height", "Mortar Size", "Mortar Smooth")
    row = floor(divide(y, height))
    if settings.offset_frequency and settings.squash_frequency:
        width = width * select(modulo(row, float(settings.squash_frequency)), 1.0, settings.squash)
        x = x + select(modulo(row, float(settings.offset_frequency)), 0.0, width * settings.offset)
    brick = floor(divide(x, width))
    x, y = x - brick * width, y - row * height
    to_edge = minimum(minimum(x, width - x), minimum(y, height - y))
    mortar = less(to_edge, gap) * select(softness, smoothstep(divide(1.0 - divide(to_edge, gap), softness)), 1.0)
    if node.output != "Color":
        return mortar
    tint = saturate(apply("brick", row, brick, within=(0.0, 1.0)) + node.number("Bias"))
    return each(mix, each(mix, node.vector("Color1"), node.vector("Color2"), tint), node.vector("Mortar"), mortar)


_PROFILES: dict[str, Callable[[Number], Number]] = {
    "SIN": lambda phase: 0.5 - 0.5 * cosine(phase),
    "SAW": lambda phase: fraction(phase * (1 / math.tau)),
    "TRI": lambda phase: 1.0 - absolute(2.0 * fraction(phase * (1 / math.tau)) - 1.0),
}


def _wave(node: Reading) -> Value:
    point, axes = _off_the_lattice(node), dict(zip("XYZ", AXES, strict=True))
    if node.node.wave_type == "BANDS":
        distance = dot(point, node.chosen(axes | {"DIAGONAL": Vec(0.5, 0.5, 0.5)}, "bands_direction"))
    else:
        left_out = node.chosen(axes | {"SPHERICAL": Vec(0.0, 0.0, 0.0)}, "rings_direction")
        distance = length(each(select, left_out, 0.0, point))
    fractal = Fractal(*node.numbers("Detail", "Detail Roughness"))
    noise = fractal.brownian(list(point * node.number("Detail Scale")), is_normalized=True)
    phase = 20.0 * distance + node.number("Phase Offset") + (2.0 * noise - 1.0) * node.number("Distortion")
    return node.chosen(_PROFILES, "wave_profile")(phase)


def _squared(value: Number) -> Number:
    positive = maximum(value, 0.0)
    return positive * positive


_GRADIENTS: dict[str, Callable[[Vec], Number]] = {
    "LINEAR": lambda point: point.x,
    "QUADRATIC": lambda point: _squared(point.x),
    "EASING": lambda point: smoothstep(point.x),
    "DIAGONAL": lambda point: 0.5 * (point.x + point.y),
    "SPHERICAL": lambda point: 0.999999 - length(point),
    "QUADRATIC_SPHERE": lambda point: _squared(0.999999 - length(point)),
    "RADIAL": lambda point: arctangent(point.y, point.x) * (1 / math.tau) + 0.5,
}
#: Each level of depth replaces one channel by a sign times a wave of a signed sum of all three.
_MAGIC_LEVELS = (
    (1, -1, cosine, (1, -1, 1)),
    (0, 1, cosine, (1, -1, -1)),
    (2, -1, sine, (1, 1, 1)),
    (0, -1, cosine, (1, -1, 1)),
    (1, 1, sine, (1, -1, -1)),
    (1, -1, cosine, (1, -1, -1)),
    (0, 1, cosine, (1, 1, 1)),
    (2, 1, sine, (1, 1, -1)),
    (0, -1, cosine, (1, 1, -1)),
    (1, -1, sine, (1, -1, 1)),
)


def _magic(node: Reading) -> Value:
    depth, distortion = node.node.turbulence_depth, node.number("Distortion")
    x, y, z = each(modulo, _point(node), math.tau) * (5.0 * node.number("Scale"))
    waves = list(Vec(sine(x + y + z), cosine(x - y + z), -cosine(x + y - z)) * (distortion if depth else 1.0))
    for channel, sign, wave, signs in _MAGIC_LEVELS[:depth]:
        waves[channel] = wave(dot(waves, map(float, signs))) * (distortion * float(sign))
    color = Vec(*waves) * -select(distortion, divide(0.5, distortion), 1.0) + 0.5
    return color if node.output == "Color" else average(color)


NODES: Nodes = {
    "TEX_CHECKER": _checker,
    "TEX_BRICK": _brick,
    "TEX_WAVE": _wave,
    "TEX_GRADIENT": lambda node: saturate(node.chosen(_GRADIENTS, "gradient_type")(_point(node))),
    "TEX_MAGIC": _magic,
}
