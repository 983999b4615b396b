"""Runs inside a real Blender with an empty profile: see `make test-blender`."""

import importlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest

MODULE = "bl_ext.user_default.tof_restir"
TOOLS_PATH = os.environ["PATH"]


@pytest.fixture(scope="session")
def addon(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    os.environ.update(PATH=str(home), TOF_RESTIR_CACHE=str(home / "cache"), TOF_RESTIR_PRESETS=str(home / "presets"))
    os.environ.pop("CXX", None)
    assert bpy.utils.resource_path("USER").startswith(os.environ["BLENDER_USER_RESOURCES"])
    bpy.ops.extensions.package_install_files(
        filepath=os.environ["TOF_RESTIR_ZIP"], repo="user_default", enable_on_install=True
    )
    bpy.context.preferences.view.show_splash = False
    bpy.ops.wm.save_userpref()
    yield sys.modules[MODULE]
    kept = {path.name.partition("-")[0] for path in (home / "cache").rglob("*") if path.is_file()}
    assert kept <= {"albedos"}, "something was compiled"


@pytest.fixture
def scene(addon, tmp_path):
    """The factory scene, with a cube that approaches."""
    bpy.ops.wm.read_homefile()
    scene, cube = bpy.context.scene, bpy.data.objects["Cube"]
    scene.render.engine, scene.render.filepath, scene.frame_end = "TOF_RESTIR", f"{tmp_path}/", 4
    scene.render.resolution_x, scene.render.resolution_y = 64, 48
    bpy.ops.mesh.primitive_plane_add(size=12, location=(0, 0, -1))
    cube.driver_add("location", 0).driver.expression = "frame / 24"
    return scene


def blender(*arguments, prefix=()):
    result = subprocess.run(
        [*prefix, bpy.app.binary_path, *map(str, arguments)],
        env=os.environ | {"PATH": TOOLS_PATH},
        capture_output=True,
        text=True,
        timeout=600,
    )
    print(result.stdout[-500:])
    assert result.returncode == 0 and "Traceback" not in result.stderr + result.stdout, (
        result.stdout[-3000:] + result.stderr[-3000:]
    )


def in_a_window(script, folder, size, *arguments):
    """What the script found. Its screenshots are in the folder."""
    screen = ("xvfb-run", "--auto-servernum", "--server-args=-screen 0 {}x{}x24 -fbdir {}".format(*size, folder))
    script = Path(__file__).with_name(script)
    blender("--window-geometry", 0, 0, *size, *arguments, "--python", script, "--", folder, prefix=screen)
    return json.loads((folder / "found.json").read_text())


def test_a_preset_a_still_an_animation_and_the_same_after_reopening(addon, scene, tmp_path):
    assert not any(map(shutil.which, ("g++", "clang++", "c++", "cc")))
    bpy.ops.tof_restir.apply_preset(preset="gated_slices")
    bpy.ops.render.render()
    still = addon.read(tmp_path / "frame_0001.exr")
    assert still.measurement.shape == (48, 64, 3) and still["Gate_002"].any()
    assert still["RadialVelocity"].max() > 0.5

    bpy.ops.render.render(animation=True)
    last = addon.read(tmp_path / "frame_0004.exr")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "kept.blend"))
    (tmp_path / "frame_0004.exr").unlink()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "kept.blend"))
    bpy.context.scene.frame_set(4)
    bpy.ops.render.render()
    assert np.array_equal(addon.read(tmp_path / "frame_0004.exr").planes, last.planes)


def test_a_lidar_takes_a_units_yaml_and_its_sweep_is_exported(addon, scene, tmp_path):
    lasers = [{"laser_id": number, "rot_correction": 0, "vert_correction": number / 20 - 0.1} for number in range(4)]
    (tmp_path / "unit.yaml").write_text(f"lasers: {json.dumps(lasers)}")
    bpy.ops.tof_restir.apply_preset(preset="vlp16")
    bpy.ops.tof_restir.import_scan(filepath=str(tmp_path / "unit.yaml"))
    assert sys.modules["yaml"].__file__.startswith(os.environ["BLENDER_USER_RESOURCES"])
    bpy.ops.render.render()
    ranges = addon.read(tmp_path / "frame_0001.exr")["Return_0"]
    assert ranges.shape == (4, 1808) and ranges.any()
    bpy.ops.tof_restir.export_clouds(filepath=str(tmp_path / "sweep.pcd"))
    assert f"POINTS {np.count_nonzero(ranges)}\n".encode() in (tmp_path / "sweep.pcd").read_bytes()


