"""Panels and operators. Only the package's root imports this."""

import atexit

import bpy

from . import (
    advice,
    display,
    export,
    inspector,
    operators,
    points,
    preferences,
    preset_menu,
    render_panels,
    scan_panels,
    sensor_panels,
    stock_panels,
    view3d,
    weather_panel,
)

_CLASSES = [
    cls
    for module in (
        *(operators, advice, display, export, points, preset_menu),
        *(sensor_panels, scan_panels, render_panels, weather_panel, view3d, inspector, preferences),
    )
    for cls in module.CLASSES
]


def register() -> None:
    if _CLASSES[0].is_registered:
        return
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    inspector.register()
    view3d.register()
    export.register()
    stock_panels.adopt()
    if not bpy.app.binary_path:  # as for the engine
        atexit.register(unregister)


def unregister() -> None:
    if not _CLASSES[0].is_registered:
        return
    atexit.unregister(unregister)
    stock_panels.release()
    export.unregister()
    view3d.unregister()
    inspector.unregister()
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
