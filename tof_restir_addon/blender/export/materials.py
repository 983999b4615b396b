"""From a material's tree of shaders to closures."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import bpy
import numpy as np

from ...devices.layout import constant as kernel_constant
from ...scene.materials import Closure, Input, Material
from ...scene.programs import compile_program, details_of, results_of
from ...scene.retroreflectors import SHEETINGS, with_retroreflection
from ...scene.terms import Number, uses
from .glass import FresnelWindow, feeds_glass, fresnel_window, is_smooth_glass
from .inputs import InputMaker
from .light_path import CAMERA_RAY, SHADOW_RAY, RayValueReader, as_seen_by
from .material_normals import displace, with_normal
from .meshes import MeshReads
from .node_cursor import Cursor, output_node, uses_nodes
from .nodes.algebra import Vec, as_vector, clamp, maximum, saturate, weighted
from .nodes.geometry import ObjectValue, blend_as_ior
from .nodes.reading import Reading
from .nodes.surface import Surface, seen_head_on
from .shaders import Layer, color_of, layers_of
from .signals import CHANNEL_WEIGHTS, Baker, in_channel
from .volumes import export_medium

#: What Cycles gives a mesh without a material, and an empty slot: a new Principled or Diffuse BSDF node.
DEFAULT_MATERIAL = Material((Closure("principled", multiscatter=True) if bpy.app.version >= (5, 0) else Closure(),))
# Light paths and shifts need a point to have the same lobes from every direction. So an input that follows the view
# stays within these bounds, which keep its lobes from vanishing, and from turning into mirrors.
_TRACE = 1e-5
_VIEW_BOUNDS = {
    "weight": (_TRACE, 1e30),
    "color": (_TRACE, 1e30),
    "metallic": (_TRACE, 1 - _TRACE),
    "transmission": (_TRACE, 1 - _TRACE),
    "specular": (1e-3, 1e30),
    "roughness": (0.02, 1.0),
}
_NOTABLE_SHARE = 0.02


@dataclass(frozen=True)
class ExportedMaterial:
    material: Material = DEFAULT_MATERIAL
    reads: MeshReads = MeshReads()
    #: What its `object_values` must be, once it is on an object.
    object_values: tuple[ObjectValue, ...] = ()
    #: Whether its glass is Transparent mixed with Glossy, which does not refract in Cycles.
    is_fresnel_window: bool = False
    #: The material's setting.
    glass_shape: str = "auto"
    #: Whether it lets light through with a colour for which the channel's one number is a poor stand-in.
    is_filter: bool = False


def _dims_as_no_grey(color: Vec, channel: str) -> bool:
    """Whether white light that passes it twice is notably brighter than after its grey. Only a constant can tell."""
    once, twice = (weighted(passed, CHANNEL_WEIGHTS[channel]) for passed in (color, color * color))
    return isinstance(once, float) and isinstance(twice, float) and once * once < (1 - _NOTABLE_SHARE) * twice


def _lobe_count(closure: Closure) -> int:
    if closure.kind != "principled":
        return closure.kind != "diffuse"
    has_base = closure.metallic != Input(1.0)
    return (closure.metallic != Input(0.0)) + has_base * (
        (closure.transmission != Input(0.0)) + (closure.transmission != Input(1.0))
    )


class _ShaderWalk:
    """With `as_window`, every ray meets the glass that the camera's does, and nothing else."""

    def __init__(
        self,
        material: Any,
        channel: str,
        unit_m: float,
        baker: Baker,
        warn: Callable[[str], None],
        as_window: bool = False,
    ) -> None:
        self._material, self._as_window = material, as_window
        self._channel, self._warn = channel, warn
        surface = Surface(unit_m, material.pass_index)
        self._values = RayValueReader(self._warn_of, baker.reader, surface, "Is Shadow Ray" if as_window else "")
        self._inputs = InputMaker(baker)
        self._layers: list[Layer] = []
        self._passed: Number = 0.0
        self._fresnel_windows: Number = 0.0
        self._is_filter = False

    @property
    def is_clearer_to_shadow_rays(self) -> bool:
        clear = self._passed + self._fresnel_windows
        return as_seen_by(SHADOW_RAY, clear) != as_seen_by(CAMERA_RAY, clear)

    @property
    def _is_fresnel_window(self) -> bool:
        return self._fresnel_windows != 0

    def export(self, output: Any) -> ExportedMaterial:
        displace(self._material, output, self._values)
        surface = Cursor(output.inputs["Surface"])
        if output.inputs["Volume"].is_linked and not surface.follow().is_linked:
            self._passed = 1.0
        self._add(surface, 1.0)
        material = with_normal(self._closures(output), self._material, self._layers, self._values, self._inputs)
        is_retro = self._material.tof_restir.retroreflector != "none"
        if sum(map(_lobe_count, material.closures)) + is_retro > (most := kernel_constant("MAX_LOBES")):
            self._warn_of(output, f"is fed more than {most} glossy layers; the last ones are left out")
        reads = MeshReads(self._inputs.uv_map, self._inputs.shade)
        return ExportedMaterial(material, reads, is_fresnel_window=self._is_fresnel_window, is_filter=self._is_filter)

    def _closures(self, output: Any) -> Material:
        # A surface that lets light through is met from both sides by one path.
        is_clear = any(layer.is_clear for layer in self._layers)
        views, closures, follows_view = ("view", "side") if is_clear else ("view",), [], False
        for layer in self._layers:
            inputs: dict[str, Any] = {}
            for name, number in layer.numbers.items():
                if not isinstance(number, float) and uses([number], *views):
                    number, follows_view = clamp(number, *_VIEW_BOUNDS.get(name, (-1e30, 1e30))), True
                inputs[name] = self._inputs.input(number)
            inputs |= {"multiscatter": layer.distribution == "MULTI_GGX", "beckmann": layer.distribution == "BECKMANN"}
            closures.append(Closure(layer.kind, tangent=tuple(map(self._inputs.input, layer.tangent)), **inputs))
        passed = self._passed
        if uses([passed], "view", "side"):
            self._warn_of(output, "is fed a transparency that follows the view; that of its front, head on, stands in")
            passed = seen_head_on(passed, keeps_side=False)
        if passed != 0 and self._layers and not getattr(self._material, "use_transparent_shadow", True):
            self._warn_of(output, "lets light through its transparent parts, although Transparent Shadows is off")
        opacity = self._inputs.input(1.0 - passed)
        is_window = self._as_window or self._is_fresnel_window
        return Material(tuple(closures), opacity, passes_shadow_rays=is_window, follows_view=follows_view)

    def _warn_of(self, node: Any, problem: str) -> None:
        self._warn(f"material '{self._material.name}': node '{node.name}' {problem}")

    def _tint(self, at: Cursor) -> Number:
        color = self._values.value(at.input("Color"))
        self._is_filter |= _dims_as_no_grey(as_vector(color), self._channel)
        return weighted(color, CHANNEL_WEIGHTS[self._channel])

    def _add(self, socket: Cursor, weight: Number) -> None:
        at = socket.follow()
        if not at.is_linked or weight == 0:
            return
        node = at.node
        if node.type == "MIX_SHADER" and (window := fresnel_window(at)):
            self._add_window(window, weight)
        elif node.type == "MIX_SHADER":
            factor = saturate(self._values.number(at.input(0)))
            if self._as_window and not (feeds_glass(at.input(1)) and feeds_glass(at.input(2))):
                factor = as_seen_by(CAMERA_RAY, factor)
            self._add(at.input(1), weight * (1.0 - factor))
            self._add(at.input(2), weight * factor)
        elif node.type == "ADD_SHADER":
            self._add(at.input(0), weight)
            self._add(at.input(1), weight)
        elif node.type == "BSDF_TRANSPARENT":
            self._let_through(node, weight * maximum(self._tint(at), 0.0))
        elif node.type in ("EMISSION", "BACKGROUND", "HOLDOUT") or at.socket.type != "SHADER":
            self._warn_of(node, "is rendered black: only lights and the sensor's own source emit the pulse")
        elif shaders := [item for item in node.inputs if item.type == "SHADER" and item.is_linked]:
            self._warn_of(node, f"is not supported; its input '{shaders[0].name}' is passed through")
            self._add(Cursor(shaders[0], at.groups), weight)
        else:
            alpha = saturate(self._values.number(at.input("Alpha"))) if at.has_input("Alpha") else 1.0
            alpha = as_seen_by(CAMERA_RAY, alpha) if self._as_window else alpha
            self._let_through(node, weight * (1.0 - alpha))
            shader = Reading(self._values, at)
            self._layers += layers_of(shader, weight * alpha, self._channel)
            if self._layers[-1].is_clear:
                self._is_filter |= _dims_as_no_grey(color_of(shader), self._channel)

    def _let_through(self, node: Any, weight: Number) -> None:
        self._passed = self._passed + weight
        if isinstance(self._passed, float) and self._passed > 1 + _TRACE:
            self._warn_of(node, "would let more than all light through; all of it passes")

    def _add_window(self, window: FresnelWindow, weight: Number) -> None:
        at, read = window.fresnel, self._values.number
        if at.node.type == "FRESNEL":
            ior = read(at.input("IOR"))
        elif at.socket.name == "Fresnel":
            ior = blend_as_ior(read(at.input("Blend")))
        else:  # Layer Weight's Facing follows no refractive index
            ior = Closure().ior.constant
        numbers = {"weight": weight, "color": self._tint(window.transparent), "roughness": 0.0, "ior": ior}
        self._layers.append(Layer("glass", numbers, normal=(Reading(self._values, window.glossy), "Normal")))
        self._fresnel_windows = self._fresnel_windows + weight


