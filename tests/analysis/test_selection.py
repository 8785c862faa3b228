import pickle
from dataclasses import FrozenInstanceError
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import softmax

import pyrefICAR as icar
from validation import maps
from validation.compare import answers_of

from ..helpers import FULL, GRAPHS, example, refused, star
from ..literal import Literal, literal

F3 = maps.formula(3)


def test_columbus(columbus, columbus_graph):
    found = icar.select(FULL, columbus, columbus_graph, id="POLYID")
    assert found.inclusion.round(4).tolist() == [0.7454, 0.9239, 0.3010, 0.4312, 0.9273]
    models = found.models
    assert list(models) == ["terms", "spatial", "log_marginal", "bayes_factor", "probability"]
    assert models["probability"].is_monotonic_decreasing
    assert models["probability"].sum() == pytest.approx(1)
    assert_allclose(
        np.log(models["bayes_factor"]),
        models["log_marginal"] - models["log_marginal"].max(),
        atol=1e-12,
    )
    for part in ("0.7454", "HOVAL + INC + DISCBD", "spatial dependence: 0.4314", "Numerical error"):
        assert part in str(found)


@pytest.mark.parametrize("kind", GRAPHS)
@pytest.mark.parametrize(("tau", "missing"), [(1e-6, 0), (0.3, 4), (np.inf, 0)])
def test_log_marginals_match_the_literal_formula_within_the_stated_error(kind, tau, missing):
    data, graph = example(kind, 2, tau, missing=missing)
    exact = {terms: literal(data, graph, terms) for terms in [(), ("x2",), ("x1", "x2")]}
    for solver, within in (("dense", 1e-8), ("sparse", 1e-6)):
        found = icar.select(maps.formula(2), data, graph, solver=solver)
        rows = [row for row in found.models.itertuples() if row.terms in exact]
        error = max(
            abs(row.log_marginal - exact[row.terms].log_marginal(found.b, row.spatial))
            for row in rows
        )
        assert error < min(within, found.numerical_error)


@pytest.mark.parametrize("b", [4.001 / 42, 0.5, 0.999])
def test_extreme_training_fractions(b):
    data, graph = example("lattice")
    models = icar.select(F3, data, graph, b=b).models
    full = models[models["spatial"] & (models["terms"].map(len) == 3)]["log_marginal"].item()
    assert full == pytest.approx(
        literal(data, graph, ["x1", "x2", "x3"]).log_marginal(b, True), abs=1e-8
    )


def test_the_fewest_regions_that_can_be_analysed(solver):
    graph = icar.Graph.chain(4)
    data = maps.study_data(graph, 1, 1)
    found = icar.select("y ~ x1", data, graph, solver=solver)
    assert answers_of(found).log_marginal[-1] == pytest.approx(
        literal(data, graph, ["x1"]).log_marginal(0.75, True), abs=1e-7
    )


@pytest.mark.parametrize("kind", GRAPHS)
@pytest.mark.parametrize(("seed", "tau"), [(1, 1e-4), (2, 1.0), (3, np.inf)])
def test_probabilities_ignore_order_scale_and_shift(kind, seed, tau, solver):
    data, graph = example(kind, 3, tau, seed)
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(data))
    variants = [
        (data.iloc[order], graph),
        (data, icar.Graph(graph.adjacency[order][:, order], ids=order)),
        (data * 10.0 ** rng.choice([-12, 12, 3], 4), graph),
        (data + 1e6 * data.std(), graph),
        (data, graph.adjacency * 1e12),
        (data, graph.laplacian * 1e-12),
    ]
    expected = answers_of(icar.select(F3, data, graph, solver=solver)).probability
    for table, other in variants:
        found = icar.select(F3, table.rename_axis("region"), other, solver=solver)
        assert_allclose(answers_of(found).probability, expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("rows", "columns", "tau"), [(1, 3000, 0.3), (70, 60, 0.01), (70, 60, np.inf), (3, 900, 30)]
)
def test_the_sparse_solver_matches_the_cosine_transform(rows, columns, tau):
    graph = icar.Graph.lattice(rows, columns)
    data = maps.study_data(graph, 4, 1, tau)
    data["x2"] += np.linspace(0, 5, len(data))
    found = icar.select(maps.formula(4), data, graph.adjacency)
    error = maps.largest_difference(found, maps.lattice_spectrum(found, rows, columns))
    assert found.settings["solver"] == "sparse"
    assert error < min(1e-6, found.numerical_error)


@pytest.mark.parametrize("shape", ["star", "pairs and triples", "missing"])
def test_the_solvers_agree_on_awkward_maps(shape):
    parts = [icar.Graph.chain(size).adjacency for size in (1, 2, 3)] * 120
    adjacency = {"star": star(700), "missing": maps.delaunay(700)}.get(
        shape, sparse.block_diag(parts)
    )
    data = maps.study_data(adjacency, 3, 1)
    data.loc[data.index[::3] if shape == "missing" else [], "y"] = np.nan
    found = icar.select(F3, data, adjacency, solver="sparse")
    assert maps.largest_difference(found, maps.other_spectrum(found, "dense")) < min(
        1e-6, found.numerical_error
    )


def test_a_nearly_vanishing_prior_shows_in_the_stated_error():
    adjacency = 1 - np.eye(25)
    adjacency[0, 1] = adjacency[1, 0] = 0.99
    found = icar.select(F3, maps.study_data(adjacency, 3, 1), adjacency, solver="sparse")
    assert (
        maps.largest_difference(found, maps.other_spectrum(found, "dense")) < found.numerical_error
    )


