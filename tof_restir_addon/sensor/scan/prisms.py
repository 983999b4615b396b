"""Risley prisms: turning wedges that steer a beam by refraction."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...errors import InputError


def _refracted(direction: Array, normal: Array, ratio: float) -> Array:
    """Snell's law, with the axes first. The normal points along the light, and `ratio` is n before over n after."""
    cosine = (direction * normal).sum(axis=0)
    squared = 1 - ratio**2 * (1 - cosine**2)
    if squared.min() <= 0 or cosine.min() <= 0:
        raise InputError("a beam does not get through the prisms: lower prism_wedges_deg or prism_index")
    return np.asarray(ratio * direction + (np.sqrt(squared) - ratio * cosine) * normal)


def through_prisms(
    direction: Array, time_s: Array, wedges_deg: Sequence[float], rates_hz: Sequence[float], index: float
) -> Array:
    """Directions of shape (3, ...) in camera space, after wedges whose thick sides are all up at the time 0.

    A wedge meets the light with its slanted face, and its other face is square to the axis.
    """
    square = np.array([0.0, 0.0, -1.0]).reshape(3, *[1] * time_s.ndim)
    for wedge, rate_hz in zip(np.radians(wedges_deg), rates_hz, strict=True):
        turn, lean = 2 * np.pi * (rate_hz * time_s % 1), np.sin(wedge)
        slanted = np.stack([lean * np.sin(turn), lean * np.cos(turn), np.full(turn.shape, -np.cos(wedge))])
        direction = _refracted(_refracted(direction, slanted, 1 / index), square, index)
    return direction
