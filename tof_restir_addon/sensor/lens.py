"""A camera's lens, and the view that it gives at a resolution."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from ..errors import InputError
from ..scene.model import Camera, Pose
from ..scene.projection import Distorted, Equirectangular, Fisheye, Projection
from .model import Sensor


@dataclass(frozen=True, eq=False)
class Lens:
    """Blender's camera and output settings."""

    name: str
    pose: Pose
    #: The extent of the image along the fitted side: on the plane at distance 1 or, if orthographic, in metres.
    span: float
    resolution: tuple[int, int]
    fit: Literal["auto", "horizontal", "vertical"] = "auto"
    #: In spans.
    shift: tuple[float, float] = (0.0, 0.0)
    #: A pixel's height over its width.
    pixel_aspect: float = 1.0
    clip_m: tuple[float, float] = (0.0, 1e9)
    orthographic: bool = False
    #: Of a panorama, with the frustum if that does not depend on the resolution.
    projection: Projection | None = None
    frustum: tuple[float, float, float, float] | None = None

    def camera_for(self, sensor: Sensor) -> Camera:
        """The sensor's own resolution and lens take the place of Blender's."""
        if sensor.measurement_kind.is_sweep:
            return sweeping(Camera(self.pose, self.resolution, (0.0, 0.0, 0.0, 0.0), name=self.name), sensor)
        width, height = sensor.resolution or self.resolution
        camera = Camera(self.pose, (width, height), self._frustum(sensor, width, height), self.clip_m, False, self.name)
        if not (sensor.intrinsics or sensor.fov_deg) and (self.orthographic or self.projection):
            if any(sensor.distortion or ()):
                raise InputError(
                    "distortion needs a perspective camera, or the sensor's own intrinsics or field of view"
                )
            return replace(camera, orthographic=self.orthographic, projection=self.projection)
        projection = _calibrated(sensor.lens_model, sensor.distortion or (), camera.frustum)
        return replace(camera, projection=projection) if projection else camera

    def _frustum(self, sensor: Sensor, width: int, height: int) -> tuple[float, float, float, float]:
        if sensor.intrinsics:
            (fx, fy, cx, cy), (across, down) = sensor.intrinsics, sensor.intrinsics_resolution or (width, height)
            return -(cx + 0.5) / fx, (across - cx - 0.5) / fx, (cy + 0.5 - down) / fy, (cy + 0.5) / fy
        if sensor.fov_deg:
            x, y = (math.tan(math.radians(angle / 2)) for angle in sensor.fov_deg)
            return -x, x, -y, y
        tall = height * self.pixel_aspect
        fitted = {"horizontal": width, "vertical": tall, "auto": max(width, tall)}[self.fit]
        x, y = 0.5 * self.span * width / fitted, 0.5 * self.span * tall / fitted
        right, up = (self.span * shift for shift in self.shift)
        return self.frustum or (right - x, right + x, up - y, up + y)


def sweeping(camera: Camera, sensor: Sensor) -> Camera:
    """A lidar in the camera's place. The panorama is only near its range image, whose pulses have their own rays."""
    elevations = np.radians(sensor.beam_elevations_deg)
    margin = max(float(np.ptp(elevations)) / max(len(elevations) - 1, 1), 1e-3) / 2
    left, right = map(math.radians, sensor.azimuth_range_deg)
    frustum = left, right, float(elevations.min()) - margin, float(elevations.max()) + margin
    return Camera(camera.pose, sensor.scan_resolution, frustum, name=camera.name, projection=Equirectangular())


@lru_cache(16)
def _calibrated(model: str, coefficients: tuple[float, ...], frustum: tuple[float, ...]) -> Projection | None:
    if model == "fisheye":
        farthest = math.hypot(max(map(abs, frustum[:2])), max(map(abs, frustum[2:])))
        return Fisheye.of_radii(
            lambda angles: angles * np.polyval([*coefficients[::-1], 1], angles**2), math.pi, farthest
        )
    return Distorted(coefficients) if any(coefficients) else None
