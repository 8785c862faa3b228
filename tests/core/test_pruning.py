"""Models are skipped only where a bound shows that they hold no probability."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR.core.marginal.evidence import Evidence
from pyrefICAR.core.subsets import enumeration, pruning, tree
from validation import maps

from ..helpers import GRAPHS, example


@pytest.mark.parametrize("kind", GRAPHS)
@pytest.mark.parametrize("tau", [1e-6, 0.3, 1e3])
def test_no_log_marginal_is_above_its_bound(kind, tau):
    selection = icar.select(maps.formula(4), *example(kind, 4, tau))
    integrand = selection._models.solution.integrand
    columns = np.arange(16)[:, None] >> np.arange(4) & 1 > 0
    models = integrand.eliminate(columns)
    for b in (5.01 / integrand.n, selection.b, 0.5, 0.95):
        evidence = Evidence(integrand, b)
        upper = pruning.UpperBound(integrand, b)
        bound = upper.profile(models.log_rss).max(axis=1) + upper.constants(models.slopes)
        slack = bound - evidence.of_columns(columns).values.max(axis=1)
        assert 0 < slack.min() <= slack.max() < 10


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("x1 + x2 + x3 + x4", {}),
        ("x1 * g + x2 * x3", {"always": "x5"}),
        ("x1 + x2 + g", {"model_prior": {"x1": 1e-30, "x7": 0.999, "x8": 1e-4}}),
        ("x1 + x2 + x3", {"b": 0.5, "model_prior": "uniform"}),
    ],
)
def test_skipping_keeps_the_best_models_and_states_what_it_left_out(monkeypatch, terms, options):
    graph = icar.Graph.lattice(15)
    data = maps.study_data(graph, 12, 1, correlation=0.6, effects=[1, 0.8, 0, 0.3, 0, 1, 0.2])
    data["g"] = np.resize(list("abcd"), 225)
    formula = f"y ~ {terms} + " + " + ".join(f"x{j}" for j in range(5, 13))
    whole = icar.select(formula, data, graph, **options)

    scored, marginals = [], Evidence.marginals
    monkeypatch.setattr(
        Evidence, "marginals", lambda *given: scored.append(len(given[2])) or marginals(*given)
    )
    for name, value in (("ALL_KEPT_UP_TO", 5), ("BEST_KEPT", 100), ("_TERMS_PER_TASK", 8)):
        monkeypatch.setattr(enumeration, name, value)
    monkeypatch.setattr(tree, "_BLOCK_ENTRIES", 2**13)
    part = icar.select(formula, data, graph, **options)

    assert 2 * sum(scored) < 0.7 * whole.n_models
    assert part.n_models == whole.n_models == len(whole.models)
    assert np.abs(part.inclusion - whole.inclusion).max() < part.numerical_error < 2e-7
    assert part.models["terms"].tolist() == whole.models["terms"][:100].tolist()
    for column in ("probability", "bayes_factor"):
        assert_allclose(part.models[column], whole.models[column][:100], rtol=1e-7)
