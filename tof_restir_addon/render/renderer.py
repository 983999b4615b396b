"""The frame loop: upload, plan, sample, develop and read out."""

import weakref
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from random import Random
from time import perf_counter
from typing import Any

import numpy as np

from ..arrays import Floats
from ..devices.base import Device
from ..devices.launcher import Launcher
from ..devices.select import again_after_fault
from ..frame.display import displayed
from ..frame.model import DENOISED, Frame
from ..readout import read_out
from ..scene.extrapolation import extrapolated
from ..scene.model import Scene
from ..sensor.model import Sensor
from ..sensor.windows import Windows
from .budget import plan_within_memory
from .develop import Exposure, add_take, develop, expose
from .history import History, Terms, terms_of
from .lidar.sweep import Sweep
from .monitor import Monitor
from .noise.denoiser import denoised, require_room
from .noise.evidence import Evidence
from .noise.groups import GroupMonitor, Groups
from .planning.plan import Plan
from .sampling.ambient import ambient_radiance
from .sampling.context import FrameContext
from .sampling.reuse import Workspace
from .sampling.sampler import Sampler
from .sampling.schedule import Schedule
from .settings import Settings
from .takes import SceneAt, Take, lasts, still_takes, timed_takes
from .upload.device_scene import DeviceScene
from .upload.losses import lost_in_sampling
from .upload.uploader import Uploader

# Ambient light sets only the level of the detector's noise, so it gets fewer paths.
_PATHS_PER_AMBIENT_PATH, _FEWEST_AMBIENT_PATHS = 2, 16

_Exposed = tuple[Exposure, DeviceScene, dict[int, History]]


@dataclass(frozen=True, eq=False)
class _Order:
    scene: Scene
    sensor: Sensor
    settings: Settings
    frame: int
    monitor: Monitor
    stream: int
    scene_at: SceneAt
    #: Which of the frame's groups of samples it is.
    group: int = 0
    #: For the denoiser, by the first plane that a take gives. All groups add to it.
    evidence: dict[int, Evidence] = field(default_factory=dict)

    def random(self, use: int) -> Random:
        frame = self.settings.seed << 64 | self.frame % 2**32 << 32 | self.stream % 2**32
        return Random(self.group << 128 | use % 2**32 << 96 | frame)


@dataclass(frozen=True, eq=False)
class _Sampling:
    """Of one take."""

    context: FrameContext
    sampler: Sampler
    schedule: Schedule
    workspace: Workspace | None
    terms: Terms
    facts: dict[str, Any]
    evidence: Evidence | None

    def run(self, monitor: Monitor, index: int, count: int, preview: Callable[[], Frame]) -> None:
        schedule = self.schedule
        if evidence := self.evidence:
            schedule.watch = partial(evidence.watch, self.context, self.sampler)
        while schedule.step(lambda: monitor.progress((index + schedule.progress) / count, self.sampler.paths, preview)):
            if monitor.has_enough():
                break
        for warning in lost_in_sampling(self.context.launcher.device, self.context.device_scene):
            monitor.warn(warning)

    def exposure(self, sensor: Sensor, final: bool) -> Exposure:
        return expose(self.context, self.sampler, sensor, self.facts | {"render_seconds": self.schedule.seconds}, final)

    def history_for(self, frame: int) -> History | None:
        plan, reuse = self.context.plan, self.sampler.reuse
        if not (plan.temporal and self.workspace and reuse and len(self.context.device_scene.emitters)):
            return None
        return History(frame, self.terms, plan, self.workspace, reuse.fresh, self.schedule.finish_cost)


