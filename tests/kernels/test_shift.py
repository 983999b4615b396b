"""The constraint's derivatives, and the map that moves a reconnection vertex."""

from dataclasses import replace

import numpy as np
import pytest
from probing import floats, probe, uploaded
from scenes import SHEET, lamp

from tof_restir.tof_restir_addon.devices.layout import constant, pack
from tof_restir.tof_restir_addon.scene.assembly import Part, assemble, bumpy_ball, perspective, placed

#: The position and the velocity of the source's a, the target's a, and y.
POINTS = np.array(
    [(0.9, 0.2, 2.0), (0.3, 0, -0.4), (0.95, 0.26, 2.03), (0.3, 0, -0.4), (-0.5, -0.3, 2.4), (0, 0.5, 0.2)]
)
SPIN = np.array([[0, -0.8, 0.3, 0.1], [0.8, 0, 0.2, 0], [-0.3, -0.2, 0, 0.6]])


def exact_value(is_velocity, x, velocity, neighbor, neighbor_velocity):
    line = neighbor - x
    distance = np.linalg.norm(line, axis=-1)
    return -(line * (neighbor_velocity - velocity)).sum(axis=-1) / distance if is_velocity else distance


@pytest.mark.parametrize("is_velocity", [0, 1], ids=["length", "velocity"])
@pytest.mark.parametrize("seed", range(5))
def test_gradient_and_hessian_match_finite_differences_on_a_deforming_patch(is_velocity, seed):
    random = np.random.default_rng(seed)
    patch, neighbor, q = (
        random.normal(size=(6, 3)),
        random.normal([(0, 0, 4), (0, 0, 0)]),
        random.normal(size=2) / 4,
    )

    def value(at):
        return exact_value(is_velocity, patch[0] + at @ patch[1:3], patch[3] + at @ patch[4:6], *neighbor)

    steps = 1e-4 * np.eye(2)
    gradient = [(value(q + a) - value(q - a)) / 2e-4 for a in steps]
    hessian = (
        np.array(
            [[value(q + a + b) - value(q + a - b) - value(q - a + b) + value(q - a - b) for a in steps] for b in steps]
        )
        / 4e-8
    )
    taylor = np.zeros(7, np.float32)
    probe("taylor", is_velocity, floats(patch), floats(q), floats(neighbor), taylor)
    assert taylor[:6] == pytest.approx(
        [value(q), *gradient, hessian[0, 0], hessian[0, 1], hessian[1, 1]], rel=1e-4, abs=1e-5
    )


def moving(mesh, scale):
    pose = placed(linear=scale)
    pose = replace(pose, motion=SPIN @ np.vstack([pose.to_world, (0, 0, 0, 1)]))
    return uploaded(assemble([Part(mesh, pose=pose)], perspective(placed((0, 0, 5)), (2, 2), 40), [lamp((0, 0, 5))]))


def move(device_scene, is_velocity, gauge, chart, aims, change, backwards=False):
    """Starts, ends and Jacobians, which are 0 for a failure."""
    options = pack(
        "ShiftOptions",
        keep_offset=1,
        gauge=constant(f"GAUGE_{gauge.upper()}"),
        chart=constant(f"CHART_{chart.upper()}"),
    )
    results = np.zeros((len(aims), 7), np.float32)
    points = POINTS[[2, 3, 0, 1, 4, 5]] if backwards else POINTS
    probe(
        "move",
        is_velocity,
        device_scene.buffer,
        options,
        floats(points),
        floats([change]),
        len(aims),
        floats(aims),
        results,
    )
    return results[:, :3].astype(float), results[:, 3:6].astype(float), results[:, 6]


def path_value(is_velocity, x, a):
    velocity = x @ SPIN[:, :3].T + SPIN[:, 3]
    return sum(exact_value(is_velocity, x, velocity, POINTS[row], POINTS[row + 1]) for row in (a, 4))


PLANE_CASES = [
    (is_velocity, gauge, chart)
    for is_velocity in (0, 1)
    for gauge, chart in [
        ("average_gradient", "plane"),
        ("average_gradient", "ray"),
        ("horizontal", "plane"),
        ("vertical", "ray"),
        ("radial", "plane"),
        ("gradient_flow", "plane"),
    ]
    if not (is_velocity and gauge == "radial")
]
AIMS = np.random.default_rng(3).uniform(-2, 2, (400, 3)) * (1, 1, 0)


@pytest.mark.parametrize(("is_velocity", "gauge", "chart"), PLANE_CASES)
def test_the_jacobian_matches_finite_differences(is_velocity, gauge, chart):
    device_scene, step = moving(SHEET, 10.0), 0.01
    _, _, jacobian = move(device_scene, is_velocity, gauge, chart, AIMS, 0.1)
    around = [
        move(device_scene, is_velocity, gauge, chart, AIMS + step * side * axis, 0.1)
        for axis in np.eye(3)[:2]
        for side in (1, -1)
    ]
    valid = np.all([jacobian > 0] + [result[2] > 0 for result in around], axis=0)
    ends = [result[1][valid] for result in around]
    measured = np.linalg.norm(np.cross(ends[0] - ends[1], ends[2] - ends[3]), axis=1) / (2 * step) ** 2
    assert valid.mean() > 0.6
    assert np.quantile(np.abs(measured - 1), 0.9) > 0.02, "a dropped Jacobian must fail by far"
    assert np.quantile(np.abs(jacobian[valid] / measured - 1), 0.9) < 2e-3


@pytest.mark.parametrize(
    ("is_velocity", "gauge", "chart", "mesh"),
    [(*case, "plane") for case in PLANE_CASES]
    + [(0, "average_gradient", "auto", "ball"), (1, "average_gradient", "auto", "ball")],
)
def test_a_move_meets_the_constraint_and_the_reverse_move_undoes_it(is_velocity, gauge, chart, mesh):
    device_scene, aims = (moving(SHEET, 10.0), AIMS) if mesh == "plane" else (moving(bumpy_ball(200), 1.0), AIMS / 3)
    start, end, jacobian = move(device_scene, is_velocity, gauge, chart, aims, 0.06)
    assert (jacobian > 0).mean() > 0.5
    start, end, jacobian = start[jacobian > 0], end[jacobian > 0], jacobian[jacobian > 0]
    assert path_value(is_velocity, end, 2) - path_value(is_velocity, start, 0) == pytest.approx(0.06, abs=2e-5)

    _, home, reverse = move(device_scene, is_velocity, gauge, chart, end, -0.06, backwards=True)
    assert (reverse > 0).mean() > 0.99
    assert np.linalg.norm(home - start, axis=1)[reverse > 0].max() < 3e-3
    assert np.quantile(np.abs(jacobian * reverse - 1), 0.9) < 2e-3
