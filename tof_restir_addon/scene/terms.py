"""Numbers that vary over a surface, as expressions in the operations of the kernels' node programs.

Constants are plain floats, and fold as an expression is built. Equal expressions are the same object.
"""

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any, Union
from weakref import WeakValueDictionary

import numpy as np

from .operations import ARITHMETIC, UNBOUNDED, Range, range_of

Number = Union[float, "Term"]
# Rounding may take a sum of weights this far beyond 1.
_SLACK = 1e-6


class Term:
    """Made by `apply`. The operation "part" is one of the three results of its operand."""

    __slots__ = ("__weakref__", "detail", "operands", "operation", "range")

    def __init__(self, operation: str, operands: tuple[Number, ...], detail: Any, within: Range) -> None:
        self.operation, self.operands, self.detail, self.range = operation, operands, detail, within

    def __add__(self, other: Number) -> Number:
        return apply("add", self, other)

    def __sub__(self, other: Number) -> Number:
        return apply("subtract", self, other)

    def __rsub__(self, other: Number) -> Number:
        return apply("subtract", other, self)

    def __mul__(self, other: Number) -> Number:
        return apply("multiply", self, other)

    def __neg__(self) -> Number:
        return apply("multiply", self, -1.0)

    __radd__, __rmul__ = __add__, __mul__


_TERMS: WeakValueDictionary[Hashable, Term] = WeakValueDictionary()


def range_in(number: Number) -> Range:
    return number.range if isinstance(number, Term) else (number, number)


def _shortcut(operation: str, a: Number, b: Number = 0.0, c: Number = 0.0) -> Number | None:
    """An operand that is the result, whatever the others are."""
    (low, high), (b_low, b_high) = range_in(a), range_in(b)
    match operation:
        case "add" | "subtract" if b == 0:
            return a
        case "multiply" | "divide" if b in (0, 1):
            return a if b == 1 else 0.0
        case "mix" if a == b or c in (0, 1):
            return b if c == 1 else a
        case "select" if b == c or not isinstance(a, Term):
            return c if a == 0 else b
        case "minimum" if high <= b_low:
            return a
        case "maximum" if low >= b_high:
            return a
        case "clamp" if low >= b_high - _SLACK and high <= range_in(c)[0] + _SLACK:
            return a
        case "absolute" if low >= 0:
            return a
        case "power" if b == 1:
            return a
    return None


def apply(operation: str, *operands: Number, detail: Hashable = None, within: Range = UNBOUNDED) -> Number:
    """`within` is the range of a result that is not arithmetic."""
    if operation in ARITHMETIC:
        constants = [np.float32(operand) for operand in operands if not isinstance(operand, Term)]
        if len(constants) == len(operands):
            with np.errstate(all="ignore"):
                value = float(ARITHMETIC[operation](*constants))
            return value if math.isfinite(value) else 0.0
        if operation in ("add", "multiply") and not isinstance(operands[0], Term):
            operands = operands[::-1]
        if (known := _shortcut(operation, *operands)) is not None:
            return known
        within = range_of(operation, *map(range_in, operands))
    elif operation == "table" and not isinstance(operands[0], Term):
        return float(read_table(detail, operands[0]))
    if within[0] == within[1]:
        return within[0]
    key = operation, operands, detail
    if (term := _TERMS.get(key)) is None:
        term = _TERMS[key] = Term(operation, operands, detail, within)
    return term


def read_table(table: Any, place: Any) -> Any:
    """A table is the bytes of float32 values, evenly spaced from 0 to 1."""
    values = np.frombuffer(table, np.float32)
    return np.interp(place, np.linspace(0, 1, len(values)), values)


def in_order(numbers: Iterable[Number], opens: Callable[[Term], bool] = lambda term: True) -> list[Term]:
    """Every term of these, each after its operands. It looks within those that `opens` accepts."""
    done: dict[Term, None] = {}
    pending = [(number, False) for number in numbers][::-1]
    while pending:
        term, is_opened = pending.pop()
        if not isinstance(term, Term) or term in done:
            continue
        if is_opened or not opens(term):
            done[term] = None
        else:
            pending += [(term, True), *((operand, False) for operand in reversed(term.operands))]
    return list(done)


def uses(numbers: Iterable[Number], *operations: str) -> bool:
    return any(term.operation in operations for term in in_order(numbers))


def rewritten(number: Number, rule: Callable[[Term], Number | None]) -> Number:
    """From the leaves up. The rule sees each term with its new operands, and may give another in its place."""
    new: dict[Number, Number] = {}
    for term in in_order([number]):
        operands = tuple(new.get(operand, operand) for operand in term.operands)
        result: Number = term
        if operands != term.operands:
            result = apply(term.operation, *operands, detail=term.detail, within=term.range)
        other = rule(result) if isinstance(result, Term) else None
        new[term] = result if other is None else other
    return new.get(number, number)


def _is_linear(term: Term) -> bool:
    constant = [not isinstance(operand, Term) for operand in term.operands]
    if term.operation == "mix":
        return constant[2] or constant[:2] == [True, True]
    return term.operation in ("add", "subtract") or (term.operation in ("multiply", "divide") and constant[1])


def linear_form(number: Number) -> dict[Term | None, float]:
    """The number as a weighted sum of terms that are no such sums. None stands for 1."""
    forms: dict[Number, dict[Term | None, float]] = {}

    def form_of(part: Number) -> dict[Term | None, float]:
        return forms[part] if isinstance(part, Term) else {None: part}

    for term in in_order([number], _is_linear):
        if not _is_linear(term):
            forms[term] = {term: 1.0}
            continue
        operands: Any = term.operands
        a, b, share = operands[0], operands[1], operands[-1]
        if term.operation == "mix":
            parts = [(a, 1.0), (share, b - a)] if isinstance(share, Term) else [(a, 1 - share), (b, share)]
        elif term.operation in ("add", "subtract"):
            parts = [(a, 1.0), (b, 1.0 if term.operation == "add" else -1.0)]
        else:
            parts = [(a, b if term.operation == "multiply" else 1 / b)]
        form = forms[term] = {}
        for part, weight in parts:
            for atom, inner in form_of(part).items():
                form[atom] = form.get(atom, 0.0) + weight * inner
    return {atom: weight for atom, weight in form_of(number).items() if weight}
