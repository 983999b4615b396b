"""The standard error against the true scatter over seeds, and the noise target."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import CUBE, GLASS, MATTE, MIRROR, bins, block, box_scene, render

from tof_restir import InputError, Sensor, Settings, load_sensor
from tof_restir.tof_restir_addon.render.monitor import Monitor
from tof_restir.tof_restir_addon.render.noise.spread import RunningMean
from tof_restir.tof_restir_addon.render.renderer import Renderer
from tof_restir.tof_restir_addon.scene.assembly import Part, placed

CW = Sensor(measurement="cw", frequencies_mhz=(20.0, 100.0), phases=3, source="flood", offset_m=(0.02, 0, 0))
KINECT = replace(load_sensor("kinect_v2"), resolution=(16, 16), fov_deg=(40, 40), exposure_ms=3.0)
GATE = Sensor(center_m=5.5, width_m=0.5)
STILL = box_scene(block(), size=12)
MOVING = box_scene(Part(CUBE, MATTE, placed((0, 0, -0.3), 0.4, velocity=(20, -20, 0))), size=8)
SHINY = box_scene(block(MIRROR), block(GLASS, (0.5, -0.3, -0.6), (0.25, 0.25, 0.3)), size=8)
FMCW = Sensor(measurement="fmcw", start_mhz=1.0, bin_width_mhz=0.2, bins=12, source="flood")
slow = pytest.mark.slow


def frames(scene, sensor, count, **settings):
    renderer = Renderer()
    return [render(scene, sensor, renderer, seed=seed, threads=1, **settings) for seed in range(count)]


def assert_told_rightly(values, errors):
    """With seeds first. The told variance is within three of its own errors of the true one, and those are small."""
    values, errors = (np.reshape(each, (len(each), -1)).astype(float) for each in (values, errors))
    true = (values - values.mean(axis=0)) ** 2 * len(values) / (len(values) - 1)
    # By a scale that both have a part in, each pixel counts alike.
    scale = (true + errors**2).mean(axis=0)
    gaps = ((errors**2 - true)[:, scale > 0] / scale[scale > 0]).mean(axis=1)
    # A gap of 0.1 is 10% of the standard error.
    assert abs(gaps.mean()) < 0.03 + 3 * gaps.std() / np.sqrt(len(gaps)) < 0.15, (gaps.mean(), gaps.std())


@pytest.mark.parametrize(
    ("scene", "sensor", "settings"),
    [
        pytest.param(STILL, bins(3, 0.5, 10), {}, id="histogram"),
        pytest.param(STILL, bins(3, 0.1, 30), {"max_bounces": 1}, id="stratified direct light"),
        pytest.param(STILL, GATE, {"method": "restir"}, id="reuse", marks=slow),
        pytest.param(SHINY, GATE, {}, id="glints and caustics", marks=slow),
        pytest.param(STILL, bins(1, 1, 6, source="flood"), {"fog_visibility_m": 10}, id="fog", marks=slow),
        pytest.param(STILL, replace(GATE, stray_light=0.5, neighbor_crosstalk=0.2), {}, id="crosstalk", marks=slow),
        pytest.param(MOVING, replace(GATE, shutter_ms=20), {}, id="shutter", marks=slow),
        pytest.param(MOVING, replace(FMCW, wavelength_nm=1e5), {}, id="two chirps", marks=slow),
    ],
)
def test_the_standard_error_is_the_scatter_over_seeds(scene, sensor, settings):
    rendered = frames(scene, sensor, 12, samples=16, standard_error=True, **settings)
    assert_told_rightly([frame.planes for frame in rendered], [frame.variants["StandardError"] for frame in rendered])


@pytest.mark.parametrize(
    ("scene", "sensor"),
    [(STILL, CW), pytest.param(MOVING, replace(CW, frequencies_mhz=20.0, raw_interval_ms=0.1), marks=slow)],
    ids=["together", "in turn"],
)
def test_the_ranges_error_allows_for_the_noise_that_raw_frames_share(scene, sensor):
    rendered = frames(scene, sensor, 12, samples=16, standard_error=True)
    ranges, errors = (
        np.array([frame[name] for frame in rendered]) for name in ("SensorRange", "StandardErrorSensorRange")
    )
    is_steady = (ranges > 0).all(axis=0) & (np.ptp(ranges, axis=0) < 0.5)
    assert is_steady.sum() > 15 and not errors[ranges == 0].any()
    assert_told_rightly(ranges[:, is_steady], errors[:, is_steady])


def test_the_variance_of_a_mean_is_unbiased_for_unlike_images():
    random, weights, sigmas = np.random.default_rng(0), np.array([1, 1, 2, 1, 5]), np.array([3, 1, 0.2, 2, 0.5])
    images = (5 + sigmas[:, None, None] * random.normal(size=(5, 1, 100_000))).astype(np.float32)
    running = RunningMean(images[0])
    for image, share in zip(images[1:], (weights / weights.cumsum())[1:], strict=True):
        running.add(image, share)
    assert running.mean == pytest.approx(np.average(images, 0, weights), abs=1e-5)
    assert running.variance.mean() == pytest.approx(((weights * sigmas / weights.sum()) ** 2).sum(), rel=0.015)


def test_groups_share_out_the_samples_and_keep_the_other_passes_whole():
    frame = render(STILL, bins(0, 1, 40, split_direct=True), samples=21, standard_error=True)
    assert (frame.metadata["samples"], frame.metadata["noise"]["groups"], frame.metadata["biased"]) == (21, 8, [])
    assert frame.planes.sum(axis=0) == pytest.approx(frame["Steady"], rel=1e-4)
    assert frame["DirectTransient"] + frame["IndirectTransient"] == pytest.approx(frame.measurement, abs=1e-6)
    assert "noise" not in render(STILL, GATE, samples=2).metadata


def test_a_time_limit_too_short_for_all_groups_still_gives_two():
    frame = render(STILL, GATE, samples=0, time_limit_s=1e-6, standard_error=True)
    assert frame.metadata["noise"]["groups"] == 2 and frame["StandardErrorGate_000"].any()


def test_a_target_in_millimetres_is_met_and_not_by_far():
    first, second = frames(STILL, CW, 2, samples=0, noise_target=12)
    noise, gaps = first.metadata["noise"], (first["SensorRange"] - second["SensorRange"])[first["SensorValid"] > 0]
    assert (noise["unit"], noise["target"], noise["reached"]) == ("mm", 12, True) and 9 < noise["mm"] <= 12
    assert 1000 * 1.4826 * np.median(np.abs(gaps)) / np.sqrt(2) == pytest.approx(12, rel=0.35)
    assert first.metadata["samples"] > 8 and "StandardErrorSensorRange" not in first


def test_a_share_of_the_signal_is_the_relative_error_between_seeds():
    first, second = frames(STILL, bins(3, 0.5, 10), 2, samples=0, noise_target=0.08)
    scatter = np.linalg.norm(first.planes - second.planes) / np.linalg.norm(first.planes) / np.sqrt(2)
    assert first.metadata["noise"]["unit"] == "signal" and scatter == pytest.approx(0.08, rel=0.3)


@pytest.mark.parametrize(
    ("sensor", "name"),
    [
        (KINECT, "SensorRange"),
        (replace(KINECT, measurement="gated", center_m=6, width_m=2, bits=0, full_well_e=0), "Gate_000"),
    ],
)
def test_a_share_of_the_detectors_noise_is_held_against_what_it_adds(sensor, name):
    rendered = frames(STILL, sensor, 10, samples=16, standard_error=True)
    clean, noisy = (np.array([frame[prefix + name] for frame in rendered]) for prefix in ("", "Noisy"))
    if name == "SensorRange":
        is_valid = (clean * noisy).all(axis=0)
        share = np.median(clean.std(axis=0)[is_valid]) / np.median((noisy - clean).std(axis=0)[is_valid])
    else:
        clean *= sensor.detector_kind.electron_rate * 1e-3 * sensor.exposure_ms
        weights = clean.any(axis=0) / (clean.mean(axis=0) + sensor.read_noise_e**2)
        share = np.sqrt(np.sum(weights * clean.var(axis=0)) / np.sum(weights * (noisy - clean).var(axis=0)))
    assert np.mean([frame.metadata["noise"]["detector"] for frame in rendered]) == pytest.approx(share, rel=0.2)


def test_a_target_out_of_reach_stops_at_the_samples_and_says_so():
    monitor, warnings, fractions = Monitor(), [], []
    monitor.warn = warnings.append
    monitor.progress = lambda fraction, paths, preview: fractions.append((fraction, paths, preview().planes.shape))
    frame = Renderer().render(STILL, GATE, Settings(samples=13, noise_target=1e-6, device="cpu"), monitor=monitor)
    assert frame.metadata["samples"] == 13 and not frame.metadata["noise"]["reached"] and "ran out" in warnings[0]
    assert [paths for _, paths, _ in fractions] == sorted({paths for _, paths, _ in fractions})
    assert fractions[-1] == (1, 13, frame.planes.shape)


def test_a_black_frame_does_not_chase_its_target_for_ever():
    frame = render(STILL, Sensor(center_m=0.5, width_m=0.1), samples=0, noise_target=0.01)
    assert frame.metadata["noise"]["signal"] is None and frame.metadata["samples"] == 8


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"samples": 1, "standard_error": True}, "at least 2 samples"),
        ({"noise_target": 1, "noise_unit": "mm"}, "reports a range"),
        ({"noise_target": 1, "noise_unit": "detector"}, r"\[detector\]"),
        ({"detect_denoised": True}, "needs denoise"),
    ],
)
def test_what_cannot_be_estimated_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        render(STILL, GATE, **settings)
