"""Ray visibilities, linking, panoramas, clipping and the world's light, held to Cycles."""

import bpy
import numpy as np
import pytest
from blender_scenes import Heard, add, add_camera, add_light, cycles, cycles_depth, f12, link, paint, set_inputs

from tof_restir import Sensor, Simulation, point_cloud


def stage(scene):
    """A floor with a glossy patch, a glass pane, and a cube that casts a shadow and reflects light."""
    scene.tof_restir.samples, scene.tof_restir.caustics, scene.tof_restir.max_bounces = 256, False, 4
    add_camera(center_m=500, width_m=1000)
    floor = add("plane", size=6)
    paint(floor, "BsdfPrincipled", Base_Color=(0.5, 0.5, 0.5, 1), Metallic=0.4, Roughness=0.5)
    cube = add("cube", size=1, location=(0.5, 0, 0.7))
    paint(cube, "BsdfDiffuse", Color=(0.9, 0.9, 0.9, 1))
    return add_light(location=(2.2, 0.3, 2)), floor, cube


def linked(lamp, kind, obj, state):
    collection = bpy.data.collections.new("Linked")
    collection.objects.link(obj)
    collection.collection_objects[0].light_linking.link_state = state
    setattr(lamp.light_linking, f"{kind}_collection", collection)


def seen_panel(lamp, floor, cube):
    lamp.data.type, lamp.location, lamp.rotation_euler, lamp.visible_camera = "AREA", (-0.5, 0, 1), (2.6, 0, 0), True


RULES = {
    "no shadow from the object": lambda lamp, floor, cube: setattr(cube, "visible_shadow", False),
    "no diffuse rays to the object": lambda lamp, floor, cube: setattr(cube, "visible_diffuse", False),
    "no glossy rays to the object": lambda lamp, floor, cube: setattr(cube, "visible_glossy", False),
    "no shadow from the lamp": lambda lamp, floor, cube: setattr(lamp.data, "use_shadow", False),
    "no diffuse light": lambda lamp, floor, cube: setattr(lamp, "visible_diffuse", False),
    "no glossy light": lambda lamp, floor, cube: setattr(lamp, "visible_glossy", False),
    "one receiver": lambda lamp, floor, cube: linked(lamp, "receiver", cube, "INCLUDE"),
    "all receivers but one": lambda lamp, floor, cube: linked(lamp, "receiver", cube, "EXCLUDE"),
    "one blocker": lambda lamp, floor, cube: linked(lamp, "blocker", floor, "INCLUDE"),
    "a panel that the camera sees": seen_panel,
}


def blocks(image):
    return image.reshape(4, 4, 4, 4).mean(axis=(1, 3))


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_changes_the_image_as_in_cycles(scene, rule):
    parts = stage(scene)
    if "rays to the object" in rule:  # only what a wall reflects then lights the floor
        parts[2].scale, parts[2].location = (0.2, 6, 3), (-1.5, 0, 1.5)
        parts[0].data.type, parts[0].rotation_euler, parts[0].location = "SPOT", (0, 1.4, 0), (1, 0, 1.6)
        # A matte and a glossy half, so that each rule has much to change.
        parts[1].location.y, parts[1].data.materials[0] = 3, parts[2].active_material
        paint(add("plane", size=6, location=(0, -3, 0)), "BsdfGlossy", Roughness=0.4)
        scene.tof_restir.samples = 4096
    plain = blocks(f12()["Steady"])
    RULES[rule](*parts)
    with Heard() as heard:
        ours = blocks(f12()["Steady"])
    theirs = blocks(cycles(2 * scene.tof_restir.samples))
    assert np.abs(ours - theirs).sum() < 0.01 * theirs.sum() < 0.4 * np.abs(plain - theirs).sum()
    assert not heard


@pytest.mark.parametrize(
    "kind", ["EQUIRECTANGULAR", "FISHEYE_EQUIDISTANT", "FISHEYE_EQUISOLID", "FISHEYE_LENS_POLYNOMIAL"]
)
def test_a_panorama_sees_what_cycles_sees(scene, kind):
    scene.render.resolution_x = 24
    camera = add_camera((0.3, -0.2, 0.5))
    camera.rotation_euler = 1.2, 0.1, 0.4
    data = camera.data
    data.type, data.panorama_type, data.fisheye_fov, data.shift_x, data.shift_y = "PANO", kind, 3.6, 0.06, -0.03
    data.longitude_min, data.latitude_max = -2.5, 1.2
    add_light(location=(0, 0, 0))
    add("cube", size=3)
    frame, theirs = f12(), cycles_depth()
    agrees = np.isclose(frame["Range"], theirs, rtol=3e-3)
    assert agrees.mean() > 0.99 and (theirs > 0).mean() > 0.5
    assert np.abs(point_cloud(frame)).max(axis=1) == pytest.approx(1.5, abs=1e-3)


@pytest.mark.parametrize(("distance", "end"), [(0.05, "Start"), (300.0, "End")])
def test_a_sensors_own_source_is_not_clipped_and_the_scenes_lights_warn(scene, distance, end):
    camera = add_camera((0, 0, distance), source="flood")
    camera.data.clip_start, camera.data.clip_end = 0.1, 100
    add_light(location=(0, 0, distance))
    add("plane", size=1000)
    frame = f12()
    assert frame["Depth"] == pytest.approx(distance, rel=1e-4) and frame["Steady"].all()
    assert [f"Clip {end}" in text and "hides in Blender" in text for text in frame.metadata["warnings"]] == [True]
    camera.data.tof_restir.source = "scene"
    frame = f12()
    assert not frame["Range"].any() and any(
        f"Clip {end}" in text and "would see" in text for text in frame.metadata["warnings"]
    )


