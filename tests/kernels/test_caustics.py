"""Light through mirrors, panes and water equals its closed forms, and is counted once by every technique."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import (
    CUBE,
    GLASS,
    MATTE,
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
from tof_restir.tof_restir_addon.render.monitor import Monitor
from tof_restir.tof_restir_addon.render.renderer import Renderer
from tof_restir.tof_restir_addon.render.settings import Settings
from tof_restir.tof_restir_addon.render.upload import image_sources
from tof_restir.tof_restir_addon.scene.assembly import (
    Part,
    assemble,
    bumpy_ball,
    grid_mesh,
    looking_at,
    perspective,
    placed,
)
from tof_restir.tof_restir_addon.scene.media import Medium
from tof_restir.tof_restir_addon.scene.model import Light

ALBEDO, FACE = 0.7, 0.04
WATER = material("glass", 1.0, roughness=0.0, ior=1.33)
PANE = replace(GLASS, is_pane=True)
UPRIGHT = np.array([[0.0, 0, 1], [0, 1, 0], [-1, 0, 0]])


def slab(height, thickness, surface=GLASS, half_side=10.0, velocity=(0, 0, 0)):
    return Part(CUBE, surface, placed((0, 0, height), (half_side, half_side, thickness / 2), velocity))


def fresnel(cosine, index):
    inside = np.sqrt(1 - (1 - cosine**2) / index**2)
    return (
        ((cosine - index * inside) / (cosine + index * inside)) ** 2
        + ((index * cosine - inside) / (index * cosine + inside)) ** 2
    ) / 2


def render_and_listen(scene, sensor, **settings):
    monitor, heard = Monitor(), []
    monitor.warn = heard.append
    return Renderer().render(scene, sensor, Settings(samples=1, device="cpu", **settings), monitor=monitor), heard


@pytest.fixture
def unlisted(monkeypatch):
    """Leaves every chain to the seeds."""
    return lambda: monkeypatch.setattr(image_sources, "_MOST_IMAGES", 0)


def test_a_wall_behind_a_pane_and_the_panes_inner_echo():
    scene = wall_scene(2.1, slab(1.0, 0.1), size=4)
    light = render(scene, bins(4.15, 0.3, 2), samples=16384, max_bounces=7, method="path", init="direct").planes.mean(
        axis=(1, 2)
    )
    apparent = 2 + 0.1 / 1.5
    assert light[0] == pytest.approx(ALBEDO * (1 - FACE) ** 4 / (np.pi * apparent**2), rel=0.005)
    # The echo on the way out has spread farther. That on the way back has not, as radiance does not spread.
    assert light[1] / light[0] == pytest.approx(FACE**2 * (1 + (apparent / (apparent + 0.2 / 1.5)) ** 2), rel=0.02)


def test_a_lamp_that_shines_aslant_through_a_thick_pane():
    angle, gap, thickness = 0.9, 1.5, 0.5
    inside = np.arcsin(np.sin(angle) / 1.5)
    reach = gap * np.tan(angle) + thickness * np.tan(inside)
    growth = gap / np.cos(angle) ** 2 + thickness * np.cos(angle) / (1.5 * np.cos(inside) ** 3)
    irradiance = (1 - fresnel(np.cos(angle), 1.5)) ** 2 * np.sin(angle) / (reach * growth)
    length = gap / np.cos(angle) + 1.5 * thickness / np.cos(inside) + 0.5
    scene = wall_scene(0.5, slab(1.0, thickness), fov_deg=0.05, lights=[lamp((reach, 0, gap + thickness))])
    gate = render(scene, Sensor(center_m=length, width_m=0.002), max_bounces=3).planes
    assert gate.mean() == pytest.approx(ALBEDO / np.pi * irradiance, rel=0.005)


def test_a_thin_pane_does_not_turn_the_view_far_from_the_origin():
    """The camera looks at 45 degrees, where a turn of 0.01 degrees would miss the gate."""
    camera = replace(perspective(placed((0, 0, 22)), (2, 2), 1), frustum=(1.0, 1.00001, 0.0, 0.00001))
    scene = assemble(
        [Part(SHEET, MATTE, placed((0, 0, 20), 5.0)), slab(21.99, 0.001, half_side=0.1)], camera, [lamp((2, 0, 21))]
    )
    inside = np.arcsin(np.sqrt(0.5) / 1.5)
    length = 1.999 * np.sqrt(2) + 0.0015 / np.cos(inside) + 1
    frame = render(scene, Sensor(center_m=length, width_m=0.001), max_bounces=3)
    assert frame.planes.mean() == pytest.approx(ALBEDO / np.pi * (1 - fresnel(np.sqrt(0.5), 1.5)) ** 2, rel=0.005)


def test_one_face_without_thickness_passes_what_a_real_pane_does():
    scene = wall_scene(2.0, Part(SHEET, PANE, placed((0, 0, 1.9))))
    gate = render(scene, Sensor(center_m=4.0, width_m=0.001), samples=1024, max_bounces=3).planes
    assert gate.mean() == pytest.approx(ALBEDO / (4 * np.pi) * ((1 - FACE) / (1 + FACE)) ** 2, rel=0.005)


@pytest.mark.parametrize("surface", [slab(0.0, 2.0, WATER), Part(SHEET, WATER, placed((0, 0, 1), 10.0))])
def test_the_bottom_under_water(surface):
    gate = render(wall_scene(3.0, surface), Sensor(center_m=2 * (2 + 1.33), width_m=0.001), samples=1024, max_bounces=3)
    passed = (1 - fresnel(1.0, 1.33)) ** 2
    assert gate.planes.mean() == pytest.approx(ALBEDO * passed / (np.pi * (1.33 * 2 + 1) ** 2), rel=0.005)


@pytest.mark.parametrize("surface", [slab(0.0, 6.0, WATER), Part(SHEET, WATER, placed((0, 0, 3), 10.0))])
def test_a_camera_under_water_lit_from_beside_it_and_from_above(surface):
    beside = render(wall_scene(2.0, surface), Sensor(center_m=4 * 1.33, width_m=0.001), max_bounces=1)
    assert beside.planes.mean() == pytest.approx(ALBEDO / (4 * np.pi), rel=0.001)
    assert beside["Range"][4, 4] == pytest.approx(2.0)
    above = render(
        wall_scene(2.0, surface, lights=[lamp((0, 0, 4))]), Sensor(center_m=1 + 5 * 1.33, width_m=0.001), max_bounces=2
    )
    assert above.planes.mean() == pytest.approx(
        ALBEDO * (1 - fresnel(1.0, 1.33)) / (np.pi * (1 + 3 / 1.33) ** 2), rel=0.005
    )


def test_a_lamp_under_a_glass_shade_is_in_air():
    theta, phi = np.meshgrid(np.linspace(0, 1.5, 9), np.linspace(0, 2 * np.pi, 17), indexing="ij")
    dome = grid_mesh(np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1))
    scene = wall_scene(2.0, Part(dome, GLASS, placed((0, 0, 2), 0.3)))
    assert render(scene, Sensor(center_m=4.0, width_m=0.001), max_bounces=1).planes.mean() == pytest.approx(
        ALBEDO / (4 * np.pi), rel=0.001
    )


def mirrored_pair():
    """A room with a perfect mirror for its right wall, and the same room doubled, with a second lamp."""
    perfect, camera = (
        material("glossy", 1.0, roughness=0.0),
        perspective(looking_at((-0.6, -0.9, 0.1), (1, 0.4, -0.3)), (16, 16), 60),
    )
    room, inner = Part(CUBE, material(color=0.3), placed((1, 0, 0), (2, 1, 1))), block(material(color=0.3))
    flip = np.array([[-1, 0, 0, 2], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1.0]])
    twin = replace(inner, pose=replace(inner.pose, to_world=flip[:3] @ np.vstack([inner.pose.to_world, (0, 0, 0, 1)])))
    mirror = Part(SHEET, perfect, placed((1, 0, 0), 1.1 * UPRIGHT))
    return assemble([room, inner, mirror], camera, [lamp((0.3, -0.5, 0.5))]), assemble(
        [room, inner, twin], camera, [lamp((0.3, -0.5, 0.5)), lamp((1.7, -0.5, 0.5))]
    )


@pytest.mark.parametrize(
    "settings", [{}, {"method": "path"}, {"method": "restir"}, {"method": "restir", "init": "source"}]
)
def test_a_mirror_equals_the_mirrored_scene(settings):
    mirror, doubled = mirrored_pair()
    sensor = bins(2.0, 1.5, 3)
    tested, right = (
        runs(scene, sensor, 6, samples=192, max_bounces=12, **s) for scene, s in ((mirror, settings), (doubled, {}))
    )
    assert_unbiased(tested, right)
    assert tested.mean(axis=(0, 2, 3)) == pytest.approx(right.mean(axis=(0, 2, 3)), rel=0.01)


def test_without_caustics_a_pane_keeps_the_light_out_and_a_mirror_shows_no_lamp():
    assert not render(wall_scene(2.0, surface=MIRROR), OPEN_GATE, caustics=False).planes.any()
    assert not render(wall_scene(2.0, slab(1.0, 0.1)), OPEN_GATE, caustics=False, max_bounces=8).planes.any()


@pytest.mark.parametrize("size", [8, 9])
def test_a_glint_lands_in_one_pixel_also_from_the_corner_of_four(size):
    frame = render(
        wall_scene(2.0, surface=MIRROR, size=size, fov_deg=10), Sensor(center_m=4.0, width_m=0.001), samples=5
    )
    pixel = 2 * np.tan(np.radians(5)) / size
    assert np.count_nonzero(frame.planes) == 1
    assert [frame.planes.sum(), frame["Steady"].sum()] == pytest.approx([0.9 / (4 * pixel) ** 2] * 2, rel=0.001)


def test_both_faces_of_a_pane_show_a_glint_unless_it_is_within_the_blind_range():
    sensor, pixel = (
        bins(1.85, 0.3, 2, source="flood", cone_deg=180.0, power_w=2 * np.pi),
        2 * np.tan(np.radians(2.5)) / 9,
    )
    scene = assemble([slab(-1.05, 0.1)], perspective(placed(), (9, 9), 5))
    right = np.array([FACE / 4, FACE * (1 - FACE) ** 2 / (2 + 0.2 / 1.5) ** 2]) / pixel**2
    assert render(scene, sensor, samples=1).planes[:, 4, 4] == pytest.approx(right, rel=0.001)
    assert render(scene, sensor, samples=1, blind_range_m=1.1).planes[:, 4, 4] == pytest.approx(
        right * (0, 1), rel=0.001
    )


def test_a_lamp_at_the_very_centre_of_the_camera_has_no_glint_in_a_shadowless_window_and_says_so():
    for aside, has_glint in ((0.0, False), (1e-3, True)):
        window = slab(-1.05, 0.1, replace(GLASS, passes_shadow_rays=True))
        scene = assemble([window], perspective(placed(), (9, 9), 5), [lamp((aside, 0, 0))])
        frame, heard = render_and_listen(scene, OPEN_GATE)
        assert (frame.planes.any(), ["glint" in warning for warning in heard]) == (has_glint, [True] * (not has_glint))


def smooth_ball(steps=48):
    ball = bumpy_ball(steps, 0.0)
    return replace(ball, normals=ball.positions[ball.triangles])


def test_a_glint_on_a_ball_is_dimmed_by_its_curvature():
    radius, distance, fov = 0.5, 3.0, 8.0
    turned = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    scene = assemble(
        [Part(smooth_ball(), MIRROR, placed(linear=radius * turned))],
        perspective(placed((0, 0, radius + distance)), (9, 9), fov),
        [lamp((0, 0, radius + distance))],
    )
    frame = render(scene, OPEN_GATE, samples=16)
    pixel, apparent = 2 * np.tan(np.radians(fov / 2)) / 9, 2 * distance * (1 + distance / radius)
    assert frame.planes[0, 4, 4] == frame.planes.sum() == pytest.approx(0.9 / (apparent * pixel) ** 2, rel=0.005)


def test_a_lasers_spot_is_seen_behind_a_cover_glass_and_a_scans_in_a_mirror():
    pixel = 2 * np.tan(np.radians(2.5)) / 9
    laser = Sensor(center_m=4.001, width_m=0.0005, source="laser", power_w=1.0)
    gate = render(wall_scene(2.0, slab(1.995, 0.001), fov_deg=5), laser).planes[0]
    assert gate[4, 4] == pytest.approx(ALBEDO / np.pi * (1 - FACE) ** 4 / (2 * pixel) ** 2, rel=0.002)

    tilt = np.array([[1, 0, 1], [0, np.sqrt(2), 0], [-1, 0, 1]]) / np.sqrt(2)
    parts = [Part(SHEET, MIRROR, placed(linear=0.5 * tilt)), Part(SHEET, MATTE, placed((1, 0, 0), UPRIGHT))]
    scene = assemble(parts, perspective(placed((0, 0, 2)), (9, 9), 5))
    gate = render(scene, Sensor(center_m=6.0, width_m=0.03, source="confocal", power_w=1.0), max_bounces=1).planes[0]
    assert gate == pytest.approx(np.full((9, 9), ALBEDO / np.pi * 0.81 / (3 * pixel) ** 2), rel=0.005)


def test_a_moving_mirror_shifts_each_path_by_its_own_number_of_reflections():
    """The camera sees the floor directly, and the lamp's light comes by the ceiling, which sinks at 1 m/s."""
    scene = wall_scene(1.0, Part(SHEET, MIRROR, placed((0, 0, 3), 5.0, velocity=(0, 0, -1))))
    gates = Sensor(measurement="doppler_gated", center_mhz=(0.0, 2 / 1.55), width_mhz=0.01)
    light = render(scene, gates, max_bounces=2).planes.mean(axis=(1, 2))
    assert light == pytest.approx(ALBEDO / np.pi * np.array([1, 0.9 / 25]), rel=0.002)


