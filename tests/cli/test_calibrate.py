"""`calibrate` finds known keys again from simulated captures."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from blender_scenes import add, floor_scene
from PIL import Image
from scenes import SHEET, material, render

from tof_restir import InputError, Sensor, Simulation, load_sensor, save_sensor
from tof_restir.tof_restir_addon.calibration.captures import read_captures
from tof_restir.tof_restir_addon.cli.main import main
from tof_restir.tof_restir_addon.scene.assembly import Part, assemble, placed
from tof_restir.tof_restir_addon.sensor.lens import Lens

ZONES = Sensor(
    resolution=(2, 2),
    fov_deg=(30, 30),
    source="flood",
    power_w=0.005,
    measurement="transient",
    bin_width_m=0.04,
    bins=48,
    pulse_m=0.1,
    detector="spad",
    pixel_pitch_um=20,
    exposure_ms=10,
    pulses=10**7,
)
PHASES = Sensor(resolution=(1, 1), fov_deg=(5, 5), source="flood", measurement="cw", frequencies_mhz=(30, 90), phases=4)


def walls(sensor, distances, samples=256):
    camera, stack = Lens("", placed(), 1.0, (1, 1)).camera_for(sensor), sensor.measurement_kind.stack
    scenes = [assemble([Part(SHEET, material(color=0.8), placed((0, 0, -d), 50.0))], camera) for d in distances]
    frames = [render(scene, sensor, frame=n, samples=samples, max_bounces=1) for n, scene in enumerate(scenes)]
    return np.array([frame.get(f"Noisy{stack}", frame[stack]) for frame in frames])


def calibrated(folder, start, file, *flags):
    save_sensor(start, folder / "start.toml")
    status = main(
        [
            "calibrate",
            str(folder / "start.toml"),
            str(file),
            "--output",
            str(folder / "new.toml"),
            "--device",
            "cpu",
            *flags,
        ]
    )
    return load_sensor(folder / "new.toml") if status == 0 else status


def archive(folder, **arrays):
    np.savez(folder / "captures.npz", **arrays)
    return folder / "captures.npz"


def test_a_wall_gives_a_histograms_time_zero_bins_pulse_and_gains(tmp_path, capsys):
    truth = replace(
        ZONES,
        power_w=0.008,
        time_zero_m=0.23,
        zone_bin_widths_m=(0.041, 0.0395, 0.04, 0.0385),
        zone_gains=(1.1, 0.9, 1.0, 1.0),
        pulse_m=0.05,
        pulse_shares=(0.6, 0.4),
        pulse_decays_m=(0.0, 0.08),
    )
    distances = np.linspace(0.1, 0.6, 12)
    counts = walls(truth, distances)
    found = calibrated(tmp_path, ZONES, archive(tmp_path, counts=counts, distance_m=distances))
    assert found.zone_bin_widths_m == pytest.approx(truth.zone_bin_widths_m, rel=0.004)
    assert found.time_zero_m == pytest.approx(0.23, abs=0.012)
    ours, theirs = (walls(sensor, [0.33], 1024) for sensor in (found, truth))
    assert np.abs(ours - theirs).sum() < 0.03 * theirs.sum()
    assert "medians on 3 captures left out" in capsys.readouterr().out and "Fitted to 9 captures" in found.description
    assert np.array(Image.open(tmp_path / "new.png")).std() > 5


def test_a_table_of_raw_frames_gives_the_time_zero_the_harmonics_and_the_power(tmp_path):
    distances = np.linspace(0.5, 3, 16)
    raw = walls(replace(PHASES, time_zero_m=-2.2, harmonics=(0, 0.09, 0, 0.03), power_w=40), distances, 16)[:, 0, 0]
    lines = [
        "distance_m," + ",".join("abcdefgh"),
        *(",".join(map(str, [d, *row])) for d, row in zip(distances, raw, strict=True)),
    ]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    found = calibrated(tmp_path, PHASES, tmp_path / "a.csv")
    assert found.time_zero_m == pytest.approx(-2.2, abs=0.002) and found.power_w == pytest.approx(40, rel=0.03)
    assert found.harmonics[1::2] == pytest.approx((0.09, 0.03), abs=0.003)


def test_loose_pixels_give_the_gates(tmp_path):
    truth, random = (
        Sensor(center_m=(40, 120, 200), width_m=110, shape="tent", gate_gains=(1, 3, 6)),
        np.random.default_rng(0),
    )
    ranges = random.uniform(5, 110, 300)
    slices = (
        np.maximum(1 - np.abs(2 * ranges[:, None] - truth.center_m) / 110, 0)
        * truth.gate_gains
        * random.uniform(50, 200, (300, 1))
    )
    file = archive(tmp_path, slices=slices + 80 + random.normal(size=slices.shape), dark=[80] * 3, range_m=ranges)
    found = calibrated(tmp_path, Sensor(center_m=(50, 100, 160), width_m=70, shape="tent"), file)
    assert found.center_m == pytest.approx(truth.center_m, abs=4) and found.width_m == pytest.approx(110, rel=0.03)
    assert found.gate_gains == pytest.approx(truth.gate_gains, rel=0.08)


@pytest.mark.slow
def test_a_blend_with_multipath_gives_a_cameras_time_zero_and_offsets(scene, tmp_path):
    floor_scene()
    add("plane", size=8, location=(0.8, 0, 0), rotation=(0, np.pi / 2, 0))
    for frame, height in ((1, 1.0), (8, 3.5)):
        scene.camera.location.z = height
        scene.camera.keyframe_insert("location", frame=frame)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "lab.blend"))
    start = replace(PHASES, resolution=(24, 24), fov_deg=(50, 50))
    simulation = Simulation(None, replace(start, time_zero_m=0.8, zones=(2, 1), zone_offsets_m=(-0.02, 0.02)))
    simulation.settings = replace(simulation.settings, samples=64)
    counts = [(simulation.go_to(frame), simulation.render().measurement)[1] for frame in range(1, 9)]
    found = calibrated(tmp_path, start, archive(tmp_path, counts=counts), "--scene", str(tmp_path / "lab.blend"))
    assert found.time_zero_m == pytest.approx(0.8, abs=0.005)
    assert np.reshape(found.zone_offsets_m, (8, 2, 4)).mean(axis=(0, 2)) == pytest.approx([-0.02, 0.02], abs=0.005)


def spikes(distances):
    bins = np.arange(48) == np.floor(np.array(distances) / 0.02)[:, None]
    return np.broadcast_to(1e5 * bins[:, None, None], (len(distances), 2, 2, 48))


SPREAD = np.linspace(0.1, 0.8, 8)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"counts": spikes(SPREAD[:3]), "distance_m": SPREAD[:3]}, "at least 5 different distances"),
        ({"counts": spikes(0.3 + SPREAD / 50), "distance_m": 0.3 + SPREAD / 50}, "add captures at other distances"),
        ({"counts": spikes(SPREAD[::-1]), "distance_m": SPREAD}, "do not move with the distance"),
        ({"counts": spikes(SPREAD / 3), "distance_m": SPREAD}, "imply bins of 0.1"),
        ({"counts": spikes(SPREAD)}, "do not say what they saw"),
        ({"counts": spikes(SPREAD), "distance_m": SPREAD[1:]}, "must have the shape (8,)"),
        ({"counts": spikes(SPREAD)[..., :40], "distance_m": SPREAD}, "40 values in a pixel"),
        ({"counts": spikes(SPREAD)[:, :1], "distance_m": SPREAD}, "2 x 1 pixels"),
        ({"counts": 0 * spikes(SPREAD), "distance_m": SPREAD}, "no pixel is both well lit"),
        ({"counts": spikes(SPREAD), "distance_m": np.nan * SPREAD}, "not finite"),
        ({"distance_m": SPREAD}, "no `counts`"),
    ],
)
def test_captures_that_cannot_serve_are_refused_with_what_is_missing(arrays, cause, tmp_path, capsys):
    assert calibrated(tmp_path, ZONES, archive(tmp_path, **arrays)) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "new.toml").exists()


TABLE = "Distance_m,row,column,b0,b1\n0.5,0,1,3,4.5\n0.5,0,0,1,2\n0.25,0,0,5,6\n0.25,0,1,7,8\n"


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace(",", "\t").encode("utf-16"),
        ("sep=;\n" + TABLE.replace(",", ";").replace(".", ",") + ";;;;\n").encode(),
        ("# a wall\n" + TABLE.replace(",", ", ").replace("b0", '"b,0"').replace("\n", ",\n")).encode(),
    ],
)
def test_a_table_is_read_as_spreadsheets_save_it(data, tmp_path):
    (tmp_path / "a.csv").write_bytes(data)
    captures = read_captures(tmp_path / "a.csv")
    assert captures.readings.tolist() == [[[[5, 6], [7, 8]]], [[[1, 2], [3, 4.5]]]]
    assert captures.geometry["distance_m"].tolist() == [0.25, 0.5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TABLE[:-13], "one line for each of 2 x 1"),
        (TABLE[:-3], "row 4 has 4 values"),
        (TABLE.replace("7", "x"), "no number"),
        ("a,b\n1,2", "distance_m"),
    ],
)
def test_a_bad_table_names_its_fault(text, cause, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_captures(tmp_path / "a.csv")


def test_a_title_and_an_empty_column_are_passed_over_and_numbered_columns_are_sorted(tmp_path):
    (tmp_path / "a.csv").write_text("Wall, second try\nbin10,,bin2,distance_m\n7,,5,0.5\n")
    assert read_captures(tmp_path / "a.csv").readings.ravel().tolist() == [5, 7]


def test_a_spreadsheets_error_is_no_comment(tmp_path):
    (tmp_path / "a.csv").write_text("distance_m,bin0\n# a comment\n0.5,7\n#VALUE!,5\n")
    with pytest.raises(InputError, match=r"row 2 .*#VALUE!"):
        read_captures(tmp_path / "a.csv")
