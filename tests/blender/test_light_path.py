"""The Light Path node, held to Cycles."""

import sys

import bpy
import light_path_cases
import numpy as np
import pytest
from blender_scenes import add, add_camera, add_light, cycles, f12, floor_scene, new_material, paint, set_inputs
from emulation import findings
from exporting import combined, export, feed_volume, material_of
from light_path_cases import BLACK, CASES, DARK, GREY, UPRIGHT, ambient_stage, mixed, our_image, scaled

from tof_restir.tof_restir_addon.scene.materials import Input
from tof_restir.tof_restir_addon.scene.programs import details_of

QUICK = ("colour by Is Glossy Ray", "clear to Shadow rays", "from rough half-metal", "world by Is Camera Ray")


def blocks(image):
    return image.reshape(2, 8, 2, 8).mean(axis=(1, 3))


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow) for name in CASES]
)
def test_an_output_changes_the_image_as_in_cycles(scene, name):
    scale, scene.tof_restir.samples = CASES[name](), 256 if name in QUICK else 512
    (ours, warnings), theirs = our_image(), blocks(cycles(scene.tof_restir.samples))
    scale.default_value, scene.tof_restir.samples = 0, 64
    error, effect = (np.abs(blocks(image) - theirs).sum() / theirs.sum() for image in (ours, our_image()[0]))
    assert error < 0.02 < effect / 2 and not warnings


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the emulated driver is a Linux library")
def test_the_emulated_gpu_gives_the_same_images():
    pytest.importorskip("cuda.bindings")
    errors = findings(light_path_cases.__file__)
    assert errors.keys() == CASES.keys() and max(errors.values()) < 0.01, errors


def lamp_nodes(lamp):
    """A function that adds a node, and one that feeds the output."""
    lamp.use_nodes = True
    tree = lamp.node_tree
    return (
        lambda kind, **inputs: set_inputs(tree.nodes.new(f"ShaderNode{kind}"), **inputs),
        lambda shader: set_inputs(tree.get_output_node("CYCLES"), Surface=shader.outputs[0]),
    )


def test_a_lamps_nodes_see_a_ray_of_no_kind(scene):
    paint(floor_scene(center_m=500, width_m=1000), "BsdfDiffuse")
    node, finish = lamp_nodes(bpy.data.lights["Lamp"])
    shaders = [node("Emission", Strength=strength) for strength in (0.5, 3)]
    finish(combined(node, "MixShader", node("LightPath").outputs["Is Diffuse Ray"], *shaders))
    frame = f12()
    assert frame["Steady"].mean() == pytest.approx(cycles(16).mean(), rel=0.01) and not frame.metadata["warnings"]


@pytest.mark.parametrize("output", ["Ray Depth", "Ray Length"])
def test_what_only_a_surface_can_follow_is_warned_of_elsewhere(scene, output):
    node, background = ambient_stage()
    set_inputs(background, Strength=node("LightPath").outputs[output])
    node, finish = lamp_nodes(add_light().data)
    finish(node("Emission", Strength=node("LightPath").outputs[output]))
    node, _ = new_material(add("cube"))
    feed_volume(node("VolumeScatter", Density=node("LightPath").outputs[output]))
    warnings = export(scene_ambient=1)[1]
    assert sorted(text.split()[0] for text in warnings if output in text) == ["light", "material", "world"]


def test_a_normal_and_a_medium_take_the_cameras_branch_with_a_warning(scene):
    node, finish = new_material(thing := add("cube"))
    is_camera = node("LightPath").outputs["Is Camera Ray"]
    bump = node("Bump", Strength=is_camera, Height=node("TexNoise").outputs[0])
    finish(node("BsdfDiffuse", Normal=bump.outputs[0]))
    feed_volume(node("VolumeAbsorption", Density=is_camera))
    material, (of_normal, of_medium) = material_of(thing)
    assert material.normal and material.medium and not details_of(material, "ray")
    assert "normal that follows Light Path" in of_normal and "a medium cannot" in of_medium


def test_only_a_scene_whose_surfaces_tell_rays_apart_loses_its_light_paths(scene):
    node, finish = new_material(floor_scene(center_m=500, width_m=1000))
    glow = node("Emission", Strength=node("LightPath").outputs["Is Camera Ray"])
    finish(combined(node, "AddShader", glow, node("BsdfDiffuse")))
    assert "bidirectional" in str(f12().metadata["algorithm"])
    mixed(add("cube"), "Is Diffuse Ray", GREY, DARK)
    assert "bidirectional" not in str(f12().metadata["algorithm"])


def test_a_window_stays_a_pane_and_keeps_its_colour_by_ray_length(scene):
    node, finish = new_material(slab := add("cube"))
    glass = node("BsdfGlass", Roughness=0, Color=scaled(node, "Ray Length", -0.1, 1).outputs[0])
    finish(combined(node, "MixShader", node("LightPath").outputs["Is Shadow Ray"], glass, node("BsdfTransparent")))
    material, warnings = material_of(slab)
    assert (material.opacity, material.passes_shadow_rays, warnings) == (Input(1.0), True, [])
    assert details_of(material, "ray") == ("Ray Length",)


def test_a_glint_knows_that_a_mirror_has_sent_its_ray(scene):
    """A sheet before the camera is clear to its rays, and half so to those from the mirror beyond."""
    add_camera(center_m=500, width_m=1000)
    add_light(location=(0.3, 0.2, 4))
    node, finish = new_material(add("plane", size=9))
    finish(node("BsdfGlossy", Roughness=0, Color=(1, 1, 1, 1)))
    scale = mixed(add("plane", size=9, location=(0, 0, 2)), "Is Singular Ray", None, BLACK, 0.0)
    clear = f12()["Steady"].sum()
    scale.default_value = 0.5
    assert clear > 0 and f12()["Steady"].sum() == pytest.approx(clear / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("output", "kind", "warns"), [("Shadow", "AREA", 1), ("Shadow", "POINT", 0), ("Camera", "AREA", 0)]
)
def test_a_shadow_of_its_own_is_warned_of_under_a_large_lamp(scene, output, kind, warns):
    floor_scene(center_m=500, width_m=1000)
    bpy.data.lights["Lamp"].type = kind
    mixed(add("cube", size=1), f"Is {output} Ray", GREY, None)
    assert ["blends the two" in text for text in f12().metadata["warnings"]] == [True] * warns


def test_a_mirror_that_tells_rays_apart_is_warned_of_while_it_casts_caustics(scene):
    floor_scene(center_m=500, width_m=1000)
    node, finish = new_material(add("cube", size=1))
    finish(node("BsdfGlossy", Roughness=0, Color=node("LightPath").outputs["Is Camera Ray"]))
    for scene.tof_restir.caustics in (True, False):
        assert any("as a shadow ray" in text for text in f12().metadata["warnings"]) == scene.tof_restir.caustics


def test_a_lidars_beam_is_a_camera_ray_until_a_mirror_turns_it(scene):
    add_camera((0, 0, 0), measurement="lidar", beams=1, columns=8, azimuth_range_deg=(-2.0, 2.0))
    mixed(add("plane", size=9, location=(0, 0, -2)), "Is Camera Ray", GREY, None)
    paint(add("plane", size=4, location=(0, 0, -5), rotation=(0, np.pi / 4, 0)), "BsdfGlossy", Roughness=0)
    scale = mixed(add("plane", size=4, location=(6, 0, -5), rotation=UPRIGHT), "Is Glossy Ray", BLACK, GREY)
    assert f12()["Return_0"] == pytest.approx(11, abs=0.3)
    scale.default_value = 0
    assert not (f12()["Return_0"] > 0).any()
