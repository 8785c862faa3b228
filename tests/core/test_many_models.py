"""Many candidates, many responses, executors and long work."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR.analysis import progress
from pyrefICAR.core.distributions.averaging import Averaged
from pyrefICAR.core.distributions.mixtures import StudentMixture
from pyrefICAR.core.runner import Runner
from pyrefICAR.core.subsets import enumeration, search
from validation import maps
from validation.benchmarks.data import weak_counts

from ..helpers import example, refused

GRAPH = icar.Graph.lattice(10)


def correlated(k):
    return maps.study_data(
        GRAPH, k, 1, correlation=0.8, effects=[0.6, 0, 0.4, 0, 0, 0.3, 0, 0, 0.3]
    )


def test_past_the_limit_only_the_best_are_kept_and_all_are_summed(monkeypatch):
    data, formula = correlated(12), maps.formula(12)
    whole = icar.select(formula, data, GRAPH)
    for name, value in (("ALL_KEPT_UP_TO", 5), ("BEST_KEPT", 40), ("_TERMS_PER_TASK", 7)):
        monkeypatch.setattr(enumeration, name, value)
    part = icar.select(formula, data, GRAPH)
    assert_allclose(part.inclusion, whole.inclusion, atol=1e-10)
    assert part.models["terms"].tolist() == whole.models["terms"][:40].tolist()
    assert part.models_probability == pytest.approx(whole.models["probability"][:40].sum())
    assert f"40 best models are kept; they hold {part.models_probability:.4f}" in str(part)


def test_a_sample_stands_for_all_the_models_in_an_average():
    """Least squares gives each independent model's mean, so all 2^13 can be averaged by hand."""
    data = maps.study_data(GRAPH, 13, 1, tau=1e4, correlation=0.6, effects=[0.15, 0, 0, -0.15])
    found = icar.select(maps.formula(13), data, GRAPH, model_prior="uniform")
    outcome, (y, X) = found._outcome, maps.arrays(data)
    assert outcome.models.probability[:2000].sum() < 0.8
    gram, cross = X.T @ X, X.T @ y

    def least_squares(columns, spatial, rows):
        held = np.append(True, columns)
        means = (1 + spatial) * rows @ np.linalg.solve(gram[held][:, held], cross[held])
        return StudentMixture(np.ones(1), np.full(1, 9.0), means[None], np.ones((1, len(rows))))

    models, exact = outcome.models, np.zeros(14)
    for row, spatial, share in zip(
        models.included, models.spatial, models.probability, strict=True
    ):
        rows = np.eye(14)[:, np.append(True, row)]
        exact += share * least_squares(row, spatial, rows).location[0]
    averaged = Averaged.of(outcome)
    table = averaged.summarise(least_squares, found._prior.space, np.eye(14), 0.9, Runner())
    scores = (table[:, 0] - exact) / table[:, 4]
    assert (averaged.is_sample, averaged.omitted_probability) == (True, 0)
    assert 0.5 < np.sqrt(np.mean(scores**2)) < 1.6
    shares = averaged.models.probability @ averaged.models.indicators
    assert_allclose(shares, outcome.probabilities, atol=0.001)


def test_counts_are_searched_and_listed_alike(monkeypatch):
    """Both in single precision, with the grids refined after a preview."""
    data = weak_counts(GRAPH, 9)
    select = partial(
        icar.select, maps.formula(9), data, GRAPH, family="poisson", exposure="exposure", seed=1
    )
    exact = select()
    monkeypatch.setattr(enumeration, "_TUNED_ABOVE", 0)
    monkeypatch.setattr("pyrefICAR.core.latent.grid.models._PREVIEW_FROM", 0)
    listed, searched = select(), select(search="mcmc")
    assert_allclose(listed.inclusion, exact.inclusion, atol=0.003)
    assert ((searched.inclusion - listed.inclusion).abs() < 4 * searched.monte_carlo_error).all()
    assert searched.monte_carlo_error.max() < 0.004


