"""A lidar in Blender: its presets, its panels, its outline and its live points."""

import time
from types import SimpleNamespace
from unittest.mock import MagicMock

import bpy
import numpy as np
import pytest
from blender_scenes import add, f12, floor_scene

from tof_restir import load_sensor
from tof_restir.tof_restir_addon.blender.engine.live_points import LivePoints
from tof_restir.tof_restir_addon.blender.engine.sensor_view import outlines, sensor_camera
from tof_restir.tof_restir_addon.blender.properties.values import sensor_of
from tof_restir.tof_restir_addon.sensor.scan.pulses import pulses_of
from tof_restir.ui import scan_panels, sensor_panels


@pytest.fixture
def lidar(scene):
    """Level, 4 above a floor."""
    floor_scene()
    scene.camera.rotation_euler = np.pi / 2, 0, 0
    bpy.ops.tof_restir.apply_preset(preset="lidar")
    return scene.camera.data.tof_restir


def shown(scene):
    """For each of the sensor's sub-panels that appears, the properties that it draws."""
    context, panels = SimpleNamespace(scene=scene, camera=scene.camera.data, engine="TOF_RESTIR"), {}
    for panel in (*sensor_panels.CLASSES, *scan_panels.CLASSES):
        if hasattr(panel, "bl_parent_id") and panel.poll(context):
            layout = MagicMock()
            layout.column.return_value = layout.row.return_value = layout
            holds = getattr(panel, "holds", "")
            panel.draw(SimpleNamespace(split_layout=lambda: layout, layout=layout, holds=holds), context)  # noqa: B023
            panels[panel.bl_label] = {call.args[1] for call in layout.prop.call_args_list}
    return panels


def test_a_lidar_has_its_own_panels_and_none_of_a_cameras(scene, lidar):
    lidar.source, lidar.detector = "flood", "spad"  # which it overrules
    panels = shown(scene)
    assert set(panels) == {"Source", "Scan", "Each Beam", "Receiver", "Full Waveform"}
    assert panels["Source"] == {"power_w", "wavelength_nm", "channel"}
    assert {"beams", "clockwise"} <= panels["Scan"] and not {"prism_index", "divergence_aspect"} & panels["Scan"]
    bpy.ops.tof_restir.apply_preset(preset="livox_avia")
    assert {"prism_index", "divergence_aspect"} <= shown(scene)["Scan"] and "beams" not in shown(scene)["Scan"]
    lidar.measurement = "gated"
    assert not {"Scan", "Each Beam", "Receiver", "Full Waveform"} & set(shown(scene))


@pytest.mark.parametrize(
    ("name", "pulses_per_s"),
    [
        ("vlp16", 16 / 55.296e-6),
        ("vlp32c", 32 / 55.296e-6),
        ("hdl64e", 64 / 48e-6),
        ("xt32", 640e3),
        ("livox_avia", 240e3),
    ],
)
def test_a_preset_fires_at_its_devices_pace_and_blender_keeps_its_pulses(scene, lidar, name, pulses_per_s):
    bpy.ops.tof_restir.apply_preset(preset=name)
    written, kept = pulses_of(load_sensor(name), 1.0), pulses_of(sensor_of(scene.camera.data), 1.0)
    assert written.time_s.size * lidar.rate_hz == pytest.approx(pulses_per_s, rel=1e-3)
    assert np.array_equal(written.direction, kept.direction) and np.array_equal(written.time_s, kept.time_s)


def test_the_avias_prisms_fill_its_published_field():
    x, y, z = np.concatenate([pulses_of(load_sensor("livox_avia"), t / 10).direction for t in range(5)]).T
    assert np.degrees([np.ptp(np.arctan2(x, -z)), np.ptp(np.arcsin(y))]) == pytest.approx([70.4, 77.2], abs=0.5)


def test_the_outline_is_the_track_of_the_outer_beams(scene, lidar):
    bpy.context.view_layer.update()
    sensor = sensor_of(scene.camera.data)
    tracks, first = outlines(sensor_camera(scene, scene.camera, sensor), sensor, 2.0)
    assert np.unique(tracks[:, 2].round(4)) == pytest.approx(4 + 2 * np.sin(np.radians([-25, 15])), abs=1e-4)
    assert (first[1::2, 1] < -1.8).all()


def test_f12_repeats_the_rows_for_blender_and_not_in_the_file(scene, lidar):
    assert (scene.render.resolution_x, scene.render.resolution_y) == (1024, 256)
    lidar.columns = scene.render.resolution_x = 64
    frame = f12()
    assert frame["Return_0"].shape == (32, 64)
    assert frame["Return_0"][-1] == pytest.approx(4 / np.sin(np.radians(25)), rel=1e-4)
    bpy.ops.tof_restir.show_display(display="error")
    assert tuple(bpy.data.images["ToF Bin"].size) == (64, 256)
    bpy.ops.tof_restir.add_point_cloud(range_pass="SensorRange")
    heights = [vertex.co.z for vertex in bpy.data.meshes["SensorRange 0001"].vertices]
    assert heights == pytest.approx([0] * np.count_nonzero(frame["Return_0"]), abs=1e-3)


def test_the_live_points_hold_every_echo_in_the_colour_of_its_range(scene, lidar):
    """One beam looks straight ahead, at the edge of a plate before a wall."""
    add("plane", size=2, location=(1, 3, 4), rotation=(np.pi / 2, 0, 0))
    add("plane", size=4, location=(0, 6, 4), rotation=(np.pi / 2, 0, 0))
    lidar.beams, lidar.elevation_range_deg, lidar.columns, lidar.azimuth_range_deg = 1, (0, 0), 3, (-15, 15)
    lidar.returns, lidar.divergence_mrad, scene.tof_restir.samples = 2, 3, 16
    cloud = LivePoints()
    cloud.poll(bpy.context)
    while cloud.live.is_busy:
        time.sleep(0.01)
    places, colors = cloud.live.shown.points
    assert np.sort(places[:, 1]) == pytest.approx([3, 3, 6, 6], abs=0.01)
    assert colors[places[:, 1] < 4, 1].min() > 4 * colors[places[:, 1] > 4, 1].max()
