"""What the denoiser works from: each kind of light, in two independent halves whose difference shows its noise."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats
from ..sampling.context import FrameContext
from ..sampling.sampler import Sampler
from ..takes import Take

#: The film's parts by their names, and under "rest" all other light.
Images = dict[str, Floats]

# Their places among the floats of a Guide.
_ALBEDO, _NORMAL = 3, slice(4, 7)
# A take's first half ends at the first pause beyond this share of it.
_EARLIEST_HALF = 0.3


def _images(context: FrameContext, planes: Floats, final: bool) -> Images:
    parts, rest = context.parts.means(final), planes.copy()
    for name in sorted(parts.keys() - {"guides"}):
        rest -= parts[name]
    if "guides" not in parts:
        parts["guides"] = np.zeros(context.parts.guides_shape, np.float32)
    return parts | {"rest": rest}


@dataclass(eq=False)
class _Sum:
    images: Images = field(default_factory=dict)
    weight: float = 0.0

    def add(self, images: Images, weight: float) -> None:
        self.weight += weight
        for name, image in images.items():
            term = np.float32(weight) * image
            self.images[name] = np.add(term, self.images[name], out=term) if name in self.images else term

    def mean(self, name: str) -> Floats:
        return np.asarray(self.images.get(name, np.float32(0)) / np.float32(self.weight))


class Evidence:
    """For the planes that one take gives, over all of a frame's groups and a shutter's instants."""

    def __init__(self, take: Take) -> None:
        self.take, self.paths = take, 0
        self._all, self._half = _Sum(), _Sum()
        self._early: tuple[int, Images] | None = None

    def watch(self, context: FrameContext, sampler: Sampler, progress: float) -> None:
        """Groups and instants are independent already, so only a lone take is divided."""
        is_alone = self.take.steps == 1 and not context.settings.estimates_noise
        if is_alone and not self._early and _EARLIEST_HALF <= progress < 1:
            self._early = sampler.paths, _images(context, sampler.develop(False)[0], final=False)

    def add(self, context: FrameContext, planes: Floats, paths: int, weight: float) -> None:
        """A finished take."""
        images, early, self._early = _images(context, planes, final=True), self._early, None
        if early and early[0] < paths:
            self._half.add(early[1], weight * early[0] / paths)
        elif 2 * self._half.weight < self._all.weight:
            self._half.add(images, weight)
        self._all.add(images, weight)
        self.paths += paths

    def __contains__(self, name: str) -> bool:
        return name in self._all.images

    def mean(self, name: str) -> Floats:
        return self._all.mean(name)

    def guides(self) -> Floats:
        """The kernels' Guide for each pixel."""
        guides = self.mean("guides")
        albedo, normal = guides[..., _ALBEDO].copy(), guides[..., _NORMAL]
        guides /= np.where(albedo > 0, albedo, np.float32(1))[..., None]
        guides[..., _ALBEDO] = albedo
        normal /= np.maximum(np.sqrt(np.einsum("hwc,hwc->hw", normal, normal)), np.float32(1e-6))[..., None]
        return guides

    def noise(self, name: str, is_reflected: bool = False) -> Floats:
        """A draw of the mean's noise. With `is_reflected` it lacks what comes from the texels that paths hit."""
        half, other, mean = self._half.weight, self._all.weight - self._half.weight, self.mean(name)
        if not half:
            # Whatever differs from the next pixel is then taken for noise.
            signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32) / math.sqrt(2), mean.shape[1:])
            return np.asarray(signs * (mean - np.roll(mean, 1, axis=-1)))
        if is_reflected:
            some, whole = (sums.images["guides"][..., _ALBEDO] / sums.weight for sums in (self._half, self._all))
            mean *= np.divide(some, whole, out=np.ones_like(whole), where=whole > 0)
        return np.float32(math.sqrt(half / other)) * (self._half.mean(name) - mean)
