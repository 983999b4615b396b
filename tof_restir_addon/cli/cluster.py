"""Hands runs of frames to the workers of a Dask cluster, which share the scene's and the output's folders."""

import math
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from tqdm import tqdm

from ..errors import InputError, RenderCancelledError, TofError
from ..io.exr import frame_path
from ..system.atomic import ensure_writable
from .chunk import Report, describe_frames, render_apart
from .order import Order, settled
from .progress import ProgressBar

_LONGEST_CHUNK, _FEWEST_CHUNKS = 10, 8
_CONNECT_SECONDS, _POLL_SECONDS = 10, 0.5
_TRIES = 3


def chunks_of(frames: range, size: int | None) -> list[range]:
    """They depend on nothing but the frames, so temporal reuse gives the same files on any cluster."""
    size = size or min(math.ceil(len(frames) / _FEWEST_CHUNKS), _LONGEST_CHUNK)
    return [frames[start : start + size] for start in range(0, len(frames), size)]


def _work(order: Order, release: str, called_off: Any) -> Report:
    """Runs on a worker."""
    if version("tof-restir") != release:
        return Report(error=f"a worker has tof-restir {version('tof-restir')}, and this machine has {release}")
    return render_apart(order, called_off.is_set)


@contextmanager
def _connected(address: str) -> Iterator[tuple[Any, Any]]:
    """A client, and the event that stops the workers' renders when the block is left."""
    try:
        import distributed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: run `pip install '.[dask]'` in the project's folder") from error
    if not address.strip():
        raise InputError("--scheduler needs an address such as tcp://head:8786")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        called_off = distributed.Event(f"tof-restir-{uuid.uuid4().hex}")
        try:
            yield client, called_off
        except BaseException:
            with suppress(Exception):  # the scheduler may be what has failed
                called_off.set()
            raise


def _finished(futures: set[Any], bar: ProgressBar) -> set[Any]:
    """Waits for at least one."""
    from distributed import wait

    while not (done := {future for future in futures if future.done()}):
        if bar.is_cancelled():
            raise RenderCancelledError("the render was cancelled")
        with suppress(TimeoutError):
            wait(futures, _POLL_SECONDS, "FIRST_COMPLETED")
    return done


def _report_of(future: Any, frames: range) -> Report:
    try:
        report: Report = future.result()
    except Exception as error:  # whatever went wrong elsewhere is not this process's traceback
        raise TofError(
            f"the cluster did not render {describe_frames(frames)}: {error or type(error).__name__}"
        ) from error
    if report.error:
        raise InputError(f"{describe_frames(frames)}, on a worker: {report.error}")
    return report


def render_on_cluster(order: Order, address: str, chunk: int | None) -> None:
    """Returns once every frame's file is there. Dask gives the chunk of a worker that dies to another."""
    with closing(ProgressBar(len(order.frames or [0]))) as bar:
        order = settled(order, bar)
        folder = order.folder
        assert folder and order.frames
        ensure_writable(folder)
        with _connected(address) as (client, called_off):
            if not client.nthreads():
                bar.note("the scheduler has no workers yet, so this waits for one")

            def submit(frames: range) -> Any:
                work = (replace(order, frames=frames), version("tof-restir"), called_off)
                return client.submit(_work, *work, pure=False, retries=_TRIES - 1, priority=-frames[0])

            pending = {submit(frames): (frames, 1) for frames in chunks_of(order.frames, chunk)}
            done, said = 0, set[str]()
            while pending:
                for future in _finished(set(pending), bar):
                    frames, tries = pending.pop(future)
                    report = _report_of(future, frames)
                    for say, messages in ((bar.note, report.notes), (bar.warn, report.warnings)):
                        for message in dict.fromkeys(messages):
                            if message not in said:
                                say(message)
                            said.add(message)
                    paths = [frame_path(folder, frame, order.name) for frame in frames]
                    # A frame is skipped while another process claims it, and that one may have died since.
                    if missing := [path for path in paths if not (path.is_file() and path.stat().st_size)]:
                        if tries == _TRIES:
                            raise InputError(f"{missing[0]} has not appeared. Every worker must share that folder")
                        pending[submit(frames)] = frames, tries + 1
                        continue
                    tqdm.write("\n".join(report.lines))
                    done += len(frames)
                    bar.finish_frames(done)
