"""Blender's properties, generated from the declared settings.

They live at `camera.tof_restir`, `scene.tof_restir`, `light.tof_restir` and `material.tof_restir`, under the
names of the fields of Sensor and Settings.
"""

from typing import Any

import bpy
from bpy import props

from ...declared import ANY_LENGTH, Setting, settings_of
from ...render.settings import Settings
from ...scene.retroreflectors import BRIGHTEST_CD_PER_LX_M2, SHEETINGS
from ...sensor.model import Sensor
from ...sensor.preset_format import in_nanoseconds
from ...sensor.units import METRES_PER_NS
from ..engine_id import ENGINE_ID
from .cards import card_menu

#: The view layer's switches, each with its pass ("" for the gates or bins), its label and its tooltip.
PASS_FLAGS = {
    "use_measurement": ("", "Gates or Bins", "One pass for each gate or bin"),
    "use_object_index": ("ObjectIndex", "Object Index", "The Pass Index of the object in each pixel"),
    "use_steady": ("Steady", "Steady", "All the light, whenever it arrives"),
    "use_range": ("Range", "Range", "The true distance along each pixel's ray, in metres"),
    "use_depth": ("Depth", "Depth", "The true distance along the view axis, in metres"),
    "use_normal": ("Normal", "Normal", "The surface's direction in world space"),
    "use_radial_velocity": ("RadialVelocity", "Radial Velocity", "The true speed towards the camera, in m/s"),
}
_MAY_BE_RELATIVE = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()
_UNITS = {
    "_mrad": "mrad",
    "_m": "m",
    "_ns": "ns",
    "_mhz": "MHz",
    "_ghz": "GHz",
    "_us": "µs",
    "_nm": "nm",
    "_w": "W",
    "_deg": "°",
    "_s": "s",
    "_px": "px",
    "_um": "µm",
    "_ms": "ms",
    "_ps": "ps",
    "_hz": "Hz",
    "_e": "e⁻",
    "_mm_per_h": "mm/h",
}


def use_flag(name: str) -> str:
    """The switch of a setting that may be absent."""
    return f"use_{name}"


def more_values(name: str) -> str:
    """The collection that holds a list's values after its first."""
    return f"more_{name}"


def _label(name: str, declaration: Setting) -> str:
    unit = next((unit for ending, unit in _UNITS.items() if name.endswith(ending)), None)
    return f"{declaration.label} ({unit})" if unit else declaration.label


def _stop_fitting(group: Any, context: Any) -> None:
    group.id_data.tof_restir.fit_window = False


def update_passes(group: Any, context: Any) -> None:
    """Has the compositor ask for the passes again."""
    for scene in bpy.data.scenes:
        if scene.render.engine == ENGINE_ID:
            for view_layer in scene.view_layers:
                view_layer.update_render_passes()


def _property(name: str, declaration: Setting, default: Any, **extra: Any) -> Any:
    common = {"name": _label(name, declaration), "description": declaration.help, **extra}
    if "get" not in extra:
        common["default"] = default
    if declaration.places_windows and "get" not in extra:
        common["update"] = _stop_fitting
    elif declaration.changes_passes:
        common["update"] = update_passes
    if declaration.choices:
        items = [(key, *texts, index) for index, (key, texts) in enumerate(declaration.choices.items())]
        return props.EnumProperty(items=items, **common)
    if declaration.is_file:
        return props.StringProperty(subtype="FILE_PATH", options=_MAY_BE_RELATIVE, **common)
    if declaration.kind in (str, bool):
        return (props.StringProperty if declaration.kind is str else props.BoolProperty)(**common)
    if declaration.size > 0:
        common |= {"size": declaration.size, "subtype": "XYZ"}
    if declaration.kind is int:
        make = props.IntVectorProperty if declaration.size > 0 else props.IntProperty
        return make(min=int(declaration.low), max=int(declaration.high), **common)
    make = props.FloatVectorProperty if declaration.size > 0 else props.FloatProperty
    digits = 5 if declaration.is_path_length and declaration.panel else 3
    return make(min=declaration.low, max=declaration.high, precision=digits, **common)


def _with_nanoseconds(name: str, declaration: Setting, default: Any) -> dict[str, Any]:
    """The property and, for a path length, a view of it in nanoseconds."""
    properties = {name: _property(name, declaration, default)}
    if declaration.is_path_length:
        twin = in_nanoseconds(name)
        properties[twin] = _property(
            twin,
            declaration,
            None,
            get=lambda group: getattr(group, name) / METRES_PER_NS,
            set=lambda group, value: setattr(group, name, value * METRES_PER_NS),
        )
    return properties


