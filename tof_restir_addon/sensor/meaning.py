"""A sensor's settings in everyday terms."""

from .model import METRES_PER_NS, Sensor

# Combined, Steady, Range, Depth, Normal, RadialVelocity and ObjectIndex.
_OTHER_CHANNELS = 12


def readable_size(nbytes: float) -> str:
    return f"{nbytes / 2**30:,.1f} GiB" if nbytes >= 2**30 else f"{nbytes / 2**20:,.1f} MiB"


def window_meaning(sensor: Sensor) -> str:
    """The ranges or speeds of the surfaces that the sensor sees directly, if its source is beside it."""
    if sensor.measurement == "cw":
        return f"Ranges repeat every {sensor.wraps * 500 * METRES_PER_NS / max(sensor.frequencies_mhz):.4g} m"
    low, high = min(sensor.centers) - sensor.width / 2, max(sensor.centers) + sensor.width / 2
    if sensor.is_doppler:
        per_mhz = sensor.wavelength_nm * 1e-3 / 2
        return f"Approach speeds of {low * per_mhz:.4g} to {high * per_mhz:.4g} m/s"
    return f"Ranges of {max(low, 0) / 2:.5g} to {high / 2:.5g} m" + (
        ", with a light at the camera" if sensor.source == "scene" else ""
    )


def output_summary(sensor: Sensor, resolution: tuple[int, ...]) -> str:
    width, height = resolution
    size = readable_size(4 * width * height * (sensor.plane_count + _OTHER_CHANNELS))
    return f"{width} x {height} x {sensor.window_count}, up to {size} a frame"
