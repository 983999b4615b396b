"""The sensor on the camera, and its part of lights and materials."""

from typing import Any

import bpy

from ..tof_restir_addon.blender.properties.groups import more_values, use_flag
from ..tof_restir_addon.blender.properties.values import fits_window, sensor_of
from ..tof_restir_addon.declared import ANY_LENGTH, Setting
from ..tof_restir_addon.errors import InputError
from ..tof_restir_addon.sensor.detectors import DETECTORS
from ..tof_restir_addon.sensor.meaning import output_summary, window_meaning
from ..tof_restir_addon.sensor.measurements import MEASUREMENTS
from ..tof_restir_addon.sensor.model import SENSOR_SETTINGS, Sensor, applying
from ..tof_restir_addon.sensor.preset_format import in_nanoseconds
from ..tof_restir_addon.sensor.sources import SOURCES
from .advice import draw_finding
from .common import EnginePanel, in_effect, is_lidar, paragraph
from .display import draw_display

_MOST_ROWS, _MOST_COLUMNS = 16, 4
#: Settings that do nothing unless one of some others is on.
_NEEDS = {
    "intrinsics_resolution": ("use_intrinsics",),
    "lens_model": ("use_intrinsics",),
    "stray_radius": ("stray_light",),
    "profile_order": ("use_profile_deg",),
    "pulse_step_m": ("use_pulse_table",),
    "gate_step_m": ("use_gate_table",),
    "threshold_reflectance": ("threshold_range_m",),
    "threshold_snr": ("threshold_range_m",),
    "waveform_start_m": ("waveform_bins",),
    "waveform_step_m": ("waveform_bins",),
    "zones": ("use_zone_gains", "use_zone_offsets_m", "use_zone_bin_widths_m", "crosstalk"),
}


def draw_setting(layout: Any, group: Any, name: str) -> None:
    declaration = SENSOR_SETTINGS[name]
    shown = in_nanoseconds(name) if declaration.is_path_length and group.length_unit == "ns" else name
    if declaration.optional:
        layout.prop(group, use_flag(name))
        if not getattr(group, use_flag(name)):
            return
    if declaration.size != ANY_LENGTH and not declaration.item_labels:
        layout.prop(group, shown)
        return
    column = layout.column(align=True)
    if declaration.item_labels:
        for index, label in enumerate(declaration.item_labels):
            column.prop(group, shown, index=index, text=label)
        return
    if (count := 1 + len(getattr(group, more_values(name)))) > _MOST_ROWS and declaration.optional:
        column.label(text=f"{count} values, from a preset")
        return
    items = [group, *getattr(group, more_values(name))]
    columns, rows = group.zones if group.use_zones else group.resolution
    if declaration.is_map and count == columns * rows and columns <= _MOST_COLUMNS:
        grid = column.grid_flow(row_major=True, columns=columns, even_columns=True, align=True)
        grid.use_property_split = False
        for item in items:
            grid.prop(item, shown, text="")
        return
    for index, item in enumerate(items):
        row = column.row(align=True)
        row.prop(item, shown, **({"text": " "} if index else {}))
        button = row.operator(
            "tof_restir.remove_value" if index else "tof_restir.add_value", text="", icon="X" if index else "ADD"
        )
        button.setting = name
        if index:
            button.index = index - 1
        elif not declaration.optional:
            button.step = getattr(group, name.replace("center", "width")) if name.startswith("center") else 20.0


def _open_settings(group: Any) -> dict[str, Setting]:
    """Those that apply, less what the measurement fixes and the lens that a lidar does not have."""
    fixed, has_lens = MEASUREMENTS[group.measurement].fixed_keys, not is_lidar(group)
    settings = applying(in_effect(group, "source"), group.measurement, in_effect(group, "detector"))
    return {name: item for name, item in settings.items() if name not in fixed and (has_lens or item.table != "camera")}


def _draw_table(layout: Any, group: Any, table: str, without: tuple[str, ...] = ()) -> None:
    """The settings of a preset's table that apply."""
    for name, declaration in _open_settings(group).items():
        if declaration.table == table and not declaration.panel and name not in without:
            draw_setting(layout, group, name)


