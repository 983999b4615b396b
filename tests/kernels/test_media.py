"""Media dim and scatter light as their closed forms say, under every method."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import (
    CUBE,
    GLASS,
    MIRROR,
    OPEN_GATE,
    SHEET,
    assert_unbiased,
    bins,
    block,
    box_scene,
    lamp,
    material,
    render,
    runs,
    wall_scene,
)

from tof_restir import Sensor
from tof_restir.tof_restir_addon.scene.assembly import (
    Part,
    assemble,
    bumpy_ball,
    cube_faces,
    perspective,
    placed,
    quads,
)
from tof_restir.tof_restir_addon.scene.materials import Input, Material
from tof_restir.tof_restir_addon.scene.media import PHASE_BINS, Medium
from tof_restir.tof_restir_addon.scene.weather import weather_media

ALBEDO, ISOTROPIC = 0.7, 1 / (4 * np.pi)
HAZE = Medium(0.05, 0.2)


def forward(g, absorption=0.05, scattering=0.2):
    """With Henyey and Greenstein's phase function."""
    cosines = np.cos(np.linspace(0, np.pi, PHASE_BINS + 1))
    return Medium(absorption, scattering, tuple(-np.diff((1 - g * g) / (2 * g * np.sqrt(1 + g * g - 2 * g * cosines)))))


def filled(medium, pose, mesh=CUBE):
    return Part(mesh, Material((), Input(0.0), medium=medium), pose)


def sky(medium, *parts, lights=None, size=8, fov_deg=0.5):
    """The camera looks down into nothing."""
    scene = assemble(
        parts, perspective(placed(), (size, size), fov_deg), [lamp((0, 0, 0))] if lights is None else lights
    )
    return replace(scene, media=(medium,) * bool(medium))


def integral(function, low, high):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    return (high - low) / 2 * weights @ function(low + (high - low) * (nodes + 1) / 2)


def backscatter(near, far, extinction=0.25, scattering=0.2, phase=ISOTROPIC):
    return integral(lambda r: scattering * phase * np.exp(-2 * extinction * r) / r**2, near, far)


#: From 0.5 m before the camera of `sky` on.
AHEAD = filled(HAZE, placed((0, 0, -5.5), 5.0))
INK = Medium(0.3)
#: Each with the metres of ink between the wall and the camera, which is 2 above it.
LAYERS = {
    "world": ((), (INK,), 2.0),
    "box around all": ((filled(INK, placed(linear=5.0)),), (), 2.0),
    "two layers of one mesh": (
        (filled(INK, placed(), quads(np.concatenate([cube_faces() * (3, 3, 0.25) + (0, 0, z) for z in (0.5, 2.0)]))),),
        (),
        0.75,
    ),
    "layer": ((filled(INK, placed((0, 0, 1), (3, 3, 0.25))),), (), 0.5),
    "box that stands on the wall": ((filled(INK, placed((0, 0, 0.5), 0.5)),), (), 1.0),
    "box around the camera": ((filled(INK, placed((0, 0, 2), -0.5)),), (), 0.5),
    "two that touch, in the world's": (
        (filled(INK, placed((0, 0, 0.5), 0.25)), filled(INK, placed((0, 0, 1), 0.25))),
        (INK,),
        3.0,
    ),
    "a pond's surface above": ((filled(INK, placed((0, 0, 3), 9.0), SHEET),), (), 2.0),
    "a pond's surface below": ((filled(INK, placed((0, 0, 1.5), 9.0), SHEET),), (), 1.5),
}


@pytest.mark.parametrize("name", LAYERS)
def test_a_medium_dims_both_ways_and_is_no_surface(name):
    parts, media, metres = LAYERS[name]
    frame = render(replace(wall_scene(2.0, *parts), media=media), OPEN_GATE, samples=4, max_bounces=1)
    assert frame.planes.mean() == pytest.approx(ALBEDO / (4 * np.pi) * np.exp(-0.6 * metres), rel=0.001)
    assert frame["Range"][4, 4] == pytest.approx(2.0)


def test_single_scattering_beside_the_camera_begins_at_the_blind_range():
    frame = render(sky(HAZE), bins(0.0, 1.0, 8), samples=2048, max_bounces=1, blind_range_m=0.25)
    edges = np.maximum(np.arange(9) / 2, 0.25)
    assert frame.planes.mean(axis=(1, 2)) == pytest.approx(list(map(backscatter, edges[:-1], edges[1:])), rel=0.005)
    assert frame["Steady"].mean() == pytest.approx(backscatter(0.25, 2) + backscatter(2, 50), rel=0.005)


