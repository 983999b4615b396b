"""Calibrated lenses and panoramas, held to OpenCV."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scenes import CUBE, MATTE, MIRROR, OPEN_GATE, SHEET, lamp, render

from tof_restir import InputError, Sensor, load_sensor, point_cloud, read, save_sensor, with_lens
from tof_restir.tof_restir_addon.cli.main import main
from tof_restir.tof_restir_addon.io.exr import write_exr
from tof_restir.tof_restir_addon.scene.assembly import Part, assemble, placed
from tof_restir.tof_restir_addon.scene.model import Light
from tof_restir.tof_restir_addon.scene.projection import Equirectangular
from tof_restir.tof_restir_addon.sensor.lens import Lens

cv2 = pytest.importorskip("cv2")

INTRINSICS = (30.0, 32.0, 21.3, 14.1)
MATRIX = np.array([[30.0, 0, 21.3], [0, 32.0, 14.1], [0, 0, 1]])
LENSES = {
    "none": ("pinhole", (0.0, 0.0, 0.0, 0.0)),
    "plumb bob": ("pinhole", (-0.2, 0.05, 0.004, -0.003, -0.005)),
    "all 14": ("pinhole", (0.5, -0.02, 0.002, 0.001, 0.01, 0.6, 0.02, 0.01, 0.003, -0.001, 0.002, 0.001, 0.03, -0.02)),
    "fisheye": ("fisheye", (-0.05, 0.02, -0.004, 0.001)),
}
LENS = Lens("Camera", placed(), 1.0, (8, 8))


def sensor_with(name, **keys):
    model, distortion = LENSES[name]
    return replace(
        OPEN_GATE, resolution=(40, 30), intrinsics=INTRINSICS, distortion=distortion, lens_model=model, **keys
    )


def by_opencv(name, points):
    model, distortion = LENSES[name]
    seen = (np.array(points, float) * (1, -1, -1))[:, None]
    project = (cv2.fisheye if model == "fisheye" else cv2).projectPoints
    return project(seen, np.zeros(3), np.zeros(3), MATRIX, np.array(distortion))[0][:, 0]


def before_wall(sensor, *parts, lights=(), surface=MATTE):
    return assemble([Part(SHEET, surface, placed((0, 0, -2), 50.0)), *parts], LENS.camera_for(sensor), lights)


@pytest.mark.parametrize("name", LENSES)
def test_each_pixels_point_projects_back_to_it(name, tmp_path):
    sensor = sensor_with(name, source="flood")
    frame = read(write_exr(tmp_path / "a.exr", {"Layer": render(before_wall(sensor), sensor, samples=1)}))
    points = point_cloud(frame)
    assert points[:, 2] == pytest.approx(-2, abs=1e-4) and frame["Steady"].all()
    assert by_opencv(name, points) == pytest.approx(np.indices((30, 40))[::-1].reshape(2, -1).T, abs=1e-3)


def test_another_resolution_keeps_the_view():
    sensor = sensor_with("plumb bob")
    assert LENS.camera_for(replace(sensor, resolution=(8, 6))).frustum == LENS.camera_for(sensor).frustum


def pixel_solid_angle(name, point):
    direction = np.array(point) / np.linalg.norm(point)
    across = np.linalg.svd(direction[None])[2][1:]
    slopes = [
        np.subtract(*by_opencv(name, [direction + 1e-4 * side, direction - 1e-4 * side])) / 2e-4 for side in across
    ]
    return 1 / abs(np.linalg.det(slopes))


def assert_one_pixel_holds(image, name, point, intensity):
    column, row = by_opencv(name, [point])[0].round().astype(int)
    assert np.count_nonzero(image) == 1
    assert image[row, column] == pytest.approx(
        intensity / np.dot(point, point) / pixel_solid_angle(name, point), rel=5e-3
    )


@pytest.mark.parametrize("name", LENSES)
def test_a_lasers_spot_and_a_glint_land_where_opencv_puts_them(name):
    sensor, spot = sensor_with(name), (-1.0, 0.62, -2.0)
    scene = before_wall(sensor, lights=[Light("laser", placed((*spot[:2], 0)), 1.0)])
    assert_one_pixel_holds(render(scene, sensor)["Steady"], name, spot, 0.7 / np.pi * 2 / np.linalg.norm(spot))
    scene = before_wall(sensor, lights=[lamp((1.9, -1.2, 0))], surface=MIRROR)
    assert_one_pixel_holds(render(scene, sensor)["Steady"], name, (1.9, -1.2, -4), 0.9)


def test_a_confocal_scan_follows_the_lens():
    sensor = replace(sensor_with("plumb bob", source="confocal"), resolution=(8, 6))
    assert render(before_wall(sensor), sensor, samples=1)["Steady"].all()


def test_pixels_beyond_a_fold_of_the_distortion_see_nothing():
    sensor = replace(sensor_with("none", source="flood"), distortion=(-0.5, 0, 0, 0))
    frame = render(before_wall(sensor), sensor, samples=2, fog_visibility_m=50.0)
    assert frame["Range"][14, 21] == pytest.approx(2, rel=1e-3) and frame["Range"][0, 0] == frame["Steady"][0, 0] == 0
    assert point_cloud(frame)[:, 2] == pytest.approx(-2, abs=1e-3)


def test_an_equirectangular_camera_sees_and_lights_all_around():
    lens = replace(
        LENS, resolution=(128, 64), projection=Equirectangular(), frustum=(-np.pi, np.pi, -np.pi / 2, np.pi / 2)
    )
    sensor = replace(OPEN_GATE, source="flood")
    frame = render(assemble([Part(CUBE, MATTE)], lens.camera_for(sensor)), sensor, max_bounces=1, samples=16)
    assert np.abs(point_cloud(frame)).max(axis=1) == pytest.approx(np.ones(8192), abs=1e-5)
    assert frame["Steady"] == pytest.approx(0.7 / np.pi * 100 / (4 * np.pi) / frame["Range"] ** 3, rel=0.06)


def test_vignetting_follows_its_power_of_the_cosine():
    plain, dimmed = (
        render(before_wall(s), s) for s in (sensor_with("none", source="flood", vignetting=v) for v in (0, 4))
    )
    assert dimmed["Gate_000"] == pytest.approx(plain["Gate_000"] * (2 / plain["Range"]) ** 4, rel=2e-3)


ROS_YAML = """image_width: 40
image_height: 30
camera_name: ir
camera_matrix:
  rows: 3
  cols: 3
  data: [30., 0., 21.3,
         0., 32., 14.1, 0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [-2e-1, 0.05, 0.004, -0.003, -0.005]}
