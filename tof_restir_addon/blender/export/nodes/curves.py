"""The nodes that are tables: ramps, curves and the colour of a black body."""

from functools import cache

import numpy as np

from ....arrays import Array
from ....devices.layout import constant
from ....scene.terms import Number
from .algebra import Value, Vec, each, floor, maximum, minimum, mix, saturate, table
from .reading import Nodes, Reading

_STEPS = constant("TABLE_STEPS")
_PLACES = np.linspace(0, 1, _STEPS + 1)


def _color_ramp(node: Reading) -> Value:
    ramp, place = node.node.color_ramp, node.number(0)
    if ramp.interpolation == "CONSTANT":
        place = floor(saturate(place) * float(_STEPS)) * (1 / _STEPS)
    channels = np.array([ramp.evaluate(step)[:] for step in _PLACES]).T
    return table(channels[3], place) if node.output == "Alpha" else Vec(*(table(row, place) for row in channels[:3]))


def _curves(node: Reading) -> Value:
    """RGB Curves has a fourth curve, which goes before the others."""
    mapping, given = node.node.mapping, node.vector(1)
    mapping.initialize()
    curves = list(mapping.curves)
    knots = [point.location[0] for curve in curves for point in curve.points]
    low, span = min(knots), max(max(knots) - min(knots), 1e-6)
    inputs = low + span * _PLACES
    if len(curves) == 4:
        inputs = np.array([mapping.evaluate(curves[3], x) for x in inputs])

    def curved(axis: int) -> Number:
        values = np.array([mapping.evaluate(curves[axis], x) for x in inputs])
        place = (given[axis] - low) * (1 / span)
        if mapping.extend != "EXTRAPOLATED":
            return table(values, place)
        if np.allclose(values, low + span * _PLACES, rtol=0, atol=1e-5):
            return given[axis]
        first, last = (float(slope) for slope in _STEPS * np.diff(values)[[0, -1]])
        return table(values, place) + minimum(place, 0.0) * first + maximum(place - 1.0, 0.0) * last

    return each(mix, given, curved(0) if len(curves) == 1 else Vec(*map(curved, range(3))), node.number(0))


_COOLEST_K, _HOTTEST_K = 800.0, 12000.0
#: The CIE's observer of 1931 as lobes of a height, a centre and two widths in nm (Wyman, Sloan and Shirley, 2013).
_OBSERVER = (
    ((1.056, 599.8, 37.9, 31.0), (0.362, 442.0, 16.0, 26.7), (-0.065, 501.1, 20.4, 26.2)),
    ((0.821, 568.8, 46.9, 40.5), (0.286, 530.9, 16.3, 31.1)),
    ((1.217, 437.0, 11.8, 36.0), (0.681, 459.0, 26.0, 13.8)),
)
_XYZ_TO_RGB = ((3.2405, -1.5371, -0.4985), (-0.9693, 1.8760, 0.0416), (0.0556, -0.2040, 1.0572))
_SECOND_RADIATION_CONSTANT_NM_K = 1.43878e7


@cache
def _black_bodies() -> Array:
    """Red, green and blue at a luminance of 1."""
    nm, kelvins = np.arange(380.0, 781.0, 5.0), _COOLEST_K + (_HOTTEST_K - _COOLEST_K) * _PLACES
    observer = [
        sum(
            height * np.exp(-0.5 * ((nm - peak) / np.where(nm < peak, left, right)) ** 2)
            for height, peak, left, right in lobes
        )
        for lobes in _OBSERVER
    ]
    xyz = np.array(observer) @ (nm[:, None] ** -5 / np.expm1(_SECOND_RADIATION_CONSTANT_NM_K / np.outer(nm, kelvins)))
    colors: Array = np.maximum(np.array(_XYZ_TO_RGB) @ (xyz / xyz[1]), 0)
    return colors


def _blackbody(node: Reading) -> Value:
    place = (node.number(0) - _COOLEST_K) * (1 / (_HOTTEST_K - _COOLEST_K))
    return Vec(*(table(channel, place) for channel in _black_bodies()))


NODES: Nodes = {
    "VALTORGB": _color_ramp,
    "CURVE_RGB": _curves,
    "CURVE_VEC": _curves,
    "CURVE_FLOAT": _curves,
    "BLACKBODY": _blackbody,
}
