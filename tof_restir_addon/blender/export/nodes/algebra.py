"""Arithmetic on numbers that may vary over a surface, and on vectors and colours of them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array
from ....scene.operations import UNBOUNDED, Range
from ....scene.terms import Number, Term, apply

LUMINANCE = (0.2126, 0.7152, 0.0722)


def _operation(name: str) -> Callable[..., Number]:
    return lambda *operands: apply(name, *operands)


#: A division by 0 gives 0, as does a root, a logarithm or a power that is not real.
divide, root, logarithm, power = map(_operation, ("divide", "root", "logarithm", "power"))
minimum, maximum, clamp, absolute, floor = map(_operation, ("minimum", "maximum", "clamp", "absolute", "floor"))
exponential, sine, cosine, arctangent = map(_operation, ("exponential", "sine", "cosine", "arctangent"))
#: mix(a, b, share of b), less(a, b) as 0 or 1, and select(condition, if not 0, if 0).
mix, less, select = map(_operation, ("mix", "less", "select"))


def saturate(value: Number) -> Number:
    return clamp(value, 0.0, 1.0)


def fraction(value: Number) -> Number:
    return saturate(value - floor(value))


def sign(value: Number) -> Number:
    return less(0.0, value) - less(value, 0.0)


def truncate(value: Number) -> Number:
    return sign(value) * floor(absolute(value))


def modulo(a: Number, b: Number) -> Number:
    """With the sign of a."""
    return select(b, a - b * truncate(divide(a, b)), 0.0)


def smoothstep(value: Number) -> Number:
    share = saturate(value)
    return saturate(share * share * (3.0 - 2.0 * share))


def arccosine(value: Number) -> Number:
    return arctangent(root(1.0 - value * value), value)


def table(values: Array, place: Number) -> Number:
    """Between values that are evenly spaced from 0 to 1."""
    values = values.astype(np.float32)
    return apply("table", place, detail=values.tobytes(), within=(float(values.min()), float(values.max())))


@dataclass(frozen=True)
class Vec:
    """A vector or a colour. A number on the right of an operator stands for three equal ones."""

    x: Number
    y: Number
    z: Number

    def __iter__(self) -> Iterator[Number]:
        return iter((self.x, self.y, self.z))

    def __getitem__(self, axis: int) -> Number:
        return (self.x, self.y, self.z)[axis]

    def __add__(self, other: "Value") -> "Vec":
        return each(lambda a, b: a + b, self, other)

    def __sub__(self, other: "Value") -> "Vec":
        return each(lambda a, b: a - b, self, other)

    def __mul__(self, other: "Value") -> "Vec":
        return each(lambda a, b: a * b, self, other)


Value = Number | Vec
AXES = (Vec(1.0, 0.0, 0.0), Vec(0.0, 1.0, 0.0), Vec(0.0, 0.0, 1.0))


def as_vector(value: Value) -> Vec:
    return value if isinstance(value, Vec) else Vec(value, value, value)


def each(function: Callable[..., Number], *values: Value) -> Vec:
    return Vec(*map(function, *map(as_vector, values)))


def results(operation: str, *operands: Number, detail: object = None, within: Range = UNBOUNDED) -> Vec:
    """Of an operation that gives three numbers."""
    whole = apply(operation, *operands, detail=detail)
    return Vec(*(apply("part", whole, detail=index, within=within) for index in range(3)))


def dot(a: Iterable[Number], b: Iterable[Number]) -> Number:
    total: Number = 0.0
    for x, y in zip(a, b, strict=True):
        total = total + x * y
    return total


def cross(a: Vec, b: Vec) -> Vec:
    return Vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


def length(a: Vec) -> Number:
    return root(dot(a, a))


def normalize(a: Vec) -> Vec:
    return a * divide(1.0, length(a))


def normalize_or(a: Vec, fallback: Vec) -> Vec:
    return each(select, length(a), normalize(a), fallback)


def rotate(vector: Vec, axis: Vec, angle: Number) -> Vec:
    """About a unit axis."""
    if angle == 0:
        return vector
    along = axis * dot(axis, vector)
    return along + (vector - along) * cosine(angle) + cross(axis, vector) * sine(angle)


def weighted(color: Value, weights: tuple[float, ...]) -> Number:
    """The weights add up to 1. Three channels of one image, or of one table, become a single look-up."""
    if not isinstance(color, Vec) or color.x == color.y == color.z:
        return as_vector(color).x
    terms = [part for part in color if isinstance(part, Term)]
    if len(terms) == 3 and len({(term.operation, term.operands) for term in terms}) == 1:
        first, details = terms[0], [term.detail for term in terms]
        if first.operation == "table":
            return table(np.dot(weights, [np.frombuffer(values, np.float32) for values in details]), first.operands[0])
        if first.operation in ("image", "cubic_image", "column") and (
            len({replace(detail, weights=()) for detail in details}) == 1
        ):
            merged = tuple(np.dot(weights, [detail.weights for detail in details]).tolist())
            return apply(
                first.operation, *first.operands, detail=replace(first.detail, weights=merged), within=first.range
            )
    return dot(color, weights)


def average(vector: Value) -> Number:
    return weighted(vector, (1 / 3, 1 / 3, 1 / 3))
