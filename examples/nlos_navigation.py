"""Steers around an obstacle that is hidden behind a corner, with three methods at equal time (the paper's section 7.2).

A network learns the obstacle's position from clean histograms of the floor. A camera then drives up to the corner,
its noisy frames' estimates are averaged, and a route is planned around the result.
"""

import json
import time
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from experiment import read_options
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle as Patch
from numpy.typing import NDArray
from sets import add_box, add_polygon, new_scene
from tqdm import tqdm

from tof_restir import Sensor, Settings, Simulation

try:
    from obstacle_network import Locator, pooled
    from route_planning import Rectangle, plan_route
except ModuleNotFoundError as missing:
    raise SystemExit(
        f"This example needs {missing.name}: run `make navigation`, or `pip install '.[navigation]'`"
    ) from None

Array = NDArray[Any]

# Seen from above. The camera drives along +y on x = 0, and the road turns right after the building.
BUILDING, ROAD = Rectangle((0.2, -1.2), (1.2, -0.2)), Rectangle((-0.2, -0.6), (0.95, 0.4))
OBSTACLE_SIZE, OBSTACLE_XS = (0.05, 0.2, 0.5), (0.3, 0.6)
DRIVE_YS, GOAL, CAMERA_HEIGHT, PITCH_DEG = (-1.0, -0.5), (0.85, -0.05), 0.2, 10.0
ROBOT_RADIUS, MARGIN = 0.05, 0.02
SENSOR = Sensor(
    measurement="transient", start_m=3.0, bin_width_m=0.02, bins=64, source="flood", cone_deg=10, fov_deg=(20, 20)
)
METHODS = ("path", "naive", "restir")
#: The paper's longest history. It suits a scene in which a frame's own paths leave most bins empty.
HISTORY_FRAMES = 20.0


@dataclass(frozen=True)
class Size:
    pixels: int
    examples: int
    training_samples: int
    epochs: int
    frames: int
    seconds: float
    #: The first is the one that is drawn.
    obstacles: tuple[float, ...]
    seeds: int


SIZES = {
    "tiny": Size(16, 320, 96, 40, 12, 0.02, (0.35, 0.55), 1),
    "default": Size(32, 800, 64, 60, 50, 0.04, (0.4, 0.33, 0.47, 0.52, 0.58), 3),
    "paper": Size(64, 2000, 64, 60, 100, 0.01, (0.4, 0.33, 0.47, 0.52, 0.58), 3),
}


def footprint(x: float) -> Rectangle:
    width, depth, _ = OBSTACLE_SIZE
    return Rectangle((x - width / 2, -depth / 2), (x + width / 2, depth / 2))


def build_scene() -> None:
    new_scene()
    add_polygon("Floor", [(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)])
    low, high = np.array([BUILDING.low, BUILDING.high])
    add_box("Building", (*(low + high) / 2, 0.4), (*(high - low), 0.8))
    add_box("Obstacle", (0, 0, 0), OBSTACLE_SIZE)


def put_obstacle(simulation: Simulation, x: float) -> None:
    simulation.set_pose("Obstacle", (x, 0, OBSTACLE_SIZE[2] / 2))


def put_camera(simulation: Simulation, y: float) -> None:
    position, pitch = np.array([0, y, CAMERA_HEIGHT]), np.radians(PITCH_DEG)
    simulation.set_pose("Camera", position, look_at=position + np.array([0, np.cos(pitch), -np.sin(pitch)]))


def train(simulation: Simulation, size: Size, seed: int) -> Locator:
    random = np.random.default_rng(seed)
    xs, ys = (random.uniform(*span, size.examples) for span in (OBSTACLE_XS, DRIVE_YS))
    simulation.settings, zones = Settings(samples=size.training_samples, max_bounces=4, seed=seed), []
    for x, y in tqdm(zip(xs, ys, strict=True), "training data", size.examples, unit=" frames"):
        put_obstacle(simulation, x)
        put_camera(simulation, y)
        zones.append(pooled(simulation.render().measurement))
    return Locator(np.array(zones), ys, xs, size.epochs, seed)


def drive(simulation: Simulation, locator: Locator, x: float, frames: int) -> dict[str, Any]:
    put_obstacle(simulation, x)
    simulation.forget_history()
    ys, zones, seconds = np.linspace(*DRIVE_YS, frames), [], []
    for y in ys:
        put_camera(simulation, y)
        frame = simulation.render()
        zones.append(pooled(frame.measurement))
        seconds.append(frame.metadata["render_seconds"])
    estimates = locator.locate(np.array(zones), ys)
    estimate = float(estimates.mean())
    believed = footprint(float(np.clip(estimate, *OBSTACLE_XS)))
    route = plan_route((0, DRIVE_YS[1]), GOAL, ROAD, [BUILDING, believed], ROBOT_RADIUS + MARGIN)
    return {
        "obstacle": x,
        "estimates": estimates,
        "estimate": estimate,
        "route": route,
        "collides": bool(footprint(x).distance_to(route).min() < ROBOT_RADIUS),
        "seconds": float(np.mean(seconds)),
        # Which light arrives when, in each row of the last frame.
        "streak": frame.measurement.mean(axis=1),
    }


