"""Adds the engine, its properties and its handlers to Blender, and takes them away again."""

import atexit
from typing import Any

import bpy

from .. import last_render
from ..engine_id import ENGINE_ID
from ..properties import groups
from . import preload
from .render_engine import TofRestirEngine


def _final_render(scene: Any) -> Any:
    """The module, if this render is ours."""
    if scene.render.engine != ENGINE_ID:
        return None
    from . import final_render

    return final_render


@bpy.app.handlers.persistent
def _on_opening(*_: Any) -> None:
    last_render.algorithms.clear()
    last_render.findings.clear()
    preload.start_on_code()


@bpy.app.handlers.persistent
def _on_opened(*_: Any) -> None:
    """A script that runs next may fork, or disable the add-on, which no import must be caught in."""
    preload.finish()


@bpy.app.handlers.persistent
def _on_start(scene: Any, *_: Any) -> None:
    if module := _final_render(scene):
        module.start_job(scene)


@bpy.app.handlers.persistent
def _on_frame(scene: Any, *_: Any) -> None:
    if module := _final_render(scene):
        module.start_frame(scene)


@bpy.app.handlers.persistent
def _on_frame_done(scene: Any, *_: Any) -> None:
    if module := _final_render(scene):
        module.finish_frame()


@bpy.app.handlers.persistent
def _on_end(scene: Any, *_: Any) -> None:
    if module := _final_render(scene):
        module.end_job()


_HANDLERS = {
    "load_pre": _on_opening,
    "load_post": _on_opened,
    "load_post_fail": _on_opened,
    "render_init": _on_start,
    "render_pre": _on_frame,
    "render_post": _on_frame_done,
    "render_complete": _on_end,
    "render_cancel": _on_end,
}


def is_registered() -> bool:
    return bool(TofRestirEngine.is_registered)


def register() -> None:
    if is_registered():
        return
    groups.register()
    bpy.utils.register_class(TofRestirEngine)
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).append(handler)
    if not bpy.app.binary_path:
        # Blender's Python module hangs at exit while an engine or a property group is registered.
        atexit.register(unregister)


def unregister() -> None:
    if not is_registered():
        return
    atexit.unregister(unregister)
    for name, handler in _HANDLERS.items():
        if handler in (handlers := getattr(bpy.app.handlers, name)):
            handlers.remove(handler)
    bpy.utils.unregister_class(TofRestirEngine)
    groups.unregister()
