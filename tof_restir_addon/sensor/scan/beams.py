"""What the readers of calibration files share."""

import math
import reprlib
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...system.text import read_text

MOST_BYTES = 1 << 27
#: What word processors and web pages put into a text, with what it stands for.
_DRESSING = {"\u2212": "-", "\u2013": "-", "\u201c": '"', "\u201d": '"', "\ufeff": "", "\u200b": ""}


def read_plain(path: Path) -> str:
    """With plain spaces, digits, quotes and minus signs."""
    text = unicodedata.normalize("NFKC", read_text(path, MOST_BYTES))
    for dressing, plain in _DRESSING.items():
        text = text.replace(dressing, plain)
    return text


def number(value: Any, name: str) -> float:
    """From YAML or JSON, where it may stand as text."""
    try:
        if not isinstance(value, bool) and math.isfinite(result := float(value)):
            return result
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a number, not {reprlib.repr(value)}")


def in_order(numbers: Array, name: str) -> Array:
    """What sorts the beams by their numbers, which must count up from 0 or 1."""
    order, first = np.argsort(numbers, kind="stable"), int(numbers.min() != 0)
    for expected, found in enumerate(numbers[order], first):
        if found != expected:
            is_repeated = expected > first and found == expected - 1
            raise InputError(f"{name} {found:g} is given twice" if is_repeated else f"{name} {expected} is missing")
    return order
