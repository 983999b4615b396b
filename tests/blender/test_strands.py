"""Hair and point clouds cover what they cover in Cycles, at its range."""

import bpy
import numpy as np
import pytest
from blender_scenes import add, add_camera, add_light, animate, cycles, cycles_depth, f12, link, new_material, paint
from exporting import export, export_moving

import tof_restir
from tof_restir.tof_restir_addon.scene import tubes
from tof_restir.tof_restir_addon.scene.solids import Solids
from tof_restir.tof_restir_addon.scene.spheres import Spheres


@pytest.fixture(autouse=True)
def view(scene):
    add_camera()
    add_light()
    scene.render.resolution_x = scene.render.resolution_y = 64


def fur(count=400, **values):
    """On an emitter that is not rendered itself, and is seen from the side."""
    emitter = add("plane", size=1.4, location=(0, 0.4, 0), rotation=(1.2, 0, 0))
    emitter.scale, emitter.show_instancer_for_render = (1.5, 1.5, 1.5), False
    settings = emitter.modifiers.new("Fur", "PARTICLE_SYSTEM").particle_system.settings
    settings.type, settings.count, settings.hair_length, settings.radius_scale = "HAIR", count, 0.7, 0.012
    for name, value in values.items():
        setattr(settings, name, value)
    return emitter


def children():
    kinks = {"kink": "CURL", "kink_amplitude": 0.05, "child_length": 0.6, "shape": -0.5}
    return fur(30, child_type="INTERPOLATED", rendered_child_count=12, child_percent=12, **kinks)


def curves():
    data, random = bpy.data.hair_curves.new("Hair"), np.random.default_rng(1)
    data.add_curves([2, 3, 5, 1] * 12)
    data.attributes["position"].data.foreach_set("vector", random.uniform(-1, 1, 3 * len(data.points)) * 0.9)
    data.attributes.new("radius", "FLOAT", "POINT").data.foreach_set("value", random.uniform(0.008, 0.02, 132))
    return link("Hair", data)


def points(count=150, radius=0.06):
    """Geometry nodes make them of a mesh's vertices."""
    mesh, tree = bpy.data.meshes.new("Points"), bpy.data.node_groups.new("Points", "GeometryNodeTree")
    mesh.from_pydata(np.random.default_rng(1).uniform(-1, 1, (count, 3)).tolist(), [], [])
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    start, convert, end = map(tree.nodes.new, ("NodeGroupInput", "GeometryNodeMeshToPoints", "NodeGroupOutput"))
    convert.inputs["Radius"].default_value = radius
    tree.links.new(start.outputs[0], convert.inputs[0])
    tree.links.new(convert.outputs[0], end.inputs[0])
    obj = link("Points", mesh)
    obj.modifiers.new("Nodes", "NODES").node_group = tree
    return obj


@pytest.mark.parametrize(
    ("build", "shape", "radius"),
    [(fur, "RIBBONS", 0.009), (children, "THICK", 0.001), (curves, "THICK", 0.001), (points, "THICK", 0.001)],
)
def test_coverage_range_and_light_are_those_of_cycles(scene, build, shape, radius):
    """Cycles puts a ribbon at its axis, so there the range may differ by the radius."""
    build()
    paint(add("plane", location=(0, 0, 9)), "BsdfDiffuse")
    scene.view_layers[0].material_override = bpy.data.materials["Paint"]
    scene.cycles_curves.shape, scene.tof_restir.samples, scene.tof_restir.max_bounces = shape, 16, 1
    frame, depth = f12(), cycles_depth()
    both = (frame["Depth"] > 0) & (depth > 0)
    assert (frame["Depth"] > 0).sum() == pytest.approx((depth > 0).sum(), rel=0.03)
    assert both.sum() > 0.9 * (depth > 0).sum() > 300
    assert np.median(np.abs(frame["Depth"] - depth)[both]) < radius
    assert frame["Steady"].mean() == pytest.approx(cycles(16).mean(), rel=0.03)
    assert not frame.metadata["warnings"]


def triangle_count():
    return sum(len(mesh.triangles) for mesh in export()[0].meshes)


@pytest.mark.parametrize("build", [fur, points])
def test_the_coarsest_shapes_cover_as_much_as_the_finest(scene, monkeypatch, build):
    build()
    scene.tof_restir.samples, scene.tof_restir.max_bounces = 16, 1
    fine, triangles = f12(), triangle_count()
    for module in ("tubes", "spheres"):
        monkeypatch.setattr(f"{tubes.__package__}.{module}.TRIANGLE_BUDGET", 1)
    assert triangle_count() < triangles / 5
    assert f12()["Steady"].mean() == pytest.approx(fine["Steady"].mean(), rel=0.03)


def test_so_do_the_flat_strips_of_very_dense_hair(scene, monkeypatch):
    fur(2000, radius_scale=0.003)
    scene.tof_restir.samples, scene.tof_restir.max_bounces = 16, 1
    solid = f12()
    monkeypatch.setattr(tubes, "MOST_SOLID_SEGMENTS", 1)
    assert triangle_count() == 2000 * 4 * 2 + 2  # the viewport has 4 segments, and shows the emitter
    assert f12()["Steady"].mean() == pytest.approx(solid["Steady"].mean(), rel=0.03)


