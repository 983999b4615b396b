"""A frame's passes in Blender's render result and compositor."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Floats
from ...frame.display import legend_of
from ...frame.legend import with_legend
from ...frame.model import Frame, all_window_passes, pass_channels
from ...sensor.model import Sensor
from ..properties.groups import PASS_FLAGS

#: Blender's time grows with the square of its passes. The EXR file always holds all of them.
MOST_WINDOW_PASSES = 1024
_SOCKET_TYPES = {1: "VALUE", 3: "VECTOR", 4: "COLOR"}


def shown_passes(sensor: Sensor, view_layer: Any, added: Sequence[str] = ()) -> dict[str, str]:
    """The passes that the view layer wants in Blender's own result."""
    switches = view_layer.tof_restir
    hidden = {name for flag, (name, _, _) in PASS_FLAGS.items() if not getattr(switches, flag)}
    hidden.update(all_window_passes(sensor, added)[MOST_WINDOW_PASSES if switches.use_measurement else 0 :])
    return {name: channels for name, channels in pass_channels(sensor, added).items() if name not in hidden}


def register_passes(engine: Any, scene: Any, view_layer: Any, passes: dict[str, str]) -> None:
    for name, channels in passes.items():
        engine.register_pass(scene, view_layer, name, len(channels), channels, _SOCKET_TYPES[len(channels)])


def fitted(image: Floats, width: int, height: int) -> Floats:
    """Bottom row first, at Blender's size. A sensor with a resolution of its own gets blocks of pixels."""
    if image.shape[:2] != (height, width):
        rows, columns = (
            (2 * np.arange(new) + 1) * old // (2 * new) for new, old in zip((height, width), image.shape, strict=False)
        )
        image = image[rows][:, columns]
    return np.ascontiguousarray(image[::-1])


def show_frame(engine: Any, layer: str, frame: Frame, passes: dict[str, str]) -> None:
    for name, channels in passes.items():
        engine.add_pass(name, len(channels), channels, layer=layer)
    result = engine.begin_result(0, 0, engine.resolution_x, engine.resolution_y, layer=layer)
    width, height = result.resolution_x, result.resolution_y  # Blender has cut it to the border
    for render_pass in result.layers[0].passes:
        if render_pass.name in passes:
            image = fitted(frame[render_pass.name], width, height)
            if render_pass.name == "Combined":
                image = with_legend(image[::-1], legend_of(frame))[::-1]
            render_pass.rect.foreach_set(image.ravel())
    engine.end_result(result)
