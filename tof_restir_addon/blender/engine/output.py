"""Where a scene's EXR files go, and how they keep in step with Blender's own."""

import os
import re
from pathlib import Path
from typing import Any

import bpy

from ...errors import InputError
from ...io.claims import Claim
from ...io.exr import PLAIN_NAME, frame_path

_TELLTALE_FRAME = 987_654


def _blenders_file(scene: Any, frame: int) -> Path:
    try:
        return Path(os.path.normpath(Path(scene.render.frame_path(frame=frame)).absolute()))
    except RuntimeError as error:
        raise InputError(f"the output path cannot be used: {' '.join(str(error).split())}") from error


def output_folder(scene: Any) -> Path:
    if scene.tof_restir.output_folder:
        return Path(os.path.normpath(Path(bpy.path.abspath(scene.tof_restir.output_folder)).absolute()))
    return _blenders_file(scene, 1).parent


def output_name(scene: Any) -> str:
    """Blender's own name for a frame, with # for its digits. A path that is only a folder gives the plain name."""
    render = scene.render
    name = re.split(r"[\\/]", render.filepath)[-1]
    if not name.strip("#"):
        return PLAIN_NAME
    if render.is_movie_format:
        return name if "#" in name else f"{name}####"
    # Blender fills in its variables, and decides what becomes of an extension that was typed.
    late, early = (_blenders_file(scene, frame).name for frame in (_TELLTALE_FRAME, 1))
    before, _, after = late.rpartition(str(_TELLTALE_FRAME))
    before = before[: len(before) - max(len(re.findall("#+", f"#/{name}")[-1]) - len(str(_TELLTALE_FRAME)), 0)]  # zeros
    digits = max(len(early) - len(before) - len(after), 1)
    if not early.startswith(before):
        return name if "#" in name else f"{name}####"
    if render.use_file_extension and "." in after:
        after = after.rpartition(".")[0]
    return before + "#" * digits + after.removesuffix(".exr")


def apart_from_blenders(folder: Path, scene: Any) -> Path:
    """The folder, or one inside it if Blender's own picture and the sensor's file would have the same path."""
    collides = frame_path(folder, 1, output_name(scene)) == _blenders_file(scene, 1)
    return folder / "tof_restir" if collides else folder


def may_write_later(scene: Any) -> bool:
    """Whether an animation can go on before this frame's file is there.

    A later frame must be sure to render, as only a render can report a failed write and stop Blender. And no script
    may be waiting to use the file.
    """
    handlers = (*bpy.app.handlers.render_post, *bpy.app.handlers.render_write)
    return bool(
        scene.render.use_overwrite
        and scene.frame_current + scene.frame_step <= scene.frame_end
        and all(getattr(handler, "__module__", None) == f"{__package__}.registration" for handler in handlers)
    )


def clear_unfinished_frames(scene: Any, folder: Path, name: str) -> None:
    """Blender skips a frame whose placeholder or picture exists, even if the sensor's file was never written."""
    if scene.render.is_movie_format:
        return
    for frame in range(scene.frame_start, scene.frame_end + 1):
        if Claim(path := frame_path(folder, frame, name)).was_abandoned():
            picture = Path(scene.render.frame_path(frame=frame))
            if picture.is_file() and not (picture.stat().st_size and path.is_file()):
                picture.unlink()
