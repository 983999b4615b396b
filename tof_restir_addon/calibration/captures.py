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


def _rows(path: Path) -> tuple[list[str], Array]:
    lines = [line for line in read_text(path, _MOST_TEXT_BYTES).split("\n") if re.match(r"[\s,;]*[^\s,;#]", line)]
    lines = lines[1:] if lines and lines[0].lower().startswith("sep=") else lines
    if len(lines) < 2:
        raise InputError("it needs a line of names, and a line for each pixel")
    delimiter = max(",;\t", key=lines[0].count)
    header, *rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    header = [name.strip().lower() for name in header]
    while header and not header[-1]:
        header.pop()
    table = np.empty((len(rows), len(header)))
    for number, row in enumerate(rows):
        if len(row) < len(header) or any(map(str.strip, row[len(header) :])):
            raise InputError(f"row {number + 1} has {len(row)} values, and the first line has {len(header)} names")
        try:
            # Where the delimiter is no comma, a comma is the decimal mark.
            table[number] = [float(cell if delimiter == "," else cell.replace(",", ".")) for cell in row[: len(header)]]
        except ValueError as error:
            raise InputError(f"row {number + 1} has something that is no number ({error})") from None
    return header, table


def _table(path: Path) -> dict[str, Array]:
    header, table = _rows(path)
    header = [_OTHER_NAMES.get(name, name) for name in header]
    labels = {name: table[:, header.index(name)] for name in _CSV_LABELS if name in header}
    values = table[:, [name not in _CSV_LABELS for name in header]]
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
