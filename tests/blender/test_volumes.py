"""What volume shaders become."""

import bpy
import numpy as np
import pytest
from blender_scenes import add, add_camera, animate, cycles, floor_scene, new_material, set_inputs
from exporting import combined, export, feed_volume, material_of

from tof_restir import Sensor, Simulation
from tof_restir.tof_restir_addon.blender.export.exporter import Exporter
from tof_restir.tof_restir_addon.scene import phase
from tof_restir.tof_restir_addon.scene.materials import Input
from tof_restir.ui.weather_panel import has_medium

TINT = (0.8, 0.4, 0.1, 1)


def world_nodes(scene):
    scene.world = bpy.data.worlds.new("Sky")
    if bpy.app.version < (5, 0):
        scene.world.use_nodes = True
    return lambda kind, **inputs: set_inputs(scene.world.node_tree.nodes.new(f"ShaderNode{kind}"), **inputs)


def test_a_mix_of_every_shader_dims_as_in_cycles(scene):
    add_camera().data.type = "ORTHO"
    scene.camera.data.ortho_scale, scene.tof_restir.max_bounces = 1, 1
    node, finish = new_material(add("plane", location=(0, 0, -2)), "Backdrop")
    finish(node("Emission", Color=(0, 1, 0, 1), Strength=1e-3 / 0.7152))
    bpy.context.object.active_material.cycles.emission_sampling = "NONE"
    box = add("cube", size=2)
    node, _ = new_material(box)
    murk = node("VolumePrincipled", Color=TINT, Absorption_Color=(0.1, 0.3, 0.5, 1), Density=0.7)
    both = combined(node, "AddShader", node("VolumeAbsorption", Color=TINT, Density=0.5), murk)
    feed_volume(
        combined(node, "MixShader", 0.3, both, node("VolumeScatter", Color=TINT, Density=0.6, Anisotropy=-0.99))
    )
    medium = material_of(box, channel="g")[0].medium
    assert medium.scattering_per_m == pytest.approx(0.7 * 0.7 * 0.4 + 0.3 * 0.6 * 0.4)
    scene.cycles.volume_bounces, bpy.data.objects["Plane"].visible_volume_scatter = 0, False
    passed = np.exp(-2 * (medium.absorption_per_m + medium.scattering_per_m))
    image = cycles(64) * 1e3
    assert image.mean() == pytest.approx(passed, abs=4 * image.std() / 16 + 1e-3)


def test_a_volume_alone_has_no_surface_and_its_density_is_per_blender_unit(scene):
    box, scene.unit_settings.scale_length = add("cube"), 0.1
    node, finish = new_material(box)
    feed_volume(combined(node, "AddShader", node("VolumeScatter", Color=TINT), node("VolumeAbsorption", Color=TINT)))
    material, warnings = material_of(box, channel="r")
    assert (material.closures, material.opacity, material.medium.phase, warnings) == ((), Input(0.0), (), [])
    assert (material.medium.scattering_per_m, material.medium.absorption_per_m) == pytest.approx((8, 2))
    finish(node("BsdfGlass"))
    filled, _ = material_of(box, channel="r")
    assert (filled.closures[0].kind, filled.opacity, filled.medium) == ("glass", Input(1.0), material.medium)


@pytest.mark.skipif(bpy.app.version < (4, 5), reason="the node is new in Blender 4.5")
def test_coefficients_and_every_phase_function(scene):
    shader = feed_volume(
        world_nodes(scene)("VolumeCoefficients", Absorption_Coefficients=(1, 2, 3), Scatter_Coefficients=(4, 5, 6))
    )
    for shader.phase, inputs, shares in [
        ("HENYEY_GREENSTEIN", {"Anisotropy": 0.5}, phase.henyey_greenstein(0.5)),
        ("DRAINE", {"Alpha": 2}, phase.draine(0.5, 2)),
        ("FOURNIER_FORAND", {"IOR": 1.25, "Backscatter": 0.125}, phase.fournier_forand(1.25, 0.125)),
        ("RAYLEIGH", {}, phase.rayleigh()),
        ("MIE", {"Diameter": 8}, phase.approximate_mie(8)),
    ]:
        set_inputs(shader, **inputs)
        (medium,) = export(channel="b")[0].media
        assert (medium.absorption_per_m, medium.scattering_per_m) == (3, 6)
        assert np.allclose(medium.phase, shares, rtol=1e-6, atol=0)


@pytest.mark.parametrize("owner", ["world", "material"])
def test_an_animated_density_is_read_in_every_frame(scene, owner):
    add_camera()
    box = add("cube")
    node = world_nodes(scene) if owner == "world" else new_material(box)[0]
    animate(feed_volume(node("VolumeScatter", Color=(1, 1, 1, 1))).inputs["Density"], "default_value", {1: 1, 2: 3})
    exporter, densities = Exporter(print, is_unedited=True), []
    for frame in (1, 2):
        scene.frame_set(frame)
        depsgraph = bpy.context.evaluated_depsgraph_get()
        model, _ = exporter.export(depsgraph, scene.camera, Sensor(), lambda *time: None)
        densities.append((model.media[0] if owner == "world" else model.palettes[0][0].medium).scattering_per_m)
    assert densities == pytest.approx([1, 3])


def test_a_simulation_keeps_the_worlds_medium(scene):
    floor_scene(center_m=8.0)
    feed_volume(world_nodes(scene)("VolumeScatter"))
    assert Simulation()._viewed().media == export()[0].media != ()


def test_what_varies_or_glows_gets_a_stand_in_and_a_warning(scene):
    node = world_nodes(scene)
    picture = node("TexImage")
    picture.image = bpy.data.images.new("Halves", 2, 1, float_buffer=True)
    picture.image.pixels = [0.2, 0.2, 0.2, 1, 0.6, 0.6, 0.6, 1]
    density = node("TexNoise").outputs[0]
    feed_volume(node("VolumePrincipled", Color=picture.outputs[0], Density=density, Emission_Strength=1))
    model, warnings = export()
    assert model.media[0].scattering_per_m == pytest.approx(0.5 * 0.4)
    assert len(warnings) == 3 and all(warning.startswith("world 'Sky'") for warning in warnings)
    assert all(word in " ".join(warnings) for word in ("varying Density", "varying Color", "emission"))


@pytest.mark.parametrize(("primitive", "problem"), [("plane", "is not closed"), ("cube", "point inward")])
def test_a_leaky_vessel_gets_a_warning(scene, primitive, problem):
    vessel = add(primitive)
    vessel.data.flip_normals()
    feed_volume(new_material(vessel)[0]("VolumeScatter"))
    (warning,) = export()[1]
    assert vessel.name in warning and problem in warning


@pytest.mark.parametrize("source", ["fog_visibility_m", "rain_mm_per_h", "world", "material"])
def test_the_weather_panel_knows_when_there_is_a_medium(scene, source):
    nodes = {"world": world_nodes(scene), "material": new_material(add("cube"))[0]}
    assert not has_medium(scene)
    if source in nodes:
        feed_volume(nodes[source]("VolumeScatter"))
    else:
        setattr(scene.tof_restir, source, 20)
    assert has_medium(scene)
