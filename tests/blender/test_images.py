"""Image files give the texels that Blender itself would load, whoever decodes them."""

import struct
import zlib

import bpy
import numpy as np
import OpenEXR
import PIL.Image
import pytest
from blender_scenes import Heard, cycles, f12, floor_scene, new_material
from node_charts import Tree

from tof_restir import Sensor
from tof_restir.tof_restir_addon.blender.export.exporter import Exporter
from tof_restir.tof_restir_addon.io import textures

NOISE = np.random.default_rng(0).integers(0, 256, (24, 40, 4), np.uint8)
ORIENTATION = 0x112


def write(path, mode, **options):
    picture = PIL.Image.fromarray(NOISE)
    (picture if mode == "RGBA" else picture.convert("RGB").convert(mode)).save(path, **options)
    return path


def write_16_bit_png(path):
    """Pillow calls its mode RGB, and drops the low bytes."""

    def chunk(data):
        return struct.pack(">I", len(data) - 4) + data + struct.pack(">I", zlib.crc32(data))

    rows = b"".join(b"\0" + row.tobytes() for row in NOISE.reshape(32, 20, 6))
    parts = (b"IHDR" + struct.pack(">IIBBBBB", 20, 32, 16, 2, 0, 0, 0), b"IDAT" + zlib.compress(rows), b"IEND")
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, parts)))
    return path


def turned():
    exif = PIL.Image.Exif()
    exif[ORIENTATION] = 6
    return exif


def textured_floor(path, output="Color", packed=False, space="sRGB", alpha_mode="STRAIGHT"):
    image = bpy.data.images.load(str(path))
    image.colorspace_settings.name, image.alpha_mode = space, alpha_mode
    if packed:
        image.pack()
        path.unlink()
    image.buffers_free()
    node, finish = new_material(floor_scene())
    texture = node("TexImage")
    texture.image = image
    finish(node("BsdfDiffuse", Color=texture.outputs[output]))
    return image


def texels(exporter=None):
    scene = (exporter or Exporter(print)).export_at_rest(bpy.context.evaluated_depsgraph_get(), None, Sensor())
    return scene.palettes[0][0].closures[0].color.source.image.texels


@pytest.mark.parametrize(
    ("name", "mode", "saving", "use", "is_ordinary"),
    [
        ("a.png", "RGB", {}, {}, True),
        ("a.png", "RGB", {}, {"packed": True}, True),
        ("a.png", "RGB", {}, {"space": "Non-Color"}, True),
        ("a.png", "RGB", {}, {"output": "Alpha"}, True),
        ("a.png", "L", {}, {}, True),
        ("a.png", "RGBA", {}, {}, True),
        ("a.png", "RGBA", {}, {"output": "Alpha"}, True),
        ("a.png", "RGBA", {}, {"alpha_mode": "CHANNEL_PACKED"}, True),
        ("a.jpg", "RGB", {}, {}, True),
        ("a.jpg", "L", {}, {}, True),
        ("a.jpg", "RGB", {"progressive": True, "exif": turned()}, {}, True),
        ("a.png", "RGBA", {}, {"alpha_mode": "PREMUL"}, False),
        ("a.png", "RGBA", {}, {"alpha_mode": "NONE", "output": "Alpha"}, False),
        ("a.png", "RGB", {"transparency": tuple(NOISE[0, 0, :3].tolist())}, {"output": "Alpha"}, False),
        ("a.png", "P", {}, {}, False),
        ("a.png", "16 bits", {}, {}, False),
        ("a.jpg", "CMYK", {}, {}, False),
        ("a.bmp", "RGB", {}, {}, False),
    ],
)
def test_a_file_gives_what_blender_loads(scene, tmp_path, name, mode, saving, use, is_ordinary):
    path = write_16_bit_png(tmp_path / name) if mode == "16 bits" else write(tmp_path / name, mode, **saving)
    image = textured_floor(path, **use)
    ours = texels()
    assert image.has_data != is_ordinary
    assert image.size[0] and image.has_data
    assert ours == pytest.approx(texels(), abs=1e-6)


