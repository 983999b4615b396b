"""The formats that clouds are written in."""

import importlib.util
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from ...declared import suggestion
from ...errors import InputError

if TYPE_CHECKING:
    from .recording import Recording
    from .scan import Scan

Write = Callable[[Path, Iterator[list["Scan"]], "Recording"], None]


@dataclass(frozen=True)
class Format:
    label: str
    help: str
    #: Of a file, or of a folder that may also go without it.
    suffix: str
    #: Its module and its function, which are loaded when they are needed.
    writer: tuple[str, str]
    #: Which of `FORMAT_OPTIONS` it takes.
    options: tuple[str, ...] = ()
    packages: tuple[str, ...] = ()
    holds_one_scan: bool = False
    #: For a folder: the file in it that names this program, and so shows that an export made it.
    index: str = ""
    #: A pattern of its other files.
    files: str = ""

    def load(self) -> Write:
        if missing := [name for name in self.packages if not importlib.util.find_spec(name)]:
            python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
            raise InputError(
                f"{self.label} needs {' and '.join(missing)}. Install with: {python} -m pip install {' '.join(missing)}"
            )
        module, function = self.writer
        try:
            write: Write = getattr(import_module(f".{module}", __package__), function)
        except ImportError as error:
            raise InputError(
                f"{self.label} cannot be written: {error}. Run: pip install --upgrade {' '.join(self.packages)}"
            ) from error
        return write


_FIELDS = ("fields",)
FORMATS = {
    "mcap": Format("ROS 2 bag", "One MCAP file", ".mcap", ("bag", "write_mcap"), _FIELDS, ("rosbags",)),
    "las": Format("LAS", "LAS 1.4, in world space", ".las", ("las", "write_las"), _FIELDS, ("laspy",)),
    "laz": Format("LAZ", "Compressed LAS", ".laz", ("las", "write_las"), _FIELDS, ("laspy", "lazrs")),
    "ply": Format("PLY", "Points with every attribute", ".ply", ("records", "write_ply_cloud"), ("fields", "space")),
    "pcd": Format("PCD", "The Point Cloud Library's file", ".pcd", ("records", "write_pcd"), ("fields", "space")),
    "png": Format(
        "PNG depth",
        "A 16-bit image for each frame",
        ".png",
        ("depth", "write_png"),
        ("depth_scale",),
        holds_one_scan=True,
    ),
    "kitti": Format(
        "KITTI",
        "A folder of scans, labels and poses",
        ".kitti",
        ("kitti", "write_kitti"),
        index="tof_restir.json",
        files=r"poses/\d+\.txt|sequences/\d+/((calib|poses|times)\.txt|velodyne/\d+\.bin|labels/\d+\.label)",
    ),
    "bin": Format("KITTI scan", "Bare scans, a file each", ".bin", ("kitti", "write_kitti_scan"), holds_one_scan=True),
    "rosbag2": Format(
        "ROS 2 bag folder",
        "An MCAP file with its metadata.yaml",
        ".rosbag2",
        ("bag", "write_bag_folder"),
        _FIELDS,
        ("rosbags",),
        index="metadata.yaml",
        files=r"[^/]+\.mcap",
    ),
}


def format_for(path: Path, name: str | None) -> Format:
    """The one of that name, or else of the path's suffix."""
    by_suffix = next((item for item in FORMATS.values() if item.suffix == path.suffix.lower()), None)
    if name is None:
        if not by_suffix:
            suffixes = ", ".join(item.suffix for item in FORMATS.values())
            raise InputError(
                f"the name '{path.name}' does not say a format. End it in one of {suffixes}, or choose a format"
            )
        return by_suffix
    if name not in FORMATS:
        raise InputError(
            f"there is no format '{name}'.{suggestion(name, FORMATS) or ' There are: ' + ', '.join(FORMATS)}"
        )
    if by_suffix is not FORMATS[name] and (by_suffix or not FORMATS[name].index):
        raise InputError(f"the name '{path.name}' must end in {FORMATS[name].suffix} for the format {name}")
    return FORMATS[name]
