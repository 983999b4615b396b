"""What `tof-restir render` was asked for, as a value that can be sent to another machine."""

import importlib.util
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..frame.metadata import summary
from ..io.exr import PLAIN_NAME
from ..render.monitor import Monitor
from ..sensor.model import Sensor

if TYPE_CHECKING:
    from ..blender.engine.batch import Batch


@dataclass(frozen=True)
class Order:
    """None leaves a choice to the file."""

    blend: Path
    frames: range | None = None
    sensor: Sensor | None = None
    resolution: tuple[int, int] | None = None
    folder: Path | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    overwrite: bool | None = None
    allow_scripts: bool = False
    scene: str | None = None
    camera: str | None = None
    #: Of the files in `folder`.
    name: str = PLAIN_NAME
    #: Of the sensor.
    keys: dict[str, Any] = field(default_factory=dict)
    fits: bool = False


def require_blender() -> None:
    if "bpy" not in sys.modules and not importlib.util.find_spec("bpy"):
        raise InputError("rendering needs Blender's Python module bpy, which exists for Python 3.11 and 3.13")


def _open(order: Order, monitor: Monitor) -> tuple["Batch", range]:
    require_blender()
    from ..blender.engine.batch import Batch, choose, open_blend
    from ..blender.engine.job import Overrides

    scene = choose(open_blend(order.blend, order.allow_scripts), order.scene, order.camera)
    overrides = Overrides(
        order.sensor, order.resolution, order.folder, order.settings, order.name, order.keys, order.fits
    )
    frames = order.frames or range(scene.frame_current, scene.frame_current + 1)
    return Batch(scene, overrides, monitor, order.overwrite), frames


def settled(order: Order, monitor: Monitor) -> Order:
    """The order with the file's own frame and folder filled in, and no path that depends on where it is run."""
    batch, frames = _open(order, monitor)
    return replace(order, blend=order.blend.absolute(), frames=frames, folder=batch.folder.absolute(), name=batch.name)


def render_order(
    order: Order, monitor: Monitor, start_frame: Callable[[int, int], None] = lambda index, frame: None
) -> Iterator[str]:
    """Renders in this process, and yields a line about each frame once its file is there."""
    batch, frames = _open(order, monitor)
    for path, metadata in batch.render_all(frames, start_frame):
        yield f"{path}: {summary(metadata) if metadata else 'skipped, as it exists or is being rendered'}"
