"""From the volume shaders of a material or a world to one homogeneous medium."""

from collections.abc import Callable
from typing import Any

import bpy
import numpy as np

from ...arrays import Array
from ...scene import phase
from ...scene.media import Medium
from .images import ImageReader
from .light_path import CAMERA_RAY, OneRayReader
from .node_cursor import Cursor, output_node
from .signals import in_channel

#: Each phase function, and the sockets of its arguments.
_PHASES: dict[str, tuple[Callable[..., Array], tuple[str, ...]]] = {
    "HENYEY_GREENSTEIN": (phase.henyey_greenstein, ("Anisotropy",)),
    "FOURNIER_FORAND": (phase.fournier_forand, ("IOR", "Backscatter")),
    "DRAINE": (phase.draine, ("Anisotropy", "Alpha")),
    "RAYLEIGH": (phase.rayleigh, ()),
    "MIE": (phase.approximate_mie, ("Diameter",)),
}
_EMISSION = "is rendered without its emission: only lights and the sensor's own source emit the pulse"


class _VolumeWalk:
    """Adds up coefficients per Blender unit, by Cycles' rules."""

    def __init__(self, channel: str, images: ImageReader, warn: Callable[[Any, str], None]) -> None:
        self._channel, self._warn = channel, warn
        self._values = OneRayReader(warn, images, CAMERA_RAY)
        self._absorption = 0.0
        self._scatterers: list[tuple[float, phase.Phase]] = []

    def export(self, socket: Cursor, unit_m: float) -> Medium | None:
        self._add(socket, 1.0)
        if self._values.light_path:
            self._warn(
                self._values.light_path, "tells rays apart, which a medium cannot; the camera's branch stands in"
            )
        scattering = sum(coefficient for coefficient, _ in self._scatterers)
        if not (self._absorption or scattering):
            return None
        return Medium(self._absorption / unit_m, scattering / unit_m, phase.mixed_phase(self._scatterers))

    def _mean(self, at: Cursor, key: str | int) -> Array:
        signal = self._values.read(at.input(key))
        if signal.source:
            self._warn(at.node, f"has a varying {at.input(key).socket.name}; one mean value stands in")
        values = signal.compute()
        mean: Array = values.reshape(-1, values.shape[-1]).mean(axis=0, dtype=np.float64)
        return mean

    def _number(self, at: Cursor, key: str | int) -> float:
        return float(self._mean(at, key)[0])

    def _in_channel(self, color: Array) -> float:
        return float(in_channel(np.maximum(color, 0), self._channel)[0])

    def _add(self, socket: Cursor, weight: float) -> None:
        at = socket.follow()
        if not (at.is_linked and weight):
            return
        kind = at.node.type
        if kind == "MIX_SHADER":
            factor = min(max(self._number(at, 0), 0.0), 1.0)
            self._add(at.input(1), weight * (1 - factor))
            self._add(at.input(2), weight * factor)
        elif kind == "ADD_SHADER":
            self._add(at.input(0), weight)
            self._add(at.input(1), weight)
        elif kind == "VOLUME_COEFFICIENTS":
            self._absorption += weight * self._in_channel(self._mean(at, "Absorption Coefficients"))
            self._scatter(at, weight, self._mean(at, "Scatter Coefficients"))
            if self._mean(at, "Emission Coefficients").any():
                self._warn(at.node, _EMISSION)
        elif kind in ("VOLUME_ABSORPTION", "VOLUME_SCATTER", "PRINCIPLED_VOLUME"):
            self._add_by_density(at, weight * max(self._number(at, "Density"), 0.0), self._mean(at, "Color"))
        else:
            self._warn(at.node, _EMISSION if kind == "EMISSION" else "is not a volume shader, and is left out")

    def _add_by_density(self, at: Cursor, density: float, color: Array) -> None:
        if at.node.type == "VOLUME_ABSORPTION":
            self._absorption += density * self._in_channel(1 - color)
            return
        self._scatter(at, density, color)
        if at.node.type == "PRINCIPLED_VOLUME":
            passed = np.sqrt(np.clip(self._mean(at, "Absorption Color"), 0, 1))
            self._absorption += density * self._in_channel((1 - color) * (1 - passed))
            glows = self._number(at, "Emission Strength") > 0 and self._mean(at, "Emission Color").any()
            if glows or self._number(at, "Blackbody Intensity") > 0:
                self._warn(at.node, _EMISSION)

    def _scatter(self, at: Cursor, density: float, color: Array) -> None:
        function, sockets = _PHASES[getattr(at.node, "phase", "HENYEY_GREENSTEIN")]
        arguments = tuple(self._number(at, name) for name in sockets)
        self._scatterers.append((density * self._in_channel(color), (function, arguments)))


def has_volume(owner: Any) -> bool:
    """Whether something feeds the Volume socket of a material or a world."""
    output = output_node(owner)
    return bool(output and output.inputs["Volume"].is_linked)


def export_medium(
    owner: Any, channel: str, unit_m: float, images: ImageReader, report: Callable[[str], None]
) -> Medium | None:
    """What fills a material's mesh or a world."""
    if not has_volume(owner):
        return None

    def warn(node: Any, problem: str) -> None:
        kind = "world" if isinstance(owner, bpy.types.World) else "material"
        report(f"{kind} '{owner.name}': node '{node.name}' {problem}")

    return _VolumeWalk(channel, images, warn).export(Cursor(output_node(owner).inputs["Volume"]), unit_m)