_CLASSES: list[type] = []


def _group(name: str, properties: dict[str, Any]) -> type:
    _CLASSES.append(type(name, (bpy.types.PropertyGroup,), {"__annotations__": properties}))
    return _CLASSES[-1]


def _declared_properties(defaults: Any) -> dict[str, Any]:
    properties: dict[str, Any] = {}
    for name, declaration in settings_of(defaults).items():
        default = getattr(defaults, name)
        if declaration.optional:
            properties[use_flag(name)] = props.BoolProperty(
                name=declaration.label if declaration.panel else f"Own {declaration.label}",
                description=declaration.help,
            )
            default = declaration.example
        if declaration.size == ANY_LENGTH:
            default = default[0]
            item = _group(f"TofRestirItem_{name}", _with_nanoseconds(name, declaration, default))
            properties[more_values(name)] = props.CollectionProperty(type=item)
        properties |= _with_nanoseconds(name, declaration, default)
    return properties


_GROUPS = {
    "Camera": _group(
        "TofRestirSensor",
        _declared_properties(Sensor())
        | {
            "fit_window": props.BoolProperty(
                name="Follow the Scene",
                default=True,
                description="Place the gate or the bins on the scene's light in every frame. Typing a value ends this",
            ),
            "length_unit": props.EnumProperty(
                name="Unit",
                description="How path lengths are shown and entered",
                items=[("m", "m", "Metres of optical path, there and back"), ("ns", "ns", "Nanoseconds of flight")],
            ),
        },
    ),
    "Scene": _group(
        "TofRestirSettings",
        _declared_properties(Settings())
        | {
            "card_menu": card_menu(),
            "show_sensor": props.BoolProperty(
                name="Frustum and Source",
                default=True,
                description="Draw what the sensor sees, and its source's cone or beam, in the 3D view",
            ),
            "output_folder": props.StringProperty(
                name="EXR Folder",
                subtype="DIR_PATH",
                description="Where the lossless EXR of each frame goes. Empty is the folder of Blender's own output",
                options=_MAY_BE_RELATIVE,
            ),
        },
    ),
    "ViewLayer": _group(
        "TofRestirPasses",
        {
            flag: props.BoolProperty(name=label, description=description, default=True, update=update_passes)
            for flag, (_, label, description) in PASS_FLAGS.items()
        },
    ),
    "Light": _group(
        "TofRestirLight",
        {
            "emits": props.BoolProperty(
                name="Emits the Pulse",
                default=True,
                description="Whether the sensor sees this light's pulse. If not, it is dark",
            ),
            "is_laser": props.BoolProperty(
                name="Laser",
                description="Send all the light's power in a thin beam along its axis. The spot lights the scene",
            ),
            "use_radius": props.BoolProperty(
                name="Emit from the Radius",
                description="Emit from a sphere of the light's radius, which softens shadows and blurs the pulse",
            ),
        },
    ),
    "Material": _group(
        "TofRestirMaterial",
        {
            "use_reflectance": props.BoolProperty(
                name="Own Reflectance",
                description="Replace the visible colour by a reflectance at the sensor's wavelength",
            ),
            "reflectance": props.FloatProperty(
                name="Reflectance",
                default=0.5,
                min=0.0,
                max=1.0,
                subtype="FACTOR",
                description="The share of the sensor's light that the surface returns, from 0 to 1",
            ),
            "retroreflector": props.EnumProperty(
                name="Retroreflector",
                description="A sheeting that sends light back to where it came from",
                items=[(key, item.label, item.help, index) for index, (key, item) in enumerate(SHEETINGS.items())],
            ),
            "retro_cd_per_lx_m2": props.FloatProperty(
                name="Coefficient (cd/(lx·m²))",
                default=250.0,
                min=0.0,
                max=BRIGHTEST_CD_PER_LX_M2,
                description="The coefficient of retroreflection, head on and at an observation angle of 0.2°",
            ),
            "glass_shape": props.EnumProperty(
                name="Glass",
                description="What a face with this glass stands for",
                items=[
                    ("auto", "Automatic", "Open sheets are panes, unless they have a volume or an IOR under 1.4"),
                    ("solid", "Solid", "Each face is the boundary of a body of glass or water"),
                    ("pane", "Pane", "Each face is a whole pane without thickness"),
                ],
            ),
        },
    ),
}


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    for owner, group in _GROUPS.items():
        getattr(bpy.types, owner).tof_restir = props.PointerProperty(type=group)


def unregister() -> None:
    for owner in _GROUPS:
        del getattr(bpy.types, owner).tof_restir
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
