"""With caustics off, Steady equals Cycles' image of the same lights."""

import bpy
import numpy as np
import pytest
from blender_scenes import Heard, add, add_camera, add_light, cycles, f12, floor_scene, new_material, paint, set_inputs
from node_charts import Tree

GREY, ORANGE = (0.6, 0.6, 0.6, 1), (0.8, 0.4, 0.1, 1)


def assert_equals_cycles(scene, samples=256):
    scene.render.resolution_x = scene.render.resolution_y = 32
    scene.tof_restir.samples, scene.tof_restir.steady_share = samples, 1.0
    scene.tof_restir.caustics = False
    with Heard() as warnings:
        ours = f12()["Steady"]
    assert warnings == []
    theirs = cycles(samples)
    ours, theirs = (image.reshape(4, 8, 4, 8).mean(axis=(1, 3)) for image in (ours, theirs))
    assert ours.mean() == pytest.approx(theirs.mean(), rel=0.02)
    assert np.abs(ours - theirs).sum() < 0.03 * theirs.sum()


@pytest.fixture
def ball(scene):
    """It fills most of the view, in front of a grey floor."""
    add_camera((0, 0, 4))
    add_light(location=(1.5, 1, 3))
    paint(add("plane", size=8, location=(0, 0, -1.2)), "BsdfDiffuse", "Floor", Color=GREY)
    ball = add("uv_sphere", radius=1.1, segments=64, ring_count=32)
    bpy.ops.object.shade_smooth()
    return ball


SHADERS = {
    "diffuse": ("BsdfDiffuse", {"Color": ORANGE}),
    "glossy": ("BsdfGlossy", {"Color": GREY, "Roughness": 0.6}),
    "mirror": ("BsdfGlossy", {"Color": GREY, "Roughness": 0.0}),
    "glass": ("BsdfGlass", {"Roughness": 0.0}),
    "plastic": ("BsdfPrincipled", {"Base_Color": ORANGE}),
    "dark, specular": (
        "BsdfPrincipled",
        {"Base_Color": (0.02, 0.02, 0.02, 1), "Roughness": 0.8, "Specular_IOR_Level": 1.0, "IOR": 1.8},
    ),
    "lacquer": ("BsdfPrincipled", {"Base_Color": GREY, "Roughness": 0.0}),
    "metal": ("BsdfPrincipled", {"Base_Color": GREY, "Metallic": 1.0, "Roughness": 0.7}),
    "mixed": ("BsdfPrincipled", {"Base_Color": GREY, "Metallic": 0.3, "Transmission_Weight": 0.5}),
    "alpha": ("BsdfPrincipled", {"Base_Color": GREY, "Alpha": 0.4}),
}


@pytest.mark.parametrize("name", SHADERS)
def test_each_shader(scene, ball, name):
    kind, inputs = SHADERS[name]
    paint(ball, kind, **inputs)
    assert_equals_cycles(scene)


def test_rough_glass_up_to_two_bounces(scene, ball):
    """Beyond that Cycles is 3% brighter: its shadow rays also take refractions that no microfacet allows."""
    paint(ball, "BsdfGlass", Roughness=0.6)
    scene.tof_restir.max_bounces = 2
    assert_equals_cycles(scene)


def test_beckmann_gloss_at_a_tilt_where_ggx_returns_many_times_as_much(scene):
    add_camera().data.lens = 200
    add_light()
    paint(add("plane", size=3, rotation=(0.6, 0, 0)), "BsdfGlossy", Roughness=0.5).distribution = "BECKMANN"
    assert_equals_cycles(scene, 8)


def _veiled(n):
    """It is bright only at grazing angles, so light that arrives head on must still be passed on."""
    return n("BsdfDiffuse", n("Math", n("LayerWeight", out="Facing"), 0.3, operation="GREATER_THAN"))


