"""Files that appear whole or not at all."""

import errno
import os
import platform
import re
import shutil
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import sleep, time

from ..errors import InputError

# A virus scanner or an indexer lets go of a file within these pauses, 0.75 s in all. A viewer does not.
_PAUSES_S = (0.05, 0.1, 0.2, 0.4)
_MOST_SPARE_NAMES = 100
_HOST = f"{zlib.crc32(platform.node().encode(errors='replace')):08x}"
_PART = re.compile(r"\..+\.(?:(?P<host>[0-9a-f]{8})-(?P<pid>\d{1,9})-)?[0-9a-f]{8}\.part")
#: No living process leaves a file that it is writing untouched for this long.
_ABANDONED_S = 3600


def _temporary_beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{_HOST}-{os.getpid()}-{uuid.uuid4().hex[:8]}.part")


def _is_running(pid: int) -> bool:
    import psutil  # slow to load, and seldom needed

    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def clear_abandoned(folder: Path) -> None:
    """Deletes the unfinished files of processes that were killed. Others may be writing to the folder."""
    for path in folder.glob(".*.part"):
        if match := _PART.fullmatch(path.name):
            with suppress(OSError):
                is_dead = not match["host"] or (match["host"] == _HOST and not _is_running(int(match["pid"])))
                if path.is_dir():  # its time says nothing of the files in it
                    if is_dead and match["host"]:
                        shutil.rmtree(path)
                elif is_dead or time() - path.stat().st_mtime > _ABANDONED_S:
                    path.unlink()


def ensure_writable(folder: Path) -> None:
    """Makes the folder and proves that it takes files, before any time is spent on their content."""
    # Not with `tempfile`: on Windows it takes a refusal for a clash of names, and tries 2**31 others.
    probe = _temporary_beside(folder / "probe")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write to the folder {folder}: {reason}") from error
    with suppress(OSError):
        probe.unlink()


def _moved(source: Path, target: Path, pauses_s: tuple[float, ...]) -> bool:
    """False if the target stays in use. Windows and its network shares do not replace a file that is open."""
    for pause_s in (*pauses_s, None):
        try:
            source.replace(target)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EPERM, errno.EBUSY) or target.is_dir():
                raise
            if pause_s:
                sleep(pause_s)
        else:
            return True
    return False


def _spare_names(path: Path) -> Iterator[Path]:
    """frame_0001.new.exr, frame_0001.new2.exr, and so on."""
    for number in ("", *range(2, _MOST_SPARE_NAMES + 1)):
        yield path.with_name(f"{path.stem}.new{number}{path.suffix}")


def in_use_warning(path: Path, spare: Path) -> str:
    return f"{path} is open in another program or is read-only, so it is unchanged. The new file is {spare}"


@contextmanager
def replacing(path: Path, kept_as: Callable[[Path], None] | None = None) -> Iterator[Path]:
    """A temporary path that takes the place of `path` if the block succeeds.

    A `path` that stays in use is an error. With `kept_as`, the new file gets a spare name instead, which that is told.
    """
    ensure_writable(path.parent)
    temporary = _temporary_beside(path)
    try:
        yield temporary
        if _moved(temporary, path, _PAUSES_S):
            return
        if kept_as:
            for spare in _spare_names(path):
                if _moved(temporary, spare, ()):
                    kept_as(spare)
                    return
        raise InputError(f"cannot write {path}: it is open in another program, or is read-only")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def staging(path: Path) -> Iterator[Path]:
    """A hidden folder beside `path`, for what must not appear before it is whole. It goes when the block ends."""
    ensure_writable(path.parent)
    folder = _temporary_beside(path.with_name("staging"))
    try:
        folder.mkdir()
        yield folder
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def move_into_place(staged: Path, path: Path) -> None:
    """Of a file or a folder. A folder that it replaces goes away with the staging folder."""
    path.parent.mkdir(exist_ok=True)
    if path.is_dir():
        old = path.replace(staged.with_name(f"{staged.name}.old"))
        try:
            staged.replace(path)
        except BaseException:
            old.replace(path)
            raise
    elif not _moved(staged, path, _PAUSES_S):
        raise InputError(f"cannot write {path}: it is open in another program, or is read-only")
