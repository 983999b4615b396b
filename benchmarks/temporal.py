"""What history gains in the paper's own setting, which is direct connections in a moving scene."""

from typing import Any

from harness import LargeScenes, cornell, table

_RUNS = 4
_KINDS: dict[str, dict[str, Any]] = {
    "spatial reuse": {"method": "restir", "temporal": "off"},
    "with history": {"method": "restir", "temporal": "on"},
    "naive, with history": {"method": "naive", "temporal": "on"},
}


def history(large: LargeScenes) -> str:
    """The gain over path tracing at equal time, all with direct connections, in the eighth frame at 128 x 128."""
    cases: dict[str, tuple[str, dict[str, Any]]] = {
        "`cornell_moving-gated`, 32 paths": ("cornell_moving-gated", {"samples": 32}),
        "`cornell_moving-transient`, 8 paths": ("cornell_moving-transient", {"samples": 8}),
        "The same with `rebin=false`": ("cornell_moving-transient", {"samples": 8, "rebin": False}),
    }
    rows, loaded = [], {preset: cornell(preset, 128, 8) for preset, _ in cases.values()}
    for name, (preset, options) in cases.items():
        plain, *reused = (
            loaded[preset].measure(runs=_RUNS, init="direct", **options, **kind)
            for kind in ({"method": "path"}, *_KINDS.values())
        )
        rows.append((name, *(each.efficiency / plain.efficiency for each in reused), plain.mse / reused[1].mse))
    return table(("case", *_KINDS, "error cut by, with history"), rows)
