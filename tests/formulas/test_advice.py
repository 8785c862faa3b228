"""Each refusal of a formula names a remedy, and the remedy works."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR.errors import collect_notices

from ..helpers import ROOT, refused

GRAPH = icar.Graph(ROOT / "tests/cases/faults/edges.csv")
TABLE = pd.read_csv(ROOT / "tests/cases/faults/regions.csv", dtype={"state": str}, index_col="id")
TABLE = TABLE.assign(
    h=np.where(TABLE["g"] == "low", "east", np.resize(["east", "west"], 36)),
    name=[f"n{i}" for i in [*range(20), *range(16)]],
    day=pd.to_datetime(TABLE["rooms"], unit="D"),
    u=np.resize(["p.q", "p"], 36),
    v=np.resize(["r", "r", "q.r", "q.r"], 36),
    made=np.sin(np.arange(36)),  # stands for whatever the advice says to compute as a column
    **{"cost ($)": np.cos(np.arange(36))},
)

# What was typed | words of the advice | the advice followed
ADVICE = r"""
I(a > 1 and b > 0) | Write & | I(a > 1 & b > 0)
I(a > 1 || b > 0) | for 'or' | I(a > 1|b > 0)
I(not a > 1) | I(!(a > 1)) | I(!(a > 1))
I(rooms in [1, 2]) | I(x %in% c(1, 2)) | I(rooms %in% c(1, 2))
is.element(rooms, 1:2) | I(x %in% c(1, 2)) | I(rooms %in% c(1, 2))
I(if (a > 1) a else b) | ifelse(a > 1, yes, no) | ifelse(a > 1, a, b)
if_else(a > 1, a, b) | ifelse(a > 1, yes, no) | ifelse(a > 1, a, b)
I((rooms = 2)) | write == | I((rooms == 2))
I(rooms = 2) | write == for = | I(rooms == 2)
data$a | name alone | a
a ~ b | one list | a + b
s(a) | y ~ ns(a, df = 3) | ns(a, df = 3)
paste(g, h) | interaction(g, h) | interaction(g, h)
ln(pop) | log(x) | log(pop)
ave(a, g) | as a column | made
reorder(g, a) | relevel(factor(g), ref = "level") | relevel(factor(g), ref = "mid")
findInterval(a, 0) | cut(x, c(-Inf, 0, Inf), right = FALSE) | cut(a, c(-Inf, 0, Inf), right = FALSE)
lgamma(pop) | as a column | made
dplyr::lag(a) | as a column | made
a + stats::offset(b) | offset() alone | a + offset(b)
a + cost ($) | `backticks` | a + `cost ($)`
I(0 < a < 1) | 0 < x & x < 1 | I(0 < a & a < 1)
I(a._values()) | as a column | made
ns(a, df = 2, df = 3) | Give it once | ns(a, df = 3)
I(g == "mid" & h != "\d") | backslash | I(g == "mid" & h != "\\d")
log(pop | never closed | log(pop)
a + | ends too soon | a
a b | operators at 'b' | a + b
C(g, helmert) | C(g, contr.helmert) | C(g, contr.helmert)
C(g, "contr.sum") | without quotes | C(g, contr.sum)
C(g, contr.treatment("top")) | contr.treatment("high") | C(g, contr.treatment("high"))
a + offset(b, c) | offset(a + b) | a + offset(b + c)
a:offset(b) | a term of its own | a + offset(b)
a - 1 | Take out | a
a + 2 * b | I(2 * x) | a + I(2 * b)
a:(~b) * -c | I(-b) | a:I(-c)
a + (b|g) | only a level can | a + b
a + b > 0 | a + I(b > 0) | a + I(b > 0)
a + a^2 | I(x^2) | a + I(a^2)
(pop + rooms)^0.5 | I((a + b)^0.5) | I((pop + rooms)^0.5)
log(.) | a column's name | log(pop)
mean(a) | I(x - mean(x)) | I(a - mean(a))
g * h | interaction(g, h) in place of g * h | interaction(g, h)
g + I(g == "low") | leave out one of these terms | g
a + I(a > 9) | Leave it out | a
name | write C(name) | C(name)
day | write C(day) | C(day)
log(a) | another transformation | exp(a)
ns(log(-pop), 2) | another transformation | ns(log(pop), 2)
cut(a, c(0, 1, 2)) | -Inf and Inf | cut(a, c(-Inf, 0, 1, Inf))
cut(a, quantile(a)) | include.lowest = TRUE | cut(a, quantile(a), include.lowest = TRUE)
cut(rooms - 1, quantile(rooms, 0:8 / 8)) | unique(quantile(x)) | cut(rooms, unique(quantile(rooms, 0:8 / 8)), include.lowest = TRUE)
cut(a, 3, labels = c("lo", "hi")) | give 3 labels | cut(a, 3, labels = c("lo", "mid", "hi"))
I(2 * state) | as.numeric(state) | I(2 * as.numeric(state))
I(2 * factor(rooms)) | as.numeric(as.character(factor(rooms))) | I(2 * as.numeric(as.character(factor(rooms))))
I(a * g) | g == "high" | I(a * (g == "high"))
I(a > "0") | without quotes | I(a > 0)
I(g > "low") | g %in% c("high") | I(g %in% c("high"))
I(ordered(g) > "top") | among the levels | I(ordered(g) > "low")
I(state == 1) | Write "01", in quotes | I(state == "01")
I(state %in% c(1, 6)) | Write "01", in quotes | I(state %in% c("01", "06"))
I(rooms == "02") | Write 2, without quotes | I(rooms == 2)
I(state == rooms) | as.numeric() around the text | I(as.numeric(state) == rooms)
I(rooms == "two") | with a number | I(rooms == 2)
I(g == 1) | g == "high" | I(g == "high")
I(urban == "yes") | with TRUE | I(urban == TRUE)
I(rooms == c(1, 2)) | x %in% c(1, 2) | I(rooms %in% c(1, 2))
I(state %in% rooms) | a list of values | I(rooms %in% c(1, 2))
I(~rooms) | rooms == 0 | I(rooms == 0)
I(a:b) | a * b | I(a * b)
I(year %in% 2000:1e9) | a range with < and > | I(year > 1999 & year < 1e9)
c(a, b) | cbind(a, b) | cbind(a, b)
cbind() | cbind(a, b) | cbind(a, b)
rowSums(a) | cbind(a, b) | rowSums(cbind(a, b))
ifelse(mean(a) > 0, a, b) | the branch | a
ifelse(urban, factor(rooms), 0) | as.character(factor(rooms)) | ifelse(urban, as.character(factor(rooms)), 0)
factor(g, c("low", "low", "mid", "high")) | List each once | factor(g, c("low", "mid", "high"))
factor(g, c("low", "mid")) | List every level | factor(g, c("low", "mid", "high"))
relevel(rooms, "2") | factor(rooms) | relevel(factor(rooms), "2")
relevel(g, "top") | 'high', 'low', 'mid' | relevel(g, "low")
interaction() | interaction(g, h) | interaction(g, h)
interaction(u, v) | sep = "/" | interaction(u, v, sep = "/")
interaction(name, name, name, name, name) | drop = TRUE | interaction(name, name, name, name, name, drop = TRUE)
substr(year, 1, 1) | year %/% 1000 | I(year %/% 1000)
as.numeric(g) | as.numeric(factor(g)) | as.numeric(factor(g))
poly() | poly(x, 2) | poly(a, 2)
poly(rooms, 6) | a degree below that | poly(rooms, 5)
ns(rooms, df = 9) | a smaller df | ns(rooms, df = 2)
bs(a, knots = 9) | knots = c(...) in that range | bs(a, knots = c(0))
ns(a, Boundary.knots = 1) | two different boundary knots | ns(a, Boundary.knots = c(-1, 1))
scale(a, centre = FALSE) | 'center' | scale(a, center = FALSE)
round(a, 1, 2) | 'x', 'digits' | round(a, 1)
ifelse(urban, a) | 'no' is missing | ifelse(urban, a, b)
I(a - mean(log(a))) | na.rm = TRUE | I(a - mean(log(a), na.rm = TRUE))
I(a > quantile(a, 0.5, type = 1)) | type = 7 | I(a > quantile(a, 0.5, type = 7))
I(a > quantile(a, 75)) | from 0 to 1 | I(a > quantile(a, 0.75))
I(a / diff(a)) | diff(range(x)) | I(a / diff(range(a)))
factor(g, sort(g)) | unique(x) | factor(g, sort(unique(g)))
cut(a, seq(-4, 4, 4, 3)) | not both | cut(a, seq(-4, 4, length.out = 3))
I(a - a[1]) | mean(x[g == 1]) | I(a - mean(a[rooms == 1]))
np.maximum(a, b, c) | pmax(a, b, c) | pmax(a, b, c)
np.lg(pop) | spelling | np.log(pop)
np.clip(log(a) > 0, 0, 1) | ifelse() | np.clip(ifelse(a > 0, log(a), 0) > 0, 0, 1)
I(a.sort_values()) | as a column | made
I(a.nothing()) | as a column | made
"""  # noqa: E501


def fitted(formula, table=TABLE):
    return icar.fit(formula, table, GRAPH, spatial=False)


@pytest.mark.parametrize("line", ADVICE.strip().splitlines(), ids=lambda line: line.split(" | ")[0])
def test_the_advice_works(line):
    typed, advice, followed = line.split(" | ")
    with refused(advice):
        fitted(f"y ~ {typed}")
    assert len(fitted(f"y ~ {followed}").summary()) > 2


@pytest.mark.parametrize(
    ("typed", "advice", "followed"),
    [
        ("~ a", "response ~ a + b", "y ~ a"),
        ("state ~ a", "as.numeric(state)", "as.numeric(state) ~ a"),
    ],
)
def test_advice_on_the_response_works(typed, advice, followed):
    with refused(advice):
        fitted(typed)
    assert fitted(followed).n_missing == 0


def test_several_responses_go_to_select_many():
    with refused("select_many"):
        fitted("cbind(y, b, c) ~ a")
    assert list(icar.select_many(["y", "b", "c"], "a", TABLE, GRAPH)) == ["y", "b", "c"]


def changed(rows, **cells):
    table = TABLE.copy()
    for name, cell in cells.items():
        table[name] = table[name].mask(np.isin(range(36), rows), cell)
    return table


@pytest.mark.parametrize("terms", ["g", "g * a", "factor(g)", "a:g"])
def test_a_level_that_is_seen_only_where_we_predict(terms):
    with refused("'new' only where the response is missing", TABLE.index[4], "Give", "take"):
        fitted(f"y ~ b + {terms}", changed([4], y=np.nan, g="new"))
    assert len(fitted(f"y ~ b + {terms}", changed([4], y=np.nan, g="mid")).predictions) == 1
    assert len(fitted("y ~ b", changed([4], y=np.nan, g="new")).predictions) == 1


def test_a_pair_of_levels_that_is_seen_only_where_we_predict():
    table = changed([0], y=np.nan, g="low", h="west")
    with refused("low with west", f"other levels to the regions that have it ({TABLE.index[0]})"):
        fitted("y ~ g * h", table)
    assert fitted("y ~ g + h", table).n_missing == 1
    table = changed([0], y=np.nan, g="low", h="east")
    with refused("interaction(g, h) in place of g * h"):
        fitted("y ~ g * h * a", table)
    assert fitted("y ~ interaction(g, h) * a", table).n_missing == 1


@pytest.mark.parametrize(
    ("cell", "advice"),
    [
        (np.nan, "Fill those cells"),
        (-666666666, "Fill those cells"),
        ("(D)", "values in full"),
        ("12 a", "Remove the flags"),
    ],
)
def test_a_covariates_cell_is_corrected(cell, advice):
    table = TABLE.astype({"pop": object})
    table.iloc[3, table.columns.get_loc("pop")] = cell
    with refused(advice, TABLE.index[3]):
        fitted("y ~ pop", table)
    table.iloc[3, table.columns.get_loc("pop")] = TABLE["pop"].iloc[3]
    assert_allclose(fitted("y ~ pop", table).summary(), fitted("y ~ pop").summary())


@pytest.mark.parametrize(
    ("cells", "advice"),
    [
        ({"g": "new"}, "Use one of 'high', 'low', 'mid'"),
        ({"rooms": 9}, "Use one of those"),
        ({"a": "many"}, "must hold numbers"),
        ({"urban": 2}, "must hold TRUE or FALSE"),
    ],
)
def test_a_new_table_needs_the_fitted_types_and_levels(cells, advice):
    fit = fitted("y ~ g + factor(rooms + 0) + a + urban")
    with refused(advice):
        fit.predict(TABLE.assign(**cells))
    assert len(fit.predict(TABLE.assign(g="mid", rooms=2, a=1, urban=True))) == 36


@pytest.mark.parametrize(
    ("terms", "advice", "followed", "columns"),
    [
        ("state", "write as.numeric(state)", "as.numeric(state)", 1),
        ("a:b + a:g", "add 'a'", "a:b + a:g + a", 4),
        ("code", "write factor(code)", "factor(code)", 5),
        ("relevel(factor(rooms), 3)", "in quotes", 'relevel(factor(rooms), "3")', 5),
        ("as.numeric(C(year))", "as.character(C(year))", "as.numeric(as.character(C(year)))", 1),
        ("I(g %in% c('mid', 'Low'))", "no such level", "I(g %in% c('mid', 'low'))", 1),
    ],
)
def test_following_a_notice_ends_it(terms, advice, followed, columns):
    table = TABLE.assign(code=(TABLE["rooms"] + 30).astype(str))
    with collect_notices(forward=False):
        assert advice in " ".join(fitted(f"y ~ {terms}", table).notices)
    fit = fitted(f"y ~ {followed}", table)
    assert (fit.notices, len(fit.summary()) - 2) == ((), columns)
