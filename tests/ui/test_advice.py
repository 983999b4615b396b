"""A black or invalid frame names its cause, and its button mends it."""

import math
import re
import warnings
from dataclasses import replace

import bpy
import numpy as np
import pytest
from blender_scenes import Heard, add, animate, f12, floor_scene

from tof_restir import Sensor, Settings, Simulation, load_sensor
from tof_restir.tof_restir_addon.blender.properties.values import apply_sensor
from tof_restir.tof_restir_addon.render import fit
from tof_restir.tof_restir_addon.render.upload.uploader import Uploader
from tof_restir.ui.advice import finding_in

GATE = {"center_m": 8.5, "width_m": 2.0}


def device(name, height_m):
    floor_scene().scale = (height_m,) * 3
    camera = bpy.context.scene.camera
    apply_sensor(camera.data, replace(load_sensor(name), resolution=(8, 8), shutter_ms=0))
    camera.location.z, camera.data.clip_start, camera.data.clip_end = height_m, 1e-4, 1e5


def turned_away():
    floor_scene(**GATE)
    bpy.context.scene.camera.rotation_euler.x = math.pi


def shaded():
    floor_scene(**GATE)
    bpy.data.objects["Lamp"].location.z = -4


def only_indirect():
    floor_scene(**GATE)
    bpy.context.scene.tof_restir.indirect_only = True


#: With what the message must say, and the number of the button to press.
CASES = {
    "window": (
        lambda: floor_scene(center_m=0.5),
        r"gate is at 0\.5 m.* between (7\.9|8)\d* and 8\.[6-9]\d* m.*--fit",
        0,
    ),
    "out_of_range": (lambda: device("tmf8820", 6), r"range is 0 to 1\.58 m.* 6 to 6\.\d+ m away", 0),
    "wrapped": (lambda: device("helios2_plus_5m", 6), r"repeat every 5 m", 0),
    "wrapped, with lower frequencies": (lambda: device("cw", 20), r"repeat every 7\.49 m", 1),
    "noise": (lambda: device("kinect_v2", 40), r"about \d[\d.]* photoelectrons beside a noise of 1\d,", 0),
    "saturated": (lambda: device("kinect_v2", 0.1), r"take 100000.*exposure_ms", 0),
    "scale": (lambda: device("kinect_v2", 300), r"Unit Scale by 0\.01", 0),
    "scale, too small": (lambda: device("kinect_v2", 0.003), r"Unit Scale by 1000", 0),
    "laser_misses": (lambda: floor_scene(source="laser", aim_deg=(120, 0), **GATE), "laser hits nothing", 0),
    "nothing_in_view": (turned_away, "'Plane', is 4 m away", 0),
    "unlit": (shaded, "none sends the source's light back", 0),
    "no_indirect_light": (only_indirect, "Indirect Only", 0),
}


@pytest.mark.parametrize("case", CASES)
def test_a_useless_frame_names_its_cause_and_its_button_mends_it(scene, case):
    build, pattern, button = CASES[case]
    build()
    metadata = f12().metadata
    assert metadata["diagnosis"]["cause"] == case.partition(",")[0]
    assert re.search(pattern, message := metadata["diagnosis"]["message"]), message
    assert message in metadata["warnings"] or case == "laser_misses"
    bpy.ops.tof_restir.mend(index=button)
    frame = f12()
    assert "diagnosis" not in frame.metadata and frame.planes.any() and not finding_in(scene)
    if "SensorRange" in frame:
        assert np.median(frame["SensorRange"] / frame["Range"]) == pytest.approx(1, abs=0.05)
    with pytest.raises(RuntimeError, match="nothing of the kind to mend"):
        bpy.ops.tof_restir.mend()


def test_a_scene_without_a_light_is_refused_and_offered_a_flood(scene):
    floor_scene(**GATE)
    bpy.data.objects.remove(bpy.data.objects["Lamp"])
    with pytest.raises(RuntimeError, match="no light source"):
        f12()
    bpy.ops.tof_restir.mend()
    assert f12().planes.any()


def test_a_notice_can_be_dismissed(scene):
    floor_scene(center_m=0.5)
    f12()
    assert finding_in(scene) and bpy.ops.tof_restir.dismiss() and not finding_in(scene)


def test_a_doppler_gate_tells_a_still_scene_from_a_wrong_speed(scene):
    floor = floor_scene(measurement="doppler_gated", center_mhz=5.0)
    assert f12().metadata["diagnosis"]["cause"] == "nothing_moves"
    animate(floor, "location", {-23: (0, 0, -1), 25: (0, 0, 1)})
    assert re.search(r"at 5 MHz.* between 1\.\d+ and 1\.3\d* MHz", f12().metadata["diagnosis"]["message"])


def test_an_animation_says_a_cause_once_and_every_frame_records_it(scene):
    floor_scene(center_m=1.0, sweep_m=0.5)
    with Heard() as heard:
        messages = [f12(number).metadata["warnings"] for number in (1, 2)]
    assert heard == messages[0] and "at 1.5 m" in messages[1][0]


def test_a_script_pays_no_upload_for_a_healthy_frame_and_one_trial_for_many_black_ones(scene, monkeypatch):
    def counted(owner, name):
        calls, original = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments: calls.append(1) or original(*arguments))
        return calls

    floor_scene()
    add("cube", size=0.5)
    simulation = Simulation(sensor=Sensor(center_m=8.5, width_m=0.02), settings=Settings(samples=2, device="cpu"))
    uploads, trials = counted(Uploader, "upload"), counted(fit, "_trial")
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        assert "diagnosis" not in simulation.render().metadata and len(uploads) == 1 and not heard
        for center in (1.0, 2.0, 3.0):
            simulation.sensor = replace(simulation.sensor, center_m=center)
            assert f"at {center:g} m" in simulation.render().metadata["warnings"][0]
    assert len(heard) == len(trials) == 1


def test_a_script_fits_a_window_that_follows_the_scene_again_once_it_has_lost_the_light(scene):
    floor_scene()
    simulation = Simulation()
    simulation.set_pose("Plane", (0, 0, -3))
    assert simulation.render().planes.any() and 14 < simulation.sensor.center_m[0] < 16
