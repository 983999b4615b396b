"""Colour maps whose lightness changes evenly. They are paths through Ottosson's Oklab, as tables of linear RGB."""

from functools import cache

import numpy as np

from ..arrays import Array, Floats

_STEPS = 256
_CONES_FROM_LAB = np.array([[1, 0.3963378, 0.2158038], [1, -0.1055613, -0.0638542], [1, -0.0894842, -1.2914855]])
_RGB_FROM_CONES = np.array(
    [[4.0767417, -3.3077116, 0.2309699], [-1.2684380, 2.6097574, -0.3413194], [-0.0041961, -0.7034186, 1.7076147]]
)


def _rgba(lightness: Array, chroma: Array, hue_deg: Array) -> Floats:
    hue = np.radians(hue_deg)
    rgb = _RGB_FROM_CONES @ (_CONES_FROM_LAB @ [lightness, chroma * np.cos(hue), chroma * np.sin(hue)]) ** 3
    return np.column_stack([*np.clip(rgb, 0, 1), np.ones(len(hue))]).astype(np.float32)


@cache
def color_map(name: str) -> Floats:
    """`falling` runs from yellow to violet, `signed` from blue over grey to red, and `two` is magenta or green."""
    along = np.linspace(0, 1, _STEPS)
    if name == "falling":
        chroma = np.interp(along, (0, 0.2, 0.5, 0.7, 1), (0.17, 0.17, 0.10, 0.10, 0.15))
        return _rgba(0.92 - 0.58 * along, chroma, 100 + 205 * along)
    if name == "signed":
        away = np.abs(2 * along - 1)
        return _rgba(0.9 - 0.42 * away, 0.18 * away, np.where(along < 0.5, 260, 27))
    return _rgba(np.where(along < 0.5, 0.5, 0.8), np.full(_STEPS, 0.19), np.where(along < 0.5, 340, 145))


def colored(values: Array, is_shown: Array, name: str, low: float, high: float) -> Floats:
    """RGBA, and black where nothing is shown."""
    steps = np.clip((values - low) * ((_STEPS - 1) / (high - low)) + 1.5, 1, _STEPS).astype(np.intp)
    table = np.vstack([np.array([0, 0, 0, 1], np.float32), color_map(name)])
    return np.asarray(table.take(steps * is_shown, axis=0))
