"""A camera's sensor in the 3D view: its true lens, where its picture goes, and its outline."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...render.live import shrunk_size
from ...scene.assembly import assemble
from ...scene.model import Camera, Light, Pose
from ...scene.projection import Distorted, directions_through
from ...sensor.model import Sensor
from ...sensor.scan.pulses import pulses_of
from ..export.camera import export_lens, without_scale
from ..export.exporter import unit_in_metres
from ..export.poses import as_rows

# A live picture has the sensor's own pixels unless they cost more than so many quick pictures, as a megapixel does.
# It then costs the second figure.
_MOST_COST, _SHRUNK_COST = 20.0, 4.0
_EDGE_STEPS = 16
# In lengths of the frustum.
_BEAM_LENGTH = 20.0
_ROW_PX, _LEAST_STRIP_PX = 4, 16
# A pattern that never repeats is drawn for so many pulses.
_TRACED_PULSES = 1500


def sensor_camera(scene: Any, obj: Any, sensor: Sensor) -> Camera:
    """That of a render, at rest."""
    unit_m = unit_in_metres(scene)
    pose = Pose(without_scale(as_rows([obj.matrix_world])[0], obj.name) * (1, 1, 1, unit_m))
    return replace(export_lens(scene, obj, unit_m, lambda message: None), pose=pose).camera_for(sensor)


def live_camera(scene: Any, obj: Any, sensor: Sensor) -> Camera:
    camera = sensor_camera(scene, obj, sensor)
    if shrunk_size(camera.resolution, sensor, _MOST_COST) == camera.resolution:
        return camera
    return replace(camera, resolution=shrunk_size(camera.resolution, sensor, _SHRUNK_COST))


def picture_place(context: Any, camera: Camera) -> tuple[float, float, float, float]:
    """Left, bottom, right and top in a view through the camera. A flat image lies over what it shows."""
    view, region = context.region_data, context.region

    def on_screen(points: Any) -> Array:
        clipped = np.column_stack([points, np.ones(len(points))]) @ np.array(view.window_matrix).T
        return np.asarray((clipped[:, :2] / clipped[:, 3:] + 1) / 2 * (region.width, region.height))

    if isinstance(camera.projection, Distorted | None) and view.is_perspective != camera.orthographic:
        left, right, bottom, top = np.divide(camera.frustum, unit_in_metres(context.scene) ** camera.orthographic)
        low, high = on_screen([(left, bottom, -1), (right, top, -1)])
    else:
        frame = on_screen(np.array(context.space_data.camera.data.view_frame(scene=context.scene)))
        half = np.array(camera.resolution) * (np.ptp(frame, axis=0) / camera.resolution).min() / 2
        low, high = frame.mean(axis=0) - half, frame.mean(axis=0) + half
    return float(low[0]), float(low[1]), float(high[0]), float(high[1])


def strip_place(context: Any, sensor: Sensor, bottom: float) -> tuple[float, float, float, float]:
    """The same for a lidar's range image, which runs across the view with its rows stretched."""
    width, height = context.region.width, context.region.height
    return 0, bottom, width, bottom + min(max(_ROW_PX * sensor.beam_count, _LEAST_STRIP_PX), height / 6)


def focal_length_for(scene: Any, obj: Any, sensor: Sensor) -> float | None:
    """With which Blender's own frame would just hold the view of a sensor that has a flat lens of its own."""
    if sensor.measurement_kind.is_sweep or not (sensor.fov_deg or sensor.intrinsics):
        return None
    camera, data, render = sensor_camera(scene, obj, sensor), obj.data, scene.render
    if not isinstance(camera.projection, Distorted | None):
        return None
    width, height = render.resolution_x * render.pixel_aspect_x, render.resolution_y * render.pixel_aspect_y
    fitted = {"HORIZONTAL": width, "VERTICAL": height, "AUTO": max(width, height)}[data.sensor_fit]
    film = data.sensor_height if data.sensor_fit == "VERTICAL" else data.sensor_width
    left, right, bottom, top = map(abs, camera.frustum)
    return float(film / (2 * fitted * max(max(left, right) / width, max(bottom, top) / height)))


