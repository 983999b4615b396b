"""Takes mirrors and glass for smooth where their lobes are narrower than the beam.

The receiver then sees nearly all of the light that they pass on, as it does with smooth ones. But a random path seldom
finds so narrow a lobe twice, out and back, so a ghost or what is behind a window would flicker or vanish.
"""

import math
from dataclasses import replace

from ...scene.materials import SMOOTH_ROUGHNESS, Closure, Input, Material
from ...scene.model import Scene

# GGX's alpha over the beam's width at half height. At this, the receiver's least field takes in about 95% of a
# ghost's light. A pane's two faces bend a ray a third as much as a mirror does.
_MIRROR_ALPHA, _GLASS_ALPHA = 1 / 3, 1.0
# A mere line stands for a beam of this width.
_USUAL_DIVERGENCE_RAD = 3e-3


class Polisher:
    """For the scenes of one sweep, which mostly share their materials."""

    def __init__(self, divergence_rad: float) -> None:
        self._divergence_rad = divergence_rad or _USUAL_DIVERGENCE_RAD
        self._given = self._polished = tuple[tuple[Material, ...], ...]()
        #: Whether it has changed any material.
        self.has_polished = False

    def __call__(self, scene: Scene) -> Scene:
        if scene.palettes is not self._given:
            self._given = scene.palettes
            self._polished = tuple(tuple(map(self._material, palette)) for palette in scene.palettes)
        return replace(scene, palettes=self._polished) if self.has_polished else scene

    def _is_narrow(self, closure: Closure) -> bool:
        if closure.kind in ("diffuse", "retro") or closure.roughness.source:
            return False
        alpha = self._divergence_rad * (_GLASS_ALPHA if closure.transmits else _MIRROR_ALPHA)
        # Blender's 0.01 is a hair below the limit, and the kernels square it to a hair above theirs.
        return 0.999 * SMOOTH_ROUGHNESS <= closure.roughness.constant < math.sqrt(alpha)

    def _material(self, material: Material) -> Material:
        if not any(map(self._is_narrow, material.closures)):
            return material
        self.has_polished = True
        smooth = (replace(one, roughness=Input(0.0)) if self._is_narrow(one) else one for one in material.closures)
        return replace(material, closures=tuple(smooth))
