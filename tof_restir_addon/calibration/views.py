"""The scene that each captured frame saw, from the sensor's place."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..scene.assembly import Part, assemble, perspective, placed, quads
from ..scene.materials import Closure, Input, Material
from ..scene.mesh import Mesh
from ..scene.model import Camera, Pose, Scene
from ..sensor.lens import Lens
from ..sensor.model import Sensor
from .captures import Captures

#: White paper's, for a surface whose own is not given.
_ALBEDO = 0.8
# A wall reaches this many times its distance to each side.
_WALL_REACH = 30.0
_ANYWHERE = perspective(placed(), (1, 1), 60.0)

#: A .blend at a frame of its timeline, or at its current one.
Timeline = Callable[[int | None], tuple[Scene, Lens]]


@dataclass(frozen=True, eq=False)
class View:
    scene: Scene
    lens: Lens

    def through(self, camera: Camera) -> Scene:
        return replace(self.scene, camera=camera)


def _matte(albedo: float) -> Material:
    if not 0 <= albedo <= 1:
        raise InputError(f"`albedo` must be between 0 and 1, not {albedo:g}")
    return Material((Closure(color=Input(albedo)),))


def _lens_at(to_world: Array) -> Lens:
    if (
        not np.allclose(to_world[:3, :3].T @ to_world[:3, :3], np.eye(3), atol=1e-2)
        or np.linalg.det(to_world[:3, :3]) < 0
    ):
        raise InputError("each `pose` must be a rotation and a translation, without scale or mirroring")
    return Lens("Sensor", Pose(to_world[:3]), 0.0, (1, 1))


def _walls(distances: Array, albedos: Array) -> list[View]:
    if albedos.shape not in ((), (1,), distances.shape):
        raise InputError("a wall's `albedo` must be one number, or one for each capture")
    sheet = quads([[(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]])
    return [
        View(
            assemble([Part(sheet, _matte(albedo), placed((0, 0, -d), _WALL_REACH * d))], _ANYWHERE), _lens_at(np.eye(4))
        )
        for d, albedo in zip(distances.tolist(), np.broadcast_to(albedos, distances.shape).tolist(), strict=True)
    ]


def _triangle_scene(triangles: Array, albedos: Array) -> Scene:
    parts = []
    for albedo in np.unique(albedos).tolist():
        corners = triangles[albedos == albedo].reshape(-1, 3).astype(np.float32)
        parts.append(Part(Mesh(corners, np.arange(len(corners), dtype=np.uint32).reshape(-1, 3)), _matte(albedo)))
    return assemble(parts, _ANYWHERE)


def _among_triangles(captures: Captures) -> list[View]:
    given = captures.geometry
    triangles, numbers = given["triangles"], given.get("scene", np.zeros(len(captures.readings)))
    albedos, owners = given.get("albedo", np.array(_ALBEDO)), given.get("triangle_scene", np.zeros(triangles.shape[:1]))
    if triangles.shape[1:] != (3, 3) or owners.shape != triangles.shape[:1] or albedos.shape not in ((), owners.shape):
        raise InputError("`triangles` must have the shape (t, 3, 3), and `albedo` and `triangle_scene` the shape (t,)")
    if missing := set(numbers.tolist()) - set(owners.tolist()):
        raise InputError(f"no triangle belongs to the scene {min(missing):g}")
    albedos = np.broadcast_to(albedos, owners.shape)
    scenes = {n: _triangle_scene(triangles[owners == n], albedos[owners == n]) for n in set(numbers.tolist())}
    return [View(scenes[number], _lens_at(pose)) for number, pose in zip(numbers.tolist(), given["pose"], strict=True)]


def views_of(captures: Captures, sensor: Sensor, timeline: Timeline | None) -> list[View]:
    given = captures.geometry
    if timeline and "pose" in given:
        scene, lens = timeline(None)
        return [View(scene, replace(lens, pose=_lens_at(pose).pose)) for pose in given["pose"]]
    if timeline:
        frames = given.get("frame", np.arange(len(captures.readings)) + 1)
        return [View(*timeline(round(frame))) for frame in frames.tolist()]
    if not (sensor.fov_deg or sensor.intrinsics):
        raise InputError("the starting preset needs fov_deg or intrinsics in [camera], or give --lens")
    if "pose" in given and "triangles" in given:
        return _among_triangles(captures)
    if "distance_m" in given:
        return _walls(given["distance_m"], given.get("albedo", np.array(_ALBEDO)))
    raise InputError(
        "the captures do not say what they saw: add a wall's `distance_m`, or `pose` and `triangles`, or give --scene"
    )
