"""The zips' manifest, and their wheels in the hands of Blender's own wheel manager."""

import base64
import csv
import hashlib
import importlib.metadata
import json
import subprocess
import tomllib
import zipfile

import bpy  # noqa: F401  (puts Blender's own modules on the path)
import build_extension
import build_release
import pytest

from tof_restir.tof_restir_addon.system.folders import ROOT

FIRST = {"cuda-bindings": "12.9.1", "cuda-pathfinder": "1.1.0"}
UPGRADES = {
    "neither": FIRST,
    "bindings": FIRST | {"cuda-bindings": "12.9.2"},
    "pathfinder": FIRST | {"cuda-pathfinder": "1.2.0"},
    "both": {"cuda-bindings": "12.9.2", "cuda-pathfinder": "1.2.0"},
}


def write_wheel(folder, name, version):
    """A wheel whose one module holds its version. cuda-bindings is cuda/bindings.py."""
    release = f"{name.replace('-', '_')}-{version}"
    files = {
        f"{name.replace('-', '/')}.py": version,
        f"{release}.dist-info/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n",
        f"{release}.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    record = f"{release}.dist-info/RECORD"
    folder.mkdir(exist_ok=True)
    with zipfile.ZipFile(folder / f"{release}-py3-none-any.whl", "w") as wheel:
        for path, text in (files | {record: "".join(f"{path},,\n" for path in (*files, record))}).items():
            wheel.writestr(path, text)


def as_published(folder, versions):
    """The wheels of a zip that carries them unchanged, as that of version 0.2.0 did."""
    for name, version in versions.items():
        write_wheel(folder, name, version)


def as_built(folder, versions):
    """The wheels that the zips' builder gathers, if pip brings these."""

    def download(command, check):
        as_published(folder, dict(item.split("==") for item in command if "==" in item))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(build_extension, "version", lambda name: versions.get(name, "1.0"))
        patch.setattr(subprocess, "run", download)
        build_extension.add_wheels(folder, build_extension.PLATFORMS["windows-x64"])


def install(wheels, profile):
    """Returns the versions that are then in cuda/."""
    from _bpy_internal.extensions.wheel_manager import apply_action

    apply_action(
        local_dir=str(profile),
        local_dir_site_packages=str(profile / "site-packages"),
        wheel_list=[("tof_restir", list(map(str, wheels.iterdir())))],
        error_fn=lambda error: pytest.fail(str(error)),
        remove_error_fn=lambda path, error: pytest.fail(f"{path}: {error}"),
        debug=False,
    )
    return {f"cuda-{path.stem}": path.read_text() for path in profile.glob("site-packages/cuda/*.py")}


def upgraded(folder, gather_old, gather_new, versions):
    gather_old(folder / "old", FIRST)
    gather_new(folder / "new", versions)
    assert install(folder / "old", folder / "profile") == FIRST
    return install(folder / "new", folder / "profile")


def test_blender_loses_a_published_wheel_when_its_neighbour_is_upgraded(tmp_path):
    assert upgraded(tmp_path, as_published, as_published, UPGRADES["pathfinder"]) == {"cuda-pathfinder": "1.2.0"}


@pytest.mark.parametrize("changed", UPGRADES)
@pytest.mark.parametrize("gather_old", [as_published, as_built])
def test_an_upgrade_leaves_both_cuda_packages(tmp_path, gather_old, changed):
    assert upgraded(tmp_path, gather_old, as_built, UPGRADES[changed]) == UPGRADES[changed]


def test_a_relabelled_wheel_describes_itself_truly(tmp_path):
    as_built(tmp_path, FIRST)
    (path,) = tmp_path.glob("cuda_bindings-*")
    version = path.name.split("-")[1]
    info = f"cuda_bindings-{version}.dist-info"
    with zipfile.ZipFile(path) as wheel:
        *rows, own_row = csv.reader(wheel.read(f"{info}/RECORD").decode().splitlines())
        assert [row[0] for row in (*rows, own_row)] == wheel.namelist()
        for name, digest, size in rows:
            content = wheel.read(name)
            assert base64.urlsafe_b64decode(digest.removeprefix("sha256=") + "=") == hashlib.sha256(content).digest()
            assert int(size) == len(content)
    assert importlib.metadata.PathDistribution(zipfile.Path(path, f"{info}/")).version == version
    assert version.startswith("12.9.1+")


def test_a_release_refuses_a_tag_of_another_version(capsys):
    with pytest.raises(SystemExit):
        build_release.main(["--tag", "v0.0.1"])
    assert "but the version is" in capsys.readouterr().err


def test_a_releases_index_lists_each_zip_beside_it_with_its_hash(tmp_path, monkeypatch):
    monkeypatch.setattr(build_extension, "CONTENT", ("__init__.py",))
    monkeypatch.setattr(build_extension, "add_kernels", lambda *arguments: None)
    monkeypatch.setattr(build_extension, "add_wheels", lambda folder, platform: write_wheel(folder, "some", "1.0"))
    for name in ("linux-x64", "windows-x64"):
        build_extension.build(name, [], tmp_path)
    build_release.write_index(tmp_path)
    entries = json.loads((tmp_path / "index.json").read_text(encoding="utf-8"))["data"]
    assert sorted(entry["platforms"] for entry in entries) == [["linux-x64"], ["windows-x64"]]
    for entry in entries:
        digest = hashlib.sha256((tmp_path / entry["archive_url"]).read_bytes()).hexdigest()
        assert entry["archive_hash"] == f"sha256:{digest}"


def test_this_machines_zip_has_the_kernels_of_its_own_cards(monkeypatch):
    monkeypatch.setattr(build_extension.shutil, "which", lambda name: name)
    listed = subprocess.CompletedProcess([], 0, "8.6\n8.9\n12.0\n")
    monkeypatch.setattr(subprocess, "run", lambda *arguments, **options: listed)
    assert build_extension.these_architectures() == [80, 120]
    monkeypatch.setattr(build_extension.shutil, "which", lambda name: None)
    assert build_extension.these_architectures() == []


def test_the_manifest_has_a_copyright_and_shuts_out_a_blender_that_ignores_python_tags():
    manifest = tomllib.loads((ROOT / "blender_manifest.toml").read_text(encoding="utf-8"))
    assert manifest["copyright"]
    assert tuple(map(int, manifest["blender_version_min"].split("."))) >= (4, 2, 13)
    build_extension.blender_extension_tool("validate", str(ROOT))
