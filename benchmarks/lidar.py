"""What a lidar's sweep costs, beside Open3D's ray caster."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from harness import DATA, LargeScenes, export_frames, table

from tof_restir import Frame, Settings, load_sensor
from tof_restir.tof_restir_addon.arrays import Array
from tof_restir.tof_restir_addon.render.renderer import Renderer
from tof_restir.tof_restir_addon.scene.extrapolation import poses_after
from tof_restir.tof_restir_addon.scene.model import Pose, Scene

_VLP16 = load_sensor("vlp16")
_CASES: dict[str, dict[str, Any]] = {
    "direct light, one ray": {"samples": 1, "max_bounces": 1},
    "with mirrors and glass": {"samples": 1},
    "divergence, 8 sub-rays": {"samples": 8, "max_bounces": 1},
    "divergence, 64 sub-rays": {"samples": 64, "max_bounces": 1},
    "8 sub-rays, and multipath": {"samples": 8},
    "64 sub-rays, and multipath": {"samples": 64},
    "one ray, in fog": {"samples": 1, "max_bounces": 1, "fog_visibility_m": 50},
    "64 sub-rays, and multipath, in fog": {"samples": 64, "fog_visibility_m": 50},
}
_SECONDS = 2.0
_SPEED_M_PER_S, _TURN_RAD_PER_S = 1.0, 0.5
#: It needs only NumPy and Open3D, and casts the rays that it is given.
_OPEN3D = """
import sys, time, numpy as np, open3d
given, scene = np.load(sys.argv[1]), open3d.t.geometry.RaycastingScene()
scene.add_triangles(given["positions"], given["triangles"])
rays, times = open3d.core.Tensor(given["rays"]), []
for _ in range(101):
    start = time.perf_counter(), time.process_time()
    ranges = scene.cast_rays(rays)["t_hit"].numpy()
    times.append((time.perf_counter() - start[0], time.process_time() - start[1]))
np.savez(sys.argv[2], ranges=ranges, seconds=np.median(times[1:], axis=0))
"""


def _walking(scene: Scene) -> Scene:
    pose, spin = scene.camera.pose, _TURN_RAD_PER_S * np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]])
    motion = np.column_stack([spin @ pose.to_world[:, :3], -_SPEED_M_PER_S * pose.to_world[:, 2]])
    return replace(scene, camera=replace(scene.camera, pose=Pose(pose.to_world, motion)))


def _timed(renderer: Renderer, scene: Scene, settings: Settings) -> tuple[Array, Frame]:
    """The median seconds of a whole frame, on the clock and of all threads."""
    times: list[tuple[float, float]] = []
    while sum(wall for wall, _ in times) < _SECONDS:
        start = time.perf_counter(), time.process_time()
        frame = renderer.render(scene, _VLP16, settings, len(times) + 1)
        times.append((time.perf_counter() - start[0], time.process_time() - start[1]))
    return np.median(times, axis=0), frame


def _open3d(scene: Scene, frame: Frame) -> Any:
    """Its ranges and times for the frame's rays, or its error. OPEN3D_PYTHON may name an interpreter that has it."""
    poses = poses_after(scene.camera.pose, frame["Time"].ravel().astype(float))
    directions = np.einsum("nij,nj->ni", poses[:, :, :3], frame["PulseDirection"].reshape(-1, 3))
    meshes = [scene.meshes[index] for index in scene.instances.mesh]
    placed = [
        mesh.positions @ to[:, :3].T + to[:, 3] for mesh, to in zip(meshes, scene.instances.to_world, strict=True)
    ]
    firsts = np.cumsum([0, *map(len, placed)])
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "given.npz"), Path(folder, "found.npz")
        np.savez(
            given,
            positions=np.concatenate(placed).astype(np.float32),
            triangles=np.concatenate([m.triangles + n for m, n in zip(meshes, firsts, strict=False)]).astype(np.uint32),
            rays=np.column_stack([poses[:, :, 3], directions]).astype(np.float32),
        )
        python = os.environ.get("OPEN3D_PYTHON", sys.executable)
        run = subprocess.run([python, "-c", _OPEN3D, given, found], capture_output=True, text=True, check=False)
        return dict(np.load(found)) if found.exists() else run.stderr.strip().rpartition("\n")[2]


def lidar(scenes: LargeScenes) -> str:
    """Whole frames of a VLP-16 that walks and turns, without the scene's export. Real time is 289,000 pulses/s."""
    path = scenes.textured or scenes.staircase or DATA / "cornell_specular.blend"
    scene, renderer = _walking(export_frames(path)[0]), Renderer(with_display=True)
    renderer.render(scene, _VLP16, Settings(samples=1))  # builds the BVHs
    measured = {name: _timed(renderer, scene, Settings(**keys)) for name, keys in _CASES.items()}
    seconds, frame = {name: times for name, (times, _) in measured.items()}, next(iter(measured.values()))[1]
    ours, peer = frame["Range"].ravel(), _open3d(scene, frame)
    if isinstance(peer, str):
        remark = f"Open3D did not run: {peer}."
    else:
        seconds["Open3D, ranges of given rays"] = peer["seconds"]
        agree = np.abs(np.nan_to_num(peer["ranges"], posinf=0) - ours) < 1e-3
        remark = f"{agree.mean():.2%} of Open3D's ranges are within 1 mm of `Range`."
    rows = [[name, f"{len(ours) / wall:,.0f}", f"{1e6 * cpu / len(ours):.3g}"] for name, (wall, cpu) in seconds.items()]
    header = ["case", "pulses a second", "CPU µs a pulse"]
    return f"{path.name}: {np.mean(ours > 0):.0%} of the pulses meet a surface. {remark}\n\n{table(header, rows)}"
