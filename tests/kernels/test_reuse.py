"""Every kind of reuse and of candidate leaves the mean where plain path tracing has it."""

from dataclasses import replace
from functools import cache
from random import Random

import numpy as np
import pytest
from scenes import GLASS, MIRROR, SHEET, assert_unbiased, bias, block, box_scene, material, render, runs, scaled

from tof_restir import Sensor
from tof_restir.tof_restir_addon.render.planning.plan import Plan
from tof_restir.tof_restir_addon.render.renderer import Renderer
from tof_restir.tof_restir_addon.render.sampling.reuse import round_pairings
from tof_restir.tof_restir_addon.render.settings import INITS, METHODS
from tof_restir.tof_restir_addon.scene.assembly import Part, bumpy_ball, placed
from tof_restir.tof_restir_addon.scene.materials import Input
from tof_restir.tof_restir_addon.sensor.model import MEASUREMENTS

GATE = Sensor(center_m=5.6, width_m=0.3)
ROUGH_METAL = material("glossy", 0.8, roughness=0.5)


def spinning_block():
    part = block()
    spin = np.array([[0, -1.5, 0, 0.1], [1.5, 0, 0, -0.6], [0, 0, 0, 0.2]]) @ np.vstack(
        [part.pose.to_world, (0, 0, 0, 1)]
    )
    return replace(part, pose=replace(part.pose, motion=spin))


CASES = {
    "diffuse": lambda: (box_scene(block()), GATE),
    "glossy": lambda: (
        box_scene(block(ROUGH_METAL), walls=material("principled", roughness=0.45, multiscatter=True)),
        GATE,
    ),
    "mirror": lambda: (box_scene(block(), Part(SHEET, MIRROR, placed((0, 0, -0.99), 0.95))), GATE),
    "glass": lambda: (box_scene(block(GLASS, (0, -0.3, -0.3), (0.6, 0.2, 0.6))), GATE),
    "curved": lambda: (box_scene(Part(bumpy_ball(), pose=placed((0, 0.3, -0.3), 0.65))), GATE),
    "cutout": lambda: (box_scene(block(replace(material(), opacity=Input(0.6)))), GATE),
    "laser": lambda: (
        box_scene(block()),
        Sensor(center_m=(9.0, 9.8), width_m=0.3, shape="tent", source="laser", offset_m=(0.2, 0.5, 0)),
    ),
    "doppler": lambda: (
        box_scene(spinning_block()),
        Sensor(measurement="doppler_gated", center_mhz=0.27, width_mhz=0.5),
    ),
    "histogram": lambda: (box_scene(block()), Sensor(measurement="transient", start_m=5.2, bin_width_m=0.2, bins=5)),
}
#: The noisier cases need more than 16.
RUNS = {"doppler": 64, "mirror": 32}


@cache
def case(name):
    return CASES[name]()


@cache
def plain(name):
    return runs(
        *case(name),
        count=RUNS.get(name, 16),
        first_seed=100,
        method="path",
        init="direct",
        samples=768,
        indirect_only=True,
        steady_share=1e-3,
    )


def tried(name, samples=96, **settings):
    # All pixels share the noise of a step's light vertices, so short steps give the steadiest total.
    if settings.get("init", "auto") in ("auto", "bidirectional", "source", "ellipsoidal"):
        settings.setdefault("candidates", 4)
    return runs(
        *case(name),
        count=RUNS.get(name, 16),
        samples=samples,
        indirect_only=True,
        steady_share=1e-3,
        **settings,
    )


