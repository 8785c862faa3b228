"""Counts. The comparison with NUTS is `python -m validation nuts`."""

import os
import shutil
import subprocess
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import pyrefICAR as icar

from .. import counties, maps
from ..measuring import seconds
from ..unequal import Case
from .conftest import Measure
from .data import weak_counts

Baseline = Callable[[], float]
Note = Callable[[str], None]
# One fit with its regions, timed within R once the first has loaded what it needs.
_GAM = """
# An older gam refuses a model with more coefficients than rows.
if (!suppressMessages(require(mgcv)) || packageVersion("mgcv") < "1.9") quit(status = 3)
folder <- commandArgs(TRUE)
data <- read.csv(file.path(folder, "data.csv"))
edges <- as.matrix(read.csv(file.path(folder, "edges.csv")))
data$area <- data$own <- factor(data$id)
W <- matrix(0, nrow(data), nrow(data), dimnames = rep(list(levels(data$area)), 2))
W[rbind(edges, edges[, 2:1])] <- 1
map <- list(penalty = diag(rowSums(W)) - W)
formula <- observed ~ aff + offset(log(expected)) +
  s(area, bs = "mrf", xt = map) + s(own, bs = "re")
seconds <- function(fit) {
  median(replicate(10, system.time(predict(fit(), se.fit = TRUE))[["elapsed"]])[-1])
}
cat(seconds(function() gam(formula, poisson(), data, method = "REML")), "")
cat(seconds(function() bam(formula, poisson(), data, discrete = TRUE)))
"""
_select_counts = partial(icar.select, family="poisson", progress=False)


def test_scotland(measure: Measure, county_eigh: Baseline, shared: Path) -> None:
    case = Case.read(shared / "unequal/scotland")
    found = measure(lambda: replace(case, graph=icar.Graph(case.graph)).select(), county_eigh, 9)
    assert np.abs(found.result.inclusion - case.exact["inclusion"]).max() < 0.01
    assert found.ratio < 0.1


@pytest.mark.waits
def test_scotland_against_mgcv(measure: Measure, note: Note, shared: Path, tmp_path: Path) -> None:
    folder, script = shared / "unequal/scotland_linked", tmp_path / "gam.R"
    if not (rscript := shutil.which("Rscript")):
        pytest.skip("needs R")
    script.write_text(_GAM)
    alone = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # more threads only slow it
    run = subprocess.run([rscript, script, folder], capture_output=True, text=True, env=alone)
    if run.returncode == 3:
        pytest.skip("needs mgcv 1.9 or later")
    assert run.returncode == 0, run.stderr
    case = Case.read(folder)

    def work() -> Any:  # on a new Graph, which has kept nothing
        graph = icar.Graph(case.graph)
        return icar.fit(case.formula, case.data, graph, id="id", **case.options).regions

    gam, bam = map(float, run.stdout.split())
    found = measure(work, lambda: gam, 21)
    note(f"bam takes {bam:.3g} s: ratio {found.ratio * gam / bam:.3g}")
    assert found.ratio < 1 / 3


def _weak_selection(k: int) -> partial[icar.Selection]:
    graph = icar.Graph.lattice(10)
    data = weak_counts(graph, k)
    return partial(_select_counts, maps.formula(k), data, graph, exposure="exposure", seed=1)


@pytest.mark.waits
@pytest.mark.parametrize("k", [16, 18, 19])
def test_the_default_search_is_nearly_the_quicker(measure: Measure, note: Note, k: int) -> None:
    select = _weak_selection(k)
    times = {}

    def quicker() -> float:
        times.update({how: seconds(partial(select, search=how)) for how in ("all", "mcmc")})
        return min(times.values())

    found = measure(select, quicker)
    note(", ".join(f"{how} {time:.3g} s" for how, time in times.items()))
    assert found.ratio < 1.5


@pytest.mark.waits
@pytest.mark.parametrize(("k", "target"), [(25, 4), (40, 15)])
def test_weak_candidates(
    measure: Measure, county_eigh: Baseline, note: Note, k: int, target: float
) -> None:
    found = measure(_weak_selection(k), county_eigh)
    note(f"Monte Carlo error {(error := found.result.monte_carlo_error.max()):.4f}")
    assert (found.ratio < target, error < 0.005) == (True, True)


@pytest.mark.waits
def test_county_deaths(measure: Measure, county: Any, county_eigh: Baseline, shared: Path) -> None:
    table, edges = county
    table = table.merge(icar.read_table(shared / "counties/vital.csv"), on="fips")
    formula = f"deaths ~ {' + '.join(counties.TERMS)}"
    select = partial(_select_counts, formula, table, edges, id="fips", exposure="population")
    found = measure(select, county_eigh, 5)
    assert (found.result.n_models, found.result.numerical_error < 0.05) == (4096, True)
    assert found.ratio < 0.15
