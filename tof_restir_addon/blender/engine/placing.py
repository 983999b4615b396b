"""Places a camera's gate or bins on the open scene."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...render.fit import anything_moves, fit_window, repeat_range_m, slowed_to_cover, value_through
from ...render.monitor import Monitor
from ...render.renderer import Renderer
from ...scene.model import Scene
from ...sensor.model import Sensor
from ..export.exporter import Exporter
from ..properties.values import sensor_of, settings_of_scene

_BINS_BEFORE_A_SCAN = 8


def _exported(context: Any, camera: Any, sensor: Sensor) -> Scene:
    """Moves the timeline only for Doppler, since that would undo changes that have no keyframe yet."""

    def set_time(frame: int, subframe: float) -> None:
        if sensor.is_doppler:
            context.scene.frame_set(frame, subframe=subframe)

    return Exporter(lambda message: None).export(context.evaluated_depsgraph_get(), camera, sensor, set_time)[0]


def _windowed_sensor(camera: Any) -> Sensor:
    sensor = sensor_of(camera.data)
    if not sensor.measurement_kind.placed_keys():
        raise InputError(f"a {sensor.measurement_kind.label.lower()} measurement has no gate or bins to place")
    return sensor


def fitted_to_scene(context: Any, camera: Any) -> Sensor:
    sensor = _windowed_sensor(camera)
    scene, settings = _exported(context, camera, sensor), settings_of_scene(context.scene)
    fitted = fit_window(Renderer(), scene, sensor, settings, Monitor(), context.scene.frame_current)
    if fitted is sensor:
        raise InputError("the camera sees nothing that the source lights")
    return fitted


def suited_to_scene(context: Any, camera: Any) -> Sensor:
    """The camera's sensor, which is no real device, with what it needs to see this scene. It may be unchanged."""
    sensor, settings = sensor_of(camera.data), settings_of_scene(context.scene)
    scene, kind = _exported(context, camera, sensor), sensor.measurement_kind
    if math.isfinite(repeat_range_m(sensor)):
        ranges = Renderer().uploader.upload(scene.shrunk(64), sensor, settings, Monitor())[1].gbuffer.guide["range"]
        return replace(sensor, **slowed_to_cover(sensor, ranges[ranges > 0])) if ranges.any() else sensor
    if kind.is_doppler and not kind.windows().chirp_per_s and not anything_moves(scene):
        return sensor
    fitted = fit_window(Renderer(), scene, sensor, settings, Monitor(), context.scene.frame_current)
    if fitted is sensor or not sensor.source_kind.is_scan:
        return fitted
    # A scan's bins are there for what is hidden or moves, far from the bright light. They start just before it.
    width = max(sensor.width, fitted.width)
    start = fitted.measurement_kind.bounds[0] - _BINS_BEFORE_A_SCAN * sensor.width
    return replace(sensor, **kind.placed(round(start, 3), start, width))


def centered_on(context: Any, camera: Any, objects: list[Any]) -> Sensor:
    """The sensor with its first gate, or the middle of its bins, on the direct light from these objects."""
    sensor, names = _windowed_sensor(camera), {obj.name_full for obj in objects}
    scene = _exported(context, camera, sensor)
    # An instance's key names its object and its instancer.
    rows = [not names.isdisjoint(key[:2] if isinstance(key, tuple) else (key,)) for key in scene.instances.keys]
    if not any(rows):
        raise InputError("select an object that has a surface")
    center = value_through(Renderer(), scene, sensor, settings_of_scene(context.scene), np.flatnonzero(rows))
    return replace(sensor, **sensor.measurement_kind.centered_on(center))
