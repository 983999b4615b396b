"""Reads particle hair, Curves and point clouds, and makes triangles of them."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, Floats
from ...scene.mesh import Mesh
from ...scene.spheres import Spheres
from ...scene.tubes import Tubes, require_room
from .meshes import MeshNeeds, Shape, read_velocity_attribute
from .signals import in_channel, srgb_to_linear

#: Cycles' own, where there is no `radius` attribute.
_CURVE_RADIUS, _POINT_RADIUS = 0.005, 0.01
_MOST_CUTS, _FUR_STRANDS = 8, 1000
#: How many children are looked at, beside the parents, to tell whether particle hair has moved.
_WATCHED_CHILDREN = 256
_LAYOUTS = {
    "FLOAT": ("value", 1),
    "FLOAT2": ("vector", 2),
    "FLOAT_VECTOR": ("vector", 3),
    "FLOAT_COLOR": ("color", 4),
    "BYTE_COLOR": ("color", 4),
}


class Figure(NamedTuple):
    """A mesh that was made around keys or points. The rest is as in a MeshEntry."""

    mesh: Mesh
    shape: Shape
    stated: Floats | None
    shape_of: Callable[[Any], Shape]
    spread: Callable[[Floats], Floats]


def _attribute(data: Any, name: str | None, counts: Array | None = None) -> Floats | None:
    """A row for each point. `counts` has each curve's number of them."""
    attribute = data.attributes.get(name or "")
    if attribute is None or attribute.data_type not in _LAYOUTS:
        return None
    member, width = _LAYOUTS[attribute.data_type]
    values = np.empty((len(attribute.data), width), np.float32)
    attribute.data.foreach_get(member, values.ravel())
    return np.repeat(values, counts, axis=0) if counts is not None and attribute.domain == "CURVE" else values


def _radii(data: Any, shape: Shape, default: float, counts: Array | None = None) -> Floats:
    radii = _attribute(data, "radius", counts)
    return np.full(len(shape.positions), default, np.float32) if radii is None else radii[:, 0]


def _shaded(solid: Tubes | Spheres, uvs: Floats | None, colors: Floats | None, channel: str) -> Mesh:
    """`uvs` and `colors` have a row for each key or point."""
    mesh = solid.mesh()
    if uvs is not None and uvs.shape[1] > 1:
        mesh = replace(mesh, uvs=solid.spread(uvs[:, :2])[mesh.triangles])
    if colors is not None and colors.shape[1] != 2:
        shades = in_channel(colors[:, :3], channel)[:, 0].astype(np.float32)
        mesh = replace(mesh, shades=solid.spread(shades)[mesh.triangles])
    return mesh


def _figure(data: Any, solid: Tubes | Spheres, shape: Shape, needs: MeshNeeds, counts: Array | None) -> Figure:
    uvs = colors = None
    if needs.uv_map is not None:
        first = next((item.name for item in data.attributes if item.data_type == "FLOAT2"), None)
        uvs = _attribute(data, needs.uv_map or first, counts)
    if needs.attribute is not None:
        colors = _attribute(data, needs.attribute or data.color_attributes.default_color_name, counts)
    mesh = _shaded(solid, uvs, colors, needs.channel)
    return Figure(mesh, shape, read_velocity_attribute(data), _shape_of, solid.spread)


def _shape_of(obj: Any) -> Shape:
    """Of Curves or points. Each curve's number of points takes the place of the corners."""
    positions, offsets = _attribute(obj.data, "position"), getattr(obj.data, "curve_offset_data", None)
    starts = np.zeros(len(offsets or ()), np.int32)
    if offsets:
        offsets.foreach_get("value", starts)
    return Shape(np.zeros((0, 3), np.float32) if positions is None else positions, np.diff(starts))


def _tubes(obj: Any, scene: Any, keys: Floats, radii: Floats, counts: Array) -> Tubes:
    curves = getattr(scene, "cycles_curves", None)
    if not curves or curves.shape != "RIBBONS":
        return Tubes(keys, radii, counts, 1 if curves and curves.shape == "THICK_LINEAR" else _MOST_CUTS, obj.name)
    cuts = min(1 << int(curves.subdivisions), _MOST_CUTS)
    # A ribbon hides nothing when it is seen end-on, as much of a fur is. Of all tubes, one of three sides hides least.
    return Tubes(keys, radii, counts, cuts, obj.name, *([3] if len(counts) >= _FUR_STRANDS else []))


def read_points(obj: Any, needs: MeshNeeds) -> Figure:
    shape = _shape_of(obj)
    spheres = Spheres(shape.positions, _radii(obj.data, shape, _POINT_RADIUS), obj.name)
    return _figure(obj.data, spheres, shape, needs, None)


def read_curves(obj: Any, scene: Any, needs: MeshNeeds) -> Figure:
    keys, counts = shape = _shape_of(obj)
    tubes = _tubes(obj, scene, keys, _radii(obj.data, shape, _CURVE_RADIUS, counts), counts)
    return _figure(obj.data, tubes, shape, needs, counts)


def hair_systems(obj: Any, depsgraph: Any) -> list[Any]:
    """The modifiers of an evaluated object whose hair is rendered as paths."""
    return [
        modifier
        for modifier in (obj.modifiers if obj.particle_systems else ())
        if modifier.type == "PARTICLE_SYSTEM"
        and (modifier.show_render if depsgraph.mode == "RENDER" else modifier.show_viewport)
        and (modifier.particle_system.settings.type, modifier.particle_system.settings.render_type) == ("HAIR", "PATH")
    ]


