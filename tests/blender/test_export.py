"""What Blender's geometry, cameras and lights become."""

import threading

import bpy
import numpy as np
import pytest
from blender_scenes import (
    Heard,
    add,
    add_camera,
    add_light,
    blenders_result,
    f12,
    floor_scene,
    link,
    new_material,
    paint,
)
from mathutils import Vector

from tof_restir import Sensor
from tof_restir.tof_restir_addon.blender.export.exporter import Exporter
from tof_restir.tof_restir_addon.render.upload.acceleration import AccelerationBuilder


def exported(scene):
    return Exporter(print).export_at_rest(bpy.context.evaluated_depsgraph_get(), None, Sensor())


def blenders_ranges(scene, frame):
    """From Blender's own projection and ray casting."""
    depsgraph, camera, render = bpy.context.evaluated_depsgraph_get(), scene.camera, scene.render
    height, width = frame["Range"].shape
    inverse = camera.calc_matrix_camera(
        depsgraph, x=width, y=height, scale_x=render.pixel_aspect_x, scale_y=render.pixel_aspect_y
    ).inverted()
    ranges = np.zeros((height, width))
    for row, column in np.ndindex(height, width):
        point = inverse @ Vector((2 * (column + 0.5) / width - 1, 1 - 2 * (row + 0.5) / height, -1, 1))
        point = point.xyz / point.w
        origin = camera.matrix_world @ (Vector((point.x, point.y, 0)) if camera.data.type == "ORTHO" else Vector())
        hit, position, *_ = scene.ray_cast(depsgraph, origin, (camera.matrix_world @ point - origin).normalized())
        ranges[row, column] = (position - origin).length if hit else 0
    return ranges


