"""Drives Blender's window as a user would, takes screenshots, and writes down what happened."""

import gc
import json
import os
import runpy
import sys
import time
import traceback
from pathlib import Path

import bpy
import numpy as np

FOLDER = Path(sys.argv[-1])
MODULE = "bl_ext.user_default.tof_restir"
x11 = runpy.run_path(str(Path(__file__).with_name("x11_input.py")))
found = {}


def window():
    return bpy.context.window_manager.windows[0]


def area(kind):
    return next(area for area in window().screen.areas if area.type == kind)


def inside(place):
    return bpy.context.temp_override(
        window=window(), area=place, region=next(r for r in place.regions if r.type == "WINDOW")
    )


def until(condition):
    deadline = time.monotonic() + 45
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        yield 0.05


def screenshot(name):
    for place in window().screen.areas:
        place.tag_redraw()
    yield 1.0
    # Blender's own screenshots are black on a virtual screen, so this reads the screen's memory, an XWD file.
    dump = (FOLDER / "Xvfb_screen0").read_bytes()
    width, height = np.frombuffer(dump, ">u4", 2, 16).tolist()
    pixels = np.frombuffer(dump[-4 * width * height :], np.uint8).reshape(height, width, 4)[
        ::-1, :, [2, 1, 0, 3]
    ] / np.float32(255)
    image = bpy.data.images.new(name, width, height)
    image.pixels.foreach_set(np.maximum(pixels, (0, 0, 0, 1), dtype=np.float32).ravel())
    image.save(filepath=str(FOLDER / f"{name}.png"))
    bpy.data.images.remove(image)
    return pixels


def render(cancel=False):
    path = FOLDER / "frame_0001.exr"
    path.unlink(missing_ok=True)
    with inside(window().screen.areas[-1]):
        bpy.ops.render.render("INVOKE_DEFAULT")
    yield 1.5
    if cancel:
        start = time.monotonic()
        x11["escape"]()
    yield from until(lambda: not bpy.app.is_job_running("RENDER"))
    if cancel:
        print(f"Esc stopped the render in {time.monotonic() - start:.2f} s")
    return path.exists()


def final_renders(scene):
    bpy.context.preferences.view.render_display_type = "NONE"
    found["first render wrote"] = yield from render()
    scene.tof_restir.samples = 10**8
    found["cancelled render wrote"] = yield from render(cancel=True)
    scene.tof_restir.samples = 32
    scene.camera.data.tof_restir.measurement = "transient"
    found["second render wrote"] = yield from render()


def image_editor(scene):
    place = area("VIEW_3D")
    place.type = "IMAGE_EDITOR"
    place.spaces.active.show_region_ui = True
    yield 0.5
    with inside(place):
        bpy.ops.tof_restir.show_bins()
        bpy.ops.image.view_all(fit_view=True)
        found["bin image"] = list(place.spaces.active.image.size)
    yield 0.5
    with inside(place):
        bpy.ops.tof_restir.plot_pixel("INVOKE_DEFAULT")
    x11["click"](place.x + place.width // 2, window().height - place.y - place.height // 2)
    yield 0.5
    x11["escape"]()
    found["plotted a pixel"] = sys.modules[f"{MODULE}.ui.inspector"]._state.pixel is not None
    next(region for region in place.regions if region.type == "UI").active_panel_category = "ToF"
    yield from screenshot("image_editor")
    place.type = "VIEW_3D"


def viewport(scene):
    def live_renders():
        return [item for item in gc.get_objects() if type(item).__name__ == "LiveRender"]

    sensor, space = scene.camera.data.tof_restir, area("VIEW_3D").spaces.active
    sensor.measurement, sensor.center_m, sensor.width_m, scene.tof_restir.samples = "gated", 19.0, 0.3, 8
    space.region_3d.view_perspective, space.shading.type = "CAMERA", "RENDERED"
    yield 1.0
    yield from until(live_renders)
    (live,) = live_renders()
    for _ in range(2):
        before = live.shown
        sensor.center_m += 0.02
        yield from until(lambda: live.shown is not before and not live.is_busy)  # noqa: B023
    found["viewport reused history"] = live.shown.used_history
    bpy.context.view_layer.objects.active = scene.camera
    yield 0.3
    area("PROPERTIES").spaces.active.context = "DATA"
    screen, place = (yield from screenshot("viewport")), area("VIEW_3D")
    pixels = screen[place.y : place.y + place.height, place.x : place.x + place.width, 0]
    found["viewport is lit"] = bool((pixels > 0.4).mean() > 0.01 and (pixels < 0.1).mean() > 0.2)
    space.shading.type = "SOLID"


def panels(scene):
    """Any error in a panel's drawing prints a traceback, which fails the test."""
    place = area("PROPERTIES")
    bpy.ops.tof_restir.apply_preset(preset="kinect_v2")
    tabs = [
        ("Camera", "RENDER"),
        ("Camera", "OUTPUT"),
        ("Camera", "VIEW_LAYER"),
        ("Camera", "DATA"),
        ("Light", "DATA"),
        ("Cube", "MATERIAL"),
    ]
    for name, tab in tabs:
        bpy.context.view_layer.objects.active = bpy.data.objects[name]
        yield 0.3
        place.spaces.active.context = tab
        yield from screenshot(f"{name}_{tab}".lower())
    place = area("VIEW_3D")
    place.type, bpy.context.preferences.active_section = "PREFERENCES", "ADDONS"
    yield 0.5
    with inside(place):
        bpy.context.window_manager.addon_search = "ToF"
        bpy.ops.preferences.addon_expand(module=MODULE)
    with inside(area("PROPERTIES")):
        bpy.ops.wm.call_panel(name="TOF_RESTIR_PT_presets")
    yield from screenshot("preferences_and_presets")


def session():
    panel = bpy.types.TOF_RESTIR_PT_advanced
    bpy.utils.unregister_class(panel)
    panel.bl_options = set()  # open, so that it is drawn
    bpy.utils.register_class(panel)
    yield 1.0
    with inside(area("OUTLINER")):
        bpy.ops.screen.area_close()
    yield 0.5
    for part in (final_renders, image_editor, viewport, panels):
        yield from part(bpy.context.scene)
    (FOLDER / "found.json").write_text(json.dumps(found))


def step(steps=session()):  # noqa: B008
    try:
        return next(steps)
    except StopIteration:
        with bpy.context.temp_override(window=window()):
            bpy.ops.wm.quit_blender()
    except Exception:
        traceback.print_exc()
        os._exit(1)


bpy.context.preferences.view.use_save_prompt = False
bpy.app.timers.register(step)