WALLS = {
    "colour by the view": _veiled,
    "gloss by the view": lambda n: n(
        "MixShader",
        n("Fresnel", 3),
        n("BsdfDiffuse"),
        n("BsdfGlossy", 0.8, n("MapRange", n("LayerWeight"), 0, 1, 0.3, 1)),
    ),
    "rough and bumped": lambda n: n("BsdfDiffuse", 0.9, 1, n("Bump", Height=n("TexNoise", Detail=0), Distance=0.5)),
    "brushed Beckmann": lambda n: n("BsdfGlossy", 0.9, 0.7, 0.4, distribution="BECKMANN"),
}


@pytest.mark.parametrize(("name", "method"), [*((name, "auto") for name in WALLS), ("colour by the view", "restir")])
def test_light_that_bounces_between_walls_of_such_a_material(scene, name, method):
    add_camera((0, 0, 0.95)).data.lens = 20
    add_light(location=(0.3, 0.2, 0.4))
    room = Tree(add("cube"))
    room.finish(WALLS[name](room))
    scene.tof_restir.max_bounces, scene.tof_restir.method = 3, method
    assert_equals_cycles(scene, 64)


def test_no_material_and_an_empty_slot(scene, ball):
    ball.data.materials.clear()
    add("cube", size=0.8, location=(-0.6, -0.6, 1)).data.materials[0] = None
    assert_equals_cycles(scene)


@pytest.mark.parametrize("slots", [0, 1])
def test_the_highlight_of_a_floor_without_a_material(scene, slots):
    """It is where a Principled BSDF differs most from a Diffuse one, so each pixel is compared."""
    materials = floor_scene().data.materials
    materials.clear()
    for _ in range(slots):
        materials.append(None)
    scene.tof_restir.samples, scene.tof_restir.steady_share = 64, 1.0
    with Heard() as warnings:
        ours = f12()["Steady"]
    assert warnings == []
    assert ours == pytest.approx(cycles(64), rel=0.01)


def test_a_stretched_soft_spot_and_a_coloured_lamp_in_centimetres(scene, ball):
    paint(ball, "BsdfDiffuse", Color=GREY)
    add_light("SPOT", (-0.5, 0, 3), spot_size=0.7, spot_blend=0.6, energy=400, color=(0.2, 0.9, 0.4)).scale = (
        1.6,
        0.7,
        1,
    )
    scene.unit_settings.scale_length = 0.01
    assert_equals_cycles(scene)


def image(values, name, **options):
    picture = bpy.data.images.new(name, values.shape[1], values.shape[0], alpha=True, **options)
    picture.pixels.foreach_set(values.astype(np.float32).ravel())
    picture.pack()
    return picture


@pytest.mark.parametrize("extension", ["REPEAT", "EXTEND", "CLIP", "MIRROR"])
def test_a_packed_image_through_a_mapping_a_reroute_and_a_group(scene, extension):
    add_camera((0, 0, 3))
    add_light()
    node, finish = new_material(add("plane"))
    values = np.random.default_rng(0).uniform(0.3, 1, (3, 4, 4))
    values[..., 3] = 1
    mapping = node(
        "Mapping",
        Vector=node("TexCoord").outputs["UV"],
        Location=(0.1, -0.3, 0),
        Rotation=(0, 0, 0.5),
        Scale=(1.5, 2, 1),
    )
    texture = node("TexImage", Vector=mapping.outputs[0])
    texture.image, texture.extension = image(values, "Patches"), extension

    tree = bpy.data.node_groups.new("Tint", "ShaderNodeTree")
    tree.interface.new_socket("Color", in_out="INPUT", socket_type="NodeSocketColor")
    tree.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    reroute = tree.nodes.new("NodeReroute")
    tree.links.new(tree.nodes.new("NodeGroupInput").outputs[0], reroute.inputs[0])
    tint = set_inputs(tree.nodes.new("ShaderNodeMixRGB"), Color1=reroute.outputs[0], Color2=ORANGE)
    tint.blend_type = "MULTIPLY"
    diffuse = set_inputs(tree.nodes.new("ShaderNodeBsdfDiffuse"), Color=tint.outputs[0])
    set_inputs(tree.nodes.new("NodeGroupOutput"), Shader=diffuse.outputs[0])
    group = node("Group")
    group.node_tree = tree
    finish(set_inputs(group, Color=texture.outputs["Color"]))
    assert_equals_cycles(scene, 32)


