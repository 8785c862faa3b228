"""The studies of periods and groups run, and can tell a wrong answer from a right one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import pyrefICAR as icar
from validation import panels, panels_nuts, panels_truths
from validation.__main__ import main
from validation.unequal import Case

from ..helpers import shared


@pytest.fixture(scope="module")
def map_():
    """Thirty regions in six groups."""
    ids = np.arange(30)
    regions = pd.DataFrame({"id": ids, "division": ids // 5, "expected": 10.0})
    return panels_truths.Map(Case("lattice", "", {}, regions, icar.Graph.lattice(6, 5), {}))


@pytest.fixture(scope="module")
def fitted(map_):
    dataset = panels_truths.type_iv(map_, np.random.default_rng(1))
    options = {"id": "id", "period": "year", **dataset.options}
    return icar.fit(dataset.formula, dataset.data, map_.graph, **options), dataset


@pytest.mark.parametrize("name", panels_truths.SCENARIOS)
def test_a_data_set_has_every_cell_and_depends_on_its_seed_alone(map_, name):
    simulate = panels_truths.SCENARIOS[name][1]
    data, same, other = (simulate(map_, np.random.default_rng(seed)).data for seed in (1, 1, 2))
    assert (data.equals(same), data.equals(other)) == (True, False)
    assert len(data.drop_duplicates(["id", "year"]).dropna()) == 150 - 15


def test_the_simulated_effects_have_the_model_s_correlation_in_time(map_):
    """With uniform shares and rho, cells k gaps apart have the covariance (1 + 1/(1 + k))/2."""
    rng, years = np.random.default_rng(1), panels_truths.YEARS
    draws = np.hstack([sum(panels_truths.model_effects(map_, rng, 1, True)) for _ in range(1000)])
    gaps = np.abs(np.subtract.outer(years, years)) / 2
    assert_allclose(np.cov(draws), (1 + 1 / (1 + gaps)) / 2, atol=0.04)


def test_a_wrong_truth_is_not_covered(fitted):
    fit, dataset = fitted
    assert min(panels.covered(fit, dataset).values()) > 0.8
    data = dataset.data.assign(eta=lambda t: t["eta"] + t["year"] - 1990)
    wrong = panels.covered(fit, replace(dataset, data=data, slope=5))
    assert [wrong[key] for key in ("real", "cells", "held-out", "changes")] == [0] * 4


def test_the_command_runs_a_study(tmp_path):
    folder, out = shared("unequal/scotland").parents[1], tmp_path / "results.csv"
    arguments = ["panels", str(folder), "nothing-spatial", "--datasets", "1", "--out", str(out)]
    ran = CliRunner().invoke(main, arguments)
    row = pd.read_csv(out).iloc[0]
    assert (ran.exit_code, row["includes real"], row["includes spatial"]) == (0, 1, 0)
    assert f"{row['covers cells']:.3f} ±" in ran.stdout


def test_the_report_gives_rates_with_errors_and_names_the_failures():
    def work(seed):
        return {"excludes zero": 1 / seed - 0.5, "includes placebo": 0, "numerical error": 0.1}

    text = panels.report(pd.DataFrame(panels.result("some", work, seed) for seed in range(3)))
    assert "0.250 ± 0.250" in text
    assert "1 of 3 data sets gave no answer.\nsome --seed 0: ZeroDivisionError" in text


def test_a_placebo_is_found_when_the_response_is_made_of_it():
    ids, states = np.arange(64), np.arange(64) // 8
    treated = np.isin(states, np.random.default_rng(3).permutation(8)[:4])
    noise = np.random.default_rng(0).normal(size=64)
    for effect, expected in ((0, 0), (5, 1)):
        table = pd.DataFrame({"fips": ids, "state": states, "y": noise + effect * treated})
        found = panels.placebo_trial("y ~ placebo", table, icar.Graph.lattice(8), 3)
        assert (found["excludes zero"], found["includes placebo"]) == (expected,) * 2


def test_the_comparison_with_draws_sees_a_shift(fitted):
    fit, rng = fitted[0], np.random.default_rng(1)
    summary, cells = fit.summary(), fit.regions_at(0.95, scale="link")
    parameters, eta = (
        pd.DataFrame(rng.normal(mean, sd, (4000, len(mean))), columns=mean.index)
        for mean, sd in ((summary["mean"], summary["sd"]), (cells["fitted"], cells["sd"]))
    )
    right = panels_nuts.agreement(fit, parameters, eta)["largest"]
    wrong = panels_nuts.agreement(fit, parameters + summary["sd"], eta + cells["sd"])["largest"]
    for kind in ("slopes", "cells"):
        assert right[kind].max() < 0.1
        assert wrong[kind, "mean"] == pytest.approx(1, abs=0.1)
