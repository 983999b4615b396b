"""What drives Blender's window as a user would. A step is a generator that yields the seconds to wait."""

import gc
import json
import os
import sys
import time
import traceback
from pathlib import Path

import bpy
import numpy as np
import x11_input as x11
from PIL import Image

FOLDER = Path(sys.argv[-1])
MODULE = "bl_ext.user_default.tof_restir"
found = {}


def window(index=0):
    return bpy.context.window_manager.windows[index]


def area(kind, index=0):
    return next(area for area in window(index).screen.areas if area.type == kind)


def region(place, kind="WINDOW"):
    return next(region for region in place.regions if region.type == kind)


def inside(place, index=0):
    return bpy.context.temp_override(window=window(index), area=place, region=region(place))


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        yield 0.05


def live_renders():
    return [item for item in gc.get_objects() if type(item).__name__ == "LiveRender"]


def point(part, x, y, index=0):
    """At so many pixels from a region's left and bottom or, if negative, from its right and top."""
    for off in (2, 0):  # the first move only enters the region
        x11.move(window(index), part.x + x % part.width + off, part.y + y % part.height)
        yield 0.15


def click(part, x, y, index=0):
    yield from point(part, x, y, index)
    x11.click()
    yield 0.4


def press(*keys):
    for key in keys:
        x11.press(key)
        x11.press("Pause")  # or the same key again would count as held down
        yield 0.15
    yield 0.2


def screenshot(name, index=0):
    """Of one window, bottom row first."""
    shown = window(index)
    for place in shown.screen.areas:
        place.tag_redraw()
    yield 0.8
    # Blender's own screenshots are black on a virtual screen, so this reads the screen's memory, an XWD file.
    dump, (_, left, top) = (FOLDER / "Xvfb_screen0").read_bytes(), x11.place_of(shown)
    width, height = np.frombuffer(dump, ">u4", 2, 16).tolist()
    screen = np.frombuffer(dump[-4 * width * height :], np.uint8).reshape(height, width, 4)
    pixels = screen[top : top + shown.height, left : left + shown.width, 2::-1]
    Image.fromarray(pixels).save(FOLDER / f"{name}.png")
    return pixels[::-1] / np.float32(255)


def run(steps):
    """Then writes down what was found, and quits."""

    def step():
        try:
            return next(steps)
        except StopIteration:
            (FOLDER / "found.json").write_text(json.dumps(found))
            with bpy.context.temp_override(window=window()):
                bpy.ops.wm.quit_blender()
        except Exception:
            traceback.print_exc()
            print(found, flush=True)
            try:
                list(screenshot("failure", -1))
            finally:
                os._exit(1)

    bpy.context.preferences.view.use_save_prompt = False
    bpy.app.timers.register(step, persistent=True)
