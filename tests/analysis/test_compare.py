import numpy as np
import pytest

import pyrefICAR as icar

from ..helpers import example, refused

DATA, GRAPH = example("lattice")
DATA = DATA.assign(id=DATA.index, n=np.round(np.exp(DATA["y"] / 3) * 9))


def fit(formula="y ~ x1", data=DATA, **options):
    return icar.fit(formula, data, GRAPH, id="id", **options)


def test_scores_and_differences_are_sums_over_the_same_regions():
    shuffled = DATA.sample(frac=1, random_state=1)
    fits = {"crude": fit("y ~ 1", spatial=False), "adjusted": fit(data=shuffled)}
    crude, adjusted = (each.leave_one_out["log_density"] for each in fits.values())
    gap, root = crude - adjusted, np.sqrt(len(DATA))
    table = icar.compare(fits)
    assert table.index.tolist() == ["crude", "adjusted"]
    expected = [
        [crude.sum(), root * crude.std(), gap.sum(), root * gap.std()],
        [adjusted.sum(), root * adjusted.std(), 0, 0],
    ]
    np.testing.assert_allclose(table, expected)
    assert icar.compare(list(fits.values())).index.tolist() == ["y ~ 1, not spatial", "y ~ x1"]


def test_a_row_that_one_fit_cannot_predict_is_left_out_of_all():
    fits = [fit(), fit("y ~ x1 + I(id == 5)")]
    with pytest.warns(icar.Notice, match="leave out 1 region"):
        table = icar.compare(fits)
    assert table["score"].iloc[0] == pytest.approx(
        fits[0].leave_one_out["log_density"].drop(5).sum()
    )


def test_other_responses_or_rows_are_refused():
    base = fit()
    with refused("different responses", "'y' and 'I(2 * y)'"):
        icar.compare([base, fit("I(2 * y) ~ x1")])
    for other in (
        fit(data=DATA.drop(7), intersect=True),
        fit(data=DATA.assign(y=DATA["y"].drop(7))),
    ):
        for pair in ([base, other], [other, base]):
            with refused("different rows", "for 7"):
                icar.compare(pair)
    with refused("probability of a count"):
        icar.compare([fit("n ~ x1"), fit("n ~ x1", family="poisson", spatial=False)])
    with refused("two or more"):
        icar.compare([base])
    with refused("selection.fit()"):
        icar.compare([base, icar.select("y ~ x1", DATA, GRAPH, id="id")])
