"""Many candidates, many responses, executors and long work."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR.analysis import progress
from pyrefICAR.core.runner import Runner
from pyrefICAR.core.subsets import enumeration, search
from validation import maps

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
    with pytest.warns(icar.Notice, match="leave out"):
        assert part.coefficients.attrs["omitted_probability"] == pytest.approx(
            1 - part.models_probability
        )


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
    monkeypatch.setattr(search, "_steps", lambda k: 30)
    with pytest.warns(icar.Notice, match="26 candidates .* MCMC"):
        found = icar.select(maps.formula(26), correlated(26), GRAPH)
    again = icar.select(maps.formula(26), correlated(26), GRAPH, seed=found.settings["seed"])
    assert found.inclusion.equals(again.inclusion)
    assert "Monte Carlo error" in str(found)


def test_a_search_of_wide_models_reports_within_its_rounds(monkeypatch, capsys):
    arguments = (maps.formula(8), correlated(8), GRAPH)
    whole = icar.select(*arguments, search="mcmc", seed=1, progress=False)
    monkeypatch.setattr(search, "_COLUMNS_IN_ONE_STRETCH", 4)
    monkeypatch.setattr(progress, "_DELAY", -1)
    monkeypatch.setattr(progress, "_FIRST_GAP", 0)
    in_stretches = icar.select(*arguments, search="mcmc", seed=1)
    assert "Searching: 1 of 672" in capsys.readouterr().err  # 42 rounds of 16 stretches
    assert in_stretches.inclusion.equals(whole.inclusion)


def test_chains_that_disagree_are_reported(monkeypatch):
    def stuck(neighbours, moves, steps, run):
        run.sums, run.totals = np.append(run.state, 1.0), np.ones(len(run.state) + 1)
        run.values, run.weights = {run.state.tobytes(): np.zeros(2)}, {run.state.tobytes(): 1.0}
        return run

    monkeypatch.setattr(search, "advance", stuck)
    with pytest.warns(icar.Notice, match="chains disagree on 'x"):
        icar.select(maps.formula(8), correlated(8), GRAPH, search="mcmc", seed=1)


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
