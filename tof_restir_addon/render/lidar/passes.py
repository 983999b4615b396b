"""From a sweep's echoes to its passes."""

import math
from typing import Any

import numpy as np

from ...arrays import Array, Floats
from ...scene.model import Instances
from ...sensor.scan.pulses import Pulses


class Labels:
    """Numbers the objects and their instances from 1, alike in all slices of a sweep, where some may come and go."""

    def __init__(self, instances: Instances) -> None:
        self._first = instances
        self._names, self._indices = list(instances.names), instances.object_index.tolist()
        self._added: dict[object, int] = {}
        #: For each slice that has other rows than the frame: its pulses, and the numbers of its rows.
        self._renumbered: list[tuple[Array, Array]] = []

    def note(self, instances: Instances, pulses: Array) -> None:
        if instances.keys is self._first.keys or instances.keys == self._first.keys:
            return
        known = {key: number for number, key in enumerate(self._first.keys, 1)} | self._added
        for key, name, index in zip(instances.keys, instances.names, instances.object_index.tolist(), strict=True):
            if key not in known:
                self._names.append(name)
                self._indices.append(index)
                known[key] = self._added[key] = len(self._names)
        self._renumbered.append((pulses, np.array([0, *(known[key] for key in instances.keys)])))

    def instances(self, rows: Array) -> Array:
        """From an image of the kernels' numbers."""
        numbers: Array = rows.astype(np.intp)
        for pulses, table in self._renumbered:
            numbers.flat[pulses] = table[numbers.flat[pulses]]
        return numbers

    def tables(self) -> tuple[Floats, Floats, dict[str, Any]]:
        """By an instance's number: its object's number and Pass Index. Then the metadata that names the objects."""
        indices = dict(zip(self._names, self._indices, strict=True))
        names = sorted(indices)
        numbers = {name: number for number, name in enumerate(names, 1)}
        return (
            np.array([0, *map(numbers.__getitem__, self._names)], np.float32),
            np.array([0, *self._indices], np.float32),
            {"objects": names, "object_indices": [indices[name] for name in names]},
        )


def sweep_passes(
    pulses: Pulses, echoes: Array, summaries: Array, labels: Labels, power_w: float
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """All but the picture and the waveform, with their metadata."""
    objects, pass_indices, metadata = labels.tables()
    axis, power = summaries["axis"], np.float32(power_w)
    passes = {
        "Steady": power * summaries["light"],
        "Range": axis["range"].copy(),
        "Depth": np.where(axis["range"] > 0, -pulses.origin_m[..., 2] - axis["range"] * pulses.direction[..., 2], 0),
        "Normal": axis["normal"].copy(),
        "RadialVelocity": axis["velocity"].copy(),
        "ObjectIndex": pass_indices[labels.instances(axis["instance"])],
        "Time": pulses.time_s.copy(),
        "Ring": pulses.ring.astype(np.float32),
        "PulseOrigin": pulses.origin_m.copy(),
        "PulseDirection": pulses.direction.copy(),
    }
    for number, echo in enumerate(echoes):
        truth, ranges = echo["truth"], echo["range"].copy()
        instances = labels.instances(truth["instance"])
        images = {
            "Return": ranges,
            "Intensity": power * echo["light"],
            "Reflectivity": np.float32(math.pi) * ranges * ranges * echo["light"],
            "EchoRange": truth["range"].copy(),
            "EchoVelocity": truth["velocity"].copy(),
            "EchoNormal": truth["normal"].copy(),
            "EchoObject": objects[instances],
            "EchoInstance": instances.astype(np.float32),
            "EchoPath": truth["path"].astype(np.float32),
        }
        passes |= {f"{name}_{number}": image for name, image in images.items()}
    return passes, metadata