@pytest.mark.parametrize(("size", "warns"), [(0.3, True), (4, False)])
def test_a_camera_in_its_housing_is_told_so_and_one_in_a_room_is_not(scene, size, warns):
    add_camera((0, 0, 0), source="flood")
    add("cube", size=size).name = "Case"
    assert any("inside object 'Case'" in text for text in f12().metadata["warnings"]) == warns


def test_a_scene_far_from_the_origin_keeps_its_detail(scene):
    def frame_at(far):
        camera.location, floor.location = (far, 0, far + 2), (far, 0, far)
        return f12()

    camera, floor = add_camera(source="laser", measurement="cw"), add("plane", size=9, rotation=(0.3, 0.2, 0))
    near, far = frame_at(0), frame_at(1e5)
    assert far["Range"] == pytest.approx(near["Range"], abs=2e-5) and far["Steady"].sum() == pytest.approx(
        near["Steady"].sum(), rel=1e-3
    )
    assert point_cloud(far) - (1e5, 0, 1e5) == pytest.approx(point_cloud(near), abs=2e-5)
    assert far.metadata["beam"]["spot_m"] == pytest.approx([1e5, 0, 1e5], abs=1e-4)


def test_ambient_light_is_cycles_image_of_the_sun_the_world_and_idle_lamps(scene):
    lamp, _, _ = stage(scene)
    lamp.data.tof_restir.emits, scene.tof_restir.samples = False, 1024
    add_light("SUN", energy=1.0).rotation_euler = 0.6, 0.3, 0
    scene.world = bpy.data.worlds.new("World")
    scene.world.use_nodes = True
    nodes, image = scene.world.node_tree.nodes, bpy.data.images.new("Sky", 32, 16, float_buffer=True)
    pixels = np.full((16, 32, 4), 0.1, np.float32)
    pixels[9:13, 3:9], pixels[..., 3] = 12, 1
    image.pixels.foreach_set(pixels.ravel())
    image.pack()
    mapping = set_inputs(
        nodes.new("ShaderNodeMapping"), Rotation=(0, 0, 1), Vector=nodes.new("ShaderNodeTexCoord").outputs["Generated"]
    )
    texture = set_inputs(nodes.new("ShaderNodeTexEnvironment"), Vector=mapping.outputs[0])
    texture.image, texture.interpolation = image, "Closest"
    set_inputs(nodes["Background"], Color=texture.outputs[0], Strength=0.8)
    sensor = scene.camera.data.tof_restir
    sensor.source, sensor.scene_ambient = "flood", 0.25
    frame, theirs = f12(), blocks(cycles(512))
    assert np.abs(4 * blocks(frame["Ambient"]) - theirs).sum() < 0.02 * theirs.sum() and not frame.metadata["warnings"]
    scripted = Simulation(None, Sensor(source="flood", scene_ambient=0.25)).render()
    assert scripted["Ambient"].sum() == pytest.approx(frame["Ambient"].sum(), rel=0.01)


def test_the_shutter_follows_blenders_own_curve_and_leaves_the_time_alone(scene):
    add_camera(source="flood", measurement="transient", start_m=7.0, bin_width_m=0.25, bins=4, shutter_ms=1000 / 24)
    scene.camera.data.lens, scene.tof_restir.samples = 5000, 32
    add("plane", size=9).driver_add("location", 2).driver.expression = "0.01 + 1.92 * (frame - 5) * (frame - 5)"
    frame = f12(5)
    # It is at rest at frame 5, and passes the bins' edges at these times from then.
    times = np.minimum(np.sqrt(np.maximum(np.array([0.5, 0.375, 0.25, 0.125, 0]) - 0.01, 0) / 1.92), 0.5)
    shares = frame.planes.sum(axis=(1, 2)) * frame.axis**2
    assert shares / shares.sum() == pytest.approx(-2 * np.diff(times), abs=0.04)
    assert (scene.frame_current, scene.frame_subframe, frame["Depth"][8, 8]) == pytest.approx((5, 0, 3.99))


def test_a_script_hears_of_the_lights_only_while_its_sensor_uses_them(scene):
    stage(scene)[0].data.energy, scene.tof_restir.samples = -1, 1
    add_light(name="Other")
    with pytest.warns(UserWarning, match="negative power"):
        simulation = Simulation()
    assert len(simulation.render().metadata["warnings"]) == 1
    simulation.sensor = Sensor(source="flood", center_m=500, width_m=1000)
    assert not simulation.render().metadata["warnings"]


@pytest.mark.parametrize("is_hidden", [False, True])
def test_doubled_faces_in_view_are_warned_of_as_cycles_darkens_them(scene, is_hidden):
    add_camera(center_m=500, width_m=1000)
    add_light(location=(1, 0.5, 3))
    corners = [(-3, -3, 0.3), (3, -3, 0.1), (3, 3, -0.3), (-3, 3, -0.1)]
    (mesh := bpy.data.meshes.new("Floor")).from_pydata(2 * corners, [], [(0, 1, 2, 3), (4, 7, 6, 5)])
    paint(link("Floor", mesh), "BsdfDiffuse")
    if is_hidden:
        paint(add("plane", size=9, location=(0, 0, 1)), "BsdfDiffuse")
    frame = f12()
    assert ["doubled faces" in text for text in frame.metadata["warnings"]] == [True] * (not is_hidden)
    assert (frame["Steady"].mean() == pytest.approx(cycles(16).mean(), rel=0.02)) == is_hidden