def _paths(obj: Any, system: Any, strands: Iterable[int], length: int) -> Floats:
    """(strands, length, 3) in the object's space. Blender gives them key by key, in the world's."""
    place, steps = system.co_hair, range(length)
    values = chain.from_iterable(place(obj, particle_no=n, step=step)[:] for n in strands for step in steps)
    keys = np.fromiter(values, np.float32).reshape(-1, length, 3)
    # Past the end of a shortened strand there are zeros.
    is_missing = ~keys.any(axis=2)
    for step in range(1, length):
        keys[is_missing[:, step], step] = keys[is_missing[:, step], step - 1]
    keys[is_missing.all(axis=1)] = np.nan
    matrix = np.array(obj.matrix_world)
    local: Floats = ((keys - matrix[:3, 3]) @ np.linalg.pinv(matrix[:3, :3]).T).astype(np.float32)
    return local


def _strands_of(system: Any) -> range:
    """Children take the place of their parents, and are counted on from them."""
    parents = len(system.particles)
    children = len(system.child_particles) if system.settings.child_type != "NONE" else 0
    return range(parents, parents + children) if children else range(parents)


def _path_radii(settings: Any, paths: Floats) -> Floats:
    lengths = np.linalg.norm(np.diff(paths, axis=1, append=paths[:, -1:]), axis=2)
    ahead = np.cumsum(lengths[:, ::-1], axis=1)[:, ::-1]
    power = 1 + settings.shape if settings.shape < 0 else 1 / max(1 - settings.shape, 1e-6)
    share = (ahead / np.maximum(ahead[:, :1], 1e-30)) ** power
    # The settings are diameters.
    radii = (settings.tip_radius + share * (settings.root_radius - settings.tip_radius)) * settings.radius_scale / 2
    if settings.use_close_tip:
        radii[ahead == 0] = 0
    flat: Floats = radii.astype(np.float32).ravel()
    return flat


def _on_emitter(modifier: Any, ask: str, layer: dict[str, int], length: int) -> Floats:
    """A UV or a colour at each strand's root, for each of its keys."""
    system = modifier.particle_system
    particles, read = system.particles[:], getattr(system, ask)
    values = [
        read(modifier, particle=particles[min(n, len(particles) - 1)], particle_no=n, **layer)[:]
        for n in _strands_of(system)
    ]
    return np.repeat(np.array(values, np.float32), length, axis=0)


def _root_shading(mesh: Any, modifier: Any, needs: MeshNeeds, length: int) -> tuple[Floats | None, Floats | None]:
    uvs = colors = None
    if needs.uv_map is not None and mesh.uv_layers:
        named = mesh.uv_layers.find(needs.uv_map)
        index = named if named >= 0 else next((n for n, item in enumerate(mesh.uv_layers) if item.active_render), 0)
        uvs = _on_emitter(modifier, "uv_on_emitter", {"uv_no": index}, length)
    name = needs.attribute is not None and (needs.attribute or mesh.color_attributes.default_color_name)
    if name and (index := mesh.vertex_colors.find(name)) >= 0:
        colors = srgb_to_linear(_on_emitter(modifier, "mcol_on_emitter", {"vcol_no": index}, length))
    return uvs, colors


def read_particle_hair(obj: Any, modifier: Any, depsgraph: Any, needs: MeshNeeds) -> Figure:
    name, system, settings = modifier.name, modifier.particle_system, modifier.particle_system.settings
    length = 2 ** (settings.render_step if depsgraph.mode == "RENDER" else settings.display_step) + 1
    length += settings.kink_extra_steps if settings.kink == "SPIRAL" else 0
    strands = _strands_of(system)
    require_room(2 * (length - 1) * len(strands), obj.name)
    paths = _paths(obj, system, strands, length)
    shape = Shape(np.nan_to_num(paths).reshape(-1, 3), np.full(len(strands), length))
    watched = [*range(strands.start), *strands[:: max(len(strands) // _WATCHED_CHILDREN, 1) if strands.start else 1]]
    seen = np.nan_to_num(_paths(obj, system, watched, length) if strands.start else paths)
    # Keys are rounded in the world's space.
    matrix = np.abs(np.array(obj.matrix_world))
    rounding = 1e-6 * (np.abs(seen).max(initial=0.0) + matrix[:3, 3].max() / max(matrix[:3, :3].max(), 1e-30))

    def shape_of(later: Any) -> Shape:
        system = later.modifiers[name].particle_system
        if _strands_of(system) != strands:
            return Shape(shape.positions[:0], shape.corners[:0])
        keys = np.nan_to_num(_paths(later, system, watched, length))
        if np.allclose(keys, seen, rtol=0, atol=rounding):
            return shape
        keys = np.nan_to_num(_paths(later, system, strands, length)) if strands.start else keys
        return Shape(keys.reshape(-1, 3), shape.corners)

    tubes = _tubes(obj, depsgraph.scene_eval, paths.reshape(-1, 3), _path_radii(settings, paths), shape.corners)
    uvs, colors = _root_shading(obj.data, modifier, needs, length) if strands else (None, None)
    return Figure(_shaded(tubes, uvs, colors, needs.channel), shape, None, shape_of, tubes.spread)
