"""Rules about the source itself."""

import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter

import pytest

import tof_restir
from tof_restir.tof_restir_addon.devices.sources import kernel_sources
from tof_restir.tof_restir_addon.sensor.model import KINDS
from tof_restir.tof_restir_addon.system.folders import ROOT

PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]
#: From the top down.
KERNEL_LAYERS = [
    *("host", "lidar", "denoiser", "integrator", "bidirectional", "restir", "caustics", "lights", "paths"),
    *("sensor", "materials", "media", "geometry", "math", "shared", "targets"),
]
SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in (ROOT / "tof_restir_addon").rglob("*.py")
}


def importers(pattern):
    return {name for name, text in SOURCES.items() if re.search(rf"^\s*(import|from) {pattern}", text, re.MULTILINE)}


def test_only_the_blender_layer_imports_blender():
    assert {name.split("/")[1] for name in importers(r"(bpy|mathutils|gpu)\b")} == {"blender"}


def test_imports_are_relative_and_never_reach_the_panels():
    assert len(SOURCES) > 40
    assert not importers(r"(tof_restir|\.+ui\b)")


def test_importing_the_package_and_its_reader_leaves_blender_out():
    code = "import sys, tof_restir; tof_restir.read, tof_restir.Sensor; sys.exit('bpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0


def test_every_public_name_exists():
    assert [name for name in tof_restir.__all__ if not hasattr(tof_restir, name)] == []


def test_the_manifest_and_the_wheel_describe_this_tree():
    manifest, project = (
        tomllib.loads((ROOT / name).read_text(encoding="utf-8")) for name in ("blender_manifest.toml", "pyproject.toml")
    )
    assert manifest["version"] == tof_restir.__version__
    assert f"\nversion: {tof_restir.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    folders = {".".join(["tof_restir", *name.split("/")[:-1]]) for name in SOURCES}
    assert folders <= set(project["tool"]["setuptools"]["packages"])


def test_the_reference_page_is_current():
    tool = runpy.run_path(str(ROOT / "tools" / "write_reference.py"))
    assert tool["PAGE"].read_text(encoding="utf-8") == tool["reference"](), "run `make docs`"


@pytest.mark.parametrize(
    ("file", "planted", "broken"),
    [
        ("errors.py", "", []),
        ("io/exr.py", "from ..render import settings", ["The steps of the flow"]),
        ("devices/base.py", "from . import cpu", ["No circles"]),
    ],
)
def test_a_folder_imports_only_from_below_and_never_in_a_circle(tmp_path, file, planted, broken):
    for folder in ("tof_restir_addon", "ui"):
        shutil.copytree(ROOT / folder, tmp_path / "tof_restir" / folder)
    (tmp_path / "tof_restir" / "__init__.py").touch()
    with (tmp_path / "tof_restir" / "tof_restir_addon" / file).open("a") as source:
        source.write(planted)
    code = "import sys; from importlinter.cli import lint_imports; sys.exit(lint_imports(sys.argv[1], no_cache=True))"
    command = [sys.executable, "-X", "utf8", "-c", code, ROOT / "pyproject.toml"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=120)
    assert bool(result.returncode) == bool(broken), result.stdout + result.stderr
    assert set(broken) <= set(re.findall(r"(?m)^(.+) BROKEN", result.stdout))


def test_a_kernel_folder_includes_only_from_below_and_never_in_a_circle():
    includes = {
        name: re.findall(r'#include "(\w+/.+)"', text) for name, text in kernel_sources().items() if "/" in name
    }
    rank = {name: KERNEL_LAYERS.index(name.partition("/")[0]) for name in includes}
    assert [(name, other) for name in includes for other in includes[name] if rank[other] < rank[name]] == []
    TopologicalSorter(includes).prepare()


def test_only_a_kinds_own_folder_compares_its_name():
    names = "|".join(name for kinds in KINDS.values() for name in kinds)
    branch = re.compile(rf'\.(measurement|source|detector)(\.startswith\(| (==|!=|in|not in) \(?"({names})")')
    panels = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "ui").glob("*.py")}
    assert branch.search('if sensor.measurement == "cw":')
    assert [name for name, text in (SOURCES | panels).items() if branch.search(text)] == []


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8")))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_in_the_manual_leads_to_a_file_and_its_anchor():
    links = [
        (page.name, page.parent / file if file else page, anchor)
        for page in PAGES
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    ]
    assert sum(bool(anchor) for *_, anchor in links) > 10
    assert [link for link in links if not link[1].exists() or (link[2] and link[2] not in anchors(link[1]))] == []


def test_every_source_file_that_the_manual_names_exists():
    folders = [ROOT, *(ROOT / name for name in ("tof_restir_addon", "cuda_kernels", "tests"))]
    named = {name for page in PAGES for name in re.findall(r"`(\w+/[\w/]+\.(?:py|h|cpp))`", page.read_text("utf-8"))}
    assert len(named) > 20
    assert {name for name in named if not any((folder / name).exists() for folder in folders)} == set()