def test_the_search_shares_a_strong_effect_between_near_twins():
    data = correlated(30)
    data["y"] += 20 * data["x1"]
    data["x30"] = data["x1"] + 1e-4 * np.random.default_rng(1).normal(size=100)
    found = icar.select(maps.formula(30), data, GRAPH, seed=1, model_prior=2)
    assert found.inclusion["x1"] == pytest.approx(found.inclusion["x30"], abs=0.03)
    assert found.monte_carlo_error.max() < 0.005


def test_the_search_matches_enumeration_on_20_correlated_candidates():
    data, formula = correlated(20), maps.formula(20)
    exact, found = (
        icar.select(formula, data, GRAPH, search=how, seed=1) for how in ("all", "mcmc")
    )
    assert exact.n_models == 2**21
    assert maps.largest_difference(exact, maps.other_spectrum(exact, "dense"), 300) < 1e-6
    assert maps.largest_difference(found, maps.other_spectrum(found, "dense"), 300) < 1e-6
    difference = (found.inclusion - exact.inclusion).abs()
    assert difference.max() < 0.01
    assert (difference < 5 * found.monte_carlo_error + 1e-6).all()
    assert found.spatial_probability == pytest.approx(exact.spatial_probability, abs=0.01)
    assert found.models["probability"][0] == pytest.approx(exact.models["probability"][0], rel=0.1)


def test_the_search_finds_terms_that_only_help_together():
    data, hidden = correlated(14), np.random.default_rng(5).normal(size=100)
    data["x12"] = 0.1 * hidden - data[[f"x{j}" for j in range(1, 12)]].sum(axis=1)
    data["y"] += 4 * hidden
    exact, found = (
        icar.select(maps.formula(14), data, GRAPH, search=how, seed=1) for how in ("all", "mcmc")
    )
    assert exact.inclusion[:12].min() > 0.99
    assert_allclose(found.inclusion, exact.inclusion, atol=0.01)


def test_the_search_keeps_the_rules_for_terms():
    data = correlated(5).assign(g=np.resize(list("abcd"), 100))
    data["y"] += 0.7 * data["x1"] * (data["g"] == "b")
    arguments = ("y ~ x1 * g + x2 * x3 + x4 + x5", data, GRAPH)
    exact, found = (
        icar.select(*arguments, always="x5", search=how, seed=2) for how in ("all", "mcmc")
    )
    assert_allclose(found.inclusion, exact.inclusion, atol=0.01)
    marginals = {(m.terms, m.spatial): m.log_marginal for m in exact.models.itertuples()}
    assert_allclose(
        found.models["log_marginal"],
        [marginals[m.terms, m.spatial] for m in found.models.itertuples()],
        atol=1e-7,
    )
    assert_allclose(found.coefficients["mean"], exact.coefficients["mean"], atol=0.03)


def test_auto_switches_to_the_search_says_so_and_records_its_seed(monkeypatch):
    monkeypatch.setattr(search, "_STOPS", ((2, np.inf),))
    with pytest.warns(icar.Notice, match="26 candidates .* MCMC"):
        found = icar.select(maps.formula(26), correlated(26), GRAPH)
    again = icar.select(maps.formula(26), correlated(26), GRAPH, seed=found.settings["seed"])
    assert found.inclusion.equals(again.inclusion)
    assert "Monte Carlo error" in str(found)


def test_chains_that_disagree_are_reported(monkeypatch):
    """y needs x1 and x2, or else x3 and x4, and a chain cannot pass from one pair to the other."""
    rng = np.random.default_rng(1)
    signal, first, second, noise = rng.normal(size=(4, 100))
    data = correlated(8).assign(y=signal + 0.1 * noise)
    data = data.assign(x1=first + signal, x2=first, x3=second + signal, x4=second)
    data["x3"] += 1e-3 * rng.normal(size=100)
    monkeypatch.setattr(search, "_STOPS", ((8, np.inf),))
    rare = {f"x{j}": 1e-9 for j in range(1, 5)}
    with pytest.warns(icar.Notice, match="chains disagree on 'x1', 'x2', 'x3'"):
        icar.select(maps.formula(8), data, GRAPH, search="mcmc", seed=1, model_prior=rare)


