"""One frame of a scene, in metres and seconds.

Values are never changed in place. An array that is the same object as in the frame before is the same data,
which is how uploads and history know what has changed.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..arrays import Array
from .materials import Material
from .media import Medium
from .mesh import Mesh
from .projection import Projection, directions_through
from .visibility import Rays

# float32 cannot tell the cosine of a narrower cone from 1 well enough to keep its power.
NARROWEST_CONE_DEG = 1.0
UNCLIPPED = (0.0, 1e9)


@dataclass(frozen=True, eq=False)
class Instances:
    """Every placed mesh, one row each."""

    names: tuple[str, ...]  # of the objects
    keys: tuple[object, ...]  # what identifies a row from one frame to the next
    mesh: Array  # into Scene.meshes
    palette: Array  # into Scene.palettes
    to_world: Array  # (n, 3, 4)
    motion: Array  # (n, 3, 4), the time derivative of to_world
    animated: Array  # likely to differ in other frames, so not worth merging with the still ones
    seen_by_camera: Array
    object_index: Array
    #: (n, 2), or None if all are 0: the Rays that pass through each, and the links of the lights that leave it dark.
    ray_rules: Array | None = None

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True, eq=False)
class Pose:
    """A 3 x 4 matrix that looks along its -z axis, as Blender's cameras and lights do."""

    to_world: Array
    motion: Array = field(default_factory=lambda: np.zeros((3, 4)))

    @property
    def position(self) -> Array:
        return self.to_world[:, 3]

    @property
    def velocity(self) -> Array:
        return self.motion[:, 3]

    def same_as(self, other: "Pose") -> bool:
        return self is other or (
            np.array_equal(self.to_world, other.to_world) and np.array_equal(self.motion, other.motion)
        )


@dataclass(frozen=True, eq=False)
class Camera:
    pose: Pose  # without scale
    resolution: tuple[int, int]
    #: Left, right, bottom and top: on the plane at distance 1, in metres if orthographic, or in the projection's terms.
    frustum: tuple[float, float, float, float]
    clip_m: tuple[float, float] = UNCLIPPED
    orthographic: bool = False
    name: str = "Camera"
    projection: Projection | None = None
    #: The part of the sensor's whole image that this is: left, right, bottom and top, from 0 to 1.
    region: tuple[float, float, float, float] = (0.0, 1.0, 0.0, 1.0)

    @property
    def whole_frustum(self) -> tuple[float, float, float, float]:
        """Of the image of which this is a region."""
        (left, right, bottom, top), (x0, x1, y0, y1) = self.frustum, self.region
        width, height = (right - left) / (x1 - x0), (top - bottom) / (y1 - y0)
        return left - x0 * width, right + (1 - x1) * width, bottom - y0 * height, top + (1 - y1) * height

    def image_grid(self, per_pixel: int = 1) -> tuple[Array, Array]:
        """The x of each column and the y of each row, top first, with so many to a pixel. They broadcast."""
        (left, right, bottom, top), (width, height) = self.frustum, self.resolution
        across, down = ((np.arange(side * per_pixel) + 0.5) / (side * per_pixel) for side in (width, height))
        return left + (right - left) * across, top + (bottom - top) * down[:, None]

    def directions(self, per_pixel: int = 1) -> Array:
        """Of shape (rows, columns, 3), in the camera's own space. NaN where the lens shows nothing."""
        x, y = self.image_grid(per_pixel)
        return directions_through(self.projection, x * (not self.orthographic), y * (not self.orthographic))

    def same_as(self, other: "Camera") -> bool:
        return vars(self) | {"pose": None} == vars(other) | {"pose": None} and self.pose.same_as(other.pose)


@dataclass(frozen=True, eq=False)
class Light:
    kind: Literal["point", "cone", "panel", "laser"]
    pose: Pose  # its scale stretches a cone or a panel
    #: The peak intensity in W/sr or, for a laser, the power in W.
    strength: float
    #: Of a cone, or of a panel's spread, for which 0 means none of its light is held back.
    half_angle_rad: float = 0.0
    blend: float = 0.0
    name: str = ""
    #: A panel's sides along x and y, before the pose's scale, and whether it is the ellipse within them.
    size: tuple[float, float] = (0.0, 0.0)
    is_round: bool = False
    #: Of the sphere from which a point or a cone emits.
    radius_m: float = 0.0
    #: A flood's share of `strength`, at the ends of equal steps of angle from its axis to its edge.
    profile: tuple[float, ...] = ()
    #: The Rays that do not see it. With Rays.SHADOW, it casts none.
    hidden_from: int = Rays.CAMERA
    #: Its bit among the links, or 0.
    link: int = 0


@dataclass(frozen=True)
class Sun:
    #: Towards it.
    direction: tuple[float, float, float]
    irradiance: float
    radius_rad: float = 0.0


@dataclass(frozen=True, eq=False)
class Ambient:
    """The light that does not pulse. Beside a sensor's own source, the scene's `lights` are ambient too."""

    lights: tuple[Light, ...] = ()
    suns: tuple[Sun, ...] = ()
    #: The world's radiance in n x 2n cells of equal solid angle: rows in z from below, columns in azimuth from -x.
    #: If it tells rays apart, there are six of these, in the order of the kernels' SkyView.
    sky: Array | None = None


@dataclass(frozen=True, eq=False)
class Scene:
    meshes: tuple[Mesh, ...]
    #: The materials in the slots of a mesh.
    palettes: tuple[tuple[Material, ...], ...]
    instances: Instances
    lights: tuple[Light, ...]
    camera: Camera
    #: Those that fill all of space.
    media: tuple[Medium, ...] = ()
    #: Exported only for a sensor that uses it.
    ambient: Ambient = Ambient()
    #: Where in the world its own origin lies.
    origin_m: tuple[float, ...] = (0.0, 0.0, 0.0)

    def shrunk(self, longer_side_px: int) -> "Scene":
        """The same view with no more pixels than that along a side."""
        width, height = self.camera.resolution
        shrink = max(width, height, longer_side_px) / longer_side_px
        resolution = max(round(width / shrink), 1), max(round(height / shrink), 1)
        return replace(self, camera=replace(self.camera, resolution=resolution))

    def same_topology_as(self, other: "Scene") -> bool:
        """Whether a hit names the same spot of the same object in both."""
        if self.instances is other.instances and self.meshes is other.meshes:
            return True
        if self.instances.keys != other.instances.keys:
            return False
        return np.array_equal(self._per_instance("triangles"), other._per_instance("triangles"))

    def same_surfaces_as(self, other: "Scene") -> bool:
        """Whether geometry, its motion and its materials are equal."""
        ours, theirs = self.instances, other.instances
        if self.meshes != other.meshes or self.palettes != other.palettes:
            return False
        columns = ("mesh", "palette", "to_world", "motion", "seen_by_camera", "object_index", "ray_rules")
        return ours is theirs or all(np.array_equal(getattr(ours, name), getattr(theirs, name)) for name in columns)

    def _per_instance(self, array: str) -> Array:
        identities: Array = np.array([id(getattr(mesh, array)) for mesh in self.meshes], np.uint64)[self.instances.mesh]
        return identities