def test_rising_water_lengthens_the_path_by_its_index_less_one():
    scene = wall_scene(3.0, Part(SHEET, WATER, placed((0, 0, 1), 10.0, velocity=(0, 0, 1))))
    frame = render(
        scene,
        Sensor(measurement="doppler_gated", center_mhz=-0.66 / 1.55, width_mhz=0.002),
        samples=1024,
        max_bounces=3,
    )
    assert frame.planes.mean() == pytest.approx(ALBEDO * (1 - fresnel(1.0, 1.33)) ** 2 / (np.pi * 3.66**2), rel=0.005)


def test_a_ball_lens_gathers_light_as_the_thick_lens_formula_says():
    """The camera looks under the ball at the floor on its axis, which is short of where any rays cross."""
    radius, height, source, index = 0.5, 0.55, 3.0, 1.1

    def advance(distance):
        return np.array([[1, distance], [0, 1]])

    face = np.array([[1, 0], [(1 - index) / radius, 1]])
    spread = (advance(height - radius) @ face @ advance(2 * radius / index) @ face @ advance(source - height - radius))[
        0, 1
    ]
    camera = perspective(looking_at((1, 0, 0.05), (0, 0, 0)), (4, 4), 0.002)
    turned = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    scene = assemble(
        [
            Part(SHEET, MATTE),
            Part(
                smooth_ball(128),
                material("glass", 1.0, roughness=0.0, ior=index),
                placed((0, 0, height), radius * turned),
            ),
        ],
        camera,
        [lamp((0, 0, source))],
    )
    gate = render(
        scene, Sensor(center_m=source + 2 * radius * (index - 1) + np.hypot(1, 0.05), width_m=0.01), max_bounces=3
    ).planes
    assert gate.mean() == pytest.approx(ALBEDO / np.pi * (1 - fresnel(1.0, index)) ** 2 / spread**2, rel=0.005)


