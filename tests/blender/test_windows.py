"""Windows, as artists build them, become real glass."""

import bpy
import pytest
from blender_scenes import add, link, new_material, paint
from exporting import combined, export, feed_volume, material_of, palette_of

from tof_restir import Sensor
from tof_restir.tof_restir_addon.blender.export.exporter import Exporter
from tof_restir.tof_restir_addon.blender.export.glass import has_glass
from tof_restir.tof_restir_addon.scene import solids
from tof_restir.tof_restir_addon.scene.materials import Input


@pytest.mark.parametrize("rays", ["shadow", "MAXIMUM", "ADD", "camera"])
def test_a_mix_by_light_path_leaves_the_glass(scene, rays):
    slab = add("cube")
    node, finish = new_material(slab)
    path, shaders = node("LightPath").outputs, [node("BsdfGlass", Roughness=0), node("BsdfTransparent")]
    factor = path["Is Shadow Ray"]
    if rays == "camera":
        factor, shaders = path["Is Camera Ray"], shaders[::-1]
    elif rays != "shadow":
        factor = combined(node, "Math", factor, path["Is Diffuse Ray"])
        factor.operation = rays
    finish(combined(node, "MixShader", factor, *shaders))
    material, warnings = material_of(slab)
    assert [(closure.kind, closure.weight) for closure in material.closures] == [("glass", Input(1.0))]
    assert (material.opacity, material.passes_shadow_rays, material.is_pane, warnings) == (Input(1.0), True, False, [])
    assert has_glass(slab.active_material)


def test_an_opaque_thing_without_a_shadow_is_no_window(scene):
    node, finish = new_material(thing := add("cube"))
    is_shadow = node("LightPath").outputs["Is Shadow Ray"]
    finish(combined(node, "MixShader", is_shadow, node("BsdfPrincipled"), node("BsdfTransparent")))
    material, warnings = material_of(thing)
    assert material.opacity.source and not warnings
    assert not material.passes_shadow_rays and not has_glass(thing.active_material)


def test_only_glass_with_its_shadow_switched_off_becomes_a_window(scene):
    window, wall = add("cube"), add("plane")
    paint(window, "BsdfGlass")
    twin = link("Twin", window.data)
    window.visible_shadow = wall.visible_shadow = False
    model, warnings = export()
    assert [palette_of(model, obj)[0].passes_shadow_rays for obj in (window, twin, wall)] == [True, False, False]
    assert not warnings


def test_one_material_is_a_pane_on_a_sheet_and_solid_on_a_body_unless_its_setting_says_otherwise(scene):
    sheet, body = add("plane"), add("cube")
    paint(sheet, "BsdfPrincipled", Transmission_Weight=1)
    body.active_material = sheet.active_material
    settings = sheet.active_material.tof_restir
    for settings.glass_shape, panes in [("auto", [True, False]), ("solid", [False, False]), ("pane", [True, True])]:
        sheet.active_material.update_tag()
        assert [material_of(obj)[0].is_pane for obj in (sheet, body)] == panes


def test_a_face_of_glass_in_a_wall_is_a_pane(scene):
    house = add("cube")
    paint(house, "BsdfDiffuse")
    paint(house, "BsdfGlass")
    house.data.polygons[0].material_index = 1
    assert [material.is_pane for material in palette_of(export()[0], house)] == [False, True]


@pytest.mark.parametrize(("ior", "is_murky", "is_pane"), [(1.33, False, False), (1.4, False, True), (1.5, True, False)])
def test_the_surface_of_water_is_no_pane(scene, ior, is_murky, is_pane):
    node, finish = new_material(sheet := add("plane"))
    finish(node("BsdfGlass", IOR=ior))
    if is_murky:
        feed_volume(node("VolumeAbsorption"))
    assert material_of(sheet)[0].is_pane == is_pane


@pytest.mark.parametrize(
    ("primitive", "kind", "inputs", "ior"),
    [
        ("plane", "Fresnel", {"IOR": 1.7}, 1.7),
        ("plane", "LayerWeight", {"Blend": 0.2}, 1.25),
        ("cube", "Fresnel", {}, 1.5),
    ],
)
def test_transparent_and_glossy_mixed_by_fresnel_are_glass(scene, primitive, kind, inputs, ior):
    node, finish = new_material(window := add(primitive))
    clear, mirror = node("BsdfTransparent", Color=(0.9, 0.5, 0.5, 1)), node("BsdfGlossy", Roughness=0)
    finish(combined(node, "MixShader", node(kind, **inputs), clear, mirror))
    material, warnings = material_of(window, channel="r")
    (glass,) = material.closures
    assert (glass.kind, glass.roughness, material.opacity, warnings) == ("glass", Input(0.0), Input(1.0), [])
    assert (glass.ior.constant, glass.color.constant) == pytest.approx((ior, 0.9))
    assert material.is_pane == (primitive == "plane") and material.passes_shadow_rays
    assert has_glass(window.active_material)
    mirror.inputs["Roughness"].default_value = 0.3
    assert [closure.kind for closure in material_of(window)[0].closures] == ["glossy"]


def test_a_mesh_is_judged_only_for_glass_and_only_when_it_changes(scene, monkeypatch):
    judged, faces = [], solids._faces
    monkeypatch.setattr(solids, "_faces", lambda *arguments: judged.append(1) or faces(*arguments))
    add("cube")
    paint(window := add("plane"), "BsdfGlass")
    thickness = window.modifiers.new("Thickness", "SOLIDIFY")
    exporter, history = Exporter(print), []
    for thickness.show_viewport in (False, False, True):
        model = exporter.export_at_rest(bpy.context.evaluated_depsgraph_get(), None, Sensor())
        history.append((palette_of(model, window)[0].is_pane, len(judged)))
    assert history == [(True, 1), (True, 1), (False, 2)]
