"""What a frame records about how it was made."""

from typing import Any

from ..scene.model import Camera
from ..scene.projection import projection_metadata

FORMAT = 1
_REUSE = {"path": "without reuse", "naive": "with naive reuse", "restir": "with ToF ReSTIR"}
_NOISE_IN = {
    "mm": "a standard error of {:.3g} mm",
    "signal": "a standard error of {:.2%}",
    "detector": "{:.0%} of the detector's noise",
}
_CONNECTIONS = {"source": "virtual point lights", "ellipsoidal": "ellipsoidal connections", "shrink": "shrink mapping"}


def camera_metadata(camera: Camera, origin_m: tuple[float, ...] = (0.0, 0.0, 0.0)) -> dict[str, Any]:
    (left, right, bottom, top), (width, height) = camera.frustum, camera.resolution
    fx, fy = width / (right - left), height / (top - bottom)
    part = {"region": list(camera.region)} if camera.region != (0, 1, 0, 1) else {}
    return (
        part
        | {
            "name": camera.name,
            "projection": "orthographic" if camera.orthographic else "perspective",
            "resolution": [width, height],
            "intrinsics": [[fx, 0.0, -left * fx], [0.0, fy, top * fy], [0.0, 0.0, 1.0]],
            "pose": [
                *(
                    [*row[:3], row[3] + shift]
                    for row, shift in zip(camera.pose.to_world.tolist(), origin_m, strict=True)
                ),
                [0.0, 0.0, 0.0, 1.0],
            ],
            "velocity_m_per_s": camera.pose.velocity.tolist(),
        }
        | (projection_metadata(camera.projection) if camera.projection else {})
    )


def algorithm_of(method: str, init: str) -> str:
    """What a frame's `method` and `init` amount to, in the field's words."""
    tracing, connections = "path tracing", _CONNECTIONS.get(init)
    if init == "bidirectional":
        tracing = "bidirectional path tracing"
    return f"{tracing} {_REUSE.get(method, method)}" + (f", using {connections}" if connections else "")


def summary(metadata: dict[str, Any]) -> str:
    """One line for a status bar."""
    parts = [
        f"{metadata['samples']} samples in {metadata['render_seconds']:.2f} s on {metadata['device']}"
        + (f":{metadata['card']}" if metadata.get("card") else "")
        + " since the GPU failed" * ("device_fault" in metadata),
        algorithm_of(metadata["method"], metadata["init"]),
    ]
    if (reuse := metadata.get("reuse")) and reuse["shifts"]:
        parts.append(f"{reuse['shift_success']:.0%} of shifts succeed")
        if reuse["newton_success"]:
            parts.append(f"Newton {reuse['newton_success']:.0%} in {reuse['newton_iterations']:.1f} steps")
    if "outside_window" in metadata:
        parts.append(f"{metadata['outside_window']:.1%} of the light is outside the window")
    if noise := metadata.get("noise"):
        unit = noise.get("unit", "mm" if "mm" in noise else "signal")
        if noise[unit] is not None:
            parts.append(_NOISE_IN[unit].format(noise[unit]))
    if metadata["biased"]:
        parts.append(f"biased by {' and '.join(metadata['biased'])}")
    return ", ".join(parts)
