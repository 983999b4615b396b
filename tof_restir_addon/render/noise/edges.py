"""Finds the pixels that see several surfaces, and renders them again with many more rays."""

from typing import Any

import numpy as np

from ...arrays import Array, Floats
from ...devices.base import Buffer
from ...devices.launcher import Launcher
from ...devices.layout import records
from ..settings import Settings
from ..upload.device_scene import DeviceScene

# For each of a pixel's paths: the rays of an edge whose step is this share of its distance or more, and of the least.
_RAYS_PER_PATH, _FULL_STEP, _FEWEST_RAYS_PER_PATH = 24, 0.06, 4
# The mean over all pixels is no more than this for each path, where much of the view is edges.
_BUDGET_PER_PATH = 1.0
# Beyond this many paths, a pixel's own come to do as well.
_MOST_COUNTED_PATHS = 64
# The noise of edges is judged in squares of this many pixels.
_CELL_PX = 32
CAUTION = 2.0


def find_steps(launcher: Launcher, device_scene: DeviceScene, settings: Settings, guides: Buffer) -> Buffer:
    steps = launcher.device.allocate(4 * device_scene.pixels)
    members = {"scene": device_scene.buffer, "guides": guides, "steps": steps, "max_bounces": settings.max_bounces}
    launcher.run("denoiser_steps", "StepJob", device_scene.pixels, **members)
    return steps


def share_out_rays(steps: Floats, paths: int) -> Array:
    """The kernels' Edge for each pixel that has a step."""
    pixels = np.flatnonzero(steps)
    wanted = _RAYS_PER_PATH * np.minimum(steps[pixels] / _FULL_STEP, 1)
    wanted *= min(_BUDGET_PER_PATH * steps.size / max(float(wanted.sum()), 1.0), 1.0)
    rays = np.maximum(wanted, _FEWEST_RAYS_PER_PATH) * min(paths, _MOST_COUNTED_PATHS)
    return records("Edge", len(pixels), pixel=pixels, rays=np.ceil(rays))


def sample_edges(
    launcher: Launcher, constraint: str, edges: Array, sample: dict[str, Any], layer: dict[str, Any]
) -> Floats:
    """Their direct and borrowed light, of shape (windows, edges). `sample` has the members of a SampleJob."""
    device = launcher.device
    sums = device.allocate(4 * len(edges) * layer["alignment"]["count"])
    sample = sample | {"film": {"windows": sums, "pixels": len(edges), "copies": 1}}
    members = {"sample": sample, "layer": layer, "edges": device.upload(edges)}
    launcher.run(f"denoiser_edges_{constraint}", "EdgeJob", len(edges), float(edges["rays"].mean()), **members)
    return np.asarray(device.download(sums).reshape(-1, len(edges)) / edges["rays"].astype(np.float32))


def with_own_detail(rebuilt: Floats, own: Floats, noise: Floats, pixels: Array, width: int) -> Floats:
    """Borrowed light is biased. A Wiener gain brings back what the pixels' own paths show beyond their noise."""
    cells = pixels // width // _CELL_PX * width + pixels % width // _CELL_PX
    detail = own - rebuilt
    found, expected = (np.bincount(cells, np.square(each, dtype=float).sum(axis=0))[cells] for each in (detail, noise))
    gains = np.maximum(found - CAUTION * expected, 0) / np.where(found > 0, found, 1)
    return np.asarray(rebuilt + gains.astype(np.float32) * detail)
