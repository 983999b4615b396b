"""Every sampler draws with the density that it reports."""

from dataclasses import replace

import numpy as np
import pytest
from probing import floats, probe, uploaded
from scenes import OPEN_GATE, SHEET, box_scene, material, turn, wall_scene
from scipy import stats

from tof_restir import Sensor
from tof_restir.tof_restir_addon.devices.layout import pack
from tof_restir.tof_restir_addon.devices.select import select_device
from tof_restir.tof_restir_addon.render.upload.windows import upload_windows
from tof_restir.tof_restir_addon.scene.assembly import Part, bumpy_ball, placed
from tof_restir.tof_restir_addon.scene.materials import Input
from tof_restir.tof_restir_addon.scene.model import Light

DRAWS, CELLS, FINE = 200_000, (16, 24), 24
RANDOMS = floats(np.random.default_rng(1).random((DRAWS, 3), np.float32))


def sphere_grid():
    """Directions in the middle of a grid over (polar angle, azimuth), and their solid angles."""
    rows, columns = (FINE * cells for cells in CELLS)
    theta, phi = np.meshgrid(
        (np.arange(rows) + 0.5) * np.pi / rows, (np.arange(columns) + 0.5) * 2 * np.pi / columns, indexing="ij"
    )
    directions = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)
    return floats(directions), np.sin(theta) * 2 * np.pi**2 / theta.size


DIRECTIONS, SOLID_ANGLES = sphere_grid()


def p_value(drawn, pdf):
    """Of a chi-square test. Draws that were lost count as a cell too."""
    angles = np.arccos(np.clip(drawn[:, 2], -1, 1)), np.arctan2(drawn[:, 1], drawn[:, 0]) % (2 * np.pi)
    seen = np.histogram2d(*angles, CELLS, [(0, np.pi), (0, 2 * np.pi)])[0].ravel()
    expected = DRAWS * (pdf * SOLID_ANGLES).reshape(CELLS[0], FINE, CELLS[1], FINE).sum(axis=(1, 3)).ravel()
    full = expected > 20
    seen, expected = (
        np.append(seen[full], DRAWS - seen[full].sum()),
        np.append(expected[full], DRAWS - expected[full].sum()),
    )
    return stats.chi2.sf(((seen - expected) ** 2 / np.maximum(expected, 20)).sum(), len(seen) - 1)


def bsdf_draws(surface, wo):
    device_scene = uploaded(wall_scene(1.0, surface=surface))
    drawn, evaluated = np.zeros((DRAWS, 6), np.float32), np.zeros((*SOLID_ANGLES.shape, 2), np.float32)
    probe(
        "bsdf",
        device_scene.buffer,
        floats(wo / np.linalg.norm(wo)),
        DRAWS,
        RANDOMS,
        drawn,
        SOLID_ANGLES.size,
        DIRECTIONS,
        evaluated,
    )
    return drawn, evaluated


def shaped(surface, **changes):
    return replace(surface, closures=tuple(replace(closure, **changes) for closure in surface.closures))


SLANTED = Input(0.6), Input(0.8), Input(0.3)
SURFACES = {
    "diffuse": material(),
    "glossy": material("glossy", roughness=0.5),
    "rough glass": material("glass", 0.9, roughness=0.6),
    "plastic": material("principled", roughness=0.4, multiscatter=True),
    "everything": material("principled", roughness=0.6, metallic=0.3, transmission=0.4, multiscatter=True),
    "lacquer": material("principled", roughness=0.0),
    "Beckmann": shaped(material("glossy", roughness=0.6), beckmann=True),
    "Beckmann glass": shaped(material("glass", 0.9, roughness=0.6), beckmann=True),
    "brushed": shaped(material("principled", roughness=0.55, metallic=0.6, stretch=1.8), tangent=SLANTED),
    "brushed Beckmann": shaped(material("glossy", roughness=0.55, stretch=0.6), beckmann=True, tangent=SLANTED),
    "clay": material(diffuse_roughness=1.0),
}


@pytest.mark.parametrize("wo", [(0.1, 0, 1), (1, 0.3, 0.4), (0.5, 0, -1)])
@pytest.mark.parametrize("name", SURFACES)
def test_a_bsdf_draws_with_its_pdf_and_its_weights_average_to_its_albedo(name, wo):
    drawn, evaluated = bsdf_draws(SURFACES[name], np.array(wo))
    spread = drawn[:, 4] > 0
    assert p_value(drawn[spread, :3], evaluated[..., 1]) > 1e-4
    weights = drawn[:, 3].astype(float) * spread
    assert weights.mean() == pytest.approx(
        (evaluated[..., 0] * SOLID_ANGLES).sum(), abs=4 * weights.std() / DRAWS**0.5 + 5e-4
    )


