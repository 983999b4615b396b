"""Render a .blend file to one EXR per frame."""

import argparse
import re
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..declared import settings_of, suggestion
from ..errors import InputError
from ..render.settings import Settings, device_and_card
from ..sensor.model import SENSOR_SETTINGS
from ..sensor.preset_format import checked_key, key_names
from ..sensor.presets import load_sensor
from .cards import cards_of, names_several_cards, render_on_cards
from .cluster import render_on_cluster
from .order import Order, render_order
from .progress import ProgressBar
from .rig import one_each, orders_of_rig

EXAMPLES = """examples:
  the file's own sensor and settings, at its current frame:
    tof-restir render room.blend --output out
  a preset's histogram, placed on the scene's light, for 30 seconds:
    tof-restir render room.blend --sensor transient --fit --output out --time-limit 30
  a preset with another gate:
    tof-restir render room.blend --sensor gated --set center_m=12 --set width_ns=2 --output out
  a depth camera until its range is good to 3 mm, with denoised passes too:
    tof-restir render room.blend --sensor kinect_v2 --output out --noise-target 3mm --set denoise=true
  a data set of 100 frames with independent noise, which can be resumed:
    tof-restir render room.blend --sensor my_gate.toml --output out --frames 1-100 --no-temporal --no-overwrite
  the same on all of this machine's GPUs:
    tof-restir render room.blend --sensor my_gate.toml --output out --frames 1-100 --device cuda:all
  the same on the workers of a Dask cluster:
    tof-restir render room.blend --sensor my_gate.toml --output out --frames 1-100 --scheduler tcp://head:8786
  two cameras of one scene, each with its own sensor, into out/Roof and out/Bumper:
    tof-restir render car.blend --camera Roof --camera Bumper --output out --frames 1-100

A flag overrides the file's setting. The exit status is 0 when every frame was written, and 2 for bad input."""

_SETTINGS = settings_of(Settings)
#: The settings that have a flag of their own, with its name and the name of its value.
_FLAGS = {
    "samples": ("--samples", "N"),
    "time_limit_s": ("--time-limit", "SECONDS"),
    "seed": ("--seed", "N"),
    "max_bounces": ("--max-bounces", "N"),
    "method": ("--method", None),
    "init": ("--init", None),
    "warm_up": ("--warm-up", "FRAMES"),
    "threads": ("--threads", "N"),
}
_WORDS = {"true": True, "false": False, "none": None}
_LAST_FRAME = 1_048_574  # Blender's


def frame_range(text: str) -> range:
    match = re.fullmatch(r"(\d+)(?:-(\d+))?", text.strip())
    frames = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
    if not frames or frames[-1] > _LAST_FRAME:
        raise argparse.ArgumentTypeError(
            f"'{text}' is neither a frame nor a rising range such as 1-24, up to {_LAST_FRAME}"
        )
    return frames


def _resolution(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)[xX](\d+)", text.strip())):
        raise argparse.ArgumentTypeError(f"'{text}' is not a size such as 640x480")
    return int(match[1]), int(match[2])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scene", type=Path, metavar="SCENE.blend")
    add(
        "--sensor",
        action="append",
        default=[],
        metavar="FILE.toml|PRESET",
        help="a preset, in place of the camera's sensor",
    )
    add("--fit", action="store_true", help="place the gate or the bins on the scene's light, in each frame")
    add("--output", type=Path, metavar="DIR", help="the folder for frame_0001.exr and so on")
    add("--frames", type=frame_range, metavar="N|A-B", help="by default, the file's current frame")
    add("--step", action="append", default=[], type=int, metavar="N", help="render every Nth of --frames")
    add("--scene", dest="scene_name", metavar="NAME", help="by default, the one that was open when the file was saved")
    add(
        "--camera",
        action="append",
        default=[],
        metavar="NAME",
        help="a camera object, in place of the scene's and its markers'. Several get a folder each, "
        "and may each have a --sensor and a --step",
    )
    add("--resolution", type=_resolution, metavar="WxH", help="in place of the scene's and the sensor's")
    for name, (flag, value) in _FLAGS.items():
        declaration = _SETTINGS[name]
        text = declaration.help[0].lower() + declaration.help[1:] if name != "threads" else declaration.help
        add(flag, dest=name, type=declaration.kind, choices=declaration.choices, metavar=value, help=text)
    add(
        "--noise-target",
        metavar="2mm|5%",
        help="stop at this standard error: of the range, or as a share of the signal or, with --set "
        "noise_unit=detector, of the detector's noise. Given alone, it lifts the sample limit",
    )
    add(
        "--device",
        metavar="auto|cpu|cuda[:CARDS]",
        help="what does the rendering. cuda:1 is the second GPU, and cuda:0,1 or cuda:all share the frames among GPUs",
    )
    add(
        "--temporal", action=argparse.BooleanOptionalAction, help="reuse the frame before, which correlates their noise"
    )
    add("--indirect-only", action="store_true", default=None, help="leave out light that arrives in one bounce")
    add("--overwrite", action=argparse.BooleanOptionalAction, help="render frames whose files exist")
    add("--scheduler", metavar="ADDRESS", help="hand the frames to the workers of this Dask scheduler")
    add("--chunk", type=int, metavar="FRAMES", help="how many frames in a row a worker or a GPU gets")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any other render setting, such as display=error, or a key of the sensor, such as center_m=12,14",
    )
    add(
        "--allow-scripts",
        action="store_true",
        help="run the file's Python drivers and scripts; only for files you trust",
    )


