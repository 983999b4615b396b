"""Preset files: finding, reading and writing them."""

import hashlib
import itertools
import os
import re
import tomllib
import unicodedata
from pathlib import Path

import tomli_w

from ..declared import suggestion, with_values
from ..errors import InputError
from ..system.atomic import replacing
from ..system.folders import SHIPPED_PRESETS, user_preset_folder
from ..system.text import read_text
from .meaning import window_meaning
from .model import SENSOR_SETTINGS, Sensor
from .preset_format import sensor_from_tables, sensor_to_tables

#: The shipped presets that are no real device, each with its line in the menu. Blender fits these to the scene.
GENERIC = {
    "confocal_nlos": "for seeing around corners",
    "cw": "two frequencies, no noise",
    "doppler_gated": "one band of speeds",
    "doppler_spectrum": "101 bins of speed",
    "fmcw": "range and velocity",
    "gated": "one slice of depth",
    "gated_laser": "a 100 ps gate that sweeps",
    "gated_slices": "overlapping gates",
    "lidar": "32 thin beams, no noise",
    "transient": "128 bins in each pixel",
}
MAX_PRESET_BYTES = 1 << 20
#: Of brackets and of the parts of a dotted key, and of the characters of a number or a key.
MAX_DEPTH, MAX_WORD = 8, 100
_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*'?|#[^\n]*''', re.DOTALL
)


def _check_limits(text: str) -> None:
    """Python's parser follows any depth and any number of digits until it fails in ways of its own."""
    depth = 0
    bare = _TEXT_OR_COMMENT.sub(lambda match: "_" + "\n" * match[0].count("\n"), text)
    for number, line in enumerate(bare.split("\n"), 1):
        if re.search(rf"[\w+-]{{{MAX_WORD + 1}}}", line):
            raise InputError(f"line {number} has a number or a key of more than {MAX_WORD} characters")
        for piece in re.findall(r"[\[\]{}]|[^\[\]{},=]+", line):
            depth += (piece in "[{") - (piece in "]}")
            if depth > MAX_DEPTH or piece.count(".") >= MAX_DEPTH:
                raise InputError(f"line {number} nests lists or tables more than {MAX_DEPTH} deep")


def _with_whole_paths(sensor: Sensor, folder: Path) -> Sensor:
    files = {name: getattr(sensor, name) for name, declaration in SENSOR_SETTINGS.items() if declaration.is_file}
    whole = {name: str((folder / os.path.expanduser(file)).absolute()) for name, file in files.items() if file}  # noqa: PTH111
    return with_values(sensor, **whole)


def read_preset(path: Path) -> Sensor:
    try:
        text = read_text(path, MAX_PRESET_BYTES)
        _check_limits(text)
        return _with_whole_paths(sensor_from_tables(tomllib.loads(unicodedata.normalize("NFC", text))), path.parent)
    except OSError as error:
        raise InputError(f"cannot read the preset {path}: {error.strerror}") from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        is_foreign = path.suffix.lower() in (".json", ".yaml", ".yml", ".csv")
        hint = ". `tof-restir calibrate` makes a preset from a --lens or a lidar's --scan" * is_foreign
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from error
    except RecursionError as error:
        raise InputError(f"{path}: it nests lists or tables more than {MAX_DEPTH} deep") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def save_sensor(sensor: Sensor, path: str | os.PathLike[str]) -> None:
    """Writes the sensor as a preset."""
    with replacing(Path(path)) as temporary:
        temporary.write_text(tomli_w.dumps(sensor_to_tables(sensor)), encoding="utf-8")


def preset_files() -> dict[str, Path]:
    """Every preset by its name in lower case. A user's preset hides a shipped one of the same name."""
    paths = [path for folder in (SHIPPED_PRESETS, user_preset_folder()) for path in sorted(folder.glob("[!.]*.toml"))]
    return {unicodedata.normalize("NFC", path.stem).lower(): path for path in paths}


def preset_path(preset: str | os.PathLike[str]) -> Path:
    """Of a preset that is given by its file or its name."""
    path = Path(preset).expanduser()
    if os.path.isfile(path) or path.suffix.lower() == ".toml" or len(path.parts) > 1:  # noqa: PTH113
        return path
    known = preset_files()
    name = unicodedata.normalize("NFC", str(preset)).lower()
    if name not in known:
        raise InputError(f"there is no preset '{preset}'.{suggestion(name, known)} `tof-restir presets` lists them.")
    return known[name]


def load_sensor(preset: str | os.PathLike[str]) -> Sensor:
    """Reads a preset, given its file or its name."""
    return read_preset(preset_path(preset))


def is_generic(path: Path) -> bool:
    return path.stem in GENERIC and path.resolve().parent == SHIPPED_PRESETS


def preset_line(path: Path, sensor: Sensor) -> str:
    """A few words that tell it from others of its kind."""
    if is_generic(path):
        return GENERIC[path.stem]
    if sensor.measurement_kind.is_sweep:
        return "{} x {}, at {:g} Hz".format(*sensor.scan_resolution, sensor.rate_hz)
    size = "{} x {}".format(*sensor.resolution) if sensor.resolution else ""
    meaning = window_meaning(sensor).partition(",")[0]
    brief = re.sub(r"\d+\.\d+", lambda number: f"{float(f'{float(number[0]):.3g}'):g}", meaning)
    return ", ".join(filter(None, (size, brief[:1].lower() + brief[1:])))


def user_preset_path(name: str) -> Path:
    """Where a user's preset of this name is kept. No name leads out of the folder."""
    stem = re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", unicodedata.normalize("NFC", name)).strip(". ")[:80]
    if not stem.strip("_"):
        raise InputError(f"'{name}' cannot be the name of a preset")
    if re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", stem.partition(".")[0], re.IGNORECASE):  # devices on Windows
        stem = f"_{stem}"
    return user_preset_folder() / f"{stem}.toml"


def keep_copy(source: Path, changed: Sensor | None = None) -> Path:
    """Copies a file among the user's presets, comments and all unless changed. It never replaces one that differs."""
    data = tomli_w.dumps(sensor_to_tables(changed)).encode() if changed else source.read_bytes()
    for number in itertools.count(1):
        path = user_preset_path(source.stem if number == 1 else f"{source.stem[:70]} {number}")
        if not path.exists() or path.read_bytes() == data:
            break
    with replacing(path) as temporary:
        temporary.write_bytes(data)
    return path


def keep_pattern(source: Path) -> Path:
    """Copies a recorded pattern beside the user's presets, under a name that its contents decide."""
    try:
        data = source.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the pattern_file {source}: {error.strerror}") from error
    mark = f"-{hashlib.sha256(data).hexdigest()[:8]}"
    path = user_preset_folder() / "patterns" / f"{source.stem.removesuffix(mark)[:80]}{mark}.csv"
    if not path.exists():
        with replacing(path) as temporary:
            temporary.write_bytes(data)
    return path
