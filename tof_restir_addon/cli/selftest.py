"""Render a built-in scene on the GPU and on the CPU, and compare the two."""

import argparse
from dataclasses import replace

import numpy as np

from ..devices.select import select_device
from ..frame.model import DENOISED, Frame
from ..render.renderer import Renderer
from ..render.settings import Settings
from ..scene.sample_box import moving_box
from ..sensor.model import Sensor

# A GPU rounds differently, so a few of its paths go elsewhere and it cannot match bit for bit. Both devices use
# the same random numbers, though, so they must be closer to each other than a second seed is to the first.
_ALLOWED_SHARE_OF_NOISE = 1.25
_ALLOWED_TOTAL_ERROR = 0.03

_GATE = Sensor(center_m=(8.0,), width_m=0.05, source="flood")
CASES = {
    "gate, path tracing": (_GATE, Settings(method="path", init="direct")),
    "gate, naive reuse": (_GATE, Settings(method="naive")),
    "gate, ToF ReSTIR": (_GATE, Settings(method="restir", temporal="on")),
    "gate, ellipsoidal": (_GATE, Settings(method="restir", init="ellipsoidal")),
    "gate, shrink": (_GATE, Settings(method="restir", init="shrink")),
    "gate, bidirectional": (replace(_GATE, resolution=(96, 96)), Settings(method="path", init="bidirectional")),
    "raw frames": (
        Sensor(measurement="cw", frequencies_mhz=(20.0, 100.0), phases=3, source="flood", resolution=(16, 16)),
        Settings(max_bounces=3),
    ),
    "laser histogram": (
        Sensor(measurement="transient", start_m=8.0, bin_width_m=0.5, bins=8, source="laser", offset_m=(0.1, 0.6, 0.0)),
        Settings(method="restir", temporal="on", bin_reuse=True),
    ),
    "laser in fog": (
        Sensor(center_m=(9.0,), width_m=2.0, source="laser", offset_m=(0.1, 0.6, 0.0), resolution=(16, 16)),
        Settings(fog_visibility_m=20.0, max_bounces=4),
    ),
    "calibrated lens": (
        replace(
            _GATE,
            width_m=0.5,
            resolution=(16, 16),
            distortion=(-0.2, 0.05),
            pulse_decays_m=(0.1,),
            profile_deg=(40.0, 30.0),
            scene_ambient=1.0,
        ),
        Settings(method="path", max_bounces=3),
    ),
    "FMCW": (
        Sensor(measurement="fmcw", start_mhz=2.0, bin_width_mhz=0.2, bins=8, source="flood", resolution=(16, 16)),
        Settings(method="path", max_bounces=3),
    ),
    "denoised raw frames": (
        Sensor(measurement="cw", frequencies_mhz=(20.0, 100.0), source="flood", resolution=(16, 16)),
        Settings(max_bounces=3, denoise=True),
    ),
    "denoised spectrum": (
        Sensor(measurement="doppler_spectrum", source="flood", resolution=(16, 16)),
        Settings(max_bounces=3, denoise=True),
    ),
    "confocal scan": (Sensor(measurement="transient", start_m=6.0, bins=8, source="confocal"), Settings()),
    "lidar in fog and rain": (
        Sensor(
            measurement="lidar",
            beams=4,
            columns=16,
            azimuth_range_deg=(-20.0, 20.0),
            divergence_mrad=20.0,
            returns=2,
            waveform_bins=64,
        ),
        Settings(fog_visibility_m=30.0, rain_mm_per_h=20.0, max_bounces=4, shutter_steps=2),
    ),
    "Doppler spectrum": (Sensor(measurement="doppler_spectrum", source="flood"), Settings(init="bidirectional")),
    "Doppler gate": (
        Sensor(measurement="doppler_gated", center_mhz=(0.4,), width_mhz=0.1, source="laser", offset_m=(0.1, 0.6, 0.0)),
        Settings(method="restir", temporal="on"),
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--samples", type=int, default=128, metavar="N", help="camera paths per pixel")


def render_case(name: str, device: str, samples: int, seed: int = 0) -> Frame:
    """The second of two frames, so that history takes part. If it is denoised, those are its planes."""
    sensor, settings = CASES[name]
    settings = replace(settings, device=device, samples=samples, seed=seed, ray_tracer="portable")
    renderer = Renderer()
    scenes = moving_box(2, *(sensor.resolution or ())[:1])
    last = [renderer.render(scene, sensor, settings, frame) for frame, scene in enumerate(scenes, 1)][-1]
    return replace(last, planes=last.variants.get(DENOISED, last.planes))


def run(options: argparse.Namespace) -> int:
    print(f"Comparing {select_device('cuda').device.name} with {select_device('cpu').device.name}")
    failed = 0
    for name in CASES:
        gpu, cpu, other = (
            render_case(name, device, options.samples, seed) for device, seed in (("cuda", 0), ("cpu", 0), ("cpu", 1))
        )
        light = cpu.planes.sum()
        difference, noise = (np.abs(frame.planes - cpu.planes).sum() / light for frame in (gpu, other))
        total = abs(gpu.planes.sum() / light - 1)
        agrees = difference <= _ALLOWED_SHARE_OF_NOISE * noise and total <= _ALLOWED_TOTAL_ERROR
        agrees &= np.isclose(gpu["Range"], cpu["Range"], rtol=1e-4).mean() > 0.99
        failed += not agrees
        print(
            f"{'ok  ' if agrees else 'FAIL'} {name}: pixels differ by {difference:.2%} (noise {noise:.2%}),"
            f" totals by {total:.2%};"
            f" GPU {gpu.metadata['render_seconds']:.2f} s, CPU {cpu.metadata['render_seconds']:.2f} s"
        )
    print(f"{len(CASES) - failed} of {len(CASES)} cases agree")
    return int(failed > 0)
