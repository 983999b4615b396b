"""Whatever part of a material changes Cycles' image is either rendered or named in a warning."""

from contextlib import suppress

import bpy
import numpy as np
import pytest
from blender_scenes import add
from exporting import material_of
from node_charts import Tree, patches

from tof_restir.tof_restir_addon.blender.export.node_values import NODES
from tof_restir.tof_restir_addon.blender.export.nodes import understood
from tof_restir.tof_restir_addon.blender.export.shaders import SHADERS
from tof_restir.tof_restir_addon.scene.materials import Texture


def every_node(tree):
    """One of each kind that Blender lets into a material."""
    nodes = []
    for name in dir(bpy.types):
        kind = getattr(bpy.types, name)
        if isinstance(kind, type) and issubclass(kind, bpy.types.Node):
            with suppress(RuntimeError):
                nodes.append(tree.material.node_tree.nodes.new(name))
    return nodes


def own_properties(struct, base):
    return {item.identifier for item in struct.bl_rna.properties} - set(base.bl_rna.properties.keys())


def test_every_node_socket_and_setting_that_blender_has_is_listed(scene):
    nodes, unlisted = every_node(Tree(add("plane"))), {}
    for node in nodes:
        if node.type not in understood.UNSUPPORTED | understood.STRUCTURE:
            parts = {socket.identifier for socket in (*node.inputs, *node.outputs)} | own_properties(
                node, bpy.types.ShaderNode
            )
            listed = understood.UNDERSTOOD.get(node.type, frozenset()).union(understood.ignored_inputs(node.type))
            unlisted[node.type] = parts - listed if listed else {"the node itself"}
    assert len(nodes) > 90
    assert {kind: parts for kind, parts in unlisted.items() if parts} == {}
    assert set(NODES) | set(SHADERS) <= set(understood.UNDERSTOOD)
    assert not understood.UNSUPPORTED & set(understood.UNDERSTOOD)


def test_so_is_every_setting_of_a_material(scene):
    material = bpy.data.materials.new("Paint")
    settings = own_properties(material, bpy.types.ID) | own_properties(material.cycles, bpy.types.PropertyGroup)
    assert settings - understood.MATERIAL_SETTINGS - understood.IDLE_MATERIAL_SETTINGS == set()


def test_a_socket_that_is_not_listed_is_named(scene, monkeypatch):
    monkeypatch.setitem(understood.UNDERSTOOD, "TEX_WAVE", understood.UNDERSTOOD["TEX_WAVE"] - {"Phase Offset"})
    monkeypatch.setattr(understood, "_UNKNOWN_BY_TYPE", {})
    n = Tree(add("plane"))
    n.finish(n("TexWave"))
    (warning,) = material_of(n.obj)[1]
    assert "without its Phase Offset" in warning


def test_each_output_of_each_node_exports_and_an_unsupported_one_is_named(scene):
    n = Tree(add("plane"))
    shader, links, tried = n("BsdfDiffuse"), n.material.node_tree.links, 0
    for node in every_node(n):
        node.name = "Tried"
        for socket in node.outputs:
            if socket.enabled and socket.type in ("SHADER", "VALUE", "RGBA", "VECTOR") and "VOLUME" not in node.type:
                links.new(socket if socket.type == "SHADER" else shader, n.output.inputs["Surface"])
                if socket.type != "SHADER":
                    links.new(socket, shader.node.inputs["Color"])
                is_named, tried = any("'Tried'" in warning for warning in material_of(n.obj)[1]), tried + 1
                assert is_named or node.type not in understood.UNSUPPORTED, (node.type, socket.name)
        node.name = "Done"
    assert tried > 150


#: Values at which every other input of the shader matters.
SWITCHES = {"Anisotropy": 0.5, "Anisotropic": 0.5, "Coat Weight": 0.5, "Edge Tint": 1.0, "Emission Color": 1.0}
#: Inputs that matter only together with one that gets a warning.
DEPENDENT = ("Subsurface Radius", "Subsurface Scale", "Subsurface IOR", "Subsurface Anisotropy")
DEPENDENT += ("Sheen Roughness", "Sheen Tint", "Thin Film IOR", "Emission Color")


