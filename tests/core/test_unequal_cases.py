"""Counts, known errors and unequal precision, against the known answers in ../shared."""

from dataclasses import replace

import pytest

from validation import unequal

from ..helpers import shared

COUNTS = (
    "few_trials georgia_deaths germany glasgow_sales glmmselect mostly_zeros nc_sids new_york_city "
    "ohio_suppressed pennsylvania scotland scotland_linked"
)
OTHERS = "errors_in_pieces georgia_insurance nc_sids_precision precision_in_pieces"


def read(name):
    return unequal.Case.read(shared(f"unequal/{name}"))


@pytest.mark.parametrize("name", COUNTS.split())
def test_counts(name):
    case = read(name)
    found = unequal.distances(case)
    assert {"coefficients", "regions", "leave one out"} <= set(found)
    assert unequal.misses(case, found) == []


@pytest.mark.parametrize("name", OTHERS.split())
def test_known_errors_and_precision(name, solver):
    case = read(name)
    found = unequal.distances(case, solver=solver)
    assert "probabilities" in found
    assert unequal.misses(case, found) == []


@pytest.mark.parametrize(
    ("name", "column", "missed"),
    [
        ("scotland", "expected", 4),
        ("georgia_insurance", "se", 3),
        ("nc_sids_precision", "births", 4),
    ],
)
def test_wrong_sizes_miss_every_tolerance(name, column, missed):
    case = read(name)
    wrong = replace(case, data=case.data.assign(**{column: case.data[column] ** 0.5}))
    assert len(unequal.misses(wrong, unequal.distances(wrong))) == missed
