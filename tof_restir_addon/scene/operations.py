"""The arithmetic of node programs, on constants and on ranges. `materials/nodes/program.h` has it for the kernels."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

Range = tuple[float, float]
#: Finite, so that 0 times it is 0.
UNBOUNDED = (-1e30, 1e30)


def _real_power(base: Any, exponent: Any) -> Any:
    is_real = (base > 0) | (exponent == 0) | ((base < 0) & (exponent == np.floor(exponent)))
    return np.where(is_real, base**exponent, 0)


ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": lambda a, b: np.where(b != 0, a / b, 0),
    "mix": lambda a, b, share: a + (b - a) * share,
    "minimum": np.minimum,
    "maximum": np.maximum,
    "clamp": lambda value, low, high: np.minimum(np.maximum(value, low), high),
    "less": lambda a, b: np.where(a < b, 1.0, 0.0),
    "select": lambda condition, a, b: np.where(condition != 0, a, b),
    "floor": np.floor,
    "absolute": np.abs,
    "root": lambda a: np.sqrt(np.maximum(a, 0)),
    "power": _real_power,
    "exponential": np.exp,
    "logarithm": lambda a: np.where(a > 0, np.log(a), 0),
    "sine": np.sin,
    "cosine": np.cos,
    "arctangent": np.arctan2,
}


def _around(values: Iterable[float]) -> Range:
    listed = list(values)
    return min(listed), max(listed)


def _power(base: Range, exponent: Range) -> Range:
    if base[0] < 0 or exponent[0] <= 0 or base[1] > 1e3 or exponent[1] > 50:
        return UNBOUNDED
    return _around(a**b for a in base for b in exponent)


_RANGES: dict[str, Callable[..., Range]] = {
    "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "subtract": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "multiply": lambda a, b: _around(x * y for x in a for y in b),
    "divide": lambda a, b: _around(x / y for x in a for y in b) if b[0] * b[1] > 0 else UNBOUNDED,
    "mix": lambda a, b, share: _around(x * (1 - t) + y * t for x in a for y in b for t in share),
    "minimum": lambda a, b: (min(a[0], b[0]), min(a[1], b[1])),
    "maximum": lambda a, b: (max(a[0], b[0]), max(a[1], b[1])),
    "clamp": lambda a, low, high: (min(max(a[0], low[0]), high[0]), min(max(a[1], low[1]), high[1])),
    "less": lambda a, b: (float(a[1] < b[0]), float(a[0] < b[1])),
    "select": lambda condition, a, b: _around((*a, *b)),
    "floor": lambda a: (float(math.floor(a[0])), float(math.floor(a[1]))),
    "absolute": lambda a: (max(a[0], -a[1], 0.0), max(a[1], -a[0])),
    "root": lambda a: (math.sqrt(max(a[0], 0)), math.sqrt(max(a[1], 0))),
    "power": _power,
    "sine": lambda a: (-1.0, 1.0),
    "cosine": lambda a: (-1.0, 1.0),
    "arctangent": lambda a, b: (-math.pi, math.pi),
}


def range_of(operation: str, *operands: Range) -> Range:
    """It holds every result of the operation, and may be wider."""
    low, high = _RANGES[operation](*operands) if operation in _RANGES else UNBOUNDED
    # What is left of an unknown bound after arithmetic is no bound.
    return UNBOUNDED[0] if abs(low) > 1e12 else low, UNBOUNDED[1] if abs(high) > 1e12 else high
