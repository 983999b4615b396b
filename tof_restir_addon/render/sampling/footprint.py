"""How many bytes a frame's buffers take on its device. A test holds this to what is allocated."""

import math

from ...devices.base import Device
from ...devices.layout import constant, structs
from ...sensor.windows import Windows
from ..planning.light_pool import media_pool, steady_pool
from ..planning.plan import Plan, PoolPlan
from ..settings import Settings
from ..upload.device_scene import DeviceScene
from .film import film_copies
from .reuse import reuse_bytes


def _size(struct: str) -> int:
    return int(structs()[struct].itemsize)


def sampling_bytes(
    device: Device, plan: Plan, device_scene: DeviceScene, windows: Windows, settings: Settings, split_direct: bool
) -> int:
    """All that sampling allocates beside the scene: films, reservoirs, pools and tiles."""
    pixels, block = device_scene.pixels, constant("LIGHT_BLOCK")
    copies = film_copies(device, plan, pixels, len(windows))

    def pool_bytes(pool: PoolPlan, feeds_reservoirs: bool) -> int:
        size = pool.count * (_size("LightVertex") + _size("LightVertexOrigin"))
        size += pool.count // block * (_size("LightBlock") + _size("VelocityBlock") * windows.is_velocity)
        size += pool.count // constant("ROW_WIDTH") * _size("SliceRow") * pool.is_sliced
        shows_caustics = pool.depth > 1 and not feeds_reservoirs and device_scene.may_show_caustics
        return size + (pool.count * _size("Splat") + 4 * copies * pixels) * shows_caustics

    has_direct_noise = not (settings.indirect_only or device_scene.scan)
    images = copies * (len(windows) * (1 + split_direct + plan.needs_reservoirs) + 1) + 3 * has_direct_noise
    total = 4 * pixels * images + reuse_bytes(plan, pixels, len(windows))
    # The sums of the copies, and those of the direct light's noise, are never held at once.
    total += 4 * max(pixels * len(windows) * (copies > 1), device_scene.truth.shape[1] * has_direct_noise)
    total += pixels * _size("GroundTruth") * plan.temporal  # history keeps its own view's
    if settings.denoise:
        total += copies * pixels * (4 * len(windows) * (2 + device_scene.media.scatters) + _size("Guide"))
    total += 4 * pixels * (copies + 1) * (len(plan.efforts) + device_scene.media.scatters)
    if not (pool := plan.pool):
        return total
    total += pool_bytes(pool, plan.needs_reservoirs)
    total += pixels * _size("DirectGuess") * (pool.is_sliced and has_direct_noise)
    if steady := steady_pool(plan, settings, pixels):
        total += pool_bytes(steady, False)
    if media := media_pool(plan, device_scene, windows):
        total += pool_bytes(media, True)
    if pool.tile_px:
        tiles = math.prod(-(-side // pool.tile_px) for side in device_scene.truth.shape)
        lists = constant("TILE_BLOCKS") * (_size("LightBlock") + block * _size("TileEntry"))
        total += tiles * (_size("LightTile") + lists)
    return total
