"""Between Blender's properties and plain values."""

import math
from typing import Any

import bpy
import numpy as np

from ...declared import ANY_LENGTH, settings_of
from ...render.settings import Settings
from ...sensor.measurements import MEASUREMENTS
from ...sensor.model import SENSOR_SETTINGS, Sensor
from ...sensor.preset_format import in_nanoseconds
from ..animation import animated_paths
from .groups import more_values, update_passes, use_flag


def _typed(value: Any) -> Any:
    """A float32 as the decimal that was typed: 17.337, not 17.336999893."""
    return float(str(np.float32(value))) if isinstance(value, float) and math.isfinite(value) else value


def _values(group: Any, owner: type) -> dict[str, Any]:
    values = {}
    for name, declaration in settings_of(owner).items():
        value = getattr(group, name)
        if declaration.optional and not getattr(group, use_flag(name)):
            continue
        if declaration.size == ANY_LENGTH:
            value = [value, *(getattr(item, name) for item in getattr(group, more_values(name)))]
        elif declaration.is_file:
            value = bpy.path.abspath(value, library=group.id_data.library)
        values[name] = tuple(map(_typed, value)) if declaration.size else _typed(value)
    return values


def sensor_of(camera: Any) -> Sensor:
    """The sensor of a camera's data."""
    return Sensor(**_values(camera.tof_restir, Sensor))


def fits_window(camera: Any) -> bool:
    """Whether the window follows the scene. A window with keyframes or drivers never does."""
    if not camera.tof_restir.fit_window or not MEASUREMENTS[camera.tof_restir.measurement].placed_keys():
        return False
    placed = [name for name, declaration in SENSOR_SETTINGS.items() if declaration.places_windows]
    names = {*placed, *map(in_nanoseconds, placed)}
    return not any(path.rpartition(".")[2] in names for path in animated_paths(camera.original))


def settings_of_scene(scene: Any, **overrides: Any) -> Settings:
    values = _values(scene.tof_restir, Settings)
    if not values["threads"] and scene.render.threads_mode == "FIXED":
        values["threads"] = scene.render.threads
    # The panel hides it then.
    values["detect_denoised"] &= overrides.get("denoise", values["denoise"])
    return Settings(**values | overrides)


def apply_sensor(camera: Any, sensor: Sensor) -> None:
    """Gives a camera's data the sensor's settings. Those that do not apply to the sensor are left alone."""
    group = camera.tof_restir
    for name, declaration in SENSOR_SETTINGS.items():
        value = getattr(sensor, name)
        if not sensor.applies(name):
            continue
        if declaration.optional:
            setattr(group, use_flag(name), value is not None)
        if declaration.size == ANY_LENGTH:
            value, *others = value or declaration.example
            items = getattr(group, more_values(name))
            items.clear()
            for other in others:
                setattr(items.add(), name, other)
        if value is not None:
            setattr(group, name, value)
    group.fit_window = False
    update_passes(group, None)
