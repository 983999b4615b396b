"""The baseline that the paper's experiments compare histograms with."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from scenes import OPEN_GATE, bins, block, box_scene, lamp, render

from tof_restir import InputError
from tof_restir.tof_restir_addon.system.folders import ROOT

approximate = runpy.run_path(str(ROOT / "benchmarks" / "triangle_approximation.py"))["approximate"]
# The eye is off the axis, so that no row of pixel centres follows a corner of the room.
SCENE, BINS = box_scene(block(), eye=(0.13, -2.6, 0.07)), bins(3.0, 0.1, 64)


def test_finer_triangles_approach_the_path_traced_light_of_two_bounces():
    traced = render(SCENE, BINS, method="path", init="direct", max_bounces=2, indirect_only=True, samples=512)
    wanted = traced.measurement.mean(axis=(0, 1))
    coarse, fine = (approximate(SCENE, BINS, count)[0].mean(axis=(0, 1)) for count in (50, 5000))
    assert fine.sum() == pytest.approx(wanted.sum(), rel=0.03)
    assert np.abs(fine - wanted).sum() < 0.06 * wanted.sum() < np.abs(coarse - wanted).sum()


def test_a_triangles_light_is_spread_over_the_bins_without_loss():
    many, one = (approximate(SCENE, sensor, 200)[0] for sensor in (bins(0.0, 0.05, 256), bins(0.0, 12.8, 1)))
    assert many.min() >= 0 and many.sum(axis=-1) == pytest.approx(one[..., 0], rel=1e-4)
    assert (many > 0).sum(axis=-1).mean() > 30


def test_it_refuses_what_it_cannot_render():
    with pytest.raises(InputError, match="transient histogram"):
        approximate(SCENE, OPEN_GATE, 50)
    with pytest.raises(InputError, match="one source"):
        approximate(replace(SCENE, lights=(*SCENE.lights, lamp((0, 0, 0)))), BINS, 50)
