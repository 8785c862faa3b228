"""Tables as agencies publish them give the coefficients of the same data, clean."""

import json

import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar

from ..helpers import shared

FOLDER = shared("exports")
CASES = json.loads((FOLDER / "cases.json").read_text(encoding="utf-8"))


def fitted(call):
    return icar.fit(**call | {name: FOLDER / call[name] for name in ("data", "graph")})


def outcome(call):
    """The fit or None, and all that was said."""
    try:
        fit = fitted(call)
    except icar.InputError as error:
        return None, str(error)
    return fit, " ".join(fit.notices)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_each_export_has_its_right_outcome(case):
    fit, said = outcome(case["call"])
    if "never" in case:
        assert fit is None
        assert case["never"] not in said
    elif "names" in case:
        assert case["names"] in said
    else:
        assert fit is not None, said
        assert_allclose(fit.summary(), fitted(case["twin"]).summary(), rtol=1e-6)
