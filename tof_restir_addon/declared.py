"""Settings that are declared once. Checks, TOML keys, Blender properties and the reference follow from that."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np

from .errors import InputError

T = TypeVar("T")
ANY_LENGTH = -1


@dataclass(frozen=True)
class Setting:
    """What a dataclass field means and which values it takes."""

    label: str
    help: str
    kind: type
    low: float = -1e9
    high: float = 1e9
    #: Each choice with its label and its help. Blender stores the position, so new choices go last.
    choices: Mapping[str, tuple[str, str]] | None = None
    #: 0 for a single value, else the length of a list, or ANY_LENGTH.
    size: int = 0
    optional: bool = False
    #: The TOML table, and the key if it is not the field's name.
    table: str = ""
    key: str = ""
    required: bool = False
    #: An optical path length, which may be given in nanoseconds too.
    is_path_length: bool = False
    #: Says where the gates or bins are. Fitting them to a scene sets it, and history outlives a change to it.
    places_windows: bool = False
    changes_passes: bool = False
    #: The closed panel that holds it. Such a setting is off by default, and is then left out of a saved preset.
    panel: str = ""
    #: What Blender offers for an optional setting when it is switched on.
    example: tuple[float, ...] = ()
    #: The names of a list's values, if they are not X, Y and Z.
    item_labels: tuple[str, ...] = ()
    #: A list with a value for each zone, which may be written row by row.
    is_map: bool = False
    #: A path, which may be relative to the preset or the .blend.
    is_file: bool = False

    def check(self, name: str, value: object) -> object:
        """The value in its canonical type. Raises an InputError that names `name`."""
        if value is None and self.optional:
            return None
        if not self.size:
            return self._check_one(name, value)
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, list | tuple):
            values = list(value)
            if self.is_map and all(isinstance(row, list | tuple) for row in values):
                values = [item for row in values for item in row]
        elif self.size == ANY_LENGTH:
            values = [value]
        else:
            values = []
        if not values or self.size not in (ANY_LENGTH, len(values)):
            count = "one or more" if self.size == ANY_LENGTH else self.size
            raise InputError(f"{name} must be a list of {count} numbers, not {value!r}")
        return tuple(self._check_one(name, item) for item in values)

    def _check_one(self, name: str, value: Any) -> object:
        if self.choices is not None:
            choice = value.strip().lower() if isinstance(value, str) else None
            if choice not in self.choices:
                hint = suggestion(str(value), self.choices)
                raise InputError(f"{name} must be one of {', '.join(self.choices)}, not {value!r}.{hint}")
            return choice
        if self.kind in (str, bool):
            if not isinstance(value, self.kind):
                raise InputError(f"{name} must be {'text' if self.kind is str else 'true or false'}, not {value!r}")
            return value
        if type(value) not in (int, float) and (isinstance(value, bool) or not isinstance(value, numbers.Real)):
            raise InputError(f"{name} must be a number, not {value!r}")
        if value < self.low or not value <= self.high:
            raise InputError(f"{name} must be between {self.low:.10g} and {self.high:.10g}, not {value!r}")
        if self.kind is int and math.floor(value) != value:
            raise InputError(f"{name} must be a whole number, not {value!r}")
        return self.kind(value)


def setting(default: T, label: str, help: str, kind: type | None = None, **details: Any) -> T:
    """A dataclass field with its declaration."""
    declaration = Setting(label, help, kind or type(default), **details)
    return dataclasses.field(default=default, metadata={"setting": declaration})


def settings_of(owner: Any) -> dict[str, Setting]:
    return {field.name: field.metadata["setting"] for field in dataclasses.fields(owner)}


@cache
def _checks_of(owner: Any) -> list[tuple[str, object, Setting]]:
    return [(field.name, field.default, field.metadata["setting"]) for field in dataclasses.fields(owner)]


def check_settings(owner: Any) -> None:
    """Checks each field of a frozen dataclass and gives it its canonical type."""
    values = vars(owner)
    for name, default, declaration in _checks_of(owner.__class__):
        if values[name] is not default:
            values[name] = declaration.check(name, values[name])


def with_values(owner: T, **values: object) -> T:
    """A quick `replace` that checks only these values, so only for fields that no rule ties to another."""
    changed, fields = object.__new__(type(owner)), type(owner).__dataclass_fields__  # type: ignore[attr-defined]
    vars(changed).update(vars(owner))
    vars(changed).update({name: fields[name].metadata["setting"].check(name, value) for name, value in values.items()})
    return changed


def suggestion(word: str, known: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0.4)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
