"""Against the paper's one eigendecomposition, and against R."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

import pyrefICAR as icar
from pyrefICAR.core.arrays import Floats
from r_reference.bridge import RefIcar

from .. import counties, maps
from ..measuring import seconds
from .conftest import Measure, eigh_seconds


def _arrays(folder: Path) -> tuple[Floats, Floats, Floats]:
    data = pd.read_csv(folder / "data.csv")
    H = icar.Graph(folder / "edges.csv").subset(data["id"]).laplacian.toarray()
    return (
        data.iloc[:, 1].to_numpy(float),
        np.column_stack([np.ones(len(data)), data.iloc[:, 2:]]),
        H,
    )


@pytest.mark.waits
def test_counties(measure: Measure, county: Any, county_eigh: Callable[[], float]) -> None:
    found = measure(lambda: icar.select(counties.FORMULA, *county, id="fips"), county_eigh, 7)
    assert found.ratio < 1 / 30
    assert found.gigabytes < 0.5


@pytest.mark.waits
def test_a_graph_that_has_been_used(measure: Measure, county: Any) -> None:
    """Another response, against the same call on a Graph that is new."""
    table, edges = county
    table = table.assign(other=np.log(table["pct_bachelor"] / table["population"] ** 0.1))
    table["other"] += np.random.default_rng(1).normal(0, 0.1, len(table))
    select = partial(icar.select, f"other ~ {' + '.join(counties.TERMS)}", table, id="fips")
    used, new = icar.Graph(edges), [icar.Graph(edges) for _ in range(15)]
    icar.select(counties.FORMULA, table, used, id="fips")
    found = measure(lambda: select(used), lambda: seconds(lambda: select(new.pop()), 15), 15)
    assert found.result.models.equals(select(edges).models)
    assert found.ratio < 0.6


@pytest.mark.waits
def test_counties_with_precision(measure: Measure, county: Any) -> None:
    select = partial(icar.select, counties.FORMULA, *county, id="fips")
    found = measure(partial(select, precision="population"), lambda: seconds(select, 15), 15)
    assert found.ratio < 1.7


def test_counties_draws(measure: Measure, county: Any, county_eigh: Callable[[], float]) -> None:
    fit = icar.fit(counties.FORMULA, *county, id="fips", progress=False)
    assert measure(lambda: fit.sample(4000, seed=1), county_eigh, 3).ratio < 0.5


def test_counties_fit(measure: Measure, county: Any, county_eigh: Callable[[], float]) -> None:
    found = measure(
        lambda: icar.fit(counties.FORMULA, *county, id="fips").summary(), county_eigh, 7
    )
    assert found.ratio < 0.1


def test_chain_of_2000(measure: Measure) -> None:
    graph = icar.Graph.chain(2000)
    data = icar.simulate(graph, seed=1)
    found = measure(
        lambda: icar.select(maps.formula(5), data, icar.Graph.chain(2000)),
        lambda: eigh_seconds(graph),
        15,
    )
    assert found.ratio < 0.1


def test_probs_icar_against_r(measure: Measure, shared: Path, r: RefIcar) -> None:
    y, X, H = _arrays(shared / "reference/chain_100")
    found = measure(
        lambda: icar.probs_icar(y, X, H, b=0.07), lambda: r.select(y, X, H, 0.07)[1], 1500
    )
    assert found.ratio < 1 / 2000


def test_draws_against_r(
    measure: Measure, shared: Path, r: RefIcar, note: Callable[[str], None]
) -> None:
    import arviz

    y, X, H = _arrays(shared / "reference/sat")
    chain = r.sample(y, X, H, iters=50_000, burnin=0, seed=1)
    found = measure(lambda: icar.ref_MCMC(y, X, H, iters=50_000, seed=1), lambda: chain.seconds, 3)
    ours, theirs = (
        float(arviz.ess(np.log(tau)[None])) for tau in (found.result.tauc_MCMC, chain.tau)
    )
    gain = ours / theirs / found.ratio
    note(
        f"{ours:,.0f} effective draws of log tau against {theirs:,.0f}: {gain:,.0f} times as "
        "many a second"
    )
    assert gain > 5000
