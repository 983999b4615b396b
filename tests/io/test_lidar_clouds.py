"""Exports of a lidar that drives and turns in a cube, whose walls every format must give back straight."""

import json

import bpy
import laspy
import numpy as np
import pytest
from blender_scenes import add, add_camera
from clouds import points_of, read_bag, read_ply, run, seconds_of, transforms_to, xyz
from PIL import Image
from scipy.spatial.transform import Slerp

import tof_restir
from tof_restir import export, read

HALF_M, SPEED_M_PER_S, TURN_RAD_PER_S = 10, 8, 1.0
COLUMNS, ELEVATIONS_DEG = 90, (-10, 0, 15)
SENSOR = f"""format = 1
[source]
type = "confocal"
[measurement]
type = "lidar"
[scan]
elevations_deg = {list(ELEVATIONS_DEG)}
columns = {COLUMNS}
rate_hz = 10
"""


def rendered(folder, sensor, frames, *flags):
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "room.blend"))
    (folder / "lidar.toml").write_text(sensor)
    flags = ("--sensor", folder / "lidar.toml", "--frames", frames, "--max-bounces", 1, "--device", "cpu", *flags)
    assert run("render", folder / "room.blend", "--output", folder / "out", *flags) == 0
    return folder / "out"


def build_room():
    """The lidar is at the centre, and looks along x."""
    bpy.context.scene.render.fps = 10
    room, lidar = add("cube", size=2 * HALF_M), add_camera((0, 0, 0), "Lidar")
    room.name, room.pass_index, lidar.rotation_euler = "Room", 50, (np.pi / 2, 0, -np.pi / 2)
    return lidar


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    tof_restir.register()
    bpy.ops.wm.read_factory_settings(use_empty=True)
    lidar = build_room()
    lidar.driver_add("location", 0).driver.expression = f"{SPEED_M_PER_S} * frame / 10"
    lidar.driver_add("rotation_euler", 2).driver.expression = f"{TURN_RAD_PER_S} * frame / 10 - pi / 2"
    return rendered(tmp_path_factory.mktemp("drive"), SENSOR, "1-3", "--samples", 1)


def off_the_walls(points):
    return np.abs(np.abs(points).max(axis=1) - HALF_M).max()


def test_a_bag_keeps_the_skew_and_its_times_and_poses_take_it_out(drive, tmp_path):
    topics = read_bag(*export(drive, tmp_path / "drive.mcap", fields="intensity,ring,time,nx,ny,nz"))
    assert sorted(topics) == ["/lidar/points", "/lidar/pose", "/tf"]
    times, places, turns = transforms_to(topics, "lidar")
    assert places[:, 0] == pytest.approx(SPEED_M_PER_S * times, abs=1e-4)
    assert turns.as_rotvec()[:, 2] == pytest.approx(TURN_RAD_PER_S * times, abs=1e-5)
    for number, cloud in enumerate(topics["/lidar/points"], 1):
        points, step_s = points_of(cloud), 0.1 / COLUMNS
        columns = np.arange(COLUMNS).repeat(len(ELEVATIONS_DEG))
        assert seconds_of(cloud) == pytest.approx(number / 10 - 0.05 + step_s / 2)
        assert points["time"] == pytest.approx(columns * step_s, abs=1e-7)
        # The head turns to the right from behind, and y is to the left.
        assert -np.degrees(np.arctan2(points["y"], points["x"])) == pytest.approx(4 * columns - 178, abs=1e-3)
        elevations = np.degrees(np.arcsin(points["z"] / np.linalg.norm(xyz(points), axis=1)))
        assert elevations == pytest.approx(np.take(ELEVATIONS_DEG, points["ring"]), abs=1e-3)
        at = np.clip(seconds_of(cloud) + points["time"].astype(float), times[0], times[-1])
        turn, place = Slerp(times, turns)(at), np.column_stack([np.interp(at, times, axis) for axis in places.T])
        assert off_the_walls(turn.apply(xyz(points)) + place) < 2e-3
        assert off_the_walls(turn[0].apply(xyz(points)) + place[0]) > 0.5
        assert np.abs(turn.apply(xyz(points, ("nx", "ny", "nz")))).max(axis=1) == pytest.approx(1, abs=1e-5)


