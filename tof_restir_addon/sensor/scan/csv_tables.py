"""Tables of numbers, as makers write them and as spreadsheets save them again."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
#: A comment, unless it is a spreadsheet's error such as #N/A; empty cells; or the SHA-256 that ends some Hesai files.
_NO_ROW = re.compile(r'#(?![A-Z/0]+[!?]|N/A).*|([0-9a-f]{64})?[\s,;|"]*')
_MOST_TITLE_LINES = 30


def _cells(line: str, separator: str) -> list[str]:
    """A comma within quotes is a decimal one."""
    bare = re.sub(r'"([^"]*)"', lambda match: match[1].replace(",", "."), line) if '"' in line else line
    return [cell.strip() for cell in (bare.split(separator) if separator != " " else bare.split())]


@dataclass(frozen=True)
class Table:
    #: In lower case, with only their letters and digits.
    headings: list[str]
    separator: str
    #: All that follow the headings, and the number of the first in the file.
    lines: list[str]
    first_line: int

    def find(self, pattern: str) -> int | None:
        return next((index for index, name in enumerate(self.headings) if re.match(pattern, name)), None)

    def numbers(self, *columns: int) -> Array:
        """Of shape (columns, rows)."""
        if len(self.lines) > 1000:
            with suppress(ValueError):  # the slow way then takes what this cannot, or says where the fault is
                values = np.loadtxt(self.lines, delimiter=self.separator, ndmin=2).T
                if len(values) == len(self.headings) and np.isfinite(values).all():
                    return values[list(columns)]
        lines = enumerate(self.lines, self.first_line)
        if not (rows := [self._row(*numbered, columns) for numbered in lines if not _NO_ROW.fullmatch(numbered[1])]):
            raise InputError("it has no rows under its headings")
        return np.array(rows).T

    def angles_deg(self, *patterns: str) -> Array:
        """The columns with these headings, which are in degrees unless they end in rad."""
        columns = [self.find(pattern) or 0 for pattern in patterns]
        in_radians = np.array([[bool(re.search("rad(ians?)?$", self.headings[column]))] for column in columns])
        return np.asarray(self.numbers(*columns) * np.where(in_radians, 180 / math.pi, 1))

    def _row(self, number: int, line: str, columns: tuple[int, ...]) -> list[float]:
        cells = _cells(line, self.separator)
        if any(cells[len(self.headings) :]):
            raise InputError(f"line {number} has more values than there are headings. Are its decimals commas?")
        values = []
        for column in columns:
            cell = cells[column] if column < len(cells) else ""
            if not _NUMBER.fullmatch(cell) or not math.isfinite(value := float(cell.replace(",", "."))):
                raise InputError(f"line {number} has '{cell[:40]}' in column {column + 1}, where a number belongs")
            values.append(value)
        return values


def find_table(text: str, *patterns: str) -> Table | None:
    """The one under the first line that has a heading for each of these patterns."""
    text = text.replace("'", "").replace("°", "")
    for index, line in enumerate(text.split("\n", _MOST_TITLE_LINES)[:_MOST_TITLE_LINES]):
        separator = next((mark for mark in ";\t|," if mark in line), " ")
        headings = [re.sub("[^a-z0-9]", "", cell.lower()) for cell in _cells(line, separator)]
        if all(any(re.match(pattern, name) for name in headings) for pattern in patterns):
            return Table(headings, separator, text.split("\n")[index + 1 :], index + 2)
    return None
