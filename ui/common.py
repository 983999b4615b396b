"""What the panels and operators share."""

import math
import textwrap
from typing import Any

import bpy

from ..tof_restir_addon.blender.engine_id import ENGINE_ID
from ..tof_restir_addon.errors import InputError, TofError
from ..tof_restir_addon.sensor.measurements import MEASUREMENTS
from ..tof_restir_addon.sensor.model import Sensor

_LEAST_SCAN_HEIGHT_PX = 256


class EnginePanel:
    """A panel of the Properties editor that shows only under this engine."""

    bl_space_type = "PROPERTIES"
    bl_region_type = "WINDOW"
    #: The member of the context that must exist.
    subject = "scene"
    layout: Any

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(context.engine == ENGINE_ID and getattr(context, cls.subject, None))

    def split_layout(self) -> Any:
        self.layout.use_property_split = True
        return self.layout


class SidebarPanel(EnginePanel):
    """One on the ToF tab of another editor's sidebar."""

    bl_region_type = "UI"
    bl_category = "ToF"


class CheckedOperator:
    """An operator whose errors are messages, not tracebacks."""

    report: Any

    def run(self, context: Any) -> None:
        raise NotImplementedError

    def execute(self, context: Any) -> set[str]:
        try:
            self.run(context)
        except TofError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}


def camera_in(context: Any) -> Any:
    """The camera object whose panel this is, or else the scene's."""
    for obj in (getattr(context, "object", None) if getattr(context, "camera", None) else None, context.scene.camera):
        if obj and obj.type == "CAMERA":
            return obj
    raise InputError("the scene has no camera")


def paragraph(layout: Any, text: str, icon: str = "NONE") -> None:
    """Blender cuts a label off where this wraps it."""
    region, scale = bpy.context.region, bpy.context.preferences.system.ui_scale or 1.0
    column = layout.column(align=True)
    for line in textwrap.wrap(text, max(int(((region.width if region else 400) / scale - 60) / 6.2), 16)):
        column.label(text=line, icon=icon)
        icon = "NONE" if icon == "NONE" else "BLANK1"


def is_lidar(group: Any) -> bool:
    """Of a camera's properties, if there are any."""
    return bool(group and MEASUREMENTS[group.measurement].is_sweep)


def in_effect(group: Any, name: str) -> Any:
    """A camera's property, or the value that its measurement fixes in place of it."""
    return MEASUREMENTS[group.measurement].fixed_keys.get(name, getattr(group, name))


def row_repeats(sensor: Sensor) -> int:
    """How often Blender's pictures repeat each row, as a lidar has too few to be seen."""
    return math.ceil(_LEAST_SCAN_HEIGHT_PX / sensor.beam_count) if sensor.measurement_kind.is_sweep else 1
