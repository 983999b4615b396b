"""Velocities of what is fast, slow, far or late are right within 0.5%, or a warning says that they are not."""

import math

import bpy
import numpy as np
import pytest
from blender_scenes import add, add_camera, animate, link
from exporting import export_moving


def spin(owner, rpm, axis=1):
    """From frame 0, at 24 frames a second. Returns the rate in rad/s."""
    rate = rpm * math.pi / 30
    owner.driver_add("rotation_euler", axis).driver.expression = f"frame * {rate / 24!r}"
    return rate


def vertex_motion(model, name):
    """The places and the velocities of an object's vertices, in the world."""
    instances, row = model.instances, model.instances.names.index(name)
    mesh = model.meshes[instances.mesh[row]]
    points = np.column_stack([mesh.positions, np.ones(len(mesh.positions))])
    own = 0 if mesh.velocities is None else mesh.velocities @ instances.to_world[row, :, :3].T
    return points @ instances.to_world[row].T, points @ instances.motion[row].T + own


def error_of_turning(places, velocities, rate):
    right = np.cross((0, rate, 0), places)
    return np.abs(velocities - right).max() / np.abs(right).max()


def rigid(blade, rpm):
    return spin(blade, rpm)


def child(blade, rpm):
    blade.parent, blade.location = link("Hub", None), (2, 0, 0)
    return spin(blade.parent, rpm)


def hooked(blade, rpm):
    hook = blade.modifiers.new("Hook", "HOOK")
    hook.object = link("Hub", None)
    hook.vertex_indices_set(range(4))
    return spin(hook.object, rpm)


@pytest.mark.parametrize("rotor", [rigid, child, hooked])
@pytest.mark.parametrize("rpm", [60, 3000, 5760, 8000, 10_000, 11_520, 23_040])
def test_a_rotor_has_its_speed(scene, rotor, rpm):
    add_camera()
    rate = rotor(add("plane"), rpm)
    for frame in (1, 7.3, 250):
        model, warnings = export_moving(frame)
        assert error_of_turning(*vertex_motion(model, "Plane"), rate) < 0.005 and not warnings


@pytest.mark.parametrize("fps", [1, 10, 240])
def test_a_keyframed_rotor_has_its_speed_at_its_first_and_last_key_at_any_frame_rate(scene, fps):
    add_camera()
    scene.render.fps, rate = fps, 9600 * math.pi / 30
    animate(add("plane"), "rotation_euler", {1: (0, 0, 0), 5: (0, 4 * rate / fps, 0)})
    for frame in (1, 3, 5):
        model, warnings = export_moving(frame)
        assert error_of_turning(*vertex_motion(model, "Plane"), rate) < 0.005 and not warnings


def test_a_spinning_camera_has_its_speed_whatever_its_scale(scene):
    camera = add_camera((1, 0, 0))
    camera.parent, camera.scale = link("Hub", None), (2, 2, 2)
    rate, pose = spin(camera.parent, 10_000), export_moving(3)[0].camera.pose
    assert error_of_turning(pose.to_world.T, pose.motion.T, rate) < 0.005


@pytest.mark.parametrize(
    ("rpm", "frame", "is_warned"),
    [(10_000, 700, False), (10_000, 20_000, True), (10_000, 900_000, True), (300, 10_000, False), (300, 900_000, True)],
)
def test_a_late_rotor_is_right_or_named(scene, rpm, frame, is_warned):
    add_camera()
    rate = spin(add("plane"), rpm)
    model, warnings = export_moving(frame)
    assert ["'Plane'" in warning for warning in warnings] == [True] * is_warned
    assert is_warned or error_of_turning(*vertex_motion(model, "Plane"), rate) < 0.005


@pytest.mark.parametrize(
    ("far", "speed", "fps", "is_warned"),
    [(3, 1e-3, 24, False), (5e3, 1, 24, False), (1e5, 50, 24, False), (3, 1, 10_000, False), (1e5, 0.05, 24, True)],
)
def test_a_slow_or_far_target_is_right_or_named(scene, far, speed, fps, is_warned):
    add_camera()
    scene.render.fps = fps
    animate(add("plane"), "location", {-79: (0, 0, far - 100 * speed / fps), 121: (0, 0, far + 100 * speed / fps)})
    for frame in (20, 21, 22):
        model, warnings = export_moving(frame)
        assert ["'Plane'" in warning for warning in warnings] == [True] * is_warned
        assert vertex_motion(model, "Plane")[1][:, 2] == pytest.approx(speed, rel=0.2 if is_warned else 0.005)


def test_the_children_of_a_far_parent_keep_their_own_motion(scene):
    site, hub, blade, camera = link("Site", None, (1e5, 2e5, 0)), link("Hub", None), add("plane"), add_camera()
    hub.parent, blade.parent, camera.parent, blade.location = site, hub, site, (0.1, 0, 0)
    animate(camera, "location", {1: (0, 0, 0), 49: (0.02, 0, 0)})
    rate, (model, warnings) = spin(hub, 8000), export_moving(20)
    arm = np.array(hub.matrix_basis @ blade.matrix_basis)[:3]
    assert error_of_turning(arm.T, model.instances.motion[0].T, rate) < 0.005 and not warnings
    assert model.instances.motion[0, :, 3] == pytest.approx(np.cross((0, rate, 0), arm[:, 3]), abs=0.005 * 0.1 * rate)
    assert model.camera.pose.velocity == pytest.approx([0.01, 0, 0], abs=5e-5)


def test_an_eased_animation_has_no_warning_and_a_hold_no_velocity(scene):
    add_camera()
    cube = add("cube")
    for frame, x in {1: 0, 9: 30, 20: 29.5}.items():
        cube.location.x = cube.rotation_euler.z = x
        cube.keyframe_insert("location", frame=frame)
        cube.keyframe_insert("rotation_euler", frame=frame)
    for frame in range(24):
        model, warnings = export_moving(frame)
        assert not warnings and (1 <= frame <= 20 or not model.instances.motion.any())


def test_a_still_scene_is_evaluated_twice_and_put_back(scene):
    add_camera()
    add("cube", location=(900, 0, 0)).modifiers.new("Round", "SUBSURF")
    times = []
    export_moving(-3.5, times)
    assert times == [-3.625, -3.375, -3.5] and bpy.context.scene.frame_current_final == -3.5
