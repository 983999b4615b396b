"""What a sensor would read in the captures' scenes, quickly enough to be fitted.

Each scene's direct light is rendered once along a grid of rays. Lens, source, pulse and zones then only weigh those
rays. What that leaves out, multipath above all, is added from a full render.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..render.monitor import Monitor
from ..render.renderer import Renderer
from ..render.settings import Settings
from ..scene.model import Camera, Pose
from ..sensor.model import Sensor
from ..sensor.response import mix_pixels, vignetting_towards, zones_of
from ..sensor.sources.flood import Flood
from .traits import traits_of
from .views import View

_RAYS_PER_SIDE = 72
# The grid reaches this share of the image beyond each edge, as the true field of view is not yet known.
_MARGIN = 0.25
_MOST_STEPS = 2048
_PATHS_PER_FRAME, _FEWEST_SAMPLES = 1 << 13, 256


def overlaps(edges: Array, other: Array) -> Array:
    """The share of each interval of `edges` that lies in each interval of `other`. Both rise."""
    common = np.minimum(edges[1:, None], other[1:]) - np.maximum(edges[:-1, None], other[:-1])
    return np.asarray(np.maximum(common, 0) / np.diff(edges)[:, None])


def detail_m(sensor: Sensor) -> float:
    """The width of a bin or gate, or the shortest period."""
    periods = sensor.measurement_kind.windows().periods
    return sensor.width if periods is None else float(periods.min())


def detected(sensor: Sensor, clean: Array) -> Array:
    """The mean readings, with windows along the last axis."""
    detector = sensor.detector_kind
    if not detector.noise:
        return clean
    planes = clean.reshape(-1, clean.shape[-1]).T
    return detector.expected(detector.mean_electrons(planes)).T.reshape(clean.shape)


class LoosePixels:
    def __init__(self, range_m: Array) -> None:
        self.lengths = 2 * range_m

    def predict(self, sensor: Sensor) -> Array:
        """Of shape (pixels, windows), up to a factor for each pixel."""
        return sensor.measurement_kind.weights(self.lengths)


class Frames:
    """Its results have the shape (views, pixels, windows), at a resolution that may be coarser than the sensor's."""

    def __init__(self, views: list[View], sensor: Sensor, resolution: tuple[int, int], settings: Settings) -> None:
        self._views, self._resolution, self._settings, self._renderer = views, resolution, settings, Renderer()
        self._is_coarser = resolution != sensor.resolution
        left, right, bottom, top = (camera := self._camera(sensor)).frustum
        across, down = _MARGIN * (right - left), _MARGIN * (top - bottom)
        self._grid = replace(
            camera, resolution=(_RAYS_PER_SIDE,) * 2, frustum=(left - across, right + across, bottom - down, top + down)
        )
        self._directions = np.nan_to_num(self._grid.directions().reshape(-1, 3))
        lengths, radiances = np.array([self._trace(view, sensor) for view in views]).swapaxes(0, 1)
        self._steps, self._light = self._sorted_by_length(lengths, radiances, sensor)
        self._left_out: Array | float = 0.0
        self._gather = lru_cache(2)(self._gather_rays)

    def _coarse(self, sensor: Sensor) -> Sensor:
        return replace(sensor, resolution=self._resolution, neighbor_crosstalk=0.0) if self._is_coarser else sensor

    def _camera(self, sensor: Sensor) -> Camera:
        """At the origin."""
        return replace(self._views[0].lens, pose=Pose(np.eye(3, 4))).camera_for(self._coarse(sensor))

    def _trace(self, view: View, sensor: Sensor) -> tuple[Array, Array]:
        """Each ray's path length, and its radiance under a source of 1 W/sr."""
        even = Sensor(
            source="flood", cone_deg=360.0, power_w=4 * np.pi, offset_m=sensor.offset_m, channel=sensor.channel
        )
        direct = replace(self._settings, samples=2, max_bounces=1, method="path", init="direct", steady_share=1.0)
        frame = self._renderer.render(view.through(replace(self._grid, pose=view.lens.pose)), even, direct)
        ranges = frame["Range"].ravel().astype(np.float64)
        back = np.linalg.norm(ranges[:, None] * self._directions - sensor.offset_m, axis=1)
        return ranges + back, frame["Steady"].ravel() * (ranges > 0)

    @staticmethod
    def _sorted_by_length(lengths: Array, radiances: Array, sensor: Sensor) -> tuple[Array, sparse.csr_array]:
        """Even lengths, and a matrix from rays to the light of each view at each of those."""
        lit, kind = lengths[radiances > 0], sensor.measurement_kind
        low, high = (lit.min(), np.quantile(lit, 0.999)) if len(lit) else (0.0, 0.0)
        high = max(min(high, 1.5 * kind.bounds[1]), low) if kind.is_histogram else high
        step = max(traits_of(sensor).step_share * detail_m(sensor), (high - low) / _MOST_STEPS)
        count = int((high - low) / step) + 2
        views, rays = np.nonzero((radiances > 0) & (lengths <= high))
        whole, part = np.divmod((lengths[views, rays] - low) / step, 1)
        columns, light = views * count + whole.astype(int), radiances[views, rays]
        entries = np.append(light * (1 - part), light * part), (np.tile(rays, 2), np.append(columns, columns + 1))
        return low + step * np.arange(count), sparse.csr_array(entries, shape=(lengths.shape[1], len(lengths) * count))

    def _gather_rays(self, optics: Sensor) -> Array:
        """Of shape (pixels, views x lengths), for a source of 1 W."""
        camera, (width, height) = self._camera(optics), self._resolution
        own, grid = camera.frustum, self._grid.frustum
        across = overlaps(np.linspace(own[0], own[1], width + 1), np.linspace(grid[0], grid[1], _RAYS_PER_SIDE + 1))
        down = overlaps(np.linspace(-own[3], -own[2], height + 1), np.linspace(-grid[3], -grid[2], _RAYS_PER_SIDE + 1))
        weights = Flood(optics).intensity(camera, self._directions) * vignetting_towards(optics, self._directions)
        return np.asarray(
            (sparse.csr_array(sparse.kron(sparse.coo_array(down), across).multiply(weights)) @ self._light).toarray()
        )

    def _light_by_length(self, sensor: Sensor) -> Array:
        names = (
            "resolution",
            "fov_deg",
            "intrinsics",
            "intrinsics_resolution",
            "lens_model",
            "distortion",
            "vignetting",
        )
        optics: dict[str, Any] = {name: getattr(sensor, name) for name in (*names, *Flood.settings)} | {"power_w": 1.0}
        return self._gather(Sensor(source="flood", **optics))

    def mean_lengths(self, sensor: Sensor) -> Array:
        """Of shape (views, pixels), and NaN where a pixel sees nothing."""
        light = self._light_by_length(sensor).reshape(-1, len(self._views), len(self._steps))
        with np.errstate(invalid="ignore"):
            return np.asarray((light @ self._steps / light.sum(axis=2)).T)

    def _direct(self, sensor: Sensor) -> Array:
        camera, (width, height), kind = self._camera(sensor), self._resolution, sensor.measurement_kind
        mixing = mix_pixels(self._coarse(sensor), camera, np.eye(width * height).reshape(-1, height, width))
        light = (mixing.reshape(width * height, -1).T @ self._light_by_length(sensor)).reshape(
            width * height, len(self._views), -1
        )
        offsets = sensor.zone_offsets_m
        if not (offsets or (sensor.zone_bin_widths_m and kind.is_histogram)):
            return np.asarray((light @ kind.weights(self._steps)).swapaxes(0, 1))
        zones = zones_of(sensor, camera).ravel().tolist()
        weights = {zone: kind.weights(self._steps + (offsets[zone] if offsets else 0), zone) for zone in set(zones)}
        return np.stack([own @ weights[zone] for own, zone in zip(light, zones, strict=True)], axis=1)

    def predict(self, sensor: Sensor) -> Array:
        return detected(sensor, sensor.power_w * np.maximum(self._direct(sensor) + self._left_out, 0))

    def render(self, sensor: Sensor, monitor: Monitor) -> Array:
        """The clean measurement, by the renderer itself."""
        sensor = self._coarse(sensor).for_preview()
        samples = max(_PATHS_PER_FRAME // int(np.prod(self._resolution)), _FEWEST_SAMPLES)
        settings = replace(self._settings, samples=samples, method="path", init="direct", candidates=256)
        frames = [
            self._renderer.render(
                view.through(view.lens.camera_for(sensor)), sensor, settings, number, monitor
            ).measurement
            for number, view in enumerate(self._views)
        ]
        return np.array(frames, np.float64).reshape(len(frames), -1, sensor.window_count)

    def add_what_is_left_out(self, sensor: Sensor, monitor: Monitor) -> None:
        self._left_out = self.render(sensor, monitor) / sensor.power_w - self._direct(sensor)
