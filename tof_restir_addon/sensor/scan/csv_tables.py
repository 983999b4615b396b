"""Tables of numbers, as makers write them and as spreadsheets save them again."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
#: Typographic minus signs, spaces that do not break, and what may stand around a number.
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\ufeff": None, '"': None, "'": None, "°": None})


@dataclass(frozen=True)
class Table:
    #: In lower case, with only their letters and digits.
    headings: list[str]
    #: Of each row, its line's number and its cells.
    rows: list[tuple[int, list[str]]]

    def find(self, *beginnings: str) -> int | None:
        return next((index for index, name in enumerate(self.headings) if name.startswith(beginnings)), None)

    def numbers(self, column: int) -> Array:
        values = []
        for line, cells in self.rows:
            cell = cells[column] if column < len(cells) else ""
            if not _NUMBER.fullmatch(cell) or not math.isfinite(value := float(cell.replace(",", "."))):
                raise InputError(f"line {line} has '{cell[:40]}' in column {column + 1}, where a number belongs")
            values.append(value)
        return np.array(values)


def read_table(text: str) -> Table:
    """The rows from the first one of numbers on, under the last line before it that has several cells."""
    lines = [(number, line.strip(" ")) for number, line in enumerate(text.translate(_PLAIN).split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line.strip(" \t,;|") and not line.startswith("#")]
    sample = "\n".join(line for _, line in lines[len(lines) // 2 :][:20])
    separator = next((mark for mark in ";\t|," if mark in sample), None)
    rows = [(number, [cell.strip() for cell in line.split(separator)]) for number, line in lines]
    for first, (_, cells) in enumerate(rows):
        if sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > 1:
            above = next((cells for _, cells in rows[:first][::-1] if sum(map(bool, cells)) > 1), [])
            return Table([re.sub("[^a-z0-9]", "", cell.lower()) for cell in above], rows[first:])
    raise InputError("it has no rows of numbers")