def _in_world(pose: Pose, points: Array) -> Array:
    return np.asarray(points.reshape(-1, 3) @ pose.to_world[:, :3].T + pose.position)


def _lines(pose: Pose, starts: Array, ring: Array) -> Array:
    """Pairs of points in the world: around a ring, and from `starts` to four places on it."""
    corners = slice(None, None, len(ring) // 4)
    pairs = np.concatenate(
        [np.stack([ring, np.roll(ring, -1, axis=0)], axis=1), np.stack([starts[corners], ring[corners]], axis=1)]
    )
    return _in_world(pose, pairs[np.isfinite(pairs).all(axis=(1, 2))])


def _frustum_lines(camera: Camera, length_m: float) -> Array:
    left, right, bottom, top = camera.frustum
    along = np.arange(4 * _EDGE_STEPS) / _EDGE_STEPS
    x = np.interp(along, range(5), (left, right, right, left, left))
    y = np.interp(along, range(5), (bottom, bottom, top, top, bottom))
    if camera.orthographic:
        starts = np.column_stack([x, y, np.zeros_like(x)])
        return _lines(camera.pose, starts, starts - (0, 0, length_m))
    if reach := getattr(camera.projection, "reach", 0) * (not isinstance(camera.projection, Distorted)):
        inside = np.minimum(0.999 * reach / np.hypot(x, y), 1)  # a fisheye's image ends at a circle
        x, y = x * inside, y * inside
    rays = directions_through(camera.projection, x, y)
    # A flat image's edge lies in a plane, whose corners are that far away.
    depths = 1.0 if camera.projection else rays[:, 2:] / rays[:, 2].max()
    return _lines(camera.pose, np.zeros_like(rays), length_m * rays / depths)


def _source_lines(light: Light, length_m: float) -> Array:
    if light.kind == "laser":
        return np.array([light.pose.position, light.pose.to_world @ (0, 0, -_BEAM_LENGTH * length_m, 1)])
    angle = light.half_angle_rad
    if light.profile:  # where it has fallen to half
        angle *= float(np.flatnonzero(np.array(light.profile) >= 0.5)[-1]) / (len(light.profile) - 1)
    around = np.linspace(0, 2 * np.pi, 4 * _EDGE_STEPS, endpoint=False)
    ring = np.column_stack(
        [math.sin(angle) * np.cos(around), math.sin(angle) * np.sin(around), np.full_like(around, -math.cos(angle))]
    )
    return _lines(light.pose, np.zeros_like(ring), length_m * ring)


def _scan_lines(pose: Pose, sensor: Sensor, length_m: float) -> tuple[Array, Array]:
    """The tracks of the highest and the lowest beam, or the start of one that never repeats; and the first pulses."""
    pulses = pulses_of(sensor)
    if sensor.pattern == "spinning":
        pixels = np.ix_(np.array([0, -1]), np.linspace(0, sensor.columns - 1, 4 * _EDGE_STEPS + 1).astype(int))
    else:
        pixels = np.ix_(np.array([sensor.beam_count // 2]), np.arange(min(sensor.columns, _TRACED_PULSES)))
    starts = pulses.origin_m[pixels]
    tracks = starts + length_m * pulses.direction[pixels]
    first = 0 if sensor.clockwise or sensor.pattern != "spinning" else -1
    outline, beams = np.stack([tracks[:, :-1], tracks[:, 1:]], axis=2), np.stack([starts, tracks], axis=2)[:, first]
    return _in_world(pose, outline), _in_world(pose, beams)


def outlines(camera: Camera, sensor: Sensor, length_m: float) -> tuple[Array, Array]:
    """The frustum's lines and those of the sensor's own source, as pairs of points in metres."""
    if sensor.measurement_kind.is_sweep:
        return _scan_lines(camera.pose, sensor, length_m)
    source = sensor.source_kind
    lights = () if source.uses_scene_lights else source.lights(assemble([], camera))
    return _frustum_lines(camera, length_m), np.concatenate(
        [np.zeros((0, 3)), *(_source_lines(light, length_m) for light in lights)]
    )
