"""Makes the Denoised passes. Light that is noisy is filtered, light that is sharp is kept, and edges get more rays."""

import math
from typing import Any

import numpy as np

from ...arrays import Floats
from ...devices.base import Device
from ...devices.launcher import Launcher
from ...sensor.model import Sensor
from ...sensor.windows import Windows
from ..memory import require_device_memory, require_memory
from ..settings import Settings
from ..upload.device_scene import DeviceScene
from ..upload.windows import upload_windows
from .edges import find_steps, sample_edges, share_out_rays, with_own_detail
from .evidence import ALBEDO, Evidence
from .wavelets import filtered, row_length

# Stacks of planes on the host: sums of two kinds of light over all samples and over half of them, and work on those.
_HELD_STACKS, _WORKING_STACKS = 4, 6


def require_room(device: Device, sensor: Sensor, resolution: tuple[int, int], takes: int, windows: int) -> None:
    """Before any sample is taken. `takes` of `windows` each are denoised in turn."""
    # Two rows of light and noise, two results, and the light and the noise as they are given.
    nbytes = 4 * math.prod(resolution) * (4 * row_length(windows) + 4 * windows)
    require_device_memory(device, resolution, windows, nbytes)
    held = sensor.plane_count + windows * (_HELD_STACKS * takes + _WORKING_STACKS)
    require_memory(resolution, held, nbytes * (device.kind == "cpu"))


def _alignment(windows: Windows, uploaded: dict[str, Any]) -> dict[str, Any]:
    alignment = {"items": uploaded["items"], "count": len(windows)}
    if windows.periods is not None:
        # Each frequency's raw frames begin with the same phase, at the same centre.
        return alignment | {"phases": len(windows) // int((windows.centers == windows.centers[0]).sum())}
    return alignment | {"bins_per_unit": windows.is_row / windows.width}


def _guides(evidence: Evidence, image: tuple[int, ...]) -> Floats:
    if "guides" not in evidence:
        return np.zeros((*image, 8), np.float32)
    guides = evidence.mean("guides")
    albedo = guides[..., ALBEDO].copy()
    guides /= np.where(albedo > 0, albedo, np.float32(1))[..., None]
    guides[..., ALBEDO] = albedo
    return guides


def denoised(launcher: Launcher, device_scene: DeviceScene, settings: Settings, evidence: Evidence, key: int) -> Floats:
    """`device_scene` is that of the evidence's take."""
    device, take, image = launcher.device, evidence.take, device_scene.truth.shape
    windows, guides = upload_windows(take.windows, device), device.upload(_guides(evidence, image))
    # A shutter's edges move, and a scan has a source for each pixel.
    has_edges = "direct" in evidence and take.steps == 1 and not device_scene.scan
    steps = (
        find_steps(launcher, device_scene, settings, guides) if has_edges else device.allocate(4 * device_scene.pixels)
    )
    layer = {"guides": guides, "steps": steps, "alignment": {"count": len(take.windows)}}
    reflected = layer | {"alignment": _alignment(take.windows, windows), "is_reflected": True}

    planes, rows = filtered(launcher, reflected, evidence.mean("rest"), evidence.noise("rest", True))
    if "direct" in evidence:
        direct = evidence.mean("direct")
        # That of a single point is exact wherever a path hits.
        if len(device_scene.emitters) > 1 or device_scene.has_extended_emitters:
            direct = filtered(launcher, reflected, direct, evidence.noise("direct", True))[0]
        planes += direct

    if len(edges := share_out_rays(device.download(steps), evidence.paths)):
        sample = {"scene": device_scene.buffer, "windows": windows, "key": key}
        sample |= {"min_bounces": 1 + settings.indirect_only, "max_bounces": settings.max_bounces}
        donors = reflected | {"result": rows, "width": image[1], "height": image[0]}
        light, at = sample_edges(launcher, take.windows.constraint, edges, sample, donors), edges["pixel"]

        def picked(images: Floats) -> Floats:
            return images.reshape(len(planes), -1)[:, at]

        if noises := [picked(noise) for name in ("rest", "direct") if (noise := evidence.noise(name)) is not None]:
            own = picked(evidence.mean("rest")) + picked(evidence.mean("direct"))
            light = with_own_detail(light, own, noises[0] + noises[1], at, image[1])
        planes.reshape(len(planes), -1)[:, at] = light

    if "media" in evidence:
        planes += filtered(launcher, layer, evidence.mean("media"), evidence.noise("media"))[0]
    if "glints" in evidence:
        planes += evidence.mean("glints")
    return np.maximum(planes, 0, out=planes)
