"""Blender's camera and output size."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...frame.border import Border
from ...scene.model import Pose
from ...sensor.lens import Lens
from .panoramas import as_panorama


def require_camera(scene: Any) -> Any:
    camera = scene.camera
    if camera is None:
        raise InputError(f"the scene '{scene.name}' has no camera")
    if camera.type != "CAMERA":
        raise InputError(f"the scene's camera '{camera.name}' is not a camera object")
    return camera


def output_resolution(scene: Any) -> tuple[int, int]:
    render = scene.render
    width, height = (
        max(size * render.resolution_percentage // 100, 1) for size in (render.resolution_x, render.resolution_y)
    )
    return width, height


def border_of(scene: Any) -> Border | None:
    render = scene.render
    border = Border(render.border_min_x, render.border_max_x, render.border_min_y, render.border_max_y)
    return border if render.use_border and border.left < border.right and border.bottom < border.top else None


def without_scale(matrix: Array, name: str) -> Array:
    """A camera's 3 x 4 matrix with square axes of unit length, and its view direction unchanged."""
    axes, triangle = np.linalg.qr(matrix[:, 2::-1])
    if not np.abs(np.diag(triangle)).min() > 0:
        raise InputError(f"the camera '{name}' is scaled to zero")
    return np.column_stack([(axes * np.sign(np.diag(triangle)))[:, ::-1], matrix[:, 3]])


def export_lens(scene: Any, obj: Any, unit_m: float, warn: Callable[[str], None]) -> Lens:
    """The lens at the origin."""
    data, render = obj.data, scene.render
    if data.dof.use_dof:
        warn(f"camera '{obj.name}' is rendered without its depth of field")
    orthographic = data.type == "ORTHO"
    film = data.sensor_height if data.sensor_fit == "VERTICAL" else data.sensor_width
    lens = Lens(
        obj.name,
        Pose(np.eye(3, 4)),
        data.ortho_scale * unit_m if orthographic else film / data.lens,
        output_resolution(scene),
        data.sensor_fit.lower(),
        (data.shift_x, data.shift_y),
        render.pixel_aspect_y / render.pixel_aspect_x,
        (data.clip_start * unit_m, data.clip_end * unit_m),
        orthographic,
    )
    if data.type in ("PERSP", "ORTHO"):
        return lens
    if data.type == "PANO" and (panorama := as_panorama(data, replace(lens, span=film))):
        return panorama
    kind = data.panorama_type if data.type == "PANO" else data.type
    warn(f"camera '{obj.name}' is of the type {kind.replace('_', ' ').title()}; a perspective camera stands in")
    return lens
