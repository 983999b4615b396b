"""Sends keys and clicks to Blender's window through X11. Blender's own simulated Esc does not stop a render."""

import ctypes
from ctypes import POINTER, byref, c_int, c_uint, c_ulong, c_void_p

KEY_PRESS, BUTTON_PRESS, MOTION = 2, 4, 6
ESCAPE = 0xFF1B


class Event(ctypes.Structure):
    _fields_ = [
        *[("type", c_int), ("serial", c_ulong), ("sent", c_int), ("display", c_void_p)],
        *[(name, c_ulong) for name in ("window", "root", "child", "time")],
        *[(name, c_int) for name in ("x", "y", "x_root", "y_root", "state", "detail", "same_screen")],
        ("padding", c_ulong * 16),
    ]


x11 = ctypes.CDLL("libX11.so.6")
x11.XOpenDisplay.restype, x11.XDefaultRootWindow.restype = c_void_p, c_ulong
display = c_void_p(x11.XOpenDisplay(None))
root = c_ulong(x11.XDefaultRootWindow(display))


def _send(kinds, detail, x, y):
    children, count = POINTER(c_ulong)(), c_uint()
    x11.XQueryTree(display, root, byref(c_ulong()), byref(c_ulong()), byref(children), byref(count))
    x11.XWarpPointer(display, c_ulong(0), root, 0, 0, 0, 0, x, y)
    for window in children[: count.value]:
        for kind in kinds:
            event = Event(kind, 0, 1, display, window, root.value, 0, 0, x, y, x, y, 0, detail, 1)
            x11.XSendEvent(display, c_ulong(window), 0, c_ulong(0), byref(event))
    x11.XFlush(display)


def escape():
    _send((KEY_PRESS, KEY_PRESS + 1), x11.XKeysymToKeycode(display, c_ulong(ESCAPE)) & 0xFF, 600, 500)


def click(x, y):
    """From the screen's top left."""
    _send((MOTION, BUTTON_PRESS, BUTTON_PRESS + 1), 1, x, y)
