"""y-tal itself reads the captures and finds the hidden plate."""

from dataclasses import replace

import numpy as np
import pytest
import tal
from corner import TARGET, corner_scene
from scenes import render

from tof_restir import load_sensor, write_tal

PRESET = load_sensor("confocal_nlos")


@pytest.mark.parametrize("from_wall", [False, True])
@pytest.mark.parametrize("source", ["confocal", "laser"])
def test_backprojection_finds_the_target_at_its_place_in_the_world(tmp_path, source, from_wall):
    sensor = replace(PRESET, source=source, offset_m=(0.1, 0.2, 0), aim_deg=(3, -5))
    write_tal(tmp_path / "capture.hdf5", render(corner_scene(24), sensor, samples=512), from_wall=from_wall)
    capture = tal.io.read_capture(str(tmp_path / "capture.hdf5"))
    assert capture.is_confocal() == (source == "confocal")
    volume = np.stack(np.meshgrid(*np.linspace((-0.6, -0.6, 0.3), (0.6, 0.6, 1.2), 25).T, indexing="ij"), axis=-1)
    found = tal.reconstruct.bp.solve(capture, volume.astype(np.float32), tal.enums.VolumeFormat.X_Y_Z_3, progress=False)
    brightest = volume[np.unravel_index(found.argmax(), found.shape)]
    # The plate is 0.12 wide, and a voxel 0.05.
    assert np.abs((np.array(capture.scene_info["to_world"]) @ (*brightest, 1))[:3] - TARGET).max() < 0.06
