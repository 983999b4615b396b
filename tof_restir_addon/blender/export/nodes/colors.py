"""The nodes that change, mix, split and join colours."""

from collections.abc import Callable

from ....scene.terms import Number
from .algebra import Value, Vec, absolute, divide, each, fraction, less, maximum, minimum, mix, power, saturate, select
from .reading import Nodes, Reading


def _extremes(color: Vec) -> tuple[Number, Number]:
    return minimum(minimum(color.x, color.y), color.z), maximum(maximum(color.x, color.y), color.z)


def _hue(color: Vec) -> Number:
    (red, green, blue), (low, high) = color, _extremes(color)
    is_not_red, is_blue = less(red, high), less(green, high)
    lean = select(is_not_red, select(is_blue, red - green, blue - red), green - blue)
    return fraction((is_not_red * (2.0 + 2.0 * is_blue) + divide(lean, high - low)) * (1 / 6))


def _pure(hue: Number) -> Vec:
    """The brightest and most saturated colour of a hue."""
    sixths = 6.0 * hue
    return each(saturate, Vec(absolute(sixths - 3.0) - 1.0, 2.0 - absolute(sixths - 2.0), 2.0 - absolute(sixths - 4.0)))


def _to_hsv(color: Vec) -> Vec:
    low, high = _extremes(color)
    return Vec(_hue(color), divide(high - low, high), high)


def _from_hsv(hsv: Vec) -> Vec:
    # Cycles takes any hue outside the circle for one in its last sixth.
    hue = select(less(hsv.x, 0.0) + less(1.0, hsv.x), (5.0 + fraction(6.0 * hsv.x)) * (1 / 6), hsv.x)
    return each(mix, 1.0, _pure(hue), hsv.y) * hsv.z


def _to_hsl(color: Vec) -> Vec:
    low, high = _extremes(color)
    return Vec(_hue(color), divide(high - low, 1.0 - absolute(low + high - 1.0)), minimum(0.5 * (low + high), 1.0))


def _from_hsl(hsl: Vec) -> Vec:
    return (_pure(hsl.x) - 0.5) * ((1.0 - absolute(2.0 * hsl.z - 1.0)) * hsl.y) + hsl.z


_Conversion = Callable[[Vec], Vec]
_SPLIT: dict[str, _Conversion] = {"RGB": lambda color: color, "HSV": _to_hsv, "HSL": _to_hsl}
_JOIN: dict[str, _Conversion] = {"RGB": lambda color: color, "HSV": _from_hsv, "HSL": _from_hsl}
#: Of the lower colour, the upper one and the factor.
_Blend = Callable[[Vec, Vec, Value], Vec]


def _by_channel(function: Callable[[Number, Number, Number], Number]) -> _Blend:
    return lambda a, b, factor: each(function, a, b, factor)


def _towards(target: Callable[[Number, Number], Number]) -> _Blend:
    return _by_channel(lambda a, b, factor: mix(a, target(a, b), factor))


def _dodge(a: Number, b: Number, factor: Number) -> Number:
    rest = 1.0 - factor * b
    return select(a, select(less(0.0, rest), minimum(divide(a, rest), 1.0), 1.0), 0.0)


def _burn(a: Number, b: Number, factor: Number) -> Number:
    rest = mix(1.0, b, factor)
    return less(0.0, rest) * saturate(1.0 - divide(1.0 - a, rest))


def _taking(*from_upper: int) -> _Blend:
    """Some of hue, saturation and value come from the upper colour. A grey has no hue to give or to keep."""

    def blend(a: Vec, b: Vec, factor: Value) -> Vec:
        lower, upper = _to_hsv(a), _to_hsv(b)
        target = _from_hsv(Vec(*((upper if part in from_upper else lower)[part] for part in range(3))))
        has_hue = upper.y if 0 in from_upper else lower.y if 1 in from_upper else 1.0
        return each(mix, a, target, each(select, has_hue, factor, 0.0))

    return blend


