"""The Ambient pass, and the noise that it brings."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import GLASS, OPEN_GATE, SHEET, block, box_scene, lamp, render, wall_scene

from tof_restir import Sensor, add_noise
from tof_restir.tof_restir_addon.scene.assembly import Part, placed
from tof_restir.tof_restir_addon.scene.model import Ambient, Sun

SENSOR = replace(OPEN_GATE, scene_ambient=0.5)
SUN = Sun((0.6, 0.0, 0.8), 10.0)


def ambient_of(scene, samples=64, **light):
    return render(replace(scene, ambient=Ambient(**light)), SENSOR, samples=samples)["Ambient"] / 0.5


def test_a_sun_lights_by_its_cosine_and_through_a_pane():
    assert ambient_of(wall_scene(2.0), suns=(SUN,)) == pytest.approx(0.7 / np.pi * 8, rel=1e-4)
    pane = Part(SHEET, replace(GLASS, is_pane=True), placed((3, 0, 4), 0.2))
    cos_t = np.sqrt(1 - 0.16)
    face = (((0.8 - 1.5 * cos_t) / (0.8 + 1.5 * cos_t)) ** 2 + ((1.2 - cos_t) / (1.2 + cos_t)) ** 2) / 2
    assert ambient_of(wall_scene(2.0, pane), suns=(SUN,)).mean() == pytest.approx(
        0.7 / np.pi * 8 * (1 - face) / (1 + face), rel=2e-3
    )


def test_the_sky_shows_and_lights_the_ground():
    sky = np.zeros((8, 16))
    sky[:4], sky[6:, :8] = 0.3, 5.0
    image = ambient_of(wall_scene(2.0, pose=placed(linear=0.5), fov_deg=60), samples=4096, sky=sky)
    assert image[0, 0] == pytest.approx(0.3, rel=1e-4) and image[3:6, 3:6].mean() == pytest.approx(
        0.7 * 5 * 0.75 / 2, rel=0.01
    )


def test_a_lamp_that_does_not_pulse_gives_what_it_would_give_steady():
    scene = box_scene(block(), size=8)
    assert ambient_of(scene, 4096, lights=scene.lights).mean() == pytest.approx(
        render(scene, OPEN_GATE, samples=1024)["Steady"].mean(), rel=0.01
    )


def test_a_sunlit_patch_is_noisier_than_the_shade():
    roof = Part(SHEET, pose=placed((3 - 1, 0, 4)))
    sensor = Sensor(measurement="cw", scene_ambient=1.0, detector="integrating")
    scene = wall_scene(2.0, roof, size=32, fov_deg=10, lights=[lamp((0, 0, 2), strength=0.5)])
    frame = render(replace(scene, ambient=Ambient(suns=(SUN,))), sensor)
    for noisy in (frame, add_noise(frame, 1)):
        errors = noisy["NoisySensorRange"] - noisy["SensorRange"]
        light = (frame["Ambient"] + frame["Steady"])[:, :14].mean(), (frame["Ambient"] + frame["Steady"])[:, 18:].mean()
        assert errors[:, 18:].std() / errors[:, :14].std() == pytest.approx(np.sqrt(light[1] / light[0]), rel=0.15)
        assert light[1] > 20 * light[0]