def wavy_water(height):
    x, y = np.meshgrid(np.linspace(-2, 2, 129), np.linspace(-2, 2, 129), indexing="ij")
    mesh = grid_mesh(np.stack([x, y, height * np.sin(12 * x) * np.sin(9 * y)], axis=-1))
    slopes = np.stack(
        [-12 * height * np.cos(12 * x) * np.sin(9 * y), -9 * height * np.sin(12 * x) * np.cos(9 * y), np.ones_like(x)],
        axis=-1,
    )
    normals = (slopes / np.linalg.norm(slopes, axis=-1, keepdims=True)).reshape(-1, 3).astype(np.float32)
    return replace(mesh, normals=normals[mesh.triangles])


def bottom_under_waves(height, count, samples):
    """The camera is under water, and sees all that the lamp lights."""
    spot = Light("cone", placed((0, 0, 4)), 1.0, 0.15, 0.5)
    camera = replace(perspective(placed((0, 0, 1)), (48, 48), 90), frustum=(-1.0, 1.0, -1.0, 1.0), orthographic=True)
    scene = assemble([Part(SHEET), Part(wavy_water(height), WATER, placed((0, 0, 2)))], camera, [spot])
    return runs(scene, OPEN_GATE, count, samples=samples, max_bounces=2)


def test_waves_move_the_light_on_the_bottom_and_lose_none():
    flat, wavy = (bottom_under_waves(height, 1, 64) for height in (0.0, 0.015))
    assert wavy.max() > 2 * flat.max()
    assert wavy.sum() == pytest.approx(flat.sum(), rel=0.002)


