"""Effects and predictions through every kind of term, against R's predict and closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR.errors import collect_notices
from pyrefICAR.formulas.effects import curve_rows, effect_rows
from pyrefICAR.formulas.formula import Formulas

from ..helpers import ROOT, refused

RECORDED = json.loads((ROOT / "r_reference/recorded/effects.json").read_text())
GRAPH = icar.Graph(ROOT / "tests/cases/faults/edges.csv")
TABLE = pd.read_csv(ROOT / "tests/cases/faults/regions.csv", dtype={"state": str}, index_col="id")
TABLE = TABLE.assign(y=TABLE["y"].mask(np.isin(range(36), [2, 11])), skewed=np.exp(3 * TABLE["a"]))
A, B, ROOMS = (TABLE[name].to_numpy() for name in ("a", "b", "rooms"))


def fitted(formula, table=TABLE, **options):
    return icar.fit(formula, table, GRAPH, spatial=False, **options)


def design_of(terms, table=TABLE):
    return Formulas(table).design(terms, [], [], table, offsets_on=table)


def rows_of(terms, table=TABLE):
    """With the notices."""
    design = design_of(terms, table)
    with collect_notices(forward=False) as notices:
        return effect_rows(design, np.ones(len(table), bool)), " ".join(notices)


@pytest.mark.parametrize("case", RECORDED, ids=lambda case: case["formula"])
def test_effects_and_predictions_are_those_of_lm(case):
    fit = fitted(case["formula"])
    with collect_notices(forward=False) as notices:
        found = dict(list(fit.effects().groupby("variable")["mean"]))
    assert (found.keys(), notices) == (case["effects"].keys(), [])
    for name, expected in case["effects"].items():
        assert_allclose(found[name], expected, rtol=1e-6, atol=1e-12, err_msg=name)

    other = TABLE.assign(a=A / 2 + 0.1, b=-B, pop=TABLE["pop"] + 500, urban=~TABLE["urban"])
    other["g"] = TABLE["g"].to_numpy()[::-1]
    expected = pd.Series(case["predicted"], TABLE.index)
    for table in (other, other.iloc[[30, 2, 7]]):
        found = fit.predict(table)["fitted"]
        assert_allclose(found[table.index], expected[table.index], rtol=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_slopes_are_exact_in_any_unit(unit):
    x = unit * np.exp(np.random.default_rng(1).normal(0, 3, 2000))
    (row,), notices = rows_of("log(x) + sqrt(x) + I(1 / x) + I(x^3)", pd.DataFrame({"x": x}))
    expected = np.mean([1 / x, 0.5 / x**0.5, -1 / x**2, 3 * x**2, 0 * x], axis=1)
    assert_allclose(row.weights, expected, rtol=1e-8)
    assert (row.comparison, row.curved, row.depends_on, notices) == ("slope", True, (), "")


def test_narrow_pieces_of_a_spline_are_not_skipped():
    from scipy.interpolate import BSpline

    x = np.exp(np.random.default_rng(2).normal(10, 2.5, 3000))
    knots = np.r_[[x.min()] * 3, np.quantile(x, np.linspace(0, 1, 9)), [x.max()] * 3]
    (row,), notices = rows_of("bs(x, df = 10)", pd.DataFrame({"x": x}))
    expected = BSpline(knots, np.eye(11), 3)(x, 1).mean(axis=0)[1:]
    assert_allclose(row.weights[:-1], expected, rtol=1e-7)
    assert notices == ""


@pytest.mark.parametrize(
    ("terms", "comparisons", "weights"),
    [
        ("I(a > 0)", ["(a > 0 is TRUE) - (a > 0 is FALSE)"], [[1]]),
        ("I(a > 0):b", ["(a > 0 is TRUE) - (a > 0 is FALSE)"], [[-B.mean(), B.mean()]]),
        ("cut(a, c(-9, 0, 1, 9))", ["(0,1] - (-9,0]", "(1,9] - (-9,0]"], np.eye(2)),
        ("relevel(factor(g), 'mid')", ["high - mid", "low - mid"], np.eye(2)),
        ("C(g, contr.sum)", ["low - high", "mid - high"], [[-1, 1], [-2, -1]]),
        ("I(3 * urban)", ["TRUE - FALSE"], [[3]]),
    ],
)
def test_steps_and_levels_are_compared_with_their_reference(terms, comparisons, weights):
    rows = rows_of(terms)[0][: len(comparisons)]
    assert [row.comparison for row in rows] == comparisons
    assert_allclose([row.weights[:-1] for row in rows], weights, atol=1e-12)


@pytest.mark.parametrize(
    ("terms", "columns", "reason"),
    [
        ("x + I(x > 1.5)", lambda x: [x, x > 1.5], "jumps"),
        ("x + I(x == 1)", lambda x: [x, x == 1], "jumps"),
        ("I(x * (x > 1.5))", lambda x: [x * (x > 1.5)], "jumps"),
        ("x + I(x %% 1.25)", lambda x: [x, x % 1.25], "jumps"),
        ("x + cut(x, c(-1, 2, 9))", lambda x: [x, x > 2], "jumps"),
        ("sqrt(x)", lambda x: [x**0.5], "no finite slope"),
        ("sqrt(abs(x - 3))", lambda x: [abs(x - 3) ** 0.5], "no finite slope"),
        ("I(sign(x - 2) * sqrt(abs(x - 2)))", lambda x: [np.sign(x - 2)], "jumps"),
    ],
)
def test_without_a_derivative_the_effect_is_a_named_difference(terms, columns, reason):
    (row,), notices = rows_of(terms, pd.DataFrame({"x": np.resize(np.arange(5.0), 40)}))
    assert row.comparison == "(x = 3) - (x = 1)"
    assert_allclose(row.weights[:-1], np.array(columns(3), float) - columns(1), atol=1e-12)
    assert reason in notices


@pytest.mark.parametrize(
    "terms",
    ["pmax(rooms - 3, 0)", "I((rooms - 3) * (rooms > 3))", "ifelse(rooms < 3, 0, rooms - 3)"],
)
def test_a_corner_at_a_value_takes_the_mean_slope_and_says_so(terms):
    (row,), notices = rows_of(terms)
    assert_allclose(row.weights[0], np.mean(ROOMS > 3) + np.mean(ROOMS == 3) / 2)
    assert f"corner at the value of 'rooms' in {np.sum(ROOMS == 3)} rows" in notices


def test_a_rank_has_no_slope_but_other_columns_can_change():
    (row,), notices = rows_of("rank(a) + b")
    assert row.variable == "b"
    assert "The effect of 'a' is not given" in notices
    fit, some = fitted("y ~ rank(a) + b"), TABLE.iloc[[9, 4]]
    moved = fit.predict(some.assign(b=some["b"] + 1))["fitted"] - fit.regions["fitted"]
    assert_allclose(moved.dropna(), [fit.summary().loc["b", "mean"]] * 2)
    with refused("depends on the other regions"):
        fit.predict(some.assign(a=0))


@pytest.mark.parametrize("made", ["I(a - mean(a))", "scale(a)", "cut(a, 3, labels = FALSE)"])
def test_terms_and_offsets_keep_their_fitted_constants(made):
    some = TABLE.iloc[[7, 3, 30]]
    for formula in (f"y ~ {made}", f"y ~ b + offset({made})"):
        fit = fitted(formula)
        assert_allclose(
            fit.predict(some)["fitted"][some.index], fit.regions["fitted"][some.index], rtol=1e-12
        )


def test_an_offset_shifts_an_effect_but_an_exposure_does_not():
    columns = ["mean", "sd", "lower", "upper"]
    for analyse in (icar.fit, icar.select):
        shifted = analyse("y ~ a + b + offset(2 * a)", TABLE, GRAPH).effects()[columns]
        plain = analyse("I(y - 2 * a) ~ a + b", TABLE, GRAPH).effects()[columns]
        assert_allclose(shifted - plain, [[2, 0, 2, 2], [0, 0, 0, 0]], atol=1e-8)
    fit = fitted("rooms ~ pop + offset(log(pop))", family="poisson")
    assert_allclose(fit.effects()["mean"], fit.summary().loc["pop", "mean"], rtol=1e-9)


def test_a_curve_is_the_change_from_the_median():
    design, at = design_of("a:b + I(a^2) + offset(a)"), np.linspace(A.min(), A.max(), 50)
    values, weights = curve_rows(design, np.ones(36, bool), "a", at)
    assert_allclose(values, at)
    change = values - np.median(A)
    expected = [values**2 - np.median(A) ** 2, change * B.mean(), change]
    assert_allclose(weights, np.column_stack(expected), atol=1e-12)


def test_long_sums_products_and_maxima_have_their_slopes():
    values = np.random.default_rng(3).uniform(0.5, 1.5, (30, 16)) + np.eye(30, 16)
    table = pd.DataFrame(values).add_prefix("x")
    product = values[:, 0] / values[:, 1:].prod(axis=1)
    signs = np.r_[1, -np.ones(15)]
    for terms, expected in [
        (f"I({' - '.join(table)})", signs),
        (f"I({' / '.join(table)})", signs * (product[:, None] / values).mean(axis=0)),
        (f"pmax({', '.join(table)})", np.bincount(values.argmax(axis=1), minlength=16) / 30),
    ]:
        rows = rows_of(terms, table)[0]
        assert [row.comparison for row in rows] == ["slope"] * 16
        assert_allclose([row.weights[0] for row in rows], expected, rtol=1e-8, atol=1e-10)
