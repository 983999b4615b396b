"""Turns one material's numbers into the kernels' inputs.

A constant, and a linear function of one image or of one attribute, need no program.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...scene.materials import Input, Pair, Shade, Texture
from ...scene.mesh import Column
from ...scene.terms import Number, Term, apply, linear_form, rewritten
from .nodes.pictures import Lookup
from .nodes.surface import CHANNELS, U, V
from .signals import Baker

_Form = dict[Term | None, float]


def _merged(form: _Form) -> tuple[Term, Any, float] | None:
    """A weighted sum of the channels of one look-up as one of its terms, the joint detail and a scale."""
    terms = [term for term in form if term is not None]
    if not all(isinstance(term.detail, Lookup | Column) for term in terms):
        return None
    if len({(term.operation, term.operands, replace(term.detail, weights=())) for term in terms}) != 1:
        return None
    weights = np.dot([form[term] for term in terms], [term.detail.weights for term in terms])
    # Alpha is stored apart from the colours.
    if weights.min() < 0 < weights.max() or weights[:3].any() == bool(weights[3]):
        return None
    scale = float(weights.sum())
    return terms[0], replace(terms[0].detail, weights=tuple(np.round(weights / scale, 7).tolist())), scale


def _single(value: float) -> float:
    return float(np.float32(value)) if math.isfinite(value) and abs(value) < 3e38 else 0.0


class InputMaker:
    def __init__(self, baker: Baker) -> None:
        self._baker = baker
        #: What the inputs without a program read of the mesh. "" is its own choice of a UV map.
        self.uv_map: str | None = None
        self.shade: Column | None = None

    def input(self, number: Number) -> Input:
        return self.plain_input(number) or Input(
            0.0, 1.0, term if isinstance(term := self.baked(number), Term) else None
        )

    def baked(self, number: Number) -> Number:
        """With textures in place of its look-ups."""

        def with_texture(term: Term) -> Number | None:
            if not isinstance(term.detail, Lookup):
                return None
            return apply(term.operation, *term.operands, detail=self._baker.texture(term.detail), within=term.range)

        return rewritten(number, with_texture)

    def plain_input(self, number: Number) -> Input | None:
        """None if it needs a program."""
        if not isinstance(number, Term):
            return Input(_single(number))
        form = linear_form(number)
        offset = _single(form.get(None, 0.0))
        if not form.keys() - {None}:
            return Input(offset)
        if not (merged := _merged(form)):
            return None
        term, detail, scale = merged
        source = self._shade(term, detail) if isinstance(detail, Column) else self._texture(term, detail)
        return Input(offset, _single(scale), source) if source else None

    def takes_uv_map(self, name: str) -> bool:
        """Only the first that is asked for can do without a program."""
        self.uv_map = name if self.uv_map is None else self.uv_map
        return self.uv_map == name

    def _shade(self, term: Term, column: Column) -> Shade | None:
        if term.operands != (U, V) or self.shade not in (None, column):
            return None
        self.shade = column
        return Shade(column.name)

    def _texture(self, term: Term, lookup: Lookup) -> Texture | None:
        if term.operation != "image" or term.operands[2] != 1:
            return None
        forms = [linear_form(coordinate) for coordinate in term.operands[:2]]
        atoms = {atom for form in forms for atom in form if atom is not None}
        if not all(
            atom.operation == "column" and atom.detail.kind == "uv" and atom.operands == (U, V) for atom in atoms
        ):
            return None
        names = {atom.detail.name for atom in atoms}
        if len(names) > 1 or not all(map(self.takes_uv_map, names)):
            return None

        def along(weights: tuple[float, ...] | None) -> Pair:
            x, y = (sum(w for atom, w in form.items() if (atom and atom.detail.weights) == weights) for form in forms)
            return _single(x), _single(y)

        return replace(self._baker.texture(lookup), mapping=(along(CHANNELS[0]), along(CHANNELS[1]), along(None)))
