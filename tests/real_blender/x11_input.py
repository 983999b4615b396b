"""Sends keys and clicks to Blender's windows through X11. Blender's own simulated Esc does not stop a render."""

import ctypes
from ctypes import POINTER, byref, c_int, c_uint, c_ulong, c_void_p

KEY_PRESS, BUTTON_PRESS, MOTION = 2, 4, 6


class Event(ctypes.Structure):
    _fields_ = [
        *[("type", c_int), ("serial", c_ulong), ("sent", c_int), ("display", c_void_p)],
        *[(name, c_ulong) for name in ("window", "root", "child", "time")],
        *[(name, c_int) for name in ("x", "y", "x_root", "y_root", "state", "detail", "same_screen")],
        ("padding", c_ulong * 16),
    ]


x11 = ctypes.CDLL("libX11.so.6")
x11.XOpenDisplay.restype = c_void_p
x11.XDefaultRootWindow.restype = x11.XStringToKeysym.restype = c_ulong
display = c_void_p(x11.XOpenDisplay(None))
root = c_ulong(x11.XDefaultRootWindow(display))
#: The X window under the pointer, and the pointer's place in it and on the screen.
pointer = []


def place_of(window):
    """The X window that has the size of Blender's, and its left and top on the screen."""
    children, count = POINTER(c_ulong)(), c_uint()
    x11.XQueryTree(display, root, byref(c_ulong()), byref(c_ulong()), byref(children), byref(count))
    for child in children[: count.value][::-1]:
        x, y, width, height, *others = (c_int() for _ in range(6))
        x11.XGetGeometry(display, c_ulong(child), byref(c_ulong()), *map(byref, (x, y, width, height, *others)))
        if (width.value, height.value) == (window.width, window.height):
            return child, x.value, y.value
    raise LookupError("no such window")


def _send(kinds, detail):
    child, *places = pointer
    for kind in kinds:
        event = Event(kind, 0, 1, display, child, root.value, 0, 0, *places, 0, detail, 1)
        x11.XSendEvent(display, c_ulong(child), 0, c_ulong(0), byref(event))
    x11.XFlush(display)


def move(window, x, y):
    """From the window's bottom left, as Blender counts."""
    child, left, top = place_of(window)
    x, y = int(x), window.height - 1 - int(y)
    pointer[:] = child, x, y, left + x, top + y
    x11.XSetInputFocus(display, c_ulong(child), 1, c_ulong(0))
    x11.XWarpPointer(display, c_ulong(0), root, 0, 0, 0, 0, left + x, top + y)
    _send((MOTION,), 0)


def click():
    _send((BUTTON_PRESS, BUTTON_PRESS + 1), 1)


def press(key):
    """By X11's name, such as n or Escape."""
    _send((KEY_PRESS, KEY_PRESS + 1), x11.XKeysymToKeycode(display, c_ulong(x11.XStringToKeysym(key.encode()))) & 0xFF)
