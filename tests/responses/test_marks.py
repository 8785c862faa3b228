"""Hidden counts, dashes and the Census Bureau's signs, as `fit` takes them."""

import numpy as np
import pandas as pd
import pytest

import pyrefICAR as icar
from pyrefICAR.problem.problem import Dataset
from pyrefICAR.responses.options import ResponseOptions

from ..helpers import refused

GRAPH = icar.Graph.lattice(6)
PEOPLE = np.geomspace(300, 9000, 36).round()
DATA = icar.simulate(GRAPH, [-5, 0.3], 1, 0.03, 4, family="poisson", exposure=PEOPLE)
SMALL = (DATA["y"] < 5).to_numpy()
POISSON = {"family": "poisson", "exposure": "exposure"}


def marked(mark="Suppressed", where=SMALL, data=DATA):
    return data.assign(y=np.where(where, mark, data["y"].astype(str)))


def read(data, formula="y ~ x1", **options):
    """The response and the notices, without the cost of a fit."""
    options = ResponseOptions.of(**options or POISSON)
    with icar.errors.collect_notices(forward=False) as notices:
        problem = Dataset.read(options, data, graph=GRAPH, id=None).read_problem(formula)
    return problem.response, " ".join(notices)


@pytest.fixture(scope="module")
def hidden_fit():
    return icar.fit("y ~ x1", marked(), GRAPH, suppressed=(0, 4), **POISSON)


@pytest.mark.parametrize("mark", ["Suppressed", "*", "<5", "4 or fewer", "0-4", "geheim", "-", ""])
def test_marked_cells_or_else_empty_ones_are_hidden(mark):
    response, notices = read(marked(mark), suppressed=(0, 4), **POISSON)
    assert np.array_equal(response.hidden, SMALL)
    assert np.array_equal(response.values, np.where(SMALL, 2, DATA["y"]))
    assert f"in {SMALL.sum()} regions" in notices
    assert "Check" not in notices


def test_results_know_which_counts_were_hidden(hidden_fit):
    regions = hidden_fit.regions
    assert np.array_equal(regions["suppressed"], SMALL)
    assert np.array_equal(regions["observed"].isna(), SMALL)
    assert regions["fitted"].notna().all()
    assert (hidden_fit.n_missing, len(hidden_fit.predictions)) == (0, 0)
    assert hidden_fit.to_dict()["settings"]["suppressed"] == [0, 4]
    assert f"{SMALL.sum()} hidden, each between 0 and 4" in str(hidden_fit)


def test_the_range_removes_the_bias_of_empty_cells(hidden_fit):
    whole, emptied = (icar.fit("y ~ x1", d, GRAPH, **POISSON) for d in (DATA, marked("")))
    true, hidden, biased = (f.summary().loc["Intercept"] for f in (whole, hidden_fit, emptied))
    assert abs(hidden["mean"] - true["mean"]) < 0.3 * true["sd"] < biased["mean"] - true["mean"]
    assert any("suppressed=(0, 4)" in notice for notice in emptied.notices)


def test_empty_cells_beside_marks_stay_missing():
    data = marked()
    data.loc[[30, 31], "y"], data.loc[32, "y"] = "", "Not Applicable"
    response, notices = read(data, suppressed=(0, 4), **POISSON)
    assert np.array_equal(response.hidden, SMALL)
    assert np.flatnonzero(~response.observed).tolist() == [30, 31, 32]
    assert "empty in 2 regions (30, 31), and those stay missing" in notices


def test_a_hidden_count_without_an_exposure_is_missing():
    data = marked().assign(exposure=["Suppressed", *PEOPLE[1:]])
    response, notices = read(data, suppressed=(0, 4), **POISSON)
    assert np.flatnonzero(~response.observed).tolist() == [0]
    assert "beside a hidden count in 1 region" in notices


def test_a_slip_of_the_pen_is_no_mark():
    for slip in ("1O", "#REF!"):
        with refused(slip):
            read(marked(slip), suppressed=(0, 4), **POISSON)


def test_a_mark_for_no_value_is_never_a_hidden_count():
    response, _ = read(marked("(X)", np.arange(36) == 30), suppressed=(0, 4), **POISSON)
    assert (response.hidden.any(), response.observed[30]) == (False, False)


def test_a_mark_is_refused_with_the_range_that_fits():
    with refused("'Suppressed' in", "suppressed=(0, 4)"):
        read(marked())
    with refused("suppressed=(1, 4)"):
        read(marked().assign(y=lambda data: data["y"].mask(data.index == 35, "0")))
    with refused('family="poisson"', "suppressed="):
        read(marked(), family="gaussian")


