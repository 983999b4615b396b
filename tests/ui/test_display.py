"""What the picture shows, and what the 3D view and the Image Editor draw."""

import time
from dataclasses import replace
from types import SimpleNamespace

import bpy
import numpy as np
import pytest
from blender_scenes import add, add_camera, animate, blenders_result, f12, floor_scene, saved
from scenes import block, box_scene

from tof_restir import InputError, Sensor, Settings, load_sensor, point_cloud
from tof_restir.tof_restir_addon.blender.engine.sensor_view import live_camera, outlines, sensor_camera
from tof_restir.tof_restir_addon.blender.properties.values import apply_sensor, sensor_of
from tof_restir.tof_restir_addon.frame.colors import color_map
from tof_restir.tof_restir_addon.frame.display import DISPLAYS, legend_of, with_display
from tof_restir.tof_restir_addon.render.live import LiveRender, Request
from tof_restir.ui import image_overlay, points
from tof_restir.ui.plot import bar_heights

operators = bpy.ops.tof_restir


def read_off(frame):
    """The values that someone with the legend would see in the picture."""
    legend = legend_of(frame)
    steps = np.abs(frame["Combined"][..., None, :] - color_map(legend.color_map)).sum(axis=-1).argmin(axis=-1)
    return legend.low + steps / 255 * (legend.high - legend.low)


def kinect(scene, size=(16, 16)):
    floor_scene()
    apply_sensor(scene.camera.data, replace(load_sensor("kinect_v2"), resolution=size))


def test_a_depth_camera_shows_its_range_and_no_other_pass_depends_on_the_display(scene):
    kinect(scene)
    first = f12()
    legend = legend_of(first)
    assert read_off(first) == pytest.approx(first["NoisySensorRange"].clip(legend.low, legend.high), abs=0.005)
    for display in DISPLAYS:
        scene.tof_restir.display = display
        frame = f12()
        changed = [name for name in first if not np.array_equal(first[name], frame[name])]
        assert changed == ([] if display in ("auto", "range") else ["Combined"])
        assert np.array_equal(with_display(first, display, True)["Combined"], frame["Combined"])


@pytest.mark.parametrize("name", ["SensorRange", "NoisySensorRange"])
def test_the_error_reads_in_millimetres_with_or_without_noise(scene, name):
    kinect(scene)
    frame = with_display(f12(), "error", name.startswith("Noisy"))
    legend, error_mm = legend_of(frame), 1000 * (frame[name] - frame["Range"])
    assert legend.unit == "mm"
    assert read_off(frame) == pytest.approx(error_mm.clip(legend.low, legend.high), abs=legend.high / 127)


def test_validity_tells_a_missed_surface_from_none(scene):
    add_camera()
    add("plane", size=2)
    add("plane", size=200, location=(101, 0, -100))
    apply_sensor(scene.camera.data, replace(load_sensor("kinect_v2"), resolution=(16, 16)))
    row = with_display(f12(), "validity", False)["Combined"][8], with_display(f12(), "validity", True)["Combined"][8]
    assert [[pixels[column, :3].argmax() for column in (8, 15)] for pixels in row] == [[1, 1], [1, 0]]
    assert not row[0][0, :3].any()


def test_a_histogram_gives_a_range_a_spectrum_a_velocity_and_a_gate_no_range(scene):
    animate(floor_scene(measurement="transient"), "location", {-23: (0, 0, -1), 25: (0, 0, 1)})
    frame = with_display(f12(), "range", True)
    assert read_off(frame)[4:12, 4:12] == pytest.approx(frame["Range"][4:12, 4:12], abs=0.03)
    scene.camera.data.tof_restir.measurement = "doppler_spectrum"
    frame = with_display(f12(), "velocity", True)
    assert read_off(frame) == pytest.approx(frame["RadialVelocity"], abs=0.02)
    with pytest.raises(InputError, match="no range to display"):
        with_display(frame, "error", True)


def test_the_maps_lightness_changes_in_even_steps():
    lightness = np.cbrt(color_map("falling")[::15, :3] @ (0.2126, 0.7152, 0.0722))
    assert np.diff(lightness) == pytest.approx(np.diff(lightness).mean(), rel=0.25)


def test_blenders_picture_has_a_legend_and_the_files_has_none(scene, tmp_path):
    kinect(scene, (30, 10))
    scene.render.resolution_x, scene.render.resolution_y = 300, 100
    ours = f12()["Combined"][..., 0].repeat(10, axis=0).repeat(10, axis=1)
    rows = np.flatnonzero((blenders_result(tmp_path / "result.exr")["ViewLayer.Combined.R"] != ours).any(axis=1))
    assert (rows.min(), rows.max()) == (74, 99)


