"""Extra paths for the pixels that earlier steps found noisy."""

import numpy as np
import pytest
from scenes import assert_unbiased, block, box_scene, runs

from tof_restir import Sensor
from tof_restir.tof_restir_addon.devices.cpu import CpuDevice
from tof_restir.tof_restir_addon.render.sampling import sampler

GATE = Sensor(center_m=5.6, width_m=0.03)
STEPS = {"samples": 16, "candidates": 2, "steady_share": 1e-3}


@pytest.mark.parametrize("filling_items", [256, 1 << 16], ids=["one film", "many copies"])
def test_repeats_leave_the_mean_and_lower_the_noise(monkeypatch, filling_items):
    monkeypatch.setattr(CpuDevice, "filling_items", filling_items)
    scene, gate = box_scene(block()), GATE
    monkeypatch.setattr(sampler, "_EFFORTS", {"effort": (0.0, 1), "direct_effort": (0.0, 1)})
    even = runs(scene, gate, 24, 100, **STEPS)
    monkeypatch.setattr(sampler, "_EFFORTS", {"effort": (3.0, 8), "direct_effort": (8.0, 256)})
    repeated = runs(scene, gate, 24, **STEPS)
    assert_unbiased(repeated, even, 0.01)
    assert np.mean(repeated.var(axis=0)) < 0.7 * np.mean(even.var(axis=0))
