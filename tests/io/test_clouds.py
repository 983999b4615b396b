"""Exports of depth cameras. They look at the floor z = 0, so every format must put its points there."""

import json
import shutil
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import bpy
import cv2
import laspy
import numpy as np
import OpenEXR
import pytest
from blender_scenes import add, add_camera
from clouds import placement, points_of, read_bag, read_pcd, read_ply, run, seconds_of, transforms_to, xyz
from PIL import Image
from scipy.spatial.transform import Rotation

import tof_restir
from tof_restir import InputError, export, read
from tof_restir.tof_restir_addon.io.clouds.bag import ros_name
from tof_restir.tof_restir_addon.io.clouds.trajectory import Trajectory, quaternion_of
from tof_restir.tof_restir_addon.io.exr import write_exr

RELEASED = Path(__file__).parents[1] / "data" / "format_1" / "frame_0001.exr"
PIXELS = 16 * 12
CW = '[source]\ntype = "flood"\n[measurement]\ntype = "cw"\nfrequencies_mhz = [10]\nphases = 4\n'
LENS = """[camera]
resolution = [16, 12]
intrinsics = [20, 21, 7.1, 6.2]
distortion = [-0.2, 0.05, 0.01, -0.02, 0, 0.03]
"""


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """Frames 1 to 3 at 10 a second of 'Front', which drives along x at 5 m/s, and 1 and 3 of the still 'Side.001'."""
    folder = tmp_path_factory.mktemp("rig")
    tof_restir.register()
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.context.scene.render.fps = 10
    add("plane", size=100).pass_index = 40
    add_camera((1, 2, 3), "Side.001").rotation_euler = (0.3, -0.2, 2.0)
    front = add_camera((0, 0, 4), "Front")
    front.rotation_euler = (0.4, 0.1, -1.0)
    for number in (1, 2, 3):
        front.location.x = number / 2
        front.keyframe_insert("location", frame=number)
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "rig.blend"))
    (folder / "front.toml").write_text(f"format = 1\n{CW}")
    (folder / "side.toml").write_text(f"format = 1\n{CW}{LENS}")
    front = ("--camera", "Front", "--sensor", folder / "front.toml", "--step", 1)
    side = ("--camera", "Side.001", "--sensor", folder / "side.toml", "--step", 2)
    shared = ("--frames", "1-3", "--resolution", "16x12", "--samples", 16, "--device", "cpu")
    assert run("render", folder / "rig.blend", *front, *side, *shared, "--output", folder / "out") == 0
    return folder / "out"


def changed(frame, number, shift=(0, 0, 0), **metadata):
    pose = np.array(frame.metadata["camera"]["pose"])
    pose[:3, 3] += shift
    camera = frame.metadata["camera"] | {"pose": pose.tolist()}
    return replace(frame, metadata=frame.metadata | {"frame": number, "camera": camera} | metadata)


