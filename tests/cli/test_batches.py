"""A batch's names, what it keeps, what it is pointed at, and its exit status."""

import os
import subprocess
import sys
from pathlib import Path

import bpy
import pytest
from blender_scenes import add_camera, floor_scene, link

import tof_restir
from tof_restir.tof_restir_addon.cli.main import main
from tof_restir.tof_restir_addon.system import atomic

COMMAND = Path(sys.executable).with_name("tof-restir")
RELEASED = Path(__file__).parents[1] / "data" / "format_1" / "frame_0001.exr"


def command_for(folder):
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "a.blend"))
    return ["render", str(folder / "a.blend")]


def files(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.exr"))


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("shotA_", "shotA_0001.exr"),
        ("take 2/", "take 2/frame_0001.exr"),
        ("a##_left.png", "a01_left.exr"),
        ("v1.0_########", "v1.0_00000001.exr"),
        ("####", "frame_0001.exr"),
    ],
)
def test_blenders_prefix_names_the_file_unless_the_command_names_a_folder(scene, tmp_path, path, name):
    floor_scene()
    scene.render.filepath = f"//{path}"
    command = command_for(tmp_path)
    bpy.ops.render.render()
    assert files(tmp_path) == [name]
    (tmp_path / name).unlink()
    assert main(command) == main([*command, "--output", str(tmp_path / "z")]) == 0
    assert files(tmp_path) == [name, "z/frame_0001.exr"]


def test_the_command_keeps_off_blenders_own_exr_files(scene, tmp_path):
    floor_scene()
    scene.render.filepath, scene.render.image_settings.file_format = "//shot_", "OPEN_EXR"
    assert main(command_for(tmp_path)) == 0 and files(tmp_path) == ["tof_restir/shot_0001.exr"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--sensor", "cw"], "measurement.type = gated, not cw"),
        (["--resolution", "8x8"], "resolution = [16, 16], not [8, 8]"),
        (["--max-bounces", "2"], "max_bounces"),
        (["--camera", "Side"], "camera = Camera, not Side"),
    ],
)
def test_resuming_refuses_the_frames_of_another_render_and_leaves_them(scene, tmp_path, capsys, flags, cause):
    add_camera(name="Side")
    floor_scene()
    command = [*command_for(tmp_path), "--frames", "1-2"]
    assert main(command) == 0
    before = [path.read_bytes() for path in sorted(tmp_path.glob("*.exr"))]
    assert main([*command, "--no-overwrite", *flags]) == 2 and cause in capsys.readouterr().err
    assert [path.read_bytes() for path in sorted(tmp_path.glob("*.exr"))] == before


def test_resuming_renders_damaged_frames_again_and_tells_of_fewer_samples(scene, tmp_path, capsys):
    floor_scene(sweep_m=0.1)
    command = [*command_for(tmp_path), "--frames", "1-5"]
    assert main(command) == 0
    paths = sorted(tmp_path.glob("*.exr"))
    data = paths[0].read_bytes()
    for path, rest in zip(paths[1:], (data[:-2], data[:99], data[:-300] + bytes(300), bytes(999)), strict=True):
        path.write_bytes(rest)
    assert main([*command, "--no-overwrite", "--samples", "8"]) == 0
    errors = capsys.readouterr().err
    assert errors.count("is damaged, and is rendered again") == 4 and "have 4 samples, and not 8" in errors
    assert [tof_restir.read(path).metadata["samples"] for path in paths] == [4, 8, 8, 8, 8]


def test_resuming_tells_of_frames_that_are_noisier_than_the_target(scene, tmp_path, capsys):
    floor_scene()
    command = [*command_for(tmp_path), "--no-overwrite", "--noise-target"]
    assert main([*command, "50%"]) == main([*command, "60%"]) == 0 and "noise target" not in capsys.readouterr().err
    assert main([*command, "1e-7%"]) == 0 and "not known to meet the noise target" in capsys.readouterr().err


def test_resuming_does_not_mix_detectors_that_drew_from_other_light(scene, tmp_path, capsys):
    floor_scene()
    command = [*command_for(tmp_path), "--sensor", "kinect_v2", "--resolution", "8x8", "--no-overwrite"]
    denoised = [*command, "--set", "denoise=true"]
    assert main([*denoised, "--set", "detect_denoised=true"]) == main([*denoised, "--set", "detect_denoised=true"]) == 0
    assert main(denoised) == 2 and "detect_denoised = True, not False" in capsys.readouterr().err


