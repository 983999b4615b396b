"""KISS-ICP follows a simulated lidar through a town, from the ROS 2 bag of its drive, with and without deskewing."""

import argparse
import json
import math
import subprocess
import sysconfig
from pathlib import Path

import bpy
import matplotlib.pyplot as plt
import numpy as np
from kiss_icp.config import load_config
from kiss_icp.datasets.rosbag import RosbagDataset
from kiss_icp.kiss_icp import KissICP
from make_scenes import add_shape
from numpy.typing import NDArray
from sets import add_box, add_polygon, new_scene

Points = NDArray[np.float64]

_SWEEPS_PER_S, _HEIGHT_M = 10, 1.9
_TOP_SPEED_M_PER_S, _SPEEDING_UP_S = 10.0, 2.0
#: The road swings so far to each side of its mean heading, and back again in this length.
_SWING_RAD, _BEND_M = 0.7, 70.0
#: For each metre of road: how many there are, their least and greatest size, and how far they stand from it at least.
_BESIDE_THE_ROAD = {
    "House": (0.6, (5, 5, 4), (12, 12, 12), 13.0),
    "Car": (0.5, (1.7, 3.8, 1.4), (1.9, 4.8, 1.9), 5.0),
    "Tree": (1.0, (0.3, 0.3, 2.5), (0.5, 0.5, 4), 4.0),
}


def on_the_road(distance_m: Points) -> tuple[Points, Points]:
    """The positions (n, 2) so far along it, and the headings, which are counted to the left of the y axis."""
    along_m = np.arange(0, distance_m.max() + 0.1, 0.01)
    headings = _SWING_RAD * np.sin(2 * np.pi * along_m / _BEND_M)
    track = 0.01 * np.cumsum([-np.sin(headings), np.cos(headings)], axis=1)
    x, y, heading = (np.interp(distance_m, along_m, values) for values in (*track, headings))
    return np.column_stack([x, y]), heading


def driven_m(frames: Points) -> Points:
    """The car starts from rest at frame 1."""
    seconds = np.maximum(frames - 1, 0) / _SWEEPS_PER_S
    return np.asarray(_TOP_SPEED_M_PER_S * _SPEEDING_UP_S * np.log(np.cosh(seconds / _SPEEDING_UP_S)))


def build_town(sweeps: int, seed: int) -> None:
    new_scene()
    scene, random = bpy.context.scene, np.random.default_rng(seed)
    scene.render.fps = _SWEEPS_PER_S
    frames = np.arange(sweeps + 3.0)
    for frame, position, heading in zip(frames, *on_the_road(driven_m(frames)), strict=True):
        scene.camera.location, scene.camera.rotation_euler = (*position, _HEIGHT_M), (math.pi / 2, 0, heading)
        scene.camera.keyframe_insert("location", frame=frame)
        scene.camera.keyframe_insert("rotation_euler", frame=frame)
    road = on_the_road(np.arange(driven_m(frames)[-1] + 40))[0]
    add_polygon("Ground", [(-500, -500, 0), (500, -500, 0), (500, 500, 0), (-500, 500, 0)], 0.2)
    for kind, (per_m, least, greatest, clearance_m) in _BESIDE_THE_ROAD.items():
        places = random.uniform(road.min(axis=0) - 30, road.max(axis=0) + 30, (round(per_m * len(road)), 2))
        for number, place in enumerate(places):
            if np.linalg.norm(road - place, axis=1).min() > clearance_m:
                size = random.uniform(least, greatest)
                add_box(f"{kind} {number}", (*place, size[2] / 2), size, random.uniform(0.1, 0.7))
                bpy.context.object.rotation_euler.z = random.uniform(0, math.pi)
                if kind == "Tree":
                    radius = random.uniform(1, 2)
                    crown = {"location": (*place, size[2] + radius / 2), "radius": radius}
                    add_shape("ico_sphere", f"Crown {number}", {"Base Color": (0.4, 0.4, 0.4, 1)}, **crown)


