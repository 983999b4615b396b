"""A panel shows only what applies."""

from types import SimpleNamespace
from unittest.mock import MagicMock

import bpy
import pytest
from blender_scenes import add, add_camera, add_light, paint

from tof_restir.ui.render_panels import _noise_settings


def shown(panel, **members):
    """The names of the properties that it draws."""
    layout, names = MagicMock(), []
    layout.prop = lambda owner, name: names.append(owner.bl_rna.properties[name].identifier)
    context = SimpleNamespace(scene=bpy.context.scene, **members)
    getattr(bpy.types, f"TOF_RESTIR_PT_{panel}").draw(SimpleNamespace(split_layout=lambda: layout), context)
    return names


def test_the_blind_range_needs_a_medium(scene):
    assert shown("weather") == ["fog_visibility_m", "rain_mm_per_h"]
    scene.tof_restir.rain_mm_per_h = 5
    assert shown("weather")[2:] == ["blind_range_m"]


def test_a_coefficient_needs_a_custom_retroreflector_and_a_shape_needs_glass(scene):
    shader = paint(obj := add("plane"), "BsdfPrincipled")
    material = obj.active_material
    assert shown("material", material=material) == ["use_reflectance", "retroreflector"]
    material.tof_restir.retroreflector, shader.inputs["Transmission Weight"].default_value = "custom", 1
    assert shown("material", material=material)[2:] == ["retro_cd_per_lx_m2", "glass_shape"]


@pytest.mark.parametrize(
    ("kind", "names"), [("POINT", ["use_radius"]), ("SPOT", ["use_radius"]), ("AREA", ["spread"]), ("SUN", [])]
)
def test_a_light_shows_its_own_kind_of_extent(scene, kind, names):
    assert shown("light", light=add_light(kind).data)[2:] == names


def test_a_unit_needs_a_noise_target_and_drawing_from_denoised_light_needs_a_detector(scene):
    sensor, settings = add_camera().data.tof_restir, scene.tof_restir
    settings.denoise = True
    assert _noise_settings(scene) == ("noise_target", "standard_error", "denoise")
    settings.noise_target, sensor.detector = 2, "integrating"
    assert {"noise_unit", "detect_denoised"} < set(_noise_settings(scene))
    sensor.measurement = "lidar"
    assert not _noise_settings(scene)


def test_the_volume_sockets_have_blenders_panels(scene):
    for panel in (bpy.types.EEVEE_MATERIAL_PT_volume, bpy.types.EEVEE_WORLD_PT_volume):
        assert "TOF_RESTIR" in panel.COMPAT_ENGINES
