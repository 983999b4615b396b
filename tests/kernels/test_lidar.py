"""A scanning lidar, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scenes import CUBE, GLASS, MATTE, MIRROR, SHEET, material, render, turn

from tof_restir import Sensor, Settings
from tof_restir.tof_restir_addon.render.monitor import Monitor
from tof_restir.tof_restir_addon.render.renderer import Renderer
from tof_restir.tof_restir_addon.scene.assembly import (
    Part,
    assemble,
    bumpy_ball,
    looking_at,
    perspective,
    placed,
    quads,
)
from tof_restir.tof_restir_addon.scene.materials import Input, Material
from tof_restir.tof_restir_addon.scene.media import PHASE_BINS, Medium
from tof_restir.tof_restir_addon.scene.model import Pose
from tof_restir.tof_restir_addon.scene.retroreflectors import retro_lobe, with_retroreflection
from tof_restir.tof_restir_addon.sensor.units import FWHM_PER_SIGMA

DIRECT, MULTIPATH, MEDIUM = 1, 2, 3
#: At the origin, looking along y.
AHEAD = looking_at((0, 0, 0), (0, 1, 0))
normal_cdf = np.vectorize(lambda x: 0.5 * math.erfc(-x / math.sqrt(2)))


def lidar(half_angle_deg=180.0, **keys):
    """Of one watt, and by default of one level beam."""
    keys = {"elevations_deg": (0.0,), "columns": 1, "power_w": 1.0} | keys
    return Sensor(measurement="lidar", azimuth_range_deg=(-half_angle_deg, half_angle_deg), **keys)


def wall(y, surface=MATTE, left=-500.0, right=500.0, velocity=(0, 0, 0), angle=0.0):
    """It faces the origin, unless it is turned about its middle."""
    mesh = quads([[(left, 0, -500), (right, 0, -500), (right, 0, 500), (left, 0, 500)]])
    return Part(mesh, surface, placed((0, y, 0), turn(angle), velocity))


def floor(depth, surface=MATTE):
    return Part(SHEET, surface, placed((0, 0, -depth), 500.0))


def sweep(sensor, *parts, pose=AHEAD, media=(), **settings):
    return render(replace(assemble(parts, perspective(pose, (4, 4), 45)), media=media), sensor, **settings)


def azimuths(frame):
    return np.arctan2(frame["PulseDirection"][..., 0], -frame["PulseDirection"][..., 2]).astype(float)


@pytest.mark.parametrize(("divergence_mrad", "samples"), [(0.0, 64), (3.0, 1), (3.0, 16)])
def test_a_floor_gives_rings_at_its_depth_over_the_sine(divergence_mrad, samples):
    elevations = np.array([5.0, -10.0, -15.0, -40.0])
    sensor = lidar(elevations_deg=tuple(elevations[::-1]), columns=24, divergence_mrad=divergence_mrad, returns=2)
    frame = sweep(sensor, floor(1.8), samples=samples)
    sines = np.tile(-np.sin(np.radians(elevations[1:, None])), 24)
    # A wide beam's nearer side is brighter, which pulls its echo in by 2 R (sigma / tan e)², or 1 mm here at most.
    assert frame["Return_0"][1:] == pytest.approx(1.8 / sines, abs=1.3e-3 if samples == 16 else 5e-5)
    assert frame["Reflectivity_0"][1:] == pytest.approx(0.7 * sines, rel=2e-3)
    assert frame["Range"][1:] == pytest.approx(1.8 / sines, abs=5e-5)
    assert not frame["Return_0"][0].any() and not frame["Return_1"].any()
    assert frame["EchoNormal_0"][1:] == pytest.approx(np.tile([0, 0, 1], (3, 24, 1)))
    assert frame["Ring"][:, 0].tolist() == [3, 2, 1, 0]


def test_a_floor_that_a_wide_beam_grazes_gives_one_long_echo_and_no_second():
    frame = sweep(lidar(elevations_deg=(-0.5, -1.0), columns=20, divergence_mrad=10.0, returns=2), floor(1.8))
    assert (frame["Return_0"] > 0.7 * frame["Range"]).all() and (frame["Return_0"] < frame["Range"]).all()
    assert not frame["Return_1"].any()


def test_intensity_falls_with_the_cosine_and_the_squared_range():
    sensor = lidar(70, columns=15, power_w=5.0, divergence_mrad=2.0)
    for distance, reflectance in ((2.0, 0.9), (30.0, 0.1)):
        frame = sweep(sensor, wall(distance, material(color=reflectance)))
        cosines = np.cos(azimuths(frame))
        assert frame["Intensity_0"] == pytest.approx(5 * reflectance * cosines**3 / (np.pi * distance**2), rel=1e-3)
        assert frame["Reflectivity_0"] == pytest.approx(reflectance * cosines, rel=1e-3)


def test_a_moving_sensor_skews_a_wall():
    sensor = lidar(60, elevations_deg=(-10.0, 4.0), columns=60)
    frame = sweep(sensor, wall(8.0), pose=looking_at((0, 0, 0), (0, 1, 0), (0, 20, 0)))
    cosines = -frame["PulseDirection"][..., 2]
    assert frame["Return_0"] == pytest.approx((8 - 20 * frame["Time"]) / cosines, abs=2e-5)
    assert frame["EchoVelocity_0"] == pytest.approx(20 * cosines, rel=1e-4)
    times, poses = (np.array(frame.metadata["sweep"][key]) for key in ("times_s", "poses"))
    assert poses[:, 1, 3] == pytest.approx(20 * times) and times[0] <= frame["Time"].min()


def test_a_turning_sensor_sees_each_pulse_in_its_own_heading():
    spin = np.array([[0, -3.0, 0], [3.0, 0, 0], [0, 0, 0]])
    frame = sweep(lidar(60, columns=60), wall(8.0), pose=Pose(AHEAD.to_world, spin @ AHEAD.to_world))
    assert frame["Return_0"] == pytest.approx(8 / np.cos(azimuths(frame) - 3 * frame["Time"]), abs=2e-5)


def test_each_pulse_sees_a_moving_object_where_it_is_then():
    frame = sweep(lidar(60, columns=200), wall(8.0, velocity=(0, -15, 0)))
    assert frame["Return_0"] == pytest.approx((8 - 15 * frame["Time"]) / np.cos(azimuths(frame)), abs=2e-5)
    # An edge that runs with the beam is caught later than where it stands at the frame's time.
    frame = sweep(lidar(60, columns=600), wall(5.0, right=2.0, velocity=(40, 0, 0)), wall(9.0))
    is_before_edge = 5 * np.tan(azimuths(frame)) < 2 + 40 * frame["Time"]
    assert np.count_nonzero((frame["EchoObject_0"] == 1) != is_before_edge) <= 1
    assert np.count_nonzero(is_before_edge & (5 * np.tan(azimuths(frame)) > 2)) > 10


def test_a_fast_objects_outline_is_within_a_centimetre_of_its_place_at_each_pulses_time():
    for start in (1.0, 1.04):
        frame = sweep(lidar(columns=20_000), wall(2.0, right=start, velocity=(25, 0, 0)), wall(9.0))
        beyond = 2 * np.tan(azimuths(frame)) - start - 25 * frame["Time"]
        is_judged = (np.abs(azimuths(frame)) < 1.4) & (np.abs(beyond) > 0.01)
        assert ((frame["EchoObject_0"] == 1) == (beyond < 0))[is_judged].all()


def edge(sensor, near=MATTE, far_m=9.0, **settings):
    """With the share of each beam that the near wall takes."""
    frame = sweep(sensor, wall(5.0, near, right=0.0), wall(far_m), max_bounces=1, **settings)
    return frame, normal_cdf(-azimuths(frame) * FWHM_PER_SIGMA / (1e-3 * sensor.divergence_mrad))


def test_an_edge_splits_a_beam_into_two_echoes_by_the_normal_distribution():
    frame, share = edge(lidar(0.25, columns=21, divergence_mrad=5.0, returns=3, echo_mode="first"), samples=1024)
    assert frame["Return_0"] == pytest.approx(5, abs=3e-4) and frame["Return_1"] == pytest.approx(9, abs=5e-4)
    assert frame["Reflectivity_0"] / 0.7 == pytest.approx(share, abs=0.006)
    assert frame["Reflectivity_1"] / 0.7 == pytest.approx(1 - share, abs=0.006)
    assert not frame["Return_2"].any()
    assert [frame.metadata["objects"][int(frame[f"EchoObject_{k}"][0, 0]) - 1] for k in (0, 1)] == ["Part 0", "Part 1"]


@pytest.mark.parametrize(
    ("keys", "left", "right"),
    [
        ({}, [5, 9], [9, 5]),
        ({"echo_mode": "last"}, [9, 5], [9, 5]),
        ({"echo_mode": "dual"}, [5, 9], [9, 5]),
        ({"min_gap_m": 4.5}, [5, 0], [9, 0]),
        ({"min_range_m": 6.0}, [9, 0], [9, 0]),
        ({"max_range_m": 6.0}, [5, 0], [5, 0]),
    ],
)
def test_the_mode_the_gap_and_the_limits_choose_the_echoes(keys, left, right):
    frame, _ = edge(lidar(0.3, columns=2, divergence_mrad=5.0, returns=2, **keys))
    assert np.ravel([frame["Return_0"], frame["Return_1"]], "F") == pytest.approx(left + right, abs=1e-3)


def test_surfaces_within_a_pulse_give_one_mixed_echo_whose_truth_is_the_brighter():
    frame, _ = edge(lidar(divergence_mrad=5.0, returns=2), far_m=5.2)
    assert frame["Return_0"] == pytest.approx((1 / 5 + 1 / 5.2) / (1 / 5**2 + 1 / 5.2**2), abs=1e-4)
    assert frame["EchoRange_0"] == pytest.approx(5, abs=1e-4) and not frame["Return_1"].any()


def test_a_sign_blooms_as_far_as_the_beams_tail_outshines_the_wall_behind():
    sign, sensor = with_retroreflection(MATTE, 250.0, 0.005), lidar(0.6, columns=200, divergence_mrad=5.0)
    (frame, share), (albedo, alpha) = edge(sensor, sign, samples=256), retro_lobe(250.0, 0.005)
    bright = albedo / (4 * alpha**2) + 0.7 * (1 - albedo)
    assert frame["Reflectivity_0"][0, 0] == pytest.approx(bright, rel=1e-3)
    expected = np.count_nonzero(share * bright / 5**2 > (1 - share) * 0.7 / 9**2)
    assert expected > 165 and np.count_nonzero(frame["Return_0"] < 6) == pytest.approx(expected, abs=4)


@pytest.mark.parametrize("samples", [1, 16])
def test_a_veil_dims_what_is_behind_it_both_ways_and_the_truth_passes_it_as_a_cameras_does(samples):
    veil = replace(material(weight=0.3), opacity=Input(0.3))
    frame = sweep(lidar(0.01, columns=2000, returns=2), wall(5.0, veil), wall(10.0), samples=samples)
    for number, expected in ((1, 0.3 * 0.7), (2, 0.7**2 * 0.7)):
        light = sum(frame[f"Reflectivity_{k}"] * (frame[f"EchoObject_{k}"] == number) for k in (0, 1))
        assert light.mean() == pytest.approx(expected, abs=4 * light.std() / math.sqrt(light.size))
    assert frame["Range"] == pytest.approx(10)


def test_a_mirror_gives_a_ghost_at_the_unfolded_range():
    parts = wall(3.0, MIRROR, -1, 1, angle=math.pi / 4), Part(CUBE, MATTE, placed((5, 3, 0)))
    frame = sweep(lidar(), *parts)
    assert [frame[name].item() for name in ("Range", "Return_0", "Reflectivity_0")] == pytest.approx([3, 7, 0.567])
    assert (frame["EchoPath_0"], frame["EchoObject_0"]) == (MULTIPATH, 2)
    assert not sweep(lidar(), *parts, max_bounces=1)["Return_0"].any()


def test_a_pane_glints_head_on_and_delays_and_dims_what_is_behind():
    pane, sigma = Part(CUBE, GLASS, placed((0, 2.5, 0), np.diag([5, 0.5, 5]))), 4e-3 / FWHM_PER_SIGMA
    frame = sweep(lidar(divergence_mrad=4.0, returns=3, echo_mode="first"), pane, wall(10.0), samples=4)
    glint = 0.04 / (2 * np.pi * sigma**2 * 4**2)
    assert [frame[f"Return_{k}"].item() for k in (0, 1)] == pytest.approx([2, 3.5], abs=1e-4)
    assert frame["Intensity_0"] == pytest.approx(glint, rel=1e-3)
    frame = sweep(lidar(), pane, wall(10.0))
    assert frame["Return_0"] == pytest.approx(10.5, abs=1e-4) and frame["EchoPath_0"] == DIRECT
    assert frame["Intensity_0"] == pytest.approx(0.7 * 0.96**4 / (np.pi * (9 + 1 / 1.5) ** 2), rel=1e-4)


def test_neither_a_glint_nor_a_near_edge_hides_a_wall_from_an_ideal_receiver():
    pane = Part(CUBE, GLASS, placed((0, 2, 0), np.diag([5, 0.003, 5])))
    frame = sweep(lidar(divergence_mrad=3.0, returns=3), pane, wall(10.0), samples=4)
    assert [frame[f"Return_{k}"].item() for k in range(3)] == pytest.approx([2, 10, 0], abs=5e-3)
    frame, _ = edge(lidar(divergence_mrad=3.0, returns=2), far_m=400.0)
    assert [frame[f"Return_{k}"].item() for k in range(2)] == pytest.approx([5, 400], abs=2e-3)


@pytest.mark.parametrize("divergence_mrad", [0.0, 3.0])
def test_mirrors_and_glass_whose_lobes_are_narrower_than_the_beam_count_as_smooth(divergence_mrad):
    sensor, target = lidar(divergence_mrad=divergence_mrad), Part(CUBE, MATTE, placed((5, 3, 0)))
    for roughness, is_smooth in ((0.01, True), (0.03, True), (0.04, False)):
        mirror = wall(3.0, material("glossy", 0.9, roughness=roughness), -1, 1, angle=math.pi / 4)
        frame = sweep(sensor, mirror, target, samples=1)
        assert frame["Reflectivity_0"] == pytest.approx(0.567 * is_smooth, abs=1e-3)
        assert bool(frame.metadata["biased"]) == is_smooth
    pane = Part(CUBE, material("glass", 1.0, roughness=0.05), placed((0, 2, 0), turn(0.2) @ np.diag([5, 0.003, 5])))
    assert sweep(sensor, pane, wall(10.0))["Reflectivity_0"] == pytest.approx(0.7 * 0.96**4, rel=5e-3)


def test_glass_that_spreads_the_beams_gets_a_warning():
    scene = assemble([wall(3.0, material("glass", 1.0, roughness=0.1)), wall(5.0)], perspective(AHEAD, (4, 4), 45))
    monitor, warnings = Monitor(), []
    monitor.warn = warnings.append
    Renderer().render(scene, lidar(divergence_mrad=3.0), Settings(device="cpu", samples=1), 1, monitor)
    assert ["'Part 0' is rough" in warning for warning in warnings] == [True]


def test_a_mirrored_ball_glints_as_a_convex_mirror_does():
    ball, sigma = bumpy_ball(64, 0.0), 3e-3 / FWHM_PER_SIGMA
    ball = replace(ball, normals=ball.positions[ball.triangles])
    frame = sweep(lidar(divergence_mrad=3.0), Part(ball, MIRROR, placed((0, 21, 0))))
    assert frame["Return_0"] == pytest.approx(20, abs=2e-3)
    assert frame["Intensity_0"] == pytest.approx(0.9 / (2 * np.pi * sigma**2 * (2 * 20 * 21) ** 2), rel=0.03)


def test_a_rough_mirror_gives_the_ghost_of_a_smooth_one_when_the_receiver_sees_all_its_light():
    target, sensor = Part(CUBE, MATTE, placed((5, 3, 0))), lidar(1e-3, columns=16, receiver_fov_mrad=40.0, returns=2)
    frame = sweep(
        sensor, wall(3.0, material("glossy", 0.9, roughness=0.045), -1, 1, angle=math.pi / 4), target, samples=4096
    )
    assert frame["Return_0"] == pytest.approx(7, abs=0.01) and (frame["EchoPath_0"] == MULTIPATH).all()
    light = frame["Steady"][0] * np.pi * 7**2
    # GGX's tails miss the target, and the receiver's field, with some hundredths of the light.
    assert light.mean() == pytest.approx(0.567 * 0.97, abs=0.015 + 4 * light.std() / 4)


def test_a_target_drops_out_where_the_datasheet_says_and_a_wet_floor_long_before_a_dry_one():
    def is_seen(distance, reflectance):
        return sweep(lidar(threshold_range_m=60.0), wall(distance, material(color=reflectance)))["Return_0"].any()

    assert [is_seen(59.9, 0.1), is_seen(60.1, 0.1), is_seen(119.8, 0.4), is_seen(120.2, 0.4)] == [1, 0, 1, 0]
    sensor = lidar(elevations_deg=tuple(-np.arange(1.0, 20.0)), threshold_range_m=60.0)
    dry, wet = (
        sweep(sensor, floor(1.8, material("principled", color, roughness=roughness, ior=1.33, specular=0.5)))[
            "Return_0"
        ]
        for color, roughness in ((0.2, 0.9), (0.06, 0.05))
    )
    assert 0 < wet.max() < 0.75 * dry.max()


def test_range_noise_follows_the_signal_and_half_the_echoes_at_the_threshold_are_lost():
    sensor = lidar(0.01, columns=4000, threshold_range_m=100.0, threshold_snr=5.0, range_jitter_m=0.002)
    for distance in (5.0, 50.0):
        frame = sweep(sensor, wall(distance, material(color=0.1)))
        width, snr = sensor.pulse_width_m / 2 / FWHM_PER_SIGMA, 5 * (100 / distance) ** 2
        assert frame["Return_0"].std() == pytest.approx(math.hypot(0.002, math.sqrt(2) * width / snr), rel=0.05)
        assert frame["Intensity_0"].std() / frame["Intensity_0"].mean() == pytest.approx(1 / snr, rel=0.05)
        assert frame["EchoRange_0"] == pytest.approx(distance, abs=1e-4)
    assert (sweep(sensor, wall(100.0, material(color=0.1)))["Return_0"] > 0).mean() == pytest.approx(0.5, abs=0.03)


def test_the_waveform_holds_each_echo_with_the_pulses_width():
    frame, _ = edge(lidar(divergence_mrad=5.0, returns=2, waveform_bins=400, waveform_step_m=0.05))
    waveform, is_near = frame["Waveform"][0, 0], frame.axis < 14
    assert waveform.sum() == pytest.approx(frame["Steady"].item(), rel=1e-4)
    for part, echo in ((is_near, 0), (~is_near, 1)):
        mean = np.average(frame.axis[part], weights=waveform[part])
        width = FWHM_PER_SIGMA * np.sqrt(np.average((frame.axis[part] - mean) ** 2, weights=waveform[part]))
        assert waveform[part].sum() == pytest.approx(frame[f"Intensity_{echo}"].item(), rel=1e-4)
        assert (mean / 2, width) == pytest.approx((frame[f"Return_{echo}"].item(), 0.6), abs=2e-3)


def test_fog_follows_the_lidar_equation_and_gives_an_early_echo():
    sensor = lidar(returns=3, echo_mode="first", waveform_bins=30, waveform_step_m=1.0)
    frame = sweep(sensor, wall(20.0), media=(Medium(0.01, 0.03),))
    ranges = (np.arange(15000) + 0.5) / 1000
    signal = 0.03 / (4 * np.pi) * np.exp(-0.08 * ranges) * ((1 - np.exp(-((ranges / 3) ** 2))) / ranges) ** 2
    assert frame["Waveform"][0, 0, 3:] == pytest.approx(signal.reshape(30, -1).sum(axis=1)[3:] / 1000, rel=0.015)
    assert frame["Return_0"] == pytest.approx(ranges[signal.argmax()], abs=0.03)
    assert frame["Reflectivity_1"] == pytest.approx(0.7 * math.exp(-1.6), rel=1e-3)
    assert [frame[f"EchoPath_{k}"].item() for k in range(3)] == [MEDIUM, DIRECT, 0]


def test_light_that_a_medium_scatters_only_forward_still_reaches_a_wide_receiver():
    forward = Medium(0.0, 0.03, (0.25,) * 4 + (0.0,) * (PHASE_BINS - 4))
    frame = sweep(
        lidar(1e-3, columns=32, receiver_fov_mrad=60.0), wall(10.0), media=(forward,), samples=2048, max_bounces=8
    )
    light = frame["Steady"][0] * np.pi * 10**2 / 0.7
    error = light.std() / math.sqrt(32)
    # The light that is never scattered is 0.55 of it.
    assert error < 0.02 and light.mean() == pytest.approx(1, abs=4 * error + 0.002)


def test_a_bank_of_fog_gives_an_echo_at_its_front_and_dims_the_wall_behind():
    bank = Part(CUBE, Material((), Input(0.0), medium=Medium(0.0, 0.2)), placed((0, 12, 0), 2.0))
    frame = sweep(lidar(returns=3, echo_mode="first"), bank, wall(20.0))
    assert [frame[f"EchoPath_{k}"].item() for k in range(3)] == [MEDIUM, DIRECT, 0]
    assert 10 < frame["Return_0"] < 10.5
    assert frame["Reflectivity_1"] == pytest.approx(0.7 * math.exp(-2 * 0.2 * 4), rel=1e-3)


def test_rain_gives_stray_echoes_that_are_more_in_a_downpour_and_fall():
    sensor = lidar(elevations_deg=(30.0,), columns=4000, divergence_mrad=3.0, threshold_range_m=100.0)
    light, heavy = (sweep(sensor, floor(2.0), rain_mm_per_h=rate, samples=1) for rate in (10.0, 50.0))
    shares = [np.mean(frame["Return_0"] > 0) for frame in (light, heavy)]
    assert 0 < 3 * shares[0] < shares[1] < 0.3
    is_drop = heavy["Return_0"] > 0
    assert (heavy["EchoPath_0"][is_drop] == MEDIUM).all() and (heavy["EchoVelocity_0"][is_drop] > 2).all()
    assert 1 < np.median(heavy["Return_0"][is_drop]) < 6


@pytest.mark.parametrize(
    ("keys", "settings", "words"),
    [({}, {}, ""), ({"threshold_snr": 5.0}, {}, "no noise"), ({}, {"caustics": False}, "end at glass")],
)
def test_a_sweep_says_what_its_settings_leave_out(keys, settings, words):
    scene = assemble([wall(3.0, GLASS), wall(5.0)], perspective(AHEAD, (4, 4), 45))
    monitor, notes = Monitor(), []
    monitor.note = notes.append
    Renderer().render(scene, lidar(**keys), Settings(device="cpu", **settings), 1, monitor)
    assert [words in note for note in notes] == [True] * bool(words)
