"""Fog and rain as media, from the figures of a weather report."""

import math
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from ..arrays import Array
from .media import PHASE_BINS, Medium
from .phase import BIN_COSINES

#: Mie theory's albedo and phase function, by the rain's rate (0 for fog) and the wavelength.
DROPLET_TABLE = Path(__file__).with_name("droplets.csv")
#: The meteorological optical range is the distance that leaves this share of a beam.
_VISIBLE_CONTRAST = 0.05
#: Marshall and Palmer: there are N0 exp(-Λ D) drops per m³ and per mm of their diameter D.
_N0_PER_M3_MM = 8000.0


def fog_extinction_per_m(visibility_m: float, wavelength_nm: float) -> float:
    """Kim's law: haze dims long waves less, as λ^-q, and fog with less than 500 m of visibility is grey."""
    km = visibility_m / 1000
    q = 1.6 if km > 50 else 1.3 if km > 6 else 0.16 * km + 0.34 if km > 1 else max(km - 0.5, 0.0)
    return -math.log(_VISIBLE_CONTRAST) / visibility_m * math.pow(wavelength_nm / 550, -q)


def drop_slope_per_mm(rain_mm_per_h: float) -> float:
    """Marshall and Palmer's Λ."""
    return 4.1 * math.pow(rain_mm_per_h, -0.21)


def drops_per_m3(rain_mm_per_h: float) -> float:
    return _N0_PER_M3_MM / drop_slope_per_mm(rain_mm_per_h)


def rain_extinction_per_m(rain_mm_per_h: float) -> float:
    """A drop takes twice its area π D² / 4 out of a beam, which adds up to π N0 / Λ³."""
    return math.pi * _N0_PER_M3_MM / drop_slope_per_mm(rain_mm_per_h) ** 3 * 1e-6


def fall_speed_m_per_s(rain_mm_per_h: float) -> float:
    """The mean of 9.65 - 10.3 exp(-0.6 D / mm), after Atlas et al. 1973, with each drop counted by its area."""
    slope = drop_slope_per_mm(rain_mm_per_h)
    return max(9.65 - 10.3 * (slope / (slope + 0.6)) ** 3, 0.0)


@cache
def _table() -> tuple[Array, Array]:
    """The middle of each run of bins, and the rows with the shape (wavelength, rain, column)."""
    lines = DROPLET_TABLE.read_text(encoding="utf-8").splitlines()
    headings, *cells = (line.split(",") for line in lines if not line.startswith("#"))
    edges, rows = np.array([*headings[3:], PHASE_BINS], float), np.array(cells, float)
    return (edges[:-1] + edges[1:]) / 2, rows.reshape(-1, len(set(rows[:, 0])), rows.shape[1])


def _between(at: float, places: Array, rows: Array) -> Array:
    """Linear along the first axis, and the nearest row beyond its ends."""
    return np.tensordot([np.interp(at, places, unit) for unit in np.eye(len(places))], rows, 1)


@lru_cache(maxsize=16)
def _droplet_optics(rain_mm_per_h: float, wavelength_nm: float) -> tuple[float, tuple[float, ...]]:
    """The albedo and the phase function of rain or, for a rate of 0, of fog."""
    middles, table = _table()
    rows = _between(wavelength_nm, table[:, 0, 1], table)
    row = _between(math.log(rain_mm_per_h), np.log(rows[1:, 0]), rows[1:]) if rain_mm_per_h else rows[0]
    shares = 10 ** np.interp(np.arange(PHASE_BINS) + 0.5, middles, row[3:]) * -np.diff(BIN_COSINES)
    return min(float(row[2]), 1.0), tuple((shares / shares.sum()).tolist())


def weather_media(fog_visibility_m: float, rain_mm_per_h: float, wavelength_nm: float) -> tuple[Medium, ...]:
    """The fog and then the rain. A 0 leaves either out."""
    media = []
    if fog_visibility_m > 0:
        extinction = fog_extinction_per_m(fog_visibility_m, wavelength_nm)
        albedo, phase = _droplet_optics(0.0, wavelength_nm)
        media.append(Medium(extinction * (1 - albedo), extinction * albedo, phase))
    if rain_mm_per_h > 0:
        extinction, velocity = rain_extinction_per_m(rain_mm_per_h), (0.0, 0.0, -fall_speed_m_per_s(rain_mm_per_h))
        albedo, phase = _droplet_optics(rain_mm_per_h, wavelength_nm)
        media.append(Medium(extinction * (1 - albedo), extinction * albedo, phase, velocity))
    return tuple(media)
