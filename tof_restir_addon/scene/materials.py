"""Materials, at the sensor's one wavelength."""

from dataclasses import dataclass
from typing import Literal

from ..arrays import Array
from .media import Medium
from .terms import Number, Term

Pair = tuple[float, float]
ClosureKind = Literal["diffuse", "glossy", "glass", "principled", "retro", "coat"]
#: In the order of the kernels' Closure.
CLOSURE_INPUTS = (
    "weight",
    "color",
    "roughness",
    "metallic",
    "ior",
    "specular",
    "transmission",
    "diffuse_roughness",
    "stretch",
)
#: Below this a lobe is a perfect mirror or refractor. The kernels' SMOOTH_ALPHA is its square.
SMOOTH_ROUGHNESS = 0.01


@dataclass(eq=False)
class Image:
    """Bottom row first. Its texels may be set late, but not once it is part of a Scene."""

    #: Linear float32 of shape (height, width), or sRGB bytes of shape (height, width, 4).
    texels: Array
    #: How much the red, green and blue of sRGB texels count.
    channel_weights: tuple[float, ...] = (1.0, 0.0, 0.0)


@dataclass(frozen=True)
class Texture:
    image: Image
    extension: Literal["repeat", "extend", "clip", "mirror"] = "repeat"
    nearest: bool = False
    #: Where the mesh's u axis, v axis and origin lie in the image.
    mapping: tuple[Pair, Pair, Pair] = ((1.0, 0.0), (0.0, 1.0), (0.0, 0.0))


@dataclass(frozen=True)
class Shade:
    """The mesh's `shades`, which are from the attribute of this name; empty for its default colours."""

    attribute: str = ""


@dataclass(frozen=True)
class Input:
    """constant + scale * source"""

    constant: float = 0.0
    scale: float = 0.0
    source: Texture | Shade | Term | None = None


@dataclass(frozen=True)
class Closure:
    """A coat lies over the closure after it, and its colour is how much of that it covers."""

    kind: ClosureKind = "diffuse"
    color: Input = Input(0.8)
    weight: Input = Input(1.0)
    roughness: Input = Input(0.5)
    metallic: Input = Input(0.0)
    ior: Input = Input(1.5)
    specular: Input = Input(0.5)
    transmission: Input = Input(0.0)
    multiscatter: bool = False
    #: In place of GGX.
    beckmann: bool = False
    diffuse_roughness: Input = Input(0.0)
    #: The lobes are so many times wider along the tangent than the roughness says, and as much narrower across it.
    stretch: Input = Input(1.0)
    tangent: tuple[Input, ...] = (Input(0.0),) * 3

    @property
    def transmits(self) -> bool:
        if self.kind != "principled":
            return self.kind == "glass"
        return self.transmission != Input(0.0) and self.metallic != Input(1.0)


@dataclass(frozen=True)
class NormalMap:
    strength: float
    channels: tuple[Input, Input, Input]


@dataclass(frozen=True)
class Material:
    """A sum of closures. Light passes straight through with a weight of 1 - opacity."""

    closures: tuple[Closure, ...] = (Closure(),)
    opacity: Input = Input(1.0)
    normal_map: NormalMap | None = None
    #: What fills a closed mesh.
    medium: Medium | None = None
    #: Whether each face of its glass is a whole pane without thickness, and not the boundary of a solid.
    is_pane: bool = False
    #: Whether its glass was built to cast no shadow in Cycles. Here, only caustics bring the source through it.
    passes_shadow_rays: bool = False
    #: In place of a normal map: the three parts of a unit normal in the world, on the side that is seen.
    normal: tuple[Number, ...] | None = None
    #: Whether the bumps of its normal shade its diffuse part.
    softens_bumps: bool = False
    #: Whether a bump of its normal is placed by position. Seen from behind, Cycles turns such a one inside out.
    has_bump_by_position: bool = False
    #: Whether its closures' inputs change with the direction from which they are seen.
    follows_view: bool = False
    #: What its terms read of their object.
    object_values: tuple[float, ...] = ()
