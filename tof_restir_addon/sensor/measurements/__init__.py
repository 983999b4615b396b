"""The kinds of measurement."""

from dataclasses import dataclass

from ..kinds import kinds_of
from . import cw, doppler_gated, doppler_spectrum, fmcw, gated, lidar, transient
from .base import Measurement


@dataclass(frozen=True, kw_only=True)
class MeasurementKeys(
    gated.Keys, transient.Keys, doppler_gated.Keys, doppler_spectrum.Keys, cw.Keys, fmcw.Keys, lidar.Keys
):
    """Blender stores a choice by its position, so a new kind goes last."""


MEASUREMENTS = kinds_of(MeasurementKeys, Measurement)
