"""The command line."""

import json
import re
import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import OpenEXR
import pytest
from console import Interruptible

import tof_restir
from tof_restir.tof_restir_addon.cli.main import main
from tof_restir.tof_restir_addon.sensor.presets import preset_files

DATA = Path(__file__).parents[1] / "data"
COMMAND = Path(sys.executable).with_name("tof-restir")
LASER = [str(DATA / "cornell_laser.blend"), "--sensor", str(DATA / "cornell_laser-gated.toml")]
MOVING = [str(DATA / "cornell_moving.blend"), "--resolution", "12x8", "--samples", "2"]


def test_the_command_reproduces_an_independent_reference_in_the_stated_format(tmp_path, monkeypatch):
    # This process's Blender has set it, and another one would say so.
    monkeypatch.setenv("OCIO", "")
    monkeypatch.delenv("OCIO")
    flags = ["--output", tmp_path, "--samples", "256", "--max-bounces", "6", "--method", "restir", "--init", "source"]
    result = subprocess.run([COMMAND, "render", *LASER, *flags], capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("\n") == 1 and "frame_0001.exr: 256 samples" in result.stdout

    file = OpenEXR.File(str(tmp_path / "frame_0001.exr"), separate_channels=True)
    names = "Combined.R Combined.G Combined.B Combined.A"
    names += " Gate_000.X Steady.X Range.X Depth.Z Normal.X Normal.Y Normal.Z RadialVelocity.X"
    assert len(file.parts) == 1 and set(file.channels()) >= {f"ViewLayer.{name}" for name in names.split()}
    assert {channel.pixels.dtype for channel in file.channels().values()} == {np.dtype(np.float32)}
    metadata = json.loads(file.header()["tof_restir"])
    assert {"format", "sensor", "samples", "device", "method", "render_seconds", "camera"} <= set(metadata)
    assert {"newton_iterations", "newton_success", "shift_success"} <= set(metadata["reuse"])

    ours, theirs = file.channels()["ViewLayer.Gate_000.X"].pixels, np.load(DATA / "cornell_laser-gated.npz")["mean"]
    ours, theirs = (image.reshape(4, 16, 4, 16).sum(axis=(1, 3)) for image in (ours, theirs))
    assert np.abs(ours - theirs).sum() < 0.02 * theirs.sum()


def test_ctrl_c_stops_the_command_and_leaves_no_file(tmp_path):
    with Interruptible(
        [COMMAND, "render", *LASER, "--output", tmp_path, "--time-limit", "600"], stderr=subprocess.PIPE
    ) as process:
        heard = b""
        while b"frame 1" not in heard:
            heard += process.stderr.read(1) or pytest.fail(heard.decode())
        process.press_ctrl_c()
        assert process.wait(60) == 130
    assert not list(tmp_path.iterdir())


def test_flags_override_the_file_and_frames_share_their_history(tmp_path):
    flags = [
        "--frames",
        "2-4",
        "--temporal",
        "--seed",
        "5",
        "--indirect-only",
        "--init",
        "shrink",
        "--set",
        "neighbors=4",
    ]
    assert (
        main(
            ["render", *MOVING, "--sensor", str(DATA / "cornell_moving-gated.toml"), "--output", str(tmp_path), *flags]
        )
        == 0
    )
    frames = [tof_restir.read(path) for path in sorted(tmp_path.iterdir())]
    assert [(frame.metadata["frame"], frame.metadata["used_history"]) for frame in frames] == [
        (2, False),
        (3, True),
        (4, True),
    ]
    metadata = frames[0].metadata
    assert (metadata["seed"], metadata["indirect_only"], metadata["init"], metadata["plan"]["neighbors"]) == (
        5,
        True,
        "shrink",
        4,
    )
    assert frames[0].measurement.shape == (8, 12, 1)


def test_a_time_limit_alone_lifts_the_sample_limit(tmp_path, monkeypatch):
    clock = iter(np.arange(10**5) * 1e-3)
    monkeypatch.setattr("tof_restir.tof_restir_addon.render.sampling.schedule.perf_counter", lambda: next(clock))
    assert main(["render", *LASER, "--resolution", "4x4", "--time-limit", "0.05", "--output", str(tmp_path)]) == 0
    metadata = tof_restir.read(tmp_path / "frame_0001.exr").metadata
    assert metadata["samples"] > 64
    assert metadata["render_seconds"] == pytest.approx(0.05, abs=0.005)


def test_no_overwrite_resumes(tmp_path, capsys):
    assert main(["render", *MOVING, "--output", str(tmp_path), "--frames", "2"]) == 0
    stamp = (tmp_path / "frame_0002.exr").stat().st_mtime_ns
    assert main(["render", *MOVING, "--output", str(tmp_path), "--frames", "1-3", "--no-overwrite"]) == 0
    assert (tmp_path / "frame_0002.exr").stat().st_mtime_ns == stamp
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize("name", preset_files())
def test_every_shipped_preset_is_listed_and_renders(tmp_path, name, capsys):
    assert main(["presets"]) == 0
    assert re.search(rf"^{name} ", capsys.readouterr().out, re.MULTILINE)
    size = ("--set", "columns=45") if tof_restir.load_sensor(name).applies("columns") else ("--resolution", "8x8")
    assert (
        main(
            [
                "render",
                str(DATA / "cornell_doppler.blend"),
                "--sensor",
                name,
                *size,
                "--samples",
                "8",
                "--output",
                str(tmp_path),
            ]
        )
        == 0
    )
    frame = tof_restir.read(tmp_path / "frame_0001.exr")
    assert frame["Steady"].any() and np.isfinite(frame.planes).all()


def without_camera(folder):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "empty.blend"))
    return [str(folder / "empty.blend")]


