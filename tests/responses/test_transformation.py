"""Responses that are functions of a column: their original scale, and their errors."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pyrefICAR as icar
from pyrefICAR.formulas.formula import Formulas
from pyrefICAR.responses.transformation import Transformation

from ..helpers import refused

GRAPH = icar.Graph.lattice(5)
DATA = icar.simulate(GRAPH, [-1, 0.3], 1, 0.1, 2).assign(p=lambda d: expit(d["y"]), se=0.02)
UNDONE = [
    "log(p)", "log10(p)", "log(p, 3)", "log(base = 2, x = p)", "log1p(p)", "log(p + 1)",
    "np.log(100 * p)", "sqrt(p)", "qlogis(p)", "qnorm(p)", "asin(sqrt(p))", "np.arcsin(np.sqrt(p))",
    "atanh(p)", "exp(-p)", "log(p / (1 - p))", "I(log(p) - log(1 - p))", "I(1 / p)", "I(-2 / p)",
    "I(p^2)", "I(p^-0.5)", "I(2^p)", "I((p^0.3 - 1) / 0.3)", "log(2 - p)", "scale(log(p))",
    "I((p - mean(p)) / sd(p))", "log(-log(1 - p))", "plogis(p)", "pnorm(p)", "asinh(p)", "tanh(p)",
    "acos(p)", "atan(p)", "expm1(p)", "log2(p)", "np.cbrt(p)",
]  # fmt: skip


@pytest.mark.parametrize("text", UNDONE)
def test_a_transformation_is_undone_and_its_errors_follow_its_slope(text):
    formulas = Formulas(DATA)
    back, values = Transformation.read(formulas, text, DATA), formulas.response(text, DATA)
    assert (back.of, back.is_whole) == ("p", True)
    np.testing.assert_allclose(back.undo(values), DATA["p"], rtol=1e-9)
    slope = 2e-6 / np.abs(back.undo(values + 1e-6) - back.undo(values - 1e-6))
    errors = formulas.numbers(back.error_text("se"), DATA, "errors")
    np.testing.assert_allclose(errors, 0.02 * slope, rtol=2e-5)


@pytest.mark.parametrize(
    ("text", "undo"), [("qlogis(p)", expit), ("log(2 - p)", lambda x: 2 - np.exp(x))]
)
def test_the_original_scale_has_the_quantiles_of_the_response(text, undo):
    fit = icar.fit(f"{text} ~ x1", DATA.assign(p=DATA["p"].mask(DATA.index == 3)), GRAPH)
    own, original = fit.regions_at(0.9), fit.regions_at(0.9, "original")
    np.testing.assert_allclose(original["observed"].drop(3), DATA["p"].drop(3))
    for pair in (["lower", "upper"], ["new_lower", "new_upper"]):
        np.testing.assert_allclose(original[pair], np.sort(undo(own[pair].to_numpy())))
    assert original["fitted"].between(original["lower"], original["upper"]).all()


@pytest.mark.parametrize(
    "text", ["abs(y + 1)", "rank(p)", "I((y + 1)^2)", "I(p + log(p))", "round(p, 2)"]
)
def test_what_cannot_be_undone_is_refused(text):
    with refused("cannot undo", text):
        icar.fit(f"{text} ~ x1", DATA, GRAPH, spatial=False).regions_at(0.9, "original")


def test_a_ratio_of_columns_is_its_own_original():
    data = DATA.assign(n=np.arange(1, 26))
    for text in ("I(p / n)", "log(p / n)"):
        table = icar.fit(f"{text} ~ x1", data, GRAPH, spatial=False).regions_at(0.9, "original")
        np.testing.assert_allclose(table["observed"], data["p"] / data["n"])


def test_text_may_be_read_as_numbers_inside_the_response():
    data = DATA.assign(code=[f"0{i}" for i in range(1, 26)])
    fit = icar.fit("log(as.numeric(code)) ~ x1", data, GRAPH, spatial=False)
    np.testing.assert_allclose(fit.regions_at(0.9, "original")["observed"], range(1, 26))


def test_bare_errors_of_a_transformed_response_get_the_expression_to_use():
    options = {"data": DATA, "graph": GRAPH, "spatial": False}
    (notice,) = icar.fit("log(p) ~ x1", standard_errors="se", **options).notices
    advised = re.search(r'standard_errors="(.*?)"', notice)[1]
    mended = icar.fit("log(p) ~ x1", standard_errors=advised, **options)
    by_hand = icar.fit("log(p) ~ x1", standard_errors=0.02 / DATA["p"], **options)
    pd.testing.assert_frame_equal(mended.summary(), by_hand.summary())
    assert mended.notices == icar.fit("p ~ x1", standard_errors="se", **options).notices == ()