@pytest.mark.slow
def test_nor_do_waves_so_steep_that_light_reaches_a_point_by_several_ways():
    totals = bottom_under_waves(0.025, 24, 128).sum(axis=(1, 2, 3)) / bottom_under_waves(0.0, 1, 64).sum()
    assert totals.std(ddof=1) / np.sqrt(len(totals)) < 0.01
    assert totals.mean() == pytest.approx(1, rel=0.02)


def glazed_box(**options):
    """The lamp is behind a tilted pane, beside a lacquered wall and a mirror."""
    pane = Part(
        CUBE,
        GLASS,
        placed((0.1, -0.5, 0.45), np.linalg.qr([[1, 0, 0.1], [0, 1, 0.2], [0, 0, 1]])[0] * (0.5, 0.4, 0.02)),
    )
    lacquer = material("principled", 0.5, roughness=0.0, ior=2.0)
    return box_scene(pane, block(lacquer), Part(SHEET, MIRROR, placed((0.95, 0, 0), 0.6 * UPRIGHT)), **options)


@pytest.mark.slow
def test_seeds_find_the_light_that_image_sources_do(unlisted):
    scene, settings = glazed_box(size=12), {"method": "path", "init": "direct"}
    listed = runs(scene, OPEN_GATE, samples=256, **settings)
    unlisted()
    assert_unbiased(runs(scene, OPEN_GATE, samples=512, **settings), listed, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("surface", [MIRROR, material("glass", 1.0, roughness=0.0, ior=1.2)])
def test_light_paths_and_seeds_share_the_light_that_a_ball_sends_on(surface):
    """The ball takes nearly all of the lamp's light, and the gate holds what has bounced since."""
    spot = Light("cone", placed((0, 0, 0.9)), 1.0, 0.3, 0.2)
    scene = replace(box_scene(Part(smooth_ball(24), surface, placed((0, 0, -0.1), 0.4)), size=8), lights=(spot,))
    gate, settings = Sensor(center_m=8.0, width_m=4.0), {"max_bounces": 5, "method": "path", "steady_share": 0.01}
    right = runs(scene, gate, 16, 100, samples=3072, init="direct", **settings)
    assert_unbiased(runs(scene, gate, 16, samples=512, init="bidirectional", **settings), right, 0.03)


@pytest.fixture(scope="module")
def glazed_reference():
    return runs(
        glazed_box(size=12),
        Sensor(center_m=6.0, width_m=1.0),
        8,
        100,
        samples=768,
        max_bounces=6,
        method="path",
        init="direct",
    )


@pytest.mark.parametrize(
    ("method", "init"),
    [
        ("path", "bidirectional"),
        ("path", "source"),
        ("path", "ellipsoidal"),
        ("restir", "direct"),
        ("restir", "source"),
        ("restir", "bidirectional"),
        ("restir", "shrink"),
    ],
)
def test_every_method_counts_each_caustic_once(glazed_reference, method, init):
    tested = runs(
        glazed_box(size=12), Sensor(center_m=6.0, width_m=1.0), samples=192, max_bounces=6, method=method, init=init
    )
    assert_unbiased(tested, glazed_reference, 0.012)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["scene", "flood"])
