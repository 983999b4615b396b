"""Writes a frame's file on another thread, so that the next frame can render meanwhile."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from ..frame.model import Frame
from ..system.resources import count_until_done
from . import scanlines
from .exr import write_exr


class Written(NamedTuple):
    #: The name that was asked for, and the one that the file has. They differ if the old file was in use.
    path: Path
    file: Path
    metadata: dict[str, Any]


def _write(path: Path, layers: dict[str, Frame], threads: int, when_done: Callable[[bool], None]) -> Written:
    written = None
    try:
        written = Written(path, write_exr(path, layers, threads), next(iter(layers.values())).metadata)
    finally:
        layers.clear()  # whoever waits for this thread may be waiting for the frames' memory
        when_done(written is not None)
    return written


def _working_bytes(layers: dict[str, Frame], threads: int) -> int:
    channels = sum(len(letters) for frame in layers.values() for letters in frame.channels.values())
    _, height, width = next(iter(layers.values())).planes.shape
    return scanlines.bands_of(height, width * channels, threads).working_bytes


class FrameWriter:
    """It holds one frame at most, so a slow disk delays the renderer and fills no memory."""

    def __init__(self) -> None:
        self._writing: Future[Written] | None = None

    def start(self, path: Path, layers: dict[str, Frame], threads: int, when_done: Callable[[bool], None]) -> None:
        """Takes over `layers`. `when_done` is told, on the other thread, whether the file is there."""
        assert not self._writing
        nbytes, pool = _working_bytes(layers, threads), ThreadPoolExecutor(1, "tof-restir-write")
        self._writing = pool.submit(_write, path, layers, threads, when_done)
        pool.shutdown(wait=False)
        count_until_done(self._writing, nbytes)

    def wait(self) -> None:
        if self._writing:
            self._writing.exception()

    def finish(self, wait: bool = True) -> Written | None:
        """The last file, once. Raises what stopped its writing."""
        if not self._writing or not (wait or self._writing.done()):
            return None
        self._writing.exception()  # if Ctrl-C breaks into this wait, the next call waits again
        writing, self._writing = self._writing, None
        return writing.result()