def test_the_sparse_solver_decomposes_nothing_large(monkeypatch):
    sizes, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda m, **k: sizes.append(len(m)) or eigh(m, **k))
    monkeypatch.setattr(sparse.csr_array, "toarray", None)
    graph = icar.Graph.lattice(40)
    data = maps.study_data(graph, 3, 1)
    data.loc[::7, "y"] = np.nan
    fit = icar.select(F3, data, graph).fit()
    assert fit.regions.notna().sum()["sd"] == fit.sample(3).phi.shape[1] == 1600
    assert max(sizes) < 100


def test_an_island_changes_nothing(solver):
    data, graph = example("lattice")
    larger = sparse.block_diag([graph.adjacency, sparse.csr_array((1, 1))])
    with pytest.warns(icar.Notice, match=r"2 pieces \(sizes 42, 1\).*coefficients: 42\."):
        found = icar.select(
            F3, pd.concat([data, data[:1] * 50], ignore_index=True), larger, solver=solver
        )
    assert_allclose(
        answers_of(found).log_marginal,
        answers_of(icar.select(F3, data, graph)).log_marginal,
        atol=1e-7,
    )


def test_factors_interactions_and_forced_terms():
    data, graph = example("lattice")
    data["g"] = np.resize(list("abcab"), len(data))
    found = icar.select("y ~ x1 * g + x2 + x3", data, graph, always="x3")
    assert list(found.inclusion.index) == ["x1", "g", "x2", "x1:g"]
    dummies = pd.get_dummies(data["g"]).to_numpy(float)[:, 1:]
    columns = {
        "x1": data[["x1"]],
        "x2": data[["x2"]],
        "g": dummies,
        "x1:g": dummies * data[["x1"]].to_numpy(),
    }
    allowed = [
        s
        for j in range(5)
        for s in combinations(found.inclusion.index, j)
        if "x1:g" not in s or {"x1", "g"} <= set(s)
    ]
    assert found.b == 9 / 42
    scores = {}
    for terms in allowed:
        X = np.hstack([data[["x3"]], *(columns[term] for term in terms)])
        model = Literal(data["y"].to_numpy(), X, graph.laplacian.toarray(), step=0.2)
        scores |= {
            (terms, s): model.log_marginal(found.b, s) - np.log(comb(4, len(terms)))
            for s in (False, True)
        }
    expected = dict(zip(scores, softmax(list(scores.values())), strict=True))
    assert {
        (m.terms, m.spatial): m.probability for m in found.models.itertuples()
    } == pytest.approx(expected, abs=1e-8)
    prior = np.array([1 / comb(4, len(terms)) for terms in allowed])
    shares = [
        prior @ [term in terms for terms in allowed] / prior.sum() for term in found.inclusion.index
    ]
    assert_allclose(found.prior_inclusion, shares)


def test_a_forced_interaction_brings_its_terms():
    with pytest.warns(icar.Notice, match="'x1', 'x2' must be in every model"):
        found = icar.select("y ~ x1 * x2", *example("chain"), always=["x2:x1", "x3"])
    assert found.settings["always"] == ("x1", "x2", "x3", "x1:x2")
    assert (len(found.inclusion), found.n_models) == (0, 2)


def test_sensitivity_equals_separate_selections(monkeypatch):
    data, graph = example("weighted")
    found, separate = icar.select(F3, data, graph), icar.select(F3, data, graph, b=0.4)
    monkeypatch.setattr(np.linalg, "eigh", None)
    assert_allclose(
        found.sensitivity([0.4]).loc[0.4], [*separate.inclusion, separate.spatial_probability]
    )
    assert found.sensitivity().index[[0, -1]].tolist() == pytest.approx([found.b, 0.5])
    with refused("too small"):
        found.sensitivity([0.01])


def test_results_are_immutable_and_can_be_pickled(solver):
    data, graph = example("lattice", missing=3)
    found = icar.select(F3, data, graph, solver=solver)
    before, summary = str(found), found.fit().summary()
    for table in (found.models, found.inclusion, found.coefficients, data):
        table.iloc[0] = table.iloc[1]
    with pytest.raises(FrozenInstanceError):
        found.numerical_error = 0
    with pytest.raises(TypeError):
        found.settings["b"] = 1
    copy = pickle.loads(pickle.dumps(found))
    assert str(copy) == before
    assert not copy.models.duplicated().any()
    assert pickle.loads(pickle.dumps(copy.fit())).summary().equals(summary)


def test_simulate_draws_the_icar_effect():
    graph = icar.Graph(GRAPHS["pieces"]())
    tables = [icar.simulate(graph, [2, 1], 0.5, 3, seed, truth=True) for seed in range(300)]
    phi, H = np.array([table["phi"] for table in tables]), graph.laplacian.toarray()
    values, vectors = np.linalg.eigh(H)
    assert np.abs(phi @ vectors[:, :4]).max() < 1e-10
    white = phi @ vectors[:, 4:] * np.sqrt(values[4:] * 0.5 / 3)
    assert np.abs(np.cov(white.T) - np.eye(33)).max() < 0.3
    assert white.var() == pytest.approx(1, abs=0.05)
    assert np.var([t["y"] - 2 - t["x1"] - t["phi"] for t in tables]) == pytest.approx(3, rel=0.05)
    assert abs(tables[0]["x1"].mean()) < 1e-12
    assert icar.simulate(graph, [2, 1], 0.5, 3, seed=0).equals(tables[0][["y", "x1"]])


def test_averages_over_many_weak_candidates_cover_all_the_models():
    graph = icar.Graph.lattice(6)
    data = icar.simulate(graph, [0, *[0.25] * 12], seed=1)
    selection = icar.select("y ~ .", data, graph, model_prior="uniform")
    errors = selection.coefficient_errors
    assert selection.omitted_probability == 0
    assert 0 < (errors / selection.coefficients["sd"]).max() < 0.03
