"""Finds the frames in the folders and files that a user names, and the sensor that each belongs to."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..exr import ForeignFileError, read_metadata


class FrameFile(NamedTuple):
    number: int
    sensor: str
    path: Path


def _listed(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"cannot read the folder {folder}: {error.strerror}") from error


def _exrs_in(folder: Path) -> list[Path]:
    return [path for path in _listed(folder) if path.suffix.lower() == ".exr" and path.is_file()]


def _frame_file(path: Path) -> FrameFile:
    metadata = read_metadata(path)
    try:
        return FrameFile(int(metadata["frame"]), metadata["camera"].get("name") or "Camera", path)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged: its metadata is incomplete ({error})") from error


def _frames_in(folder: Path, warn: Callable[[str], None]) -> list[FrameFile]:
    found = []
    for path in _exrs_in(folder):
        try:
            found.append(_frame_file(path))
        except ForeignFileError:
            warn(f"{folder} also has EXR files of another program, which are left out")
    return found


def _frames_under(path: Path, warn: Callable[[str], None]) -> list[FrameFile]:
    """A file, a folder's own frames, or else those of the folders in it."""
    if not path.exists():
        raise InputError(f"there is no folder or file {path}")
    if not path.is_dir():
        return [_frame_file(path)]
    inner = [folder for folder in _listed(path) if folder.is_dir()]
    if found := _frames_in(path, warn):
        if others := [folder.name for folder in inner if any(folder.glob("*.exr"))]:
            warn(f"{path} has frames of its own, so the folders in it are left out: {', '.join(others)}")
    elif not (found := [file for folder in inner for file in _frames_in(folder, warn)]):
        raise InputError(f"there are no rendered frames in {path}, or in the folders in it")
    return found


def find_frames(paths: Sequence[Path], warn: Callable[[str], None]) -> list[FrameFile]:
    """In the order of time. A sensor has its camera's name or, among several folders, its folder's."""
    found = list({file.path.absolute(): file for path in paths for file in _frames_under(path, warn)}.values())
    if len({file.path.absolute().parent for file in found}) > 1:
        found = [file._replace(sensor=file.path.parent.resolve().name) for file in found]
    found.sort()
    for file, following in pairwise(found):
        if file[:2] == following[:2]:
            raise InputError(
                f"{file.path} and {following.path} are both frame {file.number} of '{file.sensor}'. "
                "Move one of them away, or name the files to export"
            )
    return found
