"""Runs the kernels' wavelet filter on one kind of light."""

import math
from functools import cache
from typing import Any

import numpy as np

from ...arrays import Floats
from ...devices.base import Buffer
from ...devices.launcher import Launcher
from ...devices.layout import constant

# The last level's taps are 16 pixels apart.
_MOST_LEVELS = 5
# Detail counts as real beyond this many times the energy of its noise, which is itself uncertain.
CAUTION = 1.5


def row_length(windows: int) -> int:
    return math.ceil(windows / constant("WINDOW_RUN")) * constant("WINDOW_RUN")


@cache
def _white_noise() -> list[float]:
    """The energy of each level's detail over the first's, if every pixel has noise of its own."""
    fine, energies = np.eye(1, 2 ** (_MOST_LEVELS + 1) + 1, 2**_MOST_LEVELS)[0], []
    for level in range(_MOST_LEVELS):
        coarse = (np.roll(fine, 2**level) + 2 * fine + np.roll(fine, -(2**level))) / 4
        energies.append(float(np.square(np.outer(fine, fine) - np.outer(coarse, coarse)).sum()))
        fine = coarse
    return [energy / energies[0] for energy in energies]


def filtered(launcher: Launcher, layer: dict[str, Any], light: Floats, noise: Floats | None) -> tuple[Floats, Buffer]:
    """The planes, and the kernels' rows of them. Without `noise`, the finest detail is all taken for noise."""
    device, (windows, height, width) = launcher.device, light.shape
    pixels, result = width * height, device.allocate(light.nbytes)
    layer = layer | {"result": result, "row_length": row_length(windows), "width": width, "height": height}
    fine, coarse = (device.allocate(8 * pixels * row_length(windows)) for _ in range(2))
    given = {"light": device.upload(light), "noise": None if noise is None else device.upload(noise)}
    launcher.run("denoiser_start", "LayerJob", pixels, layer=layer, rows=fine, **given)
    del given

    finest, later = (device.allocate(8 * pixels) for _ in range(2))
    levels = min(max(max(width, height).bit_length() - 2, 1), _MOST_LEVELS)
    for level in range(levels):
        job = {"layer": layer, "fine": fine, "coarse": coarse, "energies": later if level else finest}
        job |= {"stride": 2**level, "is_first": level == 0, "is_last": level == levels - 1, "noise_scale": CAUTION}
        if noise is None:
            job |= {"finest": finest, "noise_scale": CAUTION * _white_noise()[level]}
        launcher.run("denoiser_smooth", "LevelJob", pixels, **job)
        launcher.run("denoiser_keep", "LevelJob", pixels, **job)
        fine, coarse = coarse, fine
    del fine, coarse, job

    planes = device.allocate(light.nbytes)
    launcher.run("denoiser_finish", "LayerJob", pixels, layer=layer, planes=planes)
    return device.download(planes).reshape(light.shape), result