def test_single_scattering_from_a_lamp_aside_in_a_gate_of_a_millimetre():
    medium, source, length = forward(0.6), np.array([1.0, 0, -2]), 4.0
    along = (length**2 - 5) / (2 * (length - 2))
    rest = length - along
    cosine = (2 - along) / rest
    phase = (1 - 0.36) / (4 * np.pi * (1.36 - 1.2 * cosine) ** 1.5)
    gate = render(
        sky(medium, lights=[lamp(source)], fov_deg=0.01),
        Sensor(center_m=length, width_m=0.001),
        samples=4,
        max_bounces=1,
    )
    assert np.median(gate.planes) == pytest.approx(
        0.001 * 0.2 * phase * np.exp(-0.25 * length) / (rest * (length - 2)), rel=0.005
    )


def test_fog_sends_back_what_mie_theory_says():
    (fog,) = weather_media(20.0, 0.0, 905.0)
    light = render(
        sky(None), Sensor(center_m=10.0, width_m=2.0, wavelength_nm=905.0), fog_visibility_m=20.0, max_bounces=1
    ).planes.mean()
    assert light == pytest.approx(backscatter(4.5, 5.5, np.log(20) / 20, fog.scattering_per_m, 0.051), rel=0.04)


def test_more_boxes_in_a_row_than_a_ray_can_list_scatter_as_one():
    faces = np.concatenate([cube_faces() * (1, 1, 0.0499) - (0, 0, 0.55 + 0.1 * i) for i in range(24)])
    frame = render(sky(None, filled(HAZE, placed(), quads(faces))), bins(1.0, 2.4, 2), samples=512, max_bounces=1)
    right = np.exp(0.25) * np.array([backscatter(0.5, 1.7), backscatter(1.7, 2.9)])
    assert frame.planes.mean(axis=(1, 2)) == pytest.approx(right, rel=0.005)


def test_a_cover_glass_dims_the_backscatter():
    cover = Part(CUBE, GLASS, placed((0, 0, -0.005), (0.1, 0.1, 0.0005)))
    flood = Sensor(center_m=4.001, width_m=0.01, source="flood", cone_deg=120.0, power_w=np.pi)
    gate = render(sky(None, cover, AHEAD), flood, samples=256, max_bounces=5).planes
    assert gate.mean() == pytest.approx(0.96**4 * np.exp(0.25) * backscatter(1.9975, 2.0025), rel=0.005)


def test_murky_water_lit_and_seen_from_above():
    water = Part(CUBE, replace(material("glass", 1.0, roughness=0.0, ior=1.33), medium=HAZE), placed((0, 0, -6), 5.0))
    gate = render(sky(None, water), Sensor(center_m=2 + 2.66 * 1.5, width_m=2.66), samples=1024, max_bounces=3).planes
    passed = (1 - (0.33 / 2.33) ** 2) ** 2
    right = integral(lambda depth: passed * 0.2 * ISOTROPIC * np.exp(-0.5 * depth) / (1.33 + depth) ** 2, 1, 2)
    assert gate.mean() == pytest.approx(right, rel=0.005)


@pytest.mark.parametrize("covered", [False, True])
def test_a_scans_beam_shows_in_a_medium_though_it_lands_nowhere(covered):
    parts = [Part(CUBE, GLASS, placed((0, 0, -0.005), (0.1, 0.1, 0.0005)))] * covered
    frame = render(
        sky(None, AHEAD, *parts, size=4, fov_deg=2),
        bins(2.0, 2.0, 2, source="confocal", power_w=1.0),
        samples=2048,
        max_bounces=1 + 2 * covered,
    )
    pixel = 2 * np.tan(np.radians(1)) / 4
    edges = np.array([1, 2, 3]) - 0.0005 * covered
    passed = (0.96**4 / (1 - 0.04**2)) ** covered
    right = passed * np.exp(0.25) * np.array(list(map(backscatter, edges[:-1], edges[1:]))) / pixel**2
    assert frame.planes.mean(axis=(1, 2)) == pytest.approx(right, rel=0.005)


def test_a_beam_across_the_view_is_a_line_of_pixels():
    laser = Sensor(
        center_m=500.0, width_m=1000.0, source="laser", power_w=1.0, offset_m=(-1.0, 0.0, -2.0), aim_deg=(90.0, 0.0)
    )
    image = render(sky(HAZE, size=5, fov_deg=1), laser, samples=2048, max_bounces=1).planes[0]
    pixel = 2 * np.tan(np.radians(0.5)) / 5
    assert not np.delete(image, 2, axis=0).any()
    assert image[2].mean() == pytest.approx(0.2 * ISOTROPIC * np.exp(-0.25 * 3) / (2 * pixel), rel=0.005)


def test_a_beam_lights_a_wall_from_along_its_length():
    laser = Sensor(
        center_m=500.0, width_m=1000.0, source="laser", power_w=1.0, offset_m=(-1.0, 0.5, -1.0), aim_deg=(90.0, 0.0)
    )
    cloud = filled(HAZE, placed((0, 0.5, 1), (0.5, 0.001, 0.001)))
    light = render(wall_scene(2.0, cloud), laser, samples=128, max_bounces=2).planes.mean()
    right = integral(lambda x: 0.2 * ISOTROPIC * np.exp(-0.25 * (x + 0.5)) / (x**2 + 1.25) ** 1.5, -0.5, 0.5)
    assert light == pytest.approx(ALBEDO / np.pi * right, rel=0.005)


