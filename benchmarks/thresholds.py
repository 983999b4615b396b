"""What each of the planner's thresholds is worth."""

from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple, get_args
from unittest.mock import patch

from harness import Case, LargeScenes, cornell, table

from tof_restir.tof_restir_addon.render.planning import thresholds as planner
from tof_restir.tof_restir_addon.scene.materials import Input, Material

_SECONDS, _RUNS = 0.5, 3


class Trial(NamedTuple):
    preset: str
    size: int
    sensor: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    frames: int = 1
    #: In place of that of the scene's mirrors.
    roughness: float | None = None
    #: How many of its mirrors and glasses are kept. The others turn matte.
    shiny_materials: int | None = None


_LASER, _DOPPLER, _BINS = "cornell_laser-gated", "cornell_doppler-doppler_gated", "cornell_point-transient"
_RICH, _POOR = {"method": "restir", "init": "source"}, {"method": "restir", "init": "direct"}
TRIALS = {
    "gate": Trial(_LASER, 192),
    "small gate": Trial(_LASER, 90, {"width_m": 0.1}),
    "gate near narrow": Trial(_LASER, 192, {"width_m": 0.5}),
    "gate near starved": Trial(_LASER, 128, {"width_m": 0.008}),
    "gate near ellipsoids": Trial(_LASER, 64, {"width_m": 0.05}, {"method": "path"}),
    "gate by virtual point lights": Trial(_LASER, 128, {}, {"method": "path", "init": "source"}),
    "few samples": Trial(_LASER, 192, {}, {"samples": 3}),
    "histogram": Trial(_BINS, 192),
    "few bins": Trial(_BINS, 128, {"start_m": 17.0, "bin_width_m": 0.05, "bins": 8}),
    "raw frames": Trial(_BINS, 192, {"measurement": "cw", "frequencies_mhz": (16.0, 80.0, 120.0), "phases": 3}),
    "tiny histogram": Trial(_BINS, 8),
    "large histogram": Trial(_BINS, 640, {"bins": 4, "bin_width_m": 3.0}, {"samples": 4}),
    "gate in fog": Trial(_LASER, 96, {}, {"fog_visibility_m": 30.0}),
    "histogram in fog": Trial("cornell_fog-transient", 96),
    "shiny gate": Trial("cornell_specular-gated", 64, {"width_m": 0.1}),
    "shiny histogram": Trial("cornell_specular-transient", 256, {}, {"samples": 4}),
    "small mirror": Trial("cornell_specular-gated", 64, shiny_materials=1),
    "rough mirror": Trial("cornell_specular-gated", 64, roughness=0.15),
    "wide Doppler gate": Trial(_DOPPLER, 64, {"width_mhz": 1.0}),
    "tiny Doppler gate": Trial(_DOPPLER, 40),
    "reuse in a small image": Trial(_LASER, 100, {}, _RICH),
    "rich reuse": Trial(_LASER, 192, {"width_m": 0.005}, _RICH | {"samples": 24}),
    "poor reuse": Trial(_LASER, 192, {}, _POOR | {"samples": 64}),
    "short reuse": Trial(_LASER, 192, {}, _RICH | {"samples": 4}),
    "bidirectional reuse": Trial(_LASER, 192, {}, {"method": "restir", "samples": 4}),
    "shrinking a thin gate": Trial(_LASER, 64, {"width_m": 0.005}, {"init": "shrink"}),
    "shrinking a wide gate": Trial(_LASER, 64, {"width_m": 0.7}, {"init": "shrink"}),
    "Doppler animation": Trial(_DOPPLER, 64, {}, {"samples": 8}, frames=4),
    "starved animation": Trial("cornell_moving-gated", 64, {}, _RICH | {"samples": 8, "candidates": 4}, frames=4),
    "interactive animation": Trial(_DOPPLER, 64, {}, {"samples": 16, "candidates": 3}, frames=4),
    "history alone": Trial(
        _DOPPLER, 32, {}, _POOR | {"samples": 1024, "temporal": "on", "spatial_reuse": "off"}, frames=3
    ),
    "short time limit": Trial(_DOPPLER, 192, {}, {"seconds": 0.25}, frames=4),
}


def _with(material: Material, **changes: Any) -> Material:
    return replace(material, closures=tuple(replace(closure, **changes) for closure in material.closures))


@cache
def _case(name: str) -> Case:
    trial = TRIALS[name]
    case = cornell(trial.preset, trial.size, trial.frames, **trial.sensor)
    scene = case.frames[-1]
    materials = dict.fromkeys(material for palette in scene.palettes for material in palette)
    shiny = [material for material in materials if any(closure.kind != "diffuse" for closure in material.closures)]
    others: dict[Material, Material] = {}
    if trial.roughness is not None:
        others = {material: _with(material, kind="glossy", roughness=Input(trial.roughness)) for material in shiny}
    if trial.shiny_materials is not None:
        others = {material: _with(material, kind="diffuse") for material in shiny[: -trial.shiny_materials]}
    palettes = tuple(tuple(others.get(material, material) for material in palette) for palette in scene.palettes)
    return replace(case, frames=[replace(scene, palettes=palettes)]) if others else case


def _efficiency_and_plan(name: str) -> tuple[float, object]:
    case, settings = _case(name), TRIALS[name].settings
    case.forget_plan()
    result = case.measure(runs=_RUNS, **({} if "samples" in settings else {"seconds": _SECONDS}) | settings)
    return result.efficiency, result.metadata["plan"]


def _scaled(value: Any, factor: float) -> Any:
    if isinstance(value, dict):
        return {key: _scaled(item, factor) for key, item in value.items()}
    return max(round(value * factor), 1) if isinstance(value, int) else value * factor


def thresholds(large: LargeScenes) -> str:
    """Efficiency with each threshold halved and doubled, over that as it is. A blank means the same plan."""
    rows, usual = [], cache(_efficiency_and_plan)
    for name, annotation in planner.__annotations__.items():
        trial, value, ratios = get_args(annotation)[1], getattr(planner, name), []
        efficiency, plan = usual(trial)
        for factor in (0.5, 2.0):
            changed = _scaled(value, factor)
            with patch.object(planner, name, min(changed, 1.0) if name.endswith("SURVIVAL") else changed):
                other, other_plan = _efficiency_and_plan(trial)
            # Steady's own pool is not in the plan's metadata.
            ratios.append(other / efficiency if other_plan != plan or name.startswith("CUT_") else float("nan"))
        rows.append((name, value, trial, *ratios))
    return table(("threshold", "value", "case", "halved", "doubled"), rows)
