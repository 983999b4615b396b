"""Presets and EXR files."""

import codecs
import json
import re
from dataclasses import replace

import numpy as np
import OpenEXR
import pytest
from blender_scenes import add_camera
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st
from scenes import render, wall_scene

import tof_restir
from tof_restir import InputError, Sensor, load_sensor, save_sensor
from tof_restir.tof_restir_addon.blender.properties.values import apply_sensor, sensor_of
from tof_restir.tof_restir_addon.declared import ANY_LENGTH
from tof_restir.tof_restir_addon.io import scanlines
from tof_restir.tof_restir_addon.io.exr import write_exr
from tof_restir.tof_restir_addon.sensor.model import SENSOR_SETTINGS

CLEAN = """format = 1
name = "Caméra à façade"

[source]
type = "laser"

[measurement]
type = "transient"
start_m = 6.5
bin_width_m = 0.1
bins = 64
"""


def load(tmp_path, data):
    path = tmp_path / "détecteur.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_sensor(path)


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        *(CLEAN.encode(encoding) for encoding in ("utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("[measurement]", "[Measurement]").replace("bins", "BINS").replace('"laser"', '"Laser"'),
        CLEAN.replace("64", "64.0").replace("format = 1", "format = 1.0"),
    ],
    ids=range(8),
)
def test_files_as_people_save_them_read_as_clean_ones(tmp_path, data):
    expected = Sensor(
        name="Caméra à façade", source="laser", measurement="transient", start_m=6.5, bin_width_m=0.1, bins=64
    )
    assert load(tmp_path, data) == expected


def test_any_path_length_may_be_in_nanoseconds(tmp_path):
    sensor = load(tmp_path, 'format = 1\n[measurement]\ntype = "gated"\ncenter_ns = [10, 20]\nwidth_ns = 1')
    assert (*sensor.center_m, sensor.width_m) == pytest.approx((2.99792458, 5.99584916, 0.299792458))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bins", "bnis", "'bnis' in .measurement.*Did you mean 'bins'"),
        ("[source]", "[sorce]", "'sorce'.*Did you mean 'source'"),
        ('"laser"', '"lazer"', "source.type must be one of.*Did you mean 'laser'"),
        ("64", '"many"', "measurement.bins must be a number"),
        ("64", "true", "measurement.bins must be a number"),
        ("64", "6.4", "measurement.bins must be a whole number"),
        ("0.1", "-0.1", "measurement.bin_width_m must be between"),
        ("0.1", "nan", "measurement.bin_width_m must be between"),
        ("bins = 64", "", "measurement.bins is missing"),
        ("bins = 64", "bins = 64\nstart_ns = 3", "not both"),
        ("bins = 64", "bins = 64\nwidth_m = 3", "width_m does not apply"),
        ("bins = 64", "bins = 64\nwavelength_nm = 850", "belongs at the top"),
        ('"laser"', '"laser"\noffset_m = [1, 2]', "list of 3 numbers"),
        ("format = 1", "format = 2\nnovelty = 1", "format 2 needs a newer"),
        ("format = 1", "", "'format' is missing"),
        ("= 6.5", "6.5", "not valid TOML.*line 9"),
    ],
)
def test_a_mistake_is_refused_with_the_file_and_the_key(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"détecteur.toml: .*{message}"):
        load(tmp_path, CLEAN.replace(old, new))


def values_of(declaration):
    if declaration.choices:
        one = st.sampled_from(list(declaration.choices))
    elif declaration.kind is str:
        one = st.text(
            st.characters(exclude_categories=("Cs", "Cc", "Mn", "Mc", "Lo", "So", "Sk", "Sm", "Zs", "Po", "Lm")),
            max_size=12,
        )
    elif declaration.kind is bool:
        one = st.booleans()
    elif declaration.kind is int:
        one = st.integers(int(declaration.low), int(declaration.high))
    else:
        # As people type them: with no more digits than Blender's properties hold.
        typed = st.floats(declaration.low, declaration.high).map(lambda value: float(f"{value:.5g}"))
        one = typed.filter(lambda value: declaration.low <= value <= declaration.high and not 0 < abs(value) < 1e-30)
    if declaration.size:
        one = st.lists(
            one, min_size=abs(declaration.size), max_size=4 if declaration.size == ANY_LENGTH else declaration.size
        )
    return st.none() | one if declaration.optional else one


@st.composite
def sensors(draw):
    values = {name: draw(values_of(declaration)) for name, declaration in SENSOR_SETTINGS.items()}
    values["frequencies_mhz"] = [
        0.5 * multiple for multiple in draw(st.lists(st.integers(1, 256), min_size=1, max_size=3))
    ]
    # Most lists must fit some other key, so that a sensor with all of them is hardly ever valid.
    lists = [name for name, item in SENSOR_SETTINGS.items() if item.optional and item.size == ANY_LENGTH]
    values |= dict.fromkeys(set(lists) - {draw(st.sampled_from(lists))})
    try:
        sensor = Sensor(**values)
    except InputError:  # settings that exclude each other
        reject()
    return Sensor(**{name: getattr(sensor, name) for name in SENSOR_SETTINGS if sensor.applies(name)})


