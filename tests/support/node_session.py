"""Renders the charts of nodes on the CUDA device, in a process of its own. Prints its findings as JSON."""

import json
import os
import sys
import tempfile

import bpy
from node_cases import CHARTS
from node_charts import build_chart, chart_errors

import tof_restir
from tof_restir.tof_restir_addon.devices.cuda import CudaDevice


def compare(folder):
    found, launch = {"errors": {}, "warnings": [], "launches": 0}, CudaDevice.launch

    def counted(*arguments):
        found["launches"] += 1
        launch(*arguments)

    CudaDevice.launch = counted
    for chart, (make_cases, options) in CHARTS.items():
        bpy.ops.wm.read_factory_settings(use_empty=True)
        scene, cases, options = bpy.context.scene, make_cases(), dict(options)
        scene.render.engine, scene.render.filepath, scene.tof_restir.device = "TOF_RESTIR", f"{folder}/", "cuda"
        samples = options.pop("samples", 64)
        build_chart(scene, cases, **options)
        errors, warnings = chart_errors(scene, list(cases), samples)
        found["errors"] |= {f"{chart}: {name}": error for name, error in errors.items()}
        found["warnings"] += warnings
    return found


if __name__ == "__main__":
    # Blender prints to the standard output too.
    with os.fdopen(os.dup(1), "w") as output, tempfile.TemporaryDirectory() as scratch:
        os.dup2(sys.stderr.fileno(), 1)
        tof_restir.register()
        json.dump(compare(scratch), output)
        tof_restir.unregister()
