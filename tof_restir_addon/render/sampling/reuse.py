"""The passes of reuse: shrink, history, neighbouring pixels and neighbouring bins."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any

import numpy as np

from ...arrays import Array
from ...devices.base import Buffer
from ...devices.launcher import Launcher
from ...devices.layout import constant, structs
from ...sensor.windows import Windows
from ..planning.plan import Plan
from ..upload.device_scene import DeviceScene
from ..upload.windows import upload_windows
from .context import FrameContext

# Each shift multiplies a path's weight by a ratio that scatters, so a long history is only worth much at rest.
# Beside bidirectional paths, which have less noise of their own, it is worth less again.
_CAP_AT_REST, _CAP_IN_MOTION, _BIDIRECTIONAL_CAP_IN_MOTION = 20.0, 2.0, 1.0
# Where a round's partners lie, in strides. The first three complete a square, and the first seven an oblong.
_PARTNERS = ((1, 0), (0, 1), (1, 1), (2, 0), (3, 0), (2, 1), (3, 1), (0, 2))


@dataclass(eq=False)
class Reservoirs:
    """A reservoir for each pixel and window, with the scene and the windows that they belong to."""

    device_scene: DeviceScene
    windows: Windows
    #: The members of the kernels' View.
    view: dict[str, Any]
    buffer: Buffer
    confidence: Buffer


def _shifted_slots(plan: Plan) -> int:
    return max(plan.neighbors if plan.spatial_rounds else 0, 2)


def _cells(pixels: int, windows: int) -> int:
    group = constant("PIXEL_GROUP")
    return -(-pixels // group) * group * windows


def reuse_bytes(plan: Plan, pixels: int, windows: int) -> int:
    if not plan.needs_reservoirs:
        return 0
    sets = 1 + plan.temporal + (plan.init == "shrink")
    per_cell = sets * structs()["Reservoir"].itemsize + _shifted_slots(plan) * structs()["ShiftedSample"].itemsize
    return int(_cells(pixels, windows) * per_cell + pixels * (structs()["ShiftCounts"].itemsize + 4 * sets))


def round_pairings(plan: Plan, random: Random) -> list[Array]:
    """The kernels' Pairings for each round of spatial reuse.

    As in a fast Fourier transform, a round mixes the corners of squares, and the next halves their side. So no path
    reaches a pixel twice, and three rounds of three neighbours mix 64 pixels. The last round takes adjacent pixels,
    because the noise that it adds stays in the image, and the shortest shifts add least.
    """
    tile = 1 << ((plan.radius_px + 1).bit_length() - 1)
    widest = tile // (2 if plan.neighbors <= 3 else 4)
    strides = [max(widest >> index, 1) for index in range(plan.spatial_rounds - 1)] + [1]
    offset, rounds = np.array([random.randrange(tile), random.randrange(tile)]), []
    is_transposed = random.random() < 0.5
    for stride in strides[: plan.spatial_rounds]:
        # The squares move on, so that two rounds of one stride do not mix the same pixels.
        offset += stride
        is_transposed = not is_transposed
        masks = stride * np.array(_PARTNERS)[:, :: -1 if is_transposed else 1]
        masks = np.resize(masks[masks.max(axis=1) < tile], masks.shape)
        rounds.append(np.array([(*offset, *mask) for mask in masks], structs()["Pairing"]))
    return rounds


class Workspace:
    """The large buffers of reuse. They are kept between frames, since fresh memory is slow to touch."""

    def __init__(self, launcher: Launcher, plan: Plan, pixels: int, windows: int) -> None:
        allocate, cells = launcher.device.allocate, _cells(pixels, windows)
        size = cells * structs()["Reservoir"].itemsize
        #: Reservoirs and their confidences. With temporal reuse, the two sets take turns as history.
        self.sets = [(allocate(size), allocate(4 * pixels)) for _ in range(1 + plan.temporal)]
        self.wide = (allocate(size), allocate(4 * pixels)) if plan.init == "shrink" else None
        self.slot_bytes = cells * structs()["ShiftedSample"].itemsize
        self.shifted = allocate(_shifted_slots(plan) * self.slot_bytes)


class Reuse:
    """One frame's reuse. Each step fills `fresh` with initial RIS and then calls `run`."""

    def __init__(self, context: FrameContext, workspace: Workspace, history: Reservoirs | None) -> None:
        device_scene, windows, plan, device = (
            context.device_scene,
            context.windows,
            context.plan,
            context.launcher.device,
        )
        self._context, self._launcher, self._device_scene, self._windows = (
            context,
            context.launcher,
            device_scene,
            windows,
        )
        self._plan, self._settings, self._view, self._workspace = plan, context.settings, context.view, workspace
        self._counts = device.allocate(device_scene.pixels * structs()["ShiftCounts"].itemsize)
        self._history = history
        spare = next(pair for pair in workspace.sets if not history or pair[0] is not history.buffer)
        self.fresh = Reservoirs(device_scene, windows, self._view, *spare)
        self.wide: Reservoirs | None = None
        if workspace.wide:
            widened = windows.widened(plan.shrink_factor)
            self.wide = Reservoirs(
                device_scene, widened, self._view | {"windows": upload_windows(widened, device)}, *workspace.wide
            )

    def run(self, narrow_paths: int, wide_paths: int, has_time: Callable[[], bool]) -> Iterator[float]:
        """Reuses the reservoirs that this many paths have filled. The frame before joins the first step.

        After each round the reservoirs are an unbiased image, and this yields the weight to give it. A round
        averages earlier noise away but adds some of its own, so a blend of the rounds beats the last alone.
        """
        plan = self._plan
        self._complete(self.fresh, narrow_paths)
        if self.wide:
            self._complete(self.wide, wide_paths)
            self._merge("LINK_SHRINK", self.wide)
        if history := self._history:
            is_unchanged = self._device_scene.same_view_as(history.device_scene) and self._windows.same_as(
                history.windows
            )
            in_motion = _BIDIRECTIONAL_CAP_IN_MOTION if plan.init == "bidirectional" else _CAP_IN_MOTION
            cap = self._settings.confidence_cap or (_CAP_AT_REST if is_unchanged else in_motion)
            self._merge("LINK_HISTORY", history, cap * (narrow_paths or wide_paths))
            self._history = None
        rounds = [partial(self._share, "LINK_BINS", 2)] * plan.bin_reuse
        for pairings in round_pairings(plan, self._context.random):
            rounds.append(partial(self._share, "LINK_PIXELS", plan.neighbors, pairings))
        weights = plan.round_growth ** np.arange(len(rounds) + 1)
        left = 1.0
        for share, weight in zip(rounds, (weights / weights.sum()).tolist(), strict=False):
            if not has_time():
                break
            yield weight
            left -= weight
            share()
        yield left

    def statistics(self) -> dict[str, float]:
        counts = self._launcher.device.download(self._counts, structs()["ShiftCounts"])
        total = {name: int(counts[name].sum(dtype=np.uint64)) for name in counts.dtype.names or ()}
        return {
            "newton_iterations": total["iterations"] / max(total["solves"], 1),
            "newton_success": total["solved"] / max(total["solves"], 1),
            "shift_success": total["successes"] / max(total["shifts"], 1),
            "shifts": total["shifts"],
        }

    def _complete(self, reservoirs: Reservoirs, paths: int) -> None:
        self._launcher.run(
            f"complete_{self._windows.constraint}",
            "CompleteJob",
            self._device_scene.pixels,
            len(self._windows),
            view=reservoirs.view,
            reservoirs=reservoirs.buffer,
            confidence=reservoirs.confidence,
            paths=paths,
        )

    def _merge(self, kind: str, other: Reservoirs, cap: float = np.inf) -> None:
        """Reuses one reservoir of another set in each of the fresh ones."""
        link = self._link(kind, 1, other)
        outgoing = self._workspace.shifted.address
        incoming = outgoing + self._workspace.slot_bytes
        changed = not self._device_scene.same_light_as(other.device_scene)
        self._shift(link, reservoirs=self.fresh.buffer, shifted=outgoing, changed=changed)
        self._shift(link, reservoirs=other.buffer, shifted=incoming, changed=changed, inward=True)
        self._resample(link, other.confidence, cap, outgoing=outgoing, incoming=incoming)

    def _share(self, kind: str, slots: int, pairings: Array | None = None) -> None:
        """Reuses the fresh reservoirs among themselves, in pairs."""
        link, shifted = self._link(kind, slots, self.fresh) | {"pairings": pairings}, self._workspace.shifted
        self._shift(link, reservoirs=self.fresh.buffer, shifted=shifted)
        self._resample(link, self.fresh.confidence, np.inf, outgoing=shifted)

    def _link(self, kind: str, slots: int, other: Reservoirs) -> dict[str, Any]:
        return {"kind": constant(kind), "slots": slots, "here": self._view, "there": other.view}

    def _shift(self, link: dict[str, Any], **members: Any) -> None:
        shrinks, joins_bins = (link["kind"] == constant(kind) for kind in ("LINK_SHRINK", "LINK_BINS"))
        rebins = self._plan.rebins and not (shrinks or joins_bins)
        options = {
            "keep_offset": shrinks or (self._plan.method == "restir" and not rebins),
            "rebins": rebins,
            "gauge": constant(f"GAUGE_{self._settings.gauge.upper()}"),
            "chart": constant(f"CHART_{self._settings.chart.upper()}"),
        }
        self._launcher.run(
            f"shift_{self._windows.constraint}",
            "ShiftJob",
            self._device_scene.pixels,
            link["slots"] * len(self._windows),
            link=link,
            options=options,
            counts=self._counts,
            **members,
        )

    def _resample(self, link: dict[str, Any], other_confidence: Buffer, cap: float, **members: Any) -> None:
        self._launcher.run(
            "resample",
            "ResampleJob",
            self._device_scene.pixels,
            len(self._windows),
            link=link,
            reservoirs=self.fresh.buffer,
            confidence=self.fresh.confidence,
            other_confidence=other_confidence,
            other_cap=cap,
            key=self._context.key(),
            **members,
        )
