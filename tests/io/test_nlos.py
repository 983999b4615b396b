"""Confocal scans, the file for y-tal, and the reconstruction example. tests/extras has y-tal itself read that file."""

import json
import subprocess
import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest
from corner import TARGET, corner_scene
from scenes import GLASS, assert_unbiased, block, box_scene, render, runs, wall_scene

from tof_restir import InputError, Sensor, Settings, write_tal
from tof_restir.tof_restir_addon.cli.main import main
from tof_restir.tof_restir_addon.io.exr import write_exr
from tof_restir.tof_restir_addon.render.monitor import Monitor
from tof_restir.tof_restir_addon.render.renderer import Renderer
from tof_restir.tof_restir_addon.system.folders import ROOT

SCAN = Sensor(measurement="transient", source="confocal", start_m=3.0, bin_width_m=0.05, bins=128)


@pytest.mark.slow
def test_a_scans_pixel_is_what_a_laser_aimed_at_it_gives():
    # Some beams pass the glass. The bins start late, since a spot beside a corner makes fireflies at once.
    scene = box_scene(block(GLASS), size=4, eye=(0.3, -1.9, 0.1))
    sensor = replace(SCAN, start_m=7.0, bin_width_m=1.0, bins=8)
    aimed = np.zeros((16, 8, 4, 4))
    for row, column in np.ndindex(4, 4):
        x, y = np.array([column - 1.5, 1.5 - row]) * scene.camera.frustum[1] / 2
        laser = replace(sensor, source="laser", aim_deg=np.degrees([np.arctan(x), np.arctan2(y, np.hypot(x, 1))]))
        half = (scene.camera.frustum[1] / 4) * np.array([-1, 1, -1, 1])
        pixel = replace(scene.camera, resolution=(1, 1), frustum=tuple(np.add(half, (x, x, y, y))))
        own = runs(
            replace(scene, camera=pixel), laser, 16, 50, samples=1024, indirect_only=True, method="path", candidates=256
        )
        aimed[..., row, column] = own[..., 0, 0]
    for init in ("auto", "ellipsoidal"):
        assert_unbiased(runs(scene, sensor, 16, samples=4096, indirect_only=True, init=init), aimed, limit=0.01)


