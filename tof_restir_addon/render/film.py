"""Sums of samples on the device."""

import math

from ..arrays import Floats
from ..devices.base import Device

# A float32 sum drifts once it is thousands of times its terms, so the device's is moved aside this often.
_TERMS_PER_SUM = 4096


class Accumulator:
    """A weighted mean of images of shape (planes, height, width)."""

    def __init__(self, device: Device, shape: tuple[int, ...]) -> None:
        self._device, self._shape = device, shape
        self.buffer = device.allocate(4 * math.prod(shape))
        self.weight = 0.0
        self._terms = 0
        self._earlier: Floats | None = None

    def count(self, weight: float, terms: int) -> None:
        """Notes that a kernel has added `terms` images with this weight in all."""
        self.weight += weight
        self._terms += terms
        if self._terms > _TERMS_PER_SUM:
            self._earlier = self._sum(in_place=True)
            self.buffer, self._terms = self._device.allocate(self.buffer.nbytes), 0

    def mean(self, final: bool) -> Floats:
        """With `final` the sum itself is divided, which saves a copy and ends the accumulation."""
        total = self._sum(final)
        total /= float(self.weight or 1.0)
        return total

    def _sum(self, in_place: bool) -> Floats:
        total: Floats = self._device.download(self.buffer).reshape(self._shape)
        if not in_place:
            total = total.copy()
        if self._earlier is not None:
            total += self._earlier
        return total
