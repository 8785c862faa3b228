"""A formula for INLA, brms, mgcv or spaMM is shown the one that says the same here."""

import numpy as np
import pandas as pd
import pytest

from pyrefICAR.formulas.formula import Formulas

from ..helpers import refused

NUMBERS = np.arange(40)
TABLE = pd.DataFrame(
    {"y": NUMBERS, "E": 2.0, "x": np.sin(NUMBERS), "idx": NUMBERS, "idx2": NUMBERS}
).assign(state=NUMBERS // 10, year=NUMBERS % 2)


@pytest.mark.parametrize(
    ("typed", "advice", "ours"),
    [
        ('x + f(idx, model = "besag", graph = g)', "spatial effect is already", "x"),
        (
            "1 + f(idx, model='bym2', graph=g, hyper=list(prec=list(param=c(1 + 1, 0.01))))",
            "already",
            "1",
        ),
        ('f(idx, model = "besag", graph = g) + x + f(idx2, model = "iid")', "f(idx2, ", "x"),
        ('x + f(idx, model = "bym", graph = g) + f(state)', "already", "x + (1 | state)"),
        ('x + f(idx, model = "bym", graph = g) + f(year, model = "rw1")', "period=", "x"),
        ('x + f(idx, model = "besag", graph = g, group = year)', "period=", "x"),
        ('f(inla.group(x), model = "rw2") + f(idx, model = "besag")', "already", "ns(x, df = 3)"),
        ('x + offset(log(E)) + car(W, gr = idx, type = "bym2")', "already", "x + offset(log(E))"),
        ("x + car(W, gr = idx) + (1 | idx) + (1 | state)", "already", "x + (1 | state)"),
        ('s(x) + s(idx, bs = "mrf", xt = list(nb = nb))', "already", "ns(x, df = 3)"),
        (
            'x + s(idx, bs="mrf") + s(idx2, bs="re") + s(state, bs="re")',
            "already",
            "x + (1 | state)",
        ),
        ('x + te(idx, year, bs = c("mrf", "cr"), xt = xt)', "period=", "x"),
        ("x + adjacency(1 | idx)", "already", "x"),
    ],
)
def test_the_formula_to_use_is_shown_and_works(typed, advice, ours):
    formulas = Formulas(TABLE)
    with refused(advice, f"Use the formula 'y ~ {ours}'."):
        formulas.sides(f"y ~ {typed}")
    assert len(formulas.design(ours, ["y"], [], TABLE).matrix) == 40


@pytest.mark.parametrize(
    ("addition", "option"),
    [
        ("trials(E)", 'trials="E"'),
        ("rate(E)", 'exposure="E"'),
        ("se(E, sigma = TRUE)", 'errors="E"'),
    ],
)
def test_brms_additions_to_a_response_are_options(addition, option):
    with refused("as 'y' alone", option):
        Formulas(TABLE).sides(f"y | {addition} ~ x")


def test_our_own_functions_and_columns_are_left_alone():
    table = TABLE.assign(**{"f(x)": TABLE["x"] ** 2})
    terms = "cos(x) + ns(idx, 2) + `f(x)`"
    assert Formulas(table).sides(f"y ~ {terms}") == ("y", terms)
