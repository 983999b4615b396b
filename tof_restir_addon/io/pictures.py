"""Pictures, animations and plots of a frame, for people."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

from ..arrays import Array
from ..declared import suggestion
from ..errors import InputError
from ..frame.display import legend_of
from ..frame.legend import HEIGHT, WIDTH, enlarged, with_legend
from ..frame.model import Frame, stack_name
from ..frame.picture import exposure_of
from ..system.atomic import replacing

_LEAST_SIDE_PX, _MOST_ANIMATION_FRAMES = 320, 256


def _image(colors: Array) -> Image.Image:
    """From display values between 0 and 1. Few pixels are shown as blocks."""
    image = Image.fromarray((255 * np.clip(colors, 0, 1) + 0.5).astype(np.uint8))
    zoom = -(-_LEAST_SIDE_PX // max(image.size))
    return image.resize((image.width * zoom, image.height * zoom), Image.Resampling.NEAREST)


def _displayed(linear: Array) -> Array:
    return np.asarray(np.maximum(linear, 0) ** (1 / 2.2))


def _require_suffix(path: Path, suffix: str) -> None:
    if path.suffix.lower() != suffix:
        raise InputError(f"{path} must end in {suffix}")


def save_picture(path: Path, frame: Frame, name: str) -> None:
    _require_suffix(path, ".png")
    if name not in frame:
        raise InputError(f"there is no pass '{name}'.{suggestion(name, frame)}")
    values = frame[name].sum(axis=-1) if name.endswith(stack_name(frame.sensor)) else frame[name]
    if name == "Combined":
        if legend := legend_of(frame):  # below the picture, which it would cover in Blender
            values = enlarged(values, _LEAST_SIDE_PX)
            rows = max(HEIGHT * max(values.shape[1] // (3 * WIDTH), 1), 3 * HEIGHT - len(values))
            values = with_legend(np.pad(values, [(0, rows), (0, max(WIDTH - values.shape[1], 0)), (0, 0)]), legend)
        colors = _displayed(values[..., :3])
    elif name == "Normal":
        colors = (values + 1) / 2
    elif name == "RadialVelocity":
        colors = colormaps["coolwarm_r"](0.5 + 0.5 * values / (np.abs(values).max() or 1))[..., :3]
    elif name.endswith(("Range", "Depth")) and values.any():
        near, far = np.quantile(values[values > 0], (0.005, 0.995))
        colors = colormaps["viridis_r"]((values - near) / (far - near or 1))[..., :3] * (values > 0)[..., None]
    else:
        colors = _displayed(values * exposure_of(values))
    with replacing(path) as temporary:
        _image(colors).save(temporary, "PNG")


def save_animation(path: Path, frame: Frame) -> None:
    """Light in flight: one picture for each bin, all with the same exposure."""
    _require_suffix(path, ".gif")
    if len(frame.planes) < 2:
        raise InputError("an animation needs more than one gate or bin")
    groups = np.array_split(frame.planes, min(len(frame.planes), _MOST_ANIMATION_FRAMES))
    planes = np.array([group.mean(axis=0) for group in groups])
    gain = exposure_of(planes.max(axis=0))
    first, *others = (_image(_displayed(plane * gain)) for plane in planes)
    with replacing(path) as temporary:
        first.save(temporary, "GIF", save_all=True, append_images=others, duration=60, loop=0)


def save_plot(path: Path, frame: Frame, column: int, row: int, is_logarithmic: bool = False) -> None:
    _require_suffix(path, ".png")
    _, height, width = frame.planes.shape
    if not (0 <= column < width and 0 <= row < height):
        raise InputError(f"the pixel {column},{row} is outside the image of {width} x {height}")
    sensor, has_noise = frame.sensor, "Noisy" in frame.variants
    figure = Figure(figsize=(8, 3.5 + 2.5 * has_noise), layout="constrained")
    panels = figure.subplots(1 + has_noise, sharex=True, squeeze=False)[:, 0]
    positions = sensor.measurement_kind.plot_positions()
    for name, planes in {"all light": frame.planes, **frame.variants}.items():
        style = {"drawstyle": "steps-mid"} if sensor.is_histogram else {"marker": "o", "linestyle": ""}
        panels[int(name == "Noisy")].plot(
            positions, planes[:, row, column], label=name.replace("dE", "d E").lower(), **style
        )
    quantity = "irradiance (W/m²)" if sensor.measurement_kind.is_sweep else "radiance (W/m²/sr)"
    panels[0].set(title=f"Pixel {column}, {row}", ylabel=quantity)
    panels[0].legend()
    if is_logarithmic and (peak := float(frame.planes[:, row, column].max())):
        panels[0].set(yscale="log", ylim=(1e-5 * peak, 2 * peak))
    panels[-1].set_xlabel(sensor.measurement_kind.plot_label)
    if has_noise:
        panels[1].set_ylabel(sensor.detector_kind.unit)
    with replacing(path) as temporary:
        figure.savefig(temporary, format="png")
