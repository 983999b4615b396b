"""The paper's biased baseline for histograms: one indirect bounce, summed over small triangles on the CPU."""

import ctypes
import time
from functools import cache
from pathlib import Path

import numpy as np

from tof_restir import InputError, Sensor, Settings
from tof_restir.tof_restir_addon.arrays import Array
from tof_restir.tof_restir_addon.devices.cpu import CpuDevice
from tof_restir.tof_restir_addon.devices.host_library import build_library
from tof_restir.tof_restir_addon.devices.layout import pack, records
from tof_restir.tof_restir_addon.render.monitor import Monitor
from tof_restir.tof_restir_addon.render.upload.uploader import Uploader
from tof_restir.tof_restir_addon.render.upload.windows import upload_windows
from tof_restir.tof_restir_addon.scene.model import Scene


@cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(str(build_library(Path(__file__).with_suffix(".cpp"))))


def _lattice(cuts: int) -> Array:
    """The barycentric corners of the cuts x cuts triangles that a triangle divides into."""
    places = np.argwhere(np.ones((cuts, cuts)))[:, None]
    rows = places.sum(axis=(1, 2))
    upright, inverted = places[rows < cuts] + np.eye(3, 2), places[rows < cuts - 1] + 1 - np.eye(3, 2)
    return np.asarray(np.concatenate([upright, inverted]) / cuts)


def subdivided(scene: Scene, count: int) -> Array:
    """About this many triangles of like area, each as three of the kernels' Hits. None is merged with another."""
    areas: dict[tuple[int, int], float] = {}
    for row, matrix in enumerate(scene.instances.to_world):
        mesh = scene.meshes[scene.instances.mesh[row]]
        a, b, c = (mesh.positions @ matrix[:, :3].T)[mesh.triangles.T]
        areas |= {(row, index): area for index, area in enumerate(np.linalg.norm(np.cross(b - a, c - a), axis=1))}
    pieces, each = [], sum(areas.values()) / count
    for (row, index), area in areas.items():
        u, v = _lattice(max(round((area / each) ** 0.5), 1)).reshape(-1, 2).T
        pieces.append(records("Hit", len(u), instance=row, primitive=index, u=u, v=v))
    return np.concatenate(pieces).reshape(-1, 3)


def approximate(scene: Scene, sensor: Sensor, triangles: int) -> tuple[Array, float]:
    """The histograms of paths with two bounces, of shape (height, width, bins), and the seconds that they took."""
    device_scene = Uploader(None).upload(scene, sensor, Settings(device="cpu"), Monitor())[1]
    windows = sensor.measurement_kind.windows()
    if not windows.is_row or windows.is_velocity or windows.shape != "box":
        raise InputError("the triangle approximation needs a transient histogram without a pulse shape")
    if len(device_scene.emitters) != 1 or device_scene.has_extended_emitters:
        raise InputError("the triangle approximation needs one source that is a point")

    device, pieces = CpuDevice(library=_library()), subdivided(device_scene.scene, triangles)
    members = upload_windows(windows, device)
    histograms = np.zeros((*device_scene.truth.shape, len(windows)), np.float32)
    arrays = pack("Windows", **members), pieces, np.zeros(len(pieces), np.float32), histograms
    buffers = [device_scene.buffer, *map(device.upload, arrays)]
    job = np.array([*(buffer.address for buffer in buffers), len(pieces)], np.uint64)
    start = time.perf_counter()
    device.launch("shadow_pieces", job, 0, len(pieces))
    device.launch("sum_pieces_by_pixel", job, 0, device_scene.pixels)
    return histograms, time.perf_counter() - start
