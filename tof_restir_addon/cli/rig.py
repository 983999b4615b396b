"""Several sensors in one scene: an order for each, with a folder of its own and the same frames."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from ..errors import InputError
from ..io.clouds.export import folder_name
from ..sensor.model import Sensor
from .order import Order, require_blender

Value = TypeVar("Value")


def one_each(flag: str, values: Sequence[Value], cameras: Sequence[str]) -> list[Value | None]:
    """A flag that is given once holds for every camera."""
    count = max(len(cameras), 1)
    if len(values) > 1 and len(values) != count:
        raise InputError(f"{flag} is given {len(values)} times. Give it once, or once for each --camera")
    return [*values] if len(values) > 1 else [values[0] if values else None] * count


def orders_of_rig(
    order: Order, cameras: Sequence[str], sensors: Sequence[Sensor | None], steps: Sequence[int | None]
) -> list[Order]:
    """Every camera and sensor is checked here, so that the last is not refused after the others have rendered."""
    require_blender()
    from ..blender.engine.batch import choose, open_blend
    from ..blender.engine.job import Job, Overrides

    folders = [folder_name(name) for name in cameras]
    for index, folder in enumerate(folders):
        if folder.casefold() in map(str.casefold, folders[:index]):
            raise InputError(f"two cameras would share the folder '{folder}'. Name each --camera once")
    scene = choose(open_blend(order.blend, order.allow_scripts), order.scene, None)
    job = Job(scene.name, Overrides(folder=order.folder, name=order.name))
    root, name = job.folder_for(scene), job.name_for(scene)
    seed, orders = order.settings.get("seed", scene.tof_restir.seed), []
    for index, (camera, folder, sensor, step) in enumerate(zip(cameras, folders, sensors, steps, strict=True)):
        choose(scene, None, camera)
        try:
            Overrides(sensor, order.resolution, keys=order.keys).sensor_for(scene.camera)
        except InputError as error:
            raise InputError(f"camera '{camera}': {error}") from error
        # With one seed, two sensors of a kind would have the same noise.
        settings = order.settings | {"seed": (seed + index) % 2**31}
        frames = order.frames and order.frames[::step]
        orders.append(
            replace(
                order, camera=camera, sensor=sensor, frames=frames, folder=root / folder, name=name, settings=settings
            )
        )
    return orders