def written(path, data):
    path.write_bytes(data)
    return str(path)


BAD_INPUT = {
    "no file .*gone.blend": lambda d: [str(d / "gone.blend")],
    "text.blend is damaged": lambda d: [written(d / "text.blend", b"not a scene")],
    "cut.blend is damaged": lambda d: [written(d / "cut.blend", (DATA / "cornell_laser.blend").read_bytes()[:30_000])],
    "has no camera": without_camera,
    "no light source": lambda d: LASER[:1],
    "bad.toml.*widht_m.*width_m": lambda d: [
        LASER[0],
        "--sensor",
        written(d / "bad.toml", b"format = 1\n[measurement]\nwidht_m = 1"),
    ],
    "no preset 'gatd'.*gated": lambda d: [LASER[0], "--sensor", "gatd"],
    "cannot write to the folder": lambda d: [*LASER, "--output", written(d / "file", b"") + "/below"],
    "GiB of memory": lambda d: [*LASER, "--resolution", "60000x60000"],
    "--samples must be above 0": lambda d: [*LASER, "--samples", "0"],
    "--resolution must be between": lambda d: [*LASER, "--resolution", "0x4"],
    "--time-limit must be between": lambda d: [*LASER, "--time-limit", "nan"],
    "no setting 'gage'.*gauge": lambda d: [*LASER, "--set", "gage=radial"],
}


@pytest.mark.parametrize("cause", BAD_INPUT)
def test_bad_input_gives_status_2_names_its_cause_and_leaves_no_file(tmp_path, capsys, cause):
    assert main(["render", "--output", str(tmp_path / "out"), *BAD_INPUT[cause](tmp_path)]) == 2
    errors = capsys.readouterr().err
    assert re.search(cause, errors) and "Traceback" not in errors
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize("frames", ["3-1", "one", "1-9999999"])
def test_a_bad_frame_range_is_refused(capsys, frames):
    with pytest.raises(SystemExit, match="2"):
        main(["render", *LASER, "--frames", frames])
    assert "rising range" in capsys.readouterr().err
