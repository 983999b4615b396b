"""`tof-restir render --scheduler`, on a cluster that these tests start on loopback."""

import socket
import subprocess
import sys
import time
from pathlib import Path

import distributed
import numpy as np
import psutil
import pytest
from console import Interruptible

import tof_restir
from tof_restir.tof_restir_addon.cli import cluster as cluster_module
from tof_restir.tof_restir_addon.cli.main import main

DATA = Path(__file__).parents[1] / "data"
COMMAND = Path(sys.executable).with_name("tof-restir")
SCENE = ["render", str(DATA / "cornell_moving.blend"), "--sensor", str(DATA / "cornell_moving-gated.toml")]


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as local:
        yield local


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def renderers(cluster):
    workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values() if nanny.pid]
    return [child for worker in workers for child in worker.children() if not has_ended(child)]


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_no_frame_is_lost_when_a_worker_is_killed_midway(cluster, tmp_path):
    flags = ["--frames", "1-12", "--resolution", "64x64", "--samples", "12", "--no-temporal"]
    spread = [*flags, "--output", tmp_path / "spread", "--scheduler", cluster.scheduler_address, "--chunk", "6"]
    with subprocess.Popen([COMMAND, *SCENE, *spread], stdout=subprocess.PIPE, text=True) as command:
        wait_for(lambda: len(renderers(cluster)) == 2 and any((tmp_path / "spread").glob("*.exr")))
        orphan = renderers(cluster)[0]
        orphan.parent().kill()
        assert not {"frame_0006.exr", "frame_0012.exr"} & {path.name for path in (tmp_path / "spread").iterdir()}
        output = command.communicate(timeout=240)[0]
    assert command.returncode == 0 and output.count("12 samples") == 12
    assert has_ended(orphan)

    assert main([*SCENE, *flags, "--output", str(tmp_path / "alone")]) == 0
    for path in sorted((tmp_path / "alone").iterdir()):
        assert np.array_equal(tof_restir.read(tmp_path / "spread" / path.name).planes, tof_restir.read(path).planes)
    assert len(list((tmp_path / "spread").glob("*.exr"))) == 12


def test_ctrl_c_also_stops_the_workers(cluster, tmp_path):
    flags = ["--output", tmp_path, "--time-limit", "600", "--scheduler", cluster.scheduler_address]
    with Interruptible([COMMAND, *SCENE, *flags]) as command:
        (renderer,) = wait_for(lambda: renderers(cluster))
        command.press_ctrl_c()
        assert command.wait(60) == 130
    wait_for(lambda: has_ended(renderer))
    assert not list(tmp_path.iterdir())


def test_bad_input_that_only_a_worker_meets_is_named(cluster, tmp_path, capsys):
    flags = ["--output", str(tmp_path), "--set", "kde=true", "--scheduler", cluster.scheduler_address]
    assert main([*SCENE, *flags, "--frames", "3"]) == 2
    assert "frame 3, on a worker: density estimation needs a histogram" in capsys.readouterr().err


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        assert main([*SCENE, "--output", str(tmp_path), "--scheduler", address]) == 2
    assert f"cannot reach a Dask scheduler at {address}" in capsys.readouterr().err


@pytest.mark.parametrize(("count", "size", "longest"), [(1, None, 1), (20, None, 3), (1000, None, 10), (7, 5, 5)])
def test_chunks_are_contiguous_and_cover_every_frame_once(count, size, longest):
    chunks = cluster_module.chunks_of(range(5, 5 + count), size)
    assert [frame for chunk in chunks for frame in chunk] == list(range(5, 5 + count))
    assert max(map(len, chunks)) == longest
