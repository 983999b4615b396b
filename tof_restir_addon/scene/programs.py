"""Compiles a material's terms to straight runs of steps over numbered slots."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from .materials import CLOSURE_INPUTS, Input, Material
from .terms import Number, Term, in_order, uses

#: As the kernels' Slot has them.
DISCARD, EXTRA, RESULTS = 1, 2, 6


class Place(NamedTuple):
    slot: int


class Step(NamedTuple):
    operation: str
    targets: tuple[int, ...]
    operands: tuple[Place | float, ...]
    detail: Any = None


class Program(NamedTuple):
    #: The first is left in slot RESULTS, and the others follow.
    results: tuple[Number, ...]
    steps: list[Step]
    slot_count: int


def _fused(terms: list[Term], results: Sequence[Number]) -> dict[Term, tuple[str, tuple[Number, ...]]]:
    """Each term's operation and operands. A product that only a sum needs becomes part of that sum."""
    readers = Counter([*results, *(operand for term in terms for operand in term.operands)])
    work = {term: (term.operation, term.operands) for term in terms}
    for term in terms:
        if term.operation != "add":
            continue
        for product, other in (term.operands, term.operands[::-1]):
            if isinstance(product, Term) and product.operation == "multiply" and readers[product] == 1:
                work[term] = "multiply_add", (*product.operands, other)
                del work[product]
                break
    return work


def compile_program(results: Sequence[Number]) -> Program:
    work = _fused(in_order(results), results)
    parts = {(term.operands[0], term.detail): term for term in work if term.operation == "part"}
    wholes = {whole for whole, _ in parts}
    work = {term: job for term, job in work.items() if term.operation != "part"}
    last_reader = {operand: term for term, (_, operands) in work.items() for operand in operands}
    slots = {result: RESULTS + index for index, result in enumerate(results) if isinstance(result, Term)}
    count, kept = RESULTS + len(results), set(slots)
    free: list[int] = []
    steps: list[Step] = []

    def place_of(number: Number) -> Place | float:
        return Place(slots[number]) if isinstance(number, Term) else number

    def copy(number: Number, slot: int) -> None:
        steps.append(Step("add", (slot,), (place_of(number), -0.0)))

    for term, (operation, operands) in work.items():
        for index, extra in enumerate(operands[3:]):
            copy(extra, EXTRA + index)
        # The kernels read every operand before they write, so a step may reuse its operands' slots.
        ending = [o for o in dict.fromkeys(operands) if isinstance(o, Term) and last_reader[o] is term]
        free += [slots[operand] for operand in ending if operand not in kept]
        made = [parts.get((term, index)) for index in range(3)] if term in wholes else [term]
        for result in made:
            if result is not None and result not in slots:
                slots[result], count = (free.pop(), count) if free else (count, count + 1)
        targets = tuple(DISCARD if result is None else slots[result] for result in made)
        steps.append(Step(operation, targets, tuple(map(place_of, operands[:3])), term.detail))
    for slot, number in enumerate(results, RESULTS):
        if place_of(number) != Place(slot):
            copy(number, slot)
    return Program(tuple(results), steps, count)


def _terms(inputs: Sequence[Input]) -> list[Number]:
    return list(dict.fromkeys(value.source for value in inputs if isinstance(value.source, Term)))


def results_of(material: Material) -> dict[str, list[Number]]:
    """What each of its three programs must give."""
    inputs = [getattr(closure, name) for closure in material.closures for name in CLOSURE_INPUTS]
    inputs += [part for closure in material.closures for part in closure.tangent]
    return {
        "closure_program": _terms([*inputs, material.opacity]),
        "opacity_program": _terms([material.opacity]),
        "normal_program": list(material.normal or ()),
    }


def follows_rays(material: Material) -> bool:
    """Whether its closures or its opacity differ from one ray to another."""
    return uses(results_of(material)["closure_program"], "ray")


def details_of(material: Material, operation: str) -> tuple[Any, ...]:
    """What its terms read by that operation, in the order in which its programs count them."""
    terms = in_order(result for results in results_of(material).values() for result in results)
    return tuple(dict.fromkeys(term.detail for term in terms if term.operation == operation))
