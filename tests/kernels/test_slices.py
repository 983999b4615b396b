"""Windows that take all light, whose vertices rate whole slices of the pool."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import GLASS, MIRROR, assert_unbiased, bins, block, box_scene, material, render, runs, turn, wall_scene

from tof_restir import Sensor
from tof_restir.tof_restir_addon.scene.assembly import Part, bumpy_ball, placed

SIZE = 24
BINS = bins(2.0, 1.5, 8)
RAW = Sensor(measurement="cw", frequencies_mhz=(16.0, 120.0), phases=3)
DEEP = {"max_bounces": 6, "indirect_only": True}
BALL = bumpy_ball(6)
FURNITURE = {
    "matte": lambda: [block()],
    "gloss and smooth normals": lambda: [
        block(material("glossy", 0.7, roughness=0.4)),
        Part(BALL, material("principled", 0.6, roughness=0.4), placed((0.4, 0.2, -0.5), 0.45)),
    ],
    "mirror and glass": lambda: [block(MIRROR), Part(BALL, GLASS, placed((0.5, 0, -0.5), 0.4))],
}


@pytest.mark.parametrize("name", FURNITURE)
def test_slices_are_unbiased_in_early_and_late_bins(name):
    scene, options = box_scene(*FURNITURE[name](), size=SIZE), DEEP | {"caustics": False}
    assert render(scene, BINS, samples=1).metadata["plan"]["bounces"]["is_sliced"]
    reference = runs(scene, BINS, 12, 100, method="path", init="direct", samples=192, **options)
    tested = runs(scene, BINS, 12, samples=24, **options)
    assert_unbiased(tested, reference)
    for part in (slice(3), slice(3, None)):
        assert_unbiased(tested[:, part], reference[:, part], limit=0.01)


def test_reservoirs_take_their_candidates_from_slices_without_bias():
    scene, gate = box_scene(block(), size=SIZE), Sensor(center_m=7.0, width_m=6.0)
    assert render(scene, gate, method="restir", samples=1).metadata["plan"]["bounces"]["is_sliced"]
    reference = runs(scene, gate, 12, 100, method="path", init="direct", samples=96, **DEEP)
    assert_unbiased(runs(scene, gate, 12, method="restir", samples=8, **DEEP), reference, limit=0.01)


def test_slices_leave_far_less_noise_than_a_few_light_vertices():
    scene = box_scene(block(), size=SIZE)
    few, sliced = (runs(scene, RAW, samples=4, source_bounces=tests, **DEEP).var(axis=0).mean() for tests in (16, 0))
    assert sliced < few / 2


def test_shadow_rays_in_packets_meet_what_single_ones_do():
    scene = box_scene(block(), Part(BALL, pose=placed((0.4, 0.2, -0.5), 0.45)), size=SIZE)
    packets, single = (render(scene, BINS, samples=4, ray_tracer=name, **DEEP).planes for name in ("auto", "portable"))
    assert np.abs(packets - single).sum() < 0.002 * single.sum()


def test_paths_that_are_weighed_together_give_each_raw_frame_its_cosine():
    """More paths than a batch holds, and not a whole number of vectors."""
    frame = render(wall_scene(2.3), RAW, samples=45, candidates=45)
    turns = 4.6 * np.repeat(RAW.frequencies_mhz, 3) / 299.792458 - np.tile(np.arange(3) / 3, 2)
    assert frame.planes[:, 4, 4] / frame["Steady"][4, 4] == pytest.approx((1 + np.cos(2 * np.pi * turns)) / 2, abs=1e-4)


def test_edges_get_extra_paths_for_their_direct_light():
    scene = box_scene(block(material(color=0.05), angle=0.7), size=SIZE)
    sensor = replace(RAW, frequencies_mhz=(16.0,))
    even, placed_at_edges = (
        runs(scene, sensor, samples=4, max_bounces=1, init=init).var(axis=0).mean()
        for init in ("direct", "bidirectional")
    )
    assert placed_at_edges < even / 4


@pytest.mark.parametrize("angle", [0.0, 0.5, 2.0, 4.0])
def test_paths_that_step_through_a_pixels_lengths_cover_it_evenly(angle):
    """One pixel on a tilted wall, whichever way that slopes."""
    tilt = turn(angle) @ np.array([[1, 0, 0], [0, 0.6, -0.8], [0, 0.8, 0.6]])
    scene, sensor = wall_scene(2.0, pose=placed(linear=20 * tilt), size=1, fov_deg=4), bins(3.7, 0.05, 12)
    exact = render(scene, sensor, samples=1 << 15, max_bounces=1, init="direct").planes
    stepped = runs(scene, sensor, 48, samples=64, candidates=64, max_bounces=1, init="bidirectional")
    assert np.count_nonzero(exact) > 6
    errors = stepped.std(axis=0, ddof=1) / np.sqrt(len(stepped))
    assert errors.max() < 0.002 * exact.sum()
    assert (np.abs(stepped.mean(axis=0) - exact) <= 4 * errors + 3e-4 * exact.sum()).all()


@pytest.mark.slow
def test_a_panes_reflection_keeps_its_light_when_it_is_traced_more_often():
    """The pane stands before a wall that is black, so all that the camera sees is the room behind it."""
    parts = block(GLASS, (0, 0.5, 0), (0.9, 0.01, 0.9), 0), block(material(color=0), (0, 0.6, 0), (0.95, 0.01, 0.95), 0)
    scene = box_scene(*parts, size=8, eye=(0, -0.3, 0))
    options = {"max_bounces": 6, "caustics": False}
    reference = runs(scene, BINS, 12, 100, method="path", init="direct", samples=4096, **options)
    assert_unbiased(runs(scene, BINS, 12, samples=512, **options), reference, 0.02)