def _settings_in(panel: str, group: Any) -> list[str]:
    return [
        name
        for name, declaration in _open_settings(group).items()
        if declaration.panel == panel and (name not in _NEEDS or any(getattr(group, other) for other in _NEEDS[name]))
    ]


class CameraPanel(EnginePanel):
    bl_context = "data"
    subject = "camera"


class TOF_RESTIR_PT_sensor(CameraPanel, bpy.types.Panel):
    bl_label = "ToF Sensor"

    def draw_header_preset(self, context: Any) -> None:
        self.layout.emboss = "NONE"
        # A longer name would run over the panel's own.
        name = context.camera.tof_restir.name or "Presets"
        room = max(int((context.region.width / context.preferences.system.ui_scale - 150) / 6.5), 8)
        shown = name if len(name) <= room else f"{name[: room - 1]}…"
        self.layout.popover("TOF_RESTIR_PT_presets", text=shown, icon="PRESET")

    def draw(self, context: Any) -> None:
        layout, group = self.split_layout(), context.camera.tof_restir
        follows = fits_window(context.camera)
        if context.scene.camera and context.scene.camera.data == context.camera:
            draw_finding(layout, context.scene)
            draw_display(layout, context.scene)
        layout.prop(group, "measurement")
        kind = MEASUREMENTS[group.measurement]
        if placed := kind.placed_keys():
            layout.prop(group, "fit_window")
        if kind.is_doppler:
            layout.prop(group, "wavelength_nm")
        if not kind.is_sweep and any(declaration.is_path_length for declaration in kind.settings.values()):
            layout.row().prop(group, "length_unit", expand=True)
        _draw_table(layout, group, "measurement", ("measurement", *(placed if follows else ())))
        if placed:
            row = layout.row(align=True)
            row.operator("tof_restir.fit_to_scene")
            row.operator("tof_restir.gate_on_object")
        try:
            self._draw_meaning(layout.box(), context.scene, sensor_of(context.camera), follows)
        except InputError as error:
            paragraph(layout, str(error), "ERROR")

    @staticmethod
    def _draw_meaning(layout: Any, scene: Any, sensor: Sensor, follows: bool) -> None:
        from ..tof_restir_addon.blender.export.camera import output_resolution

        paragraph(
            layout,
            "Placed on the scene's light in each frame"
            if follows
            else window_meaning(sensor.at_frame(scene.frame_current)),
            "INFO",
        )
        paragraph(layout, output_summary(sensor, sensor.resolution or output_resolution(scene)), "FILE_IMAGE")


class TOF_RESTIR_PT_source(CameraPanel, bpy.types.Panel):
    bl_label = "Source"
    bl_parent_id = "TOF_RESTIR_PT_sensor"

    def draw(self, context: Any) -> None:
        layout, group = self.split_layout(), context.camera.tof_restir
        _draw_table(layout, group, "source")
        if not MEASUREMENTS[group.measurement].is_doppler:
            layout.prop(group, "wavelength_nm")
        layout.prop(group, "channel")
        if "scene_ambient" in _open_settings(group):
            layout.prop(group, "scene_ambient")


class _ImagerPanel(CameraPanel):
    @classmethod
    def poll(cls, context: Any) -> bool:
        return super().poll(context) and not is_lidar(context.camera.tof_restir)


class TOF_RESTIR_PT_detector(_ImagerPanel, bpy.types.Panel):
    bl_label = "Detector"
    bl_parent_id = "TOF_RESTIR_PT_sensor"

    def draw(self, context: Any) -> None:
        group = context.camera.tof_restir
        unused = DETECTORS[group.detector].idle_keys(MEASUREMENTS[group.measurement])
        _draw_table(self.split_layout(), group, "detector", unused)


class TOF_RESTIR_PT_optics(_ImagerPanel, bpy.types.Panel):
    bl_label = "Resolution and Field of View"
    bl_parent_id = "TOF_RESTIR_PT_sensor"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        group = context.camera.tof_restir
        _draw_table(self.split_layout(), group, "camera")
        if group.use_fov_deg or group.use_intrinsics:
            self.layout.operator("tof_restir.match_lens")


