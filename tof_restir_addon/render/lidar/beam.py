"""Divides a Gaussian beam into sub-rays."""

import math
from functools import lru_cache

import numpy as np

from ...arrays import Array
from ...devices.layout import records

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
# Many sub-rays lie this much wider than the beam's light does. A sign is a thousand times as bright as a wall, and
# is seen by the beam's far tail.
_MOST_WIDENING, _FULLY_WIDENED = 1.5, 64


@lru_cache(maxsize=8)
def sub_rays(count: int, has_cutouts: bool) -> Array:
    """The kernels' SubRays. The first is the axis, which carries light only as the one ray of a scene without cutouts.

    The others lie on a sunflower's spiral, in opposite pairs, so that a slanted plane's mean range is the axis's.
    """
    if count == 1:
        return records("SubRay", 1 + has_cutouts, width=1.0, share=[0.0] * has_cutouts + [1.0])
    pairs = -(-count // 2)
    widening = 1 + (_MOST_WIDENING - 1) * min(math.log(pairs) / math.log(_FULLY_WIDENED / 2), 1.0)
    outside = 1 - (np.arange(pairs) + 0.5) / pairs
    radii, angles = widening * np.sqrt(-2 * np.log(outside)), _GOLDEN_ANGLE / 2 * np.arange(pairs)
    offsets = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    shares = outside ** (widening**2 - 1)
    # Each is half as wide as the gap to its neighbours, so that together they fill the beam.
    widths = np.minimum(0.5 * widening * np.sqrt(math.pi / (pairs * outside)), 1.0)
    rays = records("SubRay", 1 + 2 * pairs)
    rays["offset"][1::2], rays["offset"][2::2] = offsets, -offsets
    rays["width"][1:], rays["share"][1:] = np.repeat(widths, 2), np.repeat(shares / (2 * shares.sum()), 2)
    return rays
