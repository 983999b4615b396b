"""Continuous-wave cameras, detectors and point clouds."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from blender_scenes import f12, floor_scene
from PIL import Image
from scenes import MATTE, OPEN_GATE, SHEET, block, box_scene, lamp, render, wall_scene

import tof_restir
from tof_restir import InputError, Sensor, add_noise, load_sensor, point_cloud
from tof_restir.tof_restir_addon.cli.main import main
from tof_restir.tof_restir_addon.io.exr import write_exr
from tof_restir.tof_restir_addon.scene.assembly import Part, assemble, looking_at, perspective, placed

C = 299.792458  # m/µs


def cw(*frequencies, phases=4, **others):
    return Sensor(measurement="cw", frequencies_mhz=frequencies, phases=phases, **others)


def test_a_lone_wall_reads_its_range_within_a_millimetre():
    frame = render(wall_scene(2.0, size=32, fov_deg=40), cw(20, 100), samples=128)
    assert np.abs(frame["SensorRange"] - frame["Range"]).max() < 1e-3
    assert frame["SensorValid"].all()
    assert frame["Amplitude"] == pytest.approx(frame["Steady"], rel=1e-3)


def test_one_frequency_wraps_at_c_over_2f():
    assert render(wall_scene(3.5), cw(50))["SensorRange"][4, 4] == pytest.approx(3.5 - C / 100, abs=1e-3)


@pytest.mark.parametrize("distance", [0.5, 1.25, 4.4, 9.37, 13.0, 18.0, 19.5])
def test_the_kinect_v2_frequencies_unwrap_to_18_m(distance):
    sensor = replace(load_sensor("kinect_v2"), detector="none", source="scene")
    assert render(wall_scene(distance), sensor)["SensorRange"][4, 4] == pytest.approx(distance % (C / 16), abs=1e-3)


def test_a_pixel_without_light_is_not_valid():
    frame = render(wall_scene(3.0, pose=placed(linear=0.2), fov_deg=30), cw(20, 100))
    assert frame["SensorValid"][4, 4] == 1
    assert frame["SensorValid"][0, 0] == frame["SensorRange"][0, 0] == 0


def test_raw_frames_are_the_fourier_transform_of_a_fine_histogram():
    scene = box_scene(block(), size=8)
    raw = render(scene, cw(30, 90, phases=3), samples=2048)
    fine = render(scene, Sensor(measurement="transient", bin_width_m=0.01, bins=2000), samples=2048)
    for f, frequency in enumerate((30, 90)):
        for k in range(3):
            expected = fine.measurement @ (1 + np.cos(2 * np.pi * (frequency * fine.axis / C - k / 3))) / 2
            assert np.abs(raw[f"Raw_{f}_{k}"] - expected).sum() < 0.01 * expected.sum()


def test_a_concave_corner_reads_too_far_and_true_with_one_bounce():
    walls = [
        Part(SHEET, pose=placed((0, 0, 1), np.array([[0, 0, 1], [0, 1, 0], [1, 0, 0]]))),
        Part(SHEET, pose=placed((1, 0, 0))),
    ]
    scene = assemble(walls, perspective(looking_at((2, 0, 2), (0, 0, 0)), (32, 32), 15), [lamp((2, 0, 2))])
    many, one = (render(scene, cw(20), samples=128, max_bounces=bounces) for bounces in (6, 1))
    assert (many["SensorRange"] > many["Range"]).all() and (many["SensorRange"] - many["Range"]).mean() > 0.05
    assert np.abs(one["SensorRange"] - one["Range"]).max() < 1e-3


def test_direct_and_indirect_light_come_apart_on_request():
    scene, sensor = box_scene(block()), Sensor(center_m=(4.5, 5.5), width_m=0.1, split_direct=True)
    frame = render(scene, sensor, samples=128, method="restir")
    assert frame["DirectGate"] + frame["IndirectGate"] == pytest.approx(frame["Gate"], abs=1e-7)
    assert frame["DirectGate_000"].sum() == pytest.approx(
        render(scene, sensor, samples=128, max_bounces=1)["Gate_000"].sum(), rel=0.01
    )
    assert frame["IndirectGate"].min() >= 0 and frame["IndirectGate_001"].sum() > 0.1 * frame["Gate_001"].sum()


# Worked by hand: π/(4·2²) sr x (10 µm)² x 0.5 x 1 ms / (hc / 1000 nm).
LENS = {"f_number": 2.0, "pixel_pitch_um": 10.0, "efficiency": 0.5, "exposure_ms": 1.0, "wavelength_nm": 1000.0}
ELECTRONS = 49_422.3


def detected(radiance, sensor, pixels=40_000):
    image = np.broadcast_to(np.array(radiance, np.float32)[:, None, None], (len(radiance), 4, pixels // 4))
    return sensor.detector_kind.detect(image.copy(), np.random.default_rng(0)).reshape(len(radiance), -1).astype(float)


def test_noise_has_the_stated_mean_and_variance():
    sensor = Sensor(
        detector="integrating", width_m=C * 0.1, pulses=1000, ambient_radiance=0.02, read_noise_e=12.0, **LENS
    )
    (electrons,) = detected([0.01], sensor)
    mean = ELECTRONS * (0.01 + 0.02 * 0.1)  # the gate is open for a tenth of the exposure
    assert electrons.mean() == pytest.approx(mean, abs=4 * electrons.std() / 200)
    assert electrons.var() == pytest.approx(mean + 12**2, rel=4 * 2**0.5 / 200)


def test_a_pixel_saturates_and_is_quantised():
    dim, bright = detected([0.01, 1.0], Sensor(detector="integrating", full_well_e=2550.0, bits=8, **LENS))
    assert (bright == 2550).all()
    assert (dim % 10 == 0).all() and len(set(dim)) > 5
    with pytest.raises(InputError, match="full_well_e"):
        Sensor(detector="integrating", bits=8)


def spad(**others):
    return Sensor(measurement="transient", bin_width_m=C * 1e-3, detector="spad", **LENS, **others)


def test_pile_up_follows_its_closed_form():
    per_pulse = np.array([0.1, 0.1, 1.5, 0.4, 0.1]) + 0.002  # with 2 MHz of dark counts in bins of 1 ns
    counts = detected((per_pulse - 0.002) * 500 / ELECTRONS, spad(bins=5, pulses=500, dark_count_hz=2e6))
    chances = (1 - np.exp(-per_pulse)) * np.exp(-np.concatenate([[0], np.cumsum(per_pulse)[:-1]]))
    assert (np.abs(counts.mean(axis=1) - 500 * chances) < 4 * counts.std(axis=1) / 200).all()
    assert counts.var(axis=1) == pytest.approx(500 * chances * (1 - chances), rel=0.03)


def test_jitter_spreads_a_return_by_its_width():
    profile = detected(0.01 * (np.arange(41) == 20), spad(bins=41, pulses=10**6, jitter_ps=6000.0), 2000).mean(axis=1)
    assert profile.sum() == pytest.approx(0.01 * ELECTRONS, rel=0.01)
    assert np.average((np.arange(41) - 20) ** 2, weights=profile) == pytest.approx((6 / 2.3548) ** 2 + 1 / 6, rel=0.01)


@pytest.mark.parametrize("preset", ["vl53l8ch", "tmf8820", "tmf8828_long"])
def test_a_spad_preset_finds_a_wall_from_its_peak(preset):
    frame = render(wall_scene(0.8, size=8, fov_deg=30), load_sensor(preset))
    assert frame["SensorValid"].all()
    assert frame["SensorRange"] == pytest.approx(frame["Range"], abs=0.02)


def test_a_zone_integrates_over_its_whole_field():
    post = Part(SHEET, MATTE, placed((0.15, 0, 1), (0.03, 1, 1)))
    frame = render(
        wall_scene(2.0, post, size=1, fov_deg=30), Sensor(center_m=(2.0, 4.0), width_m=1.0), samples=4096, max_bounces=1
    )
    assert frame["Range"][0, 0] == pytest.approx(2)
    assert frame["Gate_000"][0, 0] == pytest.approx(0.7 / np.pi * 0.06 / (2 * np.tan(np.radians(15))) * 0.935, rel=0.02)


def test_a_detector_leaves_the_clean_passes_alone_and_its_noise_is_seeded_per_frame():
    clean, scene = cw(20, 100), wall_scene(2.0)
    plain, first, again, second = (
        render(scene, sensor, frame=number)
        for sensor, number in [(clean, 1)] + [(replace(clean, detector="integrating"), n) for n in (1, 1, 2)]
    )
    assert all(np.array_equal(plain[name], first[name]) for name in plain)
    assert np.array_equal(first["NoisyRaw"], again["NoisyRaw"]) and not np.array_equal(
        first["NoisyRaw"], second["NoisyRaw"]
    )
    assert 0 < np.abs(first["NoisySensorRange"] - first["Range"]).max() < 0.05
    assert np.array_equal(add_noise(plain, 0, first.sensor)["NoisyRaw"], first["NoisyRaw"])


@pytest.fixture
def file(tmp_path):
    sensor = replace(load_sensor("vl53l8ch"), split_direct=True)
    write_exr(tmp_path / "frame_0001.exr", {"ViewLayer": render(box_scene(block(), size=8, eye=(0, -1, 0)), sensor)})
    return tmp_path / "frame_0001.exr"


def test_a_file_gets_new_noise_without_a_render(file, tmp_path):
    assert main(["noise", str(file), "--output", str(tmp_path / "new"), "--seed", "3"]) == 0
    old, new = tof_restir.read(file), tof_restir.read(tmp_path / "new" / file.name)
    assert {
        name
        for name in old
        if not name.startswith(("Noisy", "Sensor", "Second")) and not np.array_equal(old[name], new[name])
    } == set()
    assert set(old) == set(new) and not np.array_equal(old["NoisyTransient"], new["NoisyTransient"])


def test_show_describes_a_file_and_draws_it(file, tmp_path, capsys):
    outputs = {"--picture": "a.png", "--animation": "a.gif", "--plot": "b.png", "--points": "a.ply"}
    assert (
        main(["show", str(file), *(word for flag, name in outputs.items() for word in (flag, str(tmp_path / name)))])
        == 0
    )
    assert "NoisyTransient     8 x 8 x 112" in capsys.readouterr().out
    assert np.array(Image.open(tmp_path / "a.png")).std() > 5 and Image.open(tmp_path / "a.gif").n_frames > 10
    bpy.ops.wm.ply_import(filepath=str(tmp_path / "a.ply"))
    imported = np.array([vertex.co for vertex in bpy.context.object.data.vertices])
    assert imported == pytest.approx(point_cloud(tof_restir.read(file), "SensorRange"), abs=1e-6)
    assert main(["show", str(file), "--plot", str(tmp_path / "c.png"), "--pixel", "8,0"]) == 2


@pytest.mark.parametrize("orthographic", [False, True])
def test_a_point_cloud_lands_on_the_geometry(orthographic):
    scene = box_scene(eye=(0.3, -0.9, 0.2))
    points = point_cloud(
        render(
            replace(scene, camera=replace(scene.camera, orthographic=orthographic, frustum=(-0.3, 0.4, -0.2, 0.3))),
            OPEN_GATE,
            samples=1,
        )
    )
    assert len(points) == 24 * 24
    assert np.abs(points).max(axis=1) == pytest.approx(1, abs=1e-5)


def test_blender_gets_the_passes_the_object_index_and_a_point_cloud_object(scene):
    floor_scene(measurement="cw", detector="integrating").pass_index = 7
    scene.unit_settings.scale_length, scene.tof_restir.samples = 0.5, 64
    frame = f12()
    assert (frame["ObjectIndex"] == 7).all() and frame["NoisyRaw_0_3"].any()
    bpy.ops.tof_restir.add_point_cloud(range_pass="SensorRange")
    points = np.array([vertex.co for vertex in bpy.data.objects["SensorRange 0001"].data.vertices])
    assert (
        len(points) == 256
        and np.abs(points[:, 2]).max() < 0.005
        and points[:, 0].max() == pytest.approx(1.35, abs=0.01)
    )
