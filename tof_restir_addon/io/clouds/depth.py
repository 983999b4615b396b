"""Depth images, their 16-bit PNG files, and the lens that goes with them in OpenCV's terms."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...frame.model import Frame
from .points import is_swept, most_sensed_range, seen_from_camera
from .recording import Recording
from .scan import Scan

_MILLIMETRES = 1000.0
_LARGEST = 2**16 - 1


class Calibration(NamedTuple):
    """As ROS names it. The top left pixel's centre is (0, 0)."""

    matrix: Array
    model: str
    distortion: list[float]


def _has_view_axis(frame: Frame) -> bool:
    return not is_swept(frame) and frame.metadata["camera"]["projection"] != "equirectangular"


def depth_image(frame: Frame, range_pass: str | None) -> Array:
    """Metres along the view axis or, for a sensor that looks all around, along the ray. NaN where there is none."""
    ranges = frame[range_pass or most_sensed_range(frame)]
    depths = np.where(ranges > 0, ranges, np.nan)
    if _has_view_axis(frame):
        rows, columns = np.nonzero(ranges > 0)
        ahead = -seen_from_camera(frame, rows, columns, ranges[rows, columns])[:, 2]
        depths[rows, columns] = np.where(ahead > 0, ahead, np.nan)
    return depths


def calibration_of(frame: Frame) -> Calibration | None:
    """None where OpenCV has no model."""
    camera = frame.metadata["camera"]
    if not _has_view_axis(frame) or camera["projection"] == "orthographic":
        return None
    matrix = np.array(camera["intrinsics"])
    matrix[:2, 2] -= 0.5
    if camera["projection"] != "fisheye":
        values = list(np.trim_zeros(camera.get("distortion", []), "b"))
        count = next(size for size in (5, 8, 12, 14) if size >= len(values))
        model = "plumb_bob" if count == 5 else "rational_polynomial"
        return Calibration(matrix, model, values + [0.0] * (count - len(values)))
    if frame.sensor.lens_model == "fisheye":
        return Calibration(matrix, "equidistant", [*(frame.sensor.distortion or ()), 0.0, 0.0, 0.0, 0.0][:4])
    # One of Blender's own fisheyes. Its radius is fitted as scale x (θ + k1 θ³ + ... + k4 θ⁹).
    angles = np.array(camera["fisheye_angles_rad"])
    radii = np.linspace(0, camera["fisheye_radius"], len(angles))
    scale, *terms = np.linalg.lstsq(angles[:, None] ** np.arange(1, 10, 2), radii, rcond=None)[0].tolist()
    matrix[:2, :2] *= scale
    return Calibration(matrix, "equidistant", [term / scale for term in terms])


def write_png(path: Path, moments: Iterator[list[Scan]], recording: Recording) -> None:
    from PIL import Image, PngImagePlugin

    ((scan,),) = moments
    scale = recording.options.depth_scale or _MILLIMETRES
    steps = np.nan_to_num(np.rint(depth_image(scan.frame, recording.options.range_pass).astype(float) * scale))
    if steps.max() > _LARGEST:
        recording.warn(
            f"depths beyond {_LARGEST / scale:g} m do not fit 16 bits, and are 0. "
            "A smaller depth scale reaches farther: 256 steps a metre, as in KITTI, reach 256 m"
        )
    facts = {"depth_scale": scale, "time_s": scan.time_s, "pose": scan.cloud.trajectory.at(0.0).tolist()}
    if calibration := calibration_of(scan.frame):
        facts |= calibration._asdict() | {"matrix": calibration.matrix.tolist()}
    texts = PngImagePlugin.PngInfo()
    texts.add_text("tof_restir", json.dumps(facts))
    Image.fromarray(np.where(steps > _LARGEST, 0, steps).astype(np.uint16)).save(path, "PNG", pnginfo=texts)
