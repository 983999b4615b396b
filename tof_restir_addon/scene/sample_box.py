"""A small scene with a bit of everything, for comparing devices."""

from collections.abc import Iterator

import numpy as np

from .assembly import Part, assemble, cube_faces, looking_at, perspective, placed, quads
from .materials import Closure, Image, Input, Material, Texture
from .model import Scene


def moving_box(frames: int, size_px: int = 32) -> Iterator[Scene]:
    """An open box with a textured, a glass and a mirror block. The first block and the camera move."""
    room, block = quads(np.delete(cube_faces(), 4, axis=0)), quads(cube_faces())
    checks = Texture(Image(np.array([[0.3, 0.8], [0.8, 0.3]], np.float32)))
    painted = Material((Closure("principled", Input(0.0, 1.0, checks), multiscatter=True),))
    glass, mirror = (Material((Closure(kind, Input(0.9), roughness=Input(0.0)),)) for kind in ("glass", "glossy"))
    for frame in range(frames):
        parts = [
            Part(room),
            Part(block, painted, placed((-0.4, 0.3 - 0.02 * frame, -0.4), (0.3, 0.3, 0.59), velocity=(0, -0.5, 0))),
            Part(block, glass, placed((0.45, -0.3, -0.7), 0.25)),
            Part(block, mirror, placed((0.9, 0.4, 0.0), (0.05, 0.4, 0.4))),
        ]
        yield assemble(parts, perspective(looking_at((0.01 * frame, -3, 0), (0, 0, 0)), (size_px, size_px), 50))