@settings(derandomize=True, max_examples=80, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(sensor=sensors())
def test_random_sensors_survive_toml_and_blenders_properties(scene, tmp_path, sensor):
    # A preset's relative paths are read from its folder, so only whole ones come back as they were.
    files = [name for name, item in SENSOR_SETTINGS.items() if item.is_file and getattr(sensor, name)]
    sensor = replace(sensor, **{name: str(tmp_path / getattr(sensor, name)) for name in files})
    save_sensor(sensor, tmp_path / "random.toml")
    camera = add_camera().data
    apply_sensor(camera, load_sensor(tmp_path / "random.toml"))
    assert sensor_of(camera) == sensor


@pytest.fixture
def frame():
    return render(
        wall_scene(3.0, fov_deg=40), Sensor(measurement="transient", start_m=6.0, bin_width_m=0.1, bins=12), samples=2
    )


def test_a_file_gives_back_every_bit_and_a_histogram_with_its_axis(tmp_path, frame):
    write_exr(tmp_path / "a.exr", {"Layer": frame})
    back = tof_restir.read(tmp_path / "a.exr")
    assert set(back) == set(frame) and all(np.array_equal(back[name], frame[name]) for name in frame)
    assert back["Transient"].shape == (9, 9, 12) and np.array_equal(back["Transient"][..., 3], back["Transient_0003"])
    assert (back.axis[0], back.axis_unit, back.axis_ns[0]) == (
        pytest.approx(6.05),
        "m",
        pytest.approx(20.1806, abs=1e-4),
    )
    assert back.metadata == json.loads(json.dumps(frame.metadata))


@pytest.mark.parametrize("shape", [(1, 1), (7, 5), (300, 1500)])
def test_the_openexr_library_reads_what_we_write_and_we_read_what_it_writes(tmp_path, shape):
    noise = np.random.default_rng(0).integers(2**30, size=shape, dtype=np.uint32).view(np.float32)
    channels = {"Ébène.Noise.X": noise, "Z" * 70 + ".Ramp.X": np.indices(shape, np.float32)[1], "A.Zero.X": 0 * noise}
    scanlines.write(tmp_path / "ours.exr", channels, {"note": "é"})
    ours = OpenEXR.File(str(tmp_path / "ours.exr"), separate_channels=True)
    OpenEXR.File({"compression": OpenEXR.ZIPS_COMPRESSION, "note": "é"}, dict(channels)).write(
        str(tmp_path / "theirs.exr")
    )
    theirs, note = scanlines.read(tmp_path / "theirs.exr", "note")
    assert note == ours.header()["note"] == "é"
    for name, image in channels.items():
        assert ours.channels()[name].pixels.tobytes() == theirs[name].tobytes() == image.tobytes()


def test_reading_names_what_is_wrong(tmp_path, frame):
    write_exr(tmp_path / "good.exr", {"Layer": frame})
    write_exr(tmp_path / "newer.exr", {"Layer": replace(frame, metadata=frame.metadata | {"format": 2})})
    (tmp_path / "cut.exr").write_bytes((tmp_path / "good.exr").read_bytes()[:-900])
    OpenEXR.File({}, {"R": np.zeros((2, 2), np.float32)}).write(str(tmp_path / "other.exr"))
    for name, message in {
        "gone": "no file",
        "cut": "damaged",
        "other": "not written by",
        "newer": "newer ToF ReSTIR",
    }.items():
        with pytest.raises(InputError, match=message):
            tof_restir.read(tmp_path / f"{name}.exr")
    with pytest.raises(InputError, match=re.escape("Did you mean 'Layer'?")):
        tof_restir.read(tmp_path / "good.exr", "Layers")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, frame, monkeypatch):
    def fill_the_disk(*band):
        raise OSError(28, "no space left")

    (tmp_path / "a.exr").write_bytes(b"old")
    monkeypatch.setattr(scanlines, "_chunks", fill_the_disk)
    with pytest.raises(InputError, match="no space left"):
        write_exr(tmp_path / "a.exr", {"Layer": frame})
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("shape", [(1, 1), (9, 1), (1, 9), (37, 5)])
@pytest.mark.parametrize("order", ["C", "F"])
def test_scanlines_of_any_shape_and_memory_order_come_back(tmp_path, monkeypatch, shape, order):
    monkeypatch.setattr(scanlines, "_VALUES_AT_ONCE", 32)
    stack = np.asarray(np.random.default_rng(0).integers(0, 3, (3, *shape)), np.float32, order=order)
    scanlines.write(tmp_path / "a.exr", dict(zip("XYZ", stack, strict=True)), {"note": ""})
    channels, _ = scanlines.read(tmp_path / "a.exr", "note")
    assert np.array_equal([channels[name] for name in "XYZ"], stack)
