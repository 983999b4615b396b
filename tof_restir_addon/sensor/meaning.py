"""A sensor's settings in everyday terms."""

from ..system.resources import readable_size
from .model import Sensor

# Combined, Steady, Range, Depth, Normal, RadialVelocity and ObjectIndex.
_OTHER_CHANNELS = 12
# Less would read as 0.0 MiB.
_LEAST_BYTES = 100_000


def window_meaning(sensor: Sensor) -> str:
    return sensor.measurement_kind.meaning(not sensor.source_kind.uses_scene_lights)


def output_summary(sensor: Sensor, resolution: tuple[int, ...]) -> str:
    kind = sensor.measurement_kind
    width, height = sensor.scan_resolution if kind.is_sweep else resolution
    own = sum(map(len, kind.own_passes().values()))
    channels = sensor.plane_count + _OTHER_CHANNELS + bool(sensor.scene_ambient) + own
    size = readable_size(max(4 * width * height * channels, _LEAST_BYTES))
    return f"{width} x {height} x {sensor.window_count}, up to {size} a frame"
