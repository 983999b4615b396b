"""The nodes that compute with numbers."""

import math
from collections.abc import Callable

from ....scene.terms import Number
from .algebra import (
    LUMINANCE,
    Value,
    absolute,
    arccosine,
    arctangent,
    clamp,
    cosine,
    divide,
    each,
    exponential,
    floor,
    fraction,
    less,
    logarithm,
    maximum,
    minimum,
    mix,
    modulo,
    power,
    root,
    saturate,
    select,
    sign,
    sine,
    smoothstep,
    truncate,
    weighted,
)
from .reading import Nodes, Reading, UnsupportedError

_FLOAT_EPSILON = 2.0**-23


def _smooth_minimum(a: Number, b: Number, width: Number) -> Number:
    overlap = divide(maximum(width - absolute(a - b), 0.0), width)
    return minimum(a, b) - overlap * overlap * overlap * width * (1 / 6)


def _ping_pong(value: Number, top: Number, _: Number) -> Number:
    return absolute((2.0 * fraction(divide(value - top, 2.0 * top)) - 1.0) * top)


MATH: dict[str, Callable[[Number, Number, Number], Number]] = {
    "ADD": lambda a, b, c: a + b,
    "SUBTRACT": lambda a, b, c: a - b,
    "MULTIPLY": lambda a, b, c: a * b,
    "DIVIDE": lambda a, b, c: divide(a, b),
    "MULTIPLY_ADD": lambda a, b, c: a * b + c,
    "POWER": lambda a, b, c: power(a, b),
    "LOGARITHM": lambda a, b, c: divide(logarithm(a), logarithm(b)),
    "SQRT": lambda a, b, c: root(a),
    "INVERSE_SQRT": lambda a, b, c: divide(1.0, root(a)),
    "ABSOLUTE": lambda a, b, c: absolute(a),
    "EXPONENT": lambda a, b, c: exponential(a),
    "MINIMUM": lambda a, b, c: minimum(a, b),
    "MAXIMUM": lambda a, b, c: maximum(a, b),
    "LESS_THAN": lambda a, b, c: less(a, b),
    "GREATER_THAN": lambda a, b, c: less(b, a),
    "SIGN": lambda a, b, c: sign(a),
    "COMPARE": lambda a, b, c: 1.0 - less(maximum(c, _FLOAT_EPSILON), absolute(a - b)),
    "SMOOTH_MIN": _smooth_minimum,
    "SMOOTH_MAX": lambda a, b, c: -_smooth_minimum(-a, -b, c),
    "ROUND": lambda a, b, c: floor(a + 0.5),
    "FLOOR": lambda a, b, c: floor(a),
    "CEIL": lambda a, b, c: 0.0 - floor(-a),
    "TRUNC": lambda a, b, c: truncate(a),
    "FRACT": lambda a, b, c: fraction(a),
    "MODULO": lambda a, b, c: modulo(a, b),
    "FLOORED_MODULO": lambda a, b, c: select(b, a - b * floor(divide(a, b)), 0.0),
    "WRAP": lambda a, top, low: select(top - low, a - (top - low) * floor(divide(a - low, top - low)), low),
    "SNAP": lambda a, b, c: b * floor(divide(a, b)),
    "PINGPONG": _ping_pong,
    "SINE": lambda a, b, c: sine(a),
    "COSINE": lambda a, b, c: cosine(a),
    "TANGENT": lambda a, b, c: divide(sine(a), cosine(a)),
    "ARCSINE": lambda a, b, c: arctangent(a, root(1.0 - a * a)),
    "ARCCOSINE": lambda a, b, c: arccosine(a),
    "ARCTANGENT": lambda a, b, c: arctangent(a, 1.0),
    "ARCTAN2": lambda a, b, c: arctangent(a, b),
    "SINH": lambda a, b, c: 0.5 * (exponential(a) - exponential(-a)),
    "COSH": lambda a, b, c: 0.5 * (exponential(a) + exponential(-a)),
    "TANH": lambda a, b, c: 1.0 - divide(2.0, exponential(2.0 * minimum(a, 20.0)) + 1.0),
    "RADIANS": lambda a, b, c: a * (math.pi / 180),
    "DEGREES": lambda a, b, c: a * (180 / math.pi),
}


def _math(node: Reading) -> Value:
    result = node.chosen(MATH, "operation")(*node.numbers(0, 1, 2))
    return saturate(result) if node.node.use_clamp else result


def _between(value: Number, a: Number, b: Number) -> Number:
    return clamp(value, minimum(a, b), maximum(a, b))


def _clamp(node: Reading) -> Value:
    return node.chosen({"MINMAX": clamp, "RANGE": _between}, "clamp_type")(*node.numbers(0, 1, 2))


def _smootherstep(value: Number) -> Number:
    share = saturate(value)
    return saturate(share * share * share * (10.0 + share * (6.0 * share - 15.0)))


_EASINGS: dict[str, Callable[[Number, Number], Number]] = {
    "LINEAR": lambda share, steps: share,
    "STEPPED": lambda share, steps: divide(floor(share * (steps + 1.0)), maximum(steps, 0.0)),
    "SMOOTHSTEP": lambda share, steps: smoothstep(share),
    "SMOOTHERSTEP": lambda share, steps: _smootherstep(share),
}


def _map_range(node: Reading) -> Value:
    ease, is_vector = node.chosen(_EASINGS, "interpolation_type"), node.node.data_type == "FLOAT_VECTOR"

    def mapped(value: Number, low: Number, high: Number, start: Number, end: Number, steps: Number) -> Number:
        result = mix(start, end, ease(divide(value - low, high - low), steps))
        result = result if is_vector else select(high - low, result, 0.0)
        return _between(result, start, end) if node.node.clamp else result

    names = ("Vector" if is_vector else "Value", "From Min", "From Max", "To Min", "To Max", "Steps")
    return each(mapped, *map(node.vector, names)) if is_vector else mapped(*node.numbers(*names))


def _light_falloff(node: Reading) -> Value:
    if node.output != "Quadratic" or node.number("Smooth") != 0:
        raise UnsupportedError("is supported only as the plain quadratic fall-off")
    return node.number("Strength")


NODES: Nodes = {
    "VALUE": lambda node: float(node.at.socket.default_value),
    "INPUT_INT": lambda node: float(node.node.integer),
    "INPUT_BOOL": lambda node: float(node.node.boolean),
    "MATH": _math,
    "CLAMP": _clamp,
    "MAP_RANGE": _map_range,
    "RGBTOBW": lambda node: weighted(node.vector(0), LUMINANCE),
    "LIGHT_FALLOFF": _light_falloff,
}
