"""What only whole paths from the source involve. test_reuse.py has them on each kind of scene."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import GLASS, MIRROR, SHEET, assert_unbiased, block, box_scene, material, render, runs, wall_scene

from tof_restir import Sensor
from tof_restir.tof_restir_addon.devices.cpu import CpuDevice
from tof_restir.tof_restir_addon.render.renderer import Renderer
from tof_restir.tof_restir_addon.scene.assembly import Part, bumpy_ball, placed

GATE = Sensor(center_m=5.6, width_m=0.3)
LACQUER = material("principled", 0.1, roughness=0.3, multiscatter=True)
DEEP = {"max_bounces": 7, "indirect_only": True, "steady_share": 1e-3}


@pytest.mark.parametrize(
    ("method", "roughness", "limit"), [("path", 0.5, 0.005), ("restir", 0.5, 0.005), ("path", 0.18, 0.02)]
)
@pytest.mark.slow
def test_long_paths_over_gloss_and_smooth_normals_are_unbiased(method, roughness, limit):
    """A late gate, which only paths of many bounces reach. Sharp gloss is noisy, and relays light only to `path`."""
    ball = Part(bumpy_ball(6), material("principled", 0.8, roughness=0.4), placed((0.4, 0.2, -0.5), 0.45))
    scene = box_scene(block(material("glossy", 0.9, roughness=roughness)), ball, walls=material(color=0.9))
    gate = Sensor(center_m=9.0, width_m=1.0)
    reference = runs(scene, gate, 16, 100, method="path", init="direct", samples=384, **DEEP)
    assert_unbiased(
        runs(scene, gate, 16 if limit > 0.01 else 96, method=method, init="bidirectional", samples=48, **DEEP),
        reference,
        limit,
    )


SMOOTH = {
    "glass slab": lambda: block(GLASS, (0, 0, -0.1), (0.8, 0.8, 0.15)),
    "glass ball": lambda: Part(bumpy_ball(6), GLASS, placed((0, 0.1, -0.2), 0.6)),
    "mirror ball": lambda: Part(bumpy_ball(6), MIRROR, placed((0, 0.1, -0.2), 0.6)),
    "polished block": lambda: block(material("principled", 0.5, roughness=0.0, ior=3.0), scale=(0.6, 0.6, 0.5)),
    "open pane": lambda: Part(SHEET, GLASS, placed((0, 0, -0.2), 0.8)),
}


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.slow
def test_light_paths_through_mirrors_and_glass_are_unbiased(name):
    """After their first vertex. test_caustics.py has those before it."""
    scene, gates = box_scene(SMOOTH[name]()), Sensor(center_m=(7.0, 9.0), width_m=2.0)
    reference = runs(scene, gates, 16, 100, method="path", init="direct", samples=256, caustics=False, **DEEP)
    tested = runs(scene, gates, 24, method="path", init="bidirectional", samples=48, caustics=False, **DEEP)
    for gate in (0, 1):
        assert_unbiased(tested[:, gate], reference[:, gate], limit=0.01)


@pytest.mark.slow
def test_a_patch_beside_the_source_makes_no_fireflies_through_glass():
    scene = box_scene(block(GLASS, (0.3, 0, 0), (0.03, 0.9, 0.9), angle=0), light=(0.98, 0, 0))
    one, many = (
        runs(
            scene,
            replace(GATE, width_m=4.0),
            16,
            method="path",
            init=init,
            samples=64,
            indirect_only=True,
            max_bounces=4,
        )
        for init in ("source", "bidirectional")
    )
    # The wall that only that patch lights.
    assert many[..., :6].var(axis=0).mean() < one[..., :6].var(axis=0).mean() / 20


@pytest.mark.slow
def test_a_doppler_spectrum_is_unbiased():
    moving = replace(block(), pose=placed((-0.35, 0.2, -0.45), 0.4, velocity=(0.3, -1.0, 0)))
    scene = box_scene(moving)
    sensor = Sensor(measurement="doppler_spectrum", start_mhz=0.05, bin_width_mhz=0.5, bins=4)
    reference = runs(scene, sensor, 16, 100, method="path", init="direct", samples=384, indirect_only=True)
    tested = runs(scene, sensor, 16, init="bidirectional", samples=96, candidates=4, indirect_only=True)
    assert_unbiased(tested, reference, limit=0.01)


def test_a_wide_doppler_gate_culls_light_vertices_without_bias():
    moving = replace(block(), pose=placed((-0.35, 0.2, -0.45), 0.4, velocity=(0.3, -1.0, 0)))
    scene, gate = box_scene(moving), Sensor(measurement="doppler_gated", center_mhz=1.0, width_mhz=1.0)
    assert render(scene, gate, samples=1).metadata["plan"]["bounces"]["are_sieved"]
    reference = runs(scene, gate, 16, 100, method="path", init="direct", samples=384, indirect_only=True)
    assert_unbiased(runs(scene, gate, 16, samples=128, indirect_only=True), reference, limit=0.01)


def test_tiles_that_search_together_are_unbiased_also_where_the_image_cuts_them():
    scene, gates = box_scene(block(LACQUER), size=98), replace(GATE, center_m=(5.6, 6.4), width_m=0.06)
    assert render(scene, gates, samples=1).metadata["plan"]["bounces"]["tile_px"] == 4
    options = {"indirect_only": True, "steady_share": 1e-3, "method": "path"}
    reference = runs(scene, gates, 8, 100, init="source", samples=32, **options)
    assert_unbiased(runs(scene, gates, 16, init="bidirectional", samples=6, candidates=1, **options), reference)


def test_caustics_have_the_same_sums_in_whatever_order_they_are_found():
    class Backwards(CpuDevice):
        def launch(self, kernel, job, first, end):
            for start in reversed(range(first, end, 100)):
                super().launch(kernel, job, start, min(start + 100, end))

    scene, gate = box_scene(block(GLASS), size=8), replace(GATE, width_m=6.0)
    usual, backwards = (
        render(scene, gate, Renderer(kind(1)), samples=512, candidates=256, max_bounces=6)
        for kind in (CpuDevice, Backwards)
    )
    assert all(np.array_equal(usual[name], backwards[name]) for name in usual)


PARTS_OF_THE_LIGHT = {
    "gate": replace(GATE, width_m=0.7),
    "bins": Sensor(measurement="transient", start_m=5.2, bin_width_m=0.1, bins=8),
}


@pytest.mark.parametrize("name", PARTS_OF_THE_LIGHT)
@pytest.mark.slow
def test_wide_windows_that_miss_much_light_cull_light_vertices_without_bias(name):
    scene, sensor = box_scene(block(LACQUER)), PARTS_OF_THE_LIGHT[name]
    plan = render(scene, sensor, samples=1).metadata["plan"]
    assert plan["bounces"]["are_sieved"] and plan["steady_share"] < 1
    reference = runs(scene, sensor, 32, 100, method="path", init="direct", samples=384, indirect_only=True)
    tested = runs(scene, sensor, 48, samples=48, indirect_only=True)
    assert_unbiased(tested, reference)
    for window in (0, -1):
        assert_unbiased(tested[:, window], reference[:, window], limit=0.01)


def test_the_light_outside_culled_bins_is_still_measured():
    scene, bins = box_scene(block()), PARTS_OF_THE_LIGHT["bins"]
    culled, shared = (render(scene, bins, samples=256, steady_share=share).metadata for share in (0.0, 1.0))
    assert culled["plan"]["bounces"]["are_sieved"] and not shared["plan"]["bounces"]["are_sieved"]
    assert shared["plan"]["steady_share"] == 1
    assert 1 - culled["outside_window"] == pytest.approx(1 - shared["outside_window"], rel=0.02)


def test_narrow_bins_that_hold_all_of_a_flat_scene_sum_to_steady():
    bins = Sensor(measurement="transient", start_m=3.95, bin_width_m=0.05, bins=6)
    frame = render(wall_scene(2.0, fov_deg=20), bins, samples=8)
    assert frame["Steady"].min() > 0
    assert frame.planes.sum(axis=0) == pytest.approx(frame["Steady"], rel=1e-5)


@pytest.mark.parametrize("width_m", [0.01, 0.7, 3.0])
@pytest.mark.parametrize("samples", [2, 32])
def test_steady_is_unbiased_whichever_paths_serve_it(width_m, samples):
    scene, gate = box_scene(block()), replace(GATE, width_m=width_m)

    def steady(count, **settings):
        return np.array([render(scene, gate, seed=seed, **settings)["Steady"] for seed in range(count)], float)

    reference = steady(16, method="path", init="direct", samples=64, steady_share=1.0)
    assert_unbiased(steady(768 // samples, init="bidirectional", samples=samples), reference)


def test_gloss_lit_by_a_patch_beside_the_source_makes_no_fireflies():
    scene = box_scene(block(LACQUER, (0.3, 0.2, -0.2), (0.3, 0.6, 0.8)), light=(0.97, -0.8, 0))
    one, many = (
        runs(scene, replace(GATE, width_m=0.1), method="path", init=init, samples=32, indirect_only=True).var(axis=0)
        for init in ("source", "bidirectional")
    )
    assert many.mean() < one.mean() / 3
