"""A new kind of measurement is a file and a line."""

import json
import shutil
import subprocess
import sys

from tof_restir.tof_restir_addon.system.folders import ROOT

NEW_KIND = """
from dataclasses import dataclass

from .base import key
from .families import Gates, shape_key


@dataclass(frozen=True, kw_only=True)
class Keys:
    split_m: float = key(8.0, "Split", "Where the early gate ends and the late one begins", is_path_length=True)
    shape: str = shape_key()


class TwoTaps(Gates):
    name, label, help, stack = "two_taps", "Two Taps", "An early and a late gate", "Tap"
    keys: Keys
    width = 4.0

    @property
    def centers(self):
        return self.keys.split_m - 2.0, self.keys.split_m + 2.0

    def decoded_passes(self, noise):
        return ["Both"]

    def decode(self, clean, noisy, noise):
        return {"Both": clean.sum(axis=0)}
"""
PRESET = 'format = 1\n[source]\ntype = "flood"\n[measurement]\ntype = "two_taps"\nsplit_ns = 30\n'
USE = """
import json, pathlib, bpy, tof_restir
from tof_restir.tof_restir_addon.io.exr import write_exr
from tof_restir.tof_restir_addon.render.renderer import Renderer
from tof_restir.tof_restir_addon.scene.sample_box import moving_box

sensor, settings = tof_restir.load_sensor("taps.toml"), tof_restir.Settings(samples=2, device="cpu")
write_exr(pathlib.Path("a.exr"), {"Layer": Renderer().render(next(moving_box(1, 8)), sensor, settings)})
frame = tof_restir.read("a.exr")
tof_restir.register()
group = bpy.data.cameras.new("Camera").tof_restir
group.measurement = "two_taps"
print(json.dumps([frame.axis.tolist(), bool(frame["Tap_001"].any()), "Both" in frame, group.split_m]))
"""


def test_a_new_measurement_gets_its_preset_keys_properties_passes_and_file(tmp_path):
    for folder in ("tof_restir_addon", "ui", "cuda_kernels", "prebuilt"):
        if (ROOT / folder).is_dir():
            shutil.copytree(ROOT / folder, tmp_path / "tof_restir" / folder)
    shutil.copy(ROOT / "__init__.py", tmp_path / "tof_restir")
    kinds = tmp_path / "tof_restir" / "tof_restir_addon" / "sensor" / "measurements"
    (kinds / "two_taps.py").write_text(NEW_KIND)
    listing = (kinds / "__init__.py").read_text()
    (kinds / "__init__.py").write_text(
        listing.replace("from . import ", "from . import two_taps, ").replace("lidar.Keys", "lidar.Keys, two_taps.Keys")
    )
    (tmp_path / "taps.toml").write_text(PRESET)
    printed = subprocess.check_output([sys.executable, "-c", USE], cwd=tmp_path, text=True, timeout=600)
    axis, *others = json.loads(next(line for line in printed.splitlines() if line.startswith("[[")))
    assert [round(center, 3) for center in axis] == [6.994, 10.994] and others == [True, True, 8.0]
