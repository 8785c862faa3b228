"""Formulas that are easily misread give lm's fitted values, however the table arrives."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import pyrefICAR as icar
from pyrefICAR.cli import main

from ..helpers import ROOT

FOLDER = ROOT / "tests/cases/faults"
CASES = json.loads((FOLDER / "formulas.json").read_text())
GRAPH = icar.Graph(FOLDER / "edges.csv")
TYPED = pd.read_csv(FOLDER / "regions.csv", dtype={"state": str})
TABLES = {
    "typed": TYPED,
    "nullable": TYPED.convert_dtypes(),
    "text": pd.read_csv(FOLDER / "regions.csv", dtype=str),
    "objects": TYPED.astype(object),
}
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["formula"])


def cut_for(case, table):
    return table[["id", "y", "a", "b", "c"]] if "~ ." in case["formula"] else table


@each_case
def test_in_python(case):
    for kind, table in TABLES.items():
        fit = icar.fit(case["formula"], cut_for(case, table), GRAPH, id="id", spatial=False)
        assert len(fit.summary().drop(["sigma2", "tau"], errors="ignore")) == case["columns"]
        np.testing.assert_allclose(fit.regions["fitted"], case["fitted"], atol=1e-7, err_msg=kind)


@each_case
def test_on_the_command_line(case, tmp_path):
    data, regions = FOLDER / "regions.csv", tmp_path / "fitted.csv"
    if "~ ." in case["formula"]:
        cut_for(case, TYPED).to_csv(data := tmp_path / "cut.csv", index=False)
    arguments = ["fit", data, "--graph", FOLDER / "edges.csv", "--id", "id", "--no-spatial"]
    arguments += ["--formula", case["formula"], "--regions", regions, "--json"]
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert len(json.loads(result.stdout)["summary"].keys() - {"sigma2", "tau"}) == case["columns"]
    np.testing.assert_allclose(pd.read_csv(regions)["fitted"], case["fitted"], atol=1e-7)
