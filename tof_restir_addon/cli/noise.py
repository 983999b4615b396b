"""Give rendered files new detector noise, without rendering them again."""

import argparse
import sys
from pathlib import Path

from ..errors import InputError
from ..io.exr import read_layers, write_exr
from ..readout import add_noise
from ..sensor.presets import load_sensor
from ..system.atomic import in_use_warning

EXAMPLES = """examples:
  tof-restir noise out/*.exr --output again --seed 2
  tof-restir noise out/*.exr --output noisy --sensor my_detector.toml
  tof-restir noise out/*.exr --output smooth --denoised"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", type=Path, nargs="+", metavar="FRAME.exr")
    add(
        "--output", type=Path, required=True, metavar="DIR", help="the folder for the new files, which keep their names"
    )
    add("--seed", type=int, default=0, metavar="N", help="another seed gives other noise; each frame has its own")
    add("--sensor", metavar="FILE.toml|PRESET", help="a preset whose [detector] takes the place of the file's")
    add(
        "--denoised",
        action=argparse.BooleanOptionalAction,
        help="draw the noise from the Denoised passes; by default, from what the file's own noise was drawn from",
    )


def run(options: argparse.Namespace) -> int:
    detector = load_sensor(options.sensor) if options.sensor else None
    if len({path.name for path in options.files}) < len(options.files):
        raise InputError("two of the files have the same name, so one would be written over the other")
    for path in options.files:
        layers = enumerate(read_layers(path).items())
        noisy = {
            name: add_noise(frame, options.seed, detector, stream, options.denoised) for stream, (name, frame) in layers
        }
        target = options.output / path.name
        if (file := write_exr(target, noisy)) != target:
            print(f"warning: {in_use_warning(target, file)}", file=sys.stderr)
        print(file)
    return 0