SLOW = ("doppler", "glass", "mirror", "curved", "cutout")


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in CASES if name != "histogram"],
)
def test_restir_is_unbiased(name):
    assert_unbiased(tried(name, method="restir", init="source" if name == "doppler" else "auto"), plain(name))


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("diffuse", {"method": "restir", "init": "direct", "samples": 512}),
        ("diffuse", {"method": "naive"}),
        *(
            pytest.param(name, {"method": "path", "init": "bidirectional"}, marks=[pytest.mark.slow] * (name in SLOW))
            for name in CASES
            if name not in ("diffuse", "doppler")
        ),
        pytest.param("glossy", {"method": "restir", "init": "source"}, marks=pytest.mark.slow),
        ("diffuse", {"method": "restir", "gauge": "radial"}),
        ("diffuse", {"method": "restir", "gauge": "horizontal"}),
        ("diffuse", {"method": "restir", "gauge": "gradient_flow", "samples": 32}),
        pytest.param("curved", {"method": "restir", "chart": "ray", "spatial_rounds": 1}, marks=pytest.mark.slow),
        ("diffuse", {"method": "path", "init": "source"}),
        ("glossy", {"method": "path", "init": "ellipsoidal"}),
        pytest.param("curved", {"method": "restir", "init": "ellipsoidal"}, marks=pytest.mark.slow),
        ("laser", {"method": "path", "init": "ellipsoidal"}),
        ("diffuse", {"method": "path", "init": "shrink", "shrink_factor": 3, "samples": 256, "candidates": 8}),
        pytest.param(
            "curved", {"method": "restir", "init": "shrink", "shrink_factor": 3, "samples": 512}, marks=pytest.mark.slow
        ),
        ("histogram", {"method": "restir", "bin_reuse": True, "candidates": 8}),
        ("histogram", {"method": "restir", "rebin": False, "candidates": 8, "samples": 48}),
    ],
    ids=lambda value: value if isinstance(value, str) else "-".join(map(str, value.values())),
)
def test_each_option_is_unbiased(name, settings):
    assert_unbiased(tried(name, **settings), plain(name))


def test_shrink_mapping_with_every_path_in_the_wide_gate_is_dark_and_says_so():
    settings = {"method": "path", "init": "shrink", "shrink_factor": 3, "shrink_share": 1.0}
    difference, error = bias(tried("diffuse", 32, **settings), plain("diffuse"))
    assert -0.6 < difference < -5 * error
    assert render(*case("diffuse"), samples=1, **settings).metadata["biased"] == ["shrink mapping with R = 1"]


def test_keeping_the_length_saves_the_shifts_that_naive_reuse_loses():
    scene, sensor = box_scene(block(), size=96), replace(GATE, width_m=0.005)
    naive, restir = (
        render(scene, sensor, method=method, samples=4).metadata["reuse"] for method in ("naive", "restir")
    )
    assert naive["shift_success"] < 0.2
    assert restir["newton_success"] >= restir["shift_success"] > 0.75
    assert 1 < restir["newton_iterations"] < 5


def test_a_path_changes_its_bin_in_place_of_moving_where_bins_lie_side_by_side():
    scene, bins = box_scene(block(), size=32), Sensor(measurement="transient", start_m=4.0, bin_width_m=0.05, bins=96)
    rebinned, naive, moved, overlapping, narrow = (
        render(scene, sensor, **{"method": "restir", "init": "direct", "samples": 4} | settings).metadata["reuse"]
        for sensor, settings in (
            (bins, {}),
            (bins, {"method": "naive"}),
            (bins, {"rebin": False}),
            (replace(bins, pulse_m=0.05), {}),
            (replace(bins, start_m=5.6, bins=2), {}),
        )
    )
    assert rebinned["shift_success"] > max(0.85, moved["shift_success"]) and naive["shift_success"] < 0.6
    assert rebinned["newton_iterations"] == 0 < min(each["newton_iterations"] for each in (moved, overlapping, narrow))


