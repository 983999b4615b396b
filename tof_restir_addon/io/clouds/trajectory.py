"""A sensor's pose at any time within a frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array


def quaternion_of(rotation: Array) -> Array:
    """x, y, z and w, with w at least 0. It is the leading eigenvector of Bar-Itzhack's matrix."""
    twist, trace = (rotation - rotation.T)[(2, 0, 1), (1, 2, 0)], np.trace(rotation)
    matrix = np.block([[rotation + rotation.T - trace * np.eye(3), twist[:, None]], [twist, trace]])
    quaternion: Array = np.linalg.eigh(matrix)[1][:, -1]
    return -quaternion if quaternion[3] < 0 else quaternion


def _turned(vectors: Array, axis: Array, angles: Array) -> Array:
    """Rodrigues' formula, with an angle for each vector."""
    across = np.cross(axis, vectors)
    turned: Array = vectors + np.sin(angles)[:, None] * across + (1 - np.cos(angles))[:, None] * np.cross(axis, across)
    return turned


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Between two poses the sensor moves and turns steadily, and it goes on so before the first and after the last."""

    #: They rise, and count from the frame's time.
    times_s: Array
    #: (n, 4, 4), from Blender's camera space to the world, in metres.
    poses: Array

    @classmethod
    def of(cls, metadata: dict[str, Any]) -> "Trajectory":
        sweep = metadata.get("sweep") or {"times_s": [0.0], "poses": [metadata["camera"]["pose"]]}
        return cls(np.array(sweep["times_s"], float), np.array(sweep["poses"], float))

    def to_world(self, points: Array, times_s: Array) -> Array:
        """Of (n, 3) points, each in the camera's space at its own time."""
        if len(self.poses) == 1:
            return np.asarray(points @ self.poses[0, :3, :3].T + self.poses[0, :3, 3])
        world, spans = np.empty(points.shape), np.searchsorted(self.times_s[1:-1], times_s)
        for span in np.unique(spans):
            (start, end), (before, after) = self.times_s[span : span + 2], self.poses[span : span + 2]
            chosen = np.flatnonzero(spans == span)
            shares = (times_s[chosen] - start) / (end - start)
            turn = quaternion_of(before[:3, :3].T @ after[:3, :3])
            sine = float(np.linalg.norm(turn[:3]))
            turned = _turned(points[chosen], turn[:3] / (sine or 1), shares * 2 * np.arctan2(sine, turn[3]))
            world[chosen] = turned @ before[:3, :3].T + before[:3, 3] + shares[:, None] * (after - before)[:3, 3]
        return world

    def at(self, time_s: float) -> Array:
        """The 4 x 4 pose."""
        *tips, origin = self.to_world(np.eye(4, 3), np.full(4, time_s))
        return np.vstack([np.column_stack([*(tips - origin), origin]), (0, 0, 0, 1)])
