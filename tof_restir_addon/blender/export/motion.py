"""Samples Blender's animation before and after a frame."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ...arrays import Array, Floats
from ...scene.rates import TOLERANCE, Clock, rates_of_change
from ...scene.stencils import size
from ..animation import anything_is_animated, may_move
from .gather import Gathered, MeshEntry
from .physics import simulations_of
from .poses import Link, as_rows, instance_key, links_of, rate_of_product

#: Evaluates the dependency graph at a frame and a subframe in [0, 1).
SetTime = Callable[[int, float], None]

#: Errors that do not matter, in m/s and in rad/s.
_FLOOR_M_PER_S, _FLOOR_RAD_PER_S = 1e-6, 1e-5
#: Slower motion may pass for rest: of an object with an animation of its own, of anything else, and of an axis.
_CREEP_M_PER_S, _OTHER_CREEP_M_PER_S, _CREEP_RAD_PER_S = 2e-5, 1e-3, 1e-4
#: In Blender units from the origin. Beyond it, a child's velocity comes from its rig's links.
_FAR = 64.0
#: The widest step is a second, within these numbers of frames.
_REACH_FRAMES = 32.0, 1024.0
_LAST_FRAME = 1_048_574
_MOST_NAMES = 3


@dataclass(frozen=True, eq=False)
class Snapshot:
    #: Those of the instances, the lights and the links; NaN where one does not exist at this time.
    matrices: Array
    #: Of the meshes that have the same topology as now.
    positions: dict[MeshEntry, Array]


class MotionProbe:
    """Velocities per frame of what was gathered. Leaving its block restores the time."""

    def __init__(
        self,
        depsgraph: Any,
        set_time: SetTime,
        camera: Any,
        gathered: Gathered,
        now: Array,
        meshes_are_still: bool,
        unit_m: float,
        warn: Callable[[str], None],
    ) -> None:
        """`now` holds the gathered matrices as rows."""
        self._depsgraph, self._set_time, self._meshes_are_still = depsgraph, set_time, meshes_are_still
        self._gathered, self._matrices, self._warn = gathered, gathered.all_matrices, warn
        scene, render = depsgraph.scene, depsgraph.scene_eval.render
        time, frames_per_s = scene.frame_current + scene.frame_subframe, render.fps / render.fps_base
        self._clock = Clock(float(np.float32(time)), frames_per_s, cache(self._reach), cache(anything_is_animated))
        self._m_per_s = unit_m * frames_per_s
        self._keys = gathered.keys + [key for key, _, _ in gathered.lights]
        if gathered.emitters:
            self._keys = [gathered.emitters.get(key, key) for key in self._keys]
        self._rows = {key: row for row, key in enumerate(self._keys)}
        self._shaped: dict[Hashable, list[MeshEntry]] = {}
        for entry in gathered.meshes:
            if entry.shape:
                self._shaped.setdefault(entry.instance, []).append(entry)
        #: The rows of each link, and those of the links of each rig by its own row. The camera's is None.
        self._links: dict[Link, int] = {}
        self._rigs: dict[int | None, list[int]] = {}
        self._find_rigs(camera.evaluated_get(depsgraph), now)
        self._now = np.concatenate([now, self._read_links()])
        self._snapshots: dict[float, Snapshot] = {}
        self._doubts: dict[str, None] = {}

    def __enter__(self) -> "MotionProbe":
        return self

    def __exit__(self, *error: object) -> None:
        if self._snapshots:
            self._go_to(0.0)
        if names := [f"'{name}'" for name in self._doubts]:
            others = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
            self._warn(
                f"the velocity of {', '.join(names[:_MOST_NAMES])}{others} may be off by over {TOLERANCE:.1%}, as "
                "Blender holds places, angles and time in 32 bits; move the scene nearer to the origin, or its "
                "animation nearer to frame 0"
            )

    def of_vertices(self, entry: MeshEntry) -> Floats | None:
        """None if the mesh has another topology on both sides."""
        assert entry.shape
        now, step = entry.shape.positions[None], self._clock.step(0)

        def positions(offset: float) -> Array:
            found = self._at(offset).positions
            return np.full_like(now, np.nan) if entry not in found else found[entry] if found[entry].size else now

        is_known = all(entry in self._at(self._clock.exact(side * step)).positions for side in (-1, 1))
        limits = _FLOOR_M_PER_S / self._m_per_s, _OTHER_CREEP_M_PER_S / self._m_per_s
        rates = rates_of_change(now, positions, self._clock, *limits)
        self._shaped[entry.instance].remove(entry)
        if rates.doubt[0]:
            self._doubts[entry.name] = None
        rate: Floats = np.nan_to_num(rates.rate[0], copy=False)
        # A cached mesh holds still for a frame and is then replaced, so its rest on one side says nothing.
        return None if now.size and not is_known and not rate.any() else rate

    def of_poses(self, clean: Callable[[Array], Array]) -> tuple[Array, Array]:
        """The rates of the gathered matrices, and that of `clean` of the camera's."""
        now, count, rates = self._now, len(self._keys), np.zeros_like(self._now)
        step = self._clock.step(0)
        if any(self._at(self._clock.exact(side * step)).matrices is not now for side in (-1, 1)) or (
            self._clock.is_animated()
        ):
            rates = self._rates()
        for row, links in self._rigs.items():
            if row is not None:
                rates[row] = rate_of_product(now[links], rates[links])
        view, view_rate = self._camera, rate_of_product(now[self._rigs[None]], rates[self._rigs[None]])
        if view_rate[:, :3].any():
            nudge = 1e-6 * np.abs(view[:, :3]).max() / np.abs(view_rate[:, :3]).max()
            turn = clean(view + nudge * view_rate) - clean(view - nudge * view_rate)
            view_rate[:, :3] = turn[:, :3] / (2 * nudge)
        # Particle hair has its emitter's key.
        return rates[[self._rows[key] for key in self._keys]] if self._gathered.emitters else rates[:count], view_rate

    def _rates(self) -> Array:
        """Places and axes each get their own step, as a hovering rotor's need very different ones."""
        now, clock = self._now, self._clock
        rates: Array = np.zeros_like(now)
        is_keyed = np.ones(len(now), bool)
        is_keyed[: len(self._gathered.objects)] = [row[3] for row in self._gathered.objects]
        creep = np.where(is_keyed, _CREEP_M_PER_S, _OTHER_CREEP_M_PER_S) / self._m_per_s
        scale = size(now[:, :, :3]) / clock.frames_per_s
        for columns, limits in (
            (slice(3, 4), (_FLOOR_M_PER_S / self._m_per_s, creep)),
            (slice(0, 3), (_FLOOR_RAD_PER_S * scale, _CREEP_RAD_PER_S * scale)),
        ):

            def vectors(offset: float, columns: slice = columns) -> Array:
                rows: Array = self._at(offset).matrices[:, :, columns].swapaxes(1, 2)
                return rows

            found = rates_of_change(now[:, :, columns].swapaxes(1, 2), vectors, clock, *limits)
            rates[:, :, columns] = found.rate.swapaxes(1, 2)
            self._doubts |= dict.fromkeys(map(self._name_of, np.flatnonzero(found.doubt)))
        return rates

    def _name_of(self, row: int) -> str:
        if row >= len(self._keys):
            return str(list(self._links)[row - len(self._keys)].original.name)
        key = self._keys[row]
        return str(key[0] if isinstance(key, tuple) else key)

    def _find_rigs(self, camera: Any, now: Array) -> None:
        self._camera = as_rows([camera.matrix_world])[0]
        rigs: dict[int | None, list[Link]] = {None: [Link(camera.original, "matrix_world")]}
        if np.abs(self._camera[:, 3]).max() > _FAR and may_move(camera.original):
            rigs[None] = links_of(camera, self._depsgraph)
        objects = self._gathered.objects
        far = np.flatnonzero(np.abs(now[:, :, 3]).max(axis=1, initial=0.0) > _FAR)
        if keys := {self._keys[row] for row in far if row >= len(objects) or objects[row][3]}:
            for obj in self._depsgraph.objects:
                if obj.parent and obj.name_full in keys and len(links := links_of(obj, self._depsgraph)) > 1:
                    rigs[self._rows[obj.name_full]] = links
        for row, links in rigs.items():
            self._rigs[row] = [self._links.setdefault(link, len(now) + len(self._links)) for link in links]

    def _read_links(self) -> Array:
        return as_rows([link.read(self._depsgraph) for link in self._links])

    def _reach(self) -> float:
        """A simulation without a bake is known only as far as it was stepped."""
        reach = min(max(self._clock.frames_per_s, _REACH_FRAMES[0]), _REACH_FRAMES[1])
        return min(1.0 if simulations_of(self._depsgraph.scene) else reach, _LAST_FRAME + 1 - abs(self._clock.now))

    def _go_to(self, offset: float) -> None:
        time = self._clock.now + offset
        self._set_time(math.floor(time), time % 1.0)

    def _at(self, offset: float) -> Snapshot:
        if offset not in self._snapshots:
            self._go_to(offset)
            self._snapshots[offset] = self._take_snapshot()
        return self._snapshots[offset]

    def _take_snapshot(self) -> Snapshot:
        """Unchanged matrices are the same array as now, and unchanged positions an empty one."""
        found, moved_rows, moved, positions = [], [], [], {}
        for instance in self._depsgraph.object_instances:
            # A mesh that is not found has no velocity.
            if self._meshes_are_still and instance.object.type == "MESH":
                continue
            key = instance_key(instance)
            if (row := self._rows.get(key)) is None:
                continue
            found.append(row)
            # Blender's own comparison forgives a rounding step, which is too little to be a velocity.
            if (matrix := instance.matrix_world) != self._matrices[row] and row not in self._rigs:
                moved_rows.append(row)
                moved.append(matrix.copy())
            for entry in self._shaped.get(key, ()):
                if entry.shape and (shape := entry.shape_of(instance.object)).matches(entry.shape):
                    is_same = np.array_equal(shape.positions, entry.shape.positions)
                    positions[entry] = np.zeros(0) if is_same else shape.positions[None]
        links, count = self._read_links(), len(self._keys)
        if not moved and len(found) == len(self._rows) and np.array_equal(links, self._now[count:]):
            return Snapshot(self._now, positions)
        matrices = np.full_like(self._now, np.nan)
        matrices[found], matrices[count:] = self._now[found], links
        matrices[moved_rows] = as_rows(moved)
        return Snapshot(matrices, positions)