@pytest.mark.parametrize(
    ("rounds", "neighbors", "radius", "mixed"),
    [(3, 3, 7, 64), (2, 7, 7, 32), (2, 3, 1, 16), (1, 1, 15, 2), (1, 8, 1, 4)],
)
def test_rounds_of_spatial_reuse_mix_distinct_pixels_within_the_radius(rounds, neighbors, radius, mixed):
    plan = Plan("restir", "direct", 1, spatial_rounds=rounds, neighbors=neighbors, radius_px=radius)
    for seed in range(8):
        reached = {(100, 100)}
        for pairings in round_pairings(plan, Random(seed)):
            for x, y in list(reached):
                for dx, dy, mask_x, mask_y in pairings[:neighbors].tolist():
                    partner = ((x + dx) ^ mask_x) - dx, ((y + dy) ^ mask_y) - dy
                    assert 0 < max(abs(partner[0] - x), abs(partner[1] - y)) <= radius
                    reached.add(partner)
        assert len(reached) >= mixed


@pytest.mark.parametrize("init", ["source", "ellipsoidal", "shrink"])
def test_success_rates_do_not_depend_on_the_scenes_scale(init):
    scene = replace(case("curved")[0], camera=replace(case("curved")[0].camera, resolution=(48, 48)))
    frames = [
        render(scaled(scene, k), Sensor(center_m=5.6 * k, width_m=0.02 * k), method="restir", init=init, samples=24)
        for k in (1, 0.01, 100)
    ]
    for frame in frames[1:]:
        for rate in ("shift_success", "newton_success"):
            assert frame.metadata["reuse"][rate] == pytest.approx(frames[0].metadata["reuse"][rate], abs=0.01)
        assert frame.planes.sum() == pytest.approx(frames[0].planes.sum(), rel=0.02)


def test_the_ray_chart_rescues_shifts_on_a_fine_curved_mesh():
    scene = box_scene(Part(bumpy_ball(), pose=placed(linear=0.9)), size=38, eye=(0, -0.5, 0), light=(0.1, 0.2, 0.3))
    rates = [
        render(scene, Sensor(center_m=3.3, width_m=0.02), method="restir", chart=chart, samples=4).metadata["reuse"][
            "shift_success"
        ]
        for chart in ("plane", "auto")
    ]
    assert rates[1] > 0.6 > 3 * rates[0]


def test_a_source_beside_a_wall_makes_no_fireflies():
    scene, sensor = box_scene(block(), light=(0.99, -0.8, 0)), Sensor(center_m=5.5, width_m=2.0)
    direct, guarded = (
        runs(scene, sensor, method="path", init=init, samples=64, indirect_only=True).var(axis=0).mean()
        for init in ("direct", "auto")
    )
    assert guarded < direct / 20


@pytest.mark.parametrize(
    ("sensor", "settings", "chosen"),
    [
        (replace(GATE, width_m=0.02), {}, ("path", "bidirectional")),
        (replace(GATE, width_m=0.002), {}, ("restir", "bidirectional")),
        (replace(GATE, width_m=0.02), {"init": "source"}, ("restir", "source")),
        (replace(GATE, width_m=3.0), {}, ("path", "bidirectional")),
        (replace(GATE, width_m=0.01), {"method": "path"}, ("path", "ellipsoidal")),
        (Sensor(measurement="transient"), {}, ("path", "bidirectional")),
        (Sensor(measurement="transient"), {"temporal": "on"}, ("restir", "bidirectional")),
    ],
)
def test_auto_chooses_by_the_measurement_and_the_gates_width(sensor, settings, chosen):
    frame = render(box_scene(block(), size=32), sensor, samples=2, **settings)
    assert (frame.metadata["method"], frame.metadata["init"]) == chosen
    assert frame.planes.any()


@pytest.mark.parametrize("init", INITS)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_and_init_renders_every_measurement_over_two_frames(method, init):
    scene, renderer = case("doppler")[0], Renderer()
    for measurement in MEASUREMENTS:
        sensor = Sensor(
            measurement=measurement, center_m=5.6, width_m=0.01, center_mhz=0.3, start_m=4.0, bins=8, start_mhz=-0.4
        )
        for number in (1, 2):
            frame = render(scene, sensor, renderer, number, method=method, init=init, temporal="on", samples=2)
            assert frame.planes.any() and np.isfinite(frame.planes).all()
