"""The Denoised passes against renders with many more samples."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scenes import CUBE, GLASS, MATTE, MIRROR, SHEET, bins, block, box_scene, lamp, material, render, wall_scene

from tof_restir import Sensor, add_noise, load_sensor, read
from tof_restir.tof_restir_addon.errors import MemoryLimitError
from tof_restir.tof_restir_addon.io.exr import write_exr
from tof_restir.tof_restir_addon.render import memory
from tof_restir.tof_restir_addon.scene.assembly import Part, placed
from tof_restir.tof_restir_addon.scene.materials import Closure, Image, Input, Material, Texture

CW = Sensor(measurement="cw", frequencies_mhz=(20.0, 100.0), phases=3, source="flood")
KINECT = replace(load_sensor("kinect_v2"), resolution=(24, 24), fov_deg=(55, 55))
BINS = bins(3, 0.25, 30, source="flood")
GATE = Sensor(center_m=7.0, width_m=0.5, source="flood")
SPECTRUM = Sensor(measurement="doppler_spectrum", start_mhz=-41.0, bin_width_mhz=2.0, bins=41, source="flood")
FMCW = Sensor(measurement="fmcw", start_mhz=1.0, bin_width_mhz=0.2, bins=12, source="flood", wavelength_nm=1e5)
STILL = box_scene(block(), size=32)
MOVING = box_scene(Part(CUBE, MATTE, placed((0, 0, -0.3), 0.4, velocity=(10, -10, 0))), size=24)
SHINY = box_scene(block(MIRROR), block(GLASS, (0.5, -0.3, -0.6), (0.25, 0.25, 0.3)), size=24)
TWO_LAMPS = replace(STILL, lights=(lamp((0.6, -0.5, 0.6)), replace(lamp((-0.6, -0.8, 0.3)), radius_m=0.15)))
slow = pytest.mark.slow


@cache
def converged(scene, sensor, **settings):
    return render(scene, sensor, samples=128, seed=99, **settings)


def errors(frame, reference):
    """The root mean square errors of the measurement and of the denoised one."""
    return [np.sqrt(np.mean((planes - reference.planes) ** 2)) for planes in (frame.planes, frame.variants["Denoised"])]


@pytest.mark.parametrize(
    ("scene", "sensor", "settings"),
    [
        (SHINY, KINECT, {}),
        (STILL, replace(BINS, split_direct=True), {"standard_error": True, "fog_visibility_m": 10}),
        (STILL, replace(GATE, width_m=0.05), {"method": "restir", "candidates": 2}),
        (MOVING, replace(CW, frequencies_mhz=20.0, raw_interval_ms=5, shutter_ms=2), {}),
        (MOVING, FMCW, {}),
        (box_scene(size=6), replace(BINS, source="confocal"), {}),
        (box_scene(size=1), GATE, {}),
        (wall_scene(2), replace(GATE, source="laser", aim_deg=(0, 89)), {}),
    ],
)
def test_the_other_passes_keep_every_bit(scene, sensor, settings):
    plain, frame = (render(scene, sensor, samples=4, denoise=denoise, **settings) for denoise in (False, True))
    assert [name for name in plain if not np.array_equal(plain[name], frame[name])] == []
    assert all(name.startswith("Denoised") for name in frame.keys() - plain.keys())
    assert frame.variants["Denoised"].sum() == pytest.approx(frame.planes.sum(), rel=0.1)
    assert (plain.metadata["biased"], frame.metadata["biased"]) == ([], ["denoising, in the Denoised passes"])


@pytest.mark.parametrize(
    ("scene", "sensor", "settings"),
    [
        pytest.param(STILL, CW, {}, id="continuous wave"),
        pytest.param(box_scene(block(), size=64), BINS, {}, id="histogram"),
        pytest.param(STILL, replace(GATE, width_m=2), {"indirect_only": True}, id="gate"),
        pytest.param(MOVING, SPECTRUM, {"indirect_only": True}, id="Doppler"),
        pytest.param(STILL, replace(CW, waveform="square", phases=4), {}, id="square waves", marks=slow),
        pytest.param(TWO_LAMPS, replace(CW, source="scene"), {}, id="two lamps", marks=slow),
        pytest.param(STILL, CW, {"fog_visibility_m": 5}, id="fog", marks=slow),
        pytest.param(STILL, CW, {"standard_error": True}, id="groups", marks=slow),
        pytest.param(MOVING, replace(CW, frequencies_mhz=20.0, raw_interval_ms=20), {}, id="in turn", marks=slow),
    ],
)
def test_it_lowers_the_error_and_keeps_the_light(scene, sensor, settings):
    frame, reference = render(scene, sensor, samples=4, denoise=True, **settings), converged(scene, sensor, **settings)
    before, after = errors(frame, reference)
    assert after < 0.75 * before
    assert frame.variants["Denoised"].sum() == pytest.approx(frame.planes.sum(), rel=0.02)


@slow
def test_it_converges_and_is_never_worse_than_its_input():
    reference = render(STILL, CW, samples=2048, seed=99)
    found = [errors(render(STILL, CW, samples=samples, denoise=True), reference) for samples in (2, 16, 128, 512)]
    assert all(after < before for before, after in found)
    assert all(later[1] < 0.7 * earlier[1] for earlier, later in pairwise(found))


def test_the_multipath_error_stays():
    reference, frame = converged(STILL, CW), render(STILL, CW, samples=8, denoise=True)
    alone = converged(STILL, CW, max_bounces=1)["SensorRange"]
    is_valid = (alone * reference["SensorRange"] * frame["DenoisedSensorRange"]) > 0
    true, kept = ((ranges - alone)[is_valid] for ranges in (reference["SensorRange"], frame["DenoisedSensorRange"]))
    assert np.median(np.abs(true)) > 0.02 and is_valid.sum() > 400
    assert np.median(kept / true) == pytest.approx(1, abs=0.05)
    assert np.median(np.abs(kept - true)) < 0.2 * np.median(np.abs(true))


@pytest.mark.parametrize("is_covered", [False, True])
def test_a_flying_pixel_lies_where_its_two_surfaces_put_it(is_covered):
    board = Part(SHEET, MATTE, placed((1.1, 0, 1), [[1, 0.2, 0], [-0.2, 1, 0], [0, 0, 1]]))
    pane = Part(CUBE, GLASS, placed((0, 0, 2.99), np.diag((0.05, 0.05, 0.001))))
    scene = wall_scene(3, board, *[pane] * is_covered, size=32, fov_deg=20)
    sensor, options = replace(CW, frequencies_mhz=20.0), {"max_bounces": 5, "denoise": True}
    reference, frame = converged(scene, sensor, **options), render(scene, sensor, samples=4, **options)
    is_flying = np.abs(reference["SensorRange"] - 2.5) < 0.45
    before, after = (
        np.abs(frame[name] - reference["SensorRange"])[is_flying].mean()
        for name in ("SensorRange", "DenoisedSensorRange")
    )
    assert is_flying.sum() > 20 and after < min(0.02, before / 2)
    assert frame["DenoisedAmplitude"][is_flying].mean() == pytest.approx(reference["Amplitude"][is_flying].mean(), 0.02)


def test_a_texture_stays_sharp_in_indirect_light():
    stripes = Texture(Image(np.tile(np.float32([0.1, 0.9]), (1, 4))), nearest=True)
    uvs = (SHEET.positions[SHEET.triangles][..., :2] + 1) / 2
    pose = placed((0, 0.99, 0), [[1, 0, 0], [0, 0, -1], [0, 1, 0]])
    poster = Part(replace(SHEET, uvs=uvs), Material((Closure(color=Input(0.0, 1.0, stripes)),)), pose)
    scene, sensor = box_scene(poster, walls=material(color=0.8), size=48), replace(GATE, width_m=20)
    frame = render(scene, sensor, samples=2, denoise=True, indirect_only=True)
    reference = render(scene, sensor, samples=64, seed=1, indirect_only=True)
    true, kept = (image[16:32, 16:32].mean(axis=0) for image in (reference["Gate_000"], frame["DenoisedGate_000"]))
    assert true.max() > 8 * true.min() and kept == pytest.approx(true, rel=0.25)


def test_sparse_late_bins_keep_their_light():
    frames = [render(STILL, bins(9, 0.05, 60, source="flood"), samples=1, denoise=True, seed=seed) for seed in range(4)]
    before, after = (np.array([frame[name] for frame in frames]) for name in ("Transient", "DenoisedTransient"))
    assert np.mean(before > 0) < 0.2 < np.mean(after > 0)
    thirds = [images.reshape(-1, 3, 20).sum(axis=(0, 2)) for images in (before, after)]
    assert thirds[1] == pytest.approx(thirds[0], rel=0.04)


def test_no_light_is_spread_to_before_the_direct_return():
    frame = render(STILL, BINS, samples=4, denoise=True)
    ranges = np.where(frame["Range"] > 0, frame["Range"], np.inf)
    nearest = np.lib.stride_tricks.sliding_window_view(np.pad(ranges, 1, "edge"), (3, 3)).min(axis=(2, 3))
    is_early = frame.axis + BINS.bin_width_m < 2 * nearest[..., None]
    assert is_early.mean() > 0.2 and not frame["DenoisedTransient"][is_early].any()


def test_the_detector_can_draw_from_the_denoised_light_also_from_a_file(tmp_path):
    scene = box_scene(block())
    plain, drawn = (render(scene, KINECT, samples=2, denoise=True, detect_denoised=flag) for flag in (False, True))
    misses = [np.abs(frame["NoisySensorRange"] - frame["DenoisedSensorRange"]).mean() for frame in (plain, drawn)]
    assert misses[1] < misses[0] / 2 and "denoising, in the detector's passes" in drawn.metadata["biased"]
    again = add_noise(read(write_exr(tmp_path / "a.exr", {"Layer": plain})), denoised=True)
    for name in ("NoisyRaw", "DenoisedRaw", "DenoisedSensorRange", "SensorRange"):
        assert np.array_equal(again[name], drawn[name])


def test_a_frame_that_fits_only_without_the_denoiser_is_refused(monkeypatch):
    monkeypatch.setitem(memory._FEWEST_CHECKED_BYTES, "cpu", 0)
    monkeypatch.setattr(memory, "free_for", lambda need, free: 10 << 20)
    sensor, options = bins(3, 0.01, 400), {"samples": 1, "init": "direct"}
    assert render(STILL, sensor, **options).planes.any()
    with pytest.raises(MemoryLimitError, match="32 x 32 pixels"):
        render(STILL, sensor, denoise=True, **options)
