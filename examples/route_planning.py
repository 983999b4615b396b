"""Plans a robot's way over a floor: A* on a grid, and a spline through the result."""

from dataclasses import dataclass
from typing import Any

import networkx
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import splev, splprep

Array = NDArray[Any]
Point = tuple[float, float]
CELL_M = 0.01


@dataclass(frozen=True)
class Rectangle:
    low: Point
    high: Point

    def distance_to(self, points: Array) -> Array:
        outside = np.maximum(np.maximum(np.subtract(self.low, points), np.subtract(points, self.high)), 0)
        distances: Array = np.linalg.norm(outside, axis=-1)
        return distances


def plan_route(start: Point, goal: Point, area: Rectangle, obstacles: list[Rectangle], clearance_m: float) -> Array:
    """(n, 2) points of a smooth curve near the shortest way that keeps this far from every obstacle."""
    axes = [np.arange(low, high + CELL_M / 2, CELL_M) for low, high in zip(area.low, area.high, strict=True)]
    places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    is_free = np.min([obstacle.distance_to(places) for obstacle in obstacles], axis=0) >= clearance_m
    free = {(int(x), int(y)) for x, y in np.argwhere(is_free)}
    graph = networkx.Graph()
    for dx, dy in ((1, 0), (0, 1), (1, 1), (1, -1)):
        steps = (((x, y), (x + dx, y + dy)) for x, y in sorted(free) if (x + dx, y + dy) in free)
        graph.add_edges_from(steps, weight=np.hypot(dx, dy))

    ends = [
        tuple(round((value - low) / CELL_M) for value, low in zip(end, area.low, strict=True)) for end in (start, goal)
    ]
    cells = networkx.astar_path(graph, *ends, heuristic=lambda a, b: np.hypot(a[0] - b[0], a[1] - b[1]))
    points = places[tuple(np.transpose(cells))]
    # The curve may stray from the cells by about half of one, but not from the two ends.
    weights = np.r_[100, np.ones(len(points) - 2), 100]
    spline, _ = splprep(points.T, weights, s=len(points) * (CELL_M / 2) ** 2)
    return np.column_stack(splev(np.linspace(0, 1, 200), spline))