def test_paint_that_is_not_saved_counts(scene, tmp_path):
    textured_floor(write(tmp_path / "a.png", "RGB")).pixels[:4] = (1, 0, 1, 1)
    assert texels()[0, 0].tolist() == [255, 0, 255, 255]


def test_a_file_is_decoded_again_only_when_it_has_changed(scene, tmp_path):
    textured_floor(write(tmp_path / "a.png", "RGB"))
    exporter = Exporter(print)
    assert texels(exporter) is texels(exporter)
    PIL.Image.new("RGB", (2, 1), (1, 2, 3)).save(tmp_path / "a.png")
    assert texels(exporter).tolist() == [[[1, 2, 3, 255]] * 2]


def test_a_file_that_is_cut_short_gets_a_stand_in_and_a_warning(scene, tmp_path):
    path = write(tmp_path / "cut.png", "RGB")
    textured_floor(path)
    path.write_bytes(path.read_bytes()[:200])
    assert textures.is_ordinary(path, with_alpha=True)
    with Heard() as warnings:
        assert f12()["Steady"].min() > 0
    assert len(warnings) == 1 and "cut.png" in warnings[0]


def test_a_render_is_the_same_whoever_decodes(scene, tmp_path):
    image = textured_floor(write(tmp_path / "a.png", "RGB"))
    ours = f12()["Steady"]
    assert not image.has_data and image.size[0]
    assert np.array_equal(ours, f12()["Steady"])


def write_grey(path, level):
    if path.suffix == ".exr":
        OpenEXR.File({}, {"RGB": np.full((2, 2, 3), level, np.float32)}).write(str(path))
    else:
        PIL.Image.new("RGB", (2, 2), (round(255 * level),) * 3).save(path)


@pytest.mark.parametrize("suffix", [".png", ".bmp", ".exr"])
def test_a_sequence_shows_each_frames_own_file(scene, tmp_path, suffix):
    for number in (1, 2, 3):
        write_grey(tmp_path / f"q{number:04}{suffix}", number / 4)
    image = bpy.data.images.load(str(tmp_path / f"q0001{suffix}"))
    image.source, tree = "SEQUENCE", Tree(floor_scene())
    tree.finish(color := tree("TexImage", image=image))
    color.node.image_user.frame_duration, color.node.image_user.frame_offset = 3, 1
    with Heard() as warnings:
        for frame in (1, 2):
            assert f12(frame)["Steady"].mean() == pytest.approx(cycles(4).mean(), rel=0.005)
        assert not warnings and len([item for item in bpy.data.images if item.type != "RENDER_RESULT"]) == 1
        f12(3)
    assert len(warnings) == 1 and "q0004" in warnings[0]


@pytest.mark.parametrize(("suffix", "is_packed"), [(".png", False), (".exr", False), (".png", True), (".exr", True)])
def test_udim_tiles_lie_side_by_side(scene, tmp_path, suffix, is_packed):
    for number, level in ((1001, 0.3), (1002, 0.6), (1011, 0.9)):
        write_grey(tmp_path / f"skin.{number}{suffix}", level)
    bpy.ops.image.open(filepath=str(tmp_path / f"skin.1001{suffix}"), use_udim_detecting=True)
    (image,), tree = bpy.data.images, Tree(floor_scene())
    assert len(image.tiles) == 3 and image.size[0]
    if is_packed:
        image.pack()
        for path in tmp_path.glob("skin.*"):
            path.unlink()
    tree.finish(tree("TexImage", tree("VectorMath", tree.coordinate("UV"), 2, operation="SCALE"), image=image))
    with Heard() as warnings:
        assert f12()["Steady"] == pytest.approx(cycles(4), rel=0.02)
    assert warnings == []