def test_las_and_kitti_have_the_sensors_motion_taken_out(drive, tmp_path):
    las = laspy.read(*export(drive, tmp_path / "drive.las"))
    assert len(las) == 3 * COLUMNS * len(ELEVATIONS_DEG)
    assert off_the_walls(las.xyz) < 2e-3
    assert np.unique(las.gps_time) == pytest.approx(0.05 + (np.arange(3 * COLUMNS) + 0.5) / COLUMNS / 10)
    assert las.intensity == pytest.approx(25600 * las.reflectivity, abs=0.51)
    assert (set(las.classification), set(las.path)) == ({50}, {1})
    (folder,) = export(drive, tmp_path / "drive.kitti")
    first = np.array(json.loads((folder / "tof_restir.json").read_text())["sequences"]["00"]["to_world"])
    pose = first[:3] @ np.vstack([np.loadtxt(folder / "poses" / "00.txt")[2].reshape(3, 4), (0, 0, 0, 1)])
    scan = np.fromfile(folder / "sequences" / "00" / "velodyne" / "000002.bin", "<f4").reshape(-1, 4)
    assert off_the_walls(scan[:, :3] @ pose[:, :3].T + pose[:, 3]) < 2e-3
    assert set(np.fromfile(folder / "sequences" / "00" / "labels" / "000002.label", "<u4")) == {1 << 16 | 50}


def test_a_lidars_png_is_its_range_image(drive, tmp_path):
    with Image.open(*export(drive / "frame_0002.exr", tmp_path / "range.png")) as image:
        assert np.array(image) == pytest.approx(1000 * read(drive / "frame_0002.exr")["Return_0"], abs=0.51)


def test_sweeps_that_overlap_get_a_warning(drive, tmp_path):
    with pytest.warns(UserWarning, match="overlap in time"):
        export(drive, tmp_path / "fast.mcap", fps=24, start_time_s=1)
    assert (np.diff(transforms_to(read_bag(tmp_path / "fast.mcap"), "lidar")[0]) > 0).all()


def test_returns_count_from_the_nearest_and_objects_keep_their_numbers(scene, tmp_path):
    """In frame 3 a board takes the edge of the level beam that is 2 degrees to the left, and so its weaker echo."""
    build_room()
    board = add("cube", size=1, location=(8, 8 * np.tan(np.radians(2)) + 0.07, 0), scale=(0.01, 0.1, 0.5))
    board.name, board.pass_index = "Board", 81
    for number in (1, 2):
        board.hide_render = number == 1
        board.keyframe_insert("hide_render", frame=number)
    bpy.data.objects["Room"].name = "Walls"
    frames = rendered(tmp_path, SENSOR + "divergence_mrad = 6\nreturns = 2\n", "1-3", "--step", 2, "--samples", 64)
    assert read(frames / "frame_0003.exr")["Return_1"].max() == pytest.approx(8, abs=0.05)
    points, header = read_ply(*export(frames, tmp_path / "edge.ply"))
    both = points[(points["frame"] == 3) & (points["row"] == 1) & (points["column"] == 44)]
    assert both["range"] == pytest.approx([10, 8], abs=0.05)
    assert both[["return_number", "number_of_returns", "label", "object"]].tolist() == [(2, 2, 50, 1), (1, 2, 81, 2)]
    assert set(points["object"][points["label"] == 50]) == {1}
    assert 'comment object 1 "Walls"\ncomment object 2 "Board"' in header
    las = laspy.read(*export(frames, tmp_path / "edge.las"))
    assert np.array_equal(las.return_number, points["return_number"])
    assert list(las.header.number_of_points_by_return[:2]) == list(np.bincount(points["return_number"])[1:])
