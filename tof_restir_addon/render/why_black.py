"""Why no light is in a frame's gates or bins."""

import numpy as np

from ..scene.model import Scene
from ..sensor.model import Sensor
from .findings import Case, Finding, Mend, aim_towards, rough
from .fit import anything_moves, light_span

_FLOOD = Mend("Use a Flood", {"source": "flood"})
_FIT = Mend("Fit to Scene", fits=True)
_FIT_REMEDY = "Use --fit, or Fit to Scene in Blender"


def without_source(scene: Scene, sensor: Sensor) -> Finding | None:
    """This one is known before a render, which refuses such a scene."""
    if not sensor.source_kind.uses_scene_lights or any(light.strength > 0 for light in scene.lights):
        return None
    return Finding(
        "no_source",
        "no light emits the pulse",
        "Add a point, spot or area light, or give the sensor a source of its own",
        (_FLOOD,),
    )


def nothing_in_view(scene: Scene) -> Finding:
    instances, eye = scene.instances, scene.camera.pose.position
    has_surface = np.array([len(mesh.triangles) > 0 for mesh in scene.meshes], bool)[instances.mesh]
    if not has_surface.any():
        return Finding("empty", "the scene has no surfaces", "Add an object, or let one be rendered")
    row = np.where(has_surface, np.linalg.norm(instances.to_world[:, :, 3] - eye, axis=1), np.inf).argmin()
    middle = instances.to_world[row] @ (*scene.meshes[instances.mesh[row]].positions.mean(axis=0), 1)
    name, distance = instances.names[row], float(np.linalg.norm(middle - eye))
    return Finding(
        "nothing_in_view",
        f"the camera sees no surface, and the nearest object, '{name}', is {rough(distance)} m away",
        "Turn the camera towards it, and check the camera's clipping",
        (Mend(f"Look at {name}", look_at=tuple(middle.tolist())),) if distance else (),
    )


def _dark(case: Case) -> Finding:
    """No light arrives at any time."""
    scene, sensor, source = case.scene, case.sensor, case.sensor.source_kind
    if not (case.frame.others["Range"].any() or len(case.ranges)):
        return nothing_in_view(scene)
    if [light.kind for light in source.lights(scene)] == ["laser"] and "beam" not in case.frame.metadata:
        mends: tuple[Mend, ...] = ()
        if len(case.ranges) and not source.cannot_aim:
            aim_deg = aim_towards(scene.camera.pose, sensor, case.towards_surface())
            mends = (Mend("Aim at a Surface", {"aim_deg": aim_deg}),)
        return Finding("laser_misses", f"the laser hits nothing, though {case.surfaces}", "Aim it at one", mends)
    if case.settings.indirect_only:
        return Finding(
            "no_indirect_light",
            "only indirect light is rendered, and none was found that bounces twice",
            "Turn Indirect Only off, or add a surface for the light to bounce from",
            (Mend("Include Direct Light", settings={"indirect_only": False}),),
        )
    return Finding(
        "unlit",
        f"{case.surfaces}, but none sends the source's light back",
        "Check that the source points at them, that nothing shades them, and that they are not black or mirrors",
        (_FLOOD,) if source.uses_scene_lights else (),
    )


def _windows(sensor: Sensor) -> str:
    kind = sensor.measurement_kind
    if kind.count == 1:
        return f"the gate is at {rough(kind.positions[0], 5)} {kind.unit}"
    low, high = (rough(end, 4) for end in kind.bounds)
    return f"the {'bins' if kind.is_histogram else 'gates'} span {low} to {high} {kind.unit}"


def _out_of_range(case: Case) -> Finding:
    """A device's windows are its own, so the scene has to come to them."""
    near, far = (max(end, 0) / 2 for end in case.sensor.measurement_kind.bounds)
    finding = Finding(
        "out_of_range",
        f"the sensor's range is {rough(near)} to {rough(far)} m, and {case.surfaces}",
        f"Move it {'closer' if case.typical_range_m > near else 'back'}. Using --fit would change its figures",
        case.closer(near + (far - near) / 3),
    )
    return case.with_scale(finding, (near + far) / 2)


def outside_windows(case: Case) -> Finding:
    """Light arrives, but not in the gates or bins."""
    sensor, kind = case.sensor, case.sensor.measurement_kind
    if not kind.placed_keys():
        return Finding("out_of_range", f"no light arrives within the sensor's range, and {case.surfaces}", "Move it")
    if kind.is_doppler and not kind.windows().chirp_per_s and not anything_moves(case.scene):
        return Finding(
            "nothing_moves",
            f"nothing moves, so all light has a Doppler shift of 0, and {_windows(sensor)}",
            "Animate an object or the camera",
        )
    has_own_light = kind.is_timed and not sensor.source_kind.uses_scene_lights
    if has_own_light and sensor.detector_kind.noise and kind.count > 1:
        return _out_of_range(case)
    span = light_span(case.renderer, case.scene, sensor, case.settings) if case.is_thorough else None
    if not span:
        return Finding("window", f"{_windows(sensor)}, where none of the scene's light arrives", _FIT_REMEDY, (_FIT,))
    first, last = (rough(end, 3 if span[1] - span[0] > 0.02 * abs(span[1]) else 5) for end in span)
    light = f"this scene's light {'lies' if kind.is_doppler else 'arrives'} between {first} and {last} {kind.unit}"
    if kind.bounds[0] < span[1] and span[0] < kind.bounds[1]:
        return Finding(
            "window",
            f"{_windows(sensor)} and {light}, but none of {case.frame.metadata['samples']} paths a pixel got through",
            f"Raise the samples, or u{_FIT_REMEDY[1:]}",
            (_FIT,),
        )
    finding = Finding("window", f"{_windows(sensor)}, and {light}", _FIT_REMEDY, (_FIT,))
    return case.with_scale(finding, max(kind.bounds[1] / 2, 1.0)) if has_own_light else finding


def why_black(case: Case) -> Finding:
    return outside_windows(case) if case.frame.others["Steady"].any() else _dark(case)