def responses(graph, number):
    data = maps.study_data(graph, 3, 1)
    for j in range(number):
        data[f"y{j}"] = icar.simulate(graph, [0], 0.01 * 2**j, seed=j)["y"] + data["x1"] * j / 20
    return data, [f"y{j}" for j in range(number)]


def test_many_responses_equal_separate_calls_and_fail_alone(solver):
    graph = icar.Graph(maps.delaunay(200))
    data, names = responses(graph, 16)
    data.loc[:9, "y3"] = np.nan
    data = data.assign(flat=1.0, exact=data["x1"] * 2, twin=data["y0"])
    with pytest.warns(icar.Notice, match="Response 'flat' was not analysed"):
        found = icar.select_many(
            [*names, "flat", "exact", "absent", "twin"], "x1 + x2 + x3", data, graph, solver=solver
        )
    assert list(found) == list(found.inclusion.index) == [*names, "twin"]
    assert list(found.failures) == ["flat", "exact", "absent"]
    assert "exact fit" in found.failures["exact"]
    for name in ("y0", "y3", "y15"):
        alone = icar.select(maps.formula(3, name), data, graph, solver="dense")
        assert_allclose(
            found[name].models["log_marginal"], alone.models["log_marginal"], rtol=0, atol=1e-6
        )
    assert (found["y3"].n_missing, found["y4"].notices) == (10, ())
    with refused("list of responses"):
        icar.select_many("y0", "x1", data, graph)


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        from distributed import Client

        with Client(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as client:
            yield client.get_executor()
    else:
        threads = request.param == "threads"
        with (
            ThreadPoolExecutor(3)
            if threads
            else ProcessPoolExecutor(2, get_context("spawn")) as pool
        ):
            yield pool


def test_results_do_not_depend_on_the_workers(executor, monkeypatch):
    monkeypatch.setattr(enumeration, "_TERMS_PER_TASK", 5)
    monkeypatch.setattr(search, "_STOPS", ((2, np.inf),))
    data, graph = correlated(8), icar.Graph(maps.delaunay(200))
    for how in ("all", "mcmc"):
        here, there = (
            icar.select(maps.formula(8), data, GRAPH, search=how, seed=1, executor=e)
            for e in (None, executor)
        )
        assert_allclose(here.inclusion, there.inclusion, rtol=0, atol=1e-12)
    data, names = responses(graph, 15)
    data.loc[:4, names] = np.nan
    here, there = (
        icar.select_many(names, "x1 + x2", data, graph, solver="sparse", executor=e)
        for e in (None, executor)
    )
    assert_allclose(here.inclusion, there.inclusion, rtol=0, atol=1e-9)


def test_progress_shows_only_for_long_work_and_can_be_turned_off(monkeypatch, capsys):
    arguments = (maps.formula(2), *example("chain"))
    monkeypatch.setattr(progress, "_DELAY", 1e9)
    icar.select(*arguments, solver="sparse")
    monkeypatch.setattr(progress, "_DELAY", 0)
    icar.select(*arguments, solver="sparse", progress=False)
    assert capsys.readouterr() == ("", "")
    icar.select(*arguments, solver="sparse")
    out, err = capsys.readouterr()
    assert (out, "Factorising" in err) == ("", True)


def test_an_interruption_cancels_the_work_that_is_queued():
    from concurrent.futures import Future

    futures = []

    class Interrupted:
        def submit(self, task, item):
            futures.append(Future())
            if item == 0:
                futures[0].set_exception(KeyboardInterrupt())
            return futures[-1]

    with pytest.raises(KeyboardInterrupt):
        list(Runner(Interrupted()).map(str, range(20), "", 1))
    assert [future.cancelled() for future in futures] == [False] + [True] * 19
