"""Beat spectra, what is decoded from them, and speckle."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import MIRROR, SHEET, assert_unbiased, bins, block, box_scene, render, runs, wall_scene

from tof_restir import Sensor, Settings, load_sensor, read
from tof_restir.tof_restir_addon.io.exr import write_exr
from tof_restir.tof_restir_addon.render.fit import fit_window
from tof_restir.tof_restir_addon.render.monitor import Monitor
from tof_restir.tof_restir_addon.render.renderer import Renderer
from tof_restir.tof_restir_addon.scene.assembly import Part, placed
from tof_restir.tof_restir_addon.scene.model import Light

MHZ_PER_M = 1 / 0.299792458


def fmcw(start=0.0, width=0.1, count=800, **keys):
    return Sensor(
        measurement="fmcw", bandwidth_ghz=1, chirp_us=1, start_mhz=start, bin_width_mhz=width, bins=count, **keys
    )


def approaching(**options):
    return wall_scene(6.78, pose=placed(linear=20.0, velocity=(0, 0, 20)), size=3, fov_deg=0.1, **options)


@pytest.mark.parametrize("source", ["scene", "flood", "laser", "confocal"])
def test_an_approaching_wall_beats_at_its_two_frequencies(source, tmp_path):
    frame = read(write_exr(tmp_path / "a.exr", {"Layer": render(approaching(), fmcw(source=source), samples=4)}))
    for name, beat in (("BeatUp", 19.425), ("BeatDown", 71.038)):
        spectrum = frame[name][1, 1]
        assert frame.axis[spectrum.argmax()] == pytest.approx(beat, abs=0.05)
        assert (
            spectrum.max()
            == pytest.approx(frame["Steady"][1, 1], rel=1e-3)
            == frame[f"{name}_{spectrum.argmax():04d}"][1, 1]
        )
    assert frame["SensorRange"][1, 1] == pytest.approx(6.78, abs=0.008)
    assert frame["SensorVelocity"][1, 1] == pytest.approx(20, abs=0.04) == frame["RadialVelocity"][1, 1]


def rooms():
    room = box_scene(block(), Part(SHEET, MIRROR, placed((0.3, 0, -0.9), 0.4)), size=8)
    panel = Light("panel", placed((0, 0, 0.9)), 1.0, size=(1.2, 1.2))
    flat = replace(room.camera, orthographic=True, frustum=(-0.9, 0.9, -0.9, 0.9))
    return {
        "a mirror": (room, {}),
        "an area light": (replace(room, lights=(panel,)), {}),
        "an orthographic camera": (replace(room, camera=flat), {}),
        "fog": (room, {"fog_visibility_m": 15.0}),
        "a laser in fog": (
            replace(room, lights=(Light("laser", placed((-0.6, -0.4, 0.9)), 1.0),)),
            {"fog_visibility_m": 15.0, "samples": 2048},
        ),
    }


@pytest.mark.parametrize("name", rooms())
def test_a_still_scenes_spectra_are_its_histogram(name):
    scene, options = rooms()[name]
    options = {"samples": 256, "method": "path", "init": "direct"} | options
    histogram = render(scene, bins(0.01, 0.4, 30), **options).planes.sum(axis=(1, 2))
    frame = render(scene, fmcw(0.01 * MHZ_PER_M, 0.4 * MHZ_PER_M, 30), **options)
    for chirp in ("BeatUp", "BeatDown"):
        assert np.abs(frame[chirp].sum(axis=(0, 1)) - histogram).sum() < 0.03 * histogram.sum()
    assert not frame["RadialVelocity"].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"method": "restir", "temporal": "on"}, {"init": "bidirectional"}, {"init": "shrink"}], ids=str
)
def test_every_method_agrees_in_a_moving_room(options):
    scene = box_scene(
        replace(block(), pose=replace(block().pose, motion=placed(velocity=(0, -1.5, 0)).motion)), size=12
    )
    sensor = fmcw(19.0, 0.8, 2)
    reference = runs(scene, sensor, samples=512, first_seed=30, method="path", init="direct")
    assert_unbiased(runs(scene, sensor, samples=256, **options), reference, 0.02)


def test_fitting_takes_in_both_chirps():
    sensor = fit_window(Renderer(), approaching(), fmcw(500, 1, 64), Settings(device="cpu"), Monitor())
    low, high = sensor.measurement_kind.bounds
    assert 15 < low < 19.4 and 71.1 < high < 76


def drawn(sensor, photons, pixels=20_000):
    detector = sensor.detector_kind
    radiance = np.array(photons) / (detector.electron_rate * sensor.exposure_ms * 1e-3)
    return detector.detect(
        np.repeat(radiance[:, None, None], pixels, axis=2).astype(np.float32), np.random.default_rng(0)
    )


@pytest.mark.parametrize(
    ("keys", "floor", "contrast"),
    [
        ({"detector": "coherent"}, 1, 1),
        ({"detector": "coherent", "chirps": 4}, 1, 0.5),
        ({"detector": "integrating"}, 0, 1),
    ],
)
def test_speckles_deviation_equals_its_mean(keys, floor, contrast):
    readings = drawn(fmcw(0, 1, 2, **keys), [900, 0, 0, 900])[:, 0]
    assert readings.mean(axis=1) == pytest.approx(np.array([900, 0, 0, 900]) + floor, rel=0.03)
    assert readings[0].std() == pytest.approx(contrast * 900, rel=0.04)
    assert abs(np.corrcoef(readings[0], readings[3])[0, 1]) < 0.03


def test_bins_finer_than_the_chirp_resolves_share_a_sinc_and_its_speckle():
    readings = drawn(fmcw(0, 0.25, 33, detector="coherent"), 1e6 * (np.arange(66) == 16), 4000)[:33, 0]
    assert readings.mean(axis=1) / readings[16].mean() == pytest.approx(
        np.sinc(0.25 * np.arange(-16, 17)) ** 2, abs=1e-3
    )
    assert (
        readings[16].mean() == pytest.approx(0.25e6, rel=0.06) and np.corrcoef(readings[16], readings[18])[0, 1] > 0.99
    )


def test_shot_noise_seldom_passes_for_a_faded_chirp_and_hardly_ever_for_both():
    sensor = fmcw(0, 1, 32, detector="coherent", false_alarm_rate=0.01)
    empty, faded = (drawn(sensor, level * (np.arange(64) == 9)) for level in (0.0, 1e6))
    shares = [
        sensor.measurement_kind.decode(noisy, noisy, sensor.detector_kind.noise)["NoisySensorValid"].mean()
        for noisy in (empty, faded)
    ]
    assert shares[0] < 0.001 and 0.007 < shares[1] < 0.0115


def test_the_preset_reads_a_walls_range_and_speed_through_its_noise():
    frame = render(
        wall_scene(12.0, pose=placed(linear=20.0, velocity=(0, 0, 3)), size=16, fov_deg=2),
        load_sensor("fmcw"),
        samples=2,
    )
    is_valid = frame["NoisySensorValid"] > 0
    assert is_valid.mean() > 0.8
    assert frame["NoisySensorRange"][is_valid] == pytest.approx(12, abs=0.15)
    assert frame["NoisySensorVelocity"][is_valid] == pytest.approx(3, abs=0.15)
