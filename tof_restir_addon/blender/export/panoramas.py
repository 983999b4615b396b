"""Cycles' fisheye and equirectangular cameras."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...scene.projection import Equirectangular, Fisheye
from ...sensor.lens import Lens


def _shifted(
    left: float, right: float, bottom: float, top: float, shift: tuple[float, float]
) -> tuple[float, float, float, float]:
    """A panorama's shift counts in the image's own width and height."""
    across, up = shift[0] * (right - left), shift[1] * (top - bottom)
    return left + across, right + across, bottom + up, top + up


def _polynomial(data: Any, farthest_mm: float) -> Fisheye:
    radii = np.linspace(0, farthest_mm, 4096)
    angles = -np.polyval([getattr(data, f"fisheye_polynomial_k{power}") for power in range(4, -1, -1)], radii)
    if not angles[1] > angles[0]:
        raise InputError(f"the polynomial of camera '{data.name}' must have a K1 below 0")
    angles = np.maximum.accumulate(angles - angles[0])
    return Fisheye.of_radii(
        lambda wanted: np.interp(wanted, angles, radii), min(data.fisheye_fov / 2, angles[-1]), farthest_mm
    )


def as_panorama(data: Any, lens: Lens) -> Lens | None:
    """`lens` has the film's size in millimetres as its span. None for a type that is not supported."""
    if data.panorama_type == "EQUIRECTANGULAR":
        bounds = data.longitude_min, data.longitude_max, data.latitude_min, data.latitude_max
        if bounds[0] >= bounds[1] or bounds[2] >= bounds[3]:
            raise InputError(f"the least longitude and latitude of camera '{data.name}' must be below the greatest")
        return replace(lens, projection=Equirectangular(), frustum=_shifted(*bounds, lens.shift))
    if data.panorama_type == "FISHEYE_EQUIDISTANT":
        half = data.fisheye_fov / 2
        fisheye = Fisheye.of_radii(lambda angles: angles, half, math.inf)
        return replace(lens, projection=fisheye, frustum=_shifted(-half, half, -half, half, lens.shift))
    if data.panorama_type == "FISHEYE_EQUISOLID":
        fisheye = Fisheye.of_radii(
            lambda angles: 2 * data.fisheye_lens * np.sin(angles / 2), data.fisheye_fov / 2, 4 * lens.span
        )
    elif data.panorama_type == "FISHEYE_LENS_POLYNOMIAL":
        fisheye = _polynomial(data, 2 * lens.span)
    else:
        return None
    width, tall = lens.resolution[0], lens.resolution[1] * lens.pixel_aspect
    fitted = {"horizontal": width, "vertical": tall, "auto": max(width, tall)}[lens.fit]
    return replace(lens, projection=fisheye, shift=(lens.shift[0] * width / fitted, lens.shift[1] * tall / fitted))
