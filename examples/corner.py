"""Draws a Kinect's depth map of a corner, and its error with direct light alone and with all the light."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sets import add_box, add_polygon, new_scene

from tof_restir import Settings, Simulation, load_sensor


def build_corner() -> None:
    new_scene()
    add_polygon("Floor", [(0, 0, 0), (3, 0, 0), (3, 3, 0), (0, 3, 0)], 0.6)
    add_polygon("Left", [(0, 0, 0), (3, 0, 0), (3, 0, 2.5), (0, 0, 2.5)], 0.6)
    add_polygon("Right", [(0, 0, 0), (0, 3, 0), (0, 3, 2.5), (0, 0, 2.5)], 0.6)
    add_box("Box", (0.6, 1.2, 0.25), (0.5, 0.5, 0.5), 0.6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    parser.add_argument("--samples", type=int, default=48)
    options = parser.parse_args()

    build_corner()
    simulation = Simulation(sensor=replace(load_sensor("kinect_v2"), resolution=(384, 318)))
    simulation.set_pose("Camera", (1.9, 1.9, 1.2), look_at=(0, 0, 0.45))
    figure = Figure(figsize=(12.8, 3.3), layout="constrained")
    depth, *panels = figure.subplots(1, 3)
    for panel, title, bounces in zip(panels, ("without multipath", "with multipath"), (1, 8), strict=True):
        simulation.settings = Settings(samples=options.samples, max_bounces=bounces)
        frame = simulation.render()
        sensed = np.where(frame["NoisySensorValid"] > 0, frame["NoisySensorRange"], np.nan)
        error_mm = 1000 * (sensed - frame["Range"])
        errors = panel.imshow(error_mm, cmap="RdBu_r", vmin=-100, vmax=100)
        panel.set_title(f"Error {title}: median {np.nanmedian(np.abs(error_mm)):.0f} mm")
    low, high = np.quantile(frame["Range"], (0.01, 0.99))
    figure.colorbar(depth.imshow(sensed, cmap="viridis_r", vmin=low, vmax=high), label="m", shrink=0.85)
    figure.colorbar(errors, ax=panels, label="mm", shrink=0.85)
    depth.set_title("A simulated Kinect v2's range")
    for panel in (depth, *panels):
        panel.set(xticks=[], yticks=[], facecolor="black")
    figure.savefig(options.picture, dpi=100)


if __name__ == "__main__":
    main()
