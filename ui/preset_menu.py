"""The preset menu, over TOML files. Blender's own presets are scripts; these are data and never run."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, StringProperty
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..tof_restir_addon.blender.properties.values import apply_sensor, fits_window, sensor_of
from ..tof_restir_addon.errors import InputError, TofError
from ..tof_restir_addon.sensor import presets
from ..tof_restir_addon.sensor.meaning import window_meaning
from ..tof_restir_addon.sensor.measurements import MEASUREMENTS
from ..tof_restir_addon.sensor.model import Sensor
from ..tof_restir_addon.system.folders import user_preset_folder
from .advice import forget_finding
from .common import CheckedOperator, camera_in, row_repeats
from .operators import match_lens

_UNREADABLE = "Unreadable"
_TOML_ONLY = {"filter_glob": StringProperty(default="*.toml", options={"HIDDEN"})}


def _picture_size(sensor: Sensor) -> tuple[int, ...] | None:
    if not sensor.measurement_kind.is_sweep:
        return sensor.resolution
    columns, beams = sensor.scan_resolution
    return columns, beams * row_repeats(sensor)


def give_sensor(context: Any, sensor: Sensor, camera: Any = None) -> None:
    camera = camera or camera_in(context)
    apply_sensor(camera.data, sensor)
    forget_finding(context.scene)
    if (size := _picture_size(sensor)) and camera == context.scene.camera:
        render = context.scene.render
        (render.resolution_x, render.resolution_y), render.resolution_percentage = size, 100


def _is_fitted(path: Path, sensor: Sensor) -> bool:
    return presets.is_generic(path) and not sensor.measurement_kind.is_sweep


def choose_preset(operator: Any, context: Any, camera: Any, path: Path, fits: bool, matches_lens: bool) -> None:
    """One that is no real device is fitted to the scene. A device's figures, and a user's own, stay as written."""
    sensor = presets.read_preset(path)
    give_sensor(context, sensor, camera)
    if matches_lens:
        match_lens(context.scene, camera)
    if fits and _is_fitted(path, sensor):
        from ..tof_restir_addon.blender.engine.placing import suited_to_scene

        written = sensor_of(camera.data)
        with suppress(TofError):  # the preset is still chosen, and a render says what is wrong
            if (fitted := suited_to_scene(context, camera)) != written:
                apply_sensor(camera.data, replace(fitted, description=""))
                operator.report({"INFO"}, f"Fitted to the scene. {window_meaning(fitted)}")


def draw_presets(layout: Any, operator: str, may_remove: bool = False, **properties: Any) -> None:
    """A button for each preset, under the kind of its measurement. Those that are no real device come first."""
    groups: dict[str, list[tuple[Path, str]]] = {kind.label: [] for kind in MEASUREMENTS.values()}
    for path in presets.preset_files().values():
        try:
            sensor = presets.read_preset(path)
        except InputError:
            groups.setdefault(_UNREADABLE, []).append((path, path.name))
        else:
            line = f"{sensor.name or path.stem}  ·  {presets.preset_line(path, sensor)}"
            groups[sensor.measurement_kind.label].append((path, line))
    for heading, entries in groups.items():
        if entries:
            row = layout.row()
            row.active = False
            row.label(text=heading)
        for path, line in sorted(entries, key=lambda entry: (not presets.is_generic(entry[0]), entry[1].lower())):
            row = layout
            if may_remove:
                row = layout.row(align=True)
                row.alignment = "LEFT"
            icon = "ERROR" if heading == _UNREADABLE else "SHADERFX" if presets.is_generic(path) else "CAMERA_DATA"
            button = row.operator(operator, text=line, icon=icon, translate=False)
            for name, value in (properties | {"preset": str(path)}).items():
                setattr(button, name, value)
            if may_remove and path.parent == user_preset_folder():
                row.operator("tof_restir.remove_preset", text="", icon="REMOVE").name = path.stem


def _current_sensor(context: Any) -> Sensor:
    """A window that follows the scene is saved where it is now."""
    from ..tof_restir_addon.blender.engine.placing import fitted_to_scene

    camera = camera_in(context)
    try:
        return fitted_to_scene(context, camera) if fits_window(camera.data) else sensor_of(camera.data)
    except InputError:
        return sensor_of(camera.data)


class PresetOperator(CheckedOperator):
    """One with the property `preset`, whose description is its tooltip."""

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        try:
            path = presets.preset_path(properties.preset)
            sensor = presets.read_preset(path)
        except InputError as error:
            return str(error)
        text = sensor.description or str(cls.__doc__)
        return f"{text}\nChoosing it fits it to the scene" if _is_fitted(path, sensor) else text


class TOF_RESTIR_OT_apply_preset(PresetOperator, bpy.types.Operator):
    """Give the camera this sensor"""

    bl_idname = "tof_restir.apply_preset"
    bl_label = "Apply Sensor Preset"
    bl_options = {"UNDO"}
    __annotations__ = {
        "preset": StringProperty(name="Preset", description="A preset's name, or its file"),
        "fit": BoolProperty(
            name="Fit",
            description="Fit a preset that is no real device to the scene",
            default=True,
            options={"SKIP_SAVE"},
        ),
        "match_lens": BoolProperty(
            name="Match Lens", description="Give Blender's camera the sensor's field of view", options={"SKIP_SAVE"}
        ),
    }

    def run(self, context: Any) -> None:
        choose_preset(self, context, camera_in(context), presets.preset_path(self.preset), self.fit, self.match_lens)


class TOF_RESTIR_OT_save_preset(CheckedOperator, bpy.types.Operator):
    """Save this sensor among your own presets"""

    bl_idname = "tof_restir.save_preset"
    bl_label = "Save Sensor Preset"
    __annotations__ = {
        "name": StringProperty(name="Name", description="What the preset is called"),
        "overwrite": BoolProperty(
            name="Replace", description="Replace your preset of this name", options={"SKIP_SAVE"}
        ),
    }

    def invoke(self, context: Any, event: Any) -> Any:
        return context.window_manager.invoke_props_dialog(self)

    def run(self, context: Any) -> None:
        path = presets.user_preset_path(self.name)
        if path.exists() and not self.overwrite:
            raise InputError(f"you have a preset '{path.stem}' already. Choose another name, or tick Replace")
        presets.save_sensor(replace(_current_sensor(context), name=self.name), path)
        camera_in(context).data.tof_restir.name = self.name


class TOF_RESTIR_OT_remove_preset(CheckedOperator, bpy.types.Operator):
    """Delete this preset of yours"""

    bl_idname = "tof_restir.remove_preset"
    bl_label = "Remove Sensor Preset"
    __annotations__ = {"name": StringProperty(name="Name")}

    def invoke(self, context: Any, event: Any) -> Any:
        return context.window_manager.invoke_confirm(self, event)

    def run(self, context: Any) -> None:
        try:
            presets.user_preset_path(self.name).unlink()
        except OSError as error:
            raise InputError(f"cannot remove your preset '{self.name}': {error.strerror}") from error


class TOF_RESTIR_OT_import_preset(CheckedOperator, bpy.types.Operator, ImportHelper):
    """Apply a TOML file, and add it to your own presets"""

    bl_idname = "tof_restir.import_preset"
    bl_label = "Import Sensor Preset"
    bl_options = {"UNDO"}
    __annotations__ = dict(_TOML_ONLY)

    def run(self, context: Any) -> None:
        source = Path(bpy.path.abspath(self.filepath))
        sensor = presets.read_preset(source)
        if sensor.pattern_file:  # which the preset may name relative to its own folder
            sensor = replace(sensor, pattern_file=str(presets.keep_pattern(Path(sensor.pattern_file))))
        give_sensor(context, sensor)
        presets.keep_copy(source, sensor if sensor.pattern_file else None)


class TOF_RESTIR_OT_import_lens(CheckedOperator, bpy.types.Operator, ImportHelper):
    """Take the resolution, the intrinsics and the distortion from a calibration file of OpenCV or ROS"""

    bl_idname = "tof_restir.import_lens"
    bl_label = "Import Calibration"
    bl_options = {"UNDO"}
    __annotations__ = {
        "filter_glob": StringProperty(default="*.yaml;*.yml;*.xml;*.json;*.ini;*.txt;*.npz", options={"HIDDEN"})
    }

    def run(self, context: Any) -> None:
        from ..tof_restir_addon.sensor.lens_files import with_lens

        camera = camera_in(context).data
        follows = camera.tof_restir.fit_window
        give_sensor(context, with_lens(sensor_of(camera), bpy.path.abspath(self.filepath)))
        camera.tof_restir.fit_window = follows


class TOF_RESTIR_OT_export_preset(CheckedOperator, bpy.types.Operator, ExportHelper):
    """Write this sensor to a TOML file, for others or for the command line"""

    bl_idname = "tof_restir.export_preset"
    bl_label = "Export Sensor Preset"
    filename_ext = ".toml"
    __annotations__ = dict(_TOML_ONLY)

    def run(self, context: Any) -> None:
        presets.save_sensor(_current_sensor(context), bpy.path.abspath(self.filepath))


class TOF_RESTIR_PT_presets(bpy.types.Panel):
    bl_label = "Sensor Presets"
    bl_space_type = "PROPERTIES"
    bl_region_type = "HEADER"
    bl_ui_units_x = 23

    def draw(self, context: Any) -> None:
        layout = self.layout
        layout.emboss = "PULLDOWN_MENU"
        draw_presets(layout.column(align=True), "tof_restir.apply_preset", may_remove=True, match_lens=True)
        layout.separator()
        column = layout.column(align=True)
        column.operator("tof_restir.save_preset", text="Save As...", icon="ADD")
        column.operator("tof_restir.import_preset", text="Import...", icon="IMPORT")
        column.operator("tof_restir.export_preset", text="Export...", icon="EXPORT")


CLASSES = (
    TOF_RESTIR_OT_apply_preset,
    TOF_RESTIR_OT_save_preset,
    TOF_RESTIR_OT_remove_preset,
    TOF_RESTIR_OT_import_preset,
    TOF_RESTIR_OT_import_lens,
    TOF_RESTIR_OT_export_preset,
    TOF_RESTIR_PT_presets,
)