def test_a_fur_that_is_seen_end_on_hides_as_much_of_its_floor_as_in_cycles(scene):
    settings = add("plane", size=3).modifiers.new("Fur", "PARTICLE_SYSTEM").particle_system.settings
    settings.type, settings.count, settings.hair_length = "HAIR", 3000, 0.5
    settings.radius_scale, settings.tip_radius = 0.03, 1
    assert (f12()["Depth"] < 3.99).mean() == pytest.approx((cycles_depth() < 3.99).mean(), rel=0.05)


def test_hair_has_its_own_slot_and_the_emitters_uv(scene):
    emitter = fur(material=2)
    paint(emitter, "BsdfDiffuse", Color=(0, 0, 0, 1))
    node, finish = new_material(emitter, "Coat")
    photo = node("TexImage")
    photo.image, photo.interpolation = bpy.data.images.new("Photo", 2, 1, float_buffer=True), "Closest"
    photo.image.pixels = [0.1, 0.1, 0.1, 1, 0.9, 0.9, 0.9, 1]
    finish(node("BsdfDiffuse", Color=photo.outputs[0]))
    scene.cycles_curves.shape, scene.tof_restir.samples, scene.tof_restir.max_bounces = "THICK", 16, 1
    ours, theirs = (image.reshape(64, 2, 32).mean(axis=(0, 2)) for image in (f12()["Steady"], cycles(16)))
    assert ours == pytest.approx(theirs, rel=0.03) and ours[1] > 5 * ours[0]


def speeds(frame):
    seen = frame["Depth"] > 0
    assert seen.sum() > 200
    return (frame["RadialVelocity"] * frame["Range"])[seen] / frame["Depth"][seen]


@pytest.mark.parametrize("build", [children, curves, points])
def test_instances_share_a_mesh_and_move_with_their_instancer(scene, build):
    kit, obj = bpy.data.collections.new("Kit"), build()
    scene.collection.objects.unlink(obj)
    kit.objects.link(obj)
    for x in (-0.3, 0.3):
        copy = link("Copy", None, instance_type="COLLECTION", instance_collection=kit)
        animate(copy, "location", {-19: (x, 0, -1), 21: (x, 0, 1)})
    model = export_moving(1)[0]
    solid = [index for index in model.instances.mesh if len(model.meshes[index].triangles) > 2]
    assert len(solid) == 2 and len(set(solid)) == 1
    assert speeds(f12()) == pytest.approx(1.2, rel=0.005)


@pytest.mark.parametrize("build", [children, points])
def test_what_deforms_has_its_velocity(scene, build):
    obj = build()
    obj.rotation_euler, obj.scale = (0, 0, 0), (1, 1, 1)
    obj.shape_key_add()
    for point in (key := obj.shape_key_add()).data:
        point.co.z += 0.5
    animate(key, "value", {-9: 0.0, 11: 1.0})
    assert speeds(f12()) == pytest.approx(0.6, rel=0.005)


def test_a_view_layer_can_leave_hair_out_and_a_script_can_move_it(scene):
    fur().show_instancer_for_render = True
    simulation = tof_restir.Simulation()
    simulation.set_pose("Plane", (9, 0, 0))
    assert not simulation.render()["Range"].any()
    scene.view_layers[0].use_strand = False
    assert len(export()[0].instances) == 1


def test_points_are_closed_solids_and_broken_keys_are_left_out():
    places = np.array([[0, 0, 0], [1, 0, 0], [np.nan, 0, 0], [2, 0, 0]], np.float32)
    radii = np.full(4, 0.1, np.float32)
    assert Solids(Spheres(places, radii, "Drops").mesh()).enclosure((0,)) == "outward"
    strand = tubes.Tubes(places, radii, np.array([2, 2]), 4, "Hair").mesh()
    assert np.ptp(strand.positions, axis=0) == pytest.approx([1, 0.2, 0.2], rel=0.01)
    assert not len(tubes.Tubes(places[:0], radii[:0], np.zeros(0, int), 4, "Bald").mesh().triangles)


def test_hair_that_cannot_fit_is_refused_before_it_is_read(scene, monkeypatch):
    fur(40_000)
    monkeypatch.setattr(tubes, "free_host_memory", lambda: 1 << 20)
    with pytest.raises(RuntimeError, match="'Plane' takes 640,000 triangles"):
        f12()


def test_empty_hair_and_points_and_a_bare_curve_show_nothing(scene):
    fur(0)
    points(0)
    link("Bald", bpy.data.hair_curves.new("Bald"))
    link("Nothing", bpy.data.pointclouds.new("Nothing"))
    bpy.ops.curve.primitive_bezier_circle_add()
    frame = f12()
    assert not frame["Range"].any() and not frame.metadata["warnings"]


def test_curves_have_the_colour_of_an_attribute(scene):
    hair = curves()
    hair.data.attributes.new("Tint", "FLOAT", "CURVE").data.foreach_set("value", np.linspace(0, 1, 48) ** 3)
    node, finish = new_material(hair)
    (tint := node("Attribute")).attribute_name = "Tint"
    finish(node("BsdfDiffuse", Color=tint.outputs["Color"]))
    scene.cycles_curves.shape, scene.tof_restir.samples, scene.tof_restir.max_bounces = "THICK", 16, 1
    assert f12()["Steady"].mean() == pytest.approx(cycles(16).mean(), rel=0.03)


def test_a_pattern_by_generated_coordinates_is_named(scene):
    tree = paint(curves(), "BsdfDiffuse").id_data
    assert not export()[1]
    tree.links.new(tree.nodes.new("ShaderNodeTexNoise").outputs[0], tree.nodes["Diffuse BSDF"].inputs[0])
    assert "Generated" in export()[1][0]
