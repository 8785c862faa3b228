"""Pairs of a table and a graph that hold the same data, as other programs save them."""

import json
import warnings

import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR.cli import main

from ..helpers import ROOT, refused

FOLDER = ROOT / "tests/cases/faults"
EXPECTED = json.loads((FOLDER / "files.json").read_text())


def in_python(table, graph, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", icar.Notice)
        return icar.select(EXPECTED["formula"], table, graph, **options).to_dict()


def by_command(table, graph, **options):
    flags = [f"--{name}" + ("" if x is True else f"={x}") for name, x in options.items()]
    arguments = [str(table), f"--graph={graph}", f"--formula={EXPECTED['formula']}", *flags]
    result = CliRunner().invoke(main, ["select", *arguments, "--json"], catch_exceptions=False)
    if result.exit_code == 2:
        raise icar.InputError(result.stderr)
    return json.loads(result.stdout)


def assert_right(found):
    assert_allclose(list(found["inclusion"].values()), EXPECTED["inclusion"], atol=1e-7)
    assert found["spatial_probability"] == pytest.approx(EXPECTED["spatial_probability"], abs=1e-9)


@pytest.mark.parametrize("select", [in_python, by_command])
@pytest.mark.parametrize("case", EXPECTED["cases"], ids=lambda x: f"{x['table']}+{x['graph']}")
def test_each_pair_is_right_or_refused_for_its_cause(case, select):
    files = FOLDER / case["table"], FOLDER / case["graph"]
    if "or_names" not in case:
        assert_right(select(*files, id="id"))
        return
    with refused(case["or_names"]):
        select(*files, id="id")
    if case["or_names"] == "match=":
        assert_right(select(*files, id="id", match="position"))
        assert_right(select(*files, match="position"))


@pytest.mark.parametrize("select", [in_python, by_command])
@pytest.mark.parametrize("graph", ["positions.gal", "positions.mtx", "one_line.graph"])
def test_row_names_are_never_intersected_with_positions(graph, select):
    for options in ({}, {"intersect": True}):
        with pytest.raises(icar.InputError, match="--match position") as caught:
            select(FOLDER / "subset_row_names.csv", FOLDER / graph, id="row", **options)
        assert "intersect" not in str(caught.value)


def test_removing_the_flags_gives_the_right_answer(tmp_path):
    (tmp_path / "t.csv").write_text((FOLDER / "flagged.csv").read_text().replace(" p", ""))
    assert_right(in_python(tmp_path / "t.csv", FOLDER / "edges.csv", id="id"))


@pytest.mark.parametrize("code", [-111_111_111 * digit for digit in (2, 3, 5, 6, 8, 9)])
def test_a_sentinel_in_the_response_is_a_missing_value(code):
    def select(value):
        table = icar.read_table(FOLDER / "regions.csv")
        table.loc[3, "y"] = value
        return in_python(table, FOLDER / "edges.csv", id="id")

    found = select(code)
    assert found["inclusion"] == select(None)["inclusion"]
    assert any(str(code) in notice for notice in found["notices"])
