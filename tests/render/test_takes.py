"""Time within a frame: the shutter, and raw frames in turn."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import MATTE, OPEN_GATE, SHEET, bins, block, box_scene, render, wall_scene

from tof_restir import Sensor
from tof_restir.tof_restir_addon.scene.assembly import Part, placed
from tof_restir.tof_restir_addon.scene.extrapolation import extrapolated

C = 299.792458


def approaching(distance, speed):
    return wall_scene(distance, pose=placed(linear=20.0, velocity=(0, 0, speed)), size=1, fov_deg=0.05)


def test_a_shutter_spreads_a_moving_wall_over_the_bins_that_it_passes():
    frame = render(approaching(2.0, 10), bins(3.7, 0.1, 6, shutter_ms=20), samples=128, shutter_steps=128)
    ranges = np.array([1.9, 1.95, 2.0, 2.05, 2.1])
    expected = 0.7 / np.pi * -np.diff(1 / ranges) / 0.2
    assert frame.planes[:, 0, 0] == pytest.approx([0, *expected, 0], rel=2e-3)
    assert frame["Range"][0, 0] == pytest.approx(2) and frame.metadata["samples"] == 128


def test_a_moving_edge_covers_each_pixel_for_its_share_of_the_shutter():
    card = Part(SHEET, MATTE, placed((-1, 0, 1), velocity=(4, 0, 0)))
    scene = wall_scene(2.0, card, size=8, fov_deg=np.degrees(2 * np.arctan(0.04)))
    gate = render(scene, Sensor(center_m=2.0, width_m=0.5, shutter_ms=10), samples=512, max_bounces=1)["Gate_000"]
    assert gate.mean(axis=0) * np.pi / 0.7 == pytest.approx([1, 1, 7 / 8, 5 / 8, 3 / 8, 1 / 8, 0, 0], abs=0.015)


@pytest.mark.parametrize("distance", [100.0, 100.2, 100.45, 100.6])
def test_raw_frames_in_turn_give_a_moving_wall_its_ripple(distance):
    sensor = Sensor(measurement="cw", frequencies_mhz=50, phases=3, raw_interval_ms=1.575)
    frame = render(approaching(distance, 10), sensor, samples=1)
    ranges = distance - 10 * 1.575e-3 * np.array([-1, 0, 1])
    raw = 0.7 / np.pi / ranges**2 * (1 + np.cos(2 * np.pi * (100 * ranges / C - np.arange(3) / 3))) / 2
    assert frame.planes[:, 0, 0] == pytest.approx(raw, abs=1e-4 * raw.max())
    ripple = 10 * 1.575e-3 / np.sqrt(3) * np.sin(2 * np.pi * (200 * distance / C - 1 / 6))
    assert frame["SensorRange"][0, 0] - distance % (C / 100) == pytest.approx(ripple, abs=5e-4)


def test_a_still_scene_takes_one_render_whatever_the_timing():
    scene, sensor = box_scene(block(), size=8), Sensor(measurement="cw")
    timed = render(scene, replace(sensor, shutter_ms=1, raw_interval_ms=2))
    assert np.array_equal(timed.planes, render(scene, sensor).planes) and "takes" not in timed.metadata


def test_raw_frames_in_turn_share_their_noise_where_nothing_in_view_moves():
    scene, sensor = box_scene(size=8), Sensor(measurement="cw", frequencies_mhz=20)
    far_off = box_scene(Part(SHEET, pose=placed((0, 0, 30), 0.1, (0.01, 0, 0))), size=8)
    still, timed = (
        render(scene, sensor, init="direct"),
        render(far_off, replace(sensor, raw_interval_ms=1), init="direct"),
    )
    assert timed.metadata["takes"] == 4 and timed["SensorRange"] == pytest.approx(still["SensorRange"], abs=1e-4)


def test_extrapolation_keeps_a_spin_on_its_circle():
    spin = np.array([[0, -300, 0, 1], [300, 0, 0, 0], [0, 0, 0, 0.0]])
    scene = wall_scene(2.0, pose=replace(placed(), motion=spin))
    later = extrapolated(scene, 0.01).instances.to_world[0]
    assert later[:2] == pytest.approx(
        np.array([[np.cos(3), -np.sin(3), 0, 0.01], [np.sin(3), np.cos(3), 0, 0]]), abs=1e-6
    )
    assert render(scene, replace(OPEN_GATE, shutter_ms=1), samples=8).metadata["takes"] == 8