_BLENDS: dict[str, _Blend] = {
    "MIX": _towards(lambda a, b: b),
    "DARKEN": _towards(minimum),
    "MULTIPLY": _by_channel(lambda a, b, factor: a * mix(1.0, b, factor)),
    "BURN": _by_channel(_burn),
    "LIGHTEN": _towards(maximum),
    "SCREEN": _towards(lambda a, b: mix(b, 1.0, a)),
    "DODGE": _by_channel(_dodge),
    "ADD": _by_channel(lambda a, b, factor: a + factor * b),
    "OVERLAY": _towards(lambda a, b: select(less(a, 0.5), 2.0 * a * b, 1.0 - 2.0 * (1.0 - a) * (1.0 - b))),
    "SOFT_LIGHT": _towards(lambda a, b: a * (a + 2.0 * b * (1.0 - a))),
    "LINEAR_LIGHT": _by_channel(lambda a, b, factor: a + factor * (2.0 * b - 1.0)),
    "DIFFERENCE": _towards(lambda a, b: absolute(a - b)),
    "EXCLUSION": _by_channel(lambda a, b, factor: maximum(a + factor * b * (1.0 - 2.0 * a), 0.0)),
    "SUBTRACT": _by_channel(lambda a, b, factor: a - factor * b),
    "DIVIDE": _towards(lambda a, b: select(b, divide(a, b), a)),
    "HUE": _taking(0),
    "SATURATION": _taking(1),
    "COLOR": _taking(0, 1),
    "VALUE": _taking(2),
}


def _saturated(color: Vec, is_wanted: bool) -> Vec:
    return each(saturate, color) if is_wanted else color


def _mix(node: Reading) -> Value:
    settings, is_color = node.node, node.node.data_type == "RGBA"
    blend = node.chosen(_BLENDS, "blend_type") if is_color else _BLENDS["MIX"]
    mixed = blend(node.vector("A"), node.vector("B"), _saturated(node.vector("Factor"), settings.clamp_factor))
    return _saturated(mixed, is_color and settings.clamp_result)


def _mix_rgb(node: Reading) -> Value:
    mixed = node.chosen(_BLENDS, "blend_type")(node.vector(1), node.vector(2), saturate(node.number(0)))
    return _saturated(mixed, node.node.use_clamp)


def _hue_saturation(node: Reading) -> Value:
    color, (hue, saturation, value, factor) = node.vector("Color"), node.numbers(0, 1, 2, 3)
    if hue == 0.5 and saturation == 1:
        changed = color * value
    else:
        hsv = _to_hsv(color)
        changed = _from_hsv(Vec(fraction(hsv.x + hue + 0.5), saturate(hsv.y * saturation), hsv.z * value))
    return each(maximum, each(mix, color, changed, factor), 0.0)


def _brightness_contrast(node: Reading) -> Value:
    brightness, contrast = node.numbers(1, 2)
    return each(maximum, node.vector(0) * (1.0 + contrast) + (brightness - 0.5 * contrast), 0.0)


def _gamma(channel: Number, gamma: Number) -> Number:
    return select(gamma, select(less(channel, 0.0), channel, power(channel, gamma)), 1.0)


NODES: Nodes = {
    "RGB": lambda node: Vec(*node.at.socket.default_value[:3]),
    "MIX": _mix,
    "MIX_RGB": _mix_rgb,
    "HUE_SAT": _hue_saturation,
    "BRIGHTCONTRAST": _brightness_contrast,
    "GAMMA": lambda node: each(_gamma, node.vector(0), node.number(1)),
    "INVERT": lambda node: each(lambda channel: mix(channel, 1.0 - channel, node.number(0)), node.vector(1)),
    "SEPARATE_COLOR": lambda node: node.part(node.chosen(_SPLIT, "mode")(node.vector(0))),
    "COMBINE_COLOR": lambda node: node.chosen(_JOIN, "mode")(Vec(*node.numbers(0, 1, 2))),
    "SEPRGB": lambda node: node.part(node.vector(0)),
    "COMBRGB": lambda node: Vec(*node.numbers(0, 1, 2)),
    "SEPHSV": lambda node: node.part(_to_hsv(node.vector(0))),
    "COMBHSV": lambda node: _from_hsv(Vec(*node.numbers(0, 1, 2))),
}
