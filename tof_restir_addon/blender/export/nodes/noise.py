"""Noise and White Noise. The kernels give one octave, and the sums over octaves are terms."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ....scene.terms import Number, apply
from .algebra import Value, Vec, absolute, clamp, divide, floor, less, maximum, minimum, mix, saturate
from .hashes import white_noise
from .reading import Nodes, Reading
from .surface import attribute
from .vectors import placed

_MOST_DETAIL = 15


def in_dimensions(vector: Vec, w: Number, dimensions: str) -> list[Number]:
    return [w] if dimensions == "1D" else [*vector, w][: int(dimensions[0])]


def _perlin(point: Sequence[Number]) -> Number:
    return apply("perlin", *point, detail=(len(point),), within=(-1.0, 1.0))


@dataclass(frozen=True)
class Fractal:
    detail: Number
    roughness: Number
    lacunarity: Number = 2.0
    offset: Number = 0.0
    gain: Number = 1.0

    def octaves(self) -> Iterator[tuple[Number, Number, Number]]:
        """Each one's frequency, its amplitude, and the share of it that the detail lets in."""
        frequency: Number = 1.0
        amplitude: Number = 1.0
        detail = clamp(self.detail, 0.0, float(_MOST_DETAIL))
        for index in range(_MOST_DETAIL + 1):
            if (share := saturate(detail + (1.0 - index))) == 0:
                return
            yield frequency, amplitude, share
            frequency, amplitude = frequency * self.lacunarity, amplitude * self.roughness

    def _noises(self, point: Sequence[Number]) -> Iterator[tuple[Number, Number, Number]]:
        for frequency, amplitude, share in self.octaves():
            yield _perlin([part * frequency for part in point]), amplitude, share

    def brownian(self, point: Sequence[Number], is_normalized: bool = False) -> Number:
        total: Number = 0.0
        most: Number = 0.0
        result: Number = 0.0
        for noise, amplitude, share in self._noises(point):
            total, most = total + noise * amplitude, most + amplitude
            result = mix(result, total * divide(0.5, most) + 0.5 if is_normalized else total, share)
        return result

    def multiplied(self, point: Sequence[Number]) -> Number:
        result: Number = 1.0
        for noise, amplitude, share in self._noises(point):
            result = result * (noise * (amplitude * share) + 1.0)
        return result

    def terrain(self, point: Sequence[Number]) -> Number:
        result: Number = 0.0
        for index, (noise, amplitude, share) in enumerate(self._noises(point)):
            result = result + (noise + self.offset) * (amplitude * share) * (result if index else 1.0)
        return result

    def hybrid(self, point: Sequence[Number]) -> Number:
        result: Number = 0.0
        weight: Number = 1.0
        for noise, amplitude, share in self._noises(point):
            part = (noise + self.offset) * amplitude * (less(0.001, weight) * minimum(weight, 1.0))
            result, weight = result + part * share, part * self.gain
        return result

    def ridged(self, point: Sequence[Number]) -> Number:
        """It has whole octaves only."""
        result: Number = 0.0
        weight: Number = 1.0
        for noise, amplitude, share in self._noises(point):
            ridge = self.offset - absolute(noise)
            part = ridge * ridge * weight
            result, weight = result + part * (amplitude * floor(share)), saturate(part * self.gain)
        return result


def _moved(point: Sequence[Number], seed: int) -> list[Number]:
    """To an unrelated part of the pattern."""
    keys = [(float(seed),)] if len(point) == 1 else [(float(seed), float(axis)) for axis in range(len(point))]
    return [part + (100.0 + 100.0 * white_noise(*key)) for part, key in zip(point, keys, strict=True)]


def _noise(node: Reading) -> Value:
    scale, distortion, detail, roughness = node.numbers("Scale", "Distortion", "Detail", "Roughness")
    fractal = Fractal(detail, maximum(roughness, 0.0), *node.numbers("Lacunarity", "Offset", "Gain"))
    kinds: dict[str, Callable[[Sequence[Number]], Number]] = {
        "FBM": lambda point: fractal.brownian(point, node.node.normalize),
        "MULTIFRACTAL": fractal.multiplied,
        "HETERO_TERRAIN": fractal.terrain,
        "HYBRID_MULTIFRACTAL": fractal.hybrid,
        "RIDGED_MULTIFRACTAL": fractal.ridged,
    }
    value_at, vector = node.chosen(kinds, "noise_type"), placed(node, attribute("generated"))
    point = in_dimensions(vector * scale, node.number("W") * scale, node.node.noise_dimensions)
    if distortion != 0:
        point = [part + _perlin(_moved(point, axis)) * distortion for axis, part in enumerate(point)]
    if node.output != "Color":
        return value_at(point)
    return Vec(value_at(point), value_at(_moved(point, len(point))), value_at(_moved(point, len(point) + 1)))


def _white_noise(node: Reading) -> Value:
    point = in_dimensions(node.vector("Vector"), node.number("W"), node.node.noise_dimensions)
    if node.output != "Color":
        return white_noise(*point)
    if len(point) < 4:
        return Vec(white_noise(*point), white_noise(*point, 1.0), white_noise(*point, 2.0))
    x, y, z, w = point
    return Vec(white_noise(x, y, z, w), white_noise(z, x, w, y), white_noise(w, z, y, x))


NODES: Nodes = {"TEX_NOISE": _noise, "TEX_WHITE_NOISE": _white_noise}
