"""From a frame's samples to its passes, and to the metadata that says how it was made."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..frame.metadata import FORMAT, algorithm_of, camera_metadata
from ..frame.model import ERROR, Frame, knowing_its_sensor
from ..frame.picture import picture_of
from ..scene.model import Camera
from ..sensor.model import Sensor
from ..sensor.preset_format import sensor_to_tables
from ..sensor.response import respond, zones_of
from .planning.plan import Plan
from .sampling.context import FrameContext
from .sampling.sampler import Sampler
from .settings import Settings
from .takes import Take
from .upload.device_scene import DeviceScene


def _biases(settings: Settings, plan: Plan) -> list[str]:
    used = {
        "kernel density estimation": settings.kde,
        "shrink mapping with R = 1": plan.init == "shrink" and settings.shrink_share == 1,
        "denoising, in the Denoised passes": settings.denoise,
    }
    return [name for name, is_used in used.items() if is_used]


def _plan_metadata(plan: Plan) -> dict[str, Any]:
    """Under the keys of format 1."""
    values = dict(vars(plan))
    pool = values.pop("pool")
    stored = pool and {("are_sieved" if name == "are_culled" else name): value for name, value in vars(pool).items()}
    return values | {"bounces": stored, "source_bounces": plan.tested_vertices}


def _metadata(context: FrameContext, sensor: Sensor) -> dict[str, Any]:
    plan, settings, device = context.plan, context.settings, context.launcher.device
    metadata = {
        "format": FORMAT,
        "sensor": sensor_to_tables(sensor),
        "algorithm": algorithm_of(plan.method, plan.init),
        "method": plan.method,
        "init": plan.init,
        "temporal": plan.temporal,
        "seed": settings.seed,
        "max_bounces": settings.max_bounces,
        "indirect_only": settings.indirect_only,
        "caustics": settings.caustics,
        "blind_range_m": settings.blind_range_m,
        "fog_visibility_m": settings.fog_visibility_m,
        "rain_mm_per_h": settings.rain_mm_per_h,
        "biased": _biases(settings, plan),
        "plan": _plan_metadata(plan),
        "device": device.kind,
        "device_name": device.name,
    }
    if device.card is not None:
        metadata["card"] = device.card
    if beam := context.device_scene.beam():
        metadata["beam"] = beam
    return metadata


@dataclass(eq=False)
class Exposure:
    """The light of some takes, before the lens and the pixels."""

    #: By prefix: "" for all the light and, if they are asked for, "Direct" and "Denoised".
    stacks: dict[str, Floats]
    steady: Floats
    metadata: dict[str, Any]
    #: Standard errors after the lens and the pixels: of the measurement, and of decoded passes by their own names.
    errors: Floats | None = None
    decoded_errors: dict[str, Floats] = field(default_factory=dict)

    def count_in(self, part: "Exposure") -> None:
        """Adds the time that another took."""
        self.metadata["render_seconds"] += part.metadata["render_seconds"]


def expose(context: FrameContext, sampler: Sampler, sensor: Sensor, facts: dict[str, Any], final: bool) -> Exposure:
    """`facts` join the metadata. No step may follow a final call."""
    planes, steady = sampler.develop(final)
    metadata = _metadata(context, sensor) | {"samples": sampler.paths} | facts
    if sampler.reuse:
        metadata["reuse"] = sampler.reuse.statistics()
    direct = {"Direct": sampler.direct_light.mean(final)} if sampler.direct_light else {}
    return Exposure({"": planes, **direct}, steady, metadata)


def add_take(total: Exposure | None, part: Exposure, take: Take, takes: Sequence[Take]) -> Exposure:
    """The total with one more take. It is changed in place."""
    if len(takes) == 1:
        return part
    count, sweeps = len(take.windows), takes[-1].sweep + 1
    if not total:
        stacks = {name: np.zeros((sweeps * count, *part.steady.shape), np.float32) for name in part.stacks}
        metadata = part.metadata | {"samples": 0, "render_seconds": 0.0, "takes": len(takes)}
        total = Exposure(stacks, np.zeros_like(part.steady), metadata)
    kept = take.kept or slice(None)
    for name, planes in part.stacks.items():
        total.stacks[name][take.sweep * count : (take.sweep + 1) * count][kept] += planes[kept] / take.steps
    total.steady += part.steady / len(takes)
    total.count_in(part)
    if (take.sweep, take.kept) == (takes[0].sweep, takes[0].kept):
        total.metadata["samples"] += part.metadata["samples"]
    return total


def measured(planes: Floats, sensor: Sensor, camera: Camera) -> Floats:
    """The sensor's own planes, from rendered ones."""
    return sensor.measurement_kind.from_rendered(respond(sensor, camera, planes), partial(zones_of, sensor, camera))


def develop(exposure: Exposure, sensor: Sensor, device_scene: DeviceScene, ambient: Floats | None = None) -> Frame:
    """`device_scene` is that of the frame's own time."""
    kind, camera = sensor.measurement_kind, device_scene.scene.camera
    stacks = {name: measured(planes, sensor, camera) for name, planes in exposure.stacks.items()}
    planes, steady = stacks.pop(""), respond(sensor, camera, exposure.steady[None])[0]
    metadata = exposure.metadata | {"camera": camera_metadata(camera, device_scene.scene.origin_m)}
    picture, metadata["picture_gain"] = picture_of(kind.pictured(planes, steady))
    if kind.is_histogram:
        total = float(steady.sum(dtype=np.float64)) * max(len(kind.parts_of_stack()), 1)
        metadata["outside_window"] = max(1 - float(planes.sum(dtype=np.float64)) / total, 0.0) if total else 0.0
    if "Direct" in stacks:
        stacks["Indirect"] = np.maximum(planes - stacks["Direct"], 0)
    if exposure.errors is not None:
        stacks[ERROR] = exposure.errors
    passes = {"Combined": picture, "Steady": steady, **device_scene.gbuffer.passes(), **exposure.decoded_errors}
    if sensor.scene_ambient:
        light = np.zeros_like(steady) if ambient is None else np.float32(sensor.scene_ambient) * ambient
        passes["Ambient"] = respond(sensor, camera, light[None])[0]
    return knowing_its_sensor(Frame(planes, passes, metadata, stacks), sensor)
