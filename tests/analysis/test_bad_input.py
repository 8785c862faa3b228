"""Each is refused, by name, before any decomposition."""

import numpy as np
import pandas as pd
import pytest

import pyrefICAR as icar
from pyrefICAR.core import memory
from validation import maps

from ..helpers import example, refused, star


@pytest.fixture
def no_long_work(monkeypatch):
    monkeypatch.setattr(np.linalg, "eigh", None)


@pytest.mark.usefixtures("no_long_work")
@pytest.mark.parametrize("entry", [icar.select, icar.fit])
@pytest.mark.parametrize(
    ("formula", "parts"),
    [
        (
            "CRIME ~ INC + HOVAL + OPEN + I(INC - 2 * OPEN)",
            ["collinear", "'INC', 'OPEN'", "I(INC - 2 * OPEN)"],
        ),
        ("CRIME ~ INC + same", ["constant", "'same'"]),
        ("CRIME ~ INC + word", ["constant", "'word'"]),
        ("same ~ INC", ["constant", "'same'"]),
        ("word ~ INC", ["'word'"]),
        ("I(2 * INC + 1) ~ INC + OPEN", ["exact fit", "'INC'"]),
        ("CRIME ~ CRIME", ["exact fit"]),
        ("CRIME ~ C(POLYID)", ["too few regions"]),
        ("CRIME ~ gap", ["'gap'", "missing", "1 region: 7"]),
        ("CRIME ~ scale(gap)", ["'gap'", "1 region: 7"]),
        ("CRIME ~ huge", ["'huge'", "infinite", ": 7"]),
        ("huge ~ INC", ["'huge'", "infinite", ": 7"]),
        ("CRIME ~ log(OPEN)", ["'log(OPEN)'", "log of 0", "7, 11"]),
        ("log(OPEN) ~ INC", ["'log(OPEN)'", "7, 11"]),
        ("sqrt(INC - 5) ~ OPEN", ["'sqrt(INC - 5)'", "4"]),
        ("CRIME ~ INCC", ["'INCC'", "Did you mean 'INC'"]),
        ("crime ~ INC", ["Did you mean 'CRIME'"]),
        ("CRIME ~ log(hoval)", ["Did you mean 'HOVAL'"]),
        ("CRIME ~ INC - 1", ["intercept"]),
        ("CRIME ~ 0 + INC", ["intercept"]),
        ("~ INC", ["no response"]),
        ("CRIME INC", ["no response"]),
        ("CRIME ~", ["terms"]),
        ("CRIME ~ INC +", ["cannot be read"]),
        ("CRIME ~ log(INC", ["bracket"]),
        ("CRIME ~ INC ~ OPEN", ["one list"]),
        (None, ["text"]),
    ],
)
def test_formulas_and_columns(columbus, columbus_graph, entry, formula, parts):
    seventh = columbus["POLYID"] == 7
    data = columbus.assign(
        same=0.1,
        word="a",
        gap=columbus["INC"].mask(seventh),
        huge=columbus["INC"].mask(seventh, np.inf),
    )
    with refused(*parts):
        entry(formula, data, columbus_graph, id="POLYID")


@pytest.mark.usefixtures("no_long_work")
@pytest.mark.parametrize(
    ("options", "parts"),
    [
        ({"b": 0.05}, ["too small", "5/45"]),
        ({"b": 4 / 45}, ["too small"]),
        ({"b": 1}, ["between 0 and 1"]),
        ({"b": np.nan}, ["between 0 and 1"]),
        ({"b": "0.2"}, ["number"]),
        ({"prior": "flat"}, ["'trace', 'kff'"]),
        ({"solver": "fast"}, ["solver"]),
        ({"search": None}, ["search"]),
        ({"seed": -1}, ["seed"]),
        ({"always": ["x9"]}, ["'x9'"]),
        ({"always": 3}, ["always"]),
        ({"executor": 4}, ["executor"]),
    ],
)
def test_settings(options, parts):
    with refused(*parts):
        icar.select(maps.formula(3), *example("chain"), **options)


def test_graphs_on_which_tau_cannot_be_learned(solver):
    data = maps.study_data(icar.Graph.chain(12), 1, 1)
    pairs = np.kron(np.eye(6), [[0, 1], [1, 0]])
    for adjacency in (3 * (1 - np.eye(12)), pairs):
        with refused("complete graph"):
            icar.select("y ~ x1", data, adjacency, solver=solver)
    with refused("vanishes"):
        icar.select("y ~ hub", data.assign(hub=data.index == 0), star(12), solver=solver)
    with refused("no links"):
        icar.select("y ~ x1", data, np.zeros((12, 12)), solver=solver)


def test_a_link_too_weak_to_compute_with(solver):
    data, graph = example("chain")
    adjacency = graph.adjacency.toarray()
    adjacency[20, 21] = adjacency[21, 20] = 1e-18
    with refused("weakest links"):
        icar.select("y ~ x1", data, adjacency, solver=solver)


def test_a_covariate_that_only_tells_the_pieces_apart():
    data, graph = example("pieces")
    with refused("constant within each piece", "'piece'"):
        icar.select("y ~ x1 + piece", data.assign(piece=graph.pieces), graph)


def test_a_nearly_exact_fit_reports_its_loss_of_accuracy():
    data, graph = example("lattice")
    exact = (
        icar.select("y ~ x1", data, graph)
        .models.set_index(["terms", "spatial"])
        .log_marginal[("x1",), True]
    )
    found = icar.select("y ~ x1", data.assign(y=data["y"] + 2e5 * data["x1"]), graph)
    ours = found.models.set_index(["terms", "spatial"]).log_marginal[("x1",), True]
    assert abs(ours - exact) < found.numerical_error
    assert found.numerical_error > 1e-6


@pytest.mark.usefixtures("no_long_work")
def test_work_that_cannot_fit(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 2e9)
    graph = icar.Graph.lattice(120)
    data = icar.simulate(graph, seed=1)
    with refused("8.3 GB", "2.0 GB is free", 'solver="sparse"'):
        icar.select("y ~ x1", data, graph, solver="dense")
    with refused("KFF", 'prior="trace"'):
        icar.select("y ~ x1", data, graph, prior="kff")
    with refused("KFF"):
        icar.log_prior(1, np.ones(len(graph)), graph, "kff")
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 41))).add_prefix("x")
    with refused("2^41 models", "days", 'search="mcmc"'):
        icar.select("x0 ~ .", wide, icar.Graph.chain(100), search="all")
