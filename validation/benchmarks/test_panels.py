"""Periods and groups: `select`, then the best model's regions. In order of memory.

Each test must meet the first of its two ratios; the second is a goal, printed beside it.
"""

import json
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
import pytest

import pyrefICAR as icar

from .. import maps
from ..measuring import one_factorisation, peak_memory, seconds
from .conftest import Measure

Baseline = Callable[[], float]
Note = Callable[[str], None]
Analysis = partial[tuple[icar.Selection, pd.DataFrame]]

_SLOPES = np.array([0.2, 0.1, 0.05, 0.01, 0.005, 0.003, 0, 0, 0, 0])  # from certain to none


def _analyse(*arguments: Any, **options: Any) -> tuple[icar.Selection, pd.DataFrame]:
    selection = icar.select(*arguments, id="id", progress=False, **options)
    return selection, selection.fit().regions


def _case(folder: Path) -> tuple[Analysis, dict[str, Any]]:
    """The work, and the exact answers if there are any."""
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    data, edges = pd.read_csv(next(folder.glob("data.csv*"))), pd.read_csv(folder / "edges.csv")
    work = partial(_analyse, expected["formula"], data, edges, **expected["options"])
    return work, expected.get("exact", {})


def _simulated(graph: Any, periods: int, family: str) -> Analysis:
    """Ten candidates. Lasting and passing parts, rho = 0.7, and about 25 events in a cell."""
    rng, ids = np.random.default_rng(1), icar.Graph(graph).ids
    lasting, *shocks = (
        icar.simulate(graph, [0], 0.3, 0.01, seed)["y"].to_numpy() for seed in range(periods + 1)
    )
    steady, people = rng.normal(size=(len(ids), 10)), rng.lognormal(np.log(20), 0.7, len(ids))
    tables, passing = [], shocks[0]
    for year, shock in enumerate(shocks):
        passing = 0.7 * passing + np.sqrt(1 - 0.7**2) * shock if year else passing
        x = 0.8 * steady + 0.6 * rng.normal(size=steady.shape)
        eta = 0.02 * year + x @ _SLOPES + lasting + 0.6 * passing
        y = rng.poisson(people * np.exp(eta)) if family == "poisson" else eta
        table = pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(10)])
        tables.append(table.assign(id=ids, year=2010 + year, people=people, y=y))
    options = {"family": family, "exposure": "people"} if family == "poisson" else {}
    data = pd.concat(tables, ignore_index=True)
    return partial(_analyse, maps.formula(10), data, graph, period="year", **options)


def _targets(note: Note, selection: icar.Selection, reach: float, goal: float) -> None:
    note(f"target {reach:g}, goal {goal:g}; stated error {selection.numerical_error:.2g}")


def test_glasgow(measure: Measure, county_eigh: Baseline, note: Note, shared: Path) -> None:
    work, exact = _case(shared / "panels/glasgow_respiratory")
    found = measure(work, county_eigh, 3)
    selection, regions = found.result
    _targets(note, selection, 0.5, 0.1)
    assert len(regions) == 271 * 5
    assert np.abs(selection.inclusion - exact["inclusion"]).max() < 0.02
    assert found.ratio < 0.5


def test_us_homicides(measure: Measure, county_eigh: Baseline, note: Note, shared: Path) -> None:
    found = measure(_case(shared / "panels/us_homicides")[0], county_eigh)
    selection, regions = found.result
    _targets(note, selection, 5, 1)
    assert (selection.n_models, len(regions)) == (128, 3085 * 4)
    assert found.ratio < 5


@pytest.mark.parametrize(("family", "reach", "goal"), [("gaussian", 2, 0.3), ("poisson", 20, 5)])
def test_counties_over_ten_years(
    measure: Measure,
    county: Any,
    county_eigh: Baseline,
    note: Note,
    family: str,
    reach: float,
    goal: float,
) -> None:
    found = measure(_simulated(county[1], 10, family), county_eigh)
    selection, regions = found.result
    _targets(note, selection, reach, goal)
    assert (selection.n_models, len(regions)) == (2048, 10 * len(county[0]))
    assert (selection.inclusion[:3] > 0.99).all()
    assert found.ratio < reach


def _growth_point(work: Analysis) -> tuple[float, float]:
    """Seconds, and the GB taken beyond those of Python, the libraries and the table."""
    _simulated(maps.delaunay(30), 3, "poisson")()
    idle = psutil.Process().memory_info().rss / 1e9
    with peak_memory() as peak:
        time = seconds(work)
    return time, peak[0] - idle


def test_growth_to_20000_regions(note: Note) -> None:
    """Time and memory must grow no faster than the factorisation's, give or take a noisy 15%."""
    points = []
    for n in (2000, 20_000):
        adjacency = maps.delaunay(n)
        # A fresh process, so that one size's memory does not count in the next one's.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            time, memory = pool.submit(_growth_point, _simulated(adjacency, 4, "poisson")).result()
        points.append([time, memory, *one_factorisation(adjacency)])
        note(f"{n:,} regions in 4 periods: {time:.3g} s, and {memory:.2f} GB more than when idle")
    time, memory, splu, entries = np.divide(points[1], points[0])
    note(
        f"time grows {time:.1f} times and memory {memory:.1f}; "
        f"the factorisation's grow {splu:.1f} and {entries:.1f}"
    )
    assert (time < 1.15 * splu, memory < 1.15 * entries) == (True,) * 2


def test_spain(measure: Measure, county_eigh: Baseline, note: Note, shared: Path) -> None:
    found = measure(_case(shared / "panels/spain_lung")[0], county_eigh)
    selection, regions = found.result
    _targets(note, selection, 250, 50)
    assert len(regions) == 197_675
    assert (found.ratio < 250, found.gigabytes < 8) == (True,) * 2
