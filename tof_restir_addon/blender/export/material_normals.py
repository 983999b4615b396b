"""The one shading normal of a material, from its displacement and its shaders' Normal inputs."""

from dataclasses import replace
from typing import Any

from ...scene.materials import Material, NormalMap
from ...scene.terms import uses
from .inputs import InputMaker
from .light_path import CAMERA_RAY, as_seen_by
from .node_cursor import Cursor
from .node_values import ValueReader
from .nodes.algebra import Vec, as_vector, dot, normalize_or
from .nodes.normals import DEFAULT_FILTER_WIDTH, bumped, map_color
from .nodes.reading import Reading
from .nodes.surface import seen_head_on
from .shaders import Layer


def displace(owner: Any, output: Any, values: ValueReader) -> None:
    """From here on, nodes that ask for the normal get it with the bumps of the displacement."""
    socket, surface = Cursor(output.inputs["Displacement"]), values.surface
    if not socket.follow().is_linked:
        return
    if owner.displacement_method != "BUMP":
        values.warn(output, "moves no vertex by its Displacement, so ranges are the mesh's own; a bump stands in")
    height = dot(as_vector(values.value(socket)), surface.normal)
    if not isinstance(height, float):
        values.move_to(replace(surface, displaced=bumped(values, surface.normal, height, DEFAULT_FILTER_WIDTH)))


def _plain_map(values: ValueReader, at: Cursor, inputs: InputMaker) -> NormalMap | None:
    """None unless it is a Normal Map that needs no program."""
    node = Reading(values, at)
    if node.node.type != "NORMAL_MAP" or node.node.space != "TANGENT":
        return None
    if not isinstance(strength := node.number("Strength"), float) or strength <= 0:
        return None
    red, green, blue = map(inputs.plain_input, map_color(node))
    return (
        NormalMap(strength, (red, green, blue))
        if red and green and blue and inputs.takes_uv_map(node.node.uv_map)
        else None
    )


def with_normal(
    material: Material, owner: Any, layers: list[Layer], values: ValueReader, inputs: InputMaker
) -> Material:
    """The first normal that is linked serves all closures, and a coat's only if the others have none."""
    sockets = [layer.normal for layer in sorted(layers, key=lambda layer: layer.kind == "coat") if layer.normal]
    sources = [node.at.input(name).follow() if node.is_linked(name) else None for node, name in sockets]
    surface, first = values.surface, next((index for index, source in enumerate(sources) if source), None)
    normal: Vec | None = surface.displaced
    if first is not None and (source := sources[first]):
        node, name = sockets[first]
        for (other, key), its_source in zip(sockets, sources, strict=True):
            if its_source != source and other.normal(key) != node.normal(name):
                other.warn(f"has a {key} of its own, but a material has one; that of '{node.node.name}' stands in")
        is_corrected = getattr(getattr(owner, "cycles", None), "use_bump_map_correction", True)
        if not is_corrected and any(layer.kind != "diffuse" for layer in layers):
            node.warn("keeps its reflections above the surface, although Bump Map Correction is off")
        material = replace(material, softens_bumps=is_corrected)
        if normal_map := _plain_map(values, source, inputs):
            return replace(material, normal_map=normal_map)
        if node.normal(name) == surface.normal:
            material = replace(material, softens_bumps=False)
        else:
            normal = normalize_or(node.normal(name), surface.normal)
    if normal is None or not sockets:
        return material
    if uses(normal, "ray"):
        sockets[first or 0][0].warn("has a normal that follows Light Path; that of a camera ray stands in")
        normal = Vec(*(as_seen_by(CAMERA_RAY, part) for part in normal))
    if uses(normal, "view"):
        sockets[first or 0][0].warn("has a normal that follows the view; that seen head on stands in")
        normal = Vec(*(seen_head_on(part, keeps_side=True) for part in normal))
    return replace(material, normal=tuple(map(inputs.baked, normal)), has_bump_by_position=values.has_bump_by_position)
