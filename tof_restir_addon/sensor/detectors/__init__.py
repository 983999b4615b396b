"""The kinds of detector."""

from dataclasses import dataclass

from ..kinds import kinds_of
from . import coherent, ideal, integrating, spad
from .base import Detector


@dataclass(frozen=True, kw_only=True)
class DetectorKeys(ideal.Keys, integrating.Keys, spad.Keys, coherent.Keys):
    """Blender stores a choice by its position, so a new kind goes last."""


DETECTORS = kinds_of(DetectorKeys, Detector)
