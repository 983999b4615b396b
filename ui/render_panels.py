"""Sampling and device on the render tab, the EXR's folder on the output tab, and passes on the view layer."""

from typing import Any

import bpy

from ..tof_restir_addon.blender import last_render
from ..tof_restir_addon.blender.properties.groups import PASS_FLAGS
from ..tof_restir_addon.sensor.detectors import DETECTORS
from ..tof_restir_addon.sensor.measurements import MEASUREMENTS
from ..tof_restir_addon.sensor.sources import SOURCES
from .advice import draw_finding
from .common import EnginePanel, is_lidar, paragraph
from .display import draw_display


def _draw(layout: Any, settings: Any, *groups: tuple[str, ...]) -> None:
    for names in filter(None, groups):
        column = layout.column()
        for name in names:
            column.prop(settings, name)


def _draw_device(layout: Any, settings: Any) -> None:
    column = layout.column()
    column.prop(settings, "device")
    if settings.device == "cpu":
        return
    from ..tof_restir_addon.devices.cuda_errors import fault_with_advice
    from ..tof_restir_addon.devices.select import find_cards

    if settings.card or len(find_cards()[0]) > 1:
        column.prop(settings, "card_menu")
    if fault := fault_with_advice():
        state = "Rendering on the CPU" if settings.device == "auto" else "Choose Automatic or CPU"
        paragraph(layout, f"{state}, because {fault}", "ERROR")


def _sensor_group(scene: Any) -> Any:
    return scene.camera.data.tof_restir if scene.camera and scene.camera.type == "CAMERA" else None


def _noise_settings(scene: Any) -> tuple[str, ...]:
    settings, sensor = scene.tof_restir, _sensor_group(scene)
    if sensor and MEASUREMENTS[sensor.measurement].is_sweep:
        return ()
    can_detect = bool(settings.denoise and sensor and DETECTORS[sensor.detector].settings)
    target = ("noise_target", "noise_unit") if settings.noise_target else ("noise_target",)
    return (*target, "standard_error", "denoise") + ("detect_denoised",) * can_detect


def method_notes(scene: Any) -> list[str]:
    """What the default is, where that can be told without a render, and what last ran."""
    settings, sensor, notes = scene.tof_restir, _sensor_group(scene), []
    is_default = settings.method == settings.init == "auto" and settings.max_bounces > 1
    asks_for_reuse = "on" in (settings.temporal, settings.spatial_reuse) or settings.bin_reuse
    if sensor and is_default and not asks_for_reuse:
        kind = MEASUREMENTS[sensor.measurement]
        if not (kind.is_doppler or kind.is_sweep or SOURCES[sensor.source].is_scan):
            exception = ", or ToF ReSTIR for the narrowest gates" if kind.is_timed and not kind.is_histogram else ""
            notes.append(f"Automatic is bidirectional path tracing without reuse{exception}")
    if algorithm := last_render.algorithms.get(scene.name):
        notes.append(f"Last render: {algorithm}")
    return notes


class TOF_RESTIR_PT_sampling(EnginePanel, bpy.types.Panel):
    bl_label = "Sampling"
    bl_context = "render"

    def draw(self, context: Any) -> None:
        settings = context.scene.tof_restir
        reuse = ("temporal", *(("warm_up",) if settings.temporal != "off" else ())) if settings.method != "path" else ()
        layout = self.split_layout()
        draw_finding(layout, context.scene)
        draw_display(layout, context.scene)
        _draw_device(layout, settings)
        _draw(
            layout,
            settings,
            ("samples", "time_limit_s", "seed"),
            _noise_settings(context.scene),
            ("max_bounces", "indirect_only", "caustics"),
            ("method", *reuse) * (not is_lidar(_sensor_group(context.scene))),
        )
        for line in method_notes(context.scene):
            paragraph(layout, line, "INFO")


class TOF_RESTIR_PT_advanced(EnginePanel, bpy.types.Panel):
    bl_label = "Advanced"
    bl_context = "render"
    bl_parent_id = "TOF_RESTIR_PT_sampling"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        layout, settings, sensor = self.split_layout(), context.scene.tof_restir, _sensor_group(context.scene)
        is_histogram = bool(sensor and MEASUREMENTS[sensor.measurement].is_histogram)
        reuses, shrinks = settings.method != "path", settings.init == "shrink"
        paragraph(layout, "A value of 0 is chosen automatically")
        if is_lidar(sensor):
            _draw(
                layout, settings, ("shutter_steps",), ("blind_range_m",) * settings.caustics, ("ray_tracer", "threads")
            )
            return
        _draw(
            layout,
            settings,
            ("init", "candidates")
            + ("source_bounces",) * (settings.init != "direct")
            + ("shrink_factor", "shrink_share") * shrinks,
            ("spatial_reuse",) * reuses
            + ("spatial_rounds", "neighbors", "radius_px") * (reuses and settings.spatial_reuse != "off"),
            ("confidence_cap",) * (reuses and settings.temporal != "off")
            + ("bin_reuse", "rebin") * (reuses and is_histogram),
            ("gauge", "chart") * (settings.method in ("auto", "restir") or shrinks),
            ("blind_range_m",) * settings.caustics,
            ("kde",) * (is_histogram or settings.kde) + ("steady_share", "ray_tracer", "threads"),
        )
        if shrinks and settings.shrink_share == 1:
            paragraph(layout, "A shrink share of 1 is biased", "ERROR")


class TOF_RESTIR_PT_output(EnginePanel, bpy.types.Panel):
    bl_label = "ToF Output"
    bl_context = "output"

    def draw(self, context: Any) -> None:
        from ..tof_restir_addon.blender.engine.output import apart_from_blenders, output_folder, output_name

        layout, scene = self.split_layout(), context.scene
        layout.prop(scene.tof_restir, "output_folder")
        paragraph(
            layout,
            f"Every render also writes {apart_from_blenders(output_folder(scene), scene) / output_name(scene)}.exr",
            "INFO",
        )
        layout.operator("tof_restir.export_clouds", text="Export Point Clouds...", icon="EXPORT")


class TOF_RESTIR_PT_passes(EnginePanel, bpy.types.Panel):
    bl_label = "Passes"
    bl_context = "view_layer"
    subject = "view_layer"

    def draw(self, context: Any) -> None:
        layout = self.split_layout()
        layout.use_property_decorate = False
        column = layout.column(heading="Compositor", align=True)
        for flag in PASS_FLAGS:
            column.prop(context.view_layer.tof_restir, flag)
        paragraph(layout, "The EXR file always holds every pass", "INFO")


CLASSES = (TOF_RESTIR_PT_sampling, TOF_RESTIR_PT_advanced, TOF_RESTIR_PT_output, TOF_RESTIR_PT_passes)