def test_dashes_are_zeros_only_when_the_user_says_so():
    with refused("A dash is a zero", "suppressed=(0, 0)"):
        read(marked("-"))
    response, _ = read(marked("-"), suppressed=(0, 0), **POISSON)
    assert np.array_equal(response.values, np.where(SMALL, 0, DATA["y"]))
    assert response.suppressed is None
    both = marked("-").assign(y=lambda data: data["y"].mask(data.index == 35, "*"))
    with refused("beside dashes"):
        read(both, suppressed=(0, 0), **POISSON)


def test_beside_points_dashes_are_zeros_and_the_points_are_hidden():
    zeros = np.arange(36) == 0
    data = marked(np.where(zeros, "-", "."))
    with refused("Destatis", "suppressed=(1, 2)"):
        read(data)
    response, _ = read(data, suppressed=(1, 4), **POISSON)
    assert np.array_equal(response.hidden, SMALL & ~zeros)
    assert (response.values[0], response.observed.all()) == (0, True)


@pytest.mark.parametrize(
    ("mark", "bounds", "text"),
    [
        ("<5", (0, 2), "state another limit"),
        ("*", (0, 9), "also shows counts within"),
        ("*", (1, 4), "shows no zero"),
        ("Suppressed", (0, 0), "seldom stand for zeros"),
    ],
)
def test_a_range_that_the_column_belies_gets_a_notice(mark, bounds, text):
    assert text in read(marked(mark), suppressed=bounds, **POISSON)[1]


@pytest.mark.parametrize("bounds", [5, (9, 1), (-1, 3), (0, 2.5), (1, np.inf), "09", (1, 2, 3)])
def test_a_bad_range_is_refused(bounds):
    with refused("two whole numbers"):
        icar.fit("y ~ x1", DATA, GRAPH, suppressed=bounds, **POISSON)


def test_only_counts_can_be_hidden():
    with refused('family="poisson"'):
        icar.fit("y ~ x1", DATA, GRAPH, suppressed=(1, 4))


def test_a_sum_of_columns_has_the_sum_of_their_ranges():
    data = marked().assign(z=np.where(np.arange(36) < 2, "*", "7"))
    response, _ = read(data, "I(y + z) ~ x1", suppressed=(0, 4), **POISSON)
    assert np.array_equal(response.low[SMALL], np.where(np.arange(36) < 2, 0, 7)[SMALL])
    assert np.array_equal(response.high[SMALL], np.where(np.arange(36) < 2, 8, 11)[SMALL])


def test_hidden_successes_are_capped_by_their_trials():
    data = marked().assign(n=np.r_[3, 1, PEOPLE[2:]])
    options = {"family": "binomial", "suppressed": (1, 4)}
    response, _ = read(data, trials="n", **options)
    paired, _ = read(data, "cbind(y, n - y) ~ x1", **options)
    assert (response.high[0], response.values[1], response.hidden[1]) == (3, 1, False)
    assert np.array_equal(paired.high, response.high, equal_nan=True)
    with refused("trials is hidden with the count"):
        read(data, "cbind(y, n) ~ x1", **options)
    with refused("least hidden count is above"):
        read(data, family="binomial", trials="n", suppressed=(2, 4))


def test_hidden_counts_that_may_all_be_zeros_can_separate():
    data = marked().assign(small=SMALL)
    with refused("separation", "small"):
        read(data, "y ~ small", suppressed=(0, 4), **POISSON)
    assert read(data, "y ~ small", suppressed=(1, 4), **POISSON)[0].hidden.any()


def test_gaps_among_small_counts_do_not_suggest_suppression():
    assert "suppressed=" not in read(marked("", np.isin(np.arange(36), [7, 20, 33])))[1]


@pytest.mark.parametrize("as_series", [False, True])
def test_the_signs_in_a_margin_of_error(as_series):
    moe = pd.Series(["*****", "**", "***", "(X)", *["1.645"] * 32])
    data = DATA.assign(moe=moe, y=DATA["x1"].pow(2).mask(moe.isin(["**", "***", "(X)"])))
    errors = moe.replace("1.645", "1") if as_series else "moe / 1.645"
    response, notices = read(data, family="gaussian", standard_errors=errors)
    assert np.array_equal(response.size, [0, *[np.nan] * 3, *[1] * 32], equal_nan=True)
    assert "exact" in notices
    with refused("missing beside a response in 3 regions"):
        read(data.assign(y=DATA["y"]), family="gaussian", standard_errors=errors)
