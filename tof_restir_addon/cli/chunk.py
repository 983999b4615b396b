"""Renders one chunk for a Dask worker, in a process of its own.

Blender needs a main thread, holds one file at a time, and may crash. The order arrives on the standard input,
and the process stops when that closes, so it never outlives its worker.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import RenderCancelledError, TofError
from ..render.renderer import Monitor
from .order import Order, render_order

_POLL_SECONDS = 0.5


@dataclass
class Report:
    lines: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: Bad input, which another try would not mend.
    error: str = ""


class _Reporter(Monitor):
    def __init__(self) -> None:
        self.report, self._orphaned = Report(), threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        os.read(sys.stdin.fileno(), 1)
        self._orphaned.set()

    def is_cancelled(self) -> bool:
        return self._orphaned.is_set()

    def note(self, message: str) -> None:
        self.report.notes.append(message)

    def warn(self, message: str) -> None:
        self.report.warnings.append(message)


def render_apart(order: Order, is_called_off: Callable[[], bool]) -> Report:
    """Raises a ChildProcessError if the process dies."""
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+", errors="replace") as log:
        report = Path(folder, "report")
        command = [sys.executable, "-c", f"from {__name__} import main; main()", str(report)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log, bufsize=0) as process:
            assert process.stdin
            with suppress(BrokenPipeError):
                process.stdin.write(pickle.dumps(order))
            while process.poll() is None and not is_called_off():
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_SECONDS)
        if not report.is_file():
            log.seek(0)
            raise ChildProcessError(
                f"the renderer ended with status {process.returncode}. {log.read()[-1000:]}".strip()
            )
        found: Report = pickle.loads(report.read_bytes())
        return found


def main() -> None:
    order = pickle.load(sys.stdin.buffer)
    monitor = _Reporter()
    report = monitor.report
    try:
        report.lines += render_order(order, monitor)
    except RenderCancelledError:
        return
    except TofError as error:
        report.error = str(error)
    except MemoryError:
        report.error = "out of memory. Lower the resolution or the number of bins"
    Path(sys.argv[1]).write_bytes(pickle.dumps(report))
