"""Warnings about what is rendered otherwise than in Cycles, where only the whole frame's scene can tell."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import Array
from ...devices.layout import constant
from ...scene.materials import Material
from ...scene.mesh import Mesh
from ...scene.model import Scene
from ...scene.programs import details_of, results_of
from ...scene.terms import Term, in_order, uses
from ...scene.visibility import Rays
from .casters import is_smooth
from .device_scene import DeviceScene
from .losses import object_with

#: The outputs of Light Path that are the same for a shadow ray as for a bounce in its direction.
_ALIKE_FOR_SHADOWS = {"Is Camera Ray", "Ray Depth", "Ray Length", "Transparent Depth"}
_NOTABLE_SHARE_OF_PIXELS = 0.002
_SURVEYED_SIDE_PX = 64
#: Of a larger mesh, a sample of this many triangles is searched for doubles.
_MOST_SORTED = 250_000
_DOUBLED: WeakKeyDictionary[Mesh, Array] = WeakKeyDictionary()


def _reads_window(material: Material) -> bool:
    """A bump reads only the third part, which is a pixel's width."""
    terms = in_order(result for results in results_of(material).values() for result in results)
    wholes = (term.operands[0] for term in terms if term.operation == "part" and term.detail < 2)
    return any(isinstance(whole, Term) and whole.operation == "window" for whole in wholes)


def _doubled_triangles(mesh: Mesh) -> Array:
    """Those with the corners of another. A sample is chosen by their keys, so it never parts two such."""
    if mesh not in _DOUBLED:
        x, y, z = np.ascontiguousarray(mesh.positions + np.float32(0), np.float32).view(np.uint32).T
        codes = x.astype(np.uint64)
        for part in (y, z, np.uint64(0)):
            codes *= np.uint64(0x9E3779B97F4A7C15)
            codes ^= codes >> np.uint64(29)
            codes += part
        a, b, c = mesh.triangles.T
        keys = codes.take(a) + codes.take(b) + codes.take(c)
        rows = np.flatnonzero(keys <= np.uint64((2**64 - 1) // (1 + len(keys) // _MOST_SORTED)))
        ordered = np.sort(keys := keys[rows])
        repeated = ordered[1:][ordered[1:] == ordered[:-1]]
        _DOUBLED[mesh] = rows[np.isin(keys, repeated)] if len(repeated) else rows[:0]
    return _DOUBLED[mesh]


def _seen_with_doubled_faces(device_scene: DeviceScene) -> str | None:
    """Doubled faces within a body do no harm, so only those in view count."""
    scene, (height, width) = device_scene.scene, device_scene.truth.shape
    grid = device_scene.truth["hit"][:: -(-height // _SURVEYED_SIDE_PX), :: -(-width // _SURVEYED_SIDE_PX)]
    hits, least = grid[grid["instance"] < len(scene.instances)], _NOTABLE_SHARE_OF_PIXELS * grid.size
    meshes = scene.instances.mesh[hits["instance"]]
    for index in np.flatnonzero(np.bincount(meshes) > least):
        if len(doubled := _doubled_triangles(scene.meshes[index])):
            found = hits[(meshes == index) & np.isin(hits["primitive"], doubled)]
            if len(found) > least:
                return scene.instances.names[int(found["instance"][0])]
    return None


def _has_wide_light(device_scene: DeviceScene) -> bool:
    ambient = device_scene.scene.ambient
    return (
        device_scene.has_extended_emitters
        or any(light.kind == "panel" or light.radius_m for light in ambient.lights)
        or (ambient.sky is not None and ambient.sky.shape[-2] > 1)
    )


def _with_shadow_of_its_own(scene: Scene, follow_rays: bool) -> str | None:
    """An object that stops a shadow ray and not a bounce in its direction, or the reverse."""
    if (rules := scene.instances.ray_rules) is not None:
        kinds = int(Rays.DIFFUSE | Rays.GLOSSY | Rays.SHADOW)
        if (differs := ~np.isin(rules[:, 0] & kinds, (0, kinds))).any():
            return scene.instances.names[differs.argmax()]
    if not follow_rays:
        return None
    return object_with(scene, lambda one: not set(details_of(Material((), one.opacity), "ray")) <= _ALIKE_FOR_SHADOWS)


def _bends_by_ray(material: Material) -> bool:
    outputs = set(details_of(Material(material.closures), "ray"))
    return bool(outputs - {"Ray Length"}) and is_smooth(material)


def _under_spot_and_following_view(device_scene: DeviceScene) -> str | None:
    """An object on which a laser lands, with closures that differ by the direction from which they are seen."""
    if not device_scene.has_spots:
        return None
    scene, emitters = device_scene.scene, device_scene.emitters
    for row in np.unique(emitters["hit"]["instance"][emitters["kind"] == constant("EMITTER_SPOT")]):
        palette = scene.palettes[scene.instances.palette[row]]
        if any(one.follows_view and uses(results_of(one)["closure_program"], "view") for one in palette):
            return str(scene.instances.names[row])
    return None


def unlike_cycles(device_scene: DeviceScene) -> Iterator[str]:
    scene, follow_rays = device_scene.scene, device_scene.surfaces.follow_rays
    if scene.camera.projection and (name := object_with(scene, _reads_window)):
        yield f"object '{name}' has Window coordinates, which are a pinhole's and do not follow this camera's lens"
    if name := _seen_with_doubled_faces(device_scene):
        yield (
            f"object '{name}' has doubled faces, which shadow each other in Cycles and count as one here;"
            " Merge by Distance removes them"
        )
    if _has_wide_light(device_scene) and (name := _with_shadow_of_its_own(scene, follow_rays)):
        yield (
            f"object '{name}' stops shadow rays otherwise than other rays; under a large lamp or an image of the world"
            " Cycles blends the two by its own sampling, so the shadow may differ"
        )
    if follow_rays and device_scene.has_caustics and (name := object_with(scene, _bends_by_ray)):
        yield (
            f"object '{name}' has a mirror or glass that follows Light Path; the source's light meets it as a shadow"
            " ray, and makes the caustics of that branch"
        )
    if name := _under_spot_and_following_view(device_scene):
        yield (
            f"object '{name}' has a material that follows the view, as by Fresnel or Layer Weight; in the laser's spot"
            " it is seen along the beam"
        )
    if device_scene.surfaces.may_be_smooth and (
        name := object_with(scene, lambda one: one.has_bump_by_position and is_smooth(one))
    ):
        yield (
            f"object '{name}' has a mirror or smooth glass with a bump that is placed by position, which Cycles turns"
            " inside out from behind; here it keeps one shape, as with UV coordinates in both"
        )
