"""Drives Blender's window as a user would, takes screenshots, and writes down what happened."""

import sys
import time
from pathlib import Path

import bpy

sys.path.insert(0, str(Path(__file__).parent))
from driving import (
    FOLDER,
    MODULE,
    area,
    click,
    found,
    inside,
    live_renders,
    point,
    press,
    region,
    run,
    screenshot,
    until,
    window,
)


def render(cancel=False):
    path = FOLDER / "frame_0001.exr"
    path.unlink(missing_ok=True)
    with inside(window().screen.areas[-1]):
        bpy.ops.render.render("INVOKE_DEFAULT")
    yield 1.5
    if cancel:
        yield from point(region(area("VIEW_3D")), 600, 500)
        start = time.monotonic()
        yield from press("Escape")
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
    yield from click(region(place), place.width // 2, place.height // 2)
    yield from press("Escape")
    found["plotted a pixel"] = sys.modules[f"{MODULE}.ui.inspected"].state.pixel is not None
    next(region for region in place.regions if region.type == "UI").active_panel_category = "ToF"
    yield from screenshot("image_editor")
    place.type = "VIEW_3D"


def viewport(scene):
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

    scene.camera.data.type, scene.camera.data.panorama_type = "PANO", "FISHEYE_EQUIDISTANT"
    sensor.measurement, sensor.source = "cw", "flood"
    for name, perspective in (("fisheye", "CAMERA"), ("free_view", "PERSP")):
        before, space.region_3d.view_perspective = live.shown, perspective
        yield from until(lambda: live.shown is not before and not live.is_busy)  # noqa: B023
        found[f"{name} has the sensor's pixels"] = live.shown.picture.shape[:2] == (48, 64)
        yield from screenshot(name)
    scene.camera.data.type, space.shading.type = "PERSP", "SOLID"


def lidar(scene):
    """Its points in Rendered shading, and its panels."""
    space, place = area("VIEW_3D").spaces.active, area("PROPERTIES")
    bpy.context.view_layer.objects.active = scene.camera
    space.region_3d.view_perspective, space.shading.type = "PERSP", "RENDERED"

    def is_shown():
        return any(
            live.shown.points and not live.is_busy and live.shown is not before.get(live) for live in live_renders()
        )

    for preset in ("vlp16", "livox_avia"):
        before = {live: live.shown for live in live_renders()}
        bpy.ops.tof_restir.apply_preset(preset=preset)
        yield from until(is_shown)
        place.spaces.active.context = "DATA"
        yield from screenshot(preset)
    space.shading.type = "SOLID"


def details(scene):
    """The closed panels, a page at a time."""
    bpy.ops.tof_restir.apply_preset(preset="tmf8820")
    bpy.context.view_layer.objects.active = scene.camera
    place = area("PROPERTIES")
    yield 0.3
    place.spaces.active.context = "DATA"
    for page in range(3):
        yield from screenshot(f"details_{page}")
        with inside(place):
            bpy.ops.view2d.scroll_down(page=True)


def panels(scene):
    """Any error in a panel's drawing prints a traceback, which fails the test."""
    place = area("PROPERTIES")
    bpy.ops.tof_restir.apply_preset(preset="kinect_v2")
    tabs = [
        ("Camera", "RENDER"),
        ("Camera", "OUTPUT"),
        ("Camera", "VIEW_LAYER"),
        ("Camera", "WORLD"),
        ("Camera", "DATA"),
        ("Light", "DATA"),
        ("Cube", "MATERIAL"),
    ]
    for name, tab in tabs:
        bpy.context.view_layer.objects.active = bpy.data.objects[name]
        yield 0.3
        place.spaces.active.context = tab
        yield from screenshot(f"{name}_{tab}".lower())
    yield from details(scene)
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
    # Opened, so that they are drawn.
    for name in ("advanced", "optics", "profile", "lens", "timing", "pulse", "zones"):
        panel = getattr(bpy.types, f"TOF_RESTIR_PT_{name}")
        bpy.utils.unregister_class(panel)
        panel.bl_options = set()
        bpy.utils.register_class(panel)
    yield 1.0
    with inside(area("OUTLINER")):
        bpy.ops.screen.area_close()
    yield 0.5
    for part in (final_renders, image_editor, viewport, lidar, panels):
        yield from part(bpy.context.scene)


run(session())
