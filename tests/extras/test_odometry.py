"""The odometry example, on a short drive."""

import json
import subprocess
import sys

from tof_restir.tof_restir_addon.system.folders import ROOT


def test_kiss_icp_follows_an_exported_drive_and_does_worse_without_deskewing(tmp_path):
    command = [sys.executable, ROOT / "examples" / "lidar_odometry.py", tmp_path, "--sweeps=60"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    figures = json.loads((tmp_path / "odometry.json").read_text())
    deskewed, skewed = figures["deskewed"], figures["not deskewed"]
    assert deskewed["length_m"] > 30 and deskewed["greatest_error_m"] < 0.01 * deskewed["length_m"]
    assert deskewed["rms_error_m"] < skewed["rms_error_m"]
    assert (tmp_path / "odometry.png").stat().st_size > 10_000
