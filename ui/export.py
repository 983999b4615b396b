"""Exports rendered frames as point clouds."""

from pathlib import Path
from typing import Any

import bpy

from ..tof_restir_addon.io.clouds.formats import FORMATS
from .common import CheckedOperator, paragraph

_SPACES = [
    ("world", "World", "Blender's world space, in metres"),
    ("sensor", "Sensor", "x forward, y left and z up, from where the sensor was at each point's time"),
]


def _rendered_folder(scene: Any) -> Path:
    from ..tof_restir_addon.blender.engine.output import apart_from_blenders, output_folder

    return apart_from_blenders(output_folder(scene), scene)


def _with_suffix(path: str, suffix: str) -> str:
    known = Path(path).suffix.lower() in (kind.suffix for kind in FORMATS.values())
    return (path[: -len(Path(path).suffix)] if known else path) + suffix


def _follow_format(operator: Any, context: Any) -> None:
    """Chosen in the file browser, a format changes the name's suffix."""
    space = context.space_data
    if space and space.type == "FILE_BROWSER" and space.params:
        space.params.filename = _with_suffix(space.params.filename, FORMATS[operator.format].suffix)


class TOF_RESTIR_OT_export_clouds(CheckedOperator, bpy.types.Operator):
    """Write the rendered frames as a ROS 2 bag, as LAS, PLY or PCD, in KITTI's layout, or as depth images"""

    bl_idname = "tof_restir.export_clouds"
    bl_label = "Export Point Clouds"
    __annotations__ = {
        "filepath": bpy.props.StringProperty(subtype="FILE_PATH"),
        "source": bpy.props.StringProperty(
            name="Frames",
            description="The folder of EXR files, or of a folder for each sensor. By default the scene's own",
            options={"SKIP_SAVE"},
        ),
        "format": bpy.props.EnumProperty(
            name="Format",
            description="For a name that does not end in a format's suffix",
            items=[(name, kind.label, kind.help) for name, kind in FORMATS.items()],
            default="ply",
            update=_follow_format,
        ),
        "true_range": bpy.props.BoolProperty(
            name="True Range",
            description="Place the points where the surfaces are, and not where the sensor finds them",
        ),
        "space": bpy.props.EnumProperty(name="Space", items=_SPACES),
        "depth_scale": bpy.props.FloatProperty(
            name="Steps per Metre", description="1000 is millimetres, which reach 65 m", default=1000.0, min=1.0
        ),
        "overwrite": bpy.props.BoolProperty(
            name="Overwrite", description="Replace what has that name", options={"SKIP_SAVE"}
        ),
    }

    def _format(self) -> str:
        suffix = Path(self.filepath).suffix.lower()
        return next((name for name, kind in FORMATS.items() if kind.suffix == suffix), str(self.format))

    def invoke(self, context: Any, event: Any) -> set[str]:
        folder, chosen = _rendered_folder(context.scene), self.properties
        chosen.source = chosen.source or str(folder)
        if not chosen.filepath:
            chosen.filepath = str(folder / f"points{FORMATS[self.format].suffix}")
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def draw(self, context: Any) -> None:
        layout, kind = self.layout, FORMATS[self._format()]
        layout.use_property_split, layout.use_property_decorate = True, False
        own = [name for name in ("space", "depth_scale") if name in kind.options]
        for name in ("source", "format", *own, "true_range", "overwrite"):
            layout.prop(self, name)
        if not (kind.index or kind.holds_one_scan):
            paragraph(layout, "#### in the name gives a file for each frame", "INFO")

    def run(self, context: Any) -> None:
        from ..tof_restir_addon.io.clouds.export import write_recording
        from ..tof_restir_addon.io.clouds.options import Options

        kind, warnings = FORMATS[self._format()], list[str]()
        options = Options(
            range_pass="Range" if self.true_range else None,
            overwrite=self.overwrite,
            **{name: getattr(self, name) for name in ("space", "depth_scale") if name in kind.options},
        )
        source = Path(bpy.path.abspath(self.source)) if self.source else _rendered_folder(context.scene)
        to = Path(bpy.path.abspath(self.filepath)) if self.filepath else source / "points"
        paths = write_recording(source, Path(_with_suffix(str(to), kind.suffix)), options, warnings.append)
        self.report({"INFO"}, f"Wrote {paths[0]}" + f" and {len(paths) - 1} more" * (len(paths) > 1))
        for message in warnings:
            self.report({"WARNING"}, message)


def _draw_menu_entry(menu: Any, context: Any) -> None:
    menu.layout.operator(TOF_RESTIR_OT_export_clouds.bl_idname, text="ToF Point Clouds (.mcap, .las, .ply, .pcd)")


def register() -> None:
    bpy.types.TOPBAR_MT_file_export.append(_draw_menu_entry)


def unregister() -> None:
    bpy.types.TOPBAR_MT_file_export.remove(_draw_menu_entry)


CLASSES = (TOF_RESTIR_OT_export_clouds,)
