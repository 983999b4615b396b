"""What a lens and its pixels do to an image: vignetting, stray light, crosstalk and gains.

Images have the shape (planes, height, width). All of it is linear, and alike for every plane.
"""

import math

import numpy as np

from ..arrays import Array
from ..scene.model import Camera
from .model import Sensor

# An image of fewer pixels than this has its vignetting averaged over several directions in each.
_FINE_PIXELS = 1 << 14


def zones_of(sensor: Sensor, camera: Camera) -> Array:
    """For each pixel, its place in the lists that have a value for each zone."""
    return sensor.zones_in(camera.resolution, camera.region)


def vignetting_towards(sensor: Sensor, directions: Array) -> Array:
    passed: Array = np.maximum(np.nan_to_num(-directions[..., 2]), 0) ** sensor.vignetting
    return passed


def _vignetting(sensor: Sensor, camera: Camera) -> Array:
    width, height = camera.resolution
    steps = math.ceil(math.sqrt(_FINE_PIXELS / (width * height)))
    mean: Array = (
        vignetting_towards(sensor, camera.directions(steps)).reshape(height, steps, width, steps).mean(axis=(1, 3))
    )
    return mean


def _scattered(images: Array, radius_px: float) -> Array:
    """By a halo that falls as 1 / (1 + (r / radius)²). Each pixel's light stays within the image."""
    if not radius_px:
        return np.asarray(images.mean(axis=(1, 2), keepdims=True))
    height, width = images.shape[1:]
    size = 2 * height, 2 * width
    down, across = (np.fft.fftfreq(side, 1 / side) for side in size)
    halo = np.fft.rfft2(1 / (1 + (down[:, None] ** 2 + across**2) / radius_px**2))

    def spread(image: Array) -> Array:
        return np.fft.irfft2(np.fft.rfft2(image, size) * halo, size)[:height, :width]

    within = spread(np.ones((height, width)))
    return np.array([np.maximum(spread(image / within), 0) for image in images], images.dtype)


def _from_neighbors(images: Array) -> Array:
    around = np.pad(images, [(0, 0), (1, 1), (1, 1)])
    total: Array = around[:, :-2, 1:-1] + around[:, 2:, 1:-1] + around[:, 1:-1, :-2] + around[:, 1:-1, 2:]
    return total


def mix_pixels(sensor: Sensor, camera: Camera, images: Array) -> Array:
    """All but the vignetting. It gives the very same array if none of it is on."""
    left, right, bottom, top = camera.region
    if share := sensor.stray_light:
        images = (1 - share) * images + share * _scattered(
            images, sensor.stray_radius * camera.resolution[0] / (right - left)
        )
    optical = images
    if sensor.crosstalk:
        zones = math.prod(sensor.zones) * (right - left) * (top - bottom) if sensor.zones else images[0].size
        images = images + sensor.crosstalk * zones * optical.mean(axis=(1, 2), keepdims=True)
    if sensor.neighbor_crosstalk:
        images = images + sensor.neighbor_crosstalk * _from_neighbors(optical)
    if sensor.zone_gains:
        images = images * np.array(sensor.zone_gains, images.dtype)[zones_of(sensor, camera)]
    return images


def respond(sensor: Sensor, camera: Camera, images: Array) -> Array:
    if sensor.vignetting:
        images = images * _vignetting(sensor, camera).astype(images.dtype)
    return mix_pixels(sensor, camera, images)
