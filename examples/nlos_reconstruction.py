"""Sees a hidden teapot by temporal focusing, with the paper's four methods at equal time (its section 7.1).

A laser and a gated camera face a relay wall. The wall's points that are equally far from the sensor by way of
one voxel form an ellipse. With the laser on that ellipse, light from the voxel reaches all of the ellipse at one
time, so the voxel's score is the geometric mean of the pixels along it.
"""

import json
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from experiment import read_options
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline
from numpy.typing import NDArray
from sets import add_polygon, new_scene
from tqdm import tqdm

from tof_restir import Sensor, Simulation

Array = NDArray[Any]

# The wall is y = 0, and the voxels cover a unit square that faces it.
SENSOR_AT, WALL_CENTER, VOXELS_CENTER = np.array([[-1.0, -4.0, 0.0], [0.0, 0.0, 0.0], [2.0, -4.0, 0.0]])
DETOUR_M, GATE_M, FOV_DEG = 0.5, 0.01, 53.0
#: In the square, as (x, z).
TEAPOT = np.array(
    [
        *[(-0.20, -0.30), (0.20, -0.30), (0.30, -0.18), (0.32, -0.10), (0.42, -0.02), (0.45, 0.08), (0.40, 0.16)],
        *[(0.28, 0.15), (0.20, 0.22), (0.06, 0.27), (0.06, 0.34), (-0.06, 0.34), (-0.06, 0.27), (-0.20, 0.22)],
        *[(-0.28, 0.08), (-0.38, 0.18), (-0.47, 0.18), (-0.38, -0.04), (-0.30, -0.18)],
    ]
)
#: Each with its method and its candidates.
METHODS = {
    "direct": ("path", "direct"),
    "ellipsoidal": ("path", "ellipsoidal"),
    "naive reuse": ("naive", "ellipsoidal"),
    "ToF ReSTIR": ("restir", "ellipsoidal"),
}
# A dark pixel counts as this share of the mean, or it alone would make the geometric mean 0.
DARK = 0.001
SECTORS = 32


@dataclass(frozen=True)
class Size:
    voxels: int
    aims: int
    pixels: int
    seconds: float


SIZES = {"tiny": Size(9, 4, 40, 0.02), "default": Size(15, 6, 56, 0.035), "paper": Size(25, 16, 256, 0.004)}


def build_scene() -> None:
    new_scene()
    add_polygon("Wall", [(-2, 0, -2), (2.7, 0, -2), (2.7, 0, 2), (-2, 0, 2)])
    add_polygon("Screen", [(-0.7, -4.15, -0.15), (-0.7, -3.85, -0.15), (-0.7, -3.85, 0.15), (-0.7, -4.15, 0.15)], 0.05)
    add_polygon("Teapot", VOXELS_CENTER + np.insert(TEAPOT, 1, 0, axis=1))


def voxel_centers(count: int) -> Array:
    """(rows, columns, 2) in the square, with the top row first."""
    steps = (np.arange(count) + 0.5) / count - 0.5
    return np.stack(np.meshgrid(steps, -steps), axis=-1)


def serpentine(count: int) -> list[tuple[int, int]]:
    """Each voxel follows a neighbour, so the frame before is worth reusing."""
    return [(row, column) for row in range(count) for column in range(count)[:: -1 if row % 2 else 1]]


def ellipse(voxel: Array, length_m: float, count: int) -> Array:
    """Points of the wall through which the way from the sensor to the voxel has this length."""
    angles = 2 * np.pi * np.arange(count) / count
    headings = np.column_stack([np.cos(angles), np.zeros(count), np.sin(angles)])
    # Both ends are equally far from the wall, so the shortest way touches it in their middle.
    middle = (SENSOR_AT + voxel) / 2 * (1, 0, 1)
    half_foci, half_length = (voxel - SENSOR_AT) / 2, length_m / 2
    minor_squared = half_length**2 - half_foci @ half_foci
    radii = np.sqrt((minor_squared - voxel[1] ** 2) / (1 - (headings @ half_foci / half_length) ** 2))
    points: Array = middle + radii[:, None] * headings
    return points


def pixels_of(points: Array, camera: dict[str, Any]) -> tuple[Array, Array]:
    """The rows and columns of those that the camera sees."""
    pose = np.array(camera["pose"])
    image = ((points - pose[:3, 3]) @ pose[:3, :3] * (1, -1, -1)) @ np.array(camera["intrinsics"]).T
    places = np.floor(image[:, :2] / image[:, 2:]).astype(int)
    columns, rows = places[((places >= 0) & (places < camera["resolution"])).all(axis=1)].T
    return rows, columns


