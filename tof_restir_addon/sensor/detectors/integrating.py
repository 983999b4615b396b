"""A pixel that collects charge, and the converter that reads it."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..measurements.base import Noise
from .base import CollectionKeys, Detector, key


@dataclass(frozen=True, kw_only=True)
class Keys(CollectionKeys):
    read_noise_e: float = key(
        0.0, "Read Noise", "The standard deviation that reading a pixel adds, in electrons", low=0.0
    )
    full_well_e: float = key(0.0, "Full Well", "The most electrons that a pixel holds. 0 never saturates", low=0.0)
    bits: int = key(0, "Bits", "The converter's bits over the full well. 0 does not round", low=0, high=24)


class Integrating(Detector):
    name, label, help = "integrating", "Integrating", "A pixel that collects charge, with shot noise and read noise"
    keys: Keys

    def check(self) -> None:
        if self.keys.bits and not self.keys.full_well_e:
            raise InputError("bits needs full_well_e, the charge that the converter's top value stands for")

    @property
    def noise(self) -> Noise:
        return Noise(read_noise_e=self.keys.read_noise_e, full_well_e=self.keys.full_well_e)

    def expected(self, mean: Array) -> Array:
        return np.asarray(np.minimum(mean, self.keys.full_well_e or np.inf))

    def draw(self, mean: Array, random: np.random.Generator) -> Array:
        keys = self.keys
        held = np.minimum(random.poisson(self.measurement.speckled(mean, random)), keys.full_well_e or np.inf)
        electrons: Array = held + random.normal(0, keys.read_noise_e, mean.shape)
        if not keys.bits:
            return electrons
        levels = 2**keys.bits - 1
        steps = np.clip(np.rint(electrons * (levels / keys.full_well_e)), 0, levels)
        return np.asarray(steps * (keys.full_well_e / levels))
