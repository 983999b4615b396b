"""Renders the same triangles with mitransient. A material is one plain closure or a medium, and there is one source."""

import math
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from tof_restir import Sensor
from tof_restir.tof_restir_addon.arrays import Array
from tof_restir.tof_restir_addon.render.upload.casters import is_smooth
from tof_restir.tof_restir_addon.scene.materials import Material
from tof_restir.tof_restir_addon.scene.media import PHASE_BINS
from tof_restir.tof_restir_addon.scene.model import Scene

# A laser's spot becomes an area emitter of this side.
_SPOT_SIDE_M = 1e-3
# It finds no caustics of a point, so among mirrors and glass a lamp becomes a sphere of this radius.
_LAMP_RADIUS_M = 0.02


def _mitsuba() -> Any:
    # Dr.Jit aborts on LLVM 15, which it would otherwise find first on Debian 12.
    for library in sorted(Path("/usr/lib").glob("*/libLLVM*19*.so*")) + sorted(
        Path("/usr/lib").glob("*/libLLVM.so.19*")
    ):
        os.environ.setdefault("DRJIT_LIBLLVM_PATH", str(library))
    import mitsuba

    mitsuba.set_variant("llvm_ad_mono")
    import mitransient  # noqa: F401

    return mitsuba


def _material(scene: Scene, row: int) -> Material:
    return scene.palettes[int(scene.instances.palette[row])][0]


def _plugins(material: Material) -> dict[str, dict[str, Any]]:
    """A medium's phase function is taken for Henyey and Greenstein's."""
    if medium := material.medium:
        extinction = medium.absorption_per_m + medium.scattering_per_m
        cosines = np.cos((np.arange(PHASE_BINS) + 0.5) * np.pi / PHASE_BINS)
        phase = {"type": "hg", "g": float(cosines @ medium.phase) if medium.phase else 0.0}
        interior = {"type": "homogeneous", "sigma_t": extinction, "albedo": medium.scattering_per_m / extinction}
        return {"bsdf": {"type": "null"}, "interior": interior | {"phase": phase}}
    (closure,) = material.closures
    color, alpha = closure.color.constant, closure.roughness.constant**2
    if closure.kind == "glass":
        return {"bsdf": {"type": "dielectric", "int_ior": closure.ior.constant, "ext_ior": 1.0}}
    side: dict[str, Any] = {"type": "diffuse", "reflectance": color}
    if closure.kind == "glossy":
        side = {"type": "roughconductor", "distribution": "ggx", "alpha": alpha} if alpha else {"type": "conductor"}
        side["specular_reflectance"] = color
    return {"bsdf": {"type": "twosided", "side": side}}


def _meshes(mi: Any, scene: Scene) -> dict[str, Any]:
    """One mesh for each material, which is Mitsuba's fastest form."""
    groups: dict[Material, list[Array]] = {}
    for row, matrix in enumerate(scene.instances.to_world):
        mesh = scene.meshes[scene.instances.mesh[row]]
        groups.setdefault(_material(scene, row), []).append(
            (mesh.positions @ matrix[:, :3].T + matrix[:, 3])[mesh.triangles]
        )
    shapes = {}
    for index, (material, parts) in enumerate(groups.items()):
        corners = np.concatenate(parts).astype(np.float32)
        properties = mi.Properties()
        for name, plugin in _plugins(material).items():
            properties[name] = mi.load_dict(plugin)
        shape = mi.Mesh(f"mesh_{index}", 3 * len(corners), len(corners), props=properties)
        parameters = mi.traverse(shape)
        parameters["vertex_positions"], parameters["faces"] = (
            corners.ravel(),
            np.arange(3 * len(corners), dtype=np.uint32),
        )
        parameters.update()
        shapes[f"mesh_{index}"] = shape
    return shapes


