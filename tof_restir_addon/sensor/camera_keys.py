"""The keys of a preset's [camera]: its lens, and what its pixels do to the image."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..declared import ANY_LENGTH, setting
from ..errors import InputError

MAX_RESOLUTION = 65536
LENS_MODELS = {
    "pinhole": ("Pinhole", "OpenCV's usual model, which ROS calls plumb_bob or rational_polynomial"),
    "fisheye": ("Fisheye", "OpenCV's fisheye model, which ROS calls equidistant"),
}
_MOST_COEFFICIENTS = {"pinhole": 14, "fisheye": 4}

_key = partial(setting, table="camera")
_size = partial(_key, kind=int, size=2, low=1, high=MAX_RESOLUTION, optional=True)
_lens = partial(_key, panel="lens")
_zones = partial(_key, panel="zones")
#: For a list with a value for each zone.
zone_map = partial(setting, kind=float, size=ANY_LENGTH, optional=True, is_map=True, panel="zones")


@dataclass(frozen=True, kw_only=True)
class CameraKeys:
    resolution: tuple[int, ...] | None = _size(
        None, "Resolution", "Width and height in pixels, in place of the scene's", example=(256, 256)
    )
    fov_deg: tuple[float, ...] | None = _key(
        None,
        "Field of View",
        "Horizontal and vertical angles, in place of the camera's lens",
        float,
        size=2,
        low=0.001,
        high=179.0,
        optional=True,
        example=(45.0, 45.0),
    )
    intrinsics: tuple[float, ...] | None = _lens(
        None,
        "Intrinsics",
        "OpenCV's fx, fy, cx and cy in pixels, in place of any field of view. The top left pixel's centre is (0, 0)",
        float,
        size=4,
        optional=True,
        example=(300.0, 300.0, 127.5, 127.5),
        item_labels=("fx", "fy", "cx", "cy"),
    )
    intrinsics_resolution: tuple[int, ...] | None = _size(
        None,
        "Calibrated Size",
        "The image that the intrinsics were measured in, from which they are scaled. By default the resolution",
        example=(256, 256),
        panel="lens",
    )
    lens_model: str = _lens("pinhole", "Model", "What the distortion's coefficients mean", choices=LENS_MODELS)
    distortion: tuple[float, ...] | None = _lens(
        None,
        "Distortion",
        "OpenCV's k1, k2, p1, p2, k3 and so on, or k1 to k4 of a fisheye",
        float,
        size=ANY_LENGTH,
        optional=True,
        example=(0.0,),
    )
    vignetting: float = _lens(
        0.0,
        "Vignetting",
        "Light falls off as this power of the cosine of its angle to the axis. A simple lens has 4",
        low=0.0,
        high=100.0,
    )
    stray_light: float = _lens(
        0.0, "Stray Light", "The share of each pixel's light that the lens scatters over the others", low=0.0, high=1.0
    )
    stray_radius: float = _lens(
        0.0,
        "Stray Radius",
        "Where that light has fallen to half, in widths of the image. 0 spreads it evenly",
        low=0.0,
        high=100.0,
    )
    zones: tuple[int, ...] | None = _size(
        None,
        "Zones",
        "The columns and rows of zones that lists give values for, from the top left. By default each pixel is one",
        example=(3, 3),
        panel="zones",
    )
    zone_gains: tuple[float, ...] | None = zone_map(
        None, "Gains", "A factor on each zone's light", table="camera", low=0.0, example=(1.0,)
    )
    crosstalk: float = _zones(
        0.0, "Crosstalk", "Each zone also gets this share of the sum of all zones", low=0.0, high=1.0
    )
    neighbor_crosstalk: float = _zones(
        0.0, "From Neighbours", "Each pixel also gets this share of each of its four neighbours", low=0.0, high=1.0
    )

    def zones_in(self, resolution: Sequence[int], region: Sequence[float] = (0.0, 1.0, 0.0, 1.0)) -> Array:
        """For each pixel of an image, or of its part from left to right and bottom to top, the number of its zone."""
        (columns, rows), (width, height), (left, right, bottom, top) = self.zones or (1, 1), resolution, region
        across = left + (right - left) * (np.arange(width) + 0.5) / width
        down = 1 - top + (top - bottom) * (np.arange(height) + 0.5) / height
        return np.asarray((down * rows).astype(int)[:, None] * columns + (across * columns).astype(int))

    def settle_camera(self, maps: dict[str, tuple[float, ...]]) -> None:
        """Ties what was measured to the present resolution, so that a copy with another keeps its meaning."""
        if self.intrinsics:
            if min(self.intrinsics[:2]) <= 0:
                raise InputError(f"the focal lengths among the intrinsics must be above 0, not {self.intrinsics[:2]}")
            vars(self)["intrinsics_resolution"] = self.intrinsics_resolution or self.resolution
        elif self.lens_model == "fisheye":
            raise InputError("the fisheye model needs intrinsics")
        if len(self.distortion or ()) > (most := _MOST_COEFFICIENTS[self.lens_model]):
            raise InputError(f"the distortion of a {self.lens_model} lens has at most {most} coefficients")
        if maps or self.crosstalk:
            vars(self)["zones"] = self.zones or self.resolution
        for name, values in maps.items():
            if not self.zones:
                raise InputError(f"{name} needs zones or a resolution, to say which zone each value is for")
            if len(values) != math.prod(self.zones):
                raise InputError(
                    f"{name} needs a value for each of {self.zones[0]} x {self.zones[1]} zones, and has {len(values)}"
                )
