"""A furnished room of 5 x 6 x 2.6 m and some 40,000 triangles, and the sensors that are benchmarked in it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from tof_restir import Sensor
from tof_restir.tof_restir_addon.scene.assembly import (
    Part,
    assemble,
    bumpy_ball,
    cube_faces,
    looking_at,
    perspective,
    placed,
    quads,
)
from tof_restir.tof_restir_addon.scene.materials import Closure, Input, Material
from tof_restir.tof_restir_addon.scene.model import Pose, Scene

FLOOD = Sensor(source="flood", offset_m=(0.02, 0.0, 0.0))
CONTINUOUS_WAVE = replace(FLOOD, measurement="cw", frequencies_mhz=(16.0, 80.0, 120.0), phases=3)
HISTOGRAM = replace(FLOOD, measurement="transient", start_m=3.0, bin_width_m=0.25, bins=64)
LASER_GATE = Sensor(source="laser", offset_m=(0.02, 0.0, 0.0), center_m=(13.0,), width_m=0.02)

_CUBE, _BALL = quads(cube_faces()), bumpy_ball(24)


def _matte(albedo: float) -> Material:
    return Material((Closure(color=Input(albedo)),))


_WOOD, _CLOTH, _STEEL = _matte(0.35), _matte(0.25), Material((Closure("glossy", Input(0.6), roughness=Input(0.45)),))


def _box(low: ArrayLike, high: ArrayLike, material: Material) -> Part:
    return Part(_CUBE, material, placed(np.add(low, high) / 2, np.diag(np.subtract(high, low) / 2)))


def _board_on_legs(x: float, y: float, half_x: float, half_y: float, height: float) -> Iterator[Part]:
    yield _box((x - half_x, y - half_y, height - 0.04), (x + half_x, y + half_y, height), _WOOD)
    for leg_x, leg_y in product((x - half_x + 0.04, x + half_x - 0.04), (y - half_y + 0.04, y + half_y - 0.04)):
        yield _box((leg_x - 0.02, leg_y - 0.02, 0), (leg_x + 0.02, leg_y + 0.02, height - 0.04), _WOOD)


def _dining_table() -> Iterator[Part]:
    yield from _board_on_legs(0.9, 0.3, 0.7, 0.45, 0.75)
    for x, side in product((0.55, 1.25), (-1, 1)):
        y = 0.3 + 0.6 * side
        yield from _board_on_legs(x, y, 0.2, 0.2, 0.45)
        yield _box((x - 0.2, y + 0.19 * side - 0.01, 0.45), (x + 0.2, y + 0.19 * side + 0.01, 0.9), _WOOD)
    yield Part(_BALL, _STEEL, placed((0.7, 0.3, 0.87), 0.12))


def _sofa() -> Iterator[Part]:
    yield _box((-2.4, -0.2, 0.08), (-1.5, 1.8, 0.42), _CLOTH)
    yield _box((-2.45, -0.2, 0.08), (-2.2, 1.8, 0.85), _CLOTH)
    for y in (-0.4, 1.8):
        yield _box((-2.45, y, 0.0), (-1.5, y + 0.2, 0.62), _CLOTH)
    for y in (0.2, 1.4):
        yield Part(_BALL, _matte(0.7), placed((-2.05, y, 0.6), np.diag((0.1, 0.25, 0.2))))


def _bookcase(random: np.random.Generator) -> Iterator[Part]:
    for x in (-1.2, 0.4):
        yield _box((x - 0.02, 2.65, 0), (x + 0.02, 2.99, 2.0), _WOOD)
    for z in np.linspace(0.1, 1.98, 6):
        yield _box((-1.18, 2.65, z - 0.015), (0.38, 2.99, z + 0.015), _WOOD)
        for x in np.arange(-1.15, random.uniform(-0.8, 0.3), 0.05) if z < 1.9 else ():
            cover = _matte(round(random.uniform(0.1, 0.8), 1))
            yield _box((x, 2.7, z + 0.015), (x + 0.04, 2.9, z + random.uniform(0.18, 0.3)), cover)


def _plant(random: np.random.Generator) -> Iterator[Part]:
    yield _box((1.85, 2.35, 0), (2.15, 2.65, 0.4), _matte(0.5))
    for offset in random.normal(0, (0.15, 0.15, 0.3), (14, 3)):
        yield Part(_BALL, _matte(0.45), placed(np.add((2.0, 2.5, 1.1), offset), np.diag(random.uniform(0.03, 0.16, 3))))


def cover_glass(camera: Pose) -> Part:
    """A pane of 1 mm, 5 mm before the camera and its source."""
    pane = np.array([[0.05, 0, 0, 0], [0, 0.05, 0, 0], [0, 0, 0.0005, -0.005], [0, 0, 0, 1]])
    glass = Material((Closure("glass", Input(1.0), roughness=Input(0.0)),))
    return Part(_CUBE, glass, replace(camera, to_world=camera.to_world @ pane))


@cache
def furnished_room() -> Scene:
    """Seen from a corner with a horizontal field of 70 degrees. It has no lamp."""
    random = np.random.default_rng(1)
    shell = [_box((-2.5, -3, -0.01), (2.5, 3, 2.6), _matte(0.75)), _box((-2.5, -3, -0.005), (2.5, 3, 0), _matte(0.4))]
    parts = [*shell, *_dining_table(), *_sofa(), *_bookcase(random), *_plant(random)]
    return assemble(parts, perspective(looking_at((0.6, -2.6, 1.4), (-0.2, 3, 0.7)), (4, 3), 70))
