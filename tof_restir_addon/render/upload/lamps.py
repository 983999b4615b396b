"""The kernels' emitter for a light that is no laser."""

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...devices.layout import constant, records
from ...scene.model import NARROWEST_CONE_DEG, Light
from ...scene.visibility import Rays


def _narrower_cone(axis: Array, cosine: float, position: Array, bounds: Array, margin: float) -> tuple[Array, float]:
    """The given cone from `position`, or the one around the box `bounds` and a margin if that is narrower."""
    toward, radius = bounds.mean(axis=0) - position, np.linalg.norm(bounds[1] - bounds[0]) / 2 + margin
    distance = np.linalg.norm(toward)
    if distance > radius and (around := math.sqrt(1 - (radius / distance) ** 2)) > cosine:
        axis, cosine = toward / distance, around
    return axis, min(cosine, math.cos(math.radians(NARROWEST_CONE_DEG)))


def _panel(light: Light) -> tuple[dict[str, Any], float, float]:
    """Its own members, the cosine of the cone that holds its light, and its power."""
    half_sides = light.pose.to_world[:, :2].T * np.array(light.size)[:, None] / 2
    has_area = np.cross(*half_sides).any()
    members = {
        "across": half_sides,
        "radius": has_area * np.linalg.norm(half_sides, axis=1).sum(),
        "is_round": light.is_round,
    }
    spread = light.half_angle_rad
    if not 0 < spread < math.pi / 2:
        return members, 0.0, math.pi * light.strength
    # The profile cos θ - sin θ / tan h holds the share 1 - h / tan h of an open panel's light.
    cotangent = 1 / math.tan(spread)
    members |= {"blend": cotangent, "strength": light.strength / (1 - spread * cotangent)}
    return members, math.cos(spread), math.pi * light.strength


def _point_or_cone(light: Light, axes: Array, scale: Array) -> tuple[dict[str, Any], float, float]:
    stretch, angle, cos_bound = scale[:2] / scale[2], light.half_angle_rad, -1.0
    if light.kind == "cone":
        cos_bound = math.cos(math.atan2(stretch.max() * math.sin(angle), math.cos(angle)))
        cos_bound = -1.0 if cos_bound < 0 else cos_bound
    members = {
        "across": axes[:2] / stretch[:, None],
        "cos_cutoff": math.cos(angle),
        "blend": light.blend,
        "radius": light.radius_m,
    }
    return members, cos_bound, light.strength * 2 * math.pi * max(1 - cos_bound, 1e-7)


def lamp_emitter(light: Light, bounds: Array, index: float) -> Array:
    """It has its power as its chance. `bounds` is the box around the scene."""
    scale = np.maximum(np.linalg.norm(light.pose.to_world[:, :3], axis=0), 1e-12)
    axes = (light.pose.to_world[:, :3] / scale).T
    members, cos_bound, power = _panel(light) if light.kind == "panel" else _point_or_cone(light, axes, scale)
    axis = -axes[2] if axes[2].any() else np.array([0.0, 0.0, -1.0])
    axis_of_cone, cos_cone = _narrower_cone(axis, cos_bound, light.pose.position, bounds, members["radius"])
    return records(
        "Emitter",
        1,
        kind=constant(f"EMITTER_{light.kind.upper()}"),
        position=light.pose.position,
        velocity=light.pose.velocity,
        axis=axis,
        index=index,
        cone_axis=axis_of_cone,
        cos_cone=cos_cone,
        chance=power,
        rules=light.hidden_from & ~int(Rays.CAMERA) | light.link,
        is_seen=members["radius"] > 0 and not light.hidden_from & Rays.CAMERA,
        **{"strength": light.strength} | members,
    )