def test_each_camera_of_a_batch_gets_its_folder_its_sensor_and_its_own_noise(rig):
    files = sorted(path.relative_to(rig).as_posix() for path in rig.rglob("*.exr"))
    assert files == [f"Front/frame_000{n}.exr" for n in (1, 2, 3)] + [f"Side.001/frame_000{n}.exr" for n in (1, 3)]
    front, side = read(rig / files[0]), read(rig / files[-1])
    assert (front.sensor.distortion, side.sensor.distortion[0]) == (None, -0.2)
    assert (front.metadata["seed"], side.metadata["seed"], side.metadata["fps"]) == (0, 1, 10)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--camera Front --camera Sied.001", "Side.001"),
        ("--camera Front --camera Front", "share the folder"),
        ("--camera Front --sensor cw --sensor gated", "--sensor is given 2 times"),
        ("--camera Front --camera Side.001 --sensor cw --sensor gated --set phases=3", "camera 'Side.001'"),
    ],
)
def test_a_batch_with_one_bad_camera_renders_none(rig, tmp_path, capsys, flags, message):
    assert run("render", rig.parent / "rig.blend", *flags.split(), "--output", tmp_path / "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["rig.mcap", "rig.rosbag2"])
def test_a_bag_has_each_sensors_points_in_its_own_frame_and_on_one_clock(rig, tmp_path, name):
    assert run("export", rig, "--to", tmp_path / name, "--pass", "Range") == 0
    assert [(path.name, path.is_file()) for path in tmp_path.iterdir()] == [(name, name.endswith("mcap"))]
    topics = read_bag(tmp_path / name)
    for sensor, times in (("front", [0.1, 0.2, 0.3]), ("side_001", [0.1, 0.3])):
        assert [seconds_of(cloud) for cloud in topics[f"/{sensor}/points"]] == pytest.approx(times)
        for cloud, pose, *tf in zip(
            topics[f"/{sensor}/points"], topics[f"/{sensor}/pose"], *transforms_to(topics, sensor), strict=True
        ):
            points, (place, turn) = points_of(cloud), placement(pose.pose.position, pose.pose.orientation)
            assert (cloud.header.frame_id, pose.header.frame_id, len(points)) == (sensor, "map", PIXELS)
            assert points.dtype.names == ("x", "y", "z", "intensity", "ring", "time")
            assert points["x"].min() > 2
            assert min(points["y"][0], points["z"][0]) > 0  # the top left pixel
            assert (turn.apply(xyz(points)) + place)[:, 2] == pytest.approx(0, abs=1e-4)
            assert (tf[0], *tf[1], *tf[2].as_quat()) == pytest.approx((seconds_of(cloud), *place, *turn.as_quat()))
    assert transforms_to(topics, "front")[1][:, 0] == pytest.approx([0.5, 1.0, 1.5])


@pytest.mark.parametrize("lens", ["plumb_bob", "rational_polynomial", "equidistant", "panorama"])
def test_opencv_projects_a_bags_points_onto_their_pixels_and_depths(rig, tmp_path, scene, lens):
    frame = read(rig / ("Front" if lens == "plumb_bob" else "Side.001") / "frame_0001.exr")
    if lens in ("equidistant", "panorama"):
        add("plane", size=100)
        camera, sensor = add_camera().data, tof_restir.Sensor(measurement="cw", source="flood", resolution=(16, 12))
        camera.type, camera.panorama_type, camera.fisheye_lens = "PANO", "FISHEYE_EQUISOLID", 20
        if lens == "equidistant":
            sensor = replace(sensor, lens_model="fisheye", intrinsics=(9, 10, 7.2, 5.9), distortion=(0.1, -0.02))
        frame = tof_restir.Simulation(sensor=sensor).render()
    export(frame, tmp_path / "lens.mcap", range_pass="Range", fields=["row", "column"])
    topics = read_bag(tmp_path / "lens.mcap")
    (cloud,), (info,), (image,) = (
        next(messages for topic, messages in topics.items() if topic.endswith(end)) for end in ("points", "info", "raw")
    )
    assert info.distortion_model == lens.replace("panorama", "equidistant")
    assert (info.width, info.height, image.width, image.height, image.encoding) == (16, 12, 16, 12, "32FC1")
    points = points_of(cloud)
    optical = transforms_to(topics, image.header.frame_id)[2][0].inv().apply(xyz(points))
    project = cv2.fisheye.projectPoints if info.distortion_model == "equidistant" else cv2.projectPoints
    pixels = project(optical[:, None], np.zeros(3), np.zeros(3), info.k.reshape(3, 3), info.d)[0][:, 0]
    assert pixels == pytest.approx(xyz(points, ("column", "row")), abs=1e-3)
    assert image.data.view("<f4") == pytest.approx(optical[:, 2], rel=1e-5)


def test_las_ply_and_pcd_hold_the_sensed_points_of_all_frames_in_the_world(rig, tmp_path):
    for suffix in ("las", "ply", "pcd"):
        assert run("export", rig, "--to", tmp_path / f"all.{suffix}") == 0
    las, (ply, header), (pcd, _) = (
        laspy.read(tmp_path / "all.las"),
        read_ply(tmp_path / "all.ply"),
        read_pcd(tmp_path / "all.pcd"),
    )
    frames = [read(path) for path in sorted(rig.rglob("*.exr"), key=lambda path: (path.name, path))]
    expected = np.concatenate([tof_restir.point_cloud(frame, "SensorRange") for frame in frames])
    for points in (las.xyz, xyz(ply), xyz(pcd)):
        assert points == pytest.approx(expected, abs=1e-4)
    assert (str(las.header.version), las.header.point_format.id) == ("1.4", 6)
    assert las.header.mins == pytest.approx(expected.min(axis=0), abs=1e-4)
    for times in (las.gps_time, ply["time"], pcd["time"]):
        assert times[::PIXELS] == pytest.approx([0.1, 0.1, 0.2, 0.3, 0.3])
    assert list(las.point_source_id[::PIXELS]) == list(ply["sensor"][::PIXELS]) == [0, 1, 0, 0, 1]
    assert 'comment sensor 1 "Side.001"' in header
    assert json.loads(las.evlrs[0].record_data)["sensor"] == {"0": "Front", "1": "Side.001"}
    assert {*las.classification, *ply["label"], *pcd["label"]} == {40}
    amplitudes = np.concatenate([frame["Amplitude"].ravel() for frame in frames])
    assert (las.raw_intensity == amplitudes).all()
    assert np.percentile(las.intensity[:PIXELS], 99) == pytest.approx(25600, abs=1)
    assert xyz(ply, ("nx", "ny", "nz")) == pytest.approx(np.tile((0, 0, 1), (len(ply), 1)), abs=1e-6)


def test_far_from_the_origin_las_and_ply_keep_a_tenth_of_a_millimetre_and_pcd_warns(rig, tmp_path):
    near, shift = read(rig / "Front" / "frame_0001.exr"), np.array([5e5, 5.4e6, 300])
    far, expected = changed(near, 1, shift), tof_restir.point_cloud(near, "SensorRange")
    assert laspy.read(*export(far, tmp_path / "far.las")).xyz - shift == pytest.approx(expected, abs=1e-4)
    assert xyz(read_ply(*export(far, tmp_path / "far.ply"))[0]) - shift == pytest.approx(expected, abs=1e-4)
    with pytest.warns(UserWarning, match="rounded by a millimetre"):
        export(far, tmp_path / "far.pcd")
    with pytest.raises(InputError, match="one LAS file cannot hold"):
        export([near, changed(far, 2)], tmp_path / "both.las")


def test_a_file_for_each_frame_may_be_in_the_sensors_space(rig, tmp_path):
    paths = export(rig, tmp_path / "scan_##.pcd", space="sensor", range_pass="Range", frames=[3])
    assert paths == [tmp_path / "Front" / "scan_03.pcd", tmp_path / "Side.001" / "scan_03.pcd"]
    points, header = read_pcd(paths[0])
    *place, w, x, y, z = map(float, header["VIEWPOINT"])
    turn = Rotation.from_quat([x, y, z, w])
    assert (turn.apply(xyz(points)) + place)[:, 2] == pytest.approx(0, abs=1e-4)
    assert turn.apply(xyz(points, ("normal_x", "normal_y", "normal_z")))[:, 2] == pytest.approx(1)


def test_kittis_poses_bring_each_scan_into_the_first_ones_frame(rig, tmp_path):
    assert run("export", rig, "--to", tmp_path / "set", "--format", "kitti", "--pass", "Range") == 0
    sequence = tmp_path / "set" / "sequences" / "00"
    poses = np.loadtxt(tmp_path / "set" / "poses" / "00.txt").reshape(3, 3, 4)
    assert poses[0] == pytest.approx(np.eye(3, 4))
    assert np.loadtxt(sequence / "times.txt") == pytest.approx([0, 0.1, 0.2])
    scan = np.fromfile(sequence / "velodyne" / "000002.bin", "<f4").reshape(PIXELS, 4)
    first = np.array(json.loads((tmp_path / "set" / "tof_restir.json").read_text())["sequences"]["00"]["to_world"])
    world = (scan[:, :3] @ poses[2, :, :3].T + poses[2, :, 3]) @ first[:3, :3].T + first[:3, 3]
    assert world == pytest.approx(tof_restir.point_cloud(read(rig / "Front" / "frame_0003.exr")), abs=1e-5)
    assert 0 < scan[:, 3].min() < scan[:, 3].max() == 1
    assert list(np.fromfile(sequence / "labels" / "000002.label", "<u4")) == [40] * PIXELS
    assert len(list((sequence.with_name("01") / "velodyne").iterdir())) == 2


def test_a_png_holds_millimetres_along_the_view_axis_and_never_wraps(rig, tmp_path):
    paths, depth = (
        export(rig / "Front", tmp_path / "depth.png", range_pass="Range"),
        read(rig / "Front" / "frame_0002.exr")["Depth"],
    )
    assert [path.name for path in paths] == [f"depth_000{n}.png" for n in (1, 2, 3)]
    image = cv2.imread(str(paths[1]), cv2.IMREAD_UNCHANGED)
    assert image.dtype == np.uint16
    assert image == pytest.approx(1000 * depth, abs=0.51)
    with pytest.warns(UserWarning, match="do not fit 16 bits"):
        export(rig / "Front" / "frame_0002.exr", tmp_path / "fine.png", range_pass="Range", depth_scale=15000)
    with Image.open(tmp_path / "fine.png") as fine:
        assert np.array(fine) == pytest.approx(np.where(depth * 15000 < 65535, depth * 15000, 0), abs=0.6)
        assert json.loads(fine.text["tof_restir"])["depth_scale"] == 15000


def test_a_released_file_exports_its_noisy_range_and_a_guessed_rate_is_said(tmp_path):
    frame = read(RELEASED)
    points, _ = read_ply(*export(RELEASED.parent, tmp_path / "old.ply"))
    assert (points["range"] == frame["NoisySensorRange"].ravel()).all()
    with pytest.warns(UserWarning, match="24 a second"):
        export([frame, changed(frame, 2)], tmp_path / "old.mcap")
    export([frame, changed(frame, 2)], tmp_path / "old.las", fps=5, start_time_s=1e9)
    assert np.unique(laspy.read(tmp_path / "old.las").gps_time) - 1e9 == pytest.approx([0.2, 0.4], abs=1e-6)


def test_a_bag_that_would_begin_before_its_clock_is_delayed(rig, tmp_path):
    frames = [changed(read(rig / "Front" / "frame_0001.exr"), number) for number in (-1, 0)]
    with pytest.warns(UserWarning, match="1 s ahead"):
        export(frames, tmp_path / "early.mcap")
    assert list(map(seconds_of, read_bag(tmp_path / "early.mcap")["/front/points"])) == pytest.approx([0.9, 1.0])


@pytest.mark.parametrize("name", ["a.mcap", "a.las", "a.ply", "a.kitti"])
def test_a_frame_without_points_gives_an_empty_cloud_and_a_warning(tmp_path, name):
    frame = read(RELEASED)
    frame["NoisySensorRange"][:] = 0
    with pytest.warns(UserWarning, match="no points"):
        assert export(frame, tmp_path / name)[0].exists()


@pytest.mark.parametrize("name", ["a.las", "a.kitti", "a.rosbag2", "a_#.ply"])
def test_nothing_is_replaced_unasked_or_by_an_export_that_fails(rig, tmp_path, capsys, name):
    def content():
        return {path: path.is_file() and path.read_bytes() for path in (tmp_path / "to").rglob("*")}

    command = ("export", shutil.copytree(rig / "Front", tmp_path / "frames"), "--to", tmp_path / "to" / name)
    assert run(*command, "--pass", "Range") == 0
    before = content()
    assert run(*command) == 2
    assert "--overwrite" in capsys.readouterr().err
    last = tmp_path / "frames" / "frame_0003.exr"
    last.write_bytes(last.read_bytes()[:-200])
    assert run(*command, "--overwrite") == 2
    assert "frame_0003.exr" in capsys.readouterr().err
    assert content() == before
    assert run(*command, "--overwrite", "--frames", "1-2") == 0
    assert content() != before


def test_a_folder_with_a_users_own_files_is_never_replaced(rig, tmp_path):
    (folder,) = export(rig, tmp_path / "set.kitti")
    for own in (folder / "notes.txt", folder / "sequences" / "00" / "predictions"):
        own.touch()
        with pytest.raises(InputError, match="never replaced"):
            export(rig, folder, overwrite=True)
        own.unlink()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nowhere --to a.las", "no folder or file"),
        ("empty --to a.las", "no rendered frames"),
        ("twice --to a.las", "both frame 1"),
        ("rates --to a.mcap", "not on one clock"),
        ("frames --to a.xyz", ".mcap, .las"),
        ("frames --to a.las --format kitti", "must end in"),
        ("frames --to a.las --space sensor", "no choice of space"),
        ("frames --to a.ply --space sensor", "cloud_####.ply"),
        ("frames --to a.ply --fields rign", "ring"),
        ("frames --to a.ply --pass Steady", "no range pass"),
        ("frames --to a.ply --frames 7-9", "from 1 to 3"),
        ("frames --to a.ply --fps 0", "frame rate"),
        ("frames --to a.mcap --start-time 3e9", "beyond ROS's clock"),
        ("frames --to a_#.kitti", "takes no #"),
        ("frames --to frames/frame_0001.exr/a.ply", "cannot write"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(rig, tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    for name in ("frames", "twice", "rates"):
        shutil.copytree(rig / "Front", name)
    Path("empty").mkdir()
    shutil.copy("twice/frame_0001.exr", "twice/frame_0001.new.exr")
    write_exr(Path("rates/frame_0004.exr"), {"ViewLayer": changed(read("rates/frame_0001.exr"), 4, fps=30)})
    before = set(tmp_path.rglob("*"))
    assert run("export", *arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert set(tmp_path.rglob("*")) == before


def test_blenders_own_exr_files_are_left_out(rig, tmp_path):
    shutil.copytree(rig / "Front", tmp_path / "out" / "tof_restir")
    OpenEXR.File({}, {"R": np.ones((2, 2), np.float32)}).write(str(tmp_path / "out" / "0001.exr"))
    with pytest.warns(UserWarning, match="another program"):
        assert len(read_ply(*export(tmp_path / "out", tmp_path / "a.ply"))[0]) == 3 * PIXELS


@pytest.mark.parametrize(("package", "name"), [("rosbags", "a.mcap"), ("laspy", "a.las")])
def test_a_missing_package_is_named_with_its_install_command(tmp_path, monkeypatch, capsys, package, name):
    monkeypatch.setitem(sys.modules, package, None)
    assert run("export", RELEASED, "--to", tmp_path / name) == 2
    assert f"-m pip install {package}" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["a.mcap", "a.las", "a.ply", "a.kitti"])
def test_a_long_sequence_takes_no_more_memory_than_a_short_one(rig, tmp_path, name):
    small = read(rig / "Front" / "frame_0001.exr")
    others = {key: np.repeat(np.repeat(image, 8, 0), 8, 1) for key, image in small.others.items()}

    def peak(count):
        frames = (
            changed(replace(small, others={key: image.copy() for key, image in others.items()}), 1 + number)
            for number in range(count)
        )
        tracemalloc.start()
        try:
            export(frames, tmp_path / str(count) / name)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(6) * 1.2 > peak(24)


def test_blenders_operator_exports_the_scenes_own_frames(rig, scene, tmp_path):
    scene.tof_restir.output_folder = str(rig)
    assert bpy.ops.tof_restir.export_clouds(filepath=str(tmp_path / "a.las"), true_range=True) == {"FINISHED"}
    assert laspy.read(tmp_path / "a.las").xyz[:, 2] == pytest.approx(np.zeros(5 * PIXELS), abs=1e-4)
    bpy.ops.tof_restir.export_clouds(filepath=str(tmp_path / "a"), format="pcd", source=str(rig / "Front"))
    assert len(read_pcd(tmp_path / "a.pcd")[0]) == 3 * PIXELS
    with pytest.raises(RuntimeError, match="exists"):
        bpy.ops.tof_restir.export_clouds(filepath=str(tmp_path / "a.las"))


def test_poses_are_interpolated_along_the_shortest_turn():
    turns = Rotation.concatenate([Rotation.random(20, random_state=1), Rotation.from_rotvec(np.pi * np.eye(3))])
    for turn in turns:
        assert abs(quaternion_of(turn.as_matrix()) @ turn.as_quat()) == pytest.approx(1)
    poses, step = np.tile(np.eye(4), (3, 1, 1)), np.array([0.3, -1.0, 2.0])
    for index, pose in enumerate(poses):
        pose[:3] = np.column_stack([(turns[0] * Rotation.from_rotvec(index * step)).as_matrix(), index * step])
    for time in (-0.2, 0.3, 1.0, 1.6, 2.1):
        expected = np.column_stack([(turns[0] * Rotation.from_rotvec(time * step)).as_matrix(), time * step])
        assert Trajectory(np.arange(3.0), poses).at(time)[:3] == pytest.approx(expected)


def test_any_cameras_name_becomes_one_that_ros_takes():
    names = {"Caméra arrière.001": "camera_arriere_001", "3D": "sensor_3d", "カメラ": "sensor", "Map": "sensor_map"}
    assert {name: ros_name(name) for name in names} == names
