"""How a frame is sampled."""

from dataclasses import dataclass, replace

from ..declared import check_settings, setting
from ..errors import InputError
from ..frame.display import DISPLAYS
from ..frame.model import DENOISED, ERROR

METHODS = {
    "auto": ("Automatic", "Bidirectional path tracing without reuse, or ToF ReSTIR where few paths pass the gate"),
    "path": ("Path Tracing", "No reuse"),
    "naive": ("Naive Reuse", "Reuse paths without correcting their length, for comparison"),
    "restir": ("ToF ReSTIR", "Reuse paths, and move them so that they stay in their gate"),
}
INITS = {
    "auto": ("Automatic", "Choose from the measurement and the gate's width"),
    "direct": ("Direct", "Connect each vertex straight to the source"),
    "ellipsoidal": ("Ellipsoidal", "Also connect through a point that gives the path the gate's length"),
    "shrink": ("Shrink", "Find paths in a wider gate, and move them into the true one"),
    "source": ("Virtual Point Lights", "Also connect through points that the source lights, tested against the gate"),
    "bidirectional": (
        "Bidirectional",
        "Connect to many vertices of whole paths from the source, tested against the gate",
    ),
}
SWITCH = {
    "auto": ("Automatic", "Use it where it lowers the noise"),
    "on": ("On", "Always use it"),
    "off": ("Off", "Never use it"),
}
DEVICES = {
    "auto": ("Automatic", "An NVIDIA GPU if there is one, and else the CPU"),
    "cpu": ("CPU", "All the processor's cores"),
    "cuda": ("CUDA", "An NVIDIA GPU"),
}
NOISE_UNITS = {
    "auto": ("Automatic", "Millimetres if the sensor reports a range, and else a share of the signal"),
    "mm": ("Millimetres", "The median standard error of the sensed range"),
    "signal": ("Share of Signal", "The root mean square of the standard errors over that of the gates or bins"),
    "detector": ("Share of Detector Noise", "The render's noise over the noise that the detector adds"),
}
RAY_TRACERS = {
    "auto": ("Automatic", "Embree on the CPU if it is found, and else the portable BVH"),
    "embree": ("Embree", "The ray tracer that Blender ships. CPU only"),
    "portable": ("Portable BVH", "The ray tracer that the GPU uses"),
}
GAUGES = {
    "average_gradient": ("Average Gradient", "Move the vertex the shortest way, as the paper does"),
    "horizontal": ("Horizontal", "Move it along the chart's first axis, for comparison"),
    "vertical": ("Vertical", "Move it along the chart's second axis, for comparison"),
    "radial": ("Radial", "On planes, move it away from the point of the shortest path, in closed form"),
    "gradient_flow": ("Gradient Flow", "On planes, follow the gradient in many small steps, for comparison"),
}
CHARTS = {
    "auto": ("Automatic", "The vertex's plane, and rays where that fails on a fine mesh"),
    "plane": ("Plane", "Move the vertex only within its own plane"),
    "ray": ("Ray", "Follow any surface, with one ray for each step"),
}


