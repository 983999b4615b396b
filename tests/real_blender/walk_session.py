"""Follows the manual's walk-throughs in a window. This add-on's menus and buttons get real keys and clicks."""

import sys
from pathlib import Path

import bmesh
import bpy
import numpy as np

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


def part_of(name):
    return sys.modules[f"{MODULE}.{name}"]


def new_file():
    with bpy.context.temp_override(window=window()):
        bpy.ops.wm.read_homefile()
    yield 1.0
    scene = bpy.context.scene
    scene.render.filepath, scene.tof_restir.samples = f"{FOLDER}/", 16
    with inside(area("OUTLINER")):
        bpy.ops.screen.area_close()
    yield 0.3
    return scene


def settled(live):
    yield 0.5
    yield from until(lambda: not live.is_busy)
    yield 0.3


def open_tab(place, index=0):
    yield from point(region(place), 100, 100, index)
    yield from press("n")
    yield from until(lambda: not region(place, "UI").is_property_readonly("active_panel_category"))
    yield 0.4
    region(place, "UI").active_panel_category = "ToF"
    place.tag_redraw()
    yield 0.3
    return region(place, "UI")


def f12():
    (FOLDER / "frame_0001.exr").unlink(missing_ok=True)
    yield from point(region(area("VIEW_3D")), 700, 450)  # the render's window opens around the pointer
    with inside(area("VIEW_3D")):
        bpy.ops.render.render("INVOKE_DEFAULT")
    yield from until(lambda: (FOLDER / "frame_0001.exr").exists() and not bpy.app.is_job_running("RENDER"))
    yield 0.5
    return sys.modules[MODULE].read(FOLDER / "frame_0001.exr")


def close_render_window():
    with bpy.context.temp_override(window=window(1)):
        bpy.ops.wm.window_close()
    yield 0.5