def scan(simulation: Simulation, size: Size, bar: "tqdm[Any]") -> tuple[Array, Array, float]:
    """The pixels along each voxel's ellipse for each aim, one image of the middle voxel, and a frame's seconds."""
    centers, seconds = voxel_centers(size.voxels), []
    readings = np.full((size.voxels, size.voxels, size.aims, SECTORS), np.nan)
    # With the aim outside, the laser moves as little between frames as the voxel does.
    for aim in range(size.aims):
        simulation.forget_history()
        for row, column in serpentine(size.voxels):
            voxel = VOXELS_CENTER + np.insert(centers[row, column], 1, 0)
            length_m = float(np.linalg.norm(SENSOR_AT - WALL_CENTER) + np.linalg.norm(WALL_CENTER - voxel)) + DETOUR_M
            simulation.sensor = replace(simulation.sensor, center_m=(2 * length_m,))
            simulation.aim_at(ellipse(voxel, length_m, size.aims)[aim])
            frame = simulation.render()
            seen = frame["Gate_000"][pixels_of(ellipse(voxel, length_m, SECTORS), frame.metadata["camera"])]
            readings[row, column, aim, : len(seen)] = seen
            seconds.append(frame.metadata["render_seconds"])
            if (aim, row, column) == (0, size.voxels // 2, size.voxels // 2):
                image = frame["Gate_000"]
            bar.update()
    return readings, image, float(np.mean(seconds))


def scores_of(readings: Array) -> Array:
    """From 0 to 1."""
    dark = DARK * (np.nanmean(readings) or 1.0)
    means: Array = np.exp(np.nanmean(np.log(readings + dark), axis=(2, 3))) - dark
    return means / max(means.max(), 1e-9 * dark)


def occupied(scores: Array) -> Array:
    """Otsu's threshold: the one that best parts the scores into two groups. It knows nothing of the truth."""
    levels = np.unique(scores)[:-1]
    parting = [(scores > t).var() * (scores[scores > t].mean() - scores[scores <= t].mean()) ** 2 for t in levels]
    found: Array = scores > (levels[np.argmax(parting)] if len(levels) else np.inf)
    return found


def draw(path: Path, truth: Array, results: dict[str, dict[str, Any]]) -> None:
    figure = Figure(figsize=(12, 7.4), layout="constrained")
    axes = figure.subplots(3, 1 + len(results))
    square, outline = (-0.5, 0.5, -0.5, 0.5), np.vstack([TEAPOT, TEAPOT[:1]]).T
    axes[0, 0].axis("off")
    axes[1, 0].fill(*outline, color="0.3")
    axes[1, 0].set(title="the hidden object", xlim=square[:2], ylim=square[2:], aspect=1)
    axes[2, 0].imshow(truth, cmap="gray", extent=square)
    axes[2, 0].set_title("truth")
    white = np.quantile(results["ToF ReSTIR"]["image"], 0.995)
    for (image, scores, found), (name, result) in zip(axes.T[1:], results.items(), strict=True):
        image.imshow(result["image"], cmap="magma", vmin=0, vmax=white)
        image.set_title(f"{name}\n{1e3 * result['seconds']:.0f} ms a frame")
        scores.imshow(result["scores"], vmin=0, vmax=1, extent=square)
        scores.set_title("geometric mean")
        found.imshow(occupied(result["scores"]), cmap="gray", vmin=0, vmax=1, extent=square)
        found.plot(*outline, "C1", linewidth=1)
        found.set_title(f"IoU {result['iou']:.2f}")
    for panel in axes.flat:
        panel.set(xticks=[], yticks=[])
    figure.savefig(path, dpi=80)


def main() -> None:
    folder, size, settings = read_options(__doc__, SIZES, max_bounces=2)
    started = time.perf_counter()
    # One dark pixel costs a geometric mean more than noise does, so the reuse reaches farther than by default.
    settings = replace(settings, spatial_rounds=3, neighbors=3, radius_px=7, confidence_cap=8)
    build_scene()
    sensor = Sensor(source="laser", width_m=GATE_M, resolution=(size.pixels,) * 2, fov_deg=(FOV_DEG,) * 2)
    simulation = Simulation(sensor=sensor, settings=settings)
    simulation.set_pose("Camera", SENSOR_AT, look_at=WALL_CENTER)
    truth = Outline(TEAPOT).contains_points(voxel_centers(size.voxels).reshape(-1, 2)).reshape(size.voxels, -1)
    results: dict[str, dict[str, Any]] = {}
    with tqdm(total=len(METHODS) * size.aims * size.voxels**2, unit=" frames") as bar:
        for name, (method, init) in METHODS.items():
            bar.set_description(name)
            simulation.settings = replace(
                settings, method=method, init=init, temporal="off" if method == "path" else "on"
            )
            readings, image, seconds = scan(simulation, size, bar)
            scores = scores_of(readings)
            iou = float((occupied(scores) & truth).sum() / (occupied(scores) | truth).sum())
            results[name] = {"image": image, "scores": scores, "iou": iou, "seconds": seconds}

    draw(folder / "reconstruction.png", truth, results)
    figures = {name: {key: result[key] for key in ("iou", "seconds")} for name, result in results.items()}
    (folder / "reconstruction.json").write_text(json.dumps(figures, indent=2))
    for name, result in results.items():
        print(f"{name:12} IoU {result['iou']:.2f} at {1e3 * result['seconds']:.1f} ms a frame")
    print(f"{folder / 'reconstruction.png'}, in {time.perf_counter() - started:.0f} s")


if __name__ == "__main__":
    main()
