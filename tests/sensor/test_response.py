"""Pulses, gates, zones, profiles, harmonics and stray light, against closed forms."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scenes import GLASS, OPEN_GATE, SHEET, assert_unbiased, bins, block, box_scene, material, render, runs, wall_scene
from scipy import stats

from tof_restir import InputError, Sensor, load_sensor, save_sensor
from tof_restir.tof_restir_addon.frame.border import Border
from tof_restir.tof_restir_addon.scene.assembly import Part, placed
from tof_restir.tof_restir_addon.sensor.measurements.peaks import find_targets, log_binomial_tail

C = 299.792458
PULSE = {"pulse_m": 0.1, "pulse_shares": (0.3, 0.7), "pulse_decays_m": (0.0, 0.2), "pulse_delays_m": (0.0, 0.05)}


def pulse_before(x):
    sigma = 0.1 / 2.35482
    return 0.3 * stats.norm.cdf(x, 0, sigma) + 0.7 * stats.exponnorm.cdf(x, 0.2 / sigma, 0.05, sigma)


def weights(sensor, distance=2.0, size=1, **settings):
    frame = render(wall_scene(distance, size=size, fov_deg=0.05), sensor, samples=8, **settings)
    return frame.measurement / frame["Steady"][..., None]


def test_a_pulse_of_parts_fills_the_bins_as_its_integral_does():
    edges = 4.0 + 0.07 * np.arange(41)
    found = weights(bins(4.0, 0.07, 40, time_zero_m=0.31, **PULSE))[0, 0]
    assert found == pytest.approx(np.diff(pulse_before(edges - 4.31)), abs=2e-5)


def test_a_measured_pulse_is_linear_between_its_values():
    found = weights(bins(4.0, 0.1, 5, pulse_table=(0, 1, 1, 0), pulse_step_m=0.1))[0, 0]
    assert found == pytest.approx([0.25, 0.5, 0.25, 0, 0], abs=1e-4)


def test_zones_have_their_own_bins_offsets_and_gains():
    widths, offsets, gains = (0.07, 0.075, 0.066, 0.07), (0.0, 0.1, -0.04, 0.02), (1.0, 2.0, 0.5, 1.5)
    zones = {"zones": (2, 2), "zone_bin_widths_m": widths, "zone_offsets_m": offsets}
    sensor = bins(3.5, 0.07, 40, time_zero_m=0.2, **zones, **PULSE)
    found = weights(sensor, size=2).reshape(4, -1)
    for zone in range(4):
        edges = 3.5 + widths[zone] * np.arange(41)
        assert found[zone] == pytest.approx(np.diff(pulse_before(edges - 4.2 - offsets[zone])), abs=1e-3)
    plain, gained = (render(wall_scene(2.0, size=4), each) for each in (sensor, replace(sensor, zone_gains=gains)))
    assert gained.planes.sum(axis=0) / plain.planes.sum(axis=0) == pytest.approx(
        np.kron(np.reshape(gains, (2, 2)), np.ones((2, 2)))
    )


def test_a_histograms_range_allows_for_the_pulse_and_the_zones():
    zones = {"zones": (2, 1), "zone_bin_widths_m": (0.047, 0.054), "zone_offsets_m": (0.2, -0.1)}
    sensor = bins(0.5, 0.05, 128, time_zero_m=0.4, detector="spad", pulses=10**9, **zones, **PULSE)
    assert render(wall_scene(2.0, size=2), sensor)["SensorRange"] == pytest.approx(2, abs=0.003)


def test_gates_have_gains_and_shapes_that_the_pulse_passes_over():
    centers, gains = np.array([3.9, 4.2, 4.6]), np.array([1, 3, 7])
    sensor = Sensor(center_m=tuple(centers), width_m=0.3, gate_gains=tuple(gains), **PULSE)
    assert weights(sensor)[0, 0] == pytest.approx(
        gains * (pulse_before(centers - 3.85) - pulse_before(centers - 4.15)), abs=2e-4
    )
    measured = Sensor(center_m=(4.1, 3.95, 3.0), width_m=0.2, gate_table=(0, 0.8, 1, 0.4, 0), gate_step_m=0.1)
    assert weights(measured)[0, 0] == pytest.approx([0.8, 0.7, 0], abs=2e-3)
    slow = Sensor(center_m=(4.1, 3.7), width_m=0.4, gate_decays_m=0.1)
    assert weights(slow)[0, 0] == pytest.approx([1 - np.exp(-1), (1 - np.exp(-4)) * np.exp(-1)], abs=1e-4)


@cache
def halves_by_plain_gates():
    halves = [
        runs(
            box_scene(block(), size=16),
            Sensor(center_m=center, width_m=0.15, gate_decays_m=0.05),
            samples=128,
            first_seed=20,
        )[..., half]
        for center, half in ((6.0, slice(8)), (5.1, slice(8, 16)))
    ]
    return np.concatenate(halves, axis=-1)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"method": "restir", "init": "source"}, {"init": "ellipsoidal"}, {}], ids=str)
def test_every_method_follows_a_shaped_gate_and_the_zones_offsets(options):
    scene = box_scene(block(), size=16)
    shaped = Sensor(center_m=6.0, width_m=0.15, gate_decays_m=0.05, zones=(2, 1), zone_offsets_m=(0.0, 0.9))
    assert_unbiased(runs(scene, shaped, samples=128, **options), halves_by_plain_gates(), 0.02)


def test_a_zones_offset_delays_fog_and_glints_too():
    scene = wall_scene(2.0, Part(SHEET, replace(GLASS, is_pane=True), placed((0, 0, 1))), size=1, fov_deg=5)
    plain, delayed = (
        render(scene, sensor, samples=2048, fog_visibility_m=20.0).planes
        for sensor in (bins(0.05, 0.5, 10), bins(0.75, 0.5, 10, zones=(2, 1), zone_offsets_m=(0.0, 0.7)))
    )
    assert delayed == pytest.approx(plain, rel=0.02) and plain[3] > 10 * plain[7] > 0


def test_crosstalk_hands_on_its_shares():
    scene = wall_scene(2.0, Part(SHEET, pose=placed((0.2, 0.2, 1), 0.1)), size=3, fov_deg=30)
    plain = render(scene, OPEN_GATE)["Gate_000"]
    mixed = render(scene, replace(OPEN_GATE, crosstalk=0.01, neighbor_crosstalk=0.1))["Gate_000"]
    assert mixed[0, 1] == pytest.approx(
        plain[0, 1] + 0.01 * plain.sum() + 0.1 * (plain[0, 0] + plain[0, 2] + plain[1, 1])
    )


def test_a_border_keeps_its_pixels_zones():
    scene, sensor = wall_scene(2.0, size=4), replace(OPEN_GATE, zones=(2, 2), zone_gains=(1, 2, 3, 4))
    part = replace(scene, camera=Border(0.25, 1, 0, 0.5).crop(scene.camera))
    assert render(part, sensor)["Steady"] * 4 * np.pi / 0.7 == pytest.approx(np.array([[3, 4, 4]] * 2), rel=1e-3)


@pytest.mark.parametrize(
    "profile", [{"profile_deg": (30, 18), "profile_order": 1.5}, {"profile_table": (2, 2, 1), "cone_deg": 70}], ids=str
)
def test_a_floods_profile_has_its_shape_its_axis_and_all_the_power(profile):
    sensor = replace(OPEN_GATE, source="flood", power_w=3.0, aim_deg=(4, 0), **profile)
    scene = wall_scene(1.0, size=96, fov_deg=90)
    irradiance = render(scene, sensor, samples=32, max_bounces=1)["Steady"] * np.pi / 0.7
    assert irradiance.sum() * (2 / 96) ** 2 == pytest.approx(3.0, rel=2e-3)
    x, y = np.broadcast_arrays(*scene.camera.image_grid())
    cos, sin = np.cos(np.radians(4)), np.sin(np.radians(4))
    right, up = (x * cos - sin) / (cos + x * sin), y / (cos + x * sin)
    if "profile_deg" in profile:
        expected = 0.5 ** (((right / np.tan(np.radians(15))) ** 2 + (up / np.tan(np.radians(9))) ** 2) ** 1.5)
    else:
        expected = np.interp(np.degrees(np.arctan(np.hypot(right, up))), [0, 17.5, 35], [1, 1, 0.5], right=0)
    intensity, inner = irradiance * (1 + x**2 + y**2) ** 1.5, np.hypot(right, up) < 0.65
    assert (intensity / intensity.max())[inner] == pytest.approx(expected[inner], abs=0.01)


def cw(**keys):
    return Sensor(**{"measurement": "cw", "frequencies_mhz": 20, "phases": 4} | keys)


def sensed(sensor, distance):
    return render(wall_scene(distance, size=1, fov_deg=0.05), sensor, samples=1)["SensorRange"][0, 0]


@pytest.mark.parametrize("turns", [0.03, 0.0675, 0.125, 0.2])
def test_a_square_wave_wiggles_as_its_triangle_does(turns):
    metres_per_turn = C / 40
    expected = np.arctan2(4 * turns, 1 - 4 * turns) / (2 * np.pi)
    assert sensed(cw(waveform="square"), turns * metres_per_turn) == pytest.approx(expected * metres_per_turn, abs=1e-4)
    third = np.angle(np.exp(2j * np.pi * turns) + 0.1 * np.exp(-6j * np.pi * turns)) / (2 * np.pi)
    assert sensed(cw(harmonics=(0.3, 0.1)), turns * metres_per_turn) == pytest.approx(third * metres_per_turn, abs=1e-4)


def test_a_phases_range_knows_the_time_zero_and_not_a_zones_offset():
    assert sensed(cw(time_zero_m=1.7, zones=(1, 1), zone_offsets_m=0.08), 2.0) == pytest.approx(2.04, abs=1e-4)


def test_stray_light_from_a_near_thing_pulls_a_far_wall_closer():
    scene = wall_scene(
        3.0, Part(SHEET, material(color=0.9), placed((-0.1, 0, 2.5), (0.05, 0.3, 1))), size=16, fov_deg=30
    )
    plain, even, near = (
        render(scene, cw(**keys), max_bounces=1)
        for keys in ({}, {"stray_light": 0.03}, {"stray_light": 0.03, "stray_radius": 0.1})
    )
    phasors = plain["Steady"] * np.exp(4j * np.pi * 20 / C * plain["SensorRange"])
    expected = np.angle(0.97 * phasors[8, -1] + 0.03 * phasors.mean()) * C / (80 * np.pi)
    assert even["SensorRange"][8, -1] == pytest.approx(expected, abs=0.005) and expected < plain["Range"][8, -1] - 0.1
    pull = (plain["SensorRange"] - near["SensorRange"])[8]
    assert pull[7] > 2 * pull[15] > 0 and near["Steady"].sum() == pytest.approx(plain["Steady"].sum(), rel=1e-4)


def test_the_binomial_bound_is_above_the_truth_and_close():
    count, total, share = np.array([(3, 3, 0.01), (5, 12, 0.008), (260, 2e4, 0.01), (9, 14, 0.25)]).T
    excess = log_binomial_tail(count, total, share) - stats.binom.logsf(count - 1, total, share)
    assert (excess > -1e-9).all() and (excess < 0.15).all()


@pytest.mark.parametrize("background", [0.02, 0.4, 5, 300])
def test_false_alarms_keep_under_their_rate_and_near_it_where_counts_are_many(background):
    counts = np.random.default_rng(1).poisson(background, (64, 1, 10_000))
    rate = find_targets(counts, 10**9, 1, 0.02, 1)[0][1].mean()
    assert (0.008 if background > 100 else 0) <= rate < 0.02


def test_pile_up_of_ambient_light_makes_no_target():
    sensor = bins(0, 0.1, 64, detector="spad", pulses=100_000, ambient_radiance=40.0)
    counts = sensor.detector_kind.detect(np.zeros((64, 1, 2000), np.float32), np.random.default_rng(0))
    assert counts[0].mean() > 2 * counts[-1].mean()
    assert sensor.measurement_kind.decode(counts, counts, sensor.detector_kind.noise)["SensorValid"].mean() < 0.003


@pytest.mark.parametrize("preset", ["vl53l8ch", "tmf8828_long", "tmf8820"])
def test_an_empty_sky_has_hardly_a_ghost(preset):
    sensor = load_sensor(preset)
    counts = sensor.detector_kind.detect(np.zeros((sensor.bins, 1, 5000), np.float32), np.random.default_rng(0))
    assert sensor.measurement_kind.decode(counts, counts, sensor.detector_kind.noise)["SensorValid"].mean() < 0.002


def test_a_zone_reports_a_second_target_and_not_the_first_ones_tail():
    sensor = replace(
        load_sensor("tmf8820"), zones=None, zone_gains=None, zone_offsets_m=None, zone_bin_widths_m=None, crosstalk=0
    )
    post = Part(SHEET, pose=placed((0.03, 0, 0.6), (0.02, 1, 1)))
    alone, both = (render(wall_scene(0.9, *parts, size=1, fov_deg=12), sensor, samples=512) for parts in ((), (post,)))
    assert alone["SensorValid"].all() and not alone["SecondValid"].any() and both["SecondValid"].all()
    assert (both["SensorRange"][0, 0], both["SecondRange"][0, 0]) == pytest.approx((0.3, 0.9), abs=0.015)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"zone_gains": (1, 2)}, "needs zones or a resolution"),
        ({"zone_gains": (1, 2), "resolution": (3, 1)}, "each of 3 x 1 zones"),
        ({"gate_gains": (1, 2)}, "each of 1 gates"),
        ({"pulse_shares": (1, 1), "pulse_decays_m": 0.1}, "one value for each part"),
        ({"gate_table": (0, 0)}, "one above 0"),
        ({"source": "flood", "profile_table": (1, 0)}, "needs cone_deg"),
        ({"distortion": (0,) * 15}, "at most 14"),
        ({"detector": "coherent"}, "needs the measurement fmcw"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        Sensor(**keys)


def test_the_new_keys_are_saved_only_when_on_and_maps_may_have_rows(tmp_path):
    save_sensor(Sensor(source="flood"), tmp_path / "a.toml")
    assert not any(
        word in (tmp_path / "a.toml").read_text() for word in ("pulse", "zero", "shutter", "profile", "stray")
    )
    with (tmp_path / "a.toml").open("a") as file:
        file.write("zone_offsets_ns = [[0, 1], [2, 3]]\n[camera]\nresolution = [2, 2]\n")
    assert load_sensor(tmp_path / "a.toml").zone_offsets_m == pytest.approx(C * 1e-3 * np.arange(4))
