"""Whatever changes Cycles' image of a scene is rendered, or named in a warning."""

from collections import Counter

import bpy
import numpy as np
import pytest
from blender_scenes import add, add_camera, add_light, animate, cycles, f12, floor_scene, link, paint, saved
from exporting import export, export_moving
from node_charts import Tree

import tof_restir
from tof_restir.tof_restir_addon.blender.animation import surfaces_are_still
from tof_restir.tof_restir_addon.blender.export.understood import UNDERSTOOD, WARNED
from tof_restir.tof_restir_addon.cli.main import main


@pytest.fixture
def owners(scene):
    """For each key of the tables, what has those settings."""
    floor, lamp, layer = floor_scene(), add_light("AREA", (1, 0, 3), "Panel"), scene.view_layers[0]
    lights = [bpy.data.objects["Lamp"].data, lamp.data, add_light("SPOT", (0, 1, 3), "Spot").data]
    world = scene.world = bpy.data.worlds.new("World")
    world.color = (0, 0, 0)
    if world.node_tree:
        world.node_tree.nodes.clear()
    scene.collection.children.link(collection := bpy.data.collections.new("Kit"))
    return {
        "object": [floor, lamp],
        "object as surface": [floor],
        "object.cycles": [floor.cycles],
        "object.light_linking": [lamp.light_linking],
        "light": [*lights, bpy.data.lights.new("Sun", "SUN")],
        "light.cycles": [lamp.data.cycles],
        "camera": [scene.camera.data],
        "camera.dof": [scene.camera.data.dof],
        "world": [world],
        "world.cycles": [world.cycles],
        "world.cycles_visibility": [world.cycles_visibility],
        "view_layer": [layer],
        "view_layer.cycles": [layer.cycles],
        "collection": [collection],
        "layer_collection": [layer.layer_collection.children["Kit"]],
        "scene": [scene],
        "scene.render": [scene.render],
        "scene.cycles": [scene.cycles],
        "scene.cycles_curves": [scene.cycles_curves],
    }


def test_every_setting_that_blender_has_is_in_the_table_once(owners):
    common = {"tof_restir", *bpy.types.ID.bl_rna.properties.keys()}
    assert set(owners) == {*UNDERSTOOD, *WARNED}
    for kind, groups in UNDERSTOOD.items():
        names = Counter(" ".join(groups).split())
        names.update({*WARNED.get(kind, ()), *WARNED.get(f"{kind} as surface", ())})
        blenders = {item.identifier for owner in owners[kind] for item in owner.bl_rna.properties}
        assert blenders - common - set(names) == set(), kind
        assert max(names.values()) == 1, kind


def other_values(owner, name):
    declared, value = owner.bl_rna.properties[name], getattr(owner, name)
    if owner.is_property_readonly(name) or name.startswith("use_mesh_") or getattr(declared, "is_array", False):
        return []
    if declared.type == "ENUM":
        return [item.identifier for item in declared.enum_items if item.identifier != value][:1]
    if declared.type == "POINTER":
        return bpy.data.collections[:1] if declared.fixed_type.identifier == "Collection" else []
    return {"BOOLEAN": [not value], "INT": [1, 3], "FLOAT": [0.5, 3.0]}.get(declared.type, [])


def test_every_rule_warns_once_its_setting_is_changed(scene, owners):
    scene.render.use_simplify = True
    assert export_moving(1)[1] == []
    for kind, rules in WARNED.items():
        if kind == "object.cycles" and bpy.app.version >= (4, 5):  # Cycles no longer reads these
            continue
        owner = owners[kind][0]
        for name in filter(lambda name: hasattr(owner, name), rules):
            kept, heard = getattr(owner, name), []
            for value in other_values(owner, name):
                setattr(owner, name, value)
                owner.id_data.update_tag()
                heard += export_moving(1)[1]
            setattr(owner, name, kept)
            owner.id_data.update_tag()
            assert any(rules[name].label in warning for warning in heard), (kind, name)
    assert export_moving(1)[1] == []


def test_no_inert_setting_of_an_object_a_light_or_a_camera_changes_cycles_image(scene, owners):
    paint(add("uv_sphere", segments=8, ring_count=4), "BsdfPrincipled", Roughness=0.3)
    bpy.ops.object.shade_smooth()
    owners["object"][0], owners["light"] = bpy.context.object, owners["light"][:3]
    image, changed = cycles(2), []
    for kind in ("object", "light", "camera", "collection", "layer_collection"):
        for owner in owners[kind]:
            for name in filter(lambda name: hasattr(owner, name), UNDERSTOOD[kind].inert.split()):
                kept = getattr(owner, name)
                for value in other_values(owner, name)[:1]:
                    setattr(owner, name, value)
                    changed += [(kind, name)] * (not np.allclose(cycles(2), image, rtol=1e-4))
                    setattr(owner, name, kept)
    assert changed == []


def test_a_world_that_shines_and_an_instancers_visibility_are_named_and_a_portal_is_dark(scene, owners):
    scene.world = bpy.data.worlds.new("Sky")
    kit = bpy.data.collections.new("Parts")
    kit.objects.link(bpy.data.objects["Plane"])
    link("Copy", None, instance_type="COLLECTION", instance_collection=kit, is_holdout=True)
    owners["light.cycles"][0].is_portal = True
    model, warnings = export_moving(1)
    assert [warning.split()[1] for warning in warnings] == ["'Sky'", "'Copy'"]
    assert [light.name for light in model.lights] == ["Lamp", "Spot"]


