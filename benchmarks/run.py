"""Runs the benchmarks, prints their tables, and keeps them in out/bench. It uses a GPU where there is one."""

import argparse
from pathlib import Path

import efficiency
import gpu_model
import gpu_side
import lidar
import noise
import optics
import paper
import scaling
import start_up
import temporal
import thresholds
from harness import OUTPUT, LargeScenes

from tof_restir.tof_restir_addon.devices.select import select_device

PARTS = {
    part.__name__: part
    for part in (
        *(
            efficiency.against_mitransient,
            efficiency.fireflies,
            efficiency.methods,
            temporal.history,
            efficiency.animations,
            efficiency.histograms,
            efficiency.automatic,
            optics.optics,
            lidar.lidar,
            noise.noise,
            thresholds.thresholds,
        ),
        *(paper.paper, start_up.start_up, scaling.speed, gpu_side.gpu, gpu_model.gpu_model),
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(PARTS)}. By default, all")
    parser.add_argument("--staircase", type=Path, help="the grey staircase's .blend")
    parser.add_argument("--textured", type=Path, help="the textured staircase's .blend")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    print(f"On {select_device('auto').device.name}. Comparisons with mitransient always use the CPU.")
    for name in options.parts or PARTS:
        print(f"\n## {name}\n{PARTS[name].__doc__}\n", flush=True)
        result = PARTS[name](LargeScenes(options.staircase, options.textured))
        (OUTPUT / f"{name}.md").write_text(result, encoding="utf-8")
        print(result, flush=True)


if __name__ == "__main__":
    main()
