"""Temporal reuse, and what is kept from one frame to the next."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scenes import assert_unbiased, bias, block, box_scene, render, runs

from tof_restir import Sensor
from tof_restir.tof_restir_addon.devices.cpu import CpuDevice
from tof_restir.tof_restir_addon.render.renderer import Renderer
from tof_restir.tof_restir_addon.scene.assembly import Part, bumpy_ball, grid_mesh, placed

FRAMES = 20
GATE = Sensor(center_m=5.6, width_m=0.3)
LASER = Sensor(center_m=9.2, width_m=0.3, source="laser", offset_m=(0, 0.4, 0))
FLAT = grid_mesh(np.stack([*np.meshgrid(*[np.linspace(-1, 1, 12)] * 2, indexing="ij"), np.zeros((12, 12))], axis=-1))
SIZE = 112


def waving(frame):
    """A floor that stretches and bends."""
    x, y, _ = FLAT.positions.T
    stretch = 0.5 + 0.024 * frame
    positions = np.stack([stretch * x, stretch * y, -0.6 + 0.15 * np.sin(2 * x + 0.15 * frame)], axis=1)
    return Part(replace(FLAT, positions=positions.astype(np.float32)))


MOTIONS = {
    "camera": lambda f: (box_scene(block(), size=SIZE, eye=(0.02 * f, -2.6 + 0.01 * f, 0)), GATE),
    "gate": lambda f: (box_scene(block(), size=SIZE), replace(GATE, center_m=5.2 + 0.02 * f, width_m=0.2 * 1.02**f)),
    "source": lambda f: (box_scene(block(), size=SIZE, light=(-0.3 + 0.015 * f, -0.5, 0.6)), GATE),
    "scan": lambda f: (box_scene(block(), size=SIZE), replace(LASER, aim_deg=(0.4 * f, 0))),
    "rigid": lambda f: (box_scene(block(position=(-0.4 + 0.03 * f, 0.2, -0.45), angle=0.04 * f), size=SIZE), GATE),
    "deformation": lambda f: (box_scene(waving(f), size=SIZE), GATE),
}


@cache
def animation(motion):
    return [MOTIONS[motion](frame) for frame in range(1, FRAMES + 1)]


def last_frame(frames, seed=0, renderer=None, **settings):
    renderer = renderer or Renderer()
    settings = {"method": "restir", "temporal": "on", "samples": 4, "init": "source"} | settings
    return [
        render(scene, sensor, renderer, number, seed=seed, **settings)
        for number, (scene, sensor) in enumerate(frames, 1)
    ][-1]


OTHER_MOTIONS = [*((motion, "source") for motion in MOTIONS if motion != "rigid"), ("rigid", "bidirectional")]


@pytest.mark.parametrize(
    ("motion", "init"), [("rigid", "source"), *(pytest.param(*case, marks=pytest.mark.slow) for case in OTHER_MOTIONS)]
)
def test_temporal_reuse_is_unbiased_after_20_frames(motion, init):
    # Bidirectional paths of over four bounces cannot follow a scene that changes.
    common = {"indirect_only": True, "steady_share": 1e-3, "max_bounces": 4 if init == "source" else 6}
    frames = [
        last_frame(
            animation(motion),
            seed,
            confidence_cap=3.0,
            spatial_reuse="off",
            samples=2 if init == "source" else 1,
            init=init,
            **common,
        )
        for seed in range(12)
    ]
    assert all(frame.metadata["used_history"] and frame.metadata["reuse"]["shift_success"] > 0.5 for frame in frames)
    reference = runs(*animation(motion)[-1], first_seed=100, method="path", init="direct", samples=96, **common)
    assert_unbiased(np.array([frame.planes for frame in frames], float), reference)


def test_paths_that_change_their_bins_from_frame_to_frame_leave_the_histogram_unbiased():
    bins = Sensor(measurement="transient", start_m=4.6, bin_width_m=0.25, bins=8)
    frames = [
        (box_scene(block(position=(0.08 * f - 0.4, 0.2, -0.45)), size=32, eye=(0, 0.08 * f - 2.9, 0)), bins)
        for f in range(5)
    ]
    common = {"indirect_only": True, "steady_share": 1e-3, "max_bounces": 4, "init": "direct"}
    last = [last_frame(frames, seed, samples=16, confidence_cap=5.0, **common) for seed in range(16)]
    assert all(frame.metadata["used_history"] and not frame.metadata["reuse"]["newton_iterations"] for frame in last)
    reference = runs(*frames[-1], count=16, first_seed=100, method="path", samples=64, **common)
    tested = np.array([frame.planes for frame in last], float)
    assert_unbiased(tested, reference)
    for index in range(8):
        difference, error = bias(tested[:, index], reference[:, index])
        assert abs(difference) < 4 * error < 0.05


def test_history_of_a_scene_at_rest_divides_the_variance_by_its_length():
    frames = animation("camera")[:1] * 8
    with_history, without = (
        np.var(
            [last_frame(part, seed, spatial_reuse="off", indirect_only=True).planes for seed in range(4)], axis=0
        ).mean()
        for part in (frames, frames[:1])
    )
    assert without / with_history == pytest.approx(8, rel=0.3)


def test_history_alone_serves_all_of_a_frames_paths():
    frames = [(box_scene(block(), size=16), replace(GATE, width_m=0.05))] * 4
    settings = {"spatial_reuse": "off", "indirect_only": True, "init": "direct", "samples": 128}
    with_history, without = (
        np.var([last_frame(part, seed, **settings).planes for seed in range(6)], axis=0).mean()
        for part in (frames, frames[:1])
    )
    assert without / with_history == pytest.approx(4, rel=0.3)


@pytest.mark.parametrize("change", ["jump", "topology", "cut", "settings", "gates", "resolution", "failure"])
def test_history_is_dropped_when_it_is_no_longer_valid(change):
    scene, sensor = animation("camera")[0]
    settings = {"method": "restir", "temporal": "on", "samples": 1}
    renderer, number = Renderer(), 3
    assert [render(scene, sensor, renderer, frame, **settings).metadata["used_history"] for frame in (1, 2)] == [
        False,
        True,
    ]
    if change == "jump":
        number = 5
    elif change == "topology":
        scene = box_scene(waving(0), size=SIZE)
    elif change in ("cut", "resolution"):
        scene = replace(
            scene, camera=replace(scene.camera, **({"name": "Other"} if change == "cut" else {"resolution": (32, 32)}))
        )
    elif change == "settings":
        settings["max_bounces"] = 3
    elif change == "gates":
        sensor = replace(sensor, center_m=(5.0, 6.0))
    else:
        with pytest.raises(ValueError, match="no light source"):
            render(replace(scene, lights=()), sensor, renderer, 3, **settings)
    assert np.array_equal(
        render(scene, sensor, renderer, number, **settings).planes,
        render(scene, sensor, None, number, **settings).planes,
    )


@pytest.mark.parametrize("ray_tracer", ["embree", "portable"])
def test_refitted_trees_give_the_image_of_fresh_ones(ray_tracer):
    settings = {"temporal": "off", "ray_tracer": ray_tracer, "method": "path", "init": "direct"}
    frames = [
        (replace(scene, instances=replace(scene.instances, animated=np.array([False, True]))), sensor)
        for scene, sensor in animation("deformation")[::4]
    ]
    refitted = last_frame(frames, **settings)
    fresh = render(*frames[-1], frame=len(frames), samples=4, **settings)
    assert refitted["Range"] == pytest.approx(fresh["Range"], rel=1e-5)
    assert np.isclose(refitted.planes, fresh.planes, rtol=1e-3).mean() > 0.99


class CountingDevice(CpuDevice):
    uploaded = uploads = 0

    def upload(self, array):
        self.uploads += 1
        self.uploaded += array.nbytes if array.dtype != np.uint8 else 0
        return super().upload(array)


def test_only_what_changed_is_uploaded_again():
    ball, device = Part(bumpy_ball(64)), CountingDevice()
    renderer, sizes = Renderer(device), []
    for eye, angle in ((-2.6, 0.0), (-2.5, 0.0), (-2.5, 0.1)):
        scene = box_scene(ball, block(angle=angle), eye=(0, eye, 0))
        device.uploaded = 0
        render(
            replace(scene, instances=replace(scene.instances, animated=np.array([False, False, True]))),
            GATE,
            renderer,
            samples=1,
            ray_tracer="portable",
        )
        sizes.append(device.uploaded)
    assert sizes[1] < sizes[2] < sizes[0] / 100


def test_small_meshes_share_one_upload_which_outlasts_the_first_frame():
    balls = [bumpy_ball(4 + index % 5) for index in range(40)]
    parts = [Part(ball, pose=placed((index / 25 - 0.8, 0, index % 3 / 4), 0.1)) for index, ball in enumerate(balls)]
    device = CountingDevice()
    renderer = Renderer(device)
    render(box_scene(*parts), GATE, renderer, samples=1)
    assert device.uploads < len(parts)

    # A renderer that has seen another scene uploads each array by itself.
    other = Renderer()
    render(box_scene(), GATE, other, samples=1)
    kept, separate = (render(box_scene(*parts[1:]), GATE, each, samples=1) for each in (renderer, other))
    assert all(np.array_equal(kept[name], separate[name]) for name in kept)
