"""List the sensor presets."""

import argparse
import sys

from ..errors import InputError
from ..sensor.presets import preset_files, preset_line, read_preset
from ..system.folders import user_preset_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(options: argparse.Namespace) -> int:
    files = preset_files()
    width = max(map(len, files), default=0)
    for path in files.values():
        try:
            sensor = read_preset(path)
        except InputError as error:
            print(f"warning: {error}", file=sys.stderr)
        else:
            print(f"{path.stem:{width}}  {sensor.measurement:16}  {sensor.name}: {preset_line(path, sensor)}")
    print(f"\nYour own presets go in {user_preset_folder()}")
    return 0
