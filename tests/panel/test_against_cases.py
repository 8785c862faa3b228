"""The exact answers in panels/, and what must not change them."""

import json
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR.core.panel import posterior, solver

from ..helpers import shared

CASES = [
    "uneven_errors",
    "staggered_policy",
    "weighted_unlinked",
    "suppressed_years",
    "border_homicides",
    "glasgow_respiratory",
    "italy_insurance",
    "new_mexico_brain",
    "ohio_lung",
    "us_productivity",
]
OF_THE_ANSWERS = 0.04  # two runs of the exact method agreed this closely, in sds


def read(name):
    folder = shared(f"panels/{name}")
    expected = json.loads((folder / "expected.json").read_text())
    arguments = expected["formula"], pd.read_csv(folder / "data.csv"), folder / "edges.csv"
    return arguments, {"id": "id", **expected["options"]}, expected["exact"]


@cache
def fitted(name):
    arguments, options, _ = read(name)
    return icar.fit(*arguments, **options)


def by_period(table):
    """In the order of the exact answers."""
    return table.swaplevel().sort_index() if table.index.nlevels > 1 else table.sort_index()


@pytest.mark.parametrize("name", CASES)
def test_selection(name):
    arguments, options, exact = read(name)
    found = icar.select(*arguments, **options)
    terms, inclusion = list(found.inclusion.index), exact["inclusion"]
    assert found.b == pytest.approx(exact["b"], rel=1e-5)  # it is recorded to six digits
    assert_allclose(found.inclusion, inclusion, atol=0.02)
    assert found.spatial_probability == pytest.approx(exact["spatial_probability"], abs=0.06)
    subsets = [set(s) for size in range(len(terms) + 1) for s in combinations(terms, size)]
    models = found.models[found.models["probability"] > 0.001]
    places = [subsets.index(set(m.terms)) + len(subsets) * m.spatial for m in models.itertuples()]
    gaps = models["log_marginal"].to_numpy() - np.array(exact["log_bayes_factor"])[places]
    assert np.abs(gaps - gaps[0]).max() < found.numerical_error < 0.25


@pytest.mark.parametrize("name", CASES)
def test_fit(name):
    check_fit(fitted(name), read(name)[2]["fit"])


@pytest.mark.parametrize("name", ["glasgow_respiratory", "staggered_policy", "uneven_errors"])
def test_a_fit_that_starts_from_its_selection(name, monkeypatch):
    """Two useless candidates are added, so the exact fit is that of a submodel."""
    (formula, table, graph), options, exact = read(name)
    table[["a", "b"]] = np.random.default_rng(2).normal(size=(len(table), 2))
    terms = list(icar.select(formula, table, graph, **options).inclusion.index)
    wider = formula.replace("~", "~ a +") + " + b"
    selection = icar.select(wider, table, graph, **options, always=terms, model_prior=0.01)
    monkeypatch.setattr("pyrefICAR.core.panel.models._DEAR", 0)
    monkeypatch.delattr(posterior, "find_mode")
    assert selection.models["terms"][0] == ()
    check_fit(selection.fit(spatial=True), exact["fit"])


def check_fit(fit, exact):
    slopes = fit.summary().iloc[1 : 1 + len(exact["slope_mean"])]
    cells = by_period(fit.regions_at(0.95, "link")).rename(columns={"fitted": "mean"})
    tables = [("slope", slopes, 0.1), ("eta", cells, 0.15)]
    if cells.index.nlevels > 1:
        tables.append(("change", fit.change().sort_index(), 0.15))
    for key, table, limit in tables:
        mean, sd = np.array([exact[f"{key}_mean"], exact[f"{key}_sd"]], float)
        if key == "eta" and len(table) < len(mean):  # the answers have the cells without a row too
            full = pd.MultiIndex.from_product(table.index.levels)
            mean, sd = (pd.Series(values, full)[table.index].to_numpy() for values in (mean, sd))
        worst = np.nanmax(np.abs([table["mean"] - mean, table["sd"] - sd]) / sd, initial=0)
        assert worst < min(limit, fit.numerical_error + OF_THE_ANSWERS), key


@pytest.mark.parametrize("name", CASES[:6])
def test_variances_and_leaving_one_out(name):
    fit, exact = fitted(name), read(name)[2]["fit"]
    summary = fit.summary()
    for variance in summary.index[1 + len(exact["slope_mean"]) :]:
        found = summary.loc[variance]
        assert_allclose(found[["lower", "median"]], exact[variance][:2], atol=0.15 * found["sd"])
        assert_allclose(found["upper"], exact[variance][2], atol=0.4 * found["sd"])
    found = by_period(fit.leave_one_out)["log_density"].dropna()
    densities = np.array(exact["leave_one_out"], float)
    gaps = found - densities[~np.isnan(densities)]
    assert np.abs(gaps).quantile(0.9) < 0.05
    assert abs(gaps.sum()) < 1


@pytest.mark.parametrize("name", ["uneven_errors", "suppressed_years"])
def test_the_order_of_the_rows_and_the_units_change_nothing(name):
    (formula, table, graph), options, _ = read(name)
    fit, unit = fitted(name), 1e6 if name == "uneven_errors" else 1
    table = table.sample(frac=1, random_state=0).assign(
        x1=lambda t: 1e-5 * t["x1"], year=lambda t: 12 * t["year"]
    )
    if unit > 1:
        table[["y", "se"]] *= unit
    other = icar.fit(formula, table, graph, **options)
    assert_allclose(other.summary().loc["x1"] * 1e-5 / unit, fit.summary().loc["x1"], rtol=1e-6)
    for column in ("fitted", "lower"):
        assert_allclose(
            by_period(other.regions)[column] / unit, by_period(fit.regions)[column], rtol=1e-5
        )


def test_the_workers_change_nothing(monkeypatch):
    arguments, options, _ = read("suppressed_years")
    with ProcessPoolExecutor(1) as pool:
        pooled = icar.fit(*arguments, **options, executor=pool)
    monkeypatch.setattr(solver, "cores", lambda: 1)
    for other in (pooled, icar.fit(*arguments, **options)):
        assert other.regions.equals(fitted("suppressed_years").regions)


def test_too_few_points_are_an_error_and_never_a_number(monkeypatch):
    arguments, options, _ = read("italy_insurance")
    monkeypatch.setattr(posterior.Posterior, "can_grow", False)
    monkeypatch.setattr(posterior, "_ROUND", 8)
    for analysis in (icar.select, icar.fit):
        with pytest.raises(icar.NumericalError, match="did not become accurate"):
            analysis(*arguments, **options)