class DetailPanel(CameraPanel):
    """The settings that name this panel, where any of them applies."""

    bl_parent_id = "TOF_RESTIR_PT_sensor"
    bl_options = {"DEFAULT_CLOSED"}
    holds = ""

    @classmethod
    def poll(cls, context: Any) -> bool:
        return super().poll(context) and bool(_settings_in(cls.holds, context.camera.tof_restir))

    def draw(self, context: Any) -> None:
        layout, group = self.split_layout(), context.camera.tof_restir
        for name in _settings_in(self.holds, group):
            draw_setting(layout, group, name)


class TOF_RESTIR_PT_profile(DetailPanel, bpy.types.Panel):
    bl_label, bl_parent_id, holds = "Profile", "TOF_RESTIR_PT_source", "profile"


class TOF_RESTIR_PT_lens(DetailPanel, bpy.types.Panel):
    bl_label, holds = "Calibrated Lens", "lens"

    def draw(self, context: Any) -> None:
        self.layout.operator("tof_restir.import_lens", icon="IMPORT")
        DetailPanel.draw(self, context)


class TOF_RESTIR_PT_timing(DetailPanel, bpy.types.Panel):
    bl_label, holds = "Timing", "timing"


class TOF_RESTIR_PT_pulse(DetailPanel, bpy.types.Panel):
    bl_label, holds = "Shape in Time", "pulse"


class TOF_RESTIR_PT_zones(DetailPanel, bpy.types.Panel):
    bl_label, holds = "Zones", "zones"


class TOF_RESTIR_PT_light(EnginePanel, bpy.types.Panel):
    bl_label = "ToF Pulse"
    bl_context = "data"
    subject = "light"

    def draw(self, context: Any) -> None:
        layout, light, camera = self.split_layout(), context.light, context.scene.camera
        layout.prop(light.tof_restir, "emits")
        if not light.tof_restir.emits:
            return
        layout.prop(light.tof_restir, "is_laser")
        if not light.tof_restir.is_laser:
            if light.type == "AREA":
                layout.prop(light, "spread")  # which only Cycles' own panels have
            elif light.type != "SUN":
                layout.prop(light.tof_restir, "use_radius")
        sensor = camera.data.tof_restir if camera and camera.type == "CAMERA" else None
        role = "Ambient light only" if sensor and in_effect(sensor, "scene_ambient") else "Unused"
        if sensor and not SOURCES[in_effect(sensor, "source")].uses_scene_lights:
            paragraph(layout, f"{role}: the sensor has its own source", "INFO")
        elif light.type == "SUN" and not light.tof_restir.is_laser:
            paragraph(layout, f"{role}: sunlight has no path length", "INFO")


class TOF_RESTIR_PT_material(EnginePanel, bpy.types.Panel):
    bl_label = "ToF Reflectance"
    bl_context = "material"
    subject = "material"

    def draw(self, context: Any) -> None:
        from ..tof_restir_addon.blender.export.glass import has_glass

        layout, settings = self.split_layout(), context.material.tof_restir
        layout.prop(settings, "use_reflectance")
        if settings.use_reflectance:
            layout.prop(settings, "reflectance")
        layout.prop(settings, "retroreflector")
        if settings.retroreflector == "custom":
            layout.prop(settings, "retro_cd_per_lx_m2")
        if has_glass(context.material):
            layout.prop(settings, "glass_shape")


CLASSES = (
    TOF_RESTIR_PT_sensor,
    TOF_RESTIR_PT_source,
    TOF_RESTIR_PT_detector,
    TOF_RESTIR_PT_optics,
    TOF_RESTIR_PT_profile,
    TOF_RESTIR_PT_lens,
    TOF_RESTIR_PT_timing,
    TOF_RESTIR_PT_pulse,
    TOF_RESTIR_PT_zones,
    TOF_RESTIR_PT_light,
    TOF_RESTIR_PT_material,
)
