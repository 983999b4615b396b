"""A unit's own calibration, against its maker's formula."""

import json
from dataclasses import replace

import bpy
import numpy as np
import pytest
from blender_scenes import floor_scene
from scanner_files import HESAI_ANGLES, HESAI_TIMES, VELODYNE, in_ros_axes, livox, ouster

from tof_restir import InputError, Sensor, load_sensor, save_sensor, with_scan
from tof_restir.tof_restir_addon.blender.properties.values import sensor_of
from tof_restir.tof_restir_addon.cli.main import main
from tof_restir.tof_restir_addon.sensor.scan.pulses import pulses_of

LIDAR = replace(load_sensor("lidar"), columns=12)
OUSTER = json.dumps(ouster(), indent=1)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / f"unit {len(list(tmp_path.iterdir()))}").write_bytes(text.encode(encoding))
        return path

    return save


def points(sensor, range_m, time_s=0.0):
    pulses = pulses_of(sensor, time_s)
    return in_ros_axes(pulses.origin_m + range_m * pulses.direction)


def along(left, up):
    return np.stack(np.broadcast_arrays(np.cos(up) * np.cos(left), np.cos(up) * np.sin(left), np.sin(up)), axis=-1)


def test_velodynes_points_follow_its_manual(saved):
    up, turned, sideways, height = np.array([(0.2, -0.07, -0.026, 0), (0.05, 0, 0, 0), (-0.1, 0.02, 0.026, 0.2)]).T[
        ..., None
    ]
    heading = np.radians(30 * np.arange(12) - 165) - turned
    offsets = sideways[..., None] * along(np.pi / 2 - heading, 0) + height[..., None] * (0, 0, 1)
    assert points(with_scan(LIDAR, saved(VELODYNE)), 5) == pytest.approx(5 * along(-heading, up) + offsets, abs=1e-5)


@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize(("window", "columns"), [((0, 511), range(512)), ((500, 9), range(500, 522))])
def test_ousters_points_follow_its_manual(saved, is_nested, window, columns):
    sensor, beams = with_scan(LIDAR, saved(json.dumps(ouster(is_nested, window)))), ouster()["beam_intrinsics"]
    up, right = (np.radians(beams[f"beam_{name}_angles"])[:, None] for name in ("altitude", "azimuth"))
    encoder = 2 * np.pi * (1 - np.array(columns) / 512)
    in_lidar = (5 - 0.0275) * along(encoder - right, up) + 0.0275 * along(encoder, 0)
    assert np.abs(points(sensor, 5) - in_lidar * (-1, -1, 1) - (0, 0, 0.0382)).max() < 1e-5
    assert np.diff(pulses_of(sensor).time_s) == pytest.approx(1 / (512 * 20), rel=1e-3)


def test_an_early_ousters_empty_rows_are_no_beams(saved):
    early = {"beam_altitude_angles": [0, 9, 0, -9], "beam_azimuth_angles": [0, 3, 0, 3], "lidar_mode": "1024x10"}
    assert with_scan(LIDAR, saved(json.dumps(early))).elevations_deg == (9, -9)


def test_hesais_two_files_go_by_channel_and_come_in_any_order(saved):
    sensor = with_scan(LIDAR, saved(HESAI_TIMES), saved(HESAI_ANGLES + "0f" * 32 + ",,\n"))
    assert (sensor.elevations_deg, sensor.azimuth_offsets_deg) == ((14.97, -0.05, -16.02), (0.08, -1.5, 0))
    assert sensor.firing_times_us == (6, 7.512, 9.024)
    assert with_scan(sensor, saved(HESAI_TIMES.replace("μs", "ns"))).firing_times_us[0] == 0.006


def test_firing_times_stay_only_for_a_unit_of_the_same_model(saved):
    timed = with_scan(LIDAR, saved(HESAI_ANGLES), saved(HESAI_TIMES))
    assert with_scan(timed, saved(HESAI_ANGLES.replace("14.97", "15.1"))).firing_times_us == timed.firing_times_us
    assert with_scan(timed, saved(VELODYNE)).firing_times_us is None


@pytest.mark.parametrize(("lasers", "step_s", "columns"), [(4, None, 48), (6, 1 / 3000, 50), (1, 1 / 500, 50)])
def test_a_livox_pattern_goes_on_from_sweep_to_sweep_and_then_starts_again(saved, lasers, step_s, columns):
    text, azimuth, elevation = livox(300, lasers, step_s)
    sensor = with_scan(replace(LIDAR, beams=16, rate_hz=10), saved(text))
    assert sensor.scan_resolution == (columns, lasers)
    expected = along(*np.radians([azimuth, elevation])).transpose(1, 0, 2)[::-1]
    for sweep in (0, 1, 6):
        part = expected[:, (sweep * columns + np.arange(columns)) % 300]
        assert points(sensor, 1, sweep / 10) == pytest.approx(part, abs=1e-5)


