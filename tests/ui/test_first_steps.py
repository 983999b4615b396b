"""Every preset on a newcomer's scenes, and the manual's walk-throughs."""

import sys
from dataclasses import replace

import bpy
import numpy as np
import pytest
from blender_scenes import f12, floor_scene
from manual import run_page

from tof_restir import Settings, Simulation, load_sensor
from tof_restir.tof_restir_addon.blender.properties.values import sensor_of
from tof_restir.tof_restir_addon.frame.display import displays_of, sensed_range
from tof_restir.tof_restir_addon.sensor.presets import GENERIC, preset_files, save_sensor
from tof_restir.tof_restir_addon.system.folders import ROOT, user_preset_folder

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
operators = bpy.ops.tof_restir


@pytest.fixture
def build_room(scene, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(ROOT / "examples"), *sys.path])
    from make_scenes import build_room

    return build_room


@pytest.fixture
def factory(scene, tmp_path, monkeypatch):
    bpy.ops.wm.read_factory_settings()
    monkeypatch.chdir(tmp_path)
    scene = bpy.context.scene
    scene.render.filepath, scene.tof_restir.samples = f"{tmp_path}/", 8
    return scene


def small(sensor, side=48):
    """A scan keeps its pixels, on which its signal depends."""
    if sensor.measurement_kind.is_sweep:
        return replace(sensor, columns=max(1500 // sensor.beam_count, side))
    width, height = sensor.resolution or (side, side * 9 // 16)
    shrink = 1 if sensor.source_kind.is_scan and width * height < 10_000 else max(width, height, side) / side
    return replace(sensor, resolution=(round(width / shrink), round(height / shrink)))


@pytest.mark.parametrize("name", preset_files())
@pytest.mark.parametrize("place", ["factory", pytest.param("demo", marks=pytest.mark.slow)])
def test_every_preset_gives_a_picture_that_makes_sense_or_names_the_cause(build_room, place, name):
    build_room("gated") if place == "demo" else bpy.ops.wm.read_factory_settings()
    operators.apply_preset(preset=name)
    sensor = sensor_of(bpy.context.scene.camera.data)
    if name not in GENERIC and sensor.measurement_kind.placed_keys():
        assert (*sensor.centers, sensor.width) == pytest.approx((*load_sensor(name).centers, load_sensor(name).width))
    sensor = small(sensor)
    frame = Simulation(None, sensor, Settings(samples=64 if max(sensor.resolution or (9,)) <= 8 else 8)).render()
    if diagnosis := frame.metadata.get("diagnosis"):
        assert diagnosis["message"] in frame.metadata["warnings"]
        causes = ("nothing_moves",) if name in GENERIC else ("window", "out_of_range", "wrapped", "noise", "saturated")
        assert diagnosis["cause"] in causes, diagnosis
        return
    is_lit = frame["Steady"] > 0
    assert (frame["Combined"][is_lit, :3].max(axis=-1) > 0.02).mean() > (0.005 if sensor.sweep_m else 0.1)
    if "legend" in frame.metadata and "range" in displays_of(sensor):
        sensed, truth = sensed_range(frame, True), frame["Range"]
        assert np.median(np.abs(sensed / np.maximum(truth, 1e-9) - 1)[(sensed > 0) & (truth > 0)]) < 0.1


def test_choosing_fits_only_a_shipped_preset_that_is_no_device(scene):
    def chosen(preset, **options):
        operators.apply_preset(preset=preset, **options)
        return sensor_of(scene.camera.data)

    floor_scene().location.z = -16
    assert 40 < chosen("gated").center_m[0] < 45 and chosen("gated", fit=False).center_m == (10,)
    slices = chosen("gated_slices")
    assert np.diff(slices.center_m) == pytest.approx([slices.width_m] * 2, rel=0.1) and 40 < slices.center_m[1] < 45
    laser = chosen("gated_laser")
    assert (*laser.center_m, laser.width_m) == pytest.approx((40, load_sensor("gated_laser").width_m), abs=0.005)
    assert chosen("cw").frequencies_mhz == (5, 25) and chosen("doppler_gated").center_mhz == (1.29,)
    assert chosen("swissspad3").center_m == (6,)
    save_sensor(load_sensor("gated"), user_preset_folder() / "gated.toml")
    assert chosen("gated").center_m == (10,)


def test_the_walk_through_of_multipath(factory):
    import bmesh  # which exists only once bpy is imported

    mesh, edited = bpy.data.meshes["Cube"], bmesh.new()
    edited.from_mesh(mesh)
    edited.verts.remove(next(vertex for vertex in edited.verts if tuple(vertex.co) == (1, -1, 1)))
    edited.to_mesh(mesh)
    factory.camera.location *= 18 / factory.camera.location.length  # as far as a new file's view
    operators.add_sensor(preset="kinect_v2")
    factory.camera.data.tof_restir.resolution = 128, 106
    assert f12().metadata["diagnosis"]["cause"] == "noise"
    operators.mend()
    errors = []
    for factory.tof_restir.max_bounces in (8, 1):
        assert "diagnosis" not in f12().metadata
        errors.append(run_page("multipath.md")["worst_tenth_m"])
    assert 0.04 < errors[0] < 0.2 and errors[1] < 0.015


def test_the_walk_through_of_doppler(factory):
    bpy.data.objects["Cube"].driver_add("rotation_euler", 2).driver.expression = "frame/24"
    factory.render.engine, factory.tof_restir.display = "TOF_RESTIR", "velocity"
    operators.apply_preset(preset="doppler_spectrum")
    factory.camera.data.tof_restir.resolution = factory.render.resolution_x, factory.render.resolution_y = 64, 64
    truth = f12()["RadialVelocity"]
    names = run_page("doppler.md")
    speeds = names["speed_m_per_s"][names["spectrum"] > 0]
    assert (speeds.min(), speeds.max()) == pytest.approx((truth.min(), truth.max()), abs=0.1) and speeds.max() > 1


@pytest.mark.slow
def test_the_walk_through_of_a_training_set(build_room, tmp_path, monkeypatch):
    build_room("gated")
    (tmp_path / "out" / "demo").mkdir(parents=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "out" / "demo" / "room.blend"))
    monkeypatch.chdir(tmp_path)
    names = run_page("training-set.md")
    assert names["raw"].shape == (4, 106, 128, 9) and names["truth"].all()
    assert (names["sensed"] > 0).mean() > 0.5 and np.median(np.abs(names["correction_m"][names["sensed"] > 0])) < 0.1