def _walk_shaders(
    material: Any, output: Any, channel: str, unit_m: float, baker: Baker, warn: Callable[[str], None]
) -> ExportedMaterial:
    """Smooth glass that lets shadow rays pass is how a window is built for Cycles. It becomes the glass itself."""
    said: list[str] = []
    walk = _ShaderWalk(material, channel, unit_m, baker, said.append)
    exported = walk.export(output)
    if walk.is_clearer_to_shadow_rays:
        said_of_window: list[str] = []
        window = _ShaderWalk(material, channel, unit_m, baker, said_of_window.append, as_window=True).export(output)
        if is_smooth_glass(window.material):
            exported, said = window, said_of_window
    for message in said:
        warn(message)
    return exported


def _from_nodes(
    material: Any, channel: str, unit_m: float, baker: Baker, warn: Callable[[str], None]
) -> ExportedMaterial:
    if not (output := output_node(material)):
        return ExportedMaterial(Material(()))
    try:
        exported = _walk_shaders(material, output, channel, unit_m, baker, warn)
        programs = [compile_program(results) for results in results_of(exported.material).values() if results]
        if all(program.slot_count <= kernel_constant("SLOT_COUNT") for program in programs):
            return exported
    except RecursionError:
        pass
    warn(f"material '{material.name}' has too large a tree of nodes; its viewport colour stands in")
    return _without_nodes(material, channel)