@pytest.mark.parametrize("kind", ["PERSP", "ORTHO"])
@pytest.mark.parametrize("fit", ["AUTO", "HORIZONTAL", "VERTICAL"])
@pytest.mark.parametrize("size", [(24, 12), (12, 28)])
def test_any_sensor_fit_shift_and_pixel_aspect(scene, kind, fit, size):
    floor_scene().rotation_euler = (0.3, -0.2, 0)
    camera = scene.camera
    camera.rotation_euler, camera.scale = (0.1, 0.1, 0.7), (1, 1, 1) if kind == "ORTHO" else (2, 2, 2)
    camera.data.type, camera.data.sensor_fit, camera.data.shift_x, camera.data.shift_y = kind, fit, 0.15, -0.1
    camera.data.ortho_scale = 3
    scene.render.resolution_x, scene.render.resolution_y = size
    scene.render.pixel_aspect_x, scene.render.resolution_percentage = 1.3, 50
    frame = f12()
    assert frame["Range"].shape == (size[1] // 2, size[0] // 2)
    assert frame["Range"] == pytest.approx(blenders_ranges(scene, frame), rel=1e-4)


def test_the_metadata_turns_depth_into_points_on_the_geometry(scene):
    floor_scene()
    scene.camera.rotation_euler, scene.camera.data.shift_x = (0.3, 0.2, 1.0), 0.1
    frame = f12()
    camera = frame.metadata["camera"]
    row, column = np.indices((16, 16)) + 0.5
    rays = np.stack([column, row, np.ones_like(row)], axis=-1) @ np.linalg.inv(camera["intrinsics"]).T
    pose = np.array(camera["pose"])
    points = (rays * frame["Depth"][..., None] * (1, -1, -1)) @ pose[:3, :3].T + pose[:3, 3]
    assert points[..., 2] == pytest.approx(0, abs=1e-4)


def scatter_with_nodes(source):
    grid = add("grid", x_subdivisions=2, y_subdivisions=2, size=2, location=(0, 0, 0.5))
    tree = bpy.data.node_groups.new("Scatter", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    scatter, shape = tree.nodes.new("GeometryNodeInstanceOnPoints"), tree.nodes.new(source)
    scatter.inputs["Scale"].default_value = (0.2, 0.3, 0.1)
    tree.links.new(tree.nodes.new("NodeGroupInput").outputs[0], scatter.inputs["Points"])
    tree.links.new(shape.outputs[0], scatter.inputs["Instance"])
    tree.links.new(scatter.outputs[0], tree.nodes.new("NodeGroupOutput").inputs[0])
    grid.modifiers.new("Scatter", "NODES").node_group = tree


def test_instances_of_every_kind_share_their_meshes_and_land_where_cycles_has_them(scene, tmp_path):
    add_camera((0, 0, 6))
    add_light()
    monkey = add("monkey", size=0.8, location=(-1.5, 1.5, 0))
    link("Mirrored", monkey.data, (1.5, 1.5, 0), scale=(-1, 1.5, 0.5), rotation_euler=(0.3, 0, 0.2))
    collection = bpy.data.collections.new("Kit")
    collection.objects.link(bpy.data.objects.new("Part", monkey.data))
    link("Kit", None, (-1.5, -1.5, 0), instance_type="COLLECTION", instance_collection=collection, scale=(1, -1, 2))
    carrier = add("plane", size=0.8, location=(1.5, -1.5, 0))
    carrier.instance_type, carrier.show_instancer_for_render = "VERTS", False
    link("Carried", monkey.data, parent=carrier, scale=(0.5, 0.5, 0.5))
    scatter_with_nodes("GeometryNodeMeshCube")
    scene.render.resolution_x = scene.render.resolution_y = 48
    frame, model = f12(), exported(scene)
    assert len(model.meshes) <= 4 and len(model.instances) >= 16
    scene.render.engine, scene.cycles.samples, scene.cycles.filter_width = "CYCLES", 1, 0.01
    scene.cycles.use_denoising, bpy.context.view_layer.use_pass_z = False, True
    bpy.ops.render.render()
    expected = blenders_result(tmp_path / "cycles.exr")["ViewLayer.Depth.Z"]
    assert (frame["Depth"] > 0).mean() > 0.08
    assert np.isclose(frame["Depth"], np.where(expected < 100, expected, 0), rtol=1e-3).mean() > 0.995


def test_modifiers_curves_and_text_are_evaluated(scene):
    add_camera((0, 0, 8))
    add_light()
    add("cube", size=1, location=(-1.5, 1.5, 0)).modifiers.new("Row", "ARRAY").count = 3
    bpy.ops.object.text_add(location=(-2.5, -2, 1), radius=2)
    bpy.ops.curve.primitive_bezier_circle_add(location=(1.8, -1, 2), radius=0.5)
    bpy.context.object.data.bevel_depth = 0.1
    scene.render.resolution_x = scene.render.resolution_y = 64
    depth = f12()["Depth"]
    assert np.isclose(depth, 7.5).sum() == pytest.approx(3 * (64 / (0.72 * 7.5)) ** 2, rel=0.1)
    assert np.isclose(depth, 7).sum() > 50
    assert ((depth > 5.85) & (depth < 6.05)).sum() > 50


def test_smooth_and_custom_normals(scene):
    floor = floor_scene()
    floor.data.normals_split_custom_set([(0.6, 0, 0.8)] * 4)
    floor.scale = (-2, 1, 1)
    add("ico_sphere", subdivisions=2, radius=0.5)
    bpy.ops.object.shade_smooth()
    frame = f12()
    assert frame["Normal"][0, 0] == pytest.approx(np.array([-0.3, 0, 0.8]) / np.hypot(0.3, 0.8), abs=2e-3)
    offset = 0.5 * 0.72 / 16 * frame["Depth"][7, 8]
    assert frame["Normal"][7, 8, :2] == pytest.approx([offset / 0.5] * 2, abs=0.02)


def test_render_visibility(scene):
    floor_scene()
    add("plane", location=(0, 0, 3)).hide_render = True
    hidden = bpy.data.collections.new("Hidden")
    scene.collection.children.link(hidden)
    hidden.hide_render = True
    hidden.objects.link(bpy.data.objects.new("Lid", bpy.context.object.data))
    hidden.objects[0].location.z = 2
    add("plane", size=0.2, location=(0, 0, 1)).hide_viewport = True
    ghost = add("plane", size=0.5, location=(0.5, 0.5, 2))
    ghost.visible_camera = False
    scene.tof_restir.max_bounces = 1
    frame = f12()
    assert set(np.round(frame["Depth"].ravel(), 3)) == {3, 4}
    assert frame["Steady"][3, 12] == 0 < frame["Steady"][12, 3], "what the camera does not see still casts its shadow"


def test_the_unit_scale_sets_lengths(scene):
    floor_scene(center_m=0.8, width_m=0.006)
    scene.unit_settings.scale_length = 0.1
    frame = f12()
    assert frame["Depth"] == pytest.approx(0.4)
    assert frame["Gate_000"][7, 7] == pytest.approx(frame["Steady"][7, 7], rel=0.01)
    assert frame["Gate_000"][7, 7] > 0 == frame["Gate_000"][0, 0]


@pytest.mark.parametrize("crop", [True, False])
def test_the_render_border(scene, crop):
    floor_scene().rotation_euler = (0.3, 0.2, 0)
    scene.camera.data.tof_restir.source = "flood"
    whole, steady = (f12()[name] for name in ("Range", "Steady"))
    render = scene.render
    render.use_border, render.use_crop_to_border = True, crop
    render.border_min_x, render.border_max_x, render.border_min_y, render.border_max_y = 0.25, 0.75, 0.5, 0.875
    part = f12()["Range"]
    assert (part if crop else part[2:8, 4:12]) == pytest.approx(whole[2:8, 4:12])
    assert np.count_nonzero(part) == 48
    assert f12()["Steady"].sum() == pytest.approx(steady[2:8, 4:12].sum(), rel=0.01)


def test_the_sensors_channel_and_a_materials_own_reflectance(scene):
    floor = floor_scene()
    paint(floor, "BsdfDiffuse", Color=(0.8, 0.4, 0.1, 1))
    sensor, brightness = scene.camera.data.tof_restir, {}
    for sensor.channel in ("luminance", "r", "b"):
        brightness[sensor.channel] = f12()["Steady"].sum()
    settings = floor.active_material.tof_restir
    settings.use_reflectance, settings.reflectance = True, 0.2
    unit = brightness["r"] / 0.8
    assert [brightness["luminance"], brightness["b"], f12()["Steady"].sum()] == pytest.approx(
        unit * np.array([0.46338, 0.1, 0.2]), rel=1e-3
    )


def test_a_light_can_be_a_laser_or_stay_dark(scene):
    floor_scene()
    bpy.data.lights["Lamp"].tof_restir.emits = False
    add_light("SPOT", (1, 0.5, 1), "Beam").data.tof_restir.is_laser = True
    assert np.argwhere(f12()["Steady"]).tolist() == [[5, 13]]


def test_what_is_unsupported_gets_a_stand_in_and_one_warning_by_name(scene):
    floor = floor_scene()
    node, finish = new_material(floor, "Marble")
    noise, missing = node("Wireframe"), node("TexImage")
    noise.name, missing.name = "Veins", "Photo"
    missing.image = bpy.data.images.new("Gone", 1, 1)
    missing.image.source, missing.image.filepath = "FILE", "//gone.png"
    finish(node("BsdfPrincipled", Base_Color=missing.outputs[0], Roughness=noise.outputs[0], Metallic=noise.outputs[0]))
    paint(add("cube", size=0.5), "BsdfToon", "Cartoon").name = "Toon"
    add_light("AREA", name="Softbox")
    add_light("SUN", name="Noon")
    with Heard() as warnings:
        frames = [f12(1), f12(2)]
    assert frames[1]["Steady"].min() > 0
    for names in (("Marble", "Veins"), ("Marble", "Photo", "gone.png"), ("Cartoon", "Toon"), ("Noon",)):
        assert sum(all(name in warning for name in names) for warning in warnings) == 1, names
    assert len(warnings) == 4


@pytest.mark.parametrize("is_triangulated", [False, True])
def test_a_vertex_that_is_not_finite_takes_only_its_own_triangles_with_it(scene, is_triangulated):
    corners = [(x, y, 0) for x in range(4) for y in range(2)]
    faces = [(i, i + 2, i + 3, i + 1)[: 3 if is_triangulated else 4] for i in (0, 2, 4)]
    mesh = link("Strip", bpy.data.meshes.new("Strip")).data
    mesh.from_pydata(corners, [], faces)
    for face in mesh.polygons:
        mesh.materials.append(None)
        face.material_index, face.use_smooth = face.index, True
    (whole,) = exported(scene).meshes
    mesh.vertices[0].co.x = float("nan")
    mesh.update()
    (rest,) = exported(scene).meshes
    assert np.isfinite(rest.positions).all() and 0 not in rest.triangles
    assert rest.slots.tolist() == (rest.triangles.min(axis=1) // 2).tolist()
    assert (rest.slots > 0).sum() == (whole.slots > 0).sum() > 0
    assert rest.normals.shape == (len(rest.triangles), 3, 3)


@pytest.mark.parametrize("tracer", ["auto", "portable"])
@pytest.mark.parametrize("deforms", [False, True])
def test_trees_that_are_built_during_the_export_serve_only_if_they_fit(scene, monkeypatch, tracer, deforms):
    floor_scene()
    ball = add("uv_sphere", segments=40, ring_count=20, location=(0, 0, 1))
    if deforms:
        ball.modifiers.new("Wave", "WAVE")
    scene.tof_restir.ray_tracer = tracer
    threads, add_trees = [], AccelerationBuilder._add_trees

    def noting_the_thread(*arguments):
        threads.append(threading.current_thread() is threading.main_thread())
        add_trees(*arguments)

    monkeypatch.setattr(AccelerationBuilder, "_add_trees", noting_the_thread)
    foreseen = f12(5)
    assert sorted(threads) == ([False, True, True] if deforms else [False])
    monkeypatch.setattr(AccelerationBuilder, "foresee", lambda *arguments: None)
    assert all(np.array_equal(foreseen[name], f12(5)[name]) for name in ("Range", "Steady"))


@pytest.mark.parametrize("modifier", [None, "SUBSURF", "WAVE"])
def test_a_mesh_in_edit_mode_renders_like_any_other(scene, modifier):
    floor_scene()
    cube = add("cube", size=1, location=(0, 0, 1))
    link("Twin", cube.data, (1, 0, 0.5))
    if modifier:
        cube.modifiers.new("Change", modifier).show_in_editmode = True
    before = f12(5)
    bpy.ops.object.mode_set(mode="EDIT")
    during = f12(5)
    for name in ("Range", "RadialVelocity"):
        assert during[name] == pytest.approx(before[name], abs=1e-5)
    assert all(len(mesh.triangles) for mesh in exported(scene).meshes)


@pytest.mark.parametrize(("kind", "value"), [("Int", 0), ("Int", 1), ("Bool", False), ("Bool", True)])
def test_a_groups_whole_number_counts_as_the_input_that_it_feeds(scene, kind, value):
    group = bpy.data.node_groups.new("Pass", "ShaderNodeTree")
    for side in ("INPUT", "OUTPUT"):
        group.interface.new_socket("Value", in_out=side, socket_type=f"NodeSocket{kind}")
    group.links.new(group.nodes.new("NodeGroupInput").outputs[0], group.nodes.new("NodeGroupOutput").inputs[0])
    node, finish = new_material(floor_scene())
    passing = node("Group")
    passing.node_tree = group
    passing.inputs[0].default_value = value
    finish(node("BsdfPrincipled", Sheen_Weight=passing.outputs[0]))
    with Heard() as warnings:
        f12()
    assert ["Sheen Weight" in warning for warning in warnings] == [True] * value