def test_a_lidar_resumes_without_the_passes_that_it_cannot_have(scene, tmp_path, capsys):
    floor_scene()
    command = [*command_for(tmp_path), "--sensor", "lidar", "--set", "columns=8", "--set", "denoise=true"]
    assert main(command) == 0 and "has no standard error, noise target or denoiser" in capsys.readouterr().err
    assert main([*command, "--no-overwrite"]) == 0


def test_the_parts_of_dead_processes_are_cleared_and_those_of_living_ones_stay(scene, tmp_path):
    floor_scene()
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        pass
    writers = ["", f"{atomic._HOST}-{dead.pid}-", "00000000-1-", "00000000-2-", f"{atomic._HOST}-{os.getpid()}-"]
    parts = [tmp_path / f".frame_0007.exr.{writer}0123abcd.part" for writer in writers] + [tmp_path / ".mine.part"]
    for part in parts:
        part.touch()
    os.utime(parts[2], (1e9, 1e9))
    assert main(command_for(tmp_path)) == 0
    assert [part.exists() for part in parts] == [False, False, False, True, True, True]


def test_step_scene_and_camera_choose_what_is_rendered(scene, tmp_path, capsys):
    floor_scene()
    other = scene.copy()
    other.use_fake_user = True
    other.name, high = "Other", link("High", scene.camera.data, (0, 0, 9))
    scene.collection.objects.unlink(high)
    other.collection.objects.link(high)
    other.timeline_markers.new("Cut", frame=3).camera = scene.camera
    command = command_for(tmp_path)
    assert main([*command, "--frames", "1-6", "--step", "2", "--scene", "Other", "--camera", "High"]) == 0
    frames = [tof_restir.read(path) for path in sorted(tmp_path.glob("*.exr"))]
    facts = [(frame.metadata["frame"], frame.metadata["scene"], round(float(frame["Depth"].max()))) for frame in frames]
    assert facts == [(number, "Other", 9) for number in (1, 3, 5)]
    for flags, cause in (
        (["--scene", "other"], "no scene 'other'. Did you mean 'Other'?"),
        (["--camera", "High"], "the scene 'Scene' has no camera 'High'"),
        (["--step", "2"], "--step needs --frames"),
        (["--frames", "1-3", "--step", "0"], "--step needs"),
    ):
        assert main([*command, *flags]) == 2 and cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("center_m = " + "[" * 2000 + "6" + "]" * 2000, "more than 8 deep"),
        ("center_m = " + "{a = " * 2000 + "6" + "}" * 2000, "more than 8 deep"),
        ("center_m" + '."a"' * 5000 + " = 1", "more than 8 deep"),
        ("center_m = " + "9" * 5000, "more than 100 characters"),
        ("center_m = 0x" + "f" * 5000, "more than 100 characters"),
    ],
    ids=range(5),
)
def test_a_preset_beyond_the_limits_is_refused(tmp_path, capsys, line, cause):
    start = f'format = 1\nname = "{"[." * 200}" # {"[9" * 200}\n[measurement]\ntype = "gated"\nwidth_m = 1\n'
    (tmp_path / "a.toml").write_text(start + f"center_m = {[1.5] * 30}")
    assert len(tof_restir.load_sensor(tmp_path / "a.toml").centers) == 30
    (tmp_path / "a.toml").write_text(start + line)
    assert main(["render", "a.blend", "--sensor", str(tmp_path / "a.toml")]) == 2
    assert "line 6" in (errors := capsys.readouterr().err) and cause in errors


def test_a_reader_that_stops_early_causes_no_traceback():
    reading, writing = os.pipe()
    os.close(reading)
    result = subprocess.run([COMMAND, "show", RELEASED], stdout=writing, stderr=subprocess.PIPE, timeout=60)
    os.close(writing)
    assert (result.returncode, result.stderr) == (141, b"")


_WITH_FLUID = """
import os, sys, bpy
bpy.data.objects["Cube"].modifiers.new("Fluid", "FLUID").fluid_type = "DOMAIN"
bpy.ops.wm.save_as_mainfile(filepath=sys.argv[1])
os._exit(0)
"""


@pytest.mark.slow
def test_a_file_with_a_fluid_domain_ends_with_the_true_status(tmp_path):
    subprocess.run([sys.executable, "-c", _WITH_FLUID, tmp_path / "a.blend"], check=True, timeout=60)
    command = [COMMAND, "render", tmp_path / "a.blend", "--resolution", "4x4", "--samples", "1", "--output", tmp_path]
    for flags, status in (([], 0), (["--set", "kde=true"], 2)):
        result = subprocess.run([*command, *flags], capture_output=True, text=True, timeout=200)
        assert result.returncode == status, result.stderr
    assert files(tmp_path) == ["frame_0001.exr"]
