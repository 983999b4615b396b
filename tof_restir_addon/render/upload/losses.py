"""Warnings about light that a frame will lack."""

from collections.abc import Callable, Iterator

import numpy as np

from ...devices.base import Device
from ...devices.layout import constant
from ...scene.materials import SMOOTH_ROUGHNESS, Material
from ...scene.model import Scene
from ...sensor.sources.base import Source
from ..settings import Settings
from .device_scene import DeviceScene

# Up to this roughness, a path by two faces of glass hardly ever finds a source that is a point.
_NEARLY_SMOOTH = 0.15
_NOTABLE_SHARE_OF_PIXELS = 0.05


def object_with(scene: Scene, applies: Callable[[Material], bool]) -> str | None:
    has_it = np.array([any(map(applies, palette)) for palette in scene.palettes], bool)[scene.instances.palette]
    return scene.instances.names[has_it.argmax()] if has_it.any() else None


def _is_nearly_smooth_glass(material: Material) -> bool:
    return any(
        closure.transmits
        and not closure.roughness.source
        and SMOOTH_ROUGHNESS <= closure.roughness.constant < _NEARLY_SMOOTH
        for closure in material.closures
    )


def nearly_smooth_glass(scene: Scene) -> str | None:
    """The name of an object that has some."""
    return object_with(scene, _is_nearly_smooth_glass)


def _faces_glass(device_scene: DeviceScene) -> bool:
    """Whether the camera looks squarely at glass in some pixel."""
    camera, truth = device_scene.scene.camera, device_scene.truth
    is_glass = device_scene.gbuffer.guide["faces"] > 0
    toward = camera.directions()[is_glass] @ camera.pose.to_world[:, :3].T
    pixel_rad = (camera.frustum[1] - camera.frustum[0]) / camera.resolution[0]
    return bool((np.linalg.norm(truth["normal"][is_glass] + toward, axis=1) < pixel_rad).any())


def _is_in_blind_range(device_scene: DeviceScene, blind_m: float) -> bool:
    """Whether a source is so near the camera that some path by a medium or by glass may be too short to count."""
    camera = device_scene.scene.camera.pose.position
    if (
        all(np.linalg.norm(light.pose.position - camera) >= 2 * blind_m for light in device_scene.lights)
        and not device_scene.scan
    ):
        return False
    near = device_scene.truth["range"][device_scene.gbuffer.guide["faces"] > 0]
    return device_scene.media.scatters or bool(device_scene.has_caustics and (near < blind_m).any())


def left_out_by_rule(device_scene: DeviceScene, settings: Settings) -> Iterator[str]:
    if (device_scene.media.scatters or device_scene.surfaces.has_glass) and _is_in_blind_range(
        device_scene, settings.blind_range_m
    ):
        yield f"backscatter and glints from nearer than the blind range of {settings.blind_range_m:g} m are left out"


def lost_in_sampling(device: Device, device_scene: DeviceScene) -> Iterator[str]:
    if device_scene.gave_up and device.download(device_scene.gave_up, np.uint32)[0]:
        yield "some light by way of curved or small mirrors or glass is found so rarely that it comes out too dark"


def lost_light(device_scene: DeviceScene, source: Source, settings: Settings) -> Iterator[str]:
    yield from device_scene.sources.warnings
    scene = device_scene.scene
    if not device_scene.surfaces.has_glass:
        return
    if not settings.caustics:
        if name := object_with(scene, lambda material: material.passes_shadow_rays):
            yield f"object '{name}' is a pane, which keeps the source's light out while caustics are off"
        return
    if name := nearly_smooth_glass(scene):
        yield (
            f"object '{name}' is nearly smooth glass, through which the source's light is found too rarely to show;"
            " give it a roughness of 0"
        )
    if device_scene.emitters["is_headlight"].any() and _faces_glass(device_scene):
        yield "a lamp is at the very centre of the camera, so its glint in glass is left out; move it aside to see that"
    seen = device_scene.gbuffer.guide[::4, ::4]
    faces = int(np.quantile(seen["faces"] * (seen["range"] > 0), 1 - _NOTABLE_SHARE_OF_PIXELS, method="lower"))
    # A sensor's own lamp has to pass the same faces. A laser's beam does too, but uncounted.
    is_mounted = not source.uses_scene_lights and any(light.kind != "laser" for light in device_scene.lights)
    if is_mounted and faces > (most := constant("MAX_CHAIN")):
        yield f"part of the view lies behind more than {most} faces of glass, which the source's light does not pass"
    elif faces and (needed := faces * (1 + is_mounted) + 1) > settings.max_bounces:
        yield (
            f"part of the view lies behind {faces} faces of glass, so even its direct light takes {needed} bounces;"
            f" raise max_bounces from {settings.max_bounces}"
        )
