"""The standard error of a mean of independent images."""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats

_MOST_KEPT = 8


class RunningMean:
    """A mean, and an unbiased estimate of its variance however the images' own variances differ.

    An image x with the share f of the weight so far gives d = x - mean, and E d² = Var x + V. So the new mean's
    variance (1 - f)² V + f² Var x is estimated by (1 - 2f) V + f² d². The second image must have f = ½, which cancels
    the first one's unknown V, and no later one more.
    """

    def __init__(self, first: Floats) -> None:
        self.mean, self.variance = first.copy(), np.zeros_like(first)

    def add(self, image: Floats, share: float) -> None:
        for mean, variance, plane in zip(self.mean, self.variance, image, strict=True):
            step = np.float32(share) * (plane - mean)
            mean += step
            variance *= np.float32(1 - 2 * share)
            variance += step * step


class Jackknife:
    """For what is decoded from the mean. Each image is left out in turn, so noise that windows share counts rightly,
    and the decoder sees nothing much noisier than the mean itself."""

    def __init__(self) -> None:
        self._kept: list[tuple[float, Floats]] = []

    def add(self, image: Floats, weight: float) -> None:
        self._kept.append((weight, image.copy()))
        if len(self._kept) > _MOST_KEPT:
            self._kept.sort(key=lambda pair: pair[0])
            (first_weight, first), (second_weight, second), *others = self._kept
            first += np.float32(second_weight / (first_weight + second_weight)) * (second - first)
            self._kept = [(first_weight + second_weight, first), *others]

    def __len__(self) -> int:
        return len(self._kept)

    def errors(self, mean: Floats, decode: Callable[[Floats], dict[str, Floats]]) -> dict[str, Floats]:
        """A decoded 0 is no value: it has no error, and adds to none."""
        values, total = decode(mean), sum(weight for weight, _ in self._kept)
        variances = {name: np.zeros_like(image) for name, image in values.items()}
        for weight, image in self._kept:
            share = weight / total
            without = decode(np.maximum(mean + np.float32(share / (1 - share)) * (mean - image), 0))
            for name, value in values.items():
                change = np.where((value != 0) & (without[name] != 0), without[name] - value, 0)
                variances[name] += np.float32((1 - share) ** 2 / share / (len(self) - 1)) * change**2
        return {name: np.sqrt(variance) for name, variance in variances.items()}
