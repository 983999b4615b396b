"""Write rendered frames as point clouds: a ROS 2 bag, LAS, PLY, PCD, KITTI's folders or depth images."""

import argparse
import sys
from dataclasses import fields
from pathlib import Path

from tqdm import tqdm

from ..io.clouds.export import write_recording
from ..io.clouds.formats import FORMATS
from ..io.clouds.options import SPACES, Options
from ..io.clouds.recording import Recording
from .render import frame_range

EXAMPLES = """examples:
  a ROS 2 bag, with a topic for each sensor:
    tof-restir export out --to drive.mcap
  all frames as one cloud in world space:
    tof-restir export out --to street.las
  a file for each frame, as the sensor saw it:
    tof-restir export out --to clouds/scan_####.pcd --space sensor
  KITTI's folders, with labels and poses:
    tof-restir export out --to dataset --format kitti
  depth images in millimetres:
    tof-restir export out --to depth/####.png"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=Path, nargs="+", metavar="DIR", help="a folder of frames or of sensors' folders, or EXR files")
    add(
        "--to",
        type=Path,
        required=True,
        metavar="FILE",
        help="its suffix says the format; #### gives a file for each frame",
    )
    add("--format", choices=FORMATS, help="for a folder whose name has no suffix")
    add("--frames", type=frame_range, metavar="N|A-B", help="by default, all")
    add("--layer", dest="view_layer", metavar="NAME", help="the view layer, by default the first")
    add(
        "--pass",
        dest="range_pass",
        metavar="NAME",
        help="one range pass, such as Range, in place of all that the sensor reports",
    )
    add("--fields", metavar="NAME,...|all", help="the attributes beside x, y and z")
    add("--space", choices=SPACES, help="of PLY and PCD, by default the world")
    add("--depth-scale", type=float, metavar="N", help="a PNG's steps in a metre, by default 1000")
    add("--fps", type=float, metavar="N", help="frames a second, in place of the scene's")
    add("--start-time", dest="start_time_s", type=float, default=0.0, metavar="SECONDS", help="the clock at frame 0")
    add("--overwrite", action="store_true", help="replace what has that name")


def run(options: argparse.Namespace) -> int:
    chosen = Options(**{field.name: getattr(options, field.name) for field in fields(Options)})
    recordings: list[Recording] = []
    with tqdm(unit=" frames", leave=False, delay=1.0, mininterval=0.1 if sys.stderr.isatty() else 5.0) as bar:

        def watch(recording: Recording) -> None:
            bar.total, recording.on_scan = recording.length, bar.update
            recordings.append(recording)

        paths = write_recording(
            options.source, options.to, chosen, lambda text: tqdm.write(f"warning: {text}", sys.stderr), watch
        )
    (recording,) = recordings
    where = paths[0] if len(paths) == 1 else f"{len(paths)} files, {paths[0]} to {paths[-1]}"
    frames = f"{recording.scans_read} frame{'s' * (recording.scans_read != 1)}"
    print(f"{where}: {recording.points_read:,} points in {frames} of {', '.join(recording.sensors)}")
    return 0
