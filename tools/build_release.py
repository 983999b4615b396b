"""Builds what a release publishes: every zip, the wheel, and an index for Blender's extension repositories."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from build_extension import ARCHITECTURES, CONTENT, PLATFORMS, blender_extension_tool, build, copy_from_root

import tof_restir
from tof_restir.tof_restir_addon.system.folders import ROOT


def build_wheel(output: Path) -> None:
    """From a copy, so that no file of an earlier build gets in."""
    with tempfile.TemporaryDirectory() as scratch:
        copy_from_root((*CONTENT, "pyproject.toml", "py.typed"), Path(scratch))
        subprocess.run(
            [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", f"--wheel-dir={output}", scratch], check=True
        )


def write_index(output: Path) -> None:
    """It names each zip relative to itself, so it holds wherever the folder is served."""
    blender_extension_tool("server-generate", f"--repo-dir={output}")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tag", help="refuse to build unless this is v and the version")
    parser.add_argument("--platform", choices=PLATFORMS, action="append", help="by default, all")
    parser.add_argument("--architectures", type=int, nargs="*", default=ARCHITECTURES, help="compute capabilities")
    parser.add_argument("--output", type=Path, default=ROOT / "build" / "release")
    options = parser.parse_args(arguments)
    if options.tag not in (None, f"v{tof_restir.__version__}"):
        parser.error(f"the tag is {options.tag}, but the version is {tof_restir.__version__}")
    for earlier in options.output.glob("tof_restir-*.whl"):
        earlier.unlink()
    for name in options.platform or PLATFORMS:
        build(name, list(options.architectures), options.output)
    build_wheel(options.output)
    write_index(options.output)


if __name__ == "__main__":
    main()
