"""A simulation without a bake is where playing it from its start would put it."""

from types import SimpleNamespace

import bpy
import numpy as np
import pytest
from blender_scenes import add, add_camera, add_light, f12, link

import tof_restir
from tof_restir.tof_restir_addon.blender.engine import stepping
from tof_restir.tof_restir_addon.blender.export.physics import simulations_of
from tof_restir.tof_restir_addon.cli.main import main


def cloth():
    add("grid", size=40, x_subdivisions=3, y_subdivisions=3).modifiers.new("Cloth", "CLOTH")


def soft_body():
    sheet = add("plane", size=40)
    sheet.modifiers.new("Soft", "SOFT_BODY")
    sheet.soft_body.use_goal = False


def rigid_body():
    add("plane", size=40)
    bpy.ops.rigidbody.object_add()


def particles():
    tile, emitter = add("cube", location=(0, 0, -90)), add("plane", size=0.1, location=(0.3, 0, 0))
    settings = emitter.modifiers.new("Rain", "PARTICLE_SYSTEM").particle_system.settings
    settings.count, settings.frame_end, settings.render_type, settings.instance_object = 1, 1, "OBJECT", tile
    settings.particle_size, settings.drag_factor, settings.normal_factor = 1, 0.2, 0
    emitter.show_instancer_for_render = emitter.show_instancer_for_viewport = False


def zone():
    tree = bpy.data.node_groups.new("Sink", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    kinds = "NodeGroupInput GeometryNodeSimulationInput GeometryNodeSetPosition GeometryNodeSimulationOutput"
    start, enter, move, leave, end = map(tree.nodes.new, [*kinds.split(), "NodeGroupOutput"])
    enter.pair_with_output(leave)
    move.inputs["Offset"].default_value = (0, 0, -0.1)
    for one, other in ((start, enter), (enter, move), (move, leave), (leave, end)):
        tree.links.new(one.outputs["Geometry"], other.inputs["Geometry"])
    add("plane", size=40).modifiers.new("Nodes", "NODES").node_group = tree


def played(scene, last):
    """The depth below the camera at each frame, and then just before and after each."""
    depths, frames = {}, range(1, last + 1)
    for frame in (*frames, *(frame + side / 64 for frame in frames[1:-1] for side in (-1, 1))):
        scene.frame_set(int(frame), subframe=frame % 1)
        depths[frame] = 4 - scene.ray_cast(bpy.context.evaluated_depsgraph_get(), (0, 0, 4), (0, 0, -1))[1].z
    return depths


def saved_with(scene, build, path):
    add_camera()
    add_light()
    build()
    scene.render.resolution_x = scene.render.resolution_y = 4
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    return ["render", str(path), "--samples", "1"]


@pytest.mark.parametrize("build", [cloth, soft_body, rigid_body, particles, zone])
def test_a_batch_that_starts_in_the_middle_has_the_place_and_the_velocity(scene, tmp_path, build):
    command = saved_with(scene, build, tmp_path / "a.blend")
    depths = played(scene, 14)
    assert depths[12] > depths[9] + 0.1
    assert main([*command, "--frames", "9-12", "--step", "3"]) == 0
    frames = [tof_restir.read(path) for path in sorted(tmp_path.glob("*.exr"))]
    simulation = tof_restir.Simulation(tmp_path / "a.blend")
    for number in (4, 5, 13, 7):
        simulation.go_to(number)
        frames.append(simulation.render())
    assert [frame.metadata["frame"] for frame in frames] == [9, 12, 4, 5, 13, 7]
    for frame in frames:
        number = frame.metadata["frame"]
        assert frame["Depth"][1, 1] == pytest.approx(depths[number], abs=1e-4), number
        speed = (depths[number - 1 / 64] - depths[number + 1 / 64]) * 32 * 24
        assert frame["RadialVelocity"][1, 1] * frame["Range"][1, 1] / depths[number] == pytest.approx(
            speed, rel=0.005
        ), number
        assert not frame.metadata["warnings"]


@pytest.mark.parametrize("build", [cloth, rigid_body, particles])
def test_render_animation_from_the_middle_steps_too(scene, tmp_path, build):
    saved_with(scene, build, tmp_path / "a.blend")
    depths = played(scene, 9)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.context.scene.frame_start, bpy.context.scene.frame_end = 6, 9
    bpy.ops.render.render(animation=True)
    rendered = [tof_restir.read(path)["Depth"][1, 1] for path in sorted(tmp_path.glob("*.exr"))]
    assert simulations_of(bpy.context.scene), "it is left as it was, without a bake"
    assert np.allclose(rendered, [depths[frame] for frame in range(6, 10)], atol=1e-4)


def test_a_simulation_that_cannot_be_stepped_is_refused_unless_it_is_not_rendered(scene, tmp_path, capsys):
    def hidden_cloth():
        cloth()
        bpy.context.object.modifiers[0].show_viewport = False
        link("Copy", bpy.context.object.data)

    command = saved_with(scene, hidden_cloth, tmp_path / "a.blend")
    assert main([*command, "--frames", "5"]) == 2
    assert "the cloth of 'Grid' is not baked" in capsys.readouterr().err
    bpy.data.objects["Grid"].hide_render = True
    bpy.ops.wm.save_mainfile()
    assert main([*command, "--frames", "5"]) == 0


def test_a_render_that_is_started_in_the_window_warns_instead(scene, monkeypatch):
    add_camera()
    add_light()
    cloth()
    monkeypatch.setattr(stepping, "threading", SimpleNamespace(current_thread=object, main_thread=object))
    (warning,) = f12(5).metadata["warnings"]
    assert warning.startswith("the cloth of 'Grid' is right only if it is baked")