@pytest.mark.parametrize("text", [VELODYNE, OUSTER, HESAI_ANGLES], ids=["velodyne", "ouster", "hesai"])
@pytest.mark.parametrize(("encoding", "ending"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_any_encoding_and_line_ending_give_the_same(saved, text, encoding, ending):
    pasted = text.replace("\n", ending).replace(" ", "\xa0")
    assert with_scan(LIDAR, saved(pasted, encoding)) == with_scan(LIDAR, saved(text))


@pytest.mark.parametrize(
    "text",
    [
        HESAI_ANGLES.replace(",", ";").replace(".", ","),
        HESAI_ANGLES.replace(",", "\t").replace("-", "\u2212"),
        HESAI_ANGLES.replace(",", "  "),
        "EEFF,1,1\nMy unit\n\n" + HESAI_ANGLES.replace("\n", ",,\n") + ",,,,\n",
        '"Azimuth (°)","Laser id","Elevation (°)"\n"-1,5",2,"-0,05"\n\n"0,08",1,"14,97"\n0,3,-1.602E1',
    ],
)
def test_a_table_that_a_spreadsheet_saved_gives_the_same(saved, text):
    assert with_scan(LIDAR, saved(text)) == with_scan(LIDAR, saved(HESAI_ANGLES))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "neither Velodyne's lasers"),
        (VELODYNE.replace("num_lasers: 3", "num_lasers: 16"), "num_lasers is 16, and it lists 3"),
        (VELODYNE.replace("laser_id: 2", "laser_id: 1"), "laser_id 1 is given twice"),
        (VELODYNE.replace("-0.1", "-15"), "must be in radians"),
        (VELODYNE.replace("-0.1", ".nan"), "vert_correction must be a number"),
        (VELODYNE.replace("rot_correction: 0,", ""), "entry 2 of its lasers has no rot_correction"),
        ("lasers: [", "no calibration"),
        (OUSTER[:-20], "no calibration"),
        (OUSTER.replace("9.1,", ""), "beam_azimuth_angles must be a list of 16"),
        (OUSTER.replace("512x20", "fast"), "no lidar_mode"),
        (json.dumps(ouster(window=(0, 512))), "column_window"),
        (HESAI_ANGLES.replace("-0.05", "n/a"), "line 3 has 'n/a' in column 2"),
        (HESAI_ANGLES.replace(".", ","), "line 2 has more values"),
        (HESAI_ANGLES.replace("3,-16", "4,-16"), "channel 3 is missing"),
        (HESAI_ANGLES.replace("14.97", "149.7"), "between -90 and 90"),
        ("Channel,Elevation,Azimuth\n", "no rows"),
        (HESAI_ANGLES.replace("3,-16", "#REF!,-16"), "line 4 has '#REF!'"),
        (HESAI_TIMES, "Import the unit's angles first"),
        ("Operational State,0,2\nAzimuth State,0,1\n1,-,18.8\n", "vary with the unit's mode"),
        (livox(300)[0] + "1201,5,nan\n", "line 1202 has 'nan'"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_file_is_refused_with_its_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        with_scan(LIDAR, saved(text))


def test_a_calibration_needs_a_lidar_and_one_file_of_beams(saved):
    with pytest.raises(InputError, match="only a lidar"):
        with_scan(Sensor(), saved(VELODYNE))
    with pytest.raises(InputError, match="one file of beams"):
        with_scan(LIDAR, saved(VELODYNE), saved(OUSTER))


def test_a_calibration_in_the_place_of_a_preset_or_of_captures_is_told_its_flag(tmp_path, capsys):
    (path := tmp_path / "unit.json").write_text(OUSTER)
    with pytest.raises(InputError, match="--scan"):
        load_sensor(path)
    assert main(["calibrate", "os1", str(path), "--output", str(tmp_path / "unit.toml")]) == 2
    assert "--scan" in capsys.readouterr().err


def test_a_preset_finds_its_pattern_beside_it_and_says_when_it_is_gone(saved, tmp_path):
    sensor = with_scan(LIDAR, pattern := saved(livox()[0]))
    save_sensor(replace(sensor, pattern_file=pattern.name), tmp_path / "unit.toml")
    assert load_sensor(tmp_path / "unit.toml") == sensor
    pattern.unlink()
    with pytest.raises(InputError, match="cannot read the pattern_file"):
        pulses_of(load_sensor(tmp_path / "unit.toml"))


@pytest.mark.parametrize("text", [OUSTER, livox()[0]], ids=["ouster", "livox"])
def test_the_command_and_blender_import_a_file_that_blender_then_needs_no_more(scene, saved, tmp_path, text):
    sensor = with_scan(load_sensor("lidar"), path := saved(text))
    assert main(["calibrate", "lidar", "--scan", str(path), "--output", str(tmp_path / "unit.toml")]) == 0
    assert load_sensor(tmp_path / "unit.toml") == sensor
    floor_scene()
    bpy.ops.tof_restir.apply_preset(preset="lidar")
    bpy.ops.tof_restir.import_scan(filepath=str(path))
    expected = points(sensor, 5)
    path.unlink()
    assert np.abs(points(sensor_of(scene.camera.data), 5) - expected).max() < 1e-5