def test_each_pixel_of_a_scan_sees_its_own_spot_at_twice_the_range():
    frame = render(wall_scene(2.0, size=5, fov_deg=60), replace(SCAN, start_m=3.01, power_w=3.0), samples=1)
    assert np.array_equal(frame.measurement.argmax(axis=2), (2 * frame["Range"] - 3.01) // 0.05)
    pixel_area = (2 * np.tan(np.radians(30)) / 5 * 2.0) ** 2
    assert frame.measurement.sum(axis=2) == pytest.approx(3.0 * 0.7 / np.pi / pixel_area, rel=1e-4)


def test_a_scan_says_that_it_cannot_reuse_and_when_it_lands_nowhere():
    said, monitor = [], Monitor()
    monitor.note = monitor.warn = said.append
    scene = corner_scene(fov_deg=1)
    scene = replace(scene, camera=replace(scene.camera, pose=replace(scene.camera.pose, to_world=np.eye(3, 4))))
    frame = Renderer().render(scene, SCAN, Settings(method="restir", samples=1, device="cpu"), monitor=monitor)
    assert frame.metadata["method"] == "path" and not frame.planes.any()
    assert "lands on no surface" in said[0] and "path traced" in said[1]


@pytest.mark.parametrize("from_wall", [False, True])
@pytest.mark.parametrize("source", ["confocal", "laser"])
def test_the_captures_grid_and_clock_put_the_first_echo_at_the_target(tmp_path, source, from_wall):
    sensor = replace(SCAN, source=source, offset_m=(0.1, 0.2, 0), aim_deg=(3, -5))
    frame = render(corner_scene(24), sensor, samples=2048, indirect_only=True, max_bounces=2)
    to_world = write_tal(tmp_path / "capture.hdf5", frame, from_wall=from_wall)
    with h5py.File(tmp_path / "capture.hdf5") as file:
        data = {name: dataset[()] for name, dataset in file.items()}
    grid, spots, target = data["sensor_grid_xyz"], data["laser_grid_xyz"], np.linalg.solve(to_world, (*TARGET, 1))[:3]
    assert target[2] == pytest.approx(0.7) and np.abs(grid[..., 2]).max() < 1e-5
    assert (np.diff(grid[..., 0], axis=0) > 0).all() and (np.diff(grid[..., 1], axis=1) > 0).all()
    assert spots.shape == ((24, 24, 3) if source == "confocal" else (1, 1, 3))
    assert data["H"].sum() == pytest.approx(frame.planes.sum(), rel=1e-4)

    legs = [(spots, target), (grid, target)] + [(spots, data["laser_xyz"]), (grid, data["sensor_xyz"])] * (
        not from_wall
    )
    expected = sum(np.linalg.norm(a - b, axis=-1) for a, b in legs)
    times = data["t_start"] + data["delta_t"] * (np.arange(len(data["H"])) + 0.5)
    light = data["H"].sum(axis=0)
    lateness = np.tensordot(times, data["H"], 1) - expected * light
    assert data["t_accounts_first_and_last_bounces"] == (not from_wall)
    assert np.abs(lateness).sum() < 0.02 * light.sum()


@pytest.mark.parametrize(
    ("scene", "sensor", "message"),
    [
        (corner_scene(), replace(SCAN, measurement="gated"), "needs a transient histogram"),
        (corner_scene(), replace(SCAN, source="flood"), "confocal source, or one laser"),
        (corner_scene(fov_deg=150), SCAN, "must fill the camera's view"),
        (box_scene(block(), eye=(0, -0.9, 0)), SCAN, "one flat relay wall"),
        (corner_scene(), replace(SCAN, source="laser"), "must be on the wall"),
    ],
)
def test_a_frame_that_is_no_capture_is_refused_and_leaves_no_file(tmp_path, scene, sensor, message):
    if "on the wall" in message:
        x, y, z = scene.camera.pose.to_world[:, :3].T @ (TARGET - scene.camera.pose.position)
        sensor = replace(sensor, offset_m=(x, y, z + 0.2))
    with pytest.raises(InputError, match=message):
        write_tal(tmp_path / "capture.hdf5", render(scene, sensor, samples=1))
    assert not list(tmp_path.iterdir())


def test_the_command_writes_the_pass_that_is_named_and_spares_the_render(tmp_path, capsys):
    frame = render(corner_scene(4), replace(SCAN, split_direct=True), samples=256)
    exr, capture = str(tmp_path / "frame.exr"), str(tmp_path / "capture.hdf5")
    write_exr(tmp_path / "frame.exr", {"ViewLayer": frame})
    assert main(["tal", exr, "--output", capture, "--pass", "DirectTransient"]) == 0
    with h5py.File(capture) as file:
        assert np.array_equal(file["H"][:, 1, 0], frame["DirectTransient"][3, 1]) and file["H"][:, 1, 0].any()
    assert main(["tal", exr, "--output", exr]) == main(["tal", exr, "--output", capture, "--pass", "Range"]) == 2
    assert "which has Transient, DirectTransient, IndirectTransient" in capsys.readouterr().err


@pytest.mark.slow
def test_the_reconstruction_example_finds_the_teapot_with_tof_restir_and_not_without(tmp_path):
    command = [sys.executable, ROOT / "examples" / "nlos_reconstruction.py", tmp_path, "--size=tiny", "--samples=6"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    iou = {name: row["iou"] for name, row in json.loads((tmp_path / "reconstruction.json").read_text()).items()}
    assert iou["ToF ReSTIR"] >= 0.7 > iou["direct"]
    assert (tmp_path / "reconstruction.png").stat().st_size > 10_000
