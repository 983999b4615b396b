"""The table of pulses, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from tof_restir import InputError, load_sensor
from tof_restir.tof_restir_addon.sensor.preset_format import sensor_from_tables, sensor_to_tables, with_keys
from tof_restir.tof_restir_addon.sensor.scan.keys import ScanKeys
from tof_restir.tof_restir_addon.sensor.scan.pulses import pulses_of


def angles_deg(pulses):
    """To the right, and up."""
    x, y, z = np.moveaxis(pulses.direction.astype(float), -1, 0)
    return np.degrees(np.arctan2(x, -z)), np.degrees(np.arcsin(y))


def test_a_sweep_begins_behind_the_camera_and_turns_right_with_the_highest_beam_first():
    keys = ScanKeys(elevations_deg=(-3.0, 7.0, 1.0), columns=8, rate_hz=20.0)
    pulses, place = pulses_of(keys), (np.arange(8) + 0.5) / 8
    azimuth, elevation = angles_deg(pulses)
    assert azimuth == pytest.approx(np.tile(360 * place - 180, (3, 1)), abs=1e-4)
    assert elevation[:, 5] == pytest.approx([7, 1, -3], abs=1e-5)
    assert pulses.time_s == pytest.approx(np.tile((place - 0.5) / 20, (3, 1)))
    assert pulses.ring[:, 2].tolist() == [2, 1, 0]
    assert not pulses.origin_m.any()
    assert pulses_of(keys, 1.234) is pulses


def test_a_beam_keeps_its_own_offset_delay_and_origin_while_the_head_turns():
    lists = {"azimuth_offsets_deg": (2.0, 0.0), "firing_times_us": (100.0, 0.0), "origins_up_m": (0.03, 0.0)}
    pulses = pulses_of(ScanKeys(elevations_deg=(-5.0, 5.0), columns=2, origins_forward_m=(0.1,), **lists))
    assert angles_deg(pulses)[0][:, 1] == pytest.approx([90, 90 + 2 + 3600 * 100e-6], abs=1e-4)
    assert pulses.time_s[:, 1] == pytest.approx([0.025, 0.0251])
    assert pulses.origin_m[:, 1] == pytest.approx(np.array([[0.1, 0, 0], [0.1, 0.03, 0]]), abs=1e-3)


def test_part_of_a_turn_takes_part_of_the_time_and_turning_left_only_reverses_it():
    pulses = pulses_of(ScanKeys(beams=1, columns=3, azimuth_range_deg=(0.0, 90.0), clockwise=False))
    assert np.ravel(angles_deg(pulses)) == pytest.approx([15, 45, 75, 0, 0, 0], abs=1e-4)
    assert pulses.time_s[0] == pytest.approx([30 / 3600, 0, -30 / 3600])


def test_a_wedge_bends_a_beam_towards_its_thick_side_by_snells_law():
    keys = ScanKeys(pattern="prisms", beams=1, columns=1, prism_wedges_deg=(20.0,), prism_rates_hz=(1.0,))
    inside = np.radians(20) - np.arcsin(np.sin(np.radians(20)) / 1.51)
    bent = np.degrees(np.arcsin(1.51 * np.sin(inside)))
    assert np.ravel(angles_deg(pulses_of(keys, 0.0))) == pytest.approx([0, bent], abs=1e-4)
    assert np.ravel(angles_deg(pulses_of(keys, 0.25))) == pytest.approx([bent, 0], abs=1e-4)


def test_prisms_go_on_from_sweep_to_sweep():
    prisms = {"pattern": "prisms", "beams": 2, "prism_wedges_deg": (18.0, 18.0), "prism_rates_hz": (121.6, -77.7)}
    halves = [pulses_of(ScanKeys(columns=50, rate_hz=10.0, **prisms), time_s).direction for time_s in (0.95, 1.05)]
    whole = pulses_of(ScanKeys(columns=100, rate_hz=5.0, **prisms), 1.0).direction
    assert np.concatenate(halves, axis=1) == pytest.approx(whole, abs=1e-6)
    assert np.abs(halves[0] - halves[1]).max() > 0.1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"firing_times_us": (1.0, 2.0)}, "one for each of 16 beams"),
        ({"azimuth_range_deg": (90.0, -90.0)}, "must rise"),
        ({"pattern": "recorded"}, "needs a pattern_file"),
        ({"pattern": "prisms", "prism_wedges_deg": (18.0,)}, "prism_rates_hz"),
        ({"beams": 4096, "columns": 65536}, "at most"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        ScanKeys(**keys).check_scan()


@pytest.mark.parametrize(
    ("preset", "keys", "reason"),
    [
        ("vlp16", {"beams": 32}, "elevations_deg gives the beams"),
        ("lidar", {"pattern_file": "a.csv"}, "needs pattern = 'recorded'"),
        ("livox_avia", {"clockwise": False}, "needs pattern = 'spinning'"),
    ],
)
def test_a_key_without_effect_is_refused_when_typed_and_left_out_when_stored(preset, keys, reason):
    sensor = load_sensor(preset)
    tables = sensor_to_tables(sensor)
    with pytest.raises(InputError, match=reason):
        with_keys(sensor, keys)
    with pytest.raises(InputError, match=reason):
        sensor_from_tables(tables | {"scan": tables["scan"] | keys})
    assert sensor_to_tables(replace(sensor, **keys)) == tables
