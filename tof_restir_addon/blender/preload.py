"""Loads the renderer on another thread while Blender is busy, so that the first render does not wait for it.

Nothing here compiles, so an exit never waits long. What fails is left to fail again in the render, which reports it.
"""

from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from importlib import import_module

_LOADER = ThreadPoolExecutor(1, "tof-restir-preload")
_started: list[Future[None]] = []


@cache
def start_on_code() -> None:
    _started.append(_LOADER.submit(_load_code))


@cache
def start_on_gpu() -> None:
    _started.append(_LOADER.submit(_load_driver))


def finish() -> None:
    wait(_started)


def _load_code() -> None:
    from ..devices.sources import kernel_sources

    kernel_sources()
    for module in (".final_render", "PIL.JpegImagePlugin", "PIL.PngImagePlugin"):
        import_module(module, __package__)


def _load_driver() -> None:
    from ..devices.cuda import Gpu

    Gpu()
