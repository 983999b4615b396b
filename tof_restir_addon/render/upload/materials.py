"""Materials as the kernels' records, with their textures and node programs."""

from typing import Any

import numpy as np

from ...arrays import Array
from ...devices.base import Device
from ...devices.layout import constant, structs
from ...scene.materials import CLOSURE_INPUTS, Closure, Input, Material, Shade, Texture
from ...scene.programs import RESULTS, Place, Step, compile_program, details_of, follows_rays, results_of
from ...scene.terms import Number, Term
from .array_cache import ArrayCache
from .casters import is_smooth

_Row = tuple[Any, ...]
_PATTERNS = ("hash", "perlin", "voronoi")


class MaterialTables:
    def __init__(self, palettes: tuple[tuple[Material, ...], ...]) -> None:
        self._textures: dict[Texture, int] = {}
        #: Materials that differ only by their object's values share these.
        self._programs: dict[tuple[tuple[Number, ...], ...], list[Array | None]] = {}
        indices: dict[Material, int] = {}
        self._slots = [indices.setdefault(material, len(indices)) for palette in palettes for material in palette]
        self._materials = list(indices)
        self.first_slots = np.cumsum([0, *map(len, palettes)])
        roughnesses = [c.roughness for material in self._materials for c in material.closures if c.kind != "diffuse"]
        self.needs_albedos = bool(roughnesses)
        self.may_be_smooth = any(roughness.source or roughness.constant < 0.02 for roughness in roughnesses)
        self.has_glass = any(closure.transmits for material in self._materials for closure in material.closures)
        self.follow_rays = any(map(follows_rays, self._materials))
        #: For each palette, whether it is nothing but the boundary of a medium. No ray need stop there.
        self.are_boundaries = np.array([all(map(_is_boundary, palette)) for palette in palettes], bool)
        surfaces = {
            m
            for palette, is_boundary in zip(palettes, self.are_boundaries, strict=True)
            if not is_boundary
            for m in palette
        }
        self._has_cutouts = any(material.opacity != Input(1.0) for material in surfaces)

    def upload(self, device: Device, arrays: ArrayCache) -> dict[str, Any]:
        materials: list[_Row] = []
        closures: list[_Row] = []
        for material in self._materials:
            results = results_of(material)
            slots = results["closure_program"]
            values = np.array(material.object_values, np.float32) if material.object_values else None
            pointers = [*self._compiled(material, results), values]
            addresses = [0 if array is None else arrays.address(array) for array in pointers]
            materials.append((*self._material(material, len(closures), slots), *addresses))
            closures += [self._closure(closure, slots) for closure in material.closures]
        textures = [
            (
                arrays.address(t.image.texels),
                *t.image.texels.shape[1::-1],
                constant(f"EXTENSION_{t.extension.upper()}"),
                t.nearest,
                t.image.texels.ndim == 3,
                t.image.channel_weights,
                *t.mapping,
            )
            for t in self._textures
        ]
        return {
            "slot_materials": device.upload(np.array(self._slots, np.uint32)),
            "materials": device.upload(np.array(materials, structs()["Material"])),
            "closures": device.upload(np.array(closures, structs()["Closure"])),
            "textures": device.upload(np.array(textures, structs()["Texture"])),
            "has_cutouts": self._has_cutouts,
        }

    def _material(self, material: Material, first_closure: int, slots: list[Number]) -> _Row:
        """Up to its pointers."""
        normal_map, opacity = material.normal_map, self._input(material.opacity, slots)
        return (
            _plain_albedo(material),
            first_closure,
            len(material.closures),
            (0.0, 1.0, constant("INPUT_OPACITY_PROGRAM")) if isinstance(material.opacity.source, Term) else opacity,
            opacity,
            normal_map.strength if normal_map else float(material.normal is not None),
            [self._input(channel, slots) for channel in (normal_map.channels if normal_map else [Input()] * 3)],
            material.is_pane,
            material.follows_view,
            material.softens_bumps,
            # A specular chain needs one surface, from whichever side it is met.
            material.normal is not None and not is_smooth(material),
        )

    def _closure(self, closure: Closure, slots: list[Number]) -> _Row:
        shapes = {
            "SHAPE_BECKMANN": closure.beckmann,
            "SHAPE_STRETCHED": closure.stretch != Input(1.0),
            "SHAPE_ROUGH_DIFFUSE": closure.diffuse_roughness != Input(0.0),
        }
        return (
            constant(f"CLOSURE_{closure.kind.upper()}"),
            closure.multiscatter,
            sum(constant(name) for name, applies in shapes.items() if applies),
            *(self._input(getattr(closure, name), slots) for name in CLOSURE_INPUTS),
            [self._input(part, slots) for part in closure.tangent],
        )

    def _input(self, value: Input, slots: list[Number]) -> tuple[float, float, int]:
        source = value.source
        if isinstance(source, Texture):
            index = self._textures.setdefault(source, len(self._textures))
        elif isinstance(source, Term):
            index = constant("INPUT_SLOT") + RESULTS + slots.index(source)
        else:
            index = constant("INPUT_SHADE" if isinstance(source, Shade) else "INPUT_CONSTANT")
        return value.constant, value.scale, index

    def _compiled(self, material: Material, results: dict[str, list[Number]]) -> list[Array | None]:
        """Its three programs, and their tables."""
        key = tuple(map(tuple, results.values()))
        if key not in self._programs:
            lists = {operation: details_of(material, operation) for operation in ("table", "column", "object")}
            tables = np.frombuffer(b"".join(lists["table"]), np.float32) if lists["table"] else None
            self._programs[key] = [*(self._program(wanted, lists) if wanted else None for wanted in key), tables]
        return self._programs[key]

    def _program(self, results: tuple[Number, ...], lists: dict[str, tuple[Any, ...]]) -> Array:
        program = compile_program(results)
        if program.slot_count > constant("SLOT_COUNT"):
            raise ValueError(f"a node program needs {program.slot_count} slots")
        rows = [self._instruction(step, lists) for step in (*program.steps, Step("end", (), ()))]
        return np.array(rows, structs()["Instruction"])

    def _instruction(self, step: Step, lists: dict[str, tuple[Any, ...]]) -> _Row:
        operation, dimensions, detail = step.operation, 0, 0
        if operation in lists:
            detail = lists[operation].index(step.detail) * (constant("TABLE_STEPS") + 1 if operation == "table" else 1)
        elif isinstance(step.detail, Texture):
            detail = self._textures.setdefault(step.detail, len(self._textures))
        elif operation == "ray":
            detail = constant(f"PATH_{step.detail.upper().replace(' ', '_')}")
        elif operation in _PATTERNS:
            dimensions, *choices = step.detail
            detail = sum(constant(f"VORONOI_{choice}") << 8 * byte for byte, choice in enumerate(choices))
        operands = (*step.operands, 0.0, 0.0, 0.0)[:3]
        return (
            constant(f"OP_{operation.upper()}"),
            (*step.targets, 0, 0, 0)[:3],
            [operand.slot if isinstance(operand, Place) else constant("SLOT_ZERO") for operand in operands],
            dimensions,
            detail,
            [-0.0 if isinstance(operand, Place) else operand for operand in operands],
        )


def _is_boundary(material: Material) -> bool:
    return material.medium is not None and material.opacity == Input(0.0)


def _plain_albedo(material: Material) -> float:
    if len(material.closures) != 1 or material.opacity != Input(1.0) or material.softens_bumps:
        return -1.0
    (closure,) = material.closures
    if closure.kind != "diffuse" or closure.color.source or closure.weight.source:
        return -1.0
    if closure.diffuse_roughness != Input(0.0):
        return -1.0
    return max(closure.color.constant, 0.0) * max(closure.weight.constant, 0.0)