@pytest.mark.parametrize("kind", ["BsdfDiffuse", "BsdfGlossy", "BsdfGlass", "BsdfMetallic", "BsdfPrincipled"])
def test_each_input_of_a_shader_changes_the_material_or_brings_a_warning(scene, kind):
    if kind == "BsdfMetallic" and bpy.app.version < (4, 3):
        pytest.skip("this Blender has no such node")
    n = Tree(add("plane"))
    n.finish(shader := n(kind))
    inputs, pattern = [socket for socket in shader.node.inputs if socket.enabled], n.colors()
    for socket in inputs:
        if socket.name in SWITCHES:
            n.feed(socket, SWITCHES[socket.name])
    (before, warnings), silent = material_of(n.obj), []
    assert warnings == []
    for socket in inputs:
        link = n.material.node_tree.links.new(pattern, socket)
        after, warnings = material_of(n.obj)
        silent += [socket.name] * (after == before and not warnings)
        n.material.node_tree.links.remove(link)
    assert set(silent) <= set(DEPENDENT)


@pytest.mark.parametrize(("kind", "socket"), [("AmbientOcclusion", "Color"), ("Squeeze", "Value")])
def test_an_unknown_node_passes_its_main_input_through(scene, kind, socket):
    n = Tree(add("plane"))
    n.finish(n("BsdfDiffuse", n(kind, **{socket: n("TexImage", image=patches())})))
    material, (warning,) = material_of(n.obj)
    assert isinstance(material.closures[0].color.source, Texture) and f"'{socket}' is passed through" in warning


def test_a_bevel_keeps_the_bump_behind_it(scene):
    n = Tree(add("plane"))
    n.finish(shader := n("BsdfDiffuse", Normal=(bump := n("Bump", Height=n("TexNoise")))))
    plain = material_of(n.obj)[0]
    n.feed(shader.node.inputs["Normal"], n("Bevel", Normal=bump))
    material, (warning,) = material_of(n.obj)
    assert plain.normal and material == plain and "Bevel" in warning


def test_darker_hair_stands_in_for_more_melanin(scene):
    n = Tree(add("plane"))
    n.finish(hair := n("BsdfHairPrincipled", parametrization="MELANIN"))
    colors = []
    for hair.node.inputs["Melanin"].default_value in (0.0, 0.3, 0.9):
        material, (warning,) = material_of(n.obj)
        colors.append(material.closures[0].color.constant)
    assert colors[0] == pytest.approx(1) and (np.diff(colors) < -0.01).all() and "stands in" in warning


def _moved(n):
    n.material.displacement_method = "BOTH"
    n.feed(n.output.inputs["Displacement"], n("Displacement", n("TexNoise")))
    return n("BsdfDiffuse")


def _opaque_shadows(n):
    n.material.use_transparent_shadow = False
    return n("BsdfPrincipled", Alpha=0.5)


def _uncorrected(n):
    n.material.cycles.use_bump_map_correction = False
    return n("BsdfGlossy", Normal=n("Bump", Height=n("TexNoise")))


def _in_another_space(n):
    image = patches()
    image.colorspace_settings.name = "Rec.2020"
    return n("TexImage", image=image)


def _straight(n):
    return n("TexImage", image=patches(alpha=True, float_buffer=True))


@pytest.mark.parametrize(
    ("words", "build"),
    [
        ("moves no vertex", _moved),
        ("Transparent Shadows", _opaque_shadows),
        ("Bump Map Correction", _uncorrected),
        ("Rec.2020", _in_another_space),
        ("straight alpha", _straight),
        ("Pointiness", lambda n: n("NewGeometry", out="Pointiness")),
        ("From Instancer", lambda n: n("UVMap", from_instancer=True)),
        ("Beckmann stands in", lambda n: n("BsdfGlossy", distribution="ASHIKHMIN_SHIRLEY")),
        ("transparency that follows the view", lambda n: n("BsdfPrincipled", Alpha=n("LayerWeight"))),
        ("normal that follows the view", lambda n: n("BsdfDiffuse", Normal=n("NewGeometry", out="Incoming"))),
        ("Normal of its own", lambda n: n("AddShader", n("BsdfDiffuse"), n("BsdfGlossy", Normal=n.colors()))),
    ],
)
def test_what_is_rendered_otherwise_is_named(scene, words, build):
    n = Tree(add("plane"))
    n.finish(build(n))
    (warning,) = material_of(n.obj)[1]
    assert words in warning