def _source(mi: Any, scene: Scene, sensor: Sensor, spot: Array) -> tuple[dict[str, Any], float]:
    """The emitter, and the length that light has covered when it leaves it."""
    if sensor.source == "scene":
        (light,) = scene.lights
        if any(is_smooth(material) for palette in scene.palettes for material in palette):
            emitter = {
                "type": "area",
                "radiance": {"type": "spectrum", "value": light.strength / (math.pi * _LAMP_RADIUS_M**2)},
            }
            sphere = {"type": "sphere", "center": light.pose.position.tolist(), "radius": _LAMP_RADIUS_M}
            # On average, its light starts two thirds of the radius on its way.
            return sphere | {"emitter": emitter}, 2 / 3 * _LAMP_RADIUS_M
        return {
            "type": "point",
            "position": light.pose.position.tolist(),
            "intensity": {"type": "spectrum", "value": light.strength},
        }, 0.0
    if sensor.source == "flood":
        position, half_angle = spot["position"], math.degrees(math.acos(spot["cos_cutoff"]))
        placement = mi.ScalarTransform4f().look_at(position.tolist(), (position + spot["axis"]).tolist(), [0, 0, 1])
        intensity = {"type": "spectrum", "value": float(spot["strength"])}
        cone = {"cutoff_angle": half_angle, "beam_width": 0.9999 * half_angle}
        return {"type": "spot", "to_world": placement, "intensity": intensity} | cone, 0.0
    normal = spot["normal"] * -np.sign(spot["normal"] @ spot["axis"])
    position = spot["position"] + 1e-4 * normal
    albedo = _material(scene, int(spot["hit"]["instance"])).closures[0].color.constant
    radiance = float(spot["strength"]) * albedo / (math.pi * _SPOT_SIDE_M**2)
    placement = mi.ScalarTransform4f().look_at(position.tolist(), (position + normal).tolist(), [0.6, 0.0, 0.8])
    emitter = {"type": "area", "radiance": {"type": "spectrum", "value": radiance}}
    return {"type": "rectangle", "to_world": placement.scale(_SPOT_SIDE_M / 2), "emitter": emitter}, float(
        spot["beam_length"]
    )


def _film(sensor: Sensor, lead: float) -> dict[str, Any]:
    if sensor.measurement == "cw":
        return {"type": "phasor_hdr_film", "wl_mean": 1.0, "wl_sigma": 10.0}
    start, width = (
        (sensor.start_m, sensor.bin_width_m)
        if sensor.is_histogram
        else (sensor.center_m[0] - sensor.width_m / 2, sensor.width_m)
    )
    return {
        "type": "transient_hdr_film",
        "temporal_bins": sensor.window_count,
        "start_opl": start - lead,
        "bin_width_opl": width,
    }


class Mitransient:
    def __init__(self, scene: Scene, sensor: Sensor, emitter: Array, max_bounces: int) -> None:
        """`emitter` is the kernels' record of the source, which says where a laser lands."""
        self._mi = mi = _mitsuba()
        camera, pose = scene.camera, scene.camera.pose.to_world
        source, lead = _source(mi, scene, sensor, emitter)
        self._windows = sensor.measurement_kind.windows()
        film = _film(sensor, lead) | {
            "width": camera.resolution[0],
            "height": camera.resolution[1],
            "rfilter": {"type": "box"},
        }
        view = mi.ScalarTransform4f().look_at(
            pose[:, 3].tolist(), (pose[:, 3] - pose[:, 2]).tolist(), pose[:, 1].tolist()
        )
        fov = math.degrees(2 * math.atan(camera.frustum[1]))
        has_media = any(material.medium for palette in scene.palettes for material in palette)
        self._scene = mi.load_dict(
            {
                "type": "scene",
                "integrator": {
                    "type": "transient_prbvolpath" if has_media else "transient_path",
                    "max_depth": max_bounces + 1,
                    **({} if has_media else {"discard_direct_light": sensor.source == "laser"}),
                },
                "sensor": {
                    "type": "perspective",
                    "fov": fov,
                    "fov_axis": "x",
                    "near_clip": 1e-4,
                    "to_world": view,
                    "film": film,
                },
                "source": source,
                **_meshes(mi, scene),
            }
        )
        if (periods := self._windows.periods) is not None:
            # The film takes a band of frequencies, and is handed just the camera's.
            frequencies, self._phasor_of = np.unique(1 / periods, return_inverse=True)
            own = self._scene.sensors()[0].film()
            own.frequencies = type(own.frequencies)([mi.Float(frequency) for frequency in frequencies.tolist()])

    def render(self, samples: int, seed: int) -> tuple[Array, float]:
        """(H, W, B) and the seconds taken. The first call with a number of samples also compiles."""
        start = time.perf_counter()
        steady, transient = map(np.array, self._mi.render(self._scene, spp=samples, seed=seed))
        seconds = time.perf_counter() - start
        if (periods := self._windows.periods) is None:
            return transient[..., 0], seconds
        phasors = (transient[..., 0] + 1j * transient[..., 1])[..., self._phasor_of]
        return (steady + (phasors * np.exp(2j * np.pi * self._windows.centers / periods)).real) / 2, seconds