class Renderer:
    """Renders the frames of one view of one scene, and keeps what the next frame can use."""

    def __init__(self, device: Device | None = None, with_display: bool = False) -> None:
        """Without `device`, each frame's settings choose one. Without a display, the picture is the clean light."""
        self._with_display = with_display
        self.uploader = Uploader(device)
        #: For each sweep.
        self._histories: dict[int, History] = {}
        self._last_plan: tuple[tuple[object, ...], Plan] | None = None

    def forget_history(self) -> None:
        self._histories = {}

    def render(
        self,
        scene: Scene,
        sensor: Sensor,
        settings: Settings,
        frame: int = 1,
        monitor: Monitor | None = None,
        stream: int = 0,
        scene_at: SceneAt | None = None,
    ) -> Frame:
        """Frames with the same seed, number and `stream` get the same random numbers.

        Without `scene_at`, everything keeps its velocity for as long as the frame lasts.
        """
        order = _Order(
            scene,
            sensor.at_frame(frame),
            settings,
            frame,
            monitor or Monitor(),
            stream,
            scene_at or partial(extrapolated, scene),
        )
        render = self._sweep if sensor.measurement_kind.is_sweep else self._render
        return again_after_fault(settings.device, partial(render, order))

    def _sweep(self, order: _Order) -> Frame:
        self.forget_history()
        if (plain := order.settings.plain()) != order.settings:
            order.monitor.warn("a scanning lidar has no standard error, noise target or denoiser, so they are left out")
            order = replace(order, settings=plain)
        given = order.scene, order.scene_at, order.sensor, order.settings, order.frame, order.monitor, order.random(0)
        return Sweep(self.uploader, *given).run(partial(self._finished, order))

    def _render(self, order: _Order) -> Frame:
        # Taken first, so that a failed or cancelled frame leaves none behind.
        earlier, self._histories = self._histories, {}
        order.evidence.clear()  # of a try that a GPU's fault has ended
        ambient = self._ambient(order) if order.sensor.scene_ambient else None
        expose = self._expose_in_groups if order.settings.estimates_noise else self._expose
        total, now, self._histories = expose(order, earlier, ambient)
        if order.evidence:
            self._denoise(order, total)
        return self._finished(order, develop(total, order.sensor, now, ambient))

    def _denoise(self, order: _Order, total: Exposure) -> None:
        start, planes = perf_counter(), np.empty_like(total.stacks[""])
        while order.evidence:
            evidence = order.evidence.pop(first := min(order.evidence))
            take, settings = evidence.take, order.settings
            scene = order.scene_at(take.time_s) if take.time_s else order.scene
            uploaded = self.uploader.upload(scene, order.sensor, settings, order.monitor, take.windows.chirp_per_s)
            kept = denoised(*uploaded, settings, evidence, order.random(-3).getrandbits(32))[take.kept or slice(None)]
            planes[first : first + len(kept)] = kept
        total.stacks[DENOISED], total.metadata["denoise_seconds"] = planes, perf_counter() - start

    def _ambient(self, order: _Order) -> Floats:
        sensor, settings = order.sensor, order.settings
        launcher, now = self.uploader.upload(order.scene, sensor, settings, order.monitor)
        paths = max(settings.samples // _PATHS_PER_AMBIENT_PATH, _FEWEST_AMBIENT_PATHS)
        key = order.random(-1).getrandbits(32)
        return ambient_radiance(launcher, now, sensor.source_kind.uses_scene_lights, paths, settings.max_bounces, key)

    def _expose_in_groups(self, order: _Order, earlier: dict[int, History], ambient: Floats | None) -> _Exposed:
        now = self.uploader.upload(order.scene, order.sensor, order.settings, order.monitor)[1]
        groups, later = Groups(order.sensor, order.settings, now.scene.camera, ambient), dict[int, History]()

        def preview(so_far: Exposure) -> Frame:
            return self._finished(order, develop(so_far, order.sensor, now, ambient))

        while not (groups.count and order.monitor.has_enough()) and (settings := groups.next_settings()):
            later.clear()  # before the next group allocates
            share = groups.share_of(settings)
            monitor = GroupMonitor(order.monitor, groups, share, preview)
            group = replace(order, settings=settings, monitor=monitor, group=groups.count)
            part, _, later = self._expose(group, earlier, ambient)
            groups.add(part)
            del part
        return groups.finished(order.monitor.warn), now, later

    def _expose(self, order: _Order, earlier: dict[int, History], ambient: Floats | None) -> _Exposed:
        """The light of all the frame's takes, the scene at its own time, and the next frame's histories."""
        sensor, settings, monitor = order.sensor, order.settings, order.monitor
        takes, now, plan, later = still_takes(sensor, settings), None, None, dict[int, History]()
        if lasts(sensor):
            now = self.uploader.upload(order.scene, sensor, settings, monitor)[1]
            takes = timed_takes(sensor, settings, order.scene, now, order.scene_at, order.random(-2))

        total: Exposure | None = None
        for index, take in enumerate(takes):
            is_timed = take.kept is not None or take.steps > 1
            scene = order.scene_at(take.time_s) if take.time_s else order.scene
            sampling = self._start(order, scene, take, None if is_timed else earlier.pop(take.sweep, None), plan)
            # One plan for all instants keeps their noise alike.
            now, plan = now or sampling.context.device_scene, sampling.context.plan if is_timed else None

            def preview(
                sampling: _Sampling = sampling,
                take: Take = take,
                total: Exposure | None = total,
                now: DeviceScene = now,
            ) -> Frame:
                so_far = add_take(deepcopy(total), sampling.exposure(sensor, False), take, takes)
                return self._finished(order, develop(so_far, sensor, now, ambient))

            sampling.run(monitor, index, len(takes), preview)
            if history := sampling.history_for(order.frame):
                later[take.sweep] = history
            part = sampling.exposure(sensor, final=True)
            if sampling.evidence:
                sampling.evidence.add(sampling.context, part.stacks[""], sampling.sampler.paths, settings.samples or 1)
            total = add_take(total, part, take, takes)
            del sampling, preview, part  # before the next take allocates
        assert total and now
        return total, now, later

    def _finished(self, order: _Order, developed: Frame) -> Frame:
        settings = order.settings
        frame = read_out(
            developed, settings.seed, order.stream, settings.detect_denoised and DENOISED in developed.variants
        )
        return displayed(frame, order.sensor, settings.display, settings.display_noise) if self._with_display else frame

    def _start(self, order: _Order, scene: Scene, take: Take, history: History | None, plan: Plan | None) -> _Sampling:
        sensor, settings, windows, monitor = order.sensor, take.settings, take.windows, order.monitor
        launcher, device_scene = self.uploader.upload(scene, sensor, settings, monitor, windows.chirp_per_s)
        terms = (*terms_of(launcher.device, scene.camera, sensor, settings), device_scene.has_ray_rules)
        history = history if history and history.leads_to(order.frame, terms, scene) else None
        workspace: Workspace | None
        if history:
            plan, workspace = history.plan, history.workspace
        else:
            plan = plan or self._plan(launcher, device_scene, windows, settings, sensor.split_direct, monitor)
            if plan.init == "ellipsoidal" and not device_scene.surfaces.acceleration.has_bvh:
                launcher, device_scene = self.uploader.upload(scene, sensor, replace(settings, init=plan.init), monitor)
            workspace = Workspace(launcher, plan, device_scene.pixels, len(windows)) if plan.needs_reservoirs else None

        context = FrameContext(launcher, device_scene, windows, plan, settings, order.random(take.step))
        sampler = Sampler(context, workspace, history.reservoirs if history else None, sensor.split_direct)
        schedule = Schedule(sampler, plan, settings, device_scene.pixels, history.finish_cost if history else None)
        facts: dict[str, Any] = {"frame": order.frame, "used_history": bool(history)}
        if self.uploader.fault:
            facts["device_fault"] = self.uploader.fault
        if settings.denoise and not order.evidence:
            require_room(
                launcher.device, sensor, scene.camera.resolution, len(windows) if take.kept else 1, len(windows)
            )
        evidence = order.evidence.setdefault(take.first_plane, Evidence(take)) if settings.denoise else None
        return _Sampling(context, sampler, schedule, workspace, terms, facts, evidence)

    def _plan(
        self,
        launcher: Launcher,
        device_scene: DeviceScene,
        windows: Windows,
        settings: Settings,
        split_direct: bool,
        monitor: Monitor,
    ) -> Plan:
        """The last plan holds while only a source or the windows' places change."""
        view = (
            weakref.ref(device_scene.gbuffer),
            device_scene.top_speed,
            bool(device_scene.scan),
            device_scene.has_ray_rules,
        )
        grounds = (*view, settings, windows.kind, split_direct)
        if not self._last_plan or self._last_plan[0] != grounds:
            plan = plan_within_memory(launcher, device_scene, windows, settings, split_direct, monitor.note)
            self._last_plan = grounds, plan
        return self._last_plan[1]
