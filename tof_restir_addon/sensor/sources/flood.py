"""A cone of light from the sensor, even or with a profile over angle."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array
from ...declared import ANY_LENGTH
from ...errors import InputError
from ...scene.model import NARROWEST_CONE_DEG, Camera, Light, Pose, Scene
from ...scene.projection import directions_through
from .base import MountKeys, Source, key, mounted_pose

PROFILE_STEPS = 512
# Without a cone of its own, a profile ends where it has fallen to this.
_FAINTEST = 1e-4

_profile = partial(key, panel="profile")


@dataclass(frozen=True, kw_only=True)
class Keys(MountKeys):
    cone_deg: float = key(
        0.0,
        "Cone",
        "The flood's full opening angle. 0 just covers the camera's view, or all of a profile",
        low=0.0,
        high=360.0,
    )
    profile_deg: tuple[float, ...] | None = _profile(
        None,
        "Profile",
        "The horizontal and vertical full angles at which the intensity has fallen to half",
        float,
        size=2,
        low=NARROWEST_CONE_DEG,
        high=178.0,
        optional=True,
        example=(60.0, 45.0),
    )
    profile_order: float = _profile(
        1.0,
        "Order",
        "1 is a Gaussian in the angles' tangents, and higher orders have flatter tops",
        low=0.25,
        high=50.0,
    )
    profile_table: tuple[float, ...] | None = _profile(
        None,
        "Profile Table",
        "Measured intensities at even steps of angle, from the axis to the cone's edge",
        float,
        size=ANY_LENGTH,
        low=0.0,
        optional=True,
        example=(1.0,),
    )


class Flood(Source):
    name, label, help = "flood", "Flood", "A cone of light from the sensor"
    keys: Keys

    def check(self) -> None:
        if not (table := self.keys.profile_table):
            return
        if self.keys.profile_deg or not self.keys.cone_deg:
            raise InputError("profile_table needs cone_deg, and takes the place of profile_deg")
        if len(table) < 2 or not any(table):
            raise InputError("profile_table needs at least two values, and one above 0")

    def lights(self, scene: Scene) -> tuple[Light, ...]:
        return (self.light_on(scene.camera),)

    def light_on(self, camera: Camera) -> Light:
        keys, half_angle, pose = self.keys, self._half_angle(camera), mounted_pose(camera, self.keys)
        if not (keys.profile_deg or keys.profile_table):
            return Light("cone", pose, keys.power_w / (2 * math.pi * (1 - math.cos(half_angle))), half_angle)
        angles = np.linspace(0, half_angle, PROFILE_STEPS + 1)
        profile, scale = self._profile(angles), np.append(self._stretch, (1.0, 1.0))
        # The solid angle that each ring of the round cone takes up once it is stretched.
        around = np.linspace(0, np.pi, 64, endpoint=False)[:, None]
        squeezed = (scale[0] * np.cos(around)) ** 2 + (scale[1] * np.sin(around)) ** 2
        rings = (
            np.sin(angles)
            * scale.prod()
            * ((np.cos(angles) ** 2 + squeezed * np.sin(angles) ** 2) ** -1.5).mean(axis=0)
        )
        solid_angle = math.pi * angles[1] * float((profile * rings)[1:].sum() + (profile * rings)[:-1].sum())
        pose = Pose(pose.to_world * scale, pose.motion * scale)
        return Light("cone", pose, keys.power_w / solid_angle, half_angle, profile=tuple(profile.tolist()))

    def intensity(self, camera: Camera, directions: Array) -> Array:
        """In W/sr, towards directions in the world."""
        light = self.light_on(camera)
        x, y, z = np.moveaxis(directions @ np.linalg.inv(light.pose.to_world[:, :3]).T, -1, 0)
        profile = light.profile or (1.0, 1.0)
        angles = np.linspace(0, light.half_angle_rad, len(profile))
        return np.asarray(light.strength * np.interp(np.arctan2(np.hypot(x, y), -z), angles, profile, right=0.0))

    @property
    def _tangents(self) -> Array:
        return np.asarray(np.tan(np.radians(self.keys.profile_deg or (90.0, 90.0)) / 2))

    @property
    def _stretch(self) -> Array:
        return np.asarray(self._tangents / self._tangents.max())

    def _profile(self, angles: Array) -> Array:
        if table := self.keys.profile_table:
            return np.asarray(np.interp(angles, np.linspace(0, angles[-1], len(table)), table) / max(table))
        return np.asarray(0.5 ** ((np.tan(angles) / self._tangents.max()) ** (2 * self.keys.profile_order)))

    def _half_angle(self, camera: Camera) -> float:
        if 0 < (cone_deg := self.keys.cone_deg) < NARROWEST_CONE_DEG:
            raise InputError(
                f"a flood's cone_deg must be at least {NARROWEST_CONE_DEG:g}; use a laser for a thinner beam"
            )
        if self.keys.profile_deg:
            edge = self._tangents.max() * math.log2(1 / _FAINTEST) ** (0.5 / self.keys.profile_order)
            return min(math.atan(edge), math.radians(cone_deg / 2) or math.inf)
        if cone_deg:
            return math.radians(cone_deg / 2)
        if camera.orthographic:
            return math.pi / 2
        left, right, bottom, top = camera.whole_frustum
        if camera.projection:
            x, y = np.linspace(left, right, 65), np.linspace(bottom, top, 65)[:, None]
            forward = -directions_through(camera.projection, x, y)[..., 2]
            # Where the image has a dark rim, the view reaches farther than any of these directions.
            return min(math.acos(np.nanmin(forward)) * (1.05 if np.isnan(forward).any() else 1.001), math.pi)
        corner = math.hypot(max(abs(left), abs(right)), max(abs(bottom), abs(top)))
        return max(math.atan(corner), math.radians(NARROWEST_CONE_DEG / 2))
