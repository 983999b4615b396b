"""Fit a preset to a real sensor's captures of known scenes, or give it a calibrated lens or a lidar's own beams."""

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..render.monitor import Monitor
from ..render.settings import Settings
from ..sensor.model import Sensor
from ..sensor.presets import load_sensor, save_sensor
from ..system.atomic import ensure_writable

if TYPE_CHECKING:
    from ..calibration.views import Timeline

EXAMPLES = """examples:
  histograms of a wall at several distances:
    tof-restir calibrate tmf8820 wall.csv --output my_unit.toml
  captures of a scene whose camera has their poses as its frames:
    tof-restir calibrate kinect_v2 raw.npz --scene lab.blend --lens ir_camera.yaml --output my_kinect.toml
  only a lens from OpenCV or ROS:
    tof-restir calibrate kinect_v2 --lens ir_camera.yaml --output my_kinect.toml
  a lidar's own beams:
    tof-restir calibrate hesai_xt32 --scan angles.csv --scan firing_times.csv --output my_xt32.toml"""


class _Printer(Monitor):
    def __init__(self) -> None:
        self._said: set[str] = set()

    def note(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            print(message, file=sys.stderr, flush=True)

    def warn(self, message: str) -> None:
        self.note(f"warning: {message}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sensor", metavar="FILE.toml|PRESET", help="the preset to start from")
    add("captures", type=Path, nargs="?", metavar="CAPTURES.npz|.csv")
    add("--output", type=Path, required=True, metavar="FILE.toml", help="the new preset")
    add("--scene", type=Path, metavar="SCENE.blend", help="what the captures saw")
    add("--lens", type=Path, metavar="FILE", help="a camera calibration of OpenCV or ROS, which is kept as it is")
    add("--scan", type=Path, action="append", metavar="FILE", help="a calibration of Velodyne, Ouster, Hesai or Livox")
    add("--plot", type=Path, metavar="FILE.png", help="real beside simulated; by default next to the new preset")
    add("--device", choices=("auto", "cpu", "cuda"), default="auto", help="what does the rendering")


def _timeline(path: Path, sensor: Sensor, monitor: Monitor) -> "Timeline":
    from ..blender.engine.batch import open_blend
    from ..blender.engine.capture import Capture

    open_blend(path)
    capture = Capture(monitor)
    return lambda frame: ((captured := capture.capture(frame, sensor.channel)).scene, captured.lens)


def _fitted(sensor: Sensor, options: argparse.Namespace) -> Sensor:
    if not find_spec("scipy"):
        raise InputError('fitting needs SciPy. In the project\'s folder, run: pip install ".[calibrate]"')
    from ..calibration.calibrate import calibrate
    from ..calibration.captures import read_captures
    from ..calibration.plot import save_plot

    captures, monitor, plot = (
        read_captures(options.captures),
        _Printer(),
        options.plot or options.output.with_suffix(".png"),
    )
    ensure_writable(plot.absolute().parent)
    timeline = options.scene and _timeline(options.scene, sensor, monitor)
    result = calibrate(sensor, captures, timeline, bool(options.lens), Settings(device=options.device), monitor)
    print(f"{f'medians on {result.left_out} {result.unit} left out':40}{'before':>10}{'after':>10}")
    for name, value in result.errors.items():
        print(f"{name:40}{result.errors_before[name]:10.3g}{value:10.3g}")
    save_plot(plot, result)
    print(f"wrote {plot}")
    return result.sensor


def run(options: argparse.Namespace) -> int:
    if not options.captures and (not (options.lens or options.scan) or options.scene or options.plot):
        raise InputError("give a file of captures, or --lens or --scan alone")
    if options.output.suffix.lower() != ".toml":
        raise InputError(f"--output must end in .toml, not '{options.output.name}'")
    sensor = load_sensor(options.sensor)
    if sensor.measurement_kind.is_sweep and (options.captures or options.lens):
        raise InputError("a lidar has no lens, and is not fitted to captures. Give its calibration after --scan")
    ensure_writable(options.output.absolute().parent)
    if options.lens:
        from ..sensor.lens_files import with_lens

        sensor = with_lens(sensor, options.lens)
    if options.scan:
        from ..sensor.scan_files import with_scan

        sensor = with_scan(sensor, *options.scan)
    save_sensor(_fitted(sensor, options) if options.captures else sensor, options.output)
    print(f"wrote {options.output}")
    return 0