def test_history_is_unbiased_behind_a_cover_glass_in_fog(source):
    """The lamp stays, so its light is the same in each frame. The flood moves with the camera."""
    cover = Part(CUBE, GLASS, placed((0, -2.5, 0), (0.3, 0.002, 0.3)))
    first = replace(box_scene(block(), cover, size=16), media=(Medium(0.1, 0.02),))
    views = [box_scene(size=16, eye=(0.02 * i, -2.6, 0)).camera for i in range(4)]
    sensor, settings = Sensor(center_m=7.5, width_m=0.3, source=source), {"max_bounces": 8, "steady_share": 0.01}

    def last_frame(seed):
        renderer, reuse = Renderer(), {"method": "restir", "init": "source", "temporal": "on", "samples": 8}
        frames = [
            render(replace(first, camera=view), sensor, renderer, i, seed=seed, **reuse, **settings)
            for i, view in enumerate(views, 1)
        ]
        assert frames[-1].metadata["used_history"]
        return frames[-1].planes

    right = runs(
        replace(first, camera=views[-1]), sensor, 8, 500, samples=1024, method="path", init="direct", **settings
    )
    assert_unbiased(np.array([last_frame(seed) for seed in range(96)], float), right, 0.015)


@pytest.mark.parametrize(
    ("surface", "settings", "advice"),
    [
        (GLASS, {"max_bounces": 4}, "takes 5 bounces"),
        (material("glass", 1.0, roughness=0.05), {}, "nearly smooth"),
        (replace(GLASS, passes_shadow_rays=True), {"caustics": False}, "caustics are off"),
        (GLASS, {}, None),
    ],
)
def test_glass_that_keeps_light_out_gets_a_warning(surface, settings, advice):
    _, heard = render_and_listen(wall_scene(2.0, slab(1.9, 0.01, surface)), Sensor(source="flood"), **settings)
    assert [advice in warning for warning in heard] == [True] * bool(advice)