"""
ROS_TOPIC = """header:
  frame_id: "ir"
height: 30
width: 40
distortion_model: "plumb_bob"
D: [-0.2, 0.05, 0.004, -0.003, -0.005]
K: [30.0, 0.0, 21.3, 0.0, 32.0, 14.1, 0.0, 0.0, 1.0]
roi:
  height: 0
  width: 0
---
"""
ROS_INI = """# oST version 5.0 parameters

[image]

width
40

height
30

[narrow_stereo]

camera matrix
30.0 0.0 21.3
0.0 32.0 14.1
0.0 0.0 1.0

distortion
-0.2 0.05 0.004 -0.003 -0.005

rectification
1 0 0
"""
KALIBR = """cam0:
  camera_model: pinhole
  intrinsics: [30, 32, 21.3, 14.1]
  distortion_model: equidistant
  distortion_coeffs: [-0.05, 0.02, -0.004, 0.001]
  resolution: [40, 30]
"""


@pytest.mark.parametrize("suffix", ["yml", "xml", "json", "npz"])
def test_opencvs_own_files_are_read(suffix, tmp_path):
    path, distortion = tmp_path / f"camera.{suffix}", np.array([LENSES["plumb bob"][1]])
    if suffix == "npz":
        np.savez(path, mtx=MATRIX, dist=distortion, image_size=(40, 30))
    else:
        file = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
        for name, value in {
            "image_width": 40,
            "image_height": 30,
            "camera_matrix": MATRIX,
            "distortion_coefficients": distortion,
        }.items():
            file.write(name, value)
        file.release()
    assert with_lens(OPEN_GATE, path) == sensor_with("plumb bob")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [ROS_YAML, ROS_TOPIC, ROS_INI, KALIBR], ids=["yaml", "topic", "ini", "kalibr"])
def test_ross_files_are_read(text, encoding, tmp_path):
    (tmp_path / "a").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert with_lens(OPEN_GATE, tmp_path / "a") == sensor_with("fisheye" if text is KALIBR else "plumb bob")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no camera matrix"),
        (ROS_YAML.replace("plumb_bob", "double_sphere"), "none of OpenCV's"),
        (ROS_YAML.replace("21.3", "wide"), "wide"),
        (ROS_YAML.replace("30., 0.,", "0, 0,"), "focal lengths"),
        (json.dumps({"K": MATRIX.T.tolist(), "D": [0]}), "camera matrix is not"),
        (json.dumps({"K": MATRIX.tolist()}), "no distortion"),
        ("a: [", "no calibration"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, cause, tmp_path):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=cause):
        with_lens(Sensor(), tmp_path / "a")


def test_the_command_and_blender_import_a_lens(scene, tmp_path):
    import bpy
    from blender_scenes import floor_scene

    from tof_restir.tof_restir_addon.blender.properties.values import sensor_of

    (tmp_path / "a.yaml").write_text(ROS_YAML)
    save_sensor(OPEN_GATE, tmp_path / "a.toml")
    assert (
        main(
            [
                "calibrate",
                str(tmp_path / "a.toml"),
                "--lens",
                str(tmp_path / "a.yaml"),
                "--output",
                str(tmp_path / "b.toml"),
            ]
        )
        == 0
    )
    assert load_sensor(tmp_path / "b.toml") == sensor_with("plumb bob")
    floor_scene()
    bpy.ops.tof_restir.import_lens(filepath=str(tmp_path / "a.yaml"))
    sensor = sensor_of(scene.camera.data)
    assert (sensor.intrinsics, sensor.distortion) == (INTRINSICS, LENSES["plumb bob"][1])
