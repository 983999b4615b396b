"""Steps simulations without a bake from their start, which fills the caches that a render reads.

Only the viewport's dependency graph simulates, so this happens before Blender builds the render's. Blender reads an
overridden context without Python's lock, so no other thread of ours may be at work meanwhile.
"""

import threading
from collections.abc import Callable
from itertools import takewhile
from typing import Any

import bpy

from ...errors import InputError
from ..export.physics import Unbaked, simulations_of

#: Velocities and a shutter look this far past a frame.
_FRAMES_AHEAD = 2


def activate(scene: Any) -> Any:
    """The scene's own dependency graph, made one that simulates and writes animated values back to the file's data."""
    if bpy.context.scene == scene:
        return bpy.context.evaluated_depsgraph_get()
    with bpy.context.temp_override(scene=scene, view_layer=scene.view_layers[0]):
        return bpy.context.evaluated_depsgraph_get()


def _obstacle(simulation: Unbaked, viewport: Any) -> str:
    """Why stepping the viewport does not give the render its simulation."""
    obj, modifier = simulation.obj, simulation.modifier
    if not obj:
        return ""
    if obj.hide_viewport or not (modifier.show_viewport and obj.evaluated_get(viewport).is_evaluated):
        return "is switched off in the viewport, where Blender simulates"
    if modifier.type == "NODES":
        return "" if obj.use_simulation_cache else "keeps no cache"
    for before in takewhile(lambda other: other != modifier, obj.modifiers):
        has_other_levels = before.type in ("SUBSURF", "MULTIRES") and before.levels != before.render_levels
        differs = before.show_viewport != before.show_render or (before.show_render and has_other_levels)
        if differs and modifier.type in ("CLOTH", "SOFT_BODY"):
            return f"follows the modifier '{before.name}', which gives the viewport another mesh than the render"
    return ""


def _set_baked(cache: Any, is_baked: bool) -> bool:
    """Only the flag changes. False if Blender does not allow it, as for linked data."""
    operator = bpy.ops.ptcache.bake_from_cache if is_baked else bpy.ops.ptcache.free_bake
    with bpy.context.temp_override(point_cache=cache):
        return bool(operator.poll() and operator())


class Stepper:
    """For one scene. A render would clear a particle cache past its frame, so caches count as baked until `release`."""

    def __init__(self) -> None:
        #: The last frame that the job is known to render.
        self.last_frame: int | None = None
        self._simulations: list[Unbaked] | None = None
        self._obstacles: list[tuple[Unbaked, str]] = []
        self._held: list[Any] = []
        #: The frame that the caches reach, and what they were like when they were released.
        self._reached: int | None = None
        self._left: list[object] = []

    def step(self, scene: Any, is_cancelled: Callable[[], bool], wait_for_threads: Callable[[], None]) -> None:
        """Makes the caches reach past the current frame. A window renders on another thread, which must not."""
        is_new = self._simulations is None
        if self._simulations is None:
            self._simulations = simulations_of(scene)
            self._reached = self._reached if self._state() == self._left else None
        if not self._simulations or threading.current_thread() is not threading.main_thread():
            return
        first = min(simulation.first_frame for simulation in self._simulations)
        last = max(simulation.last_frame for simulation in self._simulations)
        is_short = self._reached is None or self._reached < min(scene.frame_current + _FRAMES_AHEAD, last)
        if not (is_short or is_new):
            return
        wait_for_threads()
        if is_short:
            # A cache lacks some of a solver's state. So each run starts over, and goes twice as far.
            goal = max(scene.frame_current, self.last_frame or first) + _FRAMES_AHEAD
            goal = min(goal if self._reached is None else max(goal, 2 * self._reached - first), last)
            self._play(scene, range(first, goal + 1), is_cancelled)
        viewport, self._obstacles = activate(scene), []
        for simulation in self._simulations:
            reason = _obstacle(simulation, viewport)
            if simulation.cache and _set_baked(simulation.cache, True):
                self._held.append(simulation.cache)
            elif simulation.modifier and simulation.modifier.type == "PARTICLE_SYSTEM":
                reason = reason or "is linked from another file"
            if reason:
                self._obstacles.append((simulation, reason))

    def release(self) -> None:
        """The file may be edited after this."""
        self._let_go()
        if self._simulations is not None:
            self._left, self._simulations, self._obstacles = self._state(), None, []

    def _state(self) -> list[object]:
        return [
            (*item[:3], item.cache and (item.cache.info, item.cache.is_outdated)) for item in self._simulations or ()
        ]

    def _let_go(self) -> None:
        while self._held:
            _set_baked(self._held.pop(), False)

    def _play(self, scene: Any, frames: range, is_cancelled: Callable[[], bool]) -> None:
        frame, subframe, camera, self._reached = scene.frame_current, scene.frame_subframe, scene.camera, None
        self._let_go()
        activate(scene)
        for simulation in self._simulations or ():
            if simulation.cache:
                simulation.cache.frame_step = simulation.cache.frame_step  # any change marks it as outdated
            elif simulation.modifier.type == "NODES":
                simulation.obj.update_tag(refresh={"DATA"})
        try:
            for number in frames:
                if is_cancelled():
                    return
                scene.frame_set(number)
            self._reached = frames.stop - 1
        finally:
            scene.frame_set(frame, subframe=subframe)
            if scene.camera != camera:  # a marker has switched it
                scene.camera = camera

    def check(self, depsgraph: Any, warn: Callable[[str], None]) -> None:
        """Refuses, or warns of, what is in the render and could not be stepped."""

        def is_rendered(simulation: Unbaked) -> bool:
            obj = simulation.obj
            return not obj or (not obj.hide_render and obj.evaluated_get(depsgraph).is_evaluated)

        if self._reached is None:
            for simulation in filter(is_rendered, self._simulations or ()):
                warn(
                    f"{simulation.label} is right only if it is baked, or was played from frame "
                    f"{simulation.first_frame} to past this one"
                )
        for simulation, reason in self._obstacles:
            if is_rendered(simulation):
                if simulation.cache:
                    raise InputError(f"{simulation.label} is not baked and {reason}; change that, or bake it")
                warn(f"{simulation.label} {reason}, so it is right only if it is baked")