def test_the_chi_square_test_notices_a_roughness_that_is_2_percent_off():
    wo = np.array((0.5, 0, 1))
    drawn, _ = bsdf_draws(material("glossy", roughness=0.5), wo)
    _, evaluated = bsdf_draws(material("glossy", roughness=0.51), wo)
    assert p_value(drawn[drawn[:, 4] > 0, :3], evaluated[..., 1]) < 1e-6


@pytest.mark.parametrize("roughness", [0.3, 0.6, 1.0])
@pytest.mark.parametrize("kind", ["glossy", "glass", "principled"])
def test_a_white_multiscatter_surface_loses_no_light(kind, roughness):
    drawn, _ = bsdf_draws(material(kind, 1.0, roughness=roughness, multiscatter=True), np.array((0.8, 0, 1)))
    assert drawn[:, 3].mean() == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize(
    ("light", "sensor"),
    [
        (Light("point", placed((0, 0, 1)), 1.0), OPEN_GATE),
        (Light("cone", placed((0, 0, 1)), 1.0, np.pi / 4, 0.5), OPEN_GATE),
        (Light("panel", placed((0, 0, 1)), 1.0), OPEN_GATE),
        (None, Sensor(source="laser", aim_deg=(30, 0))),
    ],
    ids=["point", "cone", "panel", "spot"],
)
def test_an_emitter_draws_with_its_pdf(light, sensor):
    device_scene = uploaded(wall_scene(1.0, surface=SURFACES["plastic"], lights=[light] if light else []), sensor)
    drawn, evaluated = np.zeros((DRAWS, 3), np.float32), np.zeros((*SOLID_ANGLES.shape, 2), np.float32)
    probe("emitter", device_scene.buffer, DRAWS, RANDOMS, drawn, SOLID_ANGLES.size, DIRECTIONS, evaluated)
    assert p_value(drawn[drawn.any(axis=1)], evaluated[..., 1]) > 1e-4
    assert (evaluated[..., 1] > 0)[evaluated[..., 0] > 0].all()


def test_the_ellipsoid_sampler_measures_the_area_within_a_gate():
    ball = bumpy_ball(24)
    parts = [
        Part(ball, pose=placed((0.5, 0.3, -0.4), turn(1.0) * (0.3, -0.5, 0.4))),
        Part(ball, pose=placed((-0.5, 0, 0.3), 0.4)),
    ]
    scene = box_scene(*parts, Part(SHEET, pose=placed(linear=0.7)))
    foci, sensor = floats([(0.2, 0.1, 0.5), (-0.3, -0.4, -0.2)]), Sensor(center_m=(1.6, 2.4), width_m=0.2)
    windows = upload_windows(sensor.measurement_kind.windows(), select_device("cpu").device)
    drawn = np.zeros((400_000, 5), np.float32)
    device_scene = uploaded(scene, init="ellipsoidal")
    probe("ellipsoid", device_scene.buffer, pack("Windows", **windows), foci, len(drawn), drawn)
    found = drawn[:, 3] > 0
    assert np.isclose(drawn[found, 3], drawn[found, 4], rtol=0.01).mean() > 0.995

    random, area = np.random.default_rng(2), 0.0
    for row, matrix in enumerate(scene.instances.to_world):
        mesh = scene.meshes[scene.instances.mesh[row]]
        corners = (mesh.positions @ matrix[:, :3].T + matrix[:, 3])[mesh.triangles]
        areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2
        points = np.einsum(
            "nk,nkj->nj",
            random.dirichlet((1, 1, 1), 10**6),
            corners[random.choice(len(areas), 10**6, p=areas / areas.sum())],
        )
        lengths = np.linalg.norm(points[:, None] - foci, axis=2).sum(axis=1)
        area += areas.sum() * (np.abs(lengths[:, None] - sensor.center_m) < 0.1).any(axis=1).mean()
    estimates = np.where(found, 1 / np.maximum(drawn[:, 3], 1e-30), 0)
    error = estimates.std() / len(drawn) ** 0.5
    assert error < 0.01 * area
    assert estimates.mean() == pytest.approx(area, abs=4 * error + 0.003 * area)
