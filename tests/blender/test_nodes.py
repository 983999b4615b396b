"""Shader nodes give what they give in Cycles, and in the same places."""

import sys
from dataclasses import replace

import bpy
import node_session
import numpy as np
import pytest
from blender_scenes import add, f12, link
from emulation import findings
from exporting import export, material_of, palette_of
from mathutils import Matrix
from node_cases import CHARTS
from node_charts import Tree, assert_chart_equals_cycles, build_chart, chart_errors, patches, picture

from tof_restir.tof_restir_addon.blender.export.nodes import noise
from tof_restir.tof_restir_addon.render.upload.casters import is_smooth
from tof_restir.tof_restir_addon.scene.columns import meshes_with_columns
from tof_restir.tof_restir_addon.scene.materials import Input, Shade, Texture
from tof_restir.tof_restir_addon.scene.programs import results_of


@pytest.mark.parametrize("name", CHARTS)
def test_each_tile_of_a_chart_is_within_2_percent_of_cycles(scene, name):
    cases, options = CHARTS[name]
    assert_chart_equals_cycles(scene, cases(), **options)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the emulated driver is a Linux library")
def test_so_it_is_on_the_emulated_gpu():
    pytest.importorskip("cuda.bindings")
    found = findings(node_session.__file__)
    assert found["launches"] > 0 and found["warnings"] == [] and len(found["errors"]) > 300
    assert {name: error for name, error in found["errors"].items() if not error < 0.02} == {}


def test_a_chart_notices_a_pattern_that_lies_elsewhere(scene, monkeypatch):
    monkeypatch.setattr(noise, "white_noise", lambda *key: 0.5)
    build_chart(scene, {"Noise": lambda n: n("TexNoise", Scale=2, out="Color")})
    assert chart_errors(scene, ["Noise"])[0]["Noise"] > 0.02


def two_maps(n):
    """Its halves have materials of their own. Returns the other one's tree."""
    mesh = n.obj.data
    mesh.clear_geometry()
    mesh.from_pydata([(x, y, 0) for x in (-0.5, 0, 0.5) for y in (-0.5, 0.5)], [], [(0, 2, 3, 1), (2, 4, 5, 3)])
    for name, u, grey in (("Base", 0.25, 0.2), ("Decal", 0.75, 0.9)):
        mesh.uv_layers.new(name=name).uv.foreach_set("vector", [u, 0.5] * 8)
        mesh.color_attributes.new(f"{name} paint", "FLOAT_COLOR", "POINT").data.foreach_set("color", [grey] * 24)
    other = Tree(n.obj, "Other")
    mesh.polygons[1].material_index = 1
    return other


def test_several_uv_maps_and_colour_attributes_and_neutral_colour_nodes(scene):
    halves = picture([[(0.8, 0.8, 0.8, 1), (0.1, 0.1, 0.1, 1)]], float_buffer=True)

    def image(n, name=None):
        return n("TexImage", *([n("UVMap", uv_map=name)] if name else []), image=halves, interpolation="Closest")

    def paint(n, name):
        return n("VertexColor", layer_name=f"{name} paint")

    def split(left, right):
        def build(n):
            other = two_maps(n)
            other.finish(right(other))
            return left(n)

        return build

    cases = {
        "A map for each": split(image, lambda n: image(n, "Decal")),
        "Both maps in one": split(lambda n: n("MixRGB", 0.3, image(n), image(n, "Decal")), lambda n: image(n, "Gone")),
        "Paint for each": split(lambda n: paint(n, "Base"), lambda n: paint(n, "Decal")),
        "Both paints in one": split(
            lambda n: n("MixRGB", paint(n, "Decal"), 0.9, paint(n, "Base")), lambda n: n.colors()
        ),
        **{
            kind: lambda n, kind=kind: n(
                kind, Color=n("TexImage", image=picture([[(0.05, 0.05, 0.05, 1)]], float_buffer=True))
            )
            for kind in ("HueSaturation", "RGBCurve", "BrightContrast")
        },
    }
    assert_chart_equals_cycles(scene, cases, 16)


def test_positions_and_bumps_are_in_blenders_units(scene):
    scene.unit_settings.scale_length = 0.01
    cases = {
        "Position": lambda n: n("TexWave", n("NewGeometry"), 0.3),
        "Camera": lambda n: n("TexWave", n.coordinate("Camera"), 0.3),
        "Bump": lambda n: n("BsdfDiffuse", Normal=n("Bump", Height=n("TexWave", Scale=0.3), Distance=0.2)),
    }
    assert_chart_equals_cycles(scene, cases, 16)


def test_constants_and_linear_functions_of_one_image_or_attribute_need_no_program(scene):
    n = Tree(add("plane"))
    color = n("TexImage", n("Mapping", n.coordinate("UV"), Rotation=(0, 0, 1), Scale=2), image=patches(alpha=True))
    shader = n(
        "BsdfPrincipled",
        n("MixRGB", 1, color, (0.9, 0.5, 0.2), blend_type="MULTIPLY"),
        Metallic=n("Math", 0.5, 2, operation="POWER"),
        Roughness=n("Invert", 1, n("VertexColor")),
        Alpha=color.node.outputs["Alpha"],
        Normal=n("NormalMap", Color=n("TexImage", image=patches(is_data=True))),
    )
    n.finish(shader)
    material, warnings = material_of(n.obj)
    (closure,) = material.closures
    assert not any(results_of(material).values()) and material.normal_map and not warnings
    assert [type(value.source) for value in (closure.color, closure.roughness, material.opacity)] == [
        Texture,
        Shade,
        Texture,
    ]
    assert closure.metallic == Input(0.25) and closure.weight.source == material.opacity.source


