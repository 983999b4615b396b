"""A lidar in Blender: its passes, its timeline, and what it says of a sweep without echoes."""

import math
from dataclasses import replace

import numpy as np
import pytest
from blender_scenes import add, add_camera, animate, blenders_result, f12

from tof_restir import InputError, Sensor, Settings, Simulation, load_sensor

_SCAN = {"measurement": "lidar", "beams": 3, "columns": 40, "azimuth_range_deg": (-60.0, 60.0), "rate_hz": 2.0}


def facing_a_wall(scene, **keys):
    """It is 10 along y, and is returned. The scene has 10 frames a second."""
    scene.render.fps = 10
    add_camera((0, 0, 0), **_SCAN | keys).rotation_euler.x = math.pi / 2
    return add("plane", size=200, location=(0, 10, 0), rotation=(math.pi / 2, 0, 0))


def distances_ahead(frame):
    return frame["Return_0"] * -frame["PulseDirection"][..., 2]


def test_f12_gives_every_pass_whatever_the_output_size_and_border(scene, tmp_path):
    facing_a_wall(scene, returns=2).pass_index = 7
    scene.render.use_border, scene.render.border_max_x = True, 0.5
    frame = f12()
    assert frame["Return_1"].shape == (3, 40) and distances_ahead(frame) == pytest.approx(10, abs=1e-4)
    assert (frame.metadata["objects"], frame.metadata["object_indices"]) == (["Plane"], [7])
    assert frame.metadata["legend"]["title"] == "Sensed range" and frame.metadata["warnings"] == []
    assert {"Return_1.X", "EchoNormal_0.Z", "Time.X"} <= {
        name.partition(".")[2] for name in blenders_result(tmp_path / "result.exr")
    }


def test_pulses_follow_a_sensor_that_accelerates_in_a_scene_of_other_units(scene):
    facing_a_wall(scene)
    scene.unit_settings.scale_length = 0.5
    scene.camera.driver_add("location", 1).driver.expression = "0.1 * (frame - 5) * (frame - 5)"
    frame = f12(5)
    # The pose is linear over steps of 5 ms, which is off by a t² / 8.
    assert distances_ahead(frame) == pytest.approx(5 - 5 * frame["Time"] ** 2, abs=1e-4)
    assert scene.frame_current_final == 5


def test_pulses_follow_an_object_that_starts_within_the_sweep(scene):
    animate(facing_a_wall(scene), "location", {0: (0, 10, 0), 5.2: (0, 10, 0), 15.2: (0, 5, 0)})
    frame = f12(5)
    # Between two exports the wall keeps its speed, so the pulses about its start are left aside.
    is_judged = np.abs(frame["Time"] - 0.02) > 0.021
    expected = 10 - 5 * np.maximum(frame["Time"] - 0.02, 0)
    assert distances_ahead(frame)[is_judged] == pytest.approx(expected[is_judged], abs=1e-3)
    assert frame["EchoVelocity_0"][1, -1] == pytest.approx(5 * -frame["PulseDirection"][1, -1, 2], rel=1e-2)


def test_an_object_that_appears_within_the_sweep_gets_its_own_label(scene):
    facing_a_wall(scene)
    late = add("cube", location=(4, 4, 0))
    late.name = "A late cube"
    animate(late, "hide_render", {0: True, 5.2: False})
    frame = f12(5)
    names = np.array(["", *frame.metadata["objects"]])[frame["EchoObject_0"].astype(int)]
    assert ((names == "A late cube") == (distances_ahead(frame) < 9)).all()
    assert set(names.flat) == {"A late cube", "Plane"} and len(np.unique(frame["EchoInstance_0"])) == 2


def test_a_simulation_sweeps_with_the_velocity_that_it_is_given_and_keeps_to_a_time_limit(scene):
    facing_a_wall(scene)
    simulation = Simulation(None, Sensor(**_SCAN, divergence_mrad=1.0), Settings(samples=0, time_limit_s=1e-9))
    simulation.set_pose("Camera", (0, 2, 0), velocity=(0, 6, 0))
    frame = simulation.render()
    assert frame.metadata["samples"] == 1
    assert distances_ahead(frame) == pytest.approx(8 - 6 * frame["Time"], abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "settings", "cause"),
    [
        ({"azimuth_range_deg": (120.0, 240.0)}, {}, "nothing_in_view"),
        ({"max_range_m": 5.0}, {}, "out_of_range"),
        ({"threshold_range_m": 1.0}, {}, "noise"),
        ({}, {"fog_visibility_m": 5.0}, "fog"),
        ({}, {"indirect_only": True}, "no_indirect_light"),
    ],
)
def test_a_sweep_without_echoes_of_surfaces_says_why(scene, keys, settings, cause):
    facing_a_wall(scene)
    with pytest.warns(UserWarning):
        frame = Simulation(None, Sensor(**_SCAN | keys), Settings(samples=1, **settings)).render()
    assert frame.metadata["diagnosis"]["cause"] == cause


def test_a_lidar_brings_its_own_source_and_refuses_another(tmp_path):
    preset, text = tmp_path / "lidar.toml", 'format = 1\n[measurement]\ntype = "lidar"\n'
    preset.write_text(text)
    sensor = load_sensor(preset)
    assert sensor.source == "confocal"
    for table, message in (
        ('[source]\ntype = "flood"', "source must be"),
        ('[detector]\ntype = "spad"', "detector must"),
    ):
        preset.write_text(text + table)
        with pytest.raises(InputError, match=message):
            load_sensor(preset)
    with pytest.raises(InputError, match="min_range_m must be below"):
        replace(sensor, min_range_m=20.0, max_range_m=10.0)
