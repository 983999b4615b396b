"""The frame behind the image that an Image Editor shows, and the image that shows a bin or a display of it."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ..tof_restir_addon.arrays import Floats
from ..tof_restir_addon.errors import InputError
from .common import row_repeats

if TYPE_CHECKING:
    from ..tof_restir_addon.frame.model import Frame

IMAGE_NAME = "ToF Bin"


@dataclass
class State:
    #: The file that was read last and its time of change, and its frame unless it is none of ours.
    source: tuple[Path, int] | None = None
    frame: "Frame | None" = None
    #: The last render's file, and the slot of the render result that holds it.
    slot: tuple[object, int] = (None, 0)
    #: What our own image was made from, and the exposure of its bins, or 0 until one is shown.
    painted: "Frame | None" = None
    gain: float = 1.0
    #: Column and row, from the top left.
    pixel: tuple[int, int] | None = None


state = State()


def last_file(scene: Any) -> Path | None:
    from ..tof_restir_addon.blender.engine.final_render import last_files

    return last_files.get(scene.name)


def _stamped(path: Path | None) -> tuple[Path, int] | None:
    return (path, path.stat().st_mtime_ns) if path and path.is_file() else None


def _read(source: tuple[Path, int] | None) -> "Frame | None":
    from ..tof_restir_addon.io.exr import read

    if source and source != state.source:
        state.source, state.frame = source, None
        try:
            state.frame = read(source[0])
        except InputError:
            return None
    return state.frame if source else None


def image_in(context: Any) -> Any:
    space = context.space_data
    return space.image if space and space.type == "IMAGE_EDITOR" else None


def frame_behind(context: Any) -> "Frame | None":
    """Of the render result, of our own image or of an EXR that was opened. Another slot's file is gone."""
    image = image_in(context)
    if image and image.name == IMAGE_NAME:
        return state.painted
    if image and image.type != "RENDER_RESULT":
        path = Path(bpy.path.abspath(image.filepath))
        return _read(_stamped(path)) if path.suffix.lower() == ".exr" else None
    source = _stamped(last_file(context.scene))
    if image:
        if state.slot[0] != source:
            state.slot = source, image.render_slots.active_index
        if state.slot[1] != image.render_slots.active_index:
            return None
    return _read(source)


def required_frame(context: Any) -> "Frame":
    """The one behind the image, or else the last render's."""
    frame = frame_behind(context)
    frame = _read(_stamped(last_file(context.scene))) if frame is None else frame
    if frame is None:
        raise InputError("render a frame first")
    return frame


def paint(context: Any, frame: "Frame", rgba: Floats) -> None:
    """Shows a picture in an image of our own, since Python cannot choose a render result's pass."""
    height, width = rgba.shape[:2]
    image = bpy.data.images.get(IMAGE_NAME) or bpy.data.images.new(IMAGE_NAME, width, height, float_buffer=True)
    if tuple(image.size) != (width, height):
        image.scale(width, height)
    image.pixels.foreach_set(np.ascontiguousarray(rgba[::-1]).ravel())
    image.update()
    state.painted = frame
    if context.space_data and context.space_data.type == "IMAGE_EDITOR":
        context.space_data.image = image


def show_bin(context: Any, frame: "Frame") -> None:
    from ..tof_restir_addon.frame.picture import exposure_of

    chosen = context.window_manager.tof_restir
    if frame is not state.painted or not state.gain:
        state.gain = exposure_of(frame.planes.max(axis=0))
    plane = frame.planes[min(chosen.bin, len(frame.planes) - 1)]
    rgba = np.ones((*plane.shape, 4), np.float32)
    rgba[..., :3] = plane[..., None] * (exposure_of(plane) if chosen.normalize else state.gain)
    paint(context, frame, rgba.repeat(row_repeats(frame.sensor), axis=0))
