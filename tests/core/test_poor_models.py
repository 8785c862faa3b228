"""A poor count model's log Bayes factor is right within 1, or is not given as a number."""

import json

import numpy as np
import pandas as pd
import pytest

import pyrefICAR as icar
from pyrefICAR.core.latent.grid import refinement

from ..unequal.literal import LiteralLatent

GRAPH = icar.Graph.lattice(5, 6)


@pytest.fixture(scope="module")
def data():
    rng, x = np.random.default_rng(1), np.arange(30) % 2
    return pd.DataFrame({"x": x, "size": 40.0, "y": rng.poisson(40 * np.exp(-4 * x))})


def select(data):
    return icar.select("y ~ x", data, GRAPH, family="poisson", exposure="size")


def test_a_term_that_cuts_the_rate_fiftyfold(data):
    def literal(columns, spatial):
        arrays = data["y"].to_numpy(float), data["size"].to_numpy(), data[columns].to_numpy()
        return LiteralLatent("poisson", *arrays, GRAPH.laplacian.toarray(), spatial, step=0.8)

    found, sites = select(data), literal(["x"], True).working_sites()
    poor = found.models[found.models["terms"] == ()].sort_values("spatial")
    expected = [literal([], spatial).log_marginal(found.b, sites) for spatial in (False, True)]
    assert poor["bayes_factor"].max() < 1e-10
    assert poor["log_marginal"].to_numpy() == pytest.approx(expected, abs=0.2)


def test_past_the_budget_of_refits_it_is_withheld(data, monkeypatch):
    whole = select(data)
    monkeypatch.setattr(refinement, "_REFIT_BUDGET", 0)
    found = select(data)
    for column in ("log_marginal", "bayes_factor"):
        assert found.models[column].isna().tolist() == [False, False, True, True]
    assert found.models["probability"].to_numpy() == pytest.approx(
        whole.models["probability"], abs=1e-9
    )
    assert "nan" not in str(found).lower().split()
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["models"][-1]["terms"] == []


def test_counts_that_fit_exactly():
    level = np.arange(144) >= 108
    data = pd.DataFrame({"f": np.where(level, "b", "a"), "y": np.where(level, 10, 2000)})
    arguments = "y ~ f", data, icar.Graph.lattice(12)
    sd = icar.fit(*arguments, family="poisson").summary()["sd"]["f[T.b]"]
    assert sd == pytest.approx((1 / 360 + 1 / 216_000) ** 0.5, rel=0.01)
    assert icar.select(*arguments, family="poisson").inclusion["f"] == pytest.approx(1)


@pytest.mark.parametrize("counts", [(343, 343), (299_594, 4363), (568_153, 164), (4855, 1)])
def test_exact_counts_of_any_size_give_their_ratio(counts):
    level = np.arange(144) >= 43
    data = pd.DataFrame({"f": 1 * level, "y": np.where(level, counts[1], counts[0])})
    slope = icar.fit("y ~ f", data, icar.Graph.lattice(12), family="poisson").summary().loc["f"]
    assert slope["mean"] == pytest.approx(np.log(counts[1] / counts[0]), abs=0.1 * slope["sd"])
