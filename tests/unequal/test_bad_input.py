"""Each refusal names its cause, and its remedy is followed."""

import sys

import numpy as np
import pandas as pd
import pytest

import pyrefICAR as icar

from ..helpers import refused
from .examples import FORMULA, OPTIONS, example, fit, select


@pytest.mark.parametrize(
    ("kind", "column", "value", "message"),
    [
        ("poisson", "y", -1, "'y' is negative"),
        ("binomial", "y", -999, "'y' is negative"),
        ("poisson", "size", 0, "has events where 'size' (exposure) is zero"),
        ("binomial", "y", 1e6, "exceed 'size' (trials)"),
        ("precision", "size", 0, "'size' (precision) is zero"),
        *((kind, "size", np.nan, "missing beside a response") for kind in OPTIONS),
    ],
)
def test_a_bad_cell_is_named_and_an_empty_response_mends_it(kind, column, value, message):
    data, graph = example(kind)
    data.loc[17, column] = value
    with refused(message, "1 region: 17"):
        fit(kind, data, graph)
    data.loc[17, "y"] = np.nan
    assert list(fit(kind, data, graph).predictions.index) == [17]


@pytest.mark.parametrize("kind", OPTIONS)
@pytest.mark.parametrize(("value", "message"), [(-1, "negative"), (np.inf, "infinite")])
def test_an_impossible_size(kind, value, message):
    data, graph = example(kind)
    data.loc[17, "size"] = value
    with refused("'size'", message, "17"):
        select(kind, data, graph)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (FORMULA, {"exposure": "size"}, 'needs family="poisson"'),
        (FORMULA, {"trials": "size", "family": "poisson"}, 'needs family="binomial"'),
        (FORMULA, {"precision": "size", "family": "poisson"}, 'needs family="gaussian"'),
        (FORMULA, {"precision": "size", "standard_errors": "size"}, "exclude each other"),
        (FORMULA, {"family": "binomial"}, "needs the number of trials"),
        (FORMULA, {"family": "quasipoisson"}, "already models overdispersion"),
        (FORMULA, {"family": "negbin"}, 'Use family="poisson"'),
        (FORMULA, {"family": "gamma"}, "'gaussian', 'poisson'"),
        (FORMULA, {"family": "poisson", "exposure": "sise"}, "sise"),
        (FORMULA, {"family": "poisson", "exposure": [1, 2]}, "28 rows"),
        (FORMULA, {"family": "poisson", "exposure": pd.Series([1.0, 2])}, "has no value for"),
        ("y ~ x1 + offset(log(size))", OPTIONS["poisson"], "exclude each other"),
        ("y ~ x1 + offset(100 * size)", {"family": "poisson"}, "offset(log("),
        ("cbind(y, size - y) ~ x1", {}, 'family="binomial"'),
        ("cbind(y, size - y) ~ x1", OPTIONS["binomial"], "no trials"),
        ("cbind(y, y - size) ~ x1", {"family": "binomial"}, "more successes than trials"),
        ("I(0 * y) ~ x1", OPTIONS["poisson"], "no events in any region"),
        ("I(y > 8) ~ x1", {"family": "binomial"}, "0/1 response"),
        ("I(y > 8) ~ x1", {"family": "binomial", "trials": 1}, "0/1 response"),
        ("I(y > 8) ~ x1", {"family": "poisson"}, "0/1 response"),
        ("I(y * (y == max(y))) ~ x1", OPTIONS["poisson"], "Too few regions are informative"),
    ],
)
def test_options_that_do_not_fit(formula, options, message):
    for analysis in (icar.select, icar.fit):
        with refused(message):
            analysis(formula, *example("binomial"), **options)


@pytest.mark.parametrize("kind", ["poisson", "binomial"])
@pytest.mark.parametrize("level", ["a", "c"])  # the reference, and another
def test_separation_is_named_and_merging_levels_mends_it(kind, level):
    data, graph = example(kind)
    data["g"] = np.resize(list("abc"), len(data))
    data["y"] = data["y"].where(data["g"] != level, data["size"] if kind == "binomial" else 0)
    with refused("separation", "g[T.c]", "Merge"):
        select(kind, data, graph, "y ~ x1 + g")
    data["g"] = data["g"].replace(level, "b")
    assert np.isfinite(select(kind, data, graph, "y ~ x1 + g").coefficients).all(axis=None)


def test_shared_out_cases_get_a_notice_and_rates_a_warning_too():
    data, graph = example("poisson")
    shared_out = " ".join(fit("poisson", data.assign(y=data.y * 0.93), graph).notices)
    assert "not whole numbers" in shared_out
    assert "look like rates" not in shared_out
    for scale in (1, 1000):
        rates = fit("poisson", data.assign(y=scale * data.y / data["size"]), graph)
        assert "look like rates" in " ".join(rates.notices)


@pytest.mark.parametrize("kind", ["poisson", "binomial"])
def test_counts_too_thin_for_the_variances_get_a_notice(kind):
    data, graph = example(kind)
    assert "two or more" not in " ".join(fit(kind, data, graph).notices)
    rare = np.resize([2, 0, 1, 0, 0, 1, 0], len(data))
    y, outcome = (rare, "events") if kind == "poisson" else (20 - rare, "failures")
    notices = " ".join(fit(kind, data.assign(y=y, size=20), graph).notices)
    assert f"two or more {outcome} in only {(rare == 2).sum()} of {len(data)} regions" in notices


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(
        sys.modules["pyrefICAR.core.latent.expectation_propagation"], "_MOST_SWEEPS", 1
    )
    with pytest.raises(icar.NumericalError, match="did not converge"):
        fit("poisson", *example("poisson", scale=0.1))
