"""A histogram of Doppler shifts."""

from dataclasses import dataclass

from .families import Spectrum, SpectrumKeys


@dataclass(frozen=True, kw_only=True)
class Keys(SpectrumKeys):
    pass


class DopplerSpectrum(Spectrum):
    name, label, help = "doppler_spectrum", "Doppler Spectrum", "A histogram of frequency shifts in each pixel"
    stack = "Spectrum"
    keys: Keys
