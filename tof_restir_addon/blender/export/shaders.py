"""From one BSDF node to layers: closures whose inputs are still terms."""

from dataclasses import dataclass, field, replace

from ...scene.materials import ClosureKind
from ...scene.terms import Number, Term
from .nodes.algebra import (
    LUMINANCE,
    Vec,
    absolute,
    clamp,
    divide,
    each,
    exponential,
    less,
    logarithm,
    maximum,
    minimum,
    mix,
    normalize,
    root,
    rotate,
    saturate,
    select,
    weighted,
)
from .nodes.reading import Reading
from .nodes.understood import ignored_inputs, unknown_parts
from .signals import CHANNEL_WEIGHTS

_TURN = 6.283185307179586
_GLASS = {"roughness": "Roughness", "ior": "IOR"}
#: Each shader's closure, and the sockets of its inputs.
SHADERS: dict[str, tuple[ClosureKind, dict[str, str]]] = {
    "BSDF_DIFFUSE": ("diffuse", {"diffuse_roughness": "Roughness"}),
    "BSDF_GLOSSY": ("glossy", {"roughness": "Roughness"}),
    "BSDF_GLASS": ("glass", _GLASS),
    "BSDF_METALLIC": ("principled", {"roughness": "Roughness"}),
    "BSDF_PRINCIPLED": (
        "principled",
        {
            **_GLASS,
            "metallic": "Metallic",
            "specular": "Specular IOR Level",
            "transmission": "Transmission Weight",
            "diffuse_roughness": "Diffuse Roughness",
        },
    ),
}
#: The same for the shaders that are not rendered as they are. Any other is taken to be diffuse.
_STAND_INS: dict[str, tuple[ClosureKind, dict[str, str]]] = {
    "BSDF_REFRACTION": ("glass", _GLASS),
    "BSDF_HAIR_PRINCIPLED": ("principled", _GLASS),
}
#: Absorption per unit of the two pigments of hair (d'Eon et al., 2011), as Cycles has it.
_EUMELANIN, _PHEOMELANIN = Vec(0.506, 0.841, 1.653), Vec(0.343, 0.733, 1.924)


@dataclass(frozen=True)
class Layer:
    kind: ClosureKind
    #: By the names of Closure's inputs.
    numbers: dict[str, Number]
    distribution: str = "GGX"
    tangent: Vec = Vec(0.0, 0.0, 0.0)
    #: The node, and the name of the input that has its normal.
    normal: tuple[Reading, str] | None = field(default=None, compare=False)

    @property
    def is_clear(self) -> bool:
        return self.kind == "glass" or self.numbers.get("transmission", 0.0) != 0


def _hair_color(node: Reading) -> Vec:
    """What a mass of such fibres reflects (Chiang et al., 2016)."""
    if node.node.parametrization == "COLOR":
        return node.vector("Color")
    width = node.number("Radial Roughness" if node.at.has_input("Radial Roughness") else "Roughness")
    scale: Number = 0.0
    for coefficient in (0.245, 5.574, -10.73, 2.532, -0.215, 5.969):
        scale = scale * width + coefficient
    absorption = node.vector("Absorption Coefficient")
    if node.node.parametrization == "MELANIN":
        pigment = each(mix, _EUMELANIN, _PHEOMELANIN, node.number("Melanin Redness"))
        dye = each(lambda tint: divide(logarithm(maximum(tint, 1e-4)), scale), node.vector("Tint"))
        absorption = dye * dye - pigment * logarithm(maximum(1.0 - node.number("Melanin"), 1e-4))
    return each(lambda part: exponential(-root(part) * scale), absorption)


