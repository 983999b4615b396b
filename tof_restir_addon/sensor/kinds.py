"""A sensor has a kind of measurement, of source and of detector. Each is a file with its keys and behaviour."""

import inspect
from typing import Any, ClassVar, TypeVar

from ..declared import Setting, settings_of

_KIND_WITH_KEYS: dict[type, type["Kind"]] = {}


class Kind:
    """A view of a Sensor. A subclass annotates `keys` with a dataclass of its settings, which Sensor inherits."""

    #: The `type` of its table in a preset.
    name: ClassVar[str]
    label: ClassVar[str]
    help: ClassVar[str]
    #: Those that apply under this kind, in the order of the panel.
    settings: ClassVar[dict[str, Setting]]
    keys: Any

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            keys = inspect.get_annotations(cls)["keys"]
            cls.settings, _KIND_WITH_KEYS[keys] = settings_of(keys), cls

    def __init__(self, sensor: Any) -> None:
        self.keys = sensor
        self.wavelength_nm: float = sensor.wavelength_nm

    def check(self) -> None:
        """Raises an InputError if its keys do not go together."""


K = TypeVar("K", bound=Kind)


def kinds_of(keys: type, family: type[K]) -> dict[str, type[K]]:
    """By name, the kinds whose keys are the bases of `keys`, in that order."""
    kinds = (_KIND_WITH_KEYS[base] for base in keys.__bases__)
    return {kind.name: kind for kind in kinds if issubclass(kind, family)}