def multipath():
    scene = yield from new_file()
    view, mesh, edited = area("VIEW_3D"), bpy.data.meshes["Cube"], bmesh.new()
    edited.from_mesh(mesh)
    edited.verts.remove(next(vertex for vertex in edited.verts if tuple(vertex.co) == (1, -1, 1)))
    edited.to_mesh(mesh)

    yield from click(region(view, "HEADER"), 282, 12)
    yield from press("Up", "Right")
    yield from screenshot("add_menu")
    yield from press(*"kinect", "space", "v", "2", "Return")
    yield 0.5
    found["added"] = [scene.camera.name, scene.render.engine]
    assert scene.render.engine == "TOF_RESTIR"

    view.spaces.active.shading.type, area("PROPERTIES").spaces.active.context = "RENDERED", "DATA"
    yield from until(live_renders)
    (live,) = live_renders()
    yield from settled(live)
    found["cause from afar"], tools = live.shown.finding.cause, region(view, "TOOL_HEADER")
    row = (yield from screenshot("notice"))[tools.y + tools.height // 2, tools.x : tools.x + tools.width]
    yield from click(tools, int(np.median(np.flatnonzero(row[:, 0] > row[:, 1] + 0.15))), tools.height // 2)
    yield from settled(live)
    found["mended"] = [live.shown.finding, live.shown.legend.title, list(live.shown.picture.shape[:2])]
    yield from screenshot("depth")
    yield from click(tools, -170, tools.height // 2)
    yield from press("r")
    yield from settled(live)
    found["display"] = live.shown.legend.title
    yield from screenshot("range_error")

    space = view.spaces.active
    space.shading.type, space.region_3d.view_perspective = "SOLID", "PERSP"
    space.region_3d.view_location, space.region_3d.view_distance = (0.5, -0.5, 0), 9
    with inside(view):
        bpy.ops.view3d.view_orbit(angle=0.7, type="ORBITLEFT")
    sidebar = yield from open_tab(view)
    yield from click(sidebar, 100, -130)
    yield from settled(part_of("ui.points").cloud.live)
    yield from screenshot("point_cloud")
    yield from click(sidebar, 100, -150)
    found["kept points"] = len(bpy.data.objects["Points 0001"].data.vertices) > 10_000
    yield from click(sidebar, 100, -130)
    frame = yield from f12()
    is_valid = (frame["NoisySensorValid"] > 0) & (frame["Range"] > 0)
    found["corner reads deep"] = bool(
        0.04 < np.quantile((frame["NoisySensorRange"] - frame["Range"])[is_valid], 0.9) < 0.2
    )
    yield from screenshot("f12", 1)
    yield from close_render_window()


def plot_pixel(name, button_y, x, y):
    """In the render's own window, with the sidebar open."""
    place = area("IMAGE_EDITOR", 1)
    yield from click(region(place, "UI"), 80, button_y, 1)
    yield 0.5
    main = region(place)
    yield from click(main, *main.view2d.view_to_region(x, y), 1)
    yield from screenshot(name, 1)
    left, bottom = main.view2d.view_to_region(0, 0, clip=False)
    right, top = main.view2d.view_to_region(1, 1, clip=False)
    with inside(place, 1):
        plot = part_of("ui.plot")
        free = plot.free_part(bpy.context)
        is_clear = left >= 0 and right <= free[2] and bottom >= plot.plot_box(free, 1)[3] and top <= main.height
        found[f"{name} is uncovered"] = is_clear and (right - left) * (top - bottom) > 0.25 * main.width * main.height


def plotted():
    with inside(area("IMAGE_EDITOR", 1), 1):
        return part_of("ui.image_overlay").plotted(bpy.context)


def doppler():
    scene = yield from new_file()
    bpy.data.objects["Cube"].driver_add("rotation_euler", 2).driver.expression = "frame/24"
    scene.render.engine, bpy.context.view_layer.objects.active = "TOF_RESTIR", scene.camera
    yield 0.3
    area("PROPERTIES").spaces.active.context = "DATA"
    bpy.ops.tof_restir.apply_preset(preset="doppler_spectrum")
    scene.tof_restir.display = "velocity"
    frame = yield from f12()
    yield from open_tab(area("IMAGE_EDITOR", 1), 1)
    yield from plot_pixel("doppler", -120, 0.42, 0.47)
    _, column, row = plotted()
    speed = frame.axis[frame.planes[:, row, column].argmax()] * 1.55 / 2
    found["peak is the speed"] = bool(abs(speed - frame["RadialVelocity"][row, column]) < 0.03 < abs(speed))
    yield from press("Escape")
    yield from close_render_window()


def first_render():
    scene = yield from new_file()
    with inside(area("VIEW_3D")):
        bpy.ops.mesh.primitive_plane_add(size=12, location=(0, 0, -1))
    scene.render.engine, bpy.context.view_layer.objects.active = "TOF_RESTIR", scene.camera
    scene.render.resolution_percentage, sensor, space = 25, scene.camera.data.tof_restir, area("VIEW_3D").spaces.active
    sensor.center_m, sensor.width_m = 19, 0.3
    space.region_3d.view_perspective, space.shading.type = "CAMERA", "RENDERED"
    yield 1.0
    area("PROPERTIES").spaces.active.context = "DATA"
    for live in live_renders():
        yield from settled(live)
    yield from screenshot("viewport")
    space.shading.type, sensor.measurement = "SOLID", "transient"
    bpy.ops.tof_restir.fit_to_scene()
    yield from f12()
    yield from open_tab(area("IMAGE_EDITOR", 1), 1)
    yield from plot_pixel("image_editor", -72, 0.7, 0.35)
    main = region(area("IMAGE_EDITOR", 1))
    yield from click(main, main.width // 2, 40, 1)
    found["bin under the click"] = bpy.context.window_manager.tof_restir.bin in (31, 32)
    yield from press("Escape")
    sensor.bins = 32
    yield from f12()
    found["plot follows the render"] = len(plotted()[0].planes)
    place = area("IMAGE_EDITOR", 1)
    yield from point(region(place), 100, 200, 1)
    yield from press("n")
    yield 0.6
    yield from click(region(place, "UI"), 180, -47, 1)
    found["shows a bin"] = place.spaces.active.image.name
    yield from screenshot("bins", 1)


def session():
    bpy.context.preferences.view.render_display_type = "WINDOW"
    for part in (multipath, doppler, first_render):
        yield from part()


run(session())
