"""Shares a batch among this machine's GPUs, with one process on each at a time."""

import math
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import replace
from queue import SimpleQueue

from tqdm import tqdm

from ..devices.cuda import Gpu, card_names
from ..errors import DeviceError, InputError, RenderCancelledError, TofError
from ..system.atomic import ensure_writable
from .chunk import Event, describe_frames, render_apart
from .cluster import chunks_of
from .order import Order, settled
from .progress import ProgressBar

_POLL_SECONDS = 0.2


def names_several_cards(device: str) -> bool:
    kind, _, cards = device.strip().lower().partition(":")
    return kind == "cuda" and (cards == "all" or "," in cards)


def cards_of(device: str) -> list[int]:
    """The cards of `cuda:all`, or of a list such as `cuda:0,2`. Each of them exists."""
    words = [word.strip() for word in device.lower().partition(":")[2].split(",")]
    if words != ["all"] and not all(word.isascii() and word.isdecimal() and len(word) < 10 for word in words):
        raise InputError(f"--device names several GPUs as in cuda:0,1 or cuda:all, and not {device!r}")
    try:
        cards = list(range(len(card_names())) if words == ["all"] else dict.fromkeys(map(int, words)))
    except DeviceError as error:
        raise DeviceError(f"cannot render with CUDA: {error}") from error
    for card in cards:
        Gpu(card)
    return cards


class _Crew:
    """Each card takes the next chunk when it is free. The first failure stops them all."""

    def __init__(self, order: Order, chunks: list[range]) -> None:
        self._order, self._chunks = order, deque(chunks)
        self.events: SimpleQueue[Event] = SimpleQueue()
        self.called_off = threading.Event()
        self.failures: list[str] = []

    def work(self, card: int) -> None:
        while not self.called_off.is_set():
            try:
                frames = self._chunks.popleft()
            except IndexError:
                return
            order = replace(self._order, frames=frames, settings=self._order.settings | {"device": f"cuda:{card}"})
            try:
                error = render_apart(order, self.called_off.is_set, self.events.put).error
            except OSError as death:
                error = str(death)
            if error:
                self.failures.append(f"{describe_frames(frames)}, on cuda:{card}: {error}")
                self.called_off.set()


def render_on_cards(order: Order, cards: list[int], chunk: int | None) -> None:
    """Without `chunk`, each card gets one run of frames, so that Blender and CUDA start once for it."""
    with closing(ProgressBar(len(order.frames or [0]))) as bar, ThreadPoolExecutor(len(cards)) as threads:
        order = settled(order, bar)
        assert order.folder and order.frames
        ensure_writable(order.folder)
        crew = _Crew(order, chunks_of(order.frames, chunk or math.ceil(len(order.frames) / len(cards))))
        workers = [threads.submit(crew.work, card) for card in cards]
        done, said, is_working = 0, set[str](), True
        try:
            while is_working:
                is_working = bool(wait(workers, _POLL_SECONDS).not_done)
                if bar.is_cancelled():
                    crew.called_off.set()
                while not crew.events.empty():
                    kind, text = crew.events.get()
                    if kind == "line":
                        tqdm.write(text)
                        bar.finish_frames(done := done + 1)
                    elif kind in ("note", "warning") and text not in said:
                        (bar.note if kind == "note" else bar.warn)(text)
                        said.add(text)
        finally:
            crew.called_off.set()
        for worker in workers:
            worker.result()
        if bar.is_cancelled():
            raise RenderCancelledError("the render was cancelled")
        if crew.failures:
            raise TofError(crew.failures[0])
