"""A lidar drives down a street, in clear air and in fog."""

import argparse
import math
from pathlib import Path
from typing import Any

import bpy
import matplotlib.pyplot as plt
import numpy as np
from make_scenes import add_shape
from matplotlib.colors import LogNorm
from sets import new_scene

from tof_restir import Frame, Sensor, Settings, Simulation, point_cloud

SENSOR = Sensor(
    measurement="lidar",
    wavelength_nm=905,
    beams=64,
    elevation_range_deg=(-20, 12),
    columns=1024,
    divergence_mrad=3,
    pulse_width_m=1.5,
    threshold_range_m=100,
    threshold_snr=5,
    range_jitter_m=0.01,
)
WEATHERS = {"Clear air": 0.0, "Fog, 60 m of visibility": 60.0}
_SCALES = {"range (m)": (2, 5, 20, 50), "reflectivity": (0.001, 0.1, 10)}
_PATHS = {"direct": "0.25", "by multipath": "tab:red", "from the fog": "tab:blue"}


def _surface(reflectance: float, roughness: float = 0.9, **others: float) -> dict[str, Any]:
    return {"Base Color": (reflectance,) * 3 + (1,), "Roughness": roughness, **others}


def _box(name: str, surface: dict[str, Any], x: float, y: float, size: tuple[float, ...], base: float = 0.0) -> Any:
    return add_shape("cube", name, surface, size=1, location=(x, y, base + size[2] / 2), scale=size)


def _drive(obj: Any, m_per_s: float) -> None:
    """Along y. The scene has ten frames a second."""
    obj.driver_add("location", 1).driver.expression = f"{obj.location.y} + {m_per_s / 10} * (frame - 1)"


def _car(name: str, paint: float, x: float, y: float) -> list[Any]:
    return [
        _box(name, _surface(paint, 0.25), x, y, (1.8, 4.4, 0.75), 0.2),
        _box(f"{name}, cabin", _surface(paint, 0.25), x, y - 0.2, (1.6, 2.3, 0.55), 0.95),
    ]


def build_street() -> None:
    """It runs along y. The sensor and one car drive, a shop has a mirrored front, and there is a puddle and a sign."""
    new_scene()
    scene = bpy.context.scene
    scene.render.fps = 10
    scene.camera.location, scene.camera.rotation_euler = (1.8, 0, 1.9), (math.pi / 2, 0, 0)
    _drive(scene.camera, 10)
    add_shape("plane", "Road", _surface(0.15), size=400)
    add_shape("circle", "Puddle", _surface(0.01, 0.0, IOR=1.33), location=(3.5, 8, 0.002), radius=1.8, fill_type="NGON")
    for side in (-1, 1):
        _box("Pavement", _surface(0.3), 7.5 * side, 20, (3, 140, 0.12))
        for index, y in enumerate(range(-30, 80, 14)):
            setback, height = (0.0, 1.2, 0.4)[index % 3], (9, 13, 7, 11)[index % 4]
            _box("House", _surface(0.25 + 0.1 * (index % 4)), (13 + setback) * side, y, (8, 12, height))
            add_shape("cylinder", "Lamp post", _surface(0.3), location=(6.4 * side, y + 5, 3), radius=0.08, depth=6)
    _box("Shop front", _surface(0.8, 0.0, Metallic=1), -8.95, 12, (0.05, 9, 3), 0.3)
    _box("Far house", _surface(0.5), 0, 70, (18, 4, 10))
    for name, paint, y in (("White car", 0.8, 15), ("Black car", 0.02, 23), ("Grey car", 0.3, -9)):
        _car(name, paint, 4.9, y)
    for part in _car("Oncoming car", 0.5, -1.9, 19):
        _drive(part, -12)
    add_shape("cylinder", "Walker", _surface(0.25), location=(-4.5, 9, 0.9), radius=0.22, depth=1.8)
    sign = _box("Sign", _surface(0.6), 5.5, 40, (0.9, 0.02, 0.9), 2.2)
    sign.active_material.tof_restir.retroreflector = "high_intensity"


def draw(frames: dict[str, Frame], picture: Path) -> None:
    figure, axes = plt.subplots(3, 2, figsize=(13, 6.4), height_ratios=(1, 1, 2.6), layout="constrained")
    for (ranges, brightness, plan), (title, frame) in zip(axes.T, frames.items(), strict=True):
        ahead, is_found = np.s_[:, 256:768], frame["Return_0"] > 0
        images = [
            panel.imshow(np.where(is_found, frame[name], np.nan)[ahead], interpolation="none", aspect="auto", **colors)
            for panel, name, colors in (
                (ranges, "Return_0", {"cmap": "viridis_r", "norm": LogNorm(2, 70)}),
                (brightness, "Reflectivity_0", {"cmap": "magma", "norm": LogNorm(1e-3, 10)}),
            )
        ]
        ranges.set(title=title, xticks=[], yticks=[])
        brightness.set(xticks=[], yticks=[])
        points, paths = point_cloud(frame, "Return_0"), frame["EchoPath_0"][is_found]
        for number, (label, color) in enumerate(_PATHS.items(), 1):
            plan.plot(*points[paths == number, 1::-1].T, ".", markersize=1, color=color, label=label, rasterized=True)
        plan.set(xlim=(-15, 72), ylim=(14, -26), aspect="equal", xlabel="along the street (m)")
    axes[2, 1].legend(markerscale=10, loc="upper right")
    for image, row, (label, ticks) in zip(images, axes, _SCALES.items(), strict=False):
        figure.colorbar(image, ax=row, label=label, ticks=ticks, format="%g", pad=0.01, aspect=8).minorticks_off()
    figure.savefig(picture, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path, help="the PNG file to write")
    parser.add_argument("--blend", type=Path, help="also save the street here")
    options = parser.parse_args()
    build_street()
    if options.blend:
        bpy.ops.wm.save_as_mainfile(filepath=str(options.blend.resolve()))
    simulation, frames = Simulation(None, SENSOR), {}
    for title, visibility_m in WEATHERS.items():
        simulation.settings = Settings(samples=32, fog_visibility_m=visibility_m)
        frame = frames[title] = simulation.render()
        counts = [np.count_nonzero(frame["EchoPath_0"] == number) for number in (1, 2, 3)]
        reach_m = np.quantile(frame["Return_0"][frame["EchoPath_0"] == 1], 0.99)
        found = ", ".join(f"{count} {label}" for count, label in zip(counts, _PATHS, strict=True))
        print(f"{title}: {found}; 99% of the direct echoes are within {reach_m:.0f} m")
    draw(frames, options.picture)


if __name__ == "__main__":
    main()
