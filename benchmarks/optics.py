"""What mirrors, glass and fog cost."""

from dataclasses import replace

import numpy as np
from efficiency import baseline
from harness import Case, LargeScenes, cornell, table
from room import CONTINUOUS_WAVE, FLOOD, cover_glass

from tof_restir.tof_restir_addon.scene.assembly import (
    Part,
    assemble,
    cube_faces,
    looking_at,
    perspective,
    placed,
    quads,
)
from tof_restir.tof_restir_addon.scene.materials import Closure, Input, Material
from tof_restir.tof_restir_addon.scene.model import Scene

_SECONDS, _RUNS = 1.0, 6
_SENSORS = {
    "continuous wave": CONTINUOUS_WAVE,
    "histogram": replace(FLOOD, measurement="transient", start_m=3.0, bin_width_m=0.2, bins=64),
    "gate of 0.5 m": replace(FLOOD, center_m=(8.0,), width_m=0.5),
    "gate of 0.02 m": replace(FLOOD, center_m=(8.0,), width_m=0.02),
}


def _room(covered: bool) -> Scene:
    cube, pose = quads(cube_faces()), looking_at((0.3, -1.7, 0.1), (0, 1, -0.3))
    grey = Material((Closure(color=Input(0.6)),))
    boxes = [((0, -1, 0), (1.6, 3, 1.2)), ((-0.5, 0.6, -0.7), (0.35, 0.35, 0.5)), ((0.7, 0, -0.9), (0.3, 0.3, 0.3))]
    parts = [Part(cube, grey, placed(*box)) for box in boxes]
    return assemble(parts + [cover_glass(pose)] * covered, perspective(pose, (1, 1), 60))


def room_case(sensor: str, covered: bool) -> Case:
    return Case([_room(covered)], _SENSORS[sensor], (128, 128), bounces=8)


def _cost(case: Case, limit_s: float = _SECONDS, **options: float) -> float:
    """Relative variance x seconds."""
    frames = [case.render(time_limit_s=limit_s, seed=seed, **options) for seed in range(_RUNS)]
    images = np.array([frame.planes for frame in frames], float)
    seconds = np.mean([frame.metadata["render_seconds"] for frame in frames])
    return float(images.var(axis=0, ddof=1).mean() / images.mean() ** 2 * seconds)


def _against_mitransient() -> str:
    cases = {
        "`cornell_specular-gated`, 128 x 128": cornell("cornell_specular-gated", 128, 1, 10),
        "`cornell_fog-transient`, 128 x 128 x 64": replace(cornell("cornell_fog-transient", 128, 1, 10), bounces=24),
    }
    rows = []
    for name, case in cases.items():
        ours, theirs = case.measure(_SECONDS, _RUNS, device="cpu"), baseline(case, _RUNS)
        rows.append(
            (
                name,
                ours.efficiency / theirs.efficiency,
                ours.block_efficiency / theirs.block_efficiency,
                ours.mse,
                ours.seconds,
                theirs.mse,
                theirs.seconds,
            )
        )
    return table(("case", "by pixel", "by 8 x 8 pixels", "MSE", "s", "its MSE", "its s"), rows)


def optics(large: LargeScenes) -> str:
    """Efficiency over mitransient's, and a room's time for equal noise over that without glass or fog."""
    rows = []
    for name in _SENSORS:
        bare, covered = (room_case(name, is_covered) for is_covered in (False, True))
        clear = _cost(bare)
        # Stratified noise falls faster than 1 / time, so the glass gets about the time that its noise needs.
        rows.append((name, _cost(covered, 2 * _SECONDS) / clear, _cost(bare, fog_visibility_m=30.0) / clear))
    return _against_mitransient() + "\n" + table(("flood in a room", "behind a cover glass", "in fog of 30 m"), rows)
