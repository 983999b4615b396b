"""The Voronoi texture. The kernels give one octave, and the sums over octaves are terms."""

from collections.abc import Callable

import bpy

from ....scene.terms import Number
from .algebra import Value, Vec, as_vector, divide, each, less, minimum, mix, power, results, saturate, select
from .noise import Fractal, in_dimensions
from .reading import Nodes, Reading
from .surface import attribute
from .vectors import placed

_HASH = "PCG" if bpy.app.version >= (5, 0) else "JENKINS"
_FEATURES = {name: name for name in ("F1", "F2", "SMOOTH_F1", "DISTANCE_TO_EDGE", "N_SPHERE_RADIUS")}
#: One octave's results, from the name of an output and a frequency.
_Octave = Callable[[str, Number], Vec]


def _distance_to_edge(octave: _Octave, fractal: Fractal, reach: Number) -> tuple[Number, Number]:
    """With the most that it can be."""
    distance: Number = 8.0
    most = reach
    for frequency, amplitude, share in fractal.octaves():
        nearer = minimum(distance, divide(octave("DISTANCE", frequency).x, frequency))
        distance, most = (
            mix(distance, nearer, amplitude * share),
            mix(most, divide(reach, frequency), amplitude * share),
        )
    return distance, most


def _position(octave: _Octave, fractal: Fractal, output: str) -> Vec:
    position = as_vector(0.0)
    for frequency, amplitude, share in fractal.octaves():
        position = each(mix, position, each(divide, octave(output, frequency), frequency), amplitude * share)
    return position


def _voronoi(node: Reading) -> Value:
    settings, feature = node.node, node.chosen(_FEATURES, "feature")
    scale, detail, roughness, exponent = node.numbers("Scale", "Detail", "Roughness", "Exponent")
    randomness, smoothness = saturate(node.number("Randomness")), 0.5 * saturate(node.number("Smoothness"))
    fractal = Fractal(select(less(0.0, roughness), detail, 0.0), saturate(roughness), node.number("Lacunarity"))
    vector = placed(node, attribute("generated"))
    point = in_dimensions(vector * scale, node.number("W") * scale, settings.voronoi_dimensions)
    count, reach = len(point), 0.5 + 0.5 * randomness
    metric = settings.distance if count > 1 and feature in ("F1", "F2", "SMOOTH_F1") else "EUCLIDEAN"

    def octave(output: str, frequency: Number) -> Vec:
        coordinates = [part * frequency for part in point] + [0.0] * (4 - count)
        choices = count, feature, metric, output, _HASH
        within = (0.0, 1.0) if output == "COLOR" and feature != "SMOOTH_F1" else (-1e30, 1e30)
        return results("voronoi", *coordinates, randomness, smoothness, exponent, detail=choices, within=within)

    if feature == "N_SPHERE_RADIUS":
        return octave("DISTANCE", 1.0).x
    if feature == "DISTANCE_TO_EDGE":
        distance, most = _distance_to_edge(octave, fractal, reach)
        return divide(distance, most) if settings.normalize else distance
    if node.output == "Position":
        return each(divide, _position(octave, fractal, "POSITION"), scale) * Vec(1.0, 1.0, float(count > 2))
    if node.output == "W":
        w = _position(octave, fractal, "POSITION").x if count == 1 else _position(octave, fractal, "DISTANCE").y
        return divide(w, scale)
    total, most = as_vector(0.0), 0.0
    for frequency, amplitude, share in fractal.octaves():
        total, most = total + octave(node.output.upper(), frequency) * (amplitude * share), most + amplitude * share
    if node.output == "Color":
        return each(divide, total, most) if settings.normalize else total
    # The distance to the corner of a cube is its side times this power of the dimensions.
    powers = {"EUCLIDEAN": 0.5, "MANHATTAN": 1.0, "CHEBYCHEV": 0.0, "MINKOWSKI": divide(1.0, exponent)}
    farthest = reach * power(float(count), powers[metric]) * (2.0 if feature == "F2" else 1.0)
    return divide(total.x, most * farthest) if settings.normalize else total.x


NODES: Nodes = {"TEX_VORONOI": _voronoi}
