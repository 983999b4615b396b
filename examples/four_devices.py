"""One room through four real devices, with each one's error against the true range."""

import argparse
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from make_scenes import build_room

from tof_restir import Settings, Simulation, load_sensor

DEVICES = ("kinect_v2", "azure_kinect_narrow", "helios2_plus_8m", "vl53l8ch")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path, help="the PNG to write")
    parser.add_argument("--shrink", type=int, default=4, help="divides the cameras' resolutions; 1 is the devices' own")
    options = parser.parse_args()
    build_room("gated").camera.location.y = -1.9
    simulation = Simulation()
    figure, axes = plt.subplots(2, len(DEVICES), figsize=(13, 5.6), layout="constrained")
    print("| device | valid pixels | median error (mm) | median absolute error (mm) |\n| --- | --- | --- | --- |")
    for preset, (above, below) in zip(DEVICES, axes.T, strict=True):
        sensor = load_sensor(preset)
        is_camera = sensor.measurement == "cw"
        if is_camera and sensor.resolution:
            sensor = replace(sensor, resolution=tuple(side // options.shrink for side in sensor.resolution))
        simulation.sensor, simulation.settings = sensor, Settings(samples=64 if is_camera else 8192)
        frame = simulation.render()
        prefix = "Noisy" if is_camera else ""
        sensed = np.where(frame[f"{prefix}SensorValid"], frame[f"{prefix}SensorRange"], np.nan)
        error = 1000 * (sensed - frame["Range"])
        ranges = above.imshow(sensed, vmin=1, vmax=5, cmap="viridis_r", interpolation="nearest")
        errors = below.imshow(error, vmin=-200, vmax=200, cmap="coolwarm", interpolation="nearest")
        above.set_title(sensor.name)
        valid = error[np.isfinite(error)]
        share, bias, spread = valid.size / error.size, np.median(valid), np.median(np.abs(valid))
        print(f"| {sensor.name} | {share:.0%} | {bias:+.0f} | {spread:.0f} |")
    for panel in axes.ravel():
        panel.set(xticks=[], yticks=[])
    figure.colorbar(ranges, ax=axes[0], label="sensed range (m)")
    figure.colorbar(errors, ax=axes[1], label="sensed - true (mm)")
    figure.savefig(options.picture, dpi=80)


if __name__ == "__main__":
    main()
