"""Files that another program has saved again open with the same values, or are refused."""

import sys
from pathlib import Path

import bpy
import numpy as np
import OpenEXR
import pytest
from blender_scenes import use_multilayer_exr

import tof_restir
from tof_restir.tof_restir_addon.io import foreign_exr

RELEASED = Path(__file__).parents[1] / "data" / "format_1" / "frame_0001.exr"


@pytest.fixture(params=["OpenEXR", "OpenImageIO"])
def library(request, monkeypatch):
    if request.param == "OpenImageIO":
        # A Blender executable has its own packages on the path.
        monkeypatch.setattr(sys, "path", list(sys.path))
        bpy.utils.expose_bundled_modules()
        monkeypatch.setattr(foreign_exr, "_with_openexr", foreign_exr._with_openimageio)


def saved_again(folder, compression, dtype=np.float32, is_tiled=False):
    file = OpenEXR.File(str(RELEASED), separate_channels=True)
    header = {"tof_restir": file.header()["tof_restir"], "compression": getattr(OpenEXR, f"{compression}_COMPRESSION")}
    if is_tiled:
        header |= {"type": OpenEXR.tiledimage, "tiles": OpenEXR.TileDescription()}
    channels = {
        name: np.minimum(item.pixels, np.finfo(dtype).max).astype(dtype) for name, item in file.channels().items()
    }
    OpenEXR.File(header, channels).write(str(folder / "again.exr"))
    return folder / "again.exr"


def is_the_same(path):
    again, first = tof_restir.read(path), tof_restir.read(RELEASED)
    return again.metadata == first.metadata and all(np.array_equal(again[name], first[name]) for name in first)


@pytest.mark.parametrize(
    ("compression", "is_tiled"), [("NO", False), ("RLE", False), ("PIZ", False), ("ZIP", False), ("ZIPS", True)]
)
def test_a_lossless_copy_has_the_same_values(tmp_path, library, compression, is_tiled):
    assert is_the_same(saved_again(tmp_path, compression, is_tiled=is_tiled))


def test_so_has_blenders_own_copy(scene, tmp_path, library):
    use_multilayer_exr(scene)
    image = bpy.data.images.load(str(RELEASED))
    image.size[:]  # reads the file
    image.save_render(str(tmp_path / "again.exr"))
    assert is_the_same(tmp_path / "again.exr")


def test_a_lossy_or_cut_copy_is_refused(tmp_path, library):
    with pytest.raises(tof_restir.InputError, match="PXR24 compression"):
        tof_restir.read(saved_again(tmp_path, "PXR24"))
    with pytest.raises(tof_restir.InputError, match="other than 32-bit"):
        tof_restir.read(saved_again(tmp_path, "ZIP", np.float16))
    path = saved_again(tmp_path, "PIZ")
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(tof_restir.InputError, match="damaged"):
        tof_restir.read(path)
