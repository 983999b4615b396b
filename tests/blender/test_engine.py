"""The engine as Blender drives it."""

import gc
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import bpy
import numpy as np
import pytest
from blender_scenes import (
    add,
    add_camera,
    animate,
    blenders_result,
    f12,
    floor_scene,
    link,
    paint,
    saved,
    use_multilayer_exr,
)

import tof_restir
from tof_restir.tof_restir_addon.blender.engine.batch import Batch
from tof_restir.tof_restir_addon.blender.engine.job import Overrides
from tof_restir.tof_restir_addon.blender.export.exporter import Exporter
from tof_restir.tof_restir_addon.io.claims import Claim
from tof_restir.tof_restir_addon.render.monitor import Monitor


def corner_scene(scene, last_frame, **settings):
    floor_scene(center_m=9.0, width_m=0.05)
    animate(add("cube", location=(1.5, 0, 1)), "location", {0: (1.5, 0, 1), 100: (1.5, 1, 1)})
    scene.frame_end = last_frame
    for name, value in settings.items():
        setattr(scene.tof_restir, name, value)


def animation(scene):
    bpy.ops.render.render(animation=True)
    return [tof_restir.read(saved(frame)) for frame in range(scene.frame_start, scene.frame_end + 1)]


def test_f12_on_the_factory_scene_shows_the_cube(scene, tmp_path):
    bpy.ops.wm.read_factory_settings()
    render = bpy.context.scene.render
    render.engine, render.resolution_percentage, render.filepath = "TOF_RESTIR", 10, f"{tmp_path}/"
    frame = f12()
    assert 0.3 < (frame["Combined"][..., 0] > 0.05).sum() / (frame["Steady"] > 0).sum() <= 1


def test_blenders_result_has_every_pass_and_the_exr_is_lossless_whatever_the_format(scene, tmp_path):
    floor_scene(center_m=8.1, width_m=0.2).rotation_euler.x = 0.2
    scene.camera.data.tof_restir.more_center_m.add().center_ns = 28.0
    scene.render.image_settings.file_format = "JPEG"
    frame = f12()
    assert frame.axis == pytest.approx([8.1, 28 * 0.299792458])
    result = blenders_result(tmp_path / "result.exr")
    for name in ("Gate_000.X", "Gate_001.X", "Steady.X", "Range.X", "Depth.Z"):
        assert frame[name[:-2]].any()
        assert np.array_equal(result[f"ViewLayer.{name}"], frame[name[:-2]])
    assert np.array_equal(result["ViewLayer.Normal.Y"], frame["Normal"][..., 1])
    image = bpy.data.images.load(str(saved(1)))
    image.size[:]  # reads the file
    assert image.type == "MULTILAYER"


def test_the_noise_settings_give_their_passes_to_f12(scene, tmp_path):
    floor_scene()
    settings, sensor = scene.tof_restir, scene.camera.data.tof_restir
    sensor.measurement, settings.samples, settings.noise_target = "cw", 64, 5
    settings.standard_error = settings.denoise = True
    frame, result = f12(), blenders_result(tmp_path / "result.exr")
    assert frame.metadata["noise"]["reached"] and frame.metadata["samples"] < 64
    for name in ("DenoisedRaw_0_1", "DenoisedSensorRange", "StandardErrorRaw_0_1", "StandardErrorSensorRange"):
        assert frame[name].any() and np.array_equal(result[f"ViewLayer.{name}.X"], frame[name])


def test_the_compositor_has_a_socket_for_each_pass(scene):
    floor_scene()
    if bpy.app.version >= (5, 0):
        tree = scene.compositing_node_group = bpy.data.node_groups.new("Compositor", "CompositorNodeTree")
    else:
        scene.use_nodes = True
        tree = scene.node_tree
    layers = tree.nodes.new("CompositorNodeRLayers")
    sensor = scene.camera.data.tof_restir
    sensor.measurement, sensor.bins = "transient", 3
    assert {"Transient_0002", "Steady", "Range", "Normal", "RadialVelocity"} <= {
        socket.name for socket in layers.outputs if socket.enabled
    }


def test_blender_never_writes_its_picture_over_the_sensors_file(scene, tmp_path):
    corner_scene(scene, 1)
    scene.render.filepath = f"{tmp_path}/frame_"
    use_multilayer_exr(scene)
    bpy.ops.render.render(animation=True)
    assert (tmp_path / "frame_0001.exr").exists()
    assert tof_restir.read(tmp_path / "tof_restir" / "frame_0001.exr").metadata["frame"] == 1


def test_settings_are_saved_and_keyframed(scene, tmp_path):
    corner_scene(scene, 3, method="naive")
    animate(scene.camera.data.tof_restir, "center_m", {1: 8.0, 3: 9.0})
    animate(scene.tof_restir, "samples", {1: 2, 3: 6})
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "kept.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "kept.blend"))
    facts = [
        (frame.axis[0], frame.metadata["samples"], frame.metadata["method"]) for frame in animation(bpy.context.scene)
    ]
    assert facts == [(8.0, 2, "naive"), (8.5, 4, "naive"), (9.0, 6, "naive")]