def test_an_unchanged_tree_exports_an_equal_material_and_objects_keep_their_own_values(scene):
    n = Tree(first := add("plane"))
    n.finish(n("MixRGB", n("TexNoise"), n("ObjectInfo", out="Color"), 0.3))
    (second := link("Second", first.data)).color = (0.2, 0.2, 0.2, 1)
    model = export()[0]
    assert model.palettes == export()[0].palettes and len(model.meshes) == 1
    assert [palette_of(model, obj)[0].object_values[0] for obj in (first, second)] == pytest.approx([1, 0.2])


@pytest.mark.parametrize(("least", "casts_caustics"), [(0.2, False), (0.0, True)])
def test_a_varying_roughness_is_searched_for_caustics_only_if_it_may_reach_0(scene, least, casts_caustics):
    n = Tree(add("plane"))
    n.finish(n("BsdfGlossy", Roughness=n("MapRange", n("TexNoise"), 0.4, 0.6, least, 0.8)))
    assert is_smooth(material_of(n.obj)[0]) == casts_caustics


@pytest.mark.parametrize("levels", [60, 300])
def test_a_deep_tree_that_shares_its_nodes_is_rendered_or_named(scene, levels):
    n = Tree(add("plane"))
    value = n.slope(1, 0)
    nodes, links = n.material.node_tree.nodes, n.material.node_tree.links
    for _ in range(levels):
        node = nodes.new("ShaderNodeMath")
        links.new(value, node.inputs[0])
        if levels < 100:
            links.new(value, node.inputs[1])
        value = node.outputs[0]
    n.finish(value)
    material, warnings = material_of(n.obj)
    assert ["too large a tree" in warning for warning in warnings] == [True] * (levels > 100)
    assert (material.closures[0].color.source is None) == (levels > 100)


def test_instances_get_random_numbers_of_their_own_and_a_warning(scene):
    build_chart(scene, {"Tile": lambda n: n("ObjectInfo", out="Random")})
    tile, group = bpy.data.objects["Tile"], bpy.data.collections.new("Group")
    group.objects.link(tile)
    scene.collection.objects.unlink(tile)
    for x in (-0.5, 0.5):
        link("Copy", None, (x, 0, 0), instance_type="COLLECTION", instance_collection=group)
    (warning,) = export()[1]
    image = f12()["Steady"]
    assert "Random" in warning and not np.isclose(image[:, :5].mean(), image[:, 7:].mean(), rtol=0.1)


def test_a_mesh_that_was_made_and_not_read_serves_a_program_from_its_uvs_and_shades(scene):
    n = Tree(add("plane"))
    n.obj.data.color_attributes.new("Paint", "FLOAT_COLOR", "POINT").data.foreach_set(
        "color", np.repeat([0.1, 0.4, 0.6, 0.9], 4)
    )
    paint, uv = n("VertexColor", layer_name="Paint"), n.coordinate("UV")
    flat = n("VectorMath", n.coordinate(), (1, 1, 0), operation="DOT_PRODUCT")
    n.finish(
        n(
            "BsdfPrincipled",
            paint,
            n("Math", paint, 2, operation="POWER"),
            n("TexImage", image=patches()),
            Alpha=n("Math", uv, flat, operation="MULTIPLY"),
        )
    )
    model = export()[0]
    (read,) = model.meshes
    (made,) = meshes_with_columns(replace(model, meshes=(replace(read, columns=None),)))
    assert read.columns.shape[2] >= 4 and made.columns == pytest.approx(read.columns, abs=1e-6)


def test_a_fine_bump_on_a_wide_floor_is_not_lost_to_rounding(scene):
    def floor(n):
        n.obj.data.transform(Matrix.Scale(2000, 4))
        return n("BsdfDiffuse", Normal=n("Bump", Height=n("TexNoise", n.coordinate("Object"), Scale=2), Distance=0.3))

    build_chart(scene, {"Floor": floor})
    scene.camera.data.ortho_scale = 0.01
    assert chart_errors(scene, ["Floor"])[0]["Floor"] < 0.02


def test_patterns_stay_in_place_far_from_the_origin(scene):
    cases = {
        "Position": lambda n: n("TexWave", n("NewGeometry"), 0.3),
        "Camera": lambda n: n("TexWave", n.coordinate("Camera"), 0.3),
    }
    build_chart(scene, cases)
    for obj in scene.objects:
        obj.location.x += 300
    assert max(chart_errors(scene, list(cases), 16)[0].values()) < 0.02


def test_a_fisheye_sizes_a_bump_as_cycles_does_and_warns_of_window_coordinates(scene):
    def bump(n):
        return n("BsdfDiffuse", Normal=n("Bump", Height=n("TexWave", Scale=0.5), Distance=0.1))

    build_chart(scene, {"Bump": bump})
    camera = scene.camera.data
    scene.camera.location.z, camera.type, camera.panorama_type = 0.2, "PANO", "FISHEYE_EQUISOLID"
    # The rim is out of view, as Cycles' bumps are black beside it.
    camera.fisheye_fov, camera.fisheye_lens = 4.0, 24.0
    errors, warnings = chart_errors(scene, ["Bump"], 256)
    assert errors["Bump"] < 0.02 and not warnings
    n = Tree(add("plane"), "Screen")
    n.finish(n("TexGradient", n.coordinate("Window")))
    assert "Window coordinates" in chart_errors(scene, ["Bump"], 1)[1][0]
