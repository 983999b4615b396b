"""Where a scene's EXR files go."""

import os
from pathlib import Path
from typing import Any

import bpy

from ..io.claims import Claim
from ..io.exr import frame_path


def output_folder(scene: Any) -> Path:
    if scene.tof_restir.output_folder:
        folder = Path(os.path.normpath(Path(bpy.path.abspath(scene.tof_restir.output_folder)).absolute()))
    else:
        folder = Path(os.path.normpath(Path(scene.render.frame_path(frame=1)).absolute())).parent
    return folder


def apart_from_blenders(folder: Path, scene: Any) -> Path:
    """The folder, or one inside it if Blender would write its own picture over the sensor's file."""
    collides = frame_path(folder, 1) == Path(os.path.normpath(Path(scene.render.frame_path(frame=1)).absolute()))
    return folder / "tof_restir" if collides else folder


def clear_dead_placeholders(scene: Any, folder: Path) -> None:
    """Blender skips a frame whose empty placeholder exists, even if the process that made it was killed."""
    for frame in range(scene.frame_start, scene.frame_end + 1):
        if Claim(frame_path(folder, frame)).was_abandoned():
            placeholder = Path(scene.render.frame_path(frame=frame))
            if placeholder.is_file() and not placeholder.stat().st_size:
                placeholder.unlink()
