"""ToF ReSTIR: a Blender render engine that simulates time-of-flight sensors.

Importing this package does not import Blender. Names are loaded on first use, so that enabling the add-on
stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .tof_restir_addon.errors import DeviceError, InputError, TofError
    from .tof_restir_addon.frame.model import Frame
    from .tof_restir_addon.io.clouds.export import export
    from .tof_restir_addon.io.clouds.points import point_cloud, write_ply
    from .tof_restir_addon.io.exr import read, read_layers
    from .tof_restir_addon.io.tal import write_tal
    from .tof_restir_addon.readout import add_noise
    from .tof_restir_addon.render.settings import Settings
    from .tof_restir_addon.sensor.lens_files import with_lens
    from .tof_restir_addon.sensor.model import Sensor
    from .tof_restir_addon.sensor.presets import load_sensor, save_sensor
    from .tof_restir_addon.sensor.scan_files import with_scan
    from .tof_restir_addon.simulation import Simulation

__version__ = "0.2.0"
__all__ = [
    "DeviceError",
    "Frame",
    "InputError",
    "Sensor",
    "Settings",
    "Simulation",
    "TofError",
    "add_noise",
    "export",
    "load_sensor",
    "point_cloud",
    "read",
    "read_layers",
    "register",
    "save_sensor",
    "unregister",
    "with_lens",
    "with_scan",
    "write_ply",
    "write_tal",
]
_HOMES = {
    "errors": ("DeviceError", "InputError", "TofError"),
    "io.exr": ("read", "read_layers"),
    "io.clouds.export": ("export",),
    "io.clouds.points": ("point_cloud", "write_ply"),
    "io.tal": ("write_tal",),
    "readout": ("add_noise",),
    "frame.model": ("Frame",),
    "render.settings": ("Settings",),
    "simulation": ("Simulation",),
    "sensor.lens_files": ("with_lens",),
    "sensor.scan_files": ("with_scan",),
    "sensor.model": ("Sensor",),
    "sensor.presets": ("load_sensor", "save_sensor"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".tof_restir_addon.{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def register() -> None:
    """Adds the render engine, its properties and its panels to Blender."""
    from . import ui
    from .tof_restir_addon.blender.engine import registration

    registration.register()
    ui.register()


def unregister() -> None:
    from . import ui
    from .tof_restir_addon.blender.engine import registration

    ui.unregister()
    registration.unregister()
