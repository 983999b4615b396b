"""Ouster's own software puts each range where the table of pulses does."""

import json

import numpy as np
import pytest
from ouster.sdk import core
from scanner_files import in_ros_axes, ouster

from tof_restir import load_sensor, with_scan
from tof_restir.tof_restir_addon.sensor.scan.pulses import pulses_of


@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize(("window", "rise_mm"), [((0, 511), 0.0), ((100, 300), 0.0), ((450, 40), 7.5)])
def test_directions_and_origins_are_those_of_the_xyz_lut(tmp_path, is_nested, window, rise_mm):
    (tmp_path / "unit.json").write_text(text := json.dumps(ouster(is_nested, window, rise_mm)))
    pulses, table = (
        pulses_of(with_scan(load_sensor("lidar"), tmp_path / "unit.json")),
        core.XYZLut(core.SensorInfo(text)),
    )
    columns = np.arange(window[0], window[1] + 1 + 512 * (window[1] < window[0])) % 512
    for range_m in (0.5, 100):
        theirs = table(np.full((16, 512), 1000 * range_m, np.uint32))[:, columns]
        ours = in_ros_axes(pulses.origin_m + range_m * pulses.direction.astype(float))
        assert np.abs(ours - theirs).max() < 1e-6 + 1e-7 * range_m
