"""A confocal scan: each pixel is lit by a laser of its own, along its centre ray.

So each pixel gets its own copy of the kernels' Scene, which differs from the others only in its emitters.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...devices.base import Buffer
from ...devices.launcher import Launcher
from ...devices.layout import records, structs
from ...scene.model import Camera
from .emitters import LOST_POWER, Sources, set_chances, sure_emitters, trace_lasers

# Enough for a beam that passes a pane or a mirror on its way.
_SPOTS_PER_PIXEL, _BEAMS_PER_PIXEL = 4, 12


@dataclass(eq=False)
class Scan:
    #: The kernels' Scene for each pixel, and the emitters that they point to.
    scenes: Buffer
    held: list[Buffer]
    #: Those of the lit pixel nearest to the middle, which stand for all where one source is asked about.
    middle: Sources


def scan_bytes(pixels: int, in_media: bool) -> int:
    sizes = {name: dtype.itemsize for name, dtype in structs().items()}
    emitters = _SPOTS_PER_PIXEL + _BEAMS_PER_PIXEL * in_media
    return pixels * (sizes["Scene"] + sizes["Laser"] + 2 * emitters * sizes["Emitter"])


def _lasers(camera: Camera, power_w: float, index: float, chirp_per_s: float) -> Array:
    """A pixel for which the lens shows nothing gets one without power."""
    headings, pose = camera.directions().reshape(-1, 3), camera.pose
    starts = np.stack(np.broadcast_arrays(*camera.image_grid(), 0.0), axis=-1).reshape(-1, 3) * camera.orthographic
    offsets = starts @ pose.to_world[:, :3].T
    return records(
        "Laser",
        len(starts),
        position=offsets + pose.position,
        velocity=starts @ pose.motion[:, :3].T + pose.velocity - chirp_per_s * offsets,
        direction=np.nan_to_num(headings) @ pose.to_world[:, :3].T,
        power=power_w * np.isfinite(headings[:, 0]),
        index=index,
    )


def _hand_out(launcher: Launcher, rows: Array, scenes: Array, member: str) -> Buffer:
    """Points each pixel's Scene to its own row of emitters or beams."""
    buffer = launcher.device.upload(rows)
    scenes[f"{member}s"] = buffer.address + rows.strides[0] * np.arange(len(rows), dtype=np.uint64)
    scenes[f"{member}_count"] = (rows["strength"] > 0).sum(axis=1)
    return buffer


def make_scan(launcher: Launcher, record: Array, camera: Camera, power_w: float, in_media: bool) -> Scan:
    """`record` is the kernels' Scene without emitters."""
    device, lasers = (
        launcher.device,
        _lasers(camera, power_w, *(float(record["camera"][name][0]) for name in ("index", "chirp"))),
    )
    spots, beams, lost = trace_lasers(
        launcher, device.upload(record.copy()), lasers, _SPOTS_PER_PIXEL, _BEAMS_PER_PIXEL * in_media
    )
    scenes = np.repeat(record, len(spots))
    set_chances(spots, spots["strength"])
    held = [_hand_out(launcher, spots, scenes, "emitter")]
    if in_media:
        set_chances(beams, beams["chance"])
        held.append(_hand_out(launcher, beams, scenes, "beam"))
    scenes["sure_emitters"] = sure_emitters(spots)
    scenes["source_center"] = spots["position"][:, 0]
    leads = spots["beam_length"] - np.linalg.norm(spots["position"] - spots["position"][:, :1], axis=2)
    scenes["source_lead"] = np.where(spots["strength"] > 0, leads, leads[:, :1]).min(axis=1)

    width, height = camera.resolution
    rows, columns = np.divmod(np.arange(len(spots)), width)
    off_middle = np.hypot(rows - height // 2, columns - width // 2)

    def of_middle(table: Array, counts: Array) -> Array:
        pixel = np.argmin(np.where(counts > 0, off_middle, np.inf))
        return np.array(table[pixel, : counts[pixel]])

    spots, beams = of_middle(spots, scenes["emitter_count"]), of_middle(beams, scenes["beam_count"])
    warnings = [] if len(spots) or len(beams) else ["the scan lands on no surface that scatters it"]
    if lost > 1e-3:
        warnings.append(LOST_POWER.format(lost))
    return Scan(device.upload(scenes), held, Sources(spots, spots["strength"], beams, warnings))