def summary_of(drives: list[dict[str, Any]]) -> dict[str, float]:
    errors = [abs(run["estimate"] - run["obstacle"]) for run in drives]
    return {
        "mean_error": float(np.mean(errors)),
        "worst_error": max(errors),
        "collisions": sum(run["collides"] for run in drives),
        "drives": len(drives),
        "seconds": float(np.mean([run["seconds"] for run in drives])),
    }


def draw(path: Path, drives: dict[str, list[dict[str, Any]]]) -> None:
    figure = Figure(figsize=(12, 7.4), layout="constrained")
    grid = figure.subplots(2, 3, height_ratios=(1, 1.6))
    routes, frames, errors = grid[1]
    truth = drives[METHODS[0]][0]["obstacle"]
    for shape, color in ((BUILDING, "0.7"), (footprint(truth), "k")):
        routes.add_patch(Patch(shape.low, *np.subtract(shape.high, shape.low), color=color))
    streaks = np.array([runs[0]["streak"] for runs in drives.values()])
    unit = np.median(streaks[streaks > 0])
    for index, (method, runs) in enumerate(drives.items()):
        shown, color, guess = runs[0], f"C{index}", footprint(runs[0]["estimate"])
        span = (SENSOR.start_m, SENSOR.start_m + SENSOR.bins * SENSOR.bin_width_m, len(streaks[0]), 0)
        grid[0, index].imshow(np.log1p(streaks[index] / unit), "magma", aspect="auto", extent=span, vmin=0, vmax=2.5)
        grid[0, index].set(title=f"{method}, {1e3 * shown['seconds']:.0f} ms", xlabel="path length (m)", ylabel="row")
        routes.add_patch(Patch(guess.low, *OBSTACLE_SIZE[:2], fill=False, color=color))
        routes.plot(*shown["route"].T, color, label=method + ", collides" * shown["collides"])
        frames.plot(np.linspace(*DRIVE_YS, len(shown["estimates"])), shown["estimates"], color, linewidth=1)
        xs, found = np.array([(run["obstacle"], run["estimate"]) for run in runs]).T
        label = f"{method}: mean {summary_of(runs)['mean_error']:.3f} m"
        errors.plot(xs + 0.004 * (index - 1), found - xs, f"o{color}", label=label)
    routes.set(title="Routes, and the true obstacle in black", xlim=(-0.1, 0.95), ylim=(-0.55, 0.35), aspect=1)
    routes.set(xlabel="x (m)", ylabel="y (m)")
    frames.axhline(truth, color="k", linestyle=":")
    frames.set(title="Each frame's estimate", xlabel="the camera's y (m)", ylabel="the obstacle's x (m)")
    errors.axhline(0, color="k", linestyle=":")
    errors.set(title="Every drive's error", xlabel="the obstacle's x (m)", ylabel="error (m)")
    routes.legend(loc="lower right")
    errors.legend()
    figure.savefig(path, dpi=80)


def main() -> None:
    folder, size, settings = read_options(__doc__, SIZES, max_bounces=4)
    started = time.perf_counter()
    build_scene()
    simulation = Simulation(sensor=replace(SENSOR, resolution=(size.pixels,) * 2), settings=settings)
    locator = train(simulation, size, settings.seed)
    drives: dict[str, list[dict[str, Any]]] = {method: [] for method in METHODS}
    for x, seed, method in tqdm(list(product(size.obstacles, range(size.seeds), METHODS)), "driving", unit=" drives"):
        # As in the paper, only the frame before is reused. All three get the candidates that `path` has by default.
        temporal = "off" if method == "path" else "on"
        simulation.settings = replace(
            settings,
            method=method,
            init="source",
            temporal=temporal,
            spatial_reuse="off",
            confidence_cap=HISTORY_FRAMES,
            seed=settings.seed + 1 + seed,
        )
        drives[method].append(drive(simulation, locator, x, size.frames))

    draw(folder / "navigation.png", drives)
    figures = {method: summary_of(runs) for method, runs in drives.items()}
    (folder / "navigation.json").write_text(json.dumps(figures, indent=2))
    for method, row in figures.items():
        print(
            f"{method:6} mean error {row['mean_error']:.3f} m, worst {row['worst_error']:.3f} m, "
            f"{row['collisions']} of {row['drives']} routes collide, at {1e3 * row['seconds']:.1f} ms a frame"
        )
    print(f"{folder / 'navigation.png'}, in {time.perf_counter() - started:.0f} s")


if __name__ == "__main__":
    main()
