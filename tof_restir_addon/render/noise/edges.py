"""Renders the pixels that see several surfaces again, with many more rays."""

import math
from typing import Any

import numpy as np

from ...arrays import Array, Floats
from ...devices.launcher import Launcher
from ...devices.layout import records

# An edge whose step is this share of its distance, or more, gets so many rays for each root of a pixel's paths.
_FULL_STEP, _RAYS_PER_ROOT = 0.06, 96
# Where much of the view is edges, the mean over all pixels is held to this many. A small image may have the rays of
# one of so many pixels.
_BUDGET_PER_ROOT, _SMALL_IMAGE = 1.2, 1 << 13
# Every edge gets so many for each path. Beyond the most that count, a pixel's own paths come to do as well.
_FEWEST_RAYS_PER_PATH, _FEWEST_COUNTED_PATHS, _MOST_COUNTED_PATHS = 3, 4, 256
# The noise of edges is judged in squares of this many pixels, and real detail has this many times its energy.
_CELL_PX, _CAUTION = 32, 1.3


def share_out_rays(steps: Floats, paths: int) -> Array:
    """The kernels' Edge for each pixel that has a step."""
    pixels, paths = np.flatnonzero(steps), min(max(paths, _FEWEST_COUNTED_PATHS), _MOST_COUNTED_PATHS)
    wanted = _RAYS_PER_ROOT * np.minimum(steps[pixels] / _FULL_STEP, 1)
    wanted *= min(_BUDGET_PER_ROOT * max(steps.size, _SMALL_IMAGE) / max(float(wanted.sum()), 1.0), 1.0)
    rays = np.maximum(wanted * math.sqrt(paths), _FEWEST_RAYS_PER_PATH * paths)
    return records("Edge", len(pixels), pixel=pixels, rays=np.ceil(rays))


def sample_edges(
    launcher: Launcher, constraint: str, edges: Array, sample: dict[str, Any], layer: dict[str, Any]
) -> Floats:
    """Their direct and borrowed light, of shape (windows, edges). `sample` has the members of a SampleJob."""
    device = launcher.device
    sums = device.allocate(4 * len(edges) * layer["windows"])
    sample = sample | {"film": {"windows": sums, "pixels": len(edges), "copies": 1}}
    members = {"sample": sample, "layer": layer, "edges": device.upload(edges)}
    launcher.run(f"denoiser_edges_{constraint}", "EdgeJob", len(edges), float(edges["rays"].mean()), **members)
    return np.asarray(device.download(sums).reshape(-1, len(edges)) / edges["rays"].astype(np.float32))


def with_own_detail(rebuilt: Floats, own: Floats, noise: Floats, pixels: Array, width: int) -> Floats:
    """Borrowed or filtered light is biased. A Wiener gain brings back what the own paths show beyond their noise."""
    cells = pixels // width // _CELL_PX * width + pixels % width // _CELL_PX
    detail = own - rebuilt
    found, expected = (np.bincount(cells, np.square(each, dtype=float).sum(axis=0))[cells] for each in (detail, noise))
    gains = np.maximum(found - _CAUTION * expected, 0) / np.where(found > 0, found, 1)
    return np.asarray(rebuilt + gains.astype(np.float32) * detail)