def test_falling_drops_shift_their_light():
    rain = replace(HAZE, velocity=(0, 0, -3.0))
    frame = render(
        sky(rain), Sensor(measurement="doppler_gated", center_mhz=-6 / 1.55, width_mhz=0.01), samples=256, max_bounces=1
    )
    assert frame.planes.mean() == pytest.approx(backscatter(0.1, 1) + backscatter(1, 50), rel=0.005)


@pytest.mark.slow
def test_absorption_everywhere_dims_all_orders_by_their_length():
    scene, sensor = box_scene(block(), size=8), bins(4.0, 0.05, 80)
    clear, inked = (
        runs(replace(scene, media=(forward(0.5, ink, 0.4),)), sensor, samples=512, max_bounces=6) for ink in (0.0, 0.2)
    )
    assert_unbiased(inked * np.exp(0.2 * np.array(sensor.centers))[:, None, None], clear)


@pytest.mark.slow
def test_no_light_is_lost_in_a_white_medium_however_forward_it_scatters():
    """All of a lamp's power crosses a sphere around it. Inside, a dark grey wall shows what lands."""
    ball, camera = Part(bumpy_ball(24, 0.0), material(color=1e-3)), perspective(placed((0, 0, -0.9)), (8, 8), 20)
    (fog,) = weather_media(2.0, 0.0, 850.0)
    clear, foggy = (
        runs(assemble([ball, *parts], camera, [lamp((0, 0, 0))]), OPEN_GATE, samples=1024, max_bounces=30)
        for parts in ([], [filled(fog, placed(linear=0.8), ball.mesh)])
    )
    assert_unbiased(foggy, clear, 0.02)


def misty_box():
    return box_scene(block(), filled(forward(0.5, 0.3, 0.3), placed((0.3, 0, 0), (0.6, 1.1, 0.8))), size=12)


@pytest.fixture(scope="module")
def misty_reference():
    return runs(misty_box(), Sensor(center_m=6.0, width_m=0.5), 10, 100, samples=1024, method="path", init="direct")


@pytest.mark.parametrize(
    ("method", "init"),
    [
        ("path", "bidirectional"),
        ("path", "ellipsoidal"),
        ("restir", "source"),
        ("restir", "bidirectional"),
        ("restir", "shrink"),
    ],
)
@pytest.mark.slow
def test_every_method_dims_its_paths_alike(misty_reference, method, init):
    assert_unbiased(
        runs(misty_box(), Sensor(center_m=6.0, width_m=0.5), 12, samples=256, method=method, init=init),
        misty_reference,
        0.01,
    )


@pytest.mark.parametrize(
    "sensor",
    [Sensor(center_m=(6.0, 6.6), width_m=0.3), Sensor(center_m=7.0, width_m=8.0)],
    ids=["narrow gates", "wide gate"],
)
@pytest.mark.slow
def test_scattered_light_is_the_same_by_light_vertices_over_gloss_and_mirrors(sensor):
    """In a mist so thick that most light is scattered."""
    furniture = block(material("principled", 0.6, roughness=0.4)), block(MIRROR, (0.6, 0.3, -0.6), 0.3)
    scene = box_scene(*furniture, filled(forward(0.7, scattering=0.3), placed(linear=4.0)), size=12)
    options = {"max_bounces": 5, "caustics": False, "steady_share": 1e-3 if sensor.width_m < 1 else 1.0}
    reference = runs(scene, sensor, 12, 100, method="path", init="direct", samples=512, **options)
    assert_unbiased(runs(scene, sensor, 12, samples=128, **options), reference, 0.02)


def test_rays_that_are_aimed_to_land_in_a_gate_bring_the_light_of_its_bin():
    """Bins never aim. The wall is tilted, and its direct light arrives before the gate."""
    scene = wall_scene(2.0, pose=placed(linear=20 * np.array([[1, 0, 0], [0, 0.8, -0.6], [0, 0.6, 0.8]])), size=6)
    options = {"fog_visibility_m": 8.0, "max_bounces": 2, "method": "path", "init": "direct", "steady_share": 1e-3}
    by_bin = runs(scene, bins(4.1, 0.02, 1), 16, 100, samples=2048, **options)
    by_gate = runs(scene, Sensor(center_m=4.11, width_m=0.02), 16, samples=256, **options)
    assert_unbiased(by_gate, by_bin, 0.03)
    assert 256 * by_gate.var(axis=0).mean() < 2048 * by_bin.var(axis=0).mean() / 2