def _without_nodes(material: Any, channel: str) -> ExportedMaterial:
    color = in_channel(np.array(material.diffuse_color[:3]), channel)
    return ExportedMaterial(Material((Closure("diffuse", Input(float(color[0]))),)))


def export_material(
    material: Any, channel: str, unit_m: float, baker: Baker, warn: Callable[[str], None]
) -> ExportedMaterial:
    if material is None:
        return ExportedMaterial()
    exported = (
        _from_nodes(material, channel, unit_m, baker, warn)
        if uses_nodes(material)
        else _without_nodes(material, channel)
    )
    settings, plain = material.tof_restir, exported.material
    if settings.use_reflectance:
        reflectance = Input(settings.reflectance)
        closures = (item if item.kind == "coat" else replace(item, color=reflectance) for item in plain.closures)
        plain = replace(plain, closures=tuple(closures))
    if (choice := settings.retroreflector) != "none":
        sheeting = SHEETINGS[choice]
        coefficient = settings.retro_cd_per_lx_m2 if choice == "custom" else sheeting.cd_per_lx_m2
        plain = with_retroreflection(plain, coefficient, sheeting.alpha)
    if medium := export_medium(material, channel, unit_m, baker.reader, warn):
        plain = replace(plain, medium=medium)
    return replace(
        exported,
        material=plain,
        reads=exported.reads._replace(columns=details_of(plain, "column")),
        object_values=details_of(plain, "object"),
        glass_shape=settings.glass_shape,
        is_filter=exported.is_filter and not settings.use_reflectance,
    )