@pytest.mark.parametrize("lens", [{}, {"fov_deg": (70, 50)}, {"intrinsics": (9, 9, 7, 8), "lens_model": "fisheye"}])
def test_the_viewports_camera_is_the_renders_and_its_outline_bounds_the_view(scene, lens):
    floor_scene()
    scene.camera.rotation_euler.z = 0.4
    apply_sensor(scene.camera.data, sensor := Sensor(source="laser", center_m=8, resolution=(16, 12), **lens))
    frame = f12()
    camera = live_camera(scene, scene.camera, sensor)
    rays = camera.directions() @ camera.pose.to_world[:, :3].T
    assert camera.pose.position + (rays * frame["Range"][..., None])[frame["Range"] > 0] == pytest.approx(
        point_cloud(frame), abs=1e-4
    )
    frustum, beam = (lines - camera.pose.position for lines in outlines(camera, sensor, 1.0))
    edge = frustum[frustum.any(axis=1)]
    widest = np.arccos((-edge[:, 2] / np.linalg.norm(edge, axis=1)).min())
    assert widest == pytest.approx(np.arccos(np.nanmin(-camera.directions(16)[..., 2])), abs=0.01)
    assert beam[1] / np.linalg.norm(beam[1]) == pytest.approx((0, 0, -1))


def test_adding_a_sensor_gives_a_camera_whose_frame_holds_its_view(scene):
    floor_scene()
    scene.render.engine = "CYCLES"
    operators.add_sensor(preset="tmf8828_long")
    assert (scene.camera.name, scene.render.engine) == ("TMF8828, long mode", "TOF_RESTIR")
    assert sensor_of(scene.camera.data).fov_deg == (41, 52) and scene.camera.location.z == 4
    own, blenders = (
        sensor_camera(scene, scene.camera, each).frustum for each in (sensor_of(scene.camera.data), Sensor())
    )
    assert own[3] == pytest.approx(blenders[3]) and own[1] < blenders[1]
    with pytest.raises(RuntimeError, match="no preset"):
        operators.add_sensor(preset="missing")
    assert len(bpy.data.cameras) == 2


def test_the_live_cloud_follows_an_edit_and_is_kept_as_an_object(scene):
    def heights():
        points.poll_cloud()
        while points.cloud.live.is_busy:
            time.sleep(0.01)
        points.poll_cloud()
        return points.cloud.shown.points[0][:, 2]

    kinect(scene)
    operators.live_points()
    try:
        assert np.median(heights()) == pytest.approx(0, abs=0.02)
        bpy.data.objects["Plane"].location.z = 1
        bpy.context.view_layer.update()
        assert np.median(shown := heights()) == pytest.approx(1, abs=0.02)
        operators.keep_points()
        assert [vertex.co.z for vertex in bpy.data.objects["Points 0001"].data.vertices] == list(shown)
    finally:
        operators.live_points()
    assert not bpy.app.handlers.depsgraph_update_post and not bpy.app.timers.is_registered(points.poll_cloud)


def test_a_large_live_picture_starts_coarse_and_ends_at_its_own_size():
    sizes, live = [], LiveRender()
    show = live._show
    live._show = lambda frame, status: (sizes.append(len(frame["Range"])), show(frame, status))
    live._render(Request(box_scene(block(), size=250), Sensor(center_m=0.1), Settings(samples=1, max_bounces=1)))
    assert (sizes[0], sizes[-1], live.shown.finding.cause) == (244, 250, "window")


def test_the_plot_follows_the_image_that_is_shown(scene, tmp_path):
    def bins_behind(image):
        context = SimpleNamespace(scene=scene, space_data=SimpleNamespace(type="IMAGE_EDITOR", image=image))
        return (found := image_overlay.plotted(context)) and len(found[0].planes)

    floor_scene(measurement="transient", bins=4)
    f12()
    operators.plot_pixel(position=(0.5, 0.5))
    operators.show_bins()
    older, result = bpy.data.images.load(str(saved(1).rename(tmp_path / "a.exr"))), bpy.data.images["Render Result"]
    scene.camera.data.tof_restir.bins = 6
    f12()
    assert [bins_behind(image) for image in (result, bpy.data.images["ToF Bin"], older)] == [6, 4, 4]
    result.render_slots.active_index = 1
    assert bins_behind(result) is None
    operators.close_plot()


def test_a_logarithmic_plot_gives_each_decade_a_quarter():
    assert bar_heights(np.array([5, 0.05, 1e-9, 0]), True) == pytest.approx([1, 0.5, 0, 0])
