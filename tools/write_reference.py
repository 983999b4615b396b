"""Writes docs/settings.md from the declared settings."""

from typing import Any

from tof_restir import Sensor, Settings
from tof_restir.tof_restir_addon.declared import ANY_LENGTH, Setting, settings_of
from tof_restir.tof_restir_addon.scene.retroreflectors import SHEETINGS
from tof_restir.tof_restir_addon.sensor.model import KINDS, SENSOR_SETTINGS
from tof_restir.tof_restir_addon.system.folders import ROOT

PAGE = ROOT / "docs" / "settings.md"
_INTRODUCTION = """# Settings

<!-- Written by `make docs`. Edit the declarations in sensor/ and render/settings.py instead. -->

## The sensor

These are the keys of a [preset](sensors.md#presets), the fields of `tof_restir.Sensor` and the properties of
`camera.tof_restir`. In the last two, a table's `type` goes by the table's name: `source`, `measurement` or
`detector`. A key marked † may end in `_ns` instead of `_m`, and is then a time of flight. `tof-restir render --set`
takes them too.

In Blender, a list's values after the first are in the collection `more_<name>`, and a key without a default
counts only with `use_<name>`. `fit_window` places the gate or the bins on the scene's light in each frame; it is
on until one of their values is set or keyframed.
"""
_RENDER = """
## The render

These are the fields of `tof_restir.Settings`, the properties of `scene.tof_restir`, and the names that
`tof-restir render --set NAME=VALUE` takes. `scene.tof_restir.output_folder` says where the EXR files go, and
`show_sensor` whether the 3D view draws the frustum and the source.
"""
_OTHERS = """
## Lights, materials and view layers

| property | meaning |
| --- | --- |
| `light.tof_restir.emits` | Whether the light emits the pulse. |
| `light.tof_restir.is_laser` | All its power goes in a thin beam along its -z axis. |
| `light.tof_restir.use_radius` | A point or spot light emits from a sphere of its radius, and not from a point. |
| `material.tof_restir.use_reflectance`, `reflectance` | A reflectance that replaces the visible colour. |
| `material.tof_restir.retroreflector` | {sheetings} |
| `material.tof_restir.retro_cd_per_lx_m2` | For `custom`: the coefficient, head on, at an observation angle of 0.2°. |
| `material.tof_restir.glass_shape` | A face of glass bounds a `solid` or is a whole `pane`. `auto` asks the mesh. |
| `view_layer.tof_restir.use_measurement`, `use_steady`, `use_range`, `use_depth` | Passes for the compositor. |
| `view_layer.tof_restir.use_normal`, `use_radial_velocity`, `use_object_index` | The same. |
"""


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shown, value))}]"
    return f"{value:g}" if isinstance(value, float) else "" if value is None else str(value).lower()


def _row(name: str, declaration: Setting, default: Any) -> str:
    meaning = f"{declaration.help}."
    if declaration.choices:
        meaning += " " + " ".join(
            f"`{key}`: {text[0].lower()}{text[1:]}." if text[1].islower() else f"`{key}`: {text}."
            for key, (_, text) in declaration.choices.items()
        )
    if declaration.size == ANY_LENGTH:
        meaning += " One value or a list."
    if kinds := [kind.name for kind in KINDS.get(declaration.table, {}).values() if name in kind.settings]:
        meaning += f" For {', '.join(f'`{kind}`' for kind in kinds)}."
    key = f"`{declaration.key or name}`" + " †" * declaration.is_path_length
    return f"| {key} | {'required' if declaration.required else _shown(default)} | {meaning} |\n"


def _table(defaults: Any, settings: dict[str, Setting], table: str) -> str:
    rows = [_row(name, item, getattr(defaults, name)) for name, item in settings.items() if item.table == table]
    return "\n| name | default | meaning |\n| --- | --- | --- |\n" + "".join(rows)


def reference() -> str:
    tables = dict.fromkeys(declaration.table for declaration in SENSOR_SETTINGS.values())
    sensor = "".join(
        (f"\n### `[{table}]`\n" if table else "") + _table(Sensor(), SENSOR_SETTINGS, table) for table in tables
    )
    sheetings = " ".join(f"`{key}`: {item.help[0].lower()}{item.help[1:]}." for key, item in SHEETINGS.items())
    others = _OTHERS.format(sheetings=sheetings)
    return _INTRODUCTION + sensor + _RENDER + _table(Settings(), settings_of(Settings), "") + others


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
