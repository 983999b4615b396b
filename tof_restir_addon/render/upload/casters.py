"""Finds the mirrors and smooth glass of a scene, which cast caustics."""

from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import Array
from ...devices.layout import records
from ...scene.materials import SMOOTH_ROUGHNESS, Closure, Image, Input, Material, Texture
from ...scene.model import Scene
from ...scene.operations import ARITHMETIC, Range, range_of
from ...scene.terms import Number, Term, in_order, range_in
from .acceleration import placed_boxes

# Every ray of the survey asks each of them for its density.
_MOST_CASTERS = 64
# Noise goes beyond this on so little of a surface that its caustics carry no light.
_NOISE_RANGE = (-0.9, 0.9)
_RANGES: WeakKeyDictionary[Image, tuple[float, float]] = WeakKeyDictionary()


def _value_range(texture: Texture) -> tuple[float, float]:
    """It may be wider than the truth."""
    image = texture.image
    if image not in _RANGES:
        if image.texels.ndim == 2:
            _RANGES[image] = float(image.texels.min()), float(image.texels.max())
        else:
            # The power 2.4 lies below sRGB's curve. Alpha, if it is lowest, only widens the range.
            _RANGES[image] = (int(image.texels.min()) / 255) ** 2.4, 1.0
    low, high = _RANGES[image]
    return min(low, 0.0) if texture.extension == "clip" else low, high


def _term_range(whole: Term) -> Range:
    """Narrower than the term's own, as the texels of its images are known by now."""
    ranges: dict[Number, Range] = {}
    for term in in_order([whole]):
        operands = [ranges.get(operand) or range_in(operand) for operand in term.operands]
        if term.operation in ARITHMETIC:
            ranges[term] = range_of(term.operation, *operands)
        elif isinstance(term.detail, Texture):
            ranges[term] = range_of("multiply", _value_range(term.detail), operands[2])
        elif term.operation == "perlin":
            ranges[term] = _NOISE_RANGE
        elif term.operation == "table":
            values = np.frombuffer(term.detail, np.float32)
            first, last = (np.clip(operands[0], 0, 1) * (len(values) - 1)).astype(int)
            ranges[term] = float(values[first : last + 2].min()), float(values[first : last + 2].max())
    return ranges.get(whole, whole.range)


def _least(value: Input) -> float:
    source = value.source
    if source is None:
        return value.constant
    ends = (
        _value_range(source)
        if isinstance(source, Texture)
        else _term_range(source)
        if isinstance(source, Term)
        else (0.0, 1.0)
    )
    return min(value.constant + value.scale * end for end in ends)


def _is_smooth(closure: Closure) -> bool:
    is_matte = closure.kind == "principled" and closure.specular == closure.metallic == closure.transmission == Input(
        0.0
    )
    return closure.kind != "diffuse" and not is_matte and _least(closure.roughness) < SMOOTH_ROUGHNESS


def is_smooth(material: Material) -> bool:
    """Whether any part of it may be a perfect mirror or refractor."""
    return any(map(_is_smooth, material.closures))


def _boxes(scene: Scene, rows: Array, to_world: Array) -> Array:
    """Of shape (rows, 2, 3), around those instances' smooth triangles."""
    pairs, pair_of_row = np.unique(
        np.column_stack([scene.instances.mesh[rows], scene.instances.palette[rows]]), axis=0, return_inverse=True
    )
    local = np.full((len(pairs), 2, 3), np.nan)
    for box, (index, palette) in zip(local, pairs.tolist(), strict=True):
        mesh, smooth = scene.meshes[index], np.array([is_smooth(material) for material in scene.palettes[palette]])
        if mesh.slots is None:
            points = mesh.positions[: len(mesh.positions) * int(smooth[0])]
        else:
            points = mesh.positions[mesh.triangles[smooth[mesh.slots]].ravel()]
        if len(points):
            columns = np.ascontiguousarray(points.T)
            box[:] = columns.min(axis=1), columns.max(axis=1)
    boxes = placed_boxes(local[pair_of_row.ravel()], to_world[rows])
    return np.compress(np.isfinite(boxes).all(axis=(1, 2)), boxes, axis=0)


def find_casters(scene: Scene, usable: Array, to_world: Array) -> Array:
    """The kernels' Casters. Where they would be too many, neighbours share one."""
    smooth = np.array([any(map(is_smooth, palette)) for palette in scene.palettes], bool)
    rows = np.flatnonzero(smooth[scene.instances.palette] & usable)
    if not len(rows) or not len(boxes := _boxes(scene, rows, to_world)):
        return records("Caster", 0)
    groups = [boxes]
    while len(groups) < min(len(boxes), _MOST_CASTERS):
        largest = groups.pop(int(np.argmax([len(group) for group in groups])))
        centers = largest.mean(axis=1)
        groups += np.array_split(largest[centers[:, np.ptp(centers, axis=0).argmax()].argsort()], 2)
    low, high = np.array([(group[:, 0].min(axis=0), group[:, 1].max(axis=0)) for group in groups]).swapaxes(0, 1)
    return records("Caster", len(groups), center=(low + high) / 2, radius=0.505 * np.linalg.norm(high - low, axis=1))