def test_the_zips_own_wheels_and_cubins_are_used(addon):
    devices = importlib.import_module(f"{MODULE}.tof_restir_addon.devices.select").describe_devices()
    assert "Embree" in devices["CPU"][1]
    assert devices["CUDA"][0] or "no NVIDIA driver" in devices["CUDA"][1]
    nvrtc = importlib.import_module(f"{MODULE}.tof_restir_addon.devices.nvrtc")
    assert nvrtc.module_image(89).startswith(b"\x7fELF") and b".entry sample_length" in nvrtc.module_image(130)


@pytest.mark.parametrize("file_format", ["PNG", "JPEG"])
def test_the_zips_pillow_decodes_a_texture_as_blender_does(addon, scene, tmp_path, file_format):
    grid = bpy.data.images.new("Grid", 64, 64)
    grid.generated_type, grid.file_format = "COLOR_GRID", file_format
    grid.save(filepath=str(tmp_path / "grid"))
    tree = bpy.data.materials["Material"].node_tree
    texture = tree.nodes.new("ShaderNodeTexImage")
    image = texture.image = bpy.data.images.load(str(tmp_path / "grid"))
    tree.links.new(texture.outputs[0], tree.nodes["Principled BSDF"].inputs["Base Color"])
    scene.tof_restir.samples, steadies = 1, []
    for is_loaded in (False, True):
        bpy.ops.render.render()
        assert image.has_data == is_loaded and image.size[0] == 64
        steadies.append(addon.read(tmp_path / "frame_0001.exr")["Steady"])
    assert np.array_equal(*steadies)


def test_two_chunks_of_a_farm_give_the_files_of_one_run(addon, scene, tmp_path):
    sensor = scene.camera.data.tof_restir
    sensor.center_m, sensor.width_m, scene.tof_restir.temporal = 19.0, 0.1, "off"
    scene.tof_restir.method = "restir"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    for folder, first, last in (("whole", 1, 4), ("farm", 3, 4), ("farm", 1, 2)):
        blender("-b", tmp_path / "shot.blend", "-o", f"{tmp_path / folder}/", "-s", first, "-e", last, "-a")
    for number in range(1, 5):
        whole, chunk = (addon.read(tmp_path / folder / f"frame_{number:04d}.exr") for folder in ("whole", "farm"))
        assert whole.planes.any() and whole.metadata["method"] == "restir"
        assert all(np.array_equal(whole[name], chunk[name]) for name in whole)


def test_the_window_renders_cancels_renders_again_and_draws_the_viewport(scene, tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "window.blend"))
    assert in_a_window("window_session.py", tmp_path, (1920, 1200), tmp_path / "window.blend") == {
        "first render wrote": True,
        "cancelled render wrote": False,
        "second render wrote": True,
        "bin image": [64, 48],
        "plotted a pixel": True,
        "viewport is lit": True,
        "viewport reused history": True,
        "fisheye has the sensor's pixels": True,
        "free_view has the sensor's pixels": False,
    }


def test_the_walk_throughs_work_by_keys_and_clicks(addon, tmp_path):
    assert in_a_window("walk_session.py", tmp_path, (1600, 1000)) == {
        "added": ["Kinect v2", "TOF_RESTIR"],
        "cause from afar": "noise",
        "mended": [None, "Sensed range", [424, 512]],
        "display": "Range error",
        "kept points": True,
        "corner reads deep": True,
        "doppler is uncovered": True,
        "peak is the speed": True,
        "image_editor is uncovered": True,
        "bin under the click": True,
        "plot follows the render": 32,
        "shows a bin": "ToF Bin",
    }


def test_the_training_sets_script_runs_on_the_zip(addon, scene, tmp_path, monkeypatch):
    (tmp_path / "out" / "demo").mkdir(parents=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "out" / "demo" / "room.blend"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "tof_restir", addon)
    page, names = Path(__file__).parents[2] / "docs" / "training-set.md", {}
    exec("\n".join(re.findall(r"(?s)```python\n(.*?)```", page.read_text(encoding="utf-8"))), names)
    assert names["raw"].shape == (4, 106, 128, 9) and names["correction_m"].any()


def test_disabling_removes_the_engine_and_enabling_loads_no_renderer(addon, tmp_path):
    script = tmp_path / "toggle.py"
    script.write_text(
        "import sys, bpy\n"
        f"assert '{MODULE}' in sys.modules\n"
        "assert not [name for name in sys.modules if name.endswith('.renderer')]\n"
        f"bpy.ops.preferences.addon_disable(module='{MODULE}')\n"
        "assert not hasattr(bpy.types.Camera, 'tof_restir')\n"
        "assert not [n for n in dir(bpy.types) if 'TOF_RESTIR' in n]\n"
    )
    blender("-b", "--python-exit-code", 1, "--python", script)