def test_a_gate_can_be_keyframed_in_nanoseconds_or_swept(scene):
    corner_scene(scene, 2)
    sensor = scene.camera.data.tof_restir
    sensor.sweep_m = 0.25
    assert [frame.axis[0] for frame in animation(scene)] == [9.0, 9.25]
    sensor.sweep_m = 0
    animate(sensor, "center_ns", {1: 30.0, 2: 31.0})
    assert [frame.axis_ns[0] for frame in animation(scene)] == pytest.approx([30, 31])


def test_rendering_leaves_the_scene_as_it_was(scene):
    corner_scene(scene, 1, warm_up=2)
    scene.frame_set(5, subframe=0.25)

    def state():
        counts = [len(items) for items in (bpy.data.objects, bpy.data.meshes, bpy.data.materials, bpy.data.cameras)]
        return (
            scene.frame_current,
            scene.frame_subframe,
            counts,
            [obj.matrix_world.copy() for obj in scene.objects],
            scene.camera.data.tof_restir.center_m,
        )

    before = state()
    bpy.ops.render.render()
    assert state() == before


@pytest.mark.parametrize("persistent", [False, True])
def test_history_joins_the_frames_of_one_render_and_never_two_renders(scene, persistent):
    corner_scene(scene, 3, method="restir", temporal="on")
    scene.render.use_persistent_data = persistent
    first = animation(scene)
    assert [frame.metadata["used_history"] for frame in first] == [False, True, True]
    assert not f12(4).metadata["used_history"]
    assert np.array_equal(animation(scene)[2].planes, first[2].planes)


def test_a_chunk_gives_the_frames_of_a_whole_run_once_it_is_warmed_up(scene):
    corner_scene(scene, 4, method="restir", temporal="on")
    whole = animation(scene)
    scene.frame_start, scene.tof_restir.warm_up = 3, 2
    assert np.array_equal(animation(scene)[0].planes, whole[2].planes)
    assert whole[2].planes.any()


def test_every_view_layer_reaches_the_file_with_a_history_of_its_own(scene):
    corner_scene(scene, 2, method="restir", temporal="on")
    extras = bpy.data.collections.new("Extras")
    scene.collection.children.link(extras)
    extras.objects.link(bpy.data.objects.new("Lid", bpy.data.objects["Plane"].data))
    extras.objects[0].location.z = 3
    scene.view_layers.new("No lid.001").layer_collection.children["Extras"].exclude = True
    animation(scene)
    layers = tof_restir.read_layers(saved(2))
    assert {name: round(float(frame["Depth"][8, 0])) for name, frame in layers.items()} == {
        "ViewLayer": 1,
        "No lid.001": 4,
    }
    assert all(frame.metadata["used_history"] for frame in layers.values())
    bpy.ops.render.render(layer="No lid.001")
    assert "No lid.001" in tof_restir.read_layers(saved(1))


def test_camera_markers_switch_sensors(scene):
    corner_scene(scene, 3, method="restir", temporal="on")
    scene.timeline_markers.new("A", frame=1).camera = scene.camera
    scene.timeline_markers.new("B", frame=3).camera = add_camera(
        (0, 0, 5), "Other", measurement="transient", bins=4, use_resolution=True, resolution=(8, 6)
    )
    facts = [(frame.measurement.shape, frame.metadata["used_history"]) for frame in animation(scene)]
    assert facts == [((16, 16, 1), False), ((16, 16, 1), True), ((6, 8, 4), False)]


def test_a_killed_batch_resumes_without_touching_finished_frames(scene, tmp_path):
    corner_scene(scene, 4)
    scene.render.use_overwrite, scene.render.use_placeholder = False, True
    animation(scene)
    stamps = [saved(frame).stat().st_mtime_ns for frame in (1, 2)]
    # Frame 2 lost only Blender's picture. Frame 3 was being rendered by the dead process, and 4 is by a living one.
    (tmp_path / "0002.png").unlink()
    for frame in (3, 4):
        saved(frame).unlink()
        (tmp_path / f"000{frame}.png").write_bytes(b"")
    (tmp_path / ".frame_0003.exr.claim").touch()
    living = Claim(saved(4))
    assert living.acquire()
    bpy.ops.render.render(animation=True)
    living.release()
    assert [saved(frame).stat().st_mtime_ns for frame in (1, 2)] == stamps
    assert (saved(3).exists(), saved(4).exists(), (tmp_path / "0002.png").exists()) == (True, False, True)
    assert not list(tmp_path.glob(".*"))


def test_memory_is_flat_over_200_frames(scene):
    corner_scene(scene, 200, method="restir", temporal="on", samples=1)
    add("uv_sphere", radius=0.3).modifiers.new("Ripple", "WAVE").height = 0.05
    used = {}

    def measure(scene, *_):
        if scene.frame_current in (20, 200):
            used[scene.frame_current] = tracemalloc.get_traced_memory()[0]

    bpy.app.handlers.render_write.append(measure)
    gc.collect()
    tracemalloc.start()
    try:
        bpy.ops.render.render(animation=True)
    finally:
        tracemalloc.stop()
        bpy.app.handlers.render_write.remove(measure)
    assert used[200] - used[20] < 1 << 20