def color_of(node: Reading) -> Vec:
    if node.node.type == "BSDF_HAIR_PRINCIPLED":
        return _hair_color(node)
    if getattr(node.node, "fresnel_type", "") == "PHYSICAL_CONDUCTOR":
        node.warn("is a physical conductor, which is rendered with its reflectance head on and Schlick's curve")
        n, k = node.vector("IOR"), node.vector("Extinction")
        return each(divide, (n - 1.0) * (n - 1.0) + k * k, (n + 1.0) * (n + 1.0) + k * k)
    return next((node.vector(name) for name in ("Base Color", "Color") if node.at.has_input(name)), Vec(0.8, 0.8, 0.8))


def _stretched(node: Reading, layer: Layer) -> Layer:
    """With its anisotropy, as a mean roughness and a stretch. Neither width may exceed 1."""
    is_principled = node.node.type == "BSDF_PRINCIPLED"
    amount = node.number("Anisotropic" if is_principled else "Anisotropy")
    if amount == 0:
        return layer
    if layer.kind == "glossy":
        rest = 1.0 - absolute(clamp(amount, -0.99, 0.99))
        stretch = select(less(amount, 0.0), divide(1.0, rest), rest)
    else:
        stretch = divide(1.0, root(1.0 - 0.9 * saturate(amount)))
    roughness = saturate(layer.numbers["roughness"])
    along, across = minimum(roughness * roughness * stretch, 1.0), minimum(divide(roughness * roughness, stretch), 1.0)
    numbers = {"roughness": root(root(along * across)), "stretch": select(across, root(divide(along, across)), 1.0)}
    tangent = node.vector("Tangent") if node.is_linked("Tangent") else node.surface.radial_tangent()
    turns = node.number("Anisotropic Rotation" if is_principled else "Rotation")
    return replace(
        layer, numbers=layer.numbers | numbers, tangent=rotate(tangent, normalize(node.normal()), turns * _TURN)
    )


def _coat(node: Reading, weight: Number) -> list[Layer]:
    if node.node.type != "BSDF_PRINCIPLED" or (cover := maximum(node.number("Coat Weight"), 0.0)) == 0:
        return []
    numbers = {"roughness": node.number("Coat Roughness"), "ior": maximum(node.number("Coat IOR"), 1.0)}
    return [Layer("coat", numbers | {"weight": weight, "color": cover}, "MULTI_GGX", normal=(node, "Coat Normal"))]


def _check(node: Reading) -> None:
    def is_set(name: str, neutral: float) -> bool:
        return node.at.has_input(name) and any(isinstance(p, Term) or p != neutral for p in node.vector(name))

    ignored = [
        name
        for name, (neutral, switch) in ignored_inputs(node.node.type).items()
        if is_set(switch or name, 0.0 if switch else neutral) and is_set(name, neutral)
    ]
    if ignored := ignored + unknown_parts(node.node):
        node.warn(f"is rendered without its {', '.join(ignored)}")


def layers_of(node: Reading, weight: Number, channel: str) -> list[Layer]:
    """From the top down."""
    shader, distribution = node.node.type, getattr(node.node, "distribution", "GGX")
    kind, sockets = SHADERS.get(shader) or _STAND_INS.get(shader, ("diffuse", {}))
    if shader in SHADERS:
        _check(node)
    else:
        node.warn(f"is not supported; a {kind.title()} BSDF stands in")
    if kind != "diffuse" and distribution not in ("GGX", "MULTI_GGX", "BECKMANN"):
        node.warn("is rendered without its distribution, for which Beckmann stands in")
        distribution = "BECKMANN"
    numbers = {name: node.number(socket) for name, socket in sockets.items() if node.at.has_input(socket)}
    numbers |= {"weight": weight, "color": weighted(color_of(node), CHANNEL_WEIGHTS.get(channel, LUMINANCE))}
    if shader == "BSDF_METALLIC":
        numbers["metallic"] = 1.0
    layer = Layer(kind, numbers, distribution if kind != "diffuse" else "GGX", normal=(node, "Normal"))
    return [*_coat(node, weight), _stretched(node, layer) if shader in SHADERS and kind != "glass" else layer]
