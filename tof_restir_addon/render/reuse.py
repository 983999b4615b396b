"""The passes of reuse: shrink, history, neighbouring pixels and neighbouring bins."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..devices.base import Buffer
from ..devices.layout import constant, records, structs
from .launcher import Launcher
from .plan import Plan
from .settings import Settings
from .stage import Stage
from .windows import Windows


@dataclass(eq=False)
class Reservoirs:
    """A reservoir for each pixel and window, with the scene and the windows that they belong to."""

    stage: Stage
    #: The members of the kernels' View.
    view: dict[str, Any]
    buffer: Buffer
    confidence: Buffer
    #: The confidence of a pixel that has never lost its history.
    paths: float = 0.0


def _offer_slots(plan: Plan) -> int:
    return max(plan.neighbors if plan.spatial_rounds else 0, 2)


def reuse_bytes(plan: Plan, pixels: int, windows: int) -> int:
    if not plan.needs_reservoirs:
        return 0
    sets = 2 + (plan.init == "shrink")
    per_cell = sets * structs()["Reservoir"].itemsize + _offer_slots(plan) * structs()["Offer"].itemsize + 4
    return int(pixels * (windows * per_cell + structs()["ShiftCounts"].itemsize + 4 * sets))


class Workspace:
    """The large buffers of reuse. They are kept between frames, since fresh memory is slow to touch."""

    def __init__(self, launcher: Launcher, plan: Plan, pixels: int, windows: int) -> None:
        allocate, cells = launcher.device.allocate, pixels * windows
        size = cells * structs()["Reservoir"].itemsize
        self.sets = [(allocate(size), allocate(4 * pixels)) for _ in range(2)]
        self.wide = allocate(size) if plan.init == "shrink" else None
        self.slot_bytes = cells * structs()["Offer"].itemsize
        self.offers = allocate(_offer_slots(plan) * self.slot_bytes)


class Reuse:
    """One frame's reuse. Each step fills `fresh` with initial RIS and then calls `run`."""

    def __init__(
        self, launcher: Launcher, stage: Stage, windows: Windows, plan: Plan, settings: Settings,
        workspace: Workspace, history: Reservoirs | None, random: np.random.Generator,
    ) -> None:
        device = launcher.device
        self._launcher, self._stage, self._windows, self._plan = launcher, stage, windows, plan
        self._settings, self._workspace, self._random = settings, workspace, random
        self._view = {"scene": stage.buffer, "truth": stage.truth_buffer, "windows": windows.upload(device)}
        self._counts = device.allocate(stage.pixels * structs()["ShiftCounts"].itemsize)
        #: The result of the last step, of this frame or the one before.
        self.kept = history
        self.fresh = self._spare()
        self.wide: Reservoirs | None = None
        if workspace.wide:
            view = self._view | {"windows": windows.widened(plan.shrink_factor).upload(device)}
            self.wide = Reservoirs(stage, view, workspace.wide, self.fresh.confidence)

    def run(self, paths: int, wide_paths: int, narrow_paths: int) -> Reservoirs:
        fresh, plan = self.fresh, self._plan
        fresh.paths = paths
        self._complete(fresh)
        if self.wide:
            self._complete(self.wide)
            self._merge("LINK_IN_PLACE", self.wide, fresh.confidence, keep_offset=True,
                        own_scale=narrow_paths / paths, other_scale=wide_paths / paths)
        if self.kept and plan.reuses and self._settings.confidence_cap:
            self._merge_history(self.kept, self._settings.confidence_cap * paths)
        for _ in range(plan.spatial_rounds):
            self._share("LINK_PIXELS", plan.neighbors, self._pairings())
        if plan.bin_reuse:
            self._share("LINK_BINS", 2)
        self.kept = fresh
        self.fresh = self._spare()
        return fresh

    def statistics(self) -> dict[str, float]:
        counts = self._launcher.device.download(self._counts, structs()["ShiftCounts"])
        total = {name: int(counts[name].sum(dtype=np.uint64)) for name in counts.dtype.names or ()}
        return {
            "newton_iterations": total["iterations"] / max(total["solves"], 1),
            "newton_success": total["solved"] / max(total["solves"], 1),
            "shift_success": total["successes"] / max(total["shifts"], 1),
            "shifts": total["shifts"],
        }

    def _spare(self) -> Reservoirs:
        buffer, confidence = next(pair for pair in self._workspace.sets if not self.kept or pair[0] is not self.kept.buffer)
        return Reservoirs(self._stage, self._view, buffer, confidence)

    def _complete(self, reservoirs: Reservoirs) -> None:
        self._launcher.run(f"complete_{self._windows.constraint}", "CompleteJob", self._stage.pixels, len(self._windows),
                           view=reservoirs.view, reservoirs=reservoirs.buffer)

    def _merge_history(self, history: Reservoirs, cap: float) -> None:
        counting = {"other_cap": cap, "gain_confidence": True}
        if history.stage is self._stage:
            link = self._link("LINK_IN_PLACE", 1, history)
            self._resample(link, history.confidence, others=history.buffer, **counting)
        else:
            self._merge("LINK_HISTORY", history, history.confidence, self._plan.method == "restir", **counting)
        self.fresh.paths += min(history.paths, cap)

    def _merge(self, kind: str, other: Reservoirs, confidence: Buffer, keep_offset: bool, **counting: Any) -> None:
        """Reuses one reservoir of another set in each of the fresh ones."""
        link = self._link(kind, 1, other)
        outgoing = self._workspace.offers.address
        incoming = outgoing + self._workspace.slot_bytes
        changed = not self._stage.same_light_as(other.stage)
        self._shift(link, keep_offset, reservoirs=self.fresh.buffer, offers=outgoing, changed=changed)
        self._shift(link, keep_offset, reservoirs=other.buffer, offers=incoming, changed=changed, inward=True)
        self._resample(link, confidence, outgoing=outgoing, incoming=incoming, **counting)

    def _share(self, kind: str, slots: int, pairings: Array | None = None) -> None:
        """Reuses the fresh reservoirs among themselves, in pairs."""
        link, offers = self._link(kind, slots, self.fresh) | {"pairings": pairings}, self._workspace.offers
        self._shift(link, self._plan.method == "restir", reservoirs=self.fresh.buffer, offers=offers)
        self._resample(link, self.fresh.confidence, outgoing=offers)

    def _link(self, kind: str, slots: int, other: Reservoirs) -> dict[str, Any]:
        return {"kind": constant(kind), "slots": slots, "here": self._view, "there": other.view}

    def _pairings(self) -> Array:
        """Pairs within square tiles at random offsets. No two pixels of a tile are over `radius_px` apart along an axis."""
        tile = 1 << (self._plan.radius_px + 1).bit_length() - 1
        pairings = records("Pairing", constant("MAX_NEIGHBORS"))
        pairings["shift_x"], pairings["shift_y"] = self._random.integers(tile, size=(2, len(pairings)))
        pairings["mask_x"], pairings["mask_y"] = np.divmod(self._random.integers(1, tile * tile, len(pairings)), tile)
        return pairings

    def _shift(self, link: dict[str, Any], keep_offset: bool, **members: Any) -> None:
        options = {
            "keep_offset": keep_offset,
            "gauge": constant(f"GAUGE_{self._settings.gauge.upper()}"),
            "chart": constant(f"CHART_{self._settings.chart.upper()}"),
        }
        self._launcher.run(f"shift_{self._windows.constraint}", "ShiftJob", self._stage.pixels, link["slots"] * len(self._windows),
                           link=link, options=options, counts=self._counts, **members)

    def _resample(self, link: dict[str, Any], other_confidence: Buffer, **members: Any) -> None:
        members = {"own_scale": 1.0, "other_scale": 1.0, "other_cap": np.inf} | members
        self._launcher.run("resample", "ResampleJob", self._stage.pixels, len(self._windows), link=link, reservoirs=self.fresh.buffer,
                           confidence=self.fresh.confidence, other_confidence=other_confidence, key=self._random.integers(2**32), **members)
