"""Traces a sweep's pulses on the device, and holds their echoes there."""

from collections.abc import Iterator
from random import Random
from typing import Any

import numpy as np

from ...arrays import Array
from ...devices.layout import constant, structs
from ...scene.phase import BIN_COSINES
from ...scene.weather import drop_slope_per_mm, drops_per_m3, weather_media
from ...sensor.measurements.lidar import ECHO_MODES, Lidar
from ...sensor.scan.pulses import Pulses
from ...sensor.units import FWHM_PER_SIGMA
from ..memory import require_device_memory
from ..settings import Settings
from ..upload.unlit import UnlitScene
from .beam import sub_rays
from .motion import SensorPath
from .scattering import Scattering

# A pulse's time, origin, direction and place in the order.
_TABLE_BYTES = 32
# In a batch, after which progress is told.
_RAYS_PER_LANE = 1 << 18


def _receiver(kind: Lidar) -> dict[str, Any]:
    keys = kind.keys
    return {
        "pulse_deviation": keys.pulse_width_m / 2 / FWHM_PER_SIGMA,
        "least_range": keys.min_range_m,
        "greatest_range": keys.max_range_m,
        "least_gap": keys.min_gap_m,
        "overlap": keys.overlap_m,
        "threshold": kind.threshold,
        "faint_threshold": kind.faint_threshold,
        "noise": kind.threshold / keys.threshold_snr if keys.threshold_snr else 0.0,
        "jitter": keys.range_jitter_m,
        "mode": list(ECHO_MODES).index(keys.echo_mode),
        "returns": keys.returns,
    }


def _rain(mm_per_h: float, wavelength_nm: float) -> dict[str, Any] | None:
    if not mm_per_h:
        return None
    (medium,) = weather_media(0.0, mm_per_h, wavelength_nm)
    backwards = medium.phase[-1] / (2 * np.pi * (BIN_COSINES[-2] - BIN_COSINES[-1]))
    return {
        "drops_per_volume": drops_per_m3(mm_per_h),
        "mean_diameter": 1e-3 / drop_slope_per_mm(mm_per_h),
        "backscatter": medium.scattering_per_m * backwards,
        "velocity": medium.velocity,
    }


class SweepTracer:
    """Pulses that have not been traced have no echoes."""

    def __init__(
        self, unlit: UnlitScene, kind: Lidar, settings: Settings, pulses: Pulses, path: SensorPath, random: Random
    ) -> None:
        self._launcher = unlit.launcher
        self._kind, self._settings, self._random, self._shape = kind, settings, random, pulses.time_s.shape
        device, keys, count = self._launcher.device, kind.keys, pulses.time_s.size
        sizes = {
            "echoes": keys.returns * structs()["Echo"].itemsize,
            "summaries": structs()["PulseSummary"].itemsize,
            "bins": 4 * keys.waveform_bins,
        }
        require_device_memory(device, keys.scan_resolution, kind.count, count * (_TABLE_BYTES + sum(sizes.values())))
        self._results = {name: device.allocate(count * size) for name, size in sizes.items() if size}
        poses = path.poses - np.column_stack([np.zeros((3, 3)), unlit.scene.origin_m])
        self._sweep = {
            "times": device.upload(pulses.time_s),
            "origins": device.upload(pulses.origin_m),
            "directions": device.upload(pulses.direction),
            "poses": device.upload(np.ascontiguousarray(poses.swapaxes(1, 2), np.float32)),
            "pose_count": len(poses),
            "first_pose_time": path.times_s[0],
            "poses_per_second": 1 / (path.times_s[1] - path.times_s[0]),
        }
        self._members = {
            "receiver": _receiver(kind),
            "rain": _rain(settings.rain_mm_per_h, kind.wavelength_nm),
            "waveform": {
                "bins": self._results.get("bins"),
                "count": keys.waveform_bins,
                "pulses": count,
                "start": keys.waveform_start_m / 2,
                "step": keys.waveform_step_m / 2,
            },
            "echoes": self._results["echoes"],
            "summaries": self._results["summaries"],
            "divergence": np.divide(keys.divergences_rad, FWHM_PER_SIGMA),
            "pulse_count": count,
            "most_faces": min(settings.max_bounces - 1, constant("MAX_CHAIN")) if settings.caustics else 0,
            "skips_direct": settings.indirect_only,
            "key": random.getrandbits(32),
        }

    def trace(self, unlit: UnlitScene, time_s: float, pulses: Array, samples: int) -> Iterator[int]:
        """The pulses of these numbers, in a scene that holds this instant. It yields the size of each batch done."""
        scattering = Scattering(unlit, self._kind, self._settings, samples)
        # All the sub-rays of a mere line are alike, unless they pass cutouts by chance.
        has_cutouts = bool(unlit.surfaces.members["has_cutouts"])
        rays = sub_rays(samples if self._kind.keys.divergence_mrad or has_cutouts else 1, has_cutouts)
        most = min(scattering.batch, max(_RAYS_PER_LANE * self._launcher.device.lanes // len(rays), 1024))
        for batch in np.split(pulses, range(most, len(pulses), most)):
            self._trace_batch(scattering, time_s, batch, rays)
            yield len(batch)

    def _trace_batch(self, scattering: Scattering, time_s: float, pulses: Array, rays: Array) -> None:
        device = self._launcher.device
        sweep = self._sweep | {"pulses": device.upload(pulses), "scene_time": time_s}
        scattered = scattering.trace(sweep, len(pulses), self._random)
        self._launcher.run(
            "lidar_pulses",
            "SweepJob",
            len(pulses),
            len(rays) + scattered.get("nodes", 0) / 64,
            scene=scattering.unlit.buffer,
            sweep=sweep,
            scattered=scattered,
            sub_rays=device.upload(rays),
            sub_ray_count=len(rays),
            **self._members,
        )

    def results(self) -> tuple[Array, Array, Array | None]:
        """The kernels' Echoes (returns, H, W) and PulseSummaries (H, W), and any waveform (bins, H, W)."""
        download, results = self._launcher.device.download, self._results
        return (
            download(results["echoes"], structs()["Echo"]).reshape(-1, *self._shape),
            download(results["summaries"], structs()["PulseSummary"]).reshape(self._shape),
            download(results["bins"]).reshape(-1, *self._shape) if "bins" in results else None,
        )
