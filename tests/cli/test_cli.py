import json
import re

import pandas as pd
import pytest
import shapely
from click.testing import CliRunner

import pyrefICAR as icar
from pyrefICAR import datasets
from pyrefICAR.analysis.fit_result import INTERVALS
from pyrefICAR.analysis.select import SEARCHES
from pyrefICAR.cli import main
from pyrefICAR.core.marginal.priors import FORMS
from pyrefICAR.core.spectral.solvers import SOLVERS
from pyrefICAR.graph.cleaning import SYMMETRISE, WEIGHTS
from pyrefICAR.graph.contiguity import CONTIGUITIES
from pyrefICAR.graph.formats import FORMATS
from pyrefICAR.problem.join import MATCHES

from ..helpers import FULL, grid_map, shared

COLUMBUS = [datasets.COLUMBUS_TABLE, "--graph", datasets.COLUMBUS_GRAPH, "--id", "POLYID"]


def run(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_demo():
    printed = run("demo").stdout
    assert re.search(r"HOVAL +0.7454", printed)
    assert all(
        part in printed for part in ("0.7454", "0.9239", "0.3010", "0.4312", "0.9273", "Anselin")
    )


def test_select_json(columbus, columbus_graph):
    found = json.loads(
        run("select", *COLUMBUS, "--formula", FULL, "--always", "INC", "--b", 0.2, "--json").stdout
    )
    expected = icar.select(FULL, columbus, columbus_graph, id="POLYID", always="INC", b=0.2)
    assert found["inclusion"] == pytest.approx(expected.inclusion.to_dict())
    assert (found["b"], found["n_regions"], len(found["models"])) == (0.2, 49, 32)
    assert found["spatial_probability"] == pytest.approx(expected.spatial_probability)
    assert found["models"][0]["terms"] == list(expected.models["terms"][0])


def test_fit_json_and_regions(columbus, tmp_path):
    columbus.loc[2, "CRIME"] = None
    columbus[::-1].to_csv(tmp_path / "d.csv", sep=";", decimal=",", index=False)
    result = run(
        "fit",
        tmp_path / "d.csv",
        *COLUMBUS[1:],
        "--formula",
        "CRIME ~ INC",
        "--json",
        "--regions",
        tmp_path / "r.csv",
    )
    found, regions = json.loads(result.stdout), pd.read_csv(tmp_path / "r.csv", index_col="POLYID")
    assert (found["summary"]["tau"]["mean"], found["n_missing"]) == (None, 1)
    assert result.stderr.count("Notice: The response is missing in 1 region (3)") == 1
    assert (regions.index[0], regions["new_upper"].dropna().index.tolist()) == (49, [3])
    assert (
        "Highest-density 90%"
        in run(
            "fit", *COLUMBUS, "--formula", "CRIME ~ INC", "--level", 0.9, "--interval", "hpd"
        ).stdout
    )


@pytest.mark.parametrize(
    ("extra", "part"),
    [
        (["--formula", "CRIME ~ INK"], "Did you mean 'INC'"),
        (["--formula", FULL, "--report", "no/such/r.html"], "no folder"),
        (["--formula", FULL, "--report", COLUMBUS[0]], "one of the inputs"),
        (["--formula", FULL, "--snap", 1], "does not apply"),
    ],
)
def test_bad_input_exits_with_2(extra, part):
    result = run("select", *COLUMBUS, *extra, status=2)
    assert (result.stdout, part in result.stderr) == ("", True)


def test_a_map_and_a_spreadsheet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = grid_map().set_crs(3857)
    table.loc[0, "geometry"] = shapely.box(6, 2.2, 7, 2.8)
    table[["code", "geometry"]].rename(columns={"code": "GEOID"}).to_file("m.shp")
    table.drop(columns="geometry")[:0:-1].to_excel("part.xlsx", index=False)
    table.drop(columns="geometry")[::-1].to_excel("all.xlsx", index=False)
    assert "islands:    1 (r0)" in run("graph", "m.shp", "--id", "GEOID", "--write", "g.gal").stdout
    assert (
        "24 regions"
        in run("graph", "g.gal", "--data", "part.xlsx", "--id", "code", "--intersect").stdout
    )
    model = ["all.xlsx", "--id", "code", "--formula", "y ~ x1"]
    assert "could serve: 'GEOID'" in run("fit", *model, "--graph", "m.shp", status=2).stderr
    for source in (
        ["--graph", "m.shp"],
        ["--graph", "g.gal", "--map", "m.shp"],
        ["--map", "m.shp"],
    ):
        found = json.loads(
            run("fit", *model, *source, "--graph-id", "GEOID", "--link-islands", "--json").stdout
        )
        assert found["notices"] == ["Linked each island to its nearest region: r0 to r14."]
    run(
        "fit",
        *model,
        "--graph",
        "g.gal",
        "--map",
        "m.shp",
        "--graph-id",
        "GEOID",
        "--report",
        "r.html",
    )
    assert "Map: Spatial effect" in (tmp_path / "r.html").read_text()


def test_the_published_county_files():
    folder = shared("counties/as_published")
    formula = "log(Median_Household_Income_2017) ~ log(Unemployment_rate_2017)"
    command = [
        "select",
        folder / "Unemployment.csv",
        "--graph",
        folder / "county_adjacency.txt",
        "--id",
        "FIPS",
        "--formula",
        formula,
        "--json",
    ]
    message = run(*command, status=2).stderr
    assert all(
        part in message
        for part in ("58 rows of the table", "17 regions of the graph", "--intersect")
    )
    assert list(
        json.loads(run(*command, "--intersect").stdout)["inclusion"].values()
    ) == pytest.approx([1])


def test_the_flags_offer_the_packages_choices():
    expected = {
        "contiguity": CONTIGUITIES,
        "graph_format": FORMATS,
        "interval": INTERVALS,
        "match": MATCHES,
        "prior": FORMS,
        "search": SEARCHES,
        "solver": SOLVERS,
        "symmetrise": SYMMETRISE,
        "weights": WEIGHTS,
    }
    flags = {flag.name: flag for command in main.commands.values() for flag in command.params}
    for name, choices in expected.items():
        assert set(flags[name].type.choices) == set(choices), name