def _checked(label: str, name: str, value: object) -> dict[str, object]:
    values = device_and_card(value) if name == "device" else {name: value}
    return {key: _SETTINGS[key].check(label, item) for key, item in values.items()}


def _named_setting(assignment: str) -> dict[str, object]:
    name, _, text = assignment.partition("=")
    if name not in _SETTINGS:
        known = [*_SETTINGS, *(key for key in key_names() if "." not in key)]
        raise InputError(f"--set knows no setting '{name}'.{suggestion(name, known)}")
    kind = _SETTINGS[name].kind
    value: object = {"true": True, "false": False}.get(text.lower(), text) if kind is bool else text
    if kind in (int, float):
        try:
            value = float(text)
        except ValueError:
            raise InputError(f"--set {name} needs a number, not '{text}'") from None
    return _checked(f"--set {name}", name, value)


def _noise_target(text: str, unit: str) -> dict[str, object]:
    """`unit` is the one that --set gave. A bare number leaves it as it is."""
    number, ending = re.fullmatch(r"(?s)(.*?)\s*(mm|%|)", text.strip().lower()).groups()  # type: ignore[union-attr]
    try:
        value = float(number) / (100 if ending == "%" else 1)
    except ValueError:
        value = 0.0
    if not value > 0:
        raise InputError(f"--noise-target needs a number above 0, such as 2mm or 5%, not '{text}'")
    values = _checked("--noise-target", "noise_target", value)
    if not ending:
        return values
    if unit != "auto" and (unit == "mm") != (ending == "mm"):
        raise InputError(f"--noise-target {text} does not agree with noise_unit={unit}")
    return values | {"noise_unit": unit if unit != "auto" else "mm" if ending == "mm" else "signal"}


def _key_value(text: str, is_text: bool) -> object:
    """A number, true, false, none, or a list with or without its brackets. Anything else is left for the check."""
    if is_text:
        return text
    items: list[object] = []
    for item in re.sub(r"[\[\]]", "", text).lower().split(","):
        try:
            items.append(_WORDS[item.strip()] if item.strip() in _WORDS else float(item))
        except ValueError:
            return text
    return items if len(items) > 1 else items[0]


def sensor_overrides(options: argparse.Namespace) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, _, text in (assignment.partition("=") for assignment in options.set):
        if name := key_names().get(key):
            values |= checked_key(f"--set {key}", key, _key_value(text, SENSOR_SETTINGS[name].kind is str))
    return values


def setting_overrides(options: argparse.Namespace) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for assignment in options.set:
        if assignment.partition("=")[0] not in key_names():
            values |= _named_setting(assignment)
    if options.device is not None and not names_several_cards(options.device):
        values |= _checked("--device", "device", options.device)
    for name, (flag, _) in _FLAGS.items():
        if (value := getattr(options, name)) is not None:
            if name in ("samples", "time_limit_s") and value <= 0:
                raise InputError(f"{flag} must be above 0, not {value}")
            values[name] = _SETTINGS[name].check(flag, value)
    if options.noise_target is not None:
        values |= _noise_target(options.noise_target, values.get("noise_unit", "auto"))
    if options.time_limit_s is not None or values.get("noise_target"):
        values.setdefault("samples", 0)
    if options.temporal is not None:
        values["temporal"] = "on" if options.temporal else "off"
    if options.indirect_only:
        values["indirect_only"] = True
    return values


def run(options: argparse.Namespace) -> int:
    settings = setting_overrides(options)
    sensors = one_each("--sensor", [load_sensor(name) for name in options.sensor], options.camera)
    steps = one_each("--step", options.step, options.camera)
    SENSOR_SETTINGS["resolution"].check("--resolution", options.resolution)
    on_cards = names_several_cards(options.device or "")
    if on_cards and options.scheduler is not None:
        raise InputError(f"--device {options.device} is for one machine. On a cluster, start a worker for each GPU")
    if options.chunk is not None and (not (on_cards or options.scheduler is not None) or options.chunk < 1):
        raise InputError("--chunk needs --scheduler or several GPUs, and at least 1 frame")
    if options.step and (options.frames is None or not all(1 <= step <= _LAST_FRAME for step in options.step)):
        raise InputError(f"--step needs --frames, and a number from 1 to {_LAST_FRAME}")
    folder = options.output and options.output.absolute()
    order = Order(
        options.scene,
        options.frames,
        sensors[0],
        options.resolution,
        folder,
        settings,
        options.overwrite,
        options.allow_scripts,
        options.scene_name,
        next(iter(options.camera), None),
        keys=sensor_overrides(options),
        fits=options.fit,
    )
    if len(options.camera) > 1:
        orders = orders_of_rig(order, options.camera, sensors, steps)
    else:
        orders = [replace(order, frames=order.frames and order.frames[:: steps[0]])]
    for order in orders:
        if options.scheduler is not None:
            render_on_cluster(order, options.scheduler, options.chunk)
        elif on_cards:
            render_on_cards(order, cards_of(options.device), options.chunk)
        else:
            with closing(ProgressBar(len(order.frames or [0]))) as bar:
                for line in render_order(order, bar, bar.start_frame):
                    tqdm.write(line)
    return 0