def test_an_error_stops_an_animation_and_leaves_no_file(scene, tmp_path):
    corner_scene(scene, 3)
    bpy.data.objects.remove(bpy.data.objects["Lamp"])
    with pytest.raises(RuntimeError, match="no light source"):
        bpy.ops.render.render(animation=True)
    assert not list(tmp_path.iterdir())


def test_disabling_leaves_nothing_registered(scene):
    scene.render.engine = "CYCLES"
    tof_restir.unregister()
    assert not hasattr(bpy.types.Camera, "tof_restir") and not hasattr(bpy.types.Scene, "tof_restir")
    assert not [name for name in dir(bpy.types) if "tof_restir" in name.lower() or "tofrestir" in name.lower()]
    assert not [handler for handler in bpy.app.handlers.render_init if "tof_restir" in handler.__module__]
    assert not [
        panel for panel in bpy.types.Panel.__subclasses__() if "TOF_RESTIR" in getattr(panel, "COMPAT_ENGINES", ())
    ]


@pytest.mark.parametrize("animated", ["camera", "rig", "child", "floor", "material", "light", "hidden"])
def test_an_animation_reads_the_surfaces_again_unless_they_are_still(scene, monkeypatch, animated):
    floor, lamp = floor_scene(), bpy.data.objects["Lamp"]
    shader, rig = paint(floor, "BsdfDiffuse"), link("Rig", None)
    scene.camera.parent, lamp.parent = rig, rig if animated == "child" else None
    floor.parent = rig if animated == "floor" else None
    owner, path, values = {
        "camera": (scene.camera, "location", [(0, 0, 4), (0, 0, 5)]),
        "material": (shader.inputs["Color"], "default_value", [(0.2, 0.2, 0.2, 1), (0.9, 0.9, 0.9, 1)]),
        "light": (lamp.data, "energy", [10, 20]),
        "hidden": (add("plane", location=(0, 0, 1)), "hide_render", [True, False]),
    }.get(animated, (rig, "location", [(0, 0, 0), (0, 0, 1)]))
    animate(owner, path, dict(enumerate(values, 1)))
    reads, assemble = [], Exporter._assemble
    monkeypatch.setattr(Exporter, "_assemble", lambda *arguments: reads.append(1) or assemble(*arguments))
    scene.frame_end = 2
    bpy.ops.render.render(animation=True)
    assert len(reads) == (2 if animated in ("material", "hidden", "floor") else 1)
    first, second = (tof_restir.read(saved(frame)) for frame in (1, 2))
    alone = f12(2)
    assert not np.array_equal(first["Steady"], second["Steady"])
    assert all(np.array_equal(second[name], alone[name]) for name in alone)


@pytest.mark.parametrize("is_whole", [True, False])
def test_opening_a_file_loads_the_renderer_and_compiles_nothing(tmp_path, is_whole):
    path = tmp_path / "scene.blend"
    path.write_bytes((Path(__file__).parents[1] / "data" / "cornell_point.blend").read_bytes() if is_whole else b"no")
    code = (
        "import contextlib, sys, bpy, tof_restir\n"
        "tof_restir.register()\n"
        "name = 'tof_restir.tof_restir_addon.blender.engine.final_render'\n"
        "loaded = lambda: hasattr(sys.modules.get(name), 'start_job')\n"
        "assert not loaded()\n"
        "with contextlib.suppress(RuntimeError):\n"
        "    bpy.ops.wm.open_mainfile(filepath=sys.argv[1])\n"
        "assert loaded()\n"
    )
    environment = os.environ | {"TOF_RESTIR_CACHE": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-c", code, path], env=environment, check=True, timeout=60)
    assert not (tmp_path / "cache").exists()


def test_a_large_image_gets_one_coarse_preview_and_its_frames_stay_the_same(scene, tmp_path):
    class Watcher(Monitor):
        def coarse_preview(self, coarse):
            previews.append(coarse())

    def second_frame(monitor):
        batch = Batch(scene, Overrides(folder=tmp_path), monitor)
        with batch.running():
            return tof_restir.read([batch.render(number)[0] for number in (1, 2)][-1])

    corner_scene(scene, 2, samples=1, method="restir", temporal="on")
    previews = []
    second_frame(Watcher())
    assert not previews
    scene.render.resolution_x, scene.render.resolution_y = 640, 40
    watched, unwatched = second_frame(Watcher()), second_frame(Monitor())
    (coarse,) = previews
    assert coarse["Combined"].shape == (10, 160, 4)
    assert coarse["Range"].mean() == pytest.approx(watched["Range"].mean(), rel=0.01)
    assert watched.metadata["used_history"] and watched.planes.any()
    assert all(np.array_equal(watched[name], unwatched[name]) for name in watched)
