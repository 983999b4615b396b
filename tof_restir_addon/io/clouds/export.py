"""Writes a recording under the name that a user gave: as one file, as a file for each frame, or as a folder."""

import os
import re
import warnings
from collections.abc import Callable, Container, Iterator, Sequence
from pathlib import Path

from ...errors import InputError
from ...system.atomic import clear_abandoned, move_into_place, staging
from ..exr import numbered
from .formats import Format, format_for
from .options import FORMAT_OPTIONS, Options
from .recording import Recording, Source
from .scan import Scan


def folder_name(sensor: str) -> str:
    """One that every system takes."""
    return re.sub(r'[<>:"/\\|?*\x00-\x1f]|^[. ]|[. ]$', "_", sensor)


def _is_an_export(folder: Path, kind: Format) -> bool:
    """Whether it holds nothing but what the format writes."""
    index, files = folder / kind.index, (path for path in folder.rglob("*") if not path.is_dir())
    names = (path.relative_to(folder).as_posix() for path in files if path != index)
    return (
        index.is_file()
        and b"tof_restir" in index.read_bytes()
        and all(re.fullmatch(kind.files, name) for name in names)
    )


def _require_free(path: Path, kind: Format, overwrite: bool) -> None:
    if not path.exists() or (kind.index and path.is_dir() and not any(path.iterdir())):
        return
    if path.is_dir() != bool(kind.index):
        raise InputError(f"{path} is a {'folder' if path.is_dir() else 'file'}, so {kind.label} cannot take its name")
    if kind.index and not _is_an_export(path, kind):
        raise InputError(f"the folder {path} holds more than an export, and is never replaced. Choose another name")
    if not overwrite:
        raise InputError(f"{path} exists. Choose another name, or let it be overwritten (--overwrite)")


def _parts(to: Path, kind: Format, recording: Recording) -> Iterator[tuple[Path, Iterator[list[Scan]]]]:
    """Each file's path from the folder of `to`, and what goes into it."""
    if "#" not in to.stem and not (kind.holds_one_scan and recording.length != 1):
        yield Path(to.name), recording.moments()
        return
    if kind.index:
        raise InputError(f"{kind.label} is one folder for all frames, so its name takes no #")
    stem, seen = to.stem if "#" in to.stem else f"{to.stem}_####", set[Path]()
    for scans in recording.moments():
        for scan in scans:
            folder = folder_name(scan.sensor) if len(recording.sensors) > 1 else ""
            if (path := Path(folder, numbered(stem, scan.number) + to.suffix)) in seen:
                raise InputError(f"two sensors would share the file {path}. Give them other names")
            seen.add(path)
            yield path, iter([[scan]])


def write_recording(
    source: Source,
    to: Path,
    options: Options,
    warn: Callable[[str], None],
    watch: Callable[[Recording], None] = lambda recording: None,
) -> list[Path]:
    """Nothing appears until all is written. `watch` is shown the recording before its first frame is read."""
    to = to.resolve() if to.name in ("", "..") else to
    kind = format_for(to, options.format)
    for name in FORMAT_OPTIONS:
        if getattr(options, name) is not None and name not in kind.options:
            raise InputError(f"{kind.label} has no choice of {name.replace('_', ' ')}")
    write, recording, written = kind.load(), Recording(source, options, warn), list[Path]()
    watch(recording)
    clear_abandoned(to.parent)
    with staging(to) as stage:
        for path, moments in _parts(to, kind, recording):
            _require_free(to.parent / path, kind, options.overwrite)
            (stage / path).parent.mkdir(exist_ok=True)
            write(stage / path, moments, recording)
            written.append(path)
        for path in written:
            _require_free(to.parent / path, kind, options.overwrite)
        for path in written:
            move_into_place(stage / path, to.parent / path)
    if not recording.points_read:
        warn(
            "there are no points, as no pixel of any frame has a range. `tof-restir show` gives a frame's own warnings"
        )
    return [to.parent / path for path in written]


def export(
    source: Source,
    to: str | os.PathLike[str],
    *,
    format: str | None = None,
    frames: Container[int] | None = None,
    view_layer: str | None = None,
    range_pass: str | None = None,
    fps: float | None = None,
    start_time_s: float = 0.0,
    space: str | None = None,
    fields: Sequence[str] | None = None,
    depth_scale: float | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Writes frames as point clouds in the format of the suffix of `to`, and returns what it wrote.

    `source` is a folder or an EXR file, a list of them, or frames in the order of time, which may come from a
    generator. A run of # in the name stands for the frame's number, and gives a file for each frame.
    """
    options = Options(
        format=format,
        frames=frames,
        view_layer=view_layer,
        range_pass=range_pass,
        fps=fps,
        start_time_s=start_time_s,
        space=space,
        fields=fields,
        depth_scale=depth_scale,
        overwrite=overwrite,
    )
    return write_recording(source, Path(to), options, lambda message: warnings.warn(message, stacklevel=2))
