"""The Combined pass: a picture for people, and no measurement."""

import numpy as np

from ..arrays import Floats


def exposure_of(image: Floats) -> float:
    """The gain that brings the brightest lit pixels, but for a few, to white."""
    sample = image[:: -(-image.shape[0] // 256), :: -(-image.shape[1] // 256)]
    lit = sample[sample > 0]
    if not lit.size:
        return 1.0 / float(image.max()) if image.max() > 0 else 1.0
    rank = int(0.99 * (lit.size - 1))
    return 1.0 / max(float(np.partition(lit, rank)[rank]), 1e-30)


def picture_of(planes: Floats) -> tuple[Floats, float]:
    """RGBA, and the gain that it was given. One gate is grey; several windows run from blue to red."""
    position = np.linspace(0, 1, len(planes))
    ramp = np.clip(1.5 - np.abs(4 * position[:, None] - (3, 2, 1)), 0.05, 1) if len(planes) > 1 else np.ones((1, 3))
    rgba = np.ones((*planes.shape[1:], 4), np.float32)
    rgba[..., :3] = (
        planes[0, ..., None] if len(planes) == 1 else np.einsum("bhw,bc->hwc", planes, ramp.astype(np.float32))
    )
    gain = exposure_of(np.maximum(np.maximum(rgba[..., 0], rgba[..., 1]), rgba[..., 2]))
    rgba[..., :3] *= np.float32(gain)
    return rgba, gain
