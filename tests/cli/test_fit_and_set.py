"""Placing a sensor's window from the command line, and showing a file's displays."""

import re

import bpy
import numpy as np
import pytest
from blender_scenes import floor_scene
from PIL import Image

import tof_restir
from tof_restir.tof_restir_addon.cli.main import main


@pytest.fixture
def render(scene, tmp_path):
    """The floor's light arrives from 20 m on."""
    floor_scene().location.z = -6
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))

    def render(flags, status=0):
        command = ["render", str(tmp_path / "a.blend"), "--output", str(tmp_path), "--resolution", "16x16"]
        assert main([*command, *flags.split()]) == status
        return None if status else tof_restir.read(tmp_path / "frame_0001.exr")

    return render


def test_a_preset_stays_as_written_and_the_warning_names_the_flag_that_fits_it(render, capsys):
    frame = render("--sensor gated")
    assert frame.sensor.center_m == (10,) and re.search(r"warning: the gate is at 10 m.*--fit", capsys.readouterr().err)
    frame = render("--sensor gated --fit")
    assert frame.planes.sum() > 0.6 * frame["Steady"].sum() and "warning" not in capsys.readouterr().err
    assert render("--sensor transient --fit").metadata["outside_window"] < 0.02
    render("--sensor transient --fit --no-overwrite")
    assert "skipped" in capsys.readouterr().out


def test_set_takes_the_sensors_keys_which_outlast_a_fit(render):
    sensor = render("--set center_m=20,21.5 --set width_ns=1 --set source.type=flood --set split_direct=true").sensor
    assert (sensor.center_m, sensor.source, sensor.split_direct) == ((20, 21.5), "flood", True)
    assert sensor.width_m == pytest.approx(0.29979, abs=1e-5)
    sensor = render("--sensor gated --fit --set width_m=0.1").sensor
    assert sensor.width_m == 0.1 and 20 < sensor.center_m[0] < 22
    assert render("--sensor kinect_v2 --set fov_deg=none --set frequencies_mhz=[10]").sensor.fov_deg is None


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--set centre_m=3", "Did you mean 'center_m'"),
        ("--set center_m=far", "--set center_m must be a number"),
        ("--set width_m=nan", "--set width_m must be between"),
        ("--set fov_deg=30", "must be a list of 2"),
        ("--sensor transient --set center_m=3", "center_m does not apply to the measurement 'transient'"),
    ],
)
def test_a_bad_key_is_named(render, tmp_path, capsys, flags, cause):
    render(flags, status=2)
    assert cause in capsys.readouterr().err and not list(tmp_path.glob("*.exr"))


def test_show_draws_a_display_above_its_legend(render, tmp_path, capsys):
    def shown(flags, status=0):
        command = ["show", str(tmp_path / "frame_0001.exr"), "--picture", str(tmp_path / "a.png"), *flags.split()]
        assert main(command) == status
        return np.array(Image.open(tmp_path / "a.png"))

    render("--sensor kinect_v2 --set display=error")
    own = shown("")
    assert own.shape == (346, 320, 3) and own[320:].std() > 20
    assert np.array_equal(own, shown("--display error")) and not np.array_equal(
        own, shown("--display error --no-noise")
    )
    assert shown("--display intensity").shape == (320, 320, 3)
    render("--sensor gated --fit")
    shown("--display range", status=2)
    assert "no range to display" in capsys.readouterr().err
