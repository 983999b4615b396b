"""The CUDA host code and entry points, without a GPU: NVRTC compiles them and a stand-in driver runs them."""

import ctypes.util
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tof_restir.tof_restir_addon.devices import nvrtc
from tof_restir.tof_restir_addon.devices.host_library import build_library
from tof_restir.tof_restir_addon.devices.layout import CHECKS_HEADER, structs
from tof_restir.tof_restir_addon.devices.sources import kernel_sources
from tof_restir.tof_restir_addon.errors import DeviceError

pytest.importorskip("cuda.bindings")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-in driver is a Linux library")

HERE = Path(__file__).parent
KERNELS = dict(re.findall(r"KERNEL\((\w+), (\w+),", kernel_sources()["entry_points.h"]))


def pointer_offsets(dtype, start=0):
    for member, offset in (dtype.fields or {}).values():
        if member == np.uint64:
            yield start + offset
        yield from pointer_offsets(member, start + offset)


@pytest.fixture(scope="module")
def compiled():
    return nvrtc.cached_kernels(86)


@pytest.fixture(scope="module")
def with_driver(compiled, tmp_path_factory):
    folder = tmp_path_factory.mktemp("driver")
    (folder / "libcuda.so.1").symlink_to(build_library(HERE / "native" / "standin_driver.cpp"))
    (folder / "ptx").write_bytes(compiled.ptx)
    jobs = {kernel: structs()[job] for kernel, job in KERNELS.items()}
    (folder / "pointers").write_text(
        "".join(f"{name} {job.itemsize} {' '.join(map(str, pointer_offsets(job)))}\n" for name, job in jobs.items())
    )
    return {
        "LD_LIBRARY_PATH": str(folder),
        "STANDIN_PTX": str(folder / "ptx"),
        "STANDIN_POINTERS": str(folder / "pointers"),
    }


def python(environment, *arguments):
    return subprocess.run(
        [sys.executable, *arguments], env=os.environ | environment, capture_output=True, text=True, timeout=300
    )


def session(environment, *arguments):
    result = python(environment, HERE / "cuda_session.py", *arguments)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize("architecture", [86, *(pytest.param(other, marks=pytest.mark.slow) for other in (50, 120))])
def test_nvrtc_compiles_every_kernel_to_a_cubin_in_single_precision(architecture):
    result = nvrtc.cached_kernels(architecture)
    assert result.cubin.startswith(b"\x7fELF")
    assert set(re.findall(rf"Compiling entry function '(\w+)' for 'sm_{architecture}'", result.log)) == set(KERNELS)
    assert b".f64" not in result.ptx


def test_every_kernel_fits_in_128_registers_without_spills_on_sm_86(compiled):
    log = compiled.log
    registers, spills = (list(map(int, re.findall(rf"(\d+) {what}", log))) for what in ("registers", "bytes spill"))
    assert len(registers) == len(KERNELS) and max(registers) <= 128
    assert set(spills) == {0}, "see the registers in docs/architecture.md"


def test_nvrtc_refuses_a_struct_that_python_lays_out_differently(monkeypatch):
    sources = kernel_sources()
    wrong = sources[CHECKS_HEADER].replace("OFFSET_OF(Hit, u) == 8", "OFFSET_OF(Hit, u) == 12")
    monkeypatch.setattr(nvrtc, "kernel_sources", lambda: sources | {CHECKS_HEADER: wrong})
    with pytest.raises(DeviceError, match="Hit::u"):
        nvrtc.compile_kernels(86)


def test_a_second_request_comes_from_the_cache(compiled, monkeypatch):
    monkeypatch.delattr(nvrtc, "compile_kernels")
    assert nvrtc.module_image(86) == compiled.cubin


def test_whole_frames_equal_the_cpu_devices_bit_for_bit_and_use_every_kernel(with_driver):
    found = session(with_driver, "compare")
    assert len(found["equal"]) >= 7 and all(found["equal"].values()), found
    assert set(found["launched"]) == set(KERNELS)


def test_the_driver_refuses_what_a_real_one_would_not_survive(with_driver):
    found = session(with_driver, "misuse")
    assert "ILLEGAL_ADDRESS" in found["host pointer"]
    assert "INVALID_VALUE" in found["long copy"]
    assert found["no context"] == "CUDA_ERROR_INVALID_CONTEXT"
    assert "out of memory" in found["too much"]
    assert found["leaked"] == 0


@pytest.mark.parametrize(
    ("pretence", "reason"),
    [
        ({"STANDIN_VERSION": "11080"}, "driver is too old"),
        ({"STANDIN_DEVICES": "0"}, "finds no GPU"),
        ({"STANDIN_CAPABILITY": "35"}, "GPU is too old"),
        (None, "no NVIDIA driver"),
    ],
)
def test_auto_falls_back_and_says_why_while_cuda_fails(with_driver, pretence, reason):
    if pretence is None and ctypes.util.find_library("cuda"):
        pytest.skip("this machine has a driver")
    found = session(with_driver | pretence if pretence else {}, "choose", "4")
    assert reason in found["explicit"]
    assert found["automatic"] == "cpu" and reason in found["notes"][0]


def test_auto_takes_the_gpu_and_a_render_beyond_its_memory_is_refused_with_the_figure(with_driver):
    found = session(with_driver | {"STANDIN_MEMORY": str(20 << 20)}, "choose", "8192")
    assert re.search(r"need 32\.\d MiB of GPU memory", found["explicit"])
    assert found["automatic"] == "cuda"


def test_selftest_compares_the_devices(with_driver):
    result = python(with_driver, Path(sys.executable).with_name("tof-restir"), "selftest", "--samples", "4")
    assert result.returncode == 0, result.stdout + result.stderr
    assert "FAIL" not in result.stdout and "cases agree" in result.stdout
