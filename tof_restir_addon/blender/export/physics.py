"""Finds the simulations that have no bake. Blender knows their state at a frame only by stepping there."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import bpy

_MOVING_PARTICLES = ("NEWTON", "BOIDS", "FLUID")


class Unbaked(NamedTuple):
    label: str
    first_frame: int
    last_frame: int
    #: Its point cache. Nodes and fluids have none, and nodes do not tell whether they are baked.
    cache: Any = None
    obj: Any = None
    modifier: Any = None


def _has_zone(tree: Any) -> bool:
    return bool(tree) and any(
        node.type == "SIMULATION_OUTPUT" or (node.type == "GROUP" and _has_zone(node.node_tree)) for node in tree.nodes
    )


def _caches(modifier: Any) -> Iterator[tuple[str, Any]]:
    if modifier.type in ("CLOTH", "SOFT_BODY"):
        yield modifier.type.lower().replace("_", " "), modifier.point_cache
    elif modifier.type == "PARTICLE_SYSTEM":
        system = modifier.particle_system
        if system.settings.type == "HAIR":
            if system.use_hair_dynamics:
                yield "hair dynamics", system.point_cache
        elif system.settings.physics_type in _MOVING_PARTICLES:
            yield "particle system", system.point_cache
    elif modifier.type == "DYNAMIC_PAINT" and modifier.canvas_settings:
        for surface in modifier.canvas_settings.canvas_surfaces:
            if surface.is_active and surface.surface_format == "VERTEX":
                yield "dynamic paint", surface.point_cache


def _of_modifier(scene: Any, obj: Any, modifier: Any) -> Iterator[Unbaked]:
    for kind, cache in _caches(modifier):
        if not (cache.is_baked or cache.use_external):
            first, last = cache.frame_start, cache.frame_end
            if kind == "particle system":
                settings = modifier.particle_system.settings
                first, last = (
                    min(first, int(settings.frame_start)),
                    max(last, int(settings.frame_end + settings.lifetime)),
                )
            yield Unbaked(f"the {kind} of '{obj.name}'", first, last, cache, obj, modifier)
    if modifier.type == "NODES" and modifier.bakes and _has_zone(modifier.node_group):
        whole = scene.frame_start, scene.frame_end
        if scene.use_custom_simulation_range:
            whole = scene.simulation_frame_start, scene.simulation_frame_end
        spans = [
            (bake.frame_start, bake.frame_end) if bake.use_custom_simulation_frame_range else whole
            for bake in modifier.bakes
        ]
        first, last = min(span[0] for span in spans), max(span[1] for span in spans)
        yield Unbaked(f"the simulation zone of '{obj.name}'", first, last, None, obj, modifier)
    elif modifier.type == "FLUID" and modifier.fluid_type == "DOMAIN":
        domain = modifier.domain_settings
        # Smoke is a volume, which is not rendered.
        if domain.domain_type == "LIQUID" and domain.cache_type == "REPLAY":
            yield Unbaked(
                f"the fluid of '{obj.name}'", domain.cache_frame_start, domain.cache_frame_end, None, obj, modifier
            )


def simulations_of(scene: Any) -> list[Unbaked]:
    """For an original scene. It looks at the whole file, as any object may be instanced."""
    found = [
        simulation
        for obj in bpy.data.objects
        for modifier in obj.modifiers
        if modifier.show_render
        for simulation in _of_modifier(scene, obj, modifier)
    ]
    world = scene.rigidbody_world
    if world and world.enabled and world.collection and world.collection.all_objects:
        cache = world.point_cache
        if not cache.is_baked:
            found.append(Unbaked("the rigid body world", cache.frame_start, cache.frame_end, cache))
    return found