def test_each_frame_has_its_own_warnings_also_those_that_were_said_before(scene, tmp_path, capsys):
    floor_scene(source="scene").is_holdout = True
    animate(bpy.data.objects["Lamp"].data, "shadow_soft_size", {1: 1.0, 2: 0.0})
    scene.frame_end = 2
    assert surfaces_are_still()
    bpy.ops.render.render(animation=True)
    first, second = (tof_restir.read(saved(frame)).metadata["warnings"] for frame in (1, 2))
    assert len(first) == 2 and "Radius" in " ".join(first)
    assert second == ["object 'Plane' has settings that are not rendered: Holdout"] == f12(2).metadata["warnings"]
    assert main(["show", str(saved(2))]) == 0 and f"warning: {second[0]}" in capsys.readouterr().out

    with pytest.warns(UserWarning):
        simulation = tof_restir.Simulation(sensor=tof_restir.Sensor(source="laser", aim_deg=(89, 0)))
        for _ in range(2):
            assert simulation.render().metadata["warnings"][1:] == [
                "the laser's beam lands on no surface that scatters it"
            ]
    assert simulation._warnings == tuple(second)


def test_surfaces_are_not_still_where_a_pattern_hangs_from_a_moving_empty(scene):
    paint(add("plane"), "TexCoord").object = anchor = link("Anchor", None)
    assert surfaces_are_still()
    animate(anchor, "location", {1: (0, 0, 0), 2: (1, 0, 0)})
    assert not surfaces_are_still()


@pytest.mark.parametrize("source", ["SEQUENCE", "MOVIE"])
def test_surfaces_are_not_still_under_a_moving_image(scene, source):
    image = bpy.data.images.new("Film", 1, 1)
    image.source = source
    assert surfaces_are_still()
    paint(add("plane"), "TexImage").image = image
    assert not surfaces_are_still()


@pytest.mark.filterwarnings("ignore:light .Lamp. is coloured")
def test_a_coloured_light_on_coloured_surfaces_is_named_unless_the_sensor_sees_one_primary(scene):
    def is_named(channel):
        frame = tof_restir.Simulation(sensor=tof_restir.Sensor(width_m=20, channel=channel)).render()
        return any("'Lamp' is coloured" in warning for warning in frame.metadata.get("warnings", ()))

    floor = floor_scene(source="scene")
    bpy.data.objects["Lamp"].data.color = (0.1, 0.5, 1)
    assert not is_named("luminance")
    paint(floor, "BsdfDiffuse", Color=(0.8, 0.1, 0.1, 1))
    assert is_named("luminance") and not is_named("b")


@pytest.mark.parametrize(("color", "is_strong"), [((0.6, 1, 0.6, 1), True), ((0.8, 1, 0.8, 1), False)])
def test_a_colour_filter_is_named_where_cycles_is_2_percent_brighter(scene, color, is_strong):
    floor_scene(center_m=500, width_m=1000)
    paint(add("plane", size=9, location=(0, 0, 2)), "BsdfTransparent", "Gel", Color=color)
    scene.tof_restir.samples, scene.tof_restir.steady_share = 64, 1.0
    frame = f12()
    assert ["'Gel' colours the light" in text for text in frame.metadata["warnings"]] == [True] * is_strong
    assert (frame["Steady"].mean() < 0.98 * cycles(64).mean()) == is_strong


def test_so_is_coloured_glass_but_not_for_one_primary_or_the_sensors_own_source(scene):
    shader = paint(add("cube"), "BsdfPrincipled", Base_Color=(0.9, 0.1, 0.1, 1))
    assert export(source="scene")[1] == []
    shader.inputs["Transmission Weight"].default_value = 1
    (warning,) = export(source="scene")[1]
    assert "'Paint' colours the light" in warning
    assert export(source="scene", channel="r")[1] == export(source="flood")[1] == []


@pytest.mark.parametrize(("source", "x", "is_named"), [("laser", 0, True), ("laser", 1, False), ("flood", 0, False)])
def test_a_material_that_follows_the_view_is_named_under_a_lasers_spot(scene, source, x, is_named):
    floor_scene(source=source, center_m=500, width_m=1000)
    n = Tree(add("plane", size=1, location=(x, 0, 0.5)))
    n.finish(n("BsdfDiffuse", n("LayerWeight")))
    assert ["seen along the beam" in text for text in f12().metadata["warnings"]] == [True] * is_named


@pytest.mark.parametrize(("place", "scale", "is_named"), [("Object", 0.75, True), ("UV", 3, False)])
def test_bumped_glass_is_named_where_cycles_turns_it_inside_out(scene, place, scale, is_named):
    add_camera(center_m=500, width_m=1000)
    add_light(location=(0.5, 0, -1.2))
    add("plane", size=30, location=(0, 0, -2))
    n = Tree(add("plane", size=4, rotation=(np.pi, 0, 0)))
    height = n("TexNoise", n.coordinate(place), Scale=scale, Detail=0)
    n.finish(n("BsdfGlass", Roughness=0, Normal=n("Bump", Height=height, Distance=0.2)))
    scene.render.resolution_x = scene.render.resolution_y = 32
    scene.tof_restir.samples, scene.tof_restir.steady_share, scene.tof_restir.caustics = 64, 1.0, False
    frame = f12()
    assert ["inside out" in text for text in frame.metadata["warnings"]] == [True] * is_named
    ours, theirs = (image.reshape(8, 4, 8, 4).mean(axis=(1, 3)) for image in (frame["Steady"], cycles(64)))
    assert (np.abs(ours - theirs).sum() > 0.02 * theirs.sum()) == is_named
