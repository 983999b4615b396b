"""A scanning lidar's pattern and beams, and the import of a unit's calibration."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
from bpy.props import CollectionProperty, StringProperty
from bpy_extras.io_utils import ImportHelper

from ..tof_restir_addon.blender.properties.values import sensor_of
from ..tof_restir_addon.sensor.presets import keep_pattern
from ..tof_restir_addon.sensor.scan.keys import BEAM_LISTS, PATTERN_KEYS, idle_scan_keys
from .common import CheckedOperator, camera_in, is_lidar
from .preset_menu import give_sensor
from .sensor_panels import CameraPanel, DetailPanel, draw_setting


class TOF_RESTIR_OT_import_scan(CheckedOperator, bpy.types.Operator, ImportHelper):
    """Take the beams from a unit's own files: Velodyne's YAML, Ouster's JSON, or Hesai's or Livox's CSV"""

    bl_idname = "tof_restir.import_scan"
    bl_label = "Import Calibration"
    bl_options = {"UNDO"}
    __annotations__ = {
        "filter_glob": StringProperty(default="*.yaml;*.yml;*.json;*.csv;*.txt", options={"HIDDEN"}),
        "files": CollectionProperty(type=bpy.types.OperatorFileListElement, options={"HIDDEN", "SKIP_SAVE"}),
    }

    def run(self, context: Any) -> None:
        from ..tof_restir_addon.sensor.scan_files import with_scan

        path = Path(bpy.path.abspath(self.filepath))
        paths = [path.parent / file.name for file in self.files if file.name] or [path]
        sensor = with_scan(sensor_of(camera_in(context).data), *paths)
        if sensor.pattern_file:
            sensor = replace(sensor, pattern_file=str(keep_pattern(Path(sensor.pattern_file))))
        give_sensor(context, sensor)
        self.report({"INFO"}, f"{sensor.beam_count} beams and {sensor.columns} columns, at {sensor.rate_hz:g} Hz")


def _draw_keys(layout: Any, group: Any, *names: str) -> None:
    idle = idle_scan_keys(group.pattern, group.use_elevations_deg)
    for name in names:
        if name not in idle:
            draw_setting(layout, group, name)


class _ScanPanel(CameraPanel):
    @classmethod
    def poll(cls, context: Any) -> bool:
        return super().poll(context) and is_lidar(context.camera.tof_restir)


class TOF_RESTIR_PT_scan(_ScanPanel, bpy.types.Panel):
    bl_label = "Scan"
    bl_parent_id = "TOF_RESTIR_PT_sensor"

    def draw(self, context: Any) -> None:
        layout, group = self.split_layout(), context.camera.tof_restir
        layout.operator("tof_restir.import_scan", icon="IMPORT")
        _draw_keys(layout, group, "pattern", *PATTERN_KEYS[group.pattern], "beams", "elevation_range_deg", "columns")
        _draw_keys(layout, group, "rate_hz", "divergence_mrad", *["divergence_aspect"] * bool(group.divergence_mrad))
        _draw_keys(layout, group, "returns")


class TOF_RESTIR_PT_beams(_ScanPanel, bpy.types.Panel):
    bl_label = "Each Beam"
    bl_parent_id = "TOF_RESTIR_PT_scan"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        _draw_keys(self.split_layout(), context.camera.tof_restir, "elevations_deg", *BEAM_LISTS)


class TOF_RESTIR_PT_receiver(DetailPanel, bpy.types.Panel):
    bl_label, holds = "Receiver", "receiver"

    def draw(self, context: Any) -> None:
        self.split_layout().row().prop(context.camera.tof_restir, "length_unit", expand=True)
        DetailPanel.draw(self, context)


class TOF_RESTIR_PT_waveform(DetailPanel, bpy.types.Panel):
    bl_label, holds = "Full Waveform", "waveform"


CLASSES = (
    TOF_RESTIR_OT_import_scan,
    TOF_RESTIR_PT_scan,
    TOF_RESTIR_PT_beams,
    TOF_RESTIR_PT_receiver,
    TOF_RESTIR_PT_waveform,
)
