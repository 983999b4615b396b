"""A job's files: the view layers that wait for the others, the claims, and the file that is being written."""

from collections.abc import Callable
from pathlib import Path

from ...frame.model import Frame
from ...io.claims import Claim
from ...io.frame_writer import FrameWriter, Written
from ...system.atomic import in_use_warning

Warn = Callable[[str], None]


class FrameFiles:
    def __init__(self) -> None:
        #: How many writes were begun, and the last one that succeeded.
        self.started = 0
        self.last: Written | None = None
        #: Hears of each file once it is there, on the thread that renders.
        self.on_written: Callable[[Written], None] = lambda written: None
        #: What compresses a file. 0 is every core.
        self.threads = 0
        self._unwritten: dict[Path, dict[str, Frame]] = {}
        self._claims: dict[Path, Claim] = {}
        self._writer = FrameWriter()

    def claim(self, path: Path) -> bool:
        """False if another process holds the claim. Else it lasts until the file is there, or the job ends."""
        if path not in self._claims:
            claim = Claim(path)
            if not claim.acquire():
                return False
            self._claims[path] = claim
        return True

    def claim_if_possible(self, path: Path) -> bool:
        """False also where the file system has no locks."""
        try:
            return self.claim(path)
        except (OSError, NotImplementedError):
            return False

    def release(self, path: Path) -> None:
        if claim := self._claims.pop(path, None):
            claim.release()

    def add(self, path: Path, layer: str, frame: Frame) -> set[str]:
        """Returns the view layers that the file has so far."""
        layers = self._unwritten.setdefault(path, {})
        layers[layer] = frame
        return set(layers)

    def start_writing(self, path: Path, warn: Warn, marks_failure: bool = False) -> None:
        """Waits for the file before. With `marks_failure`, a failed write leaves its claim as a dead process would."""
        self.finish_writing(warn)
        claim = self._claims.pop(path, None)

        def end_claim(is_written: bool) -> None:
            if claim:
                (claim.abandon if marks_failure and not is_written else claim.release)()

        self._writer.start(path, self._unwritten.pop(path), self.threads, end_claim)
        self.started += 1

    def wait(self) -> None:
        """For the last write. What stopped it is left for `finish_writing`."""
        self._writer.wait()

    def finish_writing(self, warn: Warn, wait: bool = True) -> None:
        """Raises what stopped the last write."""
        if written := self._writer.finish(wait):
            self.last = written
            self.on_written(written)
            if written.file != written.path:
                warn(in_use_warning(written.path, written.file))

    def write_the_rest(self, warn: Warn) -> None:
        """Writes what is left when Blender rendered only some of the view layers."""
        for path in list(self._unwritten):
            self.start_writing(path, warn)
            self.finish_writing(warn)

    def close(self, warn: Warn) -> None:
        try:
            self.finish_writing(warn)
        finally:
            self._unwritten.clear()
            for path in list(self._claims):
                self.release(path)
