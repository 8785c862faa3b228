"""Columns have R's types wherever they come from, and a response may have empty cells."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR.formulas.formula import Formulas

from ..helpers import ROOT, refused

GRAPH = icar.Graph(ROOT / "tests/cases/faults/edges.csv")
TABLE = pd.read_csv(ROOT / "tests/cases/faults/regions.csv", dtype={"state": str})
A, URBAN, POP = (TABLE[name].to_numpy() for name in ("a", "urban", "pop"))
Y = np.where(np.isin(range(36), [0, 2, 11]), np.nan, TABLE["y"])


@pytest.mark.parametrize("ending", ["csv", "tsv", "xlsx", "parquet"])
def test_logicals_and_codes_survive_a_file(ending, tmp_path):
    icar.write_table(TABLE, path := tmp_path / f"table.{ending}", index=False)
    formula = 'y ~ state + I((urban + (state == "01")) * a) + urban:b'
    fit = icar.fit(formula, path, GRAPH, id="id", spatial=False)
    first, b = TABLE["state"] == "01", TABLE["b"]
    columns = [pd.get_dummies(TABLE["state"]), (1.0 * URBAN + first) * A, URBAN * b, ~URBAN * b]
    x = np.column_stack(columns).astype(float)
    assert_allclose(fit.regions["fitted"], x @ np.linalg.lstsq(x, TABLE["y"], rcond=None)[0])
    assert "leading zeros" in fit.notices[0]
    with refused('Write "01"'):
        icar.fit("y ~ I(state == 1)", path, GRAPH, id="id")


@pytest.mark.parametrize("words", [("FALSE", "TRUE"), ("false", "true"), ("F", "T")])
def test_truth_in_words_is_logical(words):
    table = TABLE.assign(urban=np.take(words, URBAN.astype(int)))
    found = Formulas(table).numbers("ifelse(urban, a, 2) + !urban", table, "offset")
    assert_allclose(found, np.where(URBAN, A, 3))


@pytest.mark.parametrize(
    ("response", "expected"),
    [
        ("y / sum(pop)", Y / POP.sum()),
        ("y - a.mean()", Y - A.mean()),
        ("y * scale(a)", Y * (A - A.mean()) / A.std(ddof=1)),
        ("y - mean(y, na.rm = TRUE)", Y - np.nanmean(Y)),
        ("y / sd(y)", Y / np.nanstd(Y, ddof=1)),
        ("y - np.median(y)", Y - np.nanmedian(Y)),
        ("(y > 13).astype(int)", np.where(np.isnan(Y), np.nan, Y > 13)),
        ("ifelse(urban, y, a)", np.where(URBAN, Y, A)),
        ("ifelse(is.na(y), 0, y)", np.nan_to_num(Y)),
        ("y.fillna(0)", np.nan_to_num(Y)),
        ("pmax(y, 13, na.rm = TRUE)", np.fmax(Y, 13)),
        ("pmax(y, 13)", np.maximum(Y, 13)),
    ],
)
def test_a_response_with_empty_cells_is_computed_on_every_row(response, expected):
    table = TABLE.assign(y=Y)
    assert_allclose(Formulas(table).response(response, table), expected)


def test_an_undefined_response_is_not_taken_for_a_missing_one():
    with refused("undefined"):
        Formulas(TABLE).response("log(y - 13)", TABLE.assign(y=Y))


@pytest.mark.parametrize("spelling", ["-6.666667e+08", "-6.66667e+08", "-666666688"])
def test_a_sentinel_that_a_program_has_rounded_is_still_missing(spelling):
    table = TABLE.assign(y=np.where(np.isnan(Y), float(spelling), Y))
    found = icar.fit("y ~ a", table, GRAPH, id="id")
    expected = icar.fit("y ~ a", TABLE.assign(y=Y), GRAPH, id="id")
    assert_allclose(found.summary(), expected.summary())
    with refused("'y' holds -666666666"):
        icar.fit("a ~ y", table, GRAPH, id="id")


@pytest.mark.parametrize("number", [-6.67e8, -1e9, -666_666_666 / 1000, -222_222_222 * 1e-4])
def test_a_number_that_resembles_a_sentinel_is_fitted_with_a_notice(number):
    table = TABLE.assign(a=np.where(np.isnan(Y), number, A))
    fit = icar.fit("y ~ a", table, GRAPH, id="id", spatial=False)
    assert "Census Bureau" in fit.notices[0]
    assert_allclose(fit.summary()["mean"]["a"], np.polyfit(table["a"], table["y"], 1)[0])


def test_a_precision_made_from_a_sentinel_names_its_regions():
    precision = 1 / np.where(np.isnan(Y), -222_222_222.0, POP / 1e4) ** 2
    with refused("3 regions: R18", "Census Bureau", "leave the response empty"):
        icar.fit("y ~ a", TABLE, GRAPH, id="id", precision=precision)
    assert icar.fit("y ~ a", TABLE.assign(y=Y), GRAPH, id="id", precision=precision).n_missing == 3


@pytest.mark.parametrize("n_plain", [0, 2])
@pytest.mark.parametrize(
    "form", ["{} (1)", "{}[2]", "{} ± 0.2", "{} (0.3)", "p {}", "ca. {}", "≈{}"]
)
def test_numbers_with_footnotes_or_errors_are_no_factor(form, n_plain):
    cells = [str(x) if i < n_plain else form.format(x) for i, x in enumerate(TABLE["rooms"])]
    with refused("'rooms' holds numbers", "Remove the flags"):
        icar.fit("y ~ rooms", TABLE.assign(rooms=cells), GRAPH, id="id")


@pytest.mark.parametrize("form", ["zone {}", "Q{}", "{0}-{0}9", "{0} ({0}0-{0}9)"])
def test_numbered_levels_are_a_factor(form):
    table = TABLE.assign(rooms=TABLE["rooms"].map(form.format))
    fit = icar.fit("y ~ rooms", table, GRAPH, id="id", spatial=False)
    assert_allclose(fit.regions["fitted"], table.groupby("rooms")["y"].transform("mean"))


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize("left", [[], ["12.5"], ["12.5", "3.1 (Unreliable)"], list(A[:30])])
def test_hidden_numbers_are_no_factor_however_few_are_left(left, dtype):
    cells = [*left, *np.resize(["Suppressed", "Unreliable"], 36 - len(left)).tolist()]
    table = TABLE.assign(rate=pd.Series(cells, dtype=object).astype(dtype))
    for formula in ("y ~ a + rate", "rate ~ a"):
        with pytest.raises(icar.InputError, match="'rate' holds .* in place of numbers") as caught:
            icar.fit(formula, table, GRAPH, id="id")
        assert "C(" not in str(caught.value)


def test_a_factor_of_marks_is_never_fitted_in_silence():
    table = TABLE.assign(rate=np.resize(["Suppressed", "Unreliable", "12.5"], 36))
    assert "in place of numbers" in icar.fit("y ~ C(rate)", table, GRAPH, id="id").notices[0]


@pytest.mark.parametrize(
    "levels", [["N", "X"], ["Y", "N"], ["<5", "5-14"], ["Not applicable", "Yes"]]
)
def test_levels_that_only_resemble_marks_are_a_factor(levels):
    assert icar.fit("y ~ k", TABLE.assign(k=np.resize(levels, 36)), GRAPH, id="id").notices == ()


@pytest.mark.parametrize(
    "in_r",  # as sort() gives them in an English locale
    [
        ["Boston", "BU", "Cape"],
        ["east", "North", "west"],
        ["Évora", "Faro", "Porto"],
        ["<5", "10+", "5-9"],
    ],
)
def test_labels_need_levels_where_r_sorts_otherwise(in_r):
    table = TABLE.assign(area=np.resize(in_r, 36))
    levels = 'levels = c("{}", "{}", "{}")'.format(*in_r)
    with refused(levels):
        icar.fit('y ~ factor(area, labels = c("a", "b", "c"))', table, GRAPH, id="id")
    term = f'factor(area, {levels}, labels = c("a", "b", "c")) == "a"'
    assert_allclose(Formulas(table).numbers(term, table, "offset"), table["area"] == in_r[0])


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["a", "b", "c"], "1, 2, 3"),
        (["BU", "Boston", "Cape"], "1, 1, 3"),
        (pd.Categorical(["BU", "Boston", "Cape"]), "1, 2, 3"),
    ],
)
def test_labels_need_no_levels_where_the_order_is_beyond_doubt(cells, labels):
    table = pd.DataFrame({"area": cells})
    found = Formulas(table).numbers(f"factor(area, labels = c({labels})) == 1", table, "offset")
    assert found.tolist() == [label == "1" for label in labels.split(", ")]
