"""Reads captures from NumPy archives and CSV files, and checks that they go together."""

import csv
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..system.text import read_text

_MOST_TEXT_BYTES = 1 << 30
_GEOMETRY = ("distance_m", "pose", "frame", "scene", "triangles", "triangle_scene", "albedo")
_OTHER_NAMES = {"slices": "readings", "counts": "readings", "depth_m": "range_m", "col": "column"}
_CSV_LABELS = ("capture", "distance_m", "frame", "range_m", "row", "column")


@dataclass(frozen=True, eq=False)
class Captures:
    """Whole frames, or loose pixels whose reflectance is unknown."""

    #: (captures, rows, columns, windows), or (pixels, windows). The dark level is taken off.
    readings: Array
    #: Of each loose pixel.
    range_m: Array | None = None
    #: The arrays that say what each frame sees, by their names in the file.
    geometry: Mapping[str, Array] = field(default_factory=dict)


def _archive(path: Path) -> dict[str, Array]:
    wanted = {*_GEOMETRY, *_OTHER_NAMES, "readings", "range_m", "dark"}
    with np.load(path) as archive:
        return {name.lower(): archive[name].astype(np.float64) for name in archive if name.lower() in wanted}


def _holds_values(line: str) -> bool:
    """A comment begins with #, and so does a spreadsheet's error."""
    return bool(re.match(r"[\s,;]*([^\s,;#]|#[A-Z/0]+[!?]|#N/A)", line))


def _names_a_place(line: str) -> bool:
    names = {_OTHER_NAMES.get(name, name) for name in (cell.strip(' "\r') for cell in re.split("[,;\t]", line.lower()))}
    return bool(names & {"distance_m", "frame", "range_m"})


def _rows(path: Path) -> tuple[list[str], Array]:
    lines = list(filter(_holds_values, read_text(path, _MOST_TEXT_BYTES).split("\n")))
    lines = lines[next((index for index, line in enumerate(lines) if _names_a_place(line)), 0) :]
    if len(lines) < 2:
        raise InputError("it needs a line of names, and a line for each pixel")
    delimiter = max(",;\t", key=lines[0].count)
    header, *rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    names = {index: name.strip().lower() for index, name in enumerate(header) if name.strip()}
    table = np.empty((len(rows), len(names)))
    for number, row in enumerate(rows):
        if len(row) <= max(names) or any(cell.strip() for index, cell in enumerate(row) if index not in names):
            raise InputError(f"row {number + 1} has {len(row)} values, and the first line has {len(names)} names")
        try:
            # Where the delimiter is no comma, a comma is the decimal mark.
            table[number] = [float(row[index] if delimiter == "," else row[index].replace(",", ".")) for index in names]
        except ValueError as error:
            raise InputError(f"row {number + 1} has something that is no number ({error})") from None
    return list(names.values()), table


def _value_columns(header: list[str]) -> list[int]:
    """By their numbers where they are named alike, as bin0 and bin1 are, and else from left to right."""
    columns = [index for index, name in enumerate(header) if name not in _CSV_LABELS]
    stems = {index: header[index].rstrip("0123456789") for index in columns}
    if len(set(stems.values())) > 1 or any(stem == header[index] for index, stem in stems.items()):
        return columns
    return sorted(columns, key=lambda index: float(header[index].removeprefix(stems[index])))


def _table(path: Path) -> dict[str, Array]:
    header, table = _rows(path)
    header = [_OTHER_NAMES.get(name, name) for name in header]
    labels = {name: table[:, header.index(name)] for name in _CSV_LABELS if name in header}
    values = table[:, _value_columns(header)]
    if "range_m" in labels:
        return {"readings": values, "range_m": labels["range_m"]}
    if not (place := next((name for name in ("distance_m", "frame") if name in labels), None)):
        raise InputError("its first line must name a column distance_m, frame or range_m")
    zones = np.array([labels.get(name, np.zeros(len(values))) for name in ("row", "column")])
    if not ((zones >= 0) & (zones < len(values)) & (zones % 1 == 0)).all():
        raise InputError("row and column must be whole numbers, counted from 0")
    keys = np.column_stack([labels.get("capture", labels[place]), labels[place]])
    distinct, capture = np.unique(keys, axis=0, return_inverse=True)
    shape = (len(distinct), *(zones.max(axis=1).astype(int) + 1).tolist())
    cells = np.ravel_multi_index((capture.ravel(), *zones.astype(int)), shape)
    if len(cells) != np.prod(shape) or len(np.unique(cells)) != len(cells):
        raise InputError(
            f"each of its {shape[0]} captures needs one line for each of {shape[2]} x {shape[1]} pixels. "
            f"Number the captures in a column `capture` if several have the same {place}"
        )
    return {"readings": values[cells.argsort()].reshape(*shape, -1), place: distinct[:, 1]}


def _checked(arrays: dict[str, Array]) -> Captures:
    arrays = {_OTHER_NAMES.get(name, name): values for name, values in arrays.items()}
    if (readings := arrays.get("readings")) is None or not readings.size:
        raise InputError("it has no `counts`")
    for name, values in arrays.items():
        if not np.isfinite(values).all():
            raise InputError(f"`{name}` holds {np.count_nonzero(~np.isfinite(values))} values that are not finite")
    if "dark" in arrays:
        if arrays["dark"].shape != readings.shape[readings.ndim - arrays["dark"].ndim :]:
            raise InputError(f"`dark` has the shape {arrays['dark'].shape}, and the counts have {readings.shape}")
        readings = readings - arrays["dark"]
    if readings.ndim == 2 and "range_m" not in arrays:
        readings = readings[:, None, None]
    if readings.ndim != (2 if "range_m" in arrays else 4):
        wanted = "(pixels, windows)" if "range_m" in arrays else "(captures, rows, columns, windows)"
        raise InputError(f"the counts must have the shape {wanted}, not {readings.shape}")
    count = len(readings)
    for name, shape in {"range_m": (), "distance_m": (), "frame": (), "scene": (), "pose": (4, 4)}.items():
        if name in arrays and arrays[name].shape != (count, *shape):
            raise InputError(
                f"`{name}` must have the shape {(count, *shape)}, as the counts ask, not {arrays[name].shape}"
            )
        if name in arrays and name.endswith("_m") and arrays[name].min() <= 0:
            raise InputError(f"`{name}` must be above 0")
    return Captures(readings, arrays.get("range_m"), {name: arrays[name] for name in _GEOMETRY if name in arrays})


def read_captures(path: Path) -> Captures:
    try:
        if path.suffix.lower() == ".npz" and path.is_file() and not zipfile.is_zipfile(path):
            raise InputError("it is damaged, or no NumPy archive")
        return _checked(_archive(path) if zipfile.is_zipfile(path) else _table(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except (ValueError, TypeError, EOFError, csv.Error, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: {error}") from error
