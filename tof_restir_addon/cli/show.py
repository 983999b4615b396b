"""Print what a rendered file holds, and make pictures, plots or a point cloud of it."""

import argparse
import re
from pathlib import Path

from ..errors import InputError
from ..frame.display import DISPLAYS, with_display
from ..frame.metadata import summary
from ..frame.model import Frame, stack_name
from ..io.clouds.points import RANGE_PASSES, most_sensed_range, point_cloud, write_ply
from ..io.exr import read, read_layers
from ..sensor.meaning import window_meaning

EXAMPLES = """examples:
  tof-restir show out/frame_0001.exr
  tof-restir show out/frame_0001.exr --picture error.png --display error --no-noise
  tof-restir show out/frame_0001.exr --picture range.png --pass Range
  tof-restir show out/frame_0001.exr --animation flight.gif
  tof-restir show out/frame_0001.exr --plot pixel.png --pixel 40,25
  tof-restir show out/frame_0001.exr --points cloud.ply"""


def _pixel(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+), ?(\d+)", text)):
        raise argparse.ArgumentTypeError(f"'{text}' is not a column and a row such as 40,25")
    return int(match[1]), int(match[2])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FRAME.exr")
    add("--view-layer", metavar="NAME", help="by default, all are listed and the first is drawn")
    add("--picture", type=Path, metavar="FILE.png", help="the frame's own picture, or that of --display or --pass")
    add("--display", choices=DISPLAYS, help="what the picture shows, as in Blender")
    add(
        "--noise",
        action=argparse.BooleanOptionalAction,
        help="whether --display has the detector's noise, as by default",
    )
    add("--points", type=Path, metavar="FILE.ply", help="a point cloud from a range pass")
    add(
        "--pass",
        dest="name",
        metavar="NAME",
        help=f"by default Combined or, for points, the first of {', '.join(RANGE_PASSES)}",
    )
    add("--animation", type=Path, metavar="FILE.gif", help="the bins one after another")
    add("--plot", type=Path, metavar="FILE.png", help="one pixel's gates or bins")
    add("--log", action="store_true", help="give the plot a logarithmic scale, which shows multipath")
    add("--pixel", type=_pixel, metavar="COLUMN,ROW", help="from the top left; by default, the middle")


def _describe(layer: str, frame: Frame) -> None:
    sensor, stack = frame.sensor, stack_name(frame.sensor)
    print(f"{layer}, frame {frame.metadata['frame']}: {sensor.name or 'a sensor'} ({sensor.measurement})")
    print(f"  {window_meaning(sensor)}\n  {summary(frame.metadata)}")
    names = (stack, *(prefix + stack for prefix in frame.variants), *frame.others)
    width = max(18, *map(len, names))
    for name in names:
        values = frame[name]
        print(f"  {name:{width}} {' x '.join(map(str, values.shape)):18} {values.min():.4g} to {values.max():.4g}")
    for warning in frame.metadata.get("warnings", ()):
        print(f"  warning: {warning}")


def run(options: argparse.Namespace) -> int:
    if (options.pixel or options.log) and not options.plot:
        raise InputError(f"{'--pixel' if options.pixel else '--log'} needs --plot FILE.png")
    has_display = options.display is not None or options.noise is not None
    if has_display and (not options.picture or (options.name and not options.points)):
        raise InputError("--display and --noise need --picture FILE.png, and take the place of --pass")
    layers = (
        {options.view_layer: read(options.file, options.view_layer)}
        if options.view_layer
        else read_layers(options.file)
    )
    frame = next(iter(layers.values()))
    if options.points:
        write_ply(options.points, point_cloud(frame, options.name or most_sensed_range(frame)))
    if options.picture or options.animation or options.plot:
        from ..io import pictures

        if has_display:
            shown = with_display(frame, options.display or "auto", options.noise is not False)
            pictures.save_picture(options.picture, shown, "Combined")
        elif options.picture:
            pictures.save_picture(options.picture, frame, options.name or "Combined")
        if options.animation:
            pictures.save_animation(options.animation, frame)
        if options.plot:
            column, row = options.pixel or (frame.planes.shape[2] // 2, frame.planes.shape[1] // 2)
            pictures.save_plot(options.plot, frame, column, row, options.log)
    # Last, so that a reader who stops early costs no file.
    for layer, frame in layers.items():
        _describe(layer, frame)
    for path in filter(None, (options.points, options.picture, options.animation, options.plot)):
        print(f"wrote {path}")
    return 0
