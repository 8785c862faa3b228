"""Random formulas give the columns that R's model.matrix was recorded to give."""

import json

import numpy as np
import pandas as pd

from pyrefICAR import InputError
from pyrefICAR.errors import collect_notices
from pyrefICAR.formulas.formula import Formulas

from ..helpers import ROOT

RECORDED = json.loads((ROOT / "r_reference/recorded/model_matrices.json").read_text("utf-8"))
TABLE = pd.DataFrame(RECORDED["table"])
Y = TABLE["y"].to_numpy()


def matrix_of(formula):
    formulas = Formulas(TABLE)
    response, terms = formulas.sides(formula)
    with collect_notices(forward=False):
        return np.column_stack(
            [np.ones(len(Y)), formulas.design(terms, [response], [], TABLE).matrix]
        )


def has_the_span(matrix, case):
    lengths = np.linalg.norm(matrix, axis=0)
    unit = matrix / np.where(lengths, lengths, 1)
    weights, _, rank, _ = np.linalg.lstsq(unit, Y, rcond=1e-9)
    return rank == case["rank"] and np.allclose(unit @ weights, case["fitted"], rtol=0, atol=1e-6)


def verdict(case):
    is_usable = case["rank"] is not None and case["rank"] == len(case["products"])
    try:
        matrix = matrix_of(case["formula"])
    except InputError as error:
        if not is_usable:
            return "right"
        return "refused" if "crosses it with itself" in str(error) else str(error)
    if case["rank"] is None:
        return "R refuses it"
    if not has_the_span(matrix, case):
        return "another span"
    if is_usable and "ordered(g)" not in case["formula"]:  # R gives that polynomial contrasts
        same = np.allclose(Y @ matrix, case["products"], rtol=1e-7, atol=1e-8)
        return "right" if same else "other columns"
    return "right"


def test_each_formula_spans_what_rs_does_or_is_refused():
    verdicts = {case["formula"]: verdict(case) for case in RECORDED["cases"]}
    assert {f: v for f, v in verdicts.items() if v not in ("right", "refused")} == {}
    assert list(verdicts.values()).count("refused") < len(verdicts) / 50


def test_another_span_is_seen():
    case = next(case for case in RECORDED["cases"] if case["formula"] == "y ~ a")
    assert has_the_span(matrix_of("y ~ I(2 * a)"), case)
    assert not has_the_span(matrix_of("y ~ I(a + b / 1000)"), case)
