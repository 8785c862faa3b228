"""Graphs that are not maps, limits on memory, and progress in a log."""

import io
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import pyrefICAR as icar
from pyrefICAR.analysis import progress
from pyrefICAR.core import memory
from pyrefICAR.core.linalg import ordering
from pyrefICAR.core.spectral import pencil
from validation import maps

from ..helpers import ROOT, refused

CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
import numpy as np, pandas as pd, pyrefICAR as icar
from validation import maps
data = pd.DataFrame(np.random.default_rng(0).poisson(9.0, (60_000, 2)), columns=["y", "x"])
try:
    icar.select("y ~ x", data, maps.random_links(60_000, 180_000))
except icar.InputError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_60000_regions_with_random_links_are_refused_within_3_gb():
    run = subprocess.run(
        [sys.executable, "-c", CAPPED],
        cwd=ROOT,
        env={**os.environ, "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert "is not like a map" in run.stdout, run.stderr


@pytest.fixture
def small_limits(monkeypatch):
    for name, value in (("WIDEST", 150), ("_WIDEST_PER_ROOT", 1), ("_BAND_PER_ROOT", 1)):
        monkeypatch.setattr(ordering, name, value)


def test_every_route_refuses_random_links_and_the_remedy_works(small_limits):
    graph = icar.Graph(maps.random_links(800, 3000))
    data = maps.study_data(icar.Graph.lattice(20, 40), 1, 0).assign(count=np.arange(800) % 9)
    holes = data.assign(y=data["y"].where(data.index < 40))
    for work in (
        lambda: icar.select("y ~ x1", data, graph),
        lambda: icar.fit("y ~ x1", holes, graph, solver="sparse"),
        lambda: icar.fit("count ~ x1", data, graph, family="poisson", solver="dense"),
        lambda: icar.simulate(graph),
    ):
        with refused("not like a map", "the limit is 150", 'solver="dense"'):
            work()
    assert icar.select("y ~ x1", data, graph, solver="dense").inclusion["x1"] > 0.9


def test_a_map_with_a_few_long_links_is_analysed(small_limits):
    graph = icar.Graph(maps.delaunay(800) + maps.random_links(800, 15))
    data = maps.study_data(graph, 2, 0)
    found, exact = (icar.select("y ~ x1 + x2", data, graph, solver=s) for s in ("sparse", "dense"))
    assert_allclose(found.models["log_marginal"], exact.models["log_marginal"], rtol=0, atol=1e-6)


def test_a_small_graph_of_random_links_is_analysed(monkeypatch):
    monkeypatch.setattr(pencil, "_HEAVY_BYTES", 0)
    graph = icar.Graph(maps.random_links(600, 6000))
    data = maps.study_data(graph, 2, 0)
    found, exact = (icar.select("y ~ x1 + x2", data, graph, solver=s) for s in ("sparse", "dense"))
    assert_allclose(found.models["log_marginal"], exact.models["log_marginal"], rtol=0, atol=1e-6)


def test_the_width_bounds_the_columns_of_the_dense_factor():
    matrix = icar.Graph(maps.random_links(300, 900)).laplacian + sparse.eye_array(300)
    order = ordering.fill_reducing_order(matrix)
    exact = (np.linalg.cholesky(matrix.toarray()[np.ix_(order, order)]) != 0).sum(axis=0).max()
    assert exact <= ordering._width(sparse.csc_matrix(matrix), order) < 1.5 * exact


def test_factors_that_cannot_fit_are_refused(monkeypatch):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available", lambda: 2e5)
    data = maps.study_data(graph := icar.Graph.lattice(30), 0, 0).abs().round()
    with refused("Factorising this graph of 900 regions"):
        icar.fit("y ~ 1", data, graph, family="poisson")


V2 = "30 23 0:26 {} /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = "36 32 0:33 {} /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory"
OTHER = "33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct"
UNLIMITED = "9223372036854771712"


@pytest.mark.parametrize(
    ("groups", "mounts", "files", "left"),
    [
        (
            "0::/system.slice/slurmstepd.scope/job_7/step_0/user/task_0",
            V2.format("/"),
            {
                "system.slice/slurmstepd.scope/job_7/memory.max": "4000",
                "system.slice/slurmstepd.scope/job_7/memory.stat": "anon 900\nfile 3000\nshmem 100",
                "system.slice/slurmstepd.scope/job_7/step_0/memory.max": "max",
                "system.slice/slurmstepd.scope/job_8/memory.max": "1000",
            },
            3000,
        ),
        (
            "5:cpu,cpuacct:/\n4:memory:/slurm/uid_1/job_7/step_0\n0::/",
            OTHER + "\n" + V1.format("/"),
            {
                "memory/memory.limit_in_bytes": UNLIMITED,
                "memory/slurm/uid_1/job_7/memory.limit_in_bytes": "4000",
                "memory/slurm/uid_1/job_7/memory.stat": "total_cache 3000\ntotal_rss 500",
                "memory/slurm/uid_1/job_7/step_0/memory.limit_in_bytes": UNLIMITED,
            },
            3500,
        ),
        ("0::/", V2.format("/"), {"memory.max": "4000"}, 3900),
        (
            "4:memory:/docker/a/inner",
            V1.format("/docker/a"),
            {"memory/memory.limit_in_bytes": "4000", "memory/inner/memory.limit_in_bytes": "2000"},
            1900,
        ),
        ("0::/user.slice", V2.format("/"), {"user.slice/memory.max": "max"}, None),
        ("", "", {}, None),
    ],
)
def test_limits_on_nested_control_groups(tmp_path, monkeypatch, groups, mounts, files, left):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    assert min(memory.room_in_cgroups(100), default=None) == left
    assert (memory.available() < 1e4) == (left is not None)


def test_a_log_gets_a_few_plain_lines_and_a_terminal_a_bar(monkeypatch, capsys):
    clock = iter(range(10**6))
    with monkeypatch.context() as patch:
        patch.setattr(progress.time, "monotonic", lambda: next(clock))
        assert sum(progress.make_runner(True).track(range(100), 100, "Models")) == 4950
    lines = [f"Models: {done} of 100 after {done} s\n" for done in (2, 13, 34, 75)]
    assert capsys.readouterr() == ("", "".join(lines))

    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "_DELAY", -1)
    list(progress.make_runner(True).track(range(100), 100, "Models"))
    assert "\rModels:" in terminal.getvalue()