def record(folder: Path, sensor: str, columns: int, sweeps: int) -> Path:
    """Renders the open scene with the command, and returns its bag."""
    blend, frames, bag = folder / "town.blend", folder / "frames", folder / "drive.mcap"
    bpy.ops.wm.save_as_mainfile(filepath=str(blend))
    command, chosen = Path(sysconfig.get_path("scripts"), "tof-restir"), ("--frames", f"1-{sweeps}")
    lidar = ("--sensor", sensor, "--set", f"columns={columns}", "--samples", "4", "--max-bounces", "1")
    for arguments in (
        ("render", blend, *chosen, *lidar, "--output", frames),
        ("export", frames, *chosen, "--to", bag, "--overwrite"),
    ):
        subprocess.run([command, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)
    return bag


def odometry(bag: Path, deskew: bool) -> Points:
    """The positions that KISS-ICP finds with its default settings: forward, left and up from the first."""
    config = load_config(None)
    config.data.deskew, config.registration.max_num_threads = deskew, 1  # with one thread, a result repeats
    sweeps, icp, positions = RosbagDataset(bag, ""), KissICP(config), []
    for index in range(len(sweeps)):
        icp.register_frame(*sweeps[index])
        positions.append(icp.last_pose[:3, 3])
    return np.array(positions)


def true_path(frames: Points) -> Points:
    """Likewise, at these frames of the animation."""
    poses = []
    for frame in frames:
        bpy.context.scene.frame_set(int(frame), subframe=frame % 1)
        poses.append(np.array(bpy.context.scene.camera.matrix_world))
    right, up, backward = (np.linalg.inv(poses[0]) @ np.array(poses))[:, :3, 3].T
    return np.column_stack([-backward, -right, up])


def draw(truth: Points, found: dict[str, Points], errors_m: dict[str, Points], picture: Path) -> None:
    figure, (plan, error) = plt.subplots(1, 2, figsize=(11, 3.2), layout="constrained")
    plan.plot(*truth[:, :2].T, color="0.8", linewidth=6, label="animated")
    for name, path in found.items():
        plan.plot(*path[:, :2].T, linewidth=1, label=name)
        error.plot(np.arange(len(path)) + 1, errors_m[name])
    plan.set(xlabel="forward (m)", ylabel="left (m)")
    plan.set_aspect("equal", "datalim")
    plan.legend()
    error.set(xlabel="sweep", ylabel="error of position (m)", ylim=(0, None))
    figure.savefig(picture, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="gets the scene, the frames, the bag and the results")
    parser.add_argument("--sweeps", type=int, default=100)
    parser.add_argument("--sensor", default="hdl64e", help="a lidar's preset, with ten sweeps a second")
    parser.add_argument("--columns", type=int, default=512, help="in place of the preset's, for smaller files")
    parser.add_argument("--seed", type=int, default=0, help="lays out another town")
    options = parser.parse_args()
    if options.sweeps < 3:
        parser.error("a drive takes at least 3 sweeps")
    (folder := options.folder.resolve()).mkdir(parents=True, exist_ok=True)
    build_town(options.sweeps, options.seed)
    bag, frames = record(folder, options.sensor, options.columns, options.sweeps), np.arange(options.sweeps) + 1.0
    found = {"deskewed": odometry(bag, True), "not deskewed": odometry(bag, False)}
    # KISS-ICP deskews to a sweep's end. A skewed sweep fits best at its middle, which is the frame's own time.
    truths = {"deskewed": true_path(frames + 0.5), "not deskewed": true_path(frames)}
    errors_m = {name: np.linalg.norm(path - truths[name], axis=1) for name, path in found.items()}
    length_m = float(np.linalg.norm(np.diff(truths["deskewed"], axis=0), axis=1).sum())
    figures = {
        name: {"length_m": length_m, "rms_error_m": math.sqrt(np.mean(errors**2)), "greatest_error_m": errors.max()}
        for name, errors in errors_m.items()
    }
    for name, errors in errors_m.items():
        print(
            f"{name}: {figures[name]['rms_error_m']:.3f} m RMS and {errors.max():.3f} m at most, "
            f"which is {errors.max() / length_m:.2%} of {length_m:.1f} m"
        )
    (folder / "odometry.json").write_text(json.dumps(figures, indent=1), encoding="utf-8")
    draw(truths["deskewed"], found, errors_m, folder / "odometry.png")


if __name__ == "__main__":
    main()
