"""Makes the Denoised passes. Light that is noisy is filtered, light that is sharp is kept, and edges get more rays."""

import math

import numpy as np

from ...arrays import Floats
from ...devices.base import Device
from ...devices.launcher import Launcher
from ...sensor.model import Sensor
from ..memory import require_device_memory, require_memory
from ..sampling.context import bounces_of
from ..settings import Settings
from ..upload.device_scene import DeviceScene
from ..upload.windows import upload_windows
from .edges import sample_edges, share_out_rays, with_own_detail
from .evidence import Evidence
from .wavelets import filtered, row_length

# Stacks of planes on the host: sums of two kinds of light over all samples and over half of them, and work on those.
_HELD_STACKS, _WORKING_STACKS = 4, 6
# Stratified samples make up for each other, so the more there are, the more their halves overstate the whole's noise.
# Beyond this many, the variance that may be taken away falls with their root.
_TRUSTED_PATHS = 16


def require_room(device: Device, sensor: Sensor, resolution: tuple[int, int], takes: int, windows: int) -> None:
    """Before any sample is taken. `takes` of `windows` each are denoised in turn."""
    # Two rows of light and noise, two results, and the light and the noise as they are given.
    nbytes = 4 * math.prod(resolution) * (4 * row_length(windows) + 4 * windows)
    require_device_memory(device, resolution, windows, nbytes)
    held = sensor.plane_count + windows * (_HELD_STACKS * takes + _WORKING_STACKS)
    require_memory(resolution, held, nbytes * (device.kind == "cpu"))


def denoised(launcher: Launcher, device_scene: DeviceScene, settings: Settings, evidence: Evidence, key: int) -> Floats:
    """`device_scene` is that of the evidence's take."""
    device, take, (height, width) = launcher.device, evidence.take, device_scene.truth.shape
    windows, guides = upload_windows(take.windows, device), device.upload(evidence.guides())
    steps = device.allocate(4 * device_scene.pixels)
    # A shutter's edges move, and a scan has a source for each pixel.
    if "direct" in evidence and take.steps == 1 and not device_scene.scan:
        members = {"scene": device_scene.buffer, "guides": guides, "steps": steps, "max_bounces": settings.max_bounces}
        launcher.run("denoiser_steps", "StepJob", device_scene.pixels, **members)
    layer = {"guides": guides, "steps": steps, "windows": len(take.windows), "width": width, "height": height}
    reflected = layer | {"is_reflected": True, "gates": None if take.windows.is_velocity else windows["items"]}

    planes, rows = filtered(launcher, reflected, evidence.mean("rest"), evidence.noise("rest", True))
    trust = np.float32(min(_TRUSTED_PATHS / evidence.paths, 1.0) ** 0.25)
    if trust < 1:
        smooth, own, noise = (
            images.reshape(len(planes), -1) for images in (planes, evidence.mean("rest"), evidence.noise("rest"))
        )
        planes = with_own_detail(smooth, own, trust * noise, np.arange(height * width), width).reshape(planes.shape)
    if "direct" in evidence:
        direct = evidence.mean("direct")
        # That of a single point is exact wherever a path hits.
        if len(device_scene.emitters) > 1 or device_scene.has_extended_emitters:
            direct = filtered(launcher, reflected, direct, evidence.noise("direct", True))[0]
        planes += direct

    if len(edges := share_out_rays(device.download(steps), evidence.paths)):
        sample = {"scene": device_scene.buffer, "windows": windows, "key": key, **bounces_of(settings)}
        rebuilt = sample_edges(launcher, take.windows.constraint, edges, sample, reflected | {"result": rows})
        at = edges["pixel"]
        own, noise = (
            (read("rest") + read("direct")).reshape(len(planes), -1)[:, at] for read in (evidence.mean, evidence.noise)
        )
        planes.reshape(len(planes), -1)[:, at] = with_own_detail(rebuilt, own, trust * noise, at, width)

    if "media" in evidence:
        planes += filtered(launcher, layer, evidence.mean("media"), evidence.noise("media"))[0]
    if "glints" in evidence:
        planes += evidence.mean("glints")
    return np.maximum(planes, 0, out=planes)
