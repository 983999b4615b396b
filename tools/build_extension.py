"""Builds the extension zips, each with its wheels and its compiled kernels, and has Blender validate them."""

import argparse
import importlib.util
import json
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path

from wheel_sets import tie_versions

from tof_restir.tof_restir_addon.devices.host_library import FLAGS, LIBRARY_SOURCE, compile_library
from tof_restir.tof_restir_addon.devices.nvrtc import cached_kernels
from tof_restir.tof_restir_addon.devices.sources import cached, fingerprint
from tof_restir.tof_restir_addon.system.folders import ROOT

CONTENT = ("__init__.py", "LICENSE", "README.md", "cuda_kernels", "presets", "tof_restir_addon", "ui")
#: Blender 4.2 to 5.0 have the first, and later ones the second.
PYTHONS = ("3.11", "3.13")
#: Blender brings NumPy. NVRTC is left out: it is proprietary and large, and the zip has what it would make.
PACKAGES = ("filelock", "pillow", "platformdirs", "psutil", "pyyaml", "tomli-w")
#: They share the folder cuda/.
CUDA_PACKAGES = ("cuda-bindings", "cuda-pathfinder")
#: A cubin runs on every GPU of its generation.
ARCHITECTURES = (50, 60, 70, 80, 90, 100, 120)
_X86 = {"baseline": "-mcpu=x86_64_v2", "avx2": "-mcpu=x86_64_v2+avx2"}


@dataclass(frozen=True)
class Platform:
    zig_target: str
    library_suffix: str
    variants: dict[str, str]
    wheel_tags: tuple[str, ...]
    has_cuda: bool = True


PLATFORMS = {
    "linux-x64": Platform(
        "x86_64-linux-gnu.2.28",
        ".so",
        _X86,
        tuple(f"manylinux{tag}_x86_64" for tag in ("_2_28", "_2_27", "_2_24", "_2_17", "2014")),
    ),
    "windows-x64": Platform("x86_64-windows-gnu", ".dll", _X86, ("win_amd64",)),
    "macos-arm64": Platform(
        "aarch64-macos.11.0", ".dylib", {"baseline": "-mcpu=apple_m1"}, ("macosx_11_0_arm64",), has_cuda=False
    ),
}


def cross_compiled(platform: Platform, cpu: str, source: Path = LIBRARY_SOURCE) -> Path:
    command = [sys.executable, "-m", "ziglang", "cc", "-target", platform.zig_target, cpu, "-s"]
    stem = f"zip-{fingerprint([source.read_text(encoding='utf-8'), version('ziglang'), *command[3:], *FLAGS])}"
    return cached(stem, platform.library_suffix, partial(compile_library, command, source))


def add_kernels(folder: Path, platform: Platform, architectures: list[int]) -> None:
    folder.mkdir()
    with ThreadPoolExecutor() as pool:
        libraries = {name: pool.submit(cross_compiled, platform, cpu) for name, cpu in platform.variants.items()}
        modules = {number: pool.submit(cached_kernels, number) for number in architectures if platform.has_cuda}
    for name, library in libraries.items():
        shutil.copyfile(library.result(), folder / f"cpu-{name}{platform.library_suffix}")
    for number, module in modules.items():
        (folder / f"sm_{number}.cubin").write_bytes(module.result().cubin)
    if modules:
        (folder / "kernels.ptx").write_bytes(modules[min(modules)].result().ptx)


def add_wheels(folder: Path, platform: Platform) -> None:
    """At the versions that are installed here, and so tested."""
    wanted = [f"{name}=={version(name)}" for name in PACKAGES + CUDA_PACKAGES * platform.has_cuda]
    for python in PYTHONS:
        command = [
            sys.executable,
            "-m",
            "pip",
            "download",
            "--quiet",
            "--no-deps",
            "--only-binary=:all:",
            f"--dest={folder}",
        ]
        subprocess.run(
            [*command, f"--python-version={python}", *(f"--platform={tag}" for tag in platform.wheel_tags), *wanted],
            check=True,
        )
    tie_versions(folder.glob("cuda_*.whl"))


def blender_extension_tool(*arguments: str) -> None:
    spec = importlib.util.find_spec("bpy")
    assert spec and spec.origin
    (tool,) = Path(spec.origin).parent.glob("*/scripts/addons_core/bl_pkg/cli/blender_ext.py")
    subprocess.run([sys.executable, str(tool), *arguments], check=True)


def copy_from_root(items: Iterable[str], folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for item in items:
        if (ROOT / item).is_dir():
            shutil.copytree(ROOT / item, folder / item, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copyfile(ROOT / item, folder / item)


def build(name: str, architectures: list[int], output: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        staged = Path(scratch)
        copy_from_root(CONTENT, staged)
        add_kernels(staged / "prebuilt", PLATFORMS[name], architectures)
        add_wheels(staged / "wheels", PLATFORMS[name])
        wheels = [f"./wheels/{path.name}" for path in sorted((staged / "wheels").iterdir())]
        manifest = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
        (staged / "blender_manifest.toml").write_text(
            f'platforms = ["{name}"]\nwheels = {json.dumps(wheels)}\n{manifest}', encoding="utf-8"
        )
        output.mkdir(parents=True, exist_ok=True)
        for earlier in output.glob(f"tof_restir-*-{name}.zip"):
            earlier.unlink()
        path = output / f"tof_restir-{version('tof-restir')}-{name}.zip"
        blender_extension_tool("build", f"--source-dir={staged}", f"--output-filepath={path}")
    blender_extension_tool("validate", str(path))


def this_platform() -> str:
    system = sysconfig.get_platform()
    for name, pattern in zip(PLATFORMS, ("linux-x86_64", "win-amd64", "macosx-.*-(arm64|universal2)"), strict=True):
        if re.fullmatch(pattern, system):
            return name
    raise SystemExit(f"There is no zip for {system}, only for {', '.join(PLATFORMS)}.")


def these_architectures() -> list[int]:
    """The generations of this machine's GPUs."""
    command = shutil.which("nvidia-smi")
    query = [str(command), "--query-gpu=compute_cap", "--format=csv,noheader"]
    listed = subprocess.run(query, capture_output=True, text=True, check=False).stdout if command else ""
    capabilities = [10 * int(major) for major in re.findall(r"(?m)^(\d+)\.\d", listed)]
    return sorted({max(known for known in ARCHITECTURES if known <= max(own, 50)) for own in capabilities})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platform", choices=PLATFORMS, action="append", help="by default, all")
    parser.add_argument(
        "--architectures", type=int, nargs="+", default=list(ARCHITECTURES), help="compute capabilities"
    )
    parser.add_argument("--output", type=Path, default=ROOT / "dist")
    parser.add_argument("--this-machine", action="store_true", help="only its platform, and only its GPUs' kernels")
    options = parser.parse_args()
    if options.this_machine:
        options.platform, options.architectures = [this_platform()], these_architectures()
        if not options.architectures:
            print("No NVIDIA GPU was found, so this zip renders only on the CPU. `make dist` builds the full ones.")
    for name in options.platform or PLATFORMS:
        build(name, options.architectures, options.output)


if __name__ == "__main__":
    main()
