"""Runs the kernels' wavelet filter on one kind of light."""

import math
from typing import Any

from ...arrays import Floats
from ...devices.base import Buffer
from ...devices.launcher import Launcher
from ...devices.layout import constant

# The last level's taps are 8 pixels apart. Noise that is wider than that is small, and multipath is not.
_LEVELS = 4


def row_length(windows: int) -> int:
    return math.ceil(windows / constant("WINDOW_RUN")) * constant("WINDOW_RUN")


def filtered(launcher: Launcher, layer: dict[str, Any], light: Floats, noise: Floats) -> tuple[Floats, Buffer]:
    """The planes, and the kernels' rows of them. `layer` has the other members of their Layer."""
    device, pixels, length = launcher.device, light[0].size, row_length(len(light))
    rows, given = device.allocate(light.nbytes), device.upload(light)
    layer = layer | {"result": rows, "row_length": length}
    fine, coarse, energies = (device.allocate(8 * pixels * count) for count in (length, length, 1))
    launcher.run("denoiser_start", "LayerJob", pixels, layer=layer, light=given, noise=device.upload(noise), rows=fine)
    for level in range(_LEVELS):
        job = {"layer": layer, "energies": energies, "stride": 2**level, "is_last": level == _LEVELS - 1}
        for kernel in ("denoiser_smooth", "denoiser_keep"):
            launcher.run(kernel, "LevelJob", pixels, fine=fine, coarse=coarse, **job)
        fine, coarse = coarse, fine
    del fine, coarse
    planes = device.allocate(light.nbytes)
    launcher.run("denoiser_finish", "LayerJob", pixels, layer=layer, light=given, planes=planes)
    return device.download(planes).reshape(light.shape), rows
