import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR.formulas.formula import Formulas

from ..helpers import example, refused

DATA, GRAPH = example("lattice", 2)
N = np.arange(42) % 7 + 1
TABLE = DATA.assign(
    n=N,
    g=np.resize([1, 2, 5], 42),
    **{
        "pop.density": N**0.5,
        "median age": np.cos(N),
        "a-b ($)": np.sin(N),
        "class": N**3,
        "log": 1 / N,
        " padded ": N % 2,
    },
)


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("log(n)", np.log(N)),
        ("np.log(n)", np.log(N)),
        ("log(n, 10)", np.log10(N)),
        ("sqrt(n + 1)", (N + 1) ** 0.5),
        ("I(n^2)", N**2),
        ("I(n**30)", (1.0 * N) ** 30),
        ("I(-n^-1)", -1 / N),
        ("{n * 2}", N * 2),
        ("I(n > 3)", N > 3),
        ("ifelse(n == 2, 1, 0)", N == 2),
        ("ifelse(n != 2, 'a', 'b')", N == 2),
        ("I(n.isin([1, 2]))", N < 3),
        ("scale(n)", (N - N.mean()) / N.std(ddof=1)),
        ("pop.density", N**0.5),
        ("log(pop.density)", np.log(N) / 2),
        ("median age", np.cos(N)),
        ("`median age`", np.cos(N)),
        ("Q('median age')", np.cos(N)),
        ("`a-b ($)`", np.sin(N)),
        ("class", N**3),
        ("log(log)", -np.log(N)),
        ("padded", N % 2),
    ],
)
def test_a_term_has_rs_meaning(term, values):
    found = icar.fit(f"y ~ x1 + {term}", TABLE, GRAPH).summary()
    assert_allclose(
        found, icar.fit("y ~ x1 + z", DATA.assign(z=1.0 * values), GRAPH).summary(), rtol=1e-7
    )


@pytest.mark.parametrize("maker", ["factor", "as.factor", "C"])
def test_factors_and_labels_as_typed(maker):
    found = icar.select(f"y ~ I(n^2) + {maker}(g) + `median age`", TABLE, GRAPH)
    assert list(found.inclusion.index) == ["I(n^2)", f"{maker}(g)", "median age"]
    assert list(found.coefficients.index[2:4]) == [f"{maker}(g)[T.2]", f"{maker}(g)[T.5]"]
    assert (
        len(
            icar.select(
                f"y ~ I(n^2) + {maker}(g)", TABLE, GRAPH, always=["I(n ** 2)", "C(g)"]
            ).inclusion
        )
        == 0
    )


def test_the_dot_is_every_other_column():
    table = DATA.reset_index(names="Unnamed: 0").assign(
        key=range(42), name=[f"r{i}" for i in range(42)]
    )
    assert list(icar.select("exp(y) ~ . - name", table, GRAPH, id="key").inclusion.index) == [
        "x1",
        "x2",
    ]
    with refused("'name'", "42 levels"):
        icar.select("y ~ .", table, GRAPH, id="key")


def test_the_response_is_arithmetic_and_may_be_missing():
    table = TABLE.assign(y=TABLE["y"].mask(TABLE.index == 3))
    expected = icar.select("z ~ x1", table.assign(z=table["y"] / N), GRAPH).models["log_marginal"]
    assert_allclose(icar.select("y / n ~ x1", table, GRAPH).models["log_marginal"], expected)
    assert icar.select("scale(y) ~ x1", table, GRAPH).n_missing == 1


def test_a_column_named_like_a_parameter_keeps_its_own_row():
    summary = icar.fit("y ~ tau", DATA.assign(tau=N), GRAPH).summary()
    assert list(summary.index) == ["Intercept", "`tau`", "sigma2", "tau"]


@pytest.mark.parametrize(
    ("terms", "spelling"),
    [
        ("n + n^2", "I(x^2)"),
        ("x1:offset(n)", "a term of its own"),
        ("x1 + a-b ($)", "backticks"),
        ("I(n > 1 and n < 4)", "a > 1 & b > 2"),
        ("factor(g, levels=[1, 2])", "outside"),
        ("lag2(n)", "not known"),
    ],
)
def test_other_habits_get_our_spelling(terms, spelling):
    with refused(spelling):
        icar.select(f"y ~ {terms}", TABLE, GRAPH)


def test_offsets_pairs_and_expressions_are_read_apart_from_the_design():
    table = TABLE[["y", "x1", "x2", "n", "g"]].assign(word="a")
    formulas, terms = Formulas(table), "offset(log(n)) + . - word"
    assert formulas.offsets(terms) == ["log(n)"]
    assert formulas.pair("cbind(y, pmax(g, 2) - y)") == ("y", "pmax(g, 2) - y")
    assert formulas.pair("y") is None
    assert formulas.design(terms, ["cbind(y, g - y)"], [], table).names == ["x1", "x2"]
    assert_allclose(formulas.numbers("1 / (n - 1)", table, "exposure")[:3], [np.inf, 1, 0.5])
    with refused("exposure", "numbers"):
        formulas.numbers("C(g)", table, "exposure")
    for terms, always in [("x1 - offset(n)", []), ("x1", ["offset(n)"])]:
        with refused("a term of its own"):
            formulas.design(terms, ["y"], always, table)


def test_formulaics_default_for_a_factor_may_be_spelled_out(columbus, columbus_graph):
    def means(term):
        fit = icar.fit(
            f"CRIME ~ {term}", columbus.assign(g=columbus.INC > 14), columbus_graph, id="POLYID"
        )
        return fit.summary()["mean"].tolist()

    assert means("C(g, spans_intercept=True)") == means("C(g)")
    with refused("Take spans_intercept out"):
        means("C(g, spans_intercept=False)")