def test_mixed_added_and_transparent_shaders_with_a_colour_attribute(scene, ball):
    colors = ball.data.color_attributes.new("Tint", "FLOAT_COLOR", "POINT")
    for vertex, item in zip(ball.data.vertices, colors.data, strict=True):
        item.color = (*[0.35 + 0.3 * vertex.co.x] * 3, 1)
    node, finish = new_material(ball)
    attribute = node("VertexColor")
    attribute.layer_name = "Tint"
    added, mixed = node("AddShader"), node("MixShader")
    links = added.id_data.links
    links.new(node("BsdfDiffuse", Color=attribute.outputs[0]).outputs[0], added.inputs[0])
    links.new(node("BsdfGlossy", Color=(0.2, 0.2, 0.2, 1)).outputs[0], added.inputs[1])
    links.new(added.outputs[0], mixed.inputs[1])
    links.new(node("BsdfTransparent", Color=GREY).outputs[0], mixed.inputs[2])
    mixed.inputs[0].default_value = 0.3
    finish(mixed)
    assert_equals_cycles(scene)


def test_a_normal_map(scene):
    add_camera((0, 0, 3))
    add_light(location=(2, 1, 2))
    node, finish = new_material(add("plane", rotation=(0, 0, 0.6)))
    texture = node("TexImage")
    texture.image = image(np.array([[(0.65, 0.5, 0.95, 1), (0.5, 0.35, 0.95, 1)]]), "Normals", is_data=True)
    finish(node("BsdfDiffuse", Normal=node("NormalMap", Color=texture.outputs[0], Strength=0.8).outputs[0]))
    assert_equals_cycles(scene, 32)


@pytest.mark.parametrize(("shape", "spread"), [("RECTANGLE", np.pi), ("ELLIPSE", 1.2)])
def test_an_area_light_with_its_spread(scene, shape, spread):
    if spread < np.pi and bpy.app.version >= (5, 0):
        pytest.skip("in Blender 5.2, Cycles gives a light with this spread 6.7% more than its power")
    add_camera((0, 0, 4))
    add("plane", size=8)
    add("cube", size=0.6, location=(0.3, 0, 0.5))
    light = add_light("AREA", (0.2, 0.3, 1.2), shape=shape, size=1.5, size_y=0.7, spread=spread)
    light.rotation_euler, light.scale, light.visible_camera = (0.3, 0.2, 0.5), (1.2, 1, 1), False
    assert_equals_cycles(scene, 128)


def test_a_lamp_that_asks_for_its_radius(scene):
    add_camera((0, 0, 4))
    add("plane", size=8)
    add("cube", size=0.6, location=(0.3, 0, 0.3))
    light = add_light(location=(-0.6, 0, 1.0), shadow_soft_size=0.5, use_soft_falloff=False)
    light.data.tof_restir.use_radius, light.visible_camera = True, False
    assert_equals_cycles(scene, 128)


@pytest.mark.parametrize("phase", ["HENYEY_GREENSTEIN", "RAYLEIGH", "DRAINE"])
def test_fog_in_a_ball_that_overlaps_a_box_of_smoke(scene, phase):
    add_camera((0, 0, 4))
    add_light(location=(1.5, 1, 2))
    add("plane", size=8, location=(0, 0, -1))
    node, _ = new_material(add("uv_sphere", radius=1.1), "Fog")
    fog = node("VolumeScatter", Color=ORANGE, Density=1.5, Anisotropy=0.5)
    if phase != "HENYEY_GREENSTEIN":
        if not hasattr(fog, "phase"):
            pytest.skip("this Blender has one phase function")
        fog.phase = phase
    set_inputs(fog.id_data.nodes["Material Output"], Volume=fog.outputs[0])
    node, _ = new_material(add("cube", size=1.5, location=(0.6, 0, 0.3)), "Smoke")
    smoke = node("VolumePrincipled", Color=GREY, Density=0.7)
    set_inputs(smoke.id_data.nodes["Material Output"], Volume=smoke.outputs[0])
    scene.tof_restir.max_bounces = 16
    assert_equals_cycles(scene, 128)
