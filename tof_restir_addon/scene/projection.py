"""Lenses other than the pinhole: from an image's coordinates, x right and y up, to directions in the camera's space.

The kernels' twins of these are in sensor/lens.h.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array

FISHEYE_STEPS = 512
# A pinhole's distortion is followed up to this angle from the axis.
_WIDEST_RAD = math.radians(88)


def _towards(x: Array, y: Array, forward: Array | float) -> Array:
    directions = np.stack(np.broadcast_arrays(x, y, -forward), axis=-1)
    unit: Array = directions / np.linalg.norm(directions, axis=-1, keepdims=True)
    return unit


def _rising_part(values: Array) -> int:
    """How many of the first values rise."""
    falls = ~(np.diff(values) > 0)
    return int(falls.argmax()) + 1 if falls.any() else len(values)


@dataclass(frozen=True)
class Distorted:
    """OpenCV's pinhole model. The image's coordinates are its normalised ones, with y turned up."""

    #: k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4, τx and τy, of which the last may be left out.
    coefficients: tuple[float, ...]

    @cached_property
    def values(self) -> Array:
        """The first 12 coefficients, and the matrix of the sensor's tilt."""
        padded = np.pad(self.coefficients, (0, 14 - len(self.coefficients)))
        (cos_x, cos_y), (sin_x, sin_y) = np.cos(padded[12:]), np.sin(padded[12:])
        tilt = [cos_x, 0, 0, -sin_x * sin_y, cos_y, 0, sin_y, -cos_y * sin_x, cos_y * cos_x]
        return np.append(padded[:12], tilt)

    @cached_property
    def reach(self) -> float:
        """The tangent at which the radial distortion folds back."""
        tangents = np.tan(np.linspace(0, _WIDEST_RAD, 4096))
        return float(tangents[max(_rising_part(tangents * self._radial(tangents**2)) - 2, 1)])

    def _radial(self, r2: Array) -> Array:
        k = self.values
        factor: Array = np.polyval([k[4], k[1], k[0], 1], r2) / np.polyval([k[7], k[6], k[5], 1], r2)
        return factor

    def _distort(self, points: Array) -> Array:
        """Of points that are complex numbers, with y down."""
        k, x, y, r2 = self.values, points.real, points.imag, np.abs(points) ** 2
        radial = self._radial(r2)
        u = x * radial + 2 * k[2] * x * y + k[3] * (r2 + 2 * x * x) + r2 * (k[8] + r2 * k[9])
        v = y * radial + 2 * k[3] * x * y + k[2] * (r2 + 2 * y * y) + r2 * (k[10] + r2 * k[11])
        across, down, scale = (row[0] * u + row[1] * v + row[2] for row in k[12:].reshape(3, 3))
        distorted: Array = (across + 1j * down) / scale
        return distorted

    def directions(self, x: Array, y: Array) -> Array:
        """NaN where the image shows nothing."""
        image, step = x - 1j * y, 1e-6
        points = image * np.minimum(0.5 * self.reach / np.maximum(np.abs(image), 1e-9), 1)
        with np.errstate(all="ignore"):
            for _ in range(24):
                now = self._distort(points)
                if not (is_off := ~(np.abs(miss := image - now) < 1e-9)).any():
                    break
                by_x, by_y = ((self._distort(points + along * step) - now) / step for along in (1, 1j))
                moved = (
                    points + ((miss.conj() * by_y).imag + 1j * (by_x.conj() * miss).imag) / (by_x.conj() * by_y).imag
                )
                points = moved * np.minimum(0.5 * (np.abs(points) + self.reach) / np.maximum(np.abs(moved), 1e-300), 1)
        return _towards(np.where(is_off, np.nan, points.real), -points.imag, 1.0)


@dataclass(frozen=True)
class Fisheye:
    #: From the axis, at FISHEYE_STEPS + 1 even radii up to `reach`. They rise.
    angles: tuple[float, ...]
    reach: float

    @classmethod
    def of_radii(cls, radius_at: Callable[[Array], Array], widest_rad: float, farthest: float) -> "Fisheye":
        """As far as the radius grows with the angle, and no farther than the image reaches."""
        angles = np.linspace(0, min(widest_rad, math.pi), 32 * FISHEYE_STEPS)
        radii = radius_at(angles)
        end = max(_rising_part(radii), 2)
        even = np.linspace(0, min(radii[end - 1], 1.001 * farthest), FISHEYE_STEPS + 1)
        return cls(tuple(np.interp(even, radii[:end], angles[:end]).tolist()), float(even[-1]))

    @property
    def values(self) -> Array:
        return np.array(self.angles)

    def directions(self, x: Array, y: Array) -> Array:
        radius = np.maximum(np.hypot(x, y), 1e-20)
        angle = np.interp(radius, np.linspace(0, self.reach, len(self.angles)), self.angles, right=np.nan)
        return _towards(np.sin(angle) * x / radius, np.sin(angle) * y / radius, np.cos(angle))


@dataclass(frozen=True)
class Equirectangular:
    """The image's coordinates are the longitude and the latitude, in radians."""

    def directions(self, x: Array, y: Array) -> Array:
        return _towards(np.cos(y) * np.sin(x), np.sin(y), np.cos(y) * np.cos(x))


Projection = Distorted | Fisheye | Equirectangular


def directions_through(projection: Projection | None, x: Array, y: Array) -> Array:
    """Unit vectors, with the view along -z. None is a pinhole."""
    return projection.directions(x, y) if projection else _towards(x, y, 1.0)


def projection_metadata(projection: Projection) -> dict[str, Any]:
    if isinstance(projection, Distorted):
        return {"distortion": list(projection.coefficients)}
    if isinstance(projection, Fisheye):
        return {
            "projection": "fisheye",
            "fisheye_angles_rad": list(projection.angles),
            "fisheye_radius": projection.reach,
        }
    return {"projection": "equirectangular"}


def projection_from_metadata(camera: dict[str, Any]) -> Projection | None:
    if camera["projection"] == "fisheye":
        return Fisheye(tuple(camera["fisheye_angles_rad"]), camera["fisheye_radius"])
    if camera["projection"] == "equirectangular":
        return Equirectangular()
    return Distorted(tuple(camera["distortion"])) if "distortion" in camera else None
