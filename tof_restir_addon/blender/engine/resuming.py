"""Decides whether a file that is there already may stand for the frame that was asked for."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...frame.model import Frame
from ...io.exr import DamagedFileError, read_layers
from ...readout import is_detected_denoised
from ...render.noise.level import unit_of
from ...render.settings import Settings
from ...sensor.model import SENSOR_SETTINGS, Sensor
from ...sensor.preset_format import sensor_to_tables
from ..export.camera import border_of, output_resolution

#: The settings that change what is measured, and not only its noise.
_SETTINGS = ("max_bounces", "indirect_only", "caustics", "blind_range_m", "fog_visibility_m", "rain_mm_per_h")
_ADVICE = "Choose another folder, or let it be overwritten"


def _sensor_facts(sensor: Sensor, fits_window: bool) -> dict[str, Any]:
    """As a file holds them. A window that follows the scene is known only once it is rendered."""
    tables = json.loads(json.dumps(sensor_to_tables(sensor)))
    facts = {
        f"{table}.{key}": value
        for table, keys in tables.items()
        if isinstance(keys, dict)
        for key, value in keys.items()
    }
    facts |= {key: value for key, value in tables.items() if not isinstance(value, dict)}
    placed = [f"{item.table}.{item.key or name}" for name, item in SENSOR_SETTINGS.items() if item.places_windows]
    left_out = ("name", "camera.resolution", *(placed if fits_window else ()))
    return {key: value for key, value in facts.items() if key not in left_out}


def _differences(kept: Frame, scene: Any, sensor: Sensor, fits_window: bool, settings: Settings) -> list[str]:
    metadata = kept.metadata
    theirs = _sensor_facts(kept.sensor, fits_window)
    ours = _sensor_facts(sensor.at_frame(scene.frame_current), fits_window)
    ours |= {name: getattr(settings, name) for name in _SETTINGS} | {"frame": scene.frame_current, "scene": scene.name}
    # Older files lack some of these.
    theirs |= {name: metadata.get(name, ours[name]) for name in (*_SETTINGS, "frame", "scene")}
    ours["camera"], theirs["camera"] = scene.camera.name, metadata["camera"].get("name", scene.camera.name)
    # A scan's own keys give its size.
    if not (sensor.measurement_kind.is_sweep or (border_of(scene) and scene.render.use_crop_to_border)):
        ours["resolution"] = list(sensor.resolution or output_resolution(scene))
        theirs["resolution"] = metadata["camera"]["resolution"]
    names = sorted({*ours, *theirs}, key=lambda name: (not name.endswith(".type"), name))
    return [
        f"{name} = {theirs.get(name)}, not {ours.get(name)}" for name in names if ours.get(name) != theirs.get(name)
    ]


def kept_layers(
    path: Path, scene: Any, sensor: Sensor, fits_window: bool, settings: Settings, warn: Callable[[str], None]
) -> dict[str, Frame]:
    """Nothing if the frame has to be rendered. The whole file is read, and one of another render is refused."""
    if not (path.is_file() and path.stat().st_size):
        return {}
    try:
        layers = read_layers(path)
    except DamagedFileError:
        warn(f"{path} is damaged, and is rendered again")
        return {}
    except InputError as error:
        raise InputError(f"{error}. {_ADVICE}") from error
    first = next(iter(layers.values()))
    differences = _differences(first, scene, sensor, fits_window, settings)
    wanted = [layer.name for layer in scene.view_layers if layer.use]
    if missing := [name for name in wanted if name not in layers and not scene.render.use_single_layer]:
        differences.append(f"no view layer '{missing[0]}'")
    settings = settings.plain() if sensor.measurement_kind.is_sweep else settings
    differences += [f"no {prefix} passes" for prefix in settings.added_passes if prefix not in first.added]
    if sensor.detector_kind.noise and is_detected_denoised(first) != settings.detect_denoised:
        differences.append(f"detect_denoised = {not settings.detect_denoised}, not {settings.detect_denoised}")
    if differences:
        raise InputError(f"{path} is of another render: it has {'; '.join(differences[:3])}. {_ADVICE}")
    if not (settings.time_limit_s or settings.noise_target) and first.metadata["samples"] < settings.samples:
        warn(f"frames are kept that have {first.metadata['samples']} samples, and not {settings.samples}")
    if settings.noise_target:
        reached = first.metadata.get("noise", {}).get(unit_of(settings, sensor))
        if reached is None or reached > settings.noise_target:
            warn("frames are kept that are not known to meet the noise target")
    if first.metadata["seed"] != settings.seed:
        warn(f"frames are kept that have the seed {first.metadata['seed']}, and not {settings.seed}")
    return layers
