"""Scenes whose answers have a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import CUBE, GLASS, MIRROR, OPEN_GATE, SHEET, block, box_scene, lamp, material, render, turn, wall_scene

from tof_restir import InputError, Sensor
from tof_restir.tof_restir_addon.scene.assembly import Part, assemble, bumpy_ball, perspective, placed
from tof_restir.tof_restir_addon.scene.materials import Input
from tof_restir.tof_restir_addon.scene.mesh import Mesh
from tof_restir.tof_restir_addon.scene.model import Light

ALBEDO = 0.7


def histogram(start, width, bins, **others):
    return Sensor(measurement="transient", start_m=start, bin_width_m=width, bins=bins, **others)


def peak(frame):
    return frame.axis[frame.planes.sum(axis=(1, 2)).argmax()]


def test_a_wall_returns_at_twice_its_distance_with_the_radiance_of_lamberts_law():
    frame = render(wall_scene(3.0), Sensor(center_m=(5.99, 6.0, 6.01), width_m=0.01))
    assert frame["Gate_001"] == pytest.approx(ALBEDO / np.pi / 9, rel=1e-4)
    assert not frame["Gate_000"].any() and not frame["Gate_002"].any()
    assert (frame["Range"][4, 4], frame["Depth"][0, 0], *frame["Normal"][0, 0]) == pytest.approx((3, 3, 0, 0, 1))


@pytest.mark.parametrize(
    ("shape", "weights"), [("box", (1, 1, 0)), ("tent", (1, 0.75, 0.25)), ("gaussian", (1, 2**-0.25, 2**-2.25))]
)
def test_a_gate_peaks_at_1_and_takes_its_width_at_half_height(shape, weights):
    frame = render(wall_scene(3.0, fov_deg=0.01), Sensor(center_m=(6.0, 6.25, 5.25), width_m=1.0, shape=shape))
    assert frame.measurement[4, 4] / frame["Steady"][4, 4] == pytest.approx(weights, abs=1e-4)


@pytest.mark.parametrize("ior", [1.33, 1.5])
def test_a_glass_slab_delays_light_by_its_thickness_times_its_excess_index(ior):
    slab = Part(CUBE, material("glass", 1.0, roughness=0.0, ior=ior), placed((0, 0, 2), (2, 2, 0.25)))
    frame = render(
        wall_scene(3.0, slab, lights=[lamp((0, 0, 1))]), histogram(3.9995, 0.001, 500), samples=2048, max_bounces=3
    )
    assert peak(frame) == pytest.approx(4 + 0.5 * (ior - 1), abs=6e-4)
    assert frame.planes.sum(axis=0).mean() == pytest.approx(
        ALBEDO / np.pi * (1 - ((ior - 1) / (ior + 1)) ** 2) ** 2, rel=0.005
    )


def test_a_flood_spreads_its_power_evenly_over_its_cone():
    frame = render(wall_scene(2.0), replace(OPEN_GATE, source="flood", power_w=5.0, cone_deg=60.0))
    assert frame["Gate_000"].mean() == pytest.approx(
        5 / (2 * np.pi * (1 - np.cos(np.pi / 6))) * ALBEDO / np.pi / 4, rel=1e-4
    )


def test_the_camera_sees_a_lasers_spot_with_all_its_power():
    frame = render(wall_scene(2.0, fov_deg=10), histogram(3.95, 0.1, 2, source="laser", power_w=3.0))
    pixel_area = (2 * 2.0 * np.tan(np.radians(5)) / 9) ** 2
    assert frame.planes[0, 4, 4] == pytest.approx(3 * ALBEDO / np.pi / pixel_area, rel=1e-4)
    assert np.count_nonzero(frame.planes) == 1
    assert frame["Steady"][4, 4] == frame.planes[0, 4, 4]


def test_a_beam_follows_a_mirror_and_glass_to_its_spot():
    tilt = np.array([[1, 0, 1], [0, 2**0.5, 0], [1, 0, -1]]) / 2**0.5
    mirror, slab = (
        Part(SHEET, MIRROR, placed((0, 0, 1), 0.1 * tilt)),
        Part(CUBE, GLASS, placed((1, 0, 1), (0.1, 0.2, 0.2))),
    )
    laser = Light("laser", placed((2, 0, 1), [[0, 0, 1], [0, 1, 0], [-1, 0, 0]]), 1.0)
    scene = wall_scene(2.0, mirror, slab, fov_deg=60, lights=[laser])
    scene = replace(scene, camera=replace(scene.camera, pose=placed((0, 0.75, 2)), resolution=(1, 1)))
    frame = render(scene, histogram(5.0, 0.01, 100), max_bounces=1, samples=1)
    first = 2 + 0.2 * 0.5 + 1 + np.hypot(0.75, 2)
    assert peak(frame) == pytest.approx(first, abs=0.006)
    # The echo has been through the slab twice more, and was reflected twice.
    assert frame.planes[int((first + 0.6 - 5) / 0.01)].sum() / frame.planes.max() == pytest.approx(0.04**2, rel=0.01)
    assert frame.planes.max() == pytest.approx(0.96**2 * 0.9 * ALBEDO / np.pi / (4 * np.tan(np.pi / 6)) ** 2, rel=1e-3)


def test_light_inside_a_sphere_follows_the_geometric_series():
    scene = assemble(
        [Part(bumpy_ball(48, 0), material(color=0.5))], perspective(placed(), (16, 16), 60), [lamp((0, 0, 0))]
    )
    for init in ("direct", "source"):
        assert render(scene, OPEN_GATE, max_bounces=3, init=init)["Steady"].mean() == pytest.approx(
            (0.5 + 0.25 + 0.125) / np.pi, rel=0.004
        )


def test_direct_and_indirect_light_add_up():
    scene, sensor = box_scene(block()), histogram(3.0, 0.5, 8)
    whole, direct, indirect = (
        render(scene, sensor, samples=256, **s).planes.sum() for s in ({}, {"max_bounces": 1}, {"indirect_only": True})
    )
    assert min(direct, indirect) > 0.2 * whole
    assert direct + indirect == pytest.approx(whole, rel=0.005)


def test_many_lights_add_up():
    lights = [lamp((0.2 * i, 0, 1 + 0.3 * i), strength=3.0**i) for i in range(4)]
    alone = sum(render(wall_scene(3.0, lights=[light]), OPEN_GATE, samples=1)["Steady"].mean() for light in lights)
    assert render(wall_scene(3.0, lights=lights), OPEN_GATE, samples=2048)["Steady"].mean() == pytest.approx(
        alone, rel=0.01
    )


def test_a_cutout_dims_light_on_both_ways_and_is_no_bounce():
    veil = Part(SHEET, replace(material(color=0.0), opacity=Input(0.4)), placed((0, 0, 1)))
    frame = render(wall_scene(3.0, veil), OPEN_GATE, samples=1024, max_bounces=1)
    assert frame["Steady"].mean() == pytest.approx(0.6**2 * ALBEDO / np.pi / 9, rel=0.01)


@pytest.mark.parametrize("pulse_m", [0.0, 0.3])
def test_bins_that_cover_every_path_sum_to_steady(pulse_m):
    frame = render(box_scene(block(GLASS)), histogram(0.0, 0.25, 100, pulse_m=pulse_m), samples=16)
    assert frame.planes.sum(axis=0) == pytest.approx(frame["Steady"], rel=1e-4)
    assert frame.metadata["outside_window"] < 1e-4


def test_the_light_outside_the_window_is_reported():
    scene = box_scene(block())
    whole, part = (render(scene, histogram(0.0, 0.25, bins), samples=256) for bins in (100, 20))
    assert part.metadata["outside_window"] == pytest.approx(whole.planes[20:].sum() / whole.planes.sum(), abs=0.005)
    assert part.metadata["outside_window"] > 0.2


def test_a_pulse_has_the_stated_width():
    frame = render(wall_scene(3.0), histogram(5.0, 0.005, 400, pulse_m=0.3), samples=1)
    profile = frame.measurement[4, 4]
    assert 0.005 * (profile > profile.max() / 2).sum() == pytest.approx(0.3, abs=0.006)


def test_density_estimation_is_labelled_keeps_the_light_and_narrows():
    frames = [render(wall_scene(3.0), histogram(5.0, 0.05, 41), samples=samples, kde=True) for samples in (8, 4096)]
    assert [frame.metadata["biased"] for frame in frames] == [["kernel density estimation"]] * 2
    assert frames[0].planes.sum(axis=0) == pytest.approx(frames[0]["Steady"], rel=1e-4)
    assert np.count_nonzero(frames[0].measurement[4, 4]) > 2
    assert frames[1].planes.max() > 1.5 * frames[0].planes.max()
    with pytest.raises(InputError, match="histogram"):
        render(wall_scene(3.0), OPEN_GATE, kde=True)


def test_4096_bins_work():
    frame = render(wall_scene(3.0), histogram(2.0005, 0.001, 4096), samples=1)
    assert frame.measurement.shape == (9, 9, 4096)
    assert peak(frame) == pytest.approx(6, abs=1e-3)


def test_a_long_render_does_not_drift():
    frame = render(wall_scene(3.0, size=1, fov_deg=0.001), OPEN_GATE, samples=100_000, max_bounces=1, candidates=256)
    assert frame.planes[0, 0, 0] == pytest.approx(ALBEDO / np.pi / 9, rel=2e-5)


def spectrum(**others):
    return Sensor(measurement="doppler_spectrum", start_mhz=-4.0, bin_width_mhz=0.01, bins=800, **others)


@pytest.mark.parametrize("wavelength_nm", [1550, 905])
def test_an_approaching_plate_peaks_at_twice_its_speed_over_the_wavelength(wavelength_nm):
    frame = render(wall_scene(3.0, pose=placed(velocity=(0, 0, 1))), spectrum(wavelength_nm=wavelength_nm))
    assert peak(frame) == pytest.approx(2e3 / wavelength_nm, abs=0.0051)
    assert frame["RadialVelocity"][4, 4] == pytest.approx(1)


def test_a_spinning_disc_has_a_shift_that_is_linear_across_it():
    tilt = np.array([[1, 0, 0], [0, 0.8, -0.6], [0, 0.6, 0.8]])
    pose = placed(linear=tilt)
    pose = replace(
        pose, motion=np.column_stack([tilt @ (2.0 * np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]])), np.zeros(3)])
    )
    frame = render(wall_scene(50.0, pose=pose, size=15, fov_deg=1.5), spectrum(), samples=256)
    x = (np.arange(15) - 7) * 2 * 50 * np.tan(np.radians(0.75)) / 15
    mean_shift = frame.measurement[7] @ frame.axis / frame.measurement[7].sum(axis=1)
    assert frame["RadialVelocity"][7] == pytest.approx(2.0 * 0.6 * x, abs=1e-3)
    assert mean_shift == pytest.approx(2 * 2.0 * 0.6 * x / 1.55, abs=0.005)


def test_light_without_a_shift_is_not_split_over_the_edge_at_zero():
    drift = (0.3, -0.7, 0.2)
    scene = box_scene(block())
    motion = np.zeros_like(scene.instances.motion)
    motion[:, :, 3] = drift
    camera = replace(scene.camera, pose=replace(scene.camera.pose, motion=motion[0]))
    scene = replace(
        scene, instances=replace(scene.instances, motion=motion), camera=camera, lights=(lamp((0, 0, 0.5), drift),)
    )
    frame = render(scene, Sensor(measurement="doppler_spectrum", start_mhz=-0.3, bin_width_mhz=0.1, bins=6), samples=8)
    assert list(np.flatnonzero(frame.planes.sum(axis=(1, 2)))) == [3]


@pytest.mark.parametrize("ray_tracer", ["embree", "portable"])
@pytest.mark.parametrize("init", ["source", "ellipsoidal"])
def test_empty_scenes_and_degenerate_triangles_give_no_nan(ray_tracer, init):
    slivers = Mesh(
        np.array([(0, 0, 0), (0.5, 0, 0), (1, 0, 0)], np.float32),
        np.array([(0, 0, 0), (0, 1, 1), (0, 1, 2)], np.uint32),
    )
    nothing = Mesh(np.zeros((0, 3), np.float32), np.zeros((0, 3), np.uint32))
    odd = box_scene(
        Part(slivers),
        Part(nothing),
        Part(CUBE, pose=placed(linear=0.0)),
        Part(CUBE, pose=placed(linear=turn(1) * (0.3, 0, 0.3))),
    )
    for scene, is_lit in (
        (odd, True),
        (assemble([], odd.camera, odd.lights), False),
        (assemble([Part(slivers)], odd.camera, odd.lights), False),
    ):
        frame = render(
            scene, Sensor(center_m=5.0, width_m=0.2), method="restir", init=init, ray_tracer=ray_tracer, samples=8
        )
        assert all(np.isfinite(image).all() for image in frame.values())
        assert frame.planes.any() == is_lit
