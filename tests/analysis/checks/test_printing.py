"""The checks on results, and how results print."""

import json
import subprocess
import sys

import numpy as np
import pytest

import pyrefICAR as icar
from pyrefICAR.analysis.checks import table
from pyrefICAR.core.gaussian.models import GaussianFit

from ...helpers import ROOT, example

pytestmark = pytest.mark.filterwarnings("ignore::pyrefICAR.Notice")


def words(result):
    return " ".join(str(result).split())


def test_a_selection_checks_its_best_model_and_prints_what_fails():
    data, graph = example("pieces", missing=2)
    data.loc[25, "y"] += 20
    selection = icar.select("y ~ x1 + x2 + x3", data, graph)
    checks = selection.checks
    assert checks.equals(selection.fit().checks)
    assert (list(checks), checks["passed"].dtype) == (["passed", "message"], bool)
    for result in (selection, selection.fit()):
        printed = [message in words(result) for message in checks["message"]]
        assert printed == list(~checks["passed"])
        assert "25 (high)" in result._repr_html_()
        assert json.loads(json.dumps(result.to_dict()))["checks"] == checks.to_dict("index")
    checks["passed"] = True
    assert not selection.checks["passed"].all()


def test_checks_wait_until_asked_and_a_failed_computation_does_not_pass(monkeypatch):
    calls = []

    def broken(*_):
        calls.append(1)
        raise MemoryError

    monkeypatch.setattr(GaussianFit, "deletions", broken)
    fit = icar.fit("y ~ x1", *example("lattice"))
    assert not calls
    assert "Not checked (population, noise, skew, outliers, influence, dependence)" in words(fit)
    assert (list(fit.checks.query("passed").index), calls) == (["response"], [1])


def test_an_undefined_statistic_does_not_pass(monkeypatch):
    monkeypatch.setattr(table, "check_skew", lambda *_: np.zeros(1) / 0)
    checks = icar.fit("y ~ x1", *example("lattice")).checks
    assert list(checks.query("not passed").index) == ["skew"]


def test_too_few_regions_to_check():
    graph = icar.Graph.chain(6)
    fit = icar.fit("y ~ x1", icar.simulate(graph, seed=1), graph)
    assert "too few regions" in words(fit)
    assert fit.checks["passed"].sum() == 1


def test_the_checks_import_nothing_slow():
    code = (
        "import sys, pyrefICAR as icar; g = icar.Graph.lattice(5);"
        "fit = icar.fit('y ~ x1', icar.simulate(g, seed=1), g); before = set(sys.modules);"
        "fit.checks; print(sorted(set(sys.modules) - before))"
    )
    run = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True)
    assert b"scipy" not in run.stdout


@pytest.mark.parametrize(
    ("terms", "sentence"),
    [
        ("g", "Reference level: g = a"),
        ("relevel(g, 'b') + I(x1 > 0)", "Reference levels: relevel(g, 'b') = b; I(x1 > 0) = FALSE"),
        ("C(g, contr.treatment('c'))", "Reference level: C(g, contr.treatment('c')) = c"),
        ("C(g, contr.sum)", None),
        ("x1:g", None),
    ],
)
def test_reference_levels_are_named(terms, sentence):
    data, graph = example("lattice")
    data["g"] = np.resize(["b", "a", "c"], len(data))
    for analysis in (icar.fit, icar.select):
        lines = str(analysis(f"y ~ {terms}", data, graph)).splitlines()
        named = [line for line in lines if line.startswith("Reference")]
        assert named == ([sentence] if sentence else [])


def test_no_infinite_moment_is_printed():
    assert "inf" not in words(icar.fit("y ~ x1", *example("lattice"))).split()


@pytest.mark.parametrize(
    ("options", "name"),
    [({"family": "poisson"}, "rate ratio"), ({"family": "binomial", "trials": 40}, "odds ratio")],
)
def test_counts_print_ratios_with_digits_that_tell(options, name):
    graph = icar.Graph.lattice(6)
    data = icar.simulate(graph, [1, 0.5], 1, 0.1, seed=1, **options).eval("x1 = 1e5 * x1")
    fit = icar.fit("y ~ x1", data, graph, **options)
    step, *printed = words(fit).split(f"effect {name} lower upper x1, per ")[1].split()[:4]
    expected = fit.summary().loc["x1", ["mean", "lower", "upper"]] * float(step.replace(",", ""))
    assert np.log(np.array(printed, float)) == pytest.approx(expected.to_numpy(), rel=0.05)