def device_and_card(device: object) -> dict[str, object]:
    """The settings that a device's name stands for: both for `cuda:1`, and else the device alone."""
    if not (isinstance(device, str) and device.strip().lower().startswith("cuda:")):
        return {"device": device}
    number = device.partition(":")[2].strip()
    if not (number.isascii() and number.isdecimal()):
        raise InputError(f"a GPU is named by its number, as in cuda:0 or cuda:1, and not {device!r}")
    return {"device": "cuda", "card": int(number)}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything but the sensor that decides a frame. A 0 among the advanced counts is chosen by rule."""

    samples: int = setting(
        64, "Samples", "Camera paths per pixel in each frame. 0 leaves only the time limit or the noise target", low=0
    )
    time_limit_s: float = setting(0.0, "Time Limit", "Seconds of sampling for each frame. 0 is no limit", low=0.0)
    noise_target: float = setting(
        0.0,
        "Noise Target",
        "Stop when the standard error has fallen to this, within the samples and the time limit. 0 is no target",
        low=0.0,
    )
    noise_unit: str = setting("auto", "Target Unit", "What the noise target is measured in", choices=NOISE_UNITS)
    standard_error: bool = setting(
        False,
        "Standard Error",
        "Add StandardError passes, from the scatter among independent groups of samples",
        changes_passes=True,
    )
    denoise: bool = setting(
        False,
        "Denoise (Biased)",
        "Add Denoised passes, which have far less noise and a little bias. The others stay as they are",
        changes_passes=True,
    )
    detect_denoised: bool = setting(
        False, "Detect Denoised", "Draw the detector's noise from the denoised light, which makes its passes biased too"
    )
    seed: int = setting(0, "Seed", "Another seed gives other noise", low=0, high=2**31 - 1)
    max_bounces: int = setting(
        8,
        "Max Bounces",
        "Surfaces, faces of glass and scatterings in a medium that a path may have. 1 is direct light only",
        low=1,
        high=250,
    )
    indirect_only: bool = setting(False, "Indirect Only", "Leave out light that reaches the camera in one bounce")
    caustics: bool = setting(
        True, "Caustics", "Let the source shine through mirrors and smooth glass, and show its own image in them"
    )
    fog_visibility_m: float = setting(
        0.0,
        "Fog Visibility",
        "The meteorological optical range, at which 5% of contrast is left at 550 nm. Kim's law gives the sensor's "
        "wavelength. 0 is no fog",
        low=0.0,
        high=1e6,
    )
    rain_mm_per_h: float = setting(
        0.0, "Rain", "The rate of rainfall: 2 is light, 10 heavy and 50 violent. 0 is no rain", low=0.0, high=500.0
    )
    blind_range_m: float = setting(
        0.1,
        "Blind Range",
        "Backscatter and glints from nearer than this are left out, as a sensor's baffle keeps them out",
        low=0.001,
        high=1000.0,
    )
    method: str = setting("auto", "Method", "Whether and how paths are shared between pixels", choices=METHODS)
    temporal: str = setting(
        "auto",
        "Temporal Reuse",
        "Reuse the frame before. It lowers noise, and makes successive frames' noise alike",
        choices=SWITCH,
    )
    warm_up: int = setting(
        0, "Warm-up Frames", "Frames rendered unsaved before the first, so that it has a history too", low=0, high=1000
    )
    device: str = setting("auto", "Device", "What does the rendering", choices=DEVICES)
    card: int = setting(
        0, "Card", "Which NVIDIA GPU renders, counted from 0. The device cuda:1 is cuda with card 1", low=0, high=1023
    )
    display: str = setting("auto", "Display", "What the picture shows. No other pass depends on it", choices=DISPLAYS)
    display_noise: bool = setting(True, "Detector Noise", "Show the picture with the detector's noise, if there is one")

    init: str = setting("auto", "Candidates From", "How paths that pass the gate are found", choices=INITS)
    candidates: int = setting(
        0, "Candidates", "Paths per pixel between two steps of reuse. 0 is automatic", low=0, high=256
    )
    source_bounces: int = setting(
        0,
        "Light Vertices",
        "Vertices of paths from the source that each vertex tests. 0 is automatic",
        low=0,
        high=4096,
    )
    spatial_reuse: str = setting("auto", "Spatial Reuse", "Reuse paths of nearby pixels", choices=SWITCH)
    spatial_rounds: int = setting(0, "Rounds", "Rounds of spatial reuse in each step. 0 is automatic", low=0, high=16)
    neighbors: int = setting(0, "Neighbours", "Pixels reused in each round. 0 is automatic", low=0, high=8)
    radius_px: int = setting(0, "Radius", "How far away those pixels may be. 0 is automatic", low=0, high=256)
    bin_reuse: bool = setting(False, "Bin Reuse", "Reuse paths of a histogram's neighbouring bins")
    rebin: bool = setting(
        True, "Rebin", "Let a reused path change its bin. Without this it is moved to stay in it, as in the paper"
    )
    confidence_cap: float = setting(
        0.0,
        "Confidence Cap",
        "How many times a step's own paths the frame before may count. 0 is automatic",
        low=0.0,
        high=1000.0,
    )
    shrink_factor: float = setting(
        0.0, "Shrink Factor", "K: how many times wider the wide gate is. 0 is automatic", low=0.0, high=10_000.0
    )
    shrink_share: float = setting(
        0.9,
        "Shrink Share",
        "R: the share of paths that feed the wide gate. Exactly 1 is biased, and too dark",
        low=0.01,
        high=1.0,
    )
    gauge: str = setting("average_gradient", "Gauge", "The direction in which a shift moves a vertex", choices=GAUGES)
    chart: str = setting("auto", "Chart", "The surface over which a shift moves a vertex", choices=CHARTS)
    shutter_steps: int = setting(
        0,
        "Shutter Steps",
        "The instants that a shutter is rendered at. 0 follows the motion, up to 128",
        low=0,
        high=100_000,
    )
    kde: bool = setting(
        False, "Smooth (Biased)", "Smooth a histogram with a kernel that narrows as samples arrive. Biased"
    )
    steady_share: float = setting(
        0.0, "Steady Share", "Paths for the Steady pass, as a share of the samples. 0 is automatic", low=0.0, high=1.0
    )
    ray_tracer: str = setting("auto", "Ray Tracer", "What finds where rays hit", choices=RAY_TRACERS)
    threads: int = setting(0, "Threads", "CPU threads. 0 uses every core", low=0, high=1024)

    def __post_init__(self) -> None:
        vars(self).update(device_and_card(self.device))
        check_settings(self)
        if not (self.samples or self.time_limit_s or self.noise_target):
            raise InputError("samples must be at least 1 unless there is a time limit or a noise target")
        if self.detect_denoised and not self.denoise:
            raise InputError("detect_denoised needs denoise=true")
        if 0 < self.fog_visibility_m < 0.001:
            raise InputError(f"fog_visibility_m must be at least 0.001, or 0 for no fog, not {self.fog_visibility_m}")
        if 0 < self.shrink_factor < 1:
            raise InputError(f"shrink_factor must be at least 1, or 0 for automatic, not {self.shrink_factor}")

    @property
    def estimates_noise(self) -> bool:
        return self.standard_error or bool(self.noise_target)

    @property
    def added_passes(self) -> list[str]:
        """What the names of the passes that these settings add begin with."""
        return [ERROR] * self.standard_error + [DENOISED] * self.denoise

    def plain(self) -> "Settings":
        """Without a noise target and added passes. If nothing else would end the frame, it gets the usual samples."""
        ended = replace(self, samples=self.samples or (0 if self.time_limit_s else Settings.samples), noise_target=0.0)
        return replace(ended, standard_error=False, denoise=False, detect_denoised=False)
