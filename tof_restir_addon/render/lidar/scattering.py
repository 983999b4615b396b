"""The light that reaches a pulse's receiver by another way than it went, from the path and medium tracers."""

import math
from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import Any

import numpy as np

from ...devices.layout import constant, structs
from ...sensor.measurements.lidar import Lidar
from ...sensor.units import FWHM_PER_SIGMA
from ...sensor.windows import Windows
from ..settings import Settings
from ..upload.unlit import UnlitScene
from ..upload.windows import upload_windows

# Such light is kept up to this range at most, in no more nodes than the second figure.
_FARTHEST_M, _MOST_NODES = 200.0, 2048
# Multipath is followed to this many times the scene's diagonal, and media to this optical depth.
_DIAGONALS, _DEPTH = 1.5, 6.0
# It is faint and smooth, and gets a path for so many sub-rays.
_RAYS_PER_PATH = 4
# A CPU's batch stays in its cache. It is no power of two, whose nodes would all compete for one set there.
_CPU_BATCH, _GPU_BATCH_BYTES = 496, 1 << 28


@dataclass(frozen=True, eq=False)
class Scattering:
    """For one instant of the scene."""

    unlit: UnlitScene
    kind: Lidar
    settings: Settings
    samples: int

    @property
    def paths(self) -> int:
        """For each of the two halves. One ray a pulse has none, nor has a receiver that sees a mere line."""
        has_any = self.samples > 1 and self.settings.max_bounces > 1 and self.kind.field_of_view_rad > 0
        return math.ceil(self.samples / (2 * _RAYS_PER_PATH)) if has_any else 0

    @property
    def _in_media(self) -> bool:
        """Whether any of the light is a medium's. What rain sends straight back comes from its drops instead."""
        media = self.unlit.media
        is_only_rain = bool(self.settings.rain_mm_per_h) and media.members["medium_count"] == 1
        return media.scatters and bool(self.paths or not is_only_rain)

    @cached_property
    def _grid(self) -> tuple[int, float]:
        """The number of nodes, and the range between two."""
        media = self.unlit.media
        if not (self.paths or self._in_media):
            return 0, 1.0
        corners = np.vstack([self.unlit.surfaces.acceleration.bounds, self.unlit.scene.camera.pose.position])
        reach_m = _DIAGONALS * float(np.linalg.norm(np.ptp(corners, axis=0)))
        if extinction := sum(medium.absorption_per_m + medium.scattering_per_m for medium in media.unbounded):
            reach_m = _DEPTH / extinction
        elif media.scatters:
            reach_m = _FARTHEST_M
        reach_m = min(reach_m, self.kind.keys.max_range_m, _FARTHEST_M)
        step_m = max(self.kind.keys.pulse_width_m / 2 / FWHM_PER_SIGMA, reach_m / _MOST_NODES)
        return math.ceil(reach_m / step_m) + 2, step_m

    @property
    def batch(self) -> int:
        """The most pulses at a time."""
        if not (nodes := self._grid[0]):
            return 1 << 30
        sizes = {name: dtype.itemsize for name, dtype in structs().items()}
        emitters = constant("SPOTS_PER_PULSE") + constant("BEAMS_PER_PULSE")
        each = 16 * nodes + sizes["Scene"] + emitters * sizes["Emitter"]
        device = self.unlit.launcher.device
        return _CPU_BATCH if device.kind == "cpu" else max(min(_GPU_BATCH_BYTES, device.free_memory() // 2) // each, 32)

    @cached_property
    def _windows(self) -> dict[str, Any]:
        """Tents keep the mean range of the light that they share."""
        nodes, step_m = self._grid
        tents = Windows(2 * step_m * np.arange(nodes), 2 * step_m, "tent", is_row=True)
        return upload_windows(tents, self.unlit.launcher.device)

    def trace(self, sweep: dict[str, Any], pulses: int, random: Random) -> dict[str, Any]:
        """The members of the kernels' Scattered, for the so many pulses of this Sweep."""
        (nodes, step_m), launcher, in_media = self._grid, self.unlit.launcher, self._in_media
        if not nodes:
            return {}
        by_surfaces, by_media = (
            launcher.device.allocate(8 * nodes * pulses) if is_used else None for is_used in (self.paths, in_media)
        )
        if self.paths:
            scenes, held = self._confocal_scenes(sweep, pulses)
            # The spot that the beam makes is no vertex of these paths.
            common = {
                "scene": scenes,
                "is_scan": True,
                "windows": self._windows,
                "paths": 2 * self.paths,
                "min_bounces": 1,
                "max_bounces": self.settings.max_bounces - 1,
            }
            for kernel, job, light, own in (
                ("sample_length", "SampleJob", by_surfaces, {"items_per_copy": pulses}),
                ("media", "FilmJob", by_media, {"weight": 1.0}),
            ):
                if light:
                    film, key = {"windows": light, "pixels": pulses, "copies": 2}, random.getrandbits(32)
                    launcher.run(kernel, job, 2 * pulses, self.paths, film=film, key=key, **common, **own)
            del held
        return {"by_surfaces": by_surfaces, "by_media": by_media, "nodes": nodes, "items": pulses, "step": step_m}

    def _confocal_scenes(self, sweep: dict[str, Any], pulses: int) -> tuple[object, object]:
        """With what they point into."""
        launcher, field_rad = self.unlit.launcher, self.kind.field_of_view_rad

        def room(struct: str, each: int = 1) -> object:
            return launcher.device.allocate(pulses * each * structs()[struct].itemsize) if each else None

        spots, beams = constant("SPOTS_PER_PULSE"), constant("BEAMS_PER_PULSE") * self.unlit.media.scatters
        job = {
            "scene": self.unlit.buffer,
            "lasers": room("Laser"),
            "spots": room("Emitter", spots),
            "beams": room("Emitter", beams),
            "lost": launcher.device.allocate(4 * pulses),
            "most_spots": spots,
            "most_beams": beams,
        }
        scenes = room("Scene")
        # A half of the film sums radiances. With this power, that is their mean times the receiver's solid angle.
        members = {"field_of_view": field_rad, "power": field_rad**2 / self.paths}
        launcher.run(
            "lidar_confocal",
            "ConfocalJob",
            pulses,
            sweep=sweep,
            beams=job,
            lasers=job["lasers"],
            scenes=scenes,
            **members,
        )
        return scenes, job
