"""The flags for periods, groups, strata, hidden counts and several tables, and for wording."""

import re
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR import datasets
from pyrefICAR.cli import analyses
from pyrefICAR.output.wording import finding, methods
from pyrefICAR.output.wording.regions import region_labels
from pyrefICAR.output.wording.subject import Subject

from ..helpers import shared
from .test_cli import run
from .test_outputs import CRIME, strict_json

GRAPH = ["--graph", datasets.NC_SIDS_GRAPH]


def slope(*arguments, term="x"):
    return strict_json("fit", *arguments, "--no-spatial")["summary"][term]["mean"]


@pytest.fixture
def homicides(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return pd.read_csv(datasets.NC_HOMICIDES_TABLE)


def test_two_tables_with_their_own_layouts_an_id_in_two_columns_and_a_subset(homicides):
    table = homicides.assign(state=37, county=homicides["fips"] % 1000, x=homicides["deprivation"])
    table[["state", "county", "year", "divorce"]].to_csv("a.csv", index=False)
    late = table[table["year"] == 1990]
    text = late[["state", "county", "x"]][::-1].to_csv(index=False, sep=";", decimal=",")
    Path("b.csv").write_text(f"one;two;three\n{text}")
    model = ["a.csv", "b.csv", *GRAPH, "--formula", "divorce ~ x", "--subset", "year == 1990"]
    exact = np.polyfit(late["x"], late["divorce"], 1)[0]
    for ids in (["--id", "state", "--id", "county"], ["--id", "state,county"]):
        assert slope(*model, *ids, "--header", "", "--header", 2) == pytest.approx(exact)
    assert "once for each" in run("fit", *model, *ids, *["--header", 1] * 3, status=2).stderr


def test_regions_with_no_row_stay_on_the_map(homicides):
    homicides[homicides["year"] == 1990][3:].to_csv("d.csv", index=False)
    model = ["d.csv", *GRAPH, "--id", "fips", "--formula", "divorce ~ 1", "--absent", "missing"]
    found = strict_json("fit", *model)
    assert (found["n_regions"], found["n_missing"]) == (100, 3)


def test_strata_give_relative_risks(homicides):
    homicides.assign(x=homicides["fips"] % 7, sex="all").to_csv("d.csv", index=False)
    model = ["d.csv", *GRAPH, "--id", "fips", "--formula", "homicides ~ x", "--family", "poisson"]
    found = slope(
        *model, "--exposure", "person_years", "--strata", "year,sex", "--summary", "s.tex"
    )
    totals = homicides.groupby("year")[["homicides", "person_years"]].transform("sum")
    homicides["e"] = homicides["person_years"] * totals["homicides"] / totals["person_years"]
    pooled = homicides.groupby("fips")[["homicides", "e"]].sum()
    pooled.assign(x=pooled.index % 7).to_csv("d.csv")
    assert found == pytest.approx(slope(*model, "--exposure", "e"), rel=1e-6)
    assert "for year and sex, so rates are relative risks" in Path("s.tex").read_text()


@pytest.mark.parametrize("written", [["0,9"], ["0-9"], ["0", "9"]])
def test_the_spellings_of_a_range_of_hidden_counts(written):
    folder = shared("exports")
    model = ["--formula", "Deaths ~ x", "--family", "poisson", "--exposure", "Population"]
    model += ["--graph", folder / "edges.csv", "--id", "County Code", "--no-spatial"]
    printed = run("fit", *model, "--suppressed", *written, folder / "wonder_suppressed.txt").stdout
    assert "17 hidden, each between 0 and 9" in printed


def test_labels_steps_and_a_title_reach_the_text_the_table_and_the_report(tmp_path):
    wording = ["--label", "INC=Income = pay", "--labels", '{"CRIME": "crimes"}', "--title", "Ohio"]
    files = ["--summary", tmp_path / "s.html", "--report", tmp_path / "r.html"]
    printed = run("fit", *CRIME, *wording, "--step", "INC=5 as $5,000", *files).stdout
    row = "Income = pay, per $5,000"
    effect = float(printed.split(row)[1].split()[0])
    assert effect == pytest.approx(5 * float(re.search(r"\nINC +(\S+)", printed)[1]), abs=0.006)
    for file in files[1::2]:
        page = file.read_text(encoding="utf-8")
        assert all(part in page for part in (row, "Change in crimes", "<title>Ohio</title>"))


@pytest.mark.parametrize("source", [["--graph", "m.gpkg"], [*GRAPH, "--map", "m.gpkg"]])
def test_names_can_come_from_the_map(homicides, source):
    late = homicides[homicides["year"] == 1990].sample(90, random_state=0)
    late.drop(columns="name").to_csv("d.csv", index=False)
    shapes = geopandas.read_file(datasets.NC_HOMICIDES_MAP)
    shapes.merge(homicides[["fips", "name"]].drop_duplicates()).to_file("m.gpkg")
    model = ["d.csv", *source, "--id", "fips", "--intersect", "--formula", "divorce ~ 1"]
    run("fit", *model, "--names", "name", "--regions", "r.csv")
    assert pd.read_csv("r.csv")["name"].tolist() == late["name"].tolist()


def test_the_years_demo():
    printed = run("demo", "years").stdout
    table = pd.read_csv(datasets.NC_HOMICIDES_TABLE).groupby("year")[["homicides", "person_years"]]
    rates = 1e5 * table.sum()["homicides"] / table.sum()["person_years"]
    shown = [float(re.search(rf"\n{year} +(\S+)", printed)[1]) for year in rates.index]
    assert_allclose(shown, rates, atol=0.06)
    assert "Messner" in printed


def test_periods_and_groups_in_the_text_the_json_the_files_and_the_finding(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, ids = np.random.default_rng(0), np.tile(np.arange(25), 3)
    dates = np.repeat(["2001-01-01", "2002-01-01", "2003-01-01"], 25)
    table = pd.DataFrame({"id": ids, "date": dates, "name": [f"R{i}" for i in ids], "g": ids % 5})
    moves = np.repeat([0, 1.5, 1], 25) * np.linspace(-1, 2, 25)[ids]
    table["y"] = 5 + moves + rng.normal(0, 0.1, 75)
    table.to_csv("d.csv", index=False)
    icar.Graph.lattice(5).write("g.gal")
    options = {"id": "id", "period": "date", "standard_errors": "0.1"}
    fit = icar.fit("y ~ (1 | g)", "d.csv", "g.gal", **options)

    def fitted(data, **given):
        assert (len(data), {name: given[name] for name in options}) == (75, options)
        return fit

    monkeypatch.setattr(analyses, "fit", fitted)
    command = ["fit", "d.csv", "--graph", "g.gal", "--formula", fit.formula, "--names", "name"]
    command += [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    found = strict_json(*command, "--change", "c.csv", "--threshold", 6)
    change = fit.change()
    assert found["change"]["7"] == pytest.approx(dict(change.loc[7]))
    assert found["exceedance"]["20"]["2003-01-01"] == pytest.approx(fit.exceedance(6).iloc[70])
    assert_allclose(pd.read_csv("c.csv", index_col=["id", "name"]), change)

    means, printed = table.groupby("date")["y"].mean().tolist(), run(*command).stdout
    shown = [float(re.search(rf"\n{year} +(\S+)", printed)[1]) for year in (2001, 2002, 2003)]
    assert_allclose(shown, means, atol=0.051)
    assert "The effects of g in 2003" in printed

    subject = Subject(fit, None, region_labels(fit, "name"), None)
    text = " ".join([*finding.sentences(subject), methods.paragraph(subject)])
    rose, fell = (change["positive"] >= 0.95).sum(), (change["positive"] <= 0.05).sum()
    for part in (
        "from {0:.2f} in 2001 to {2:.2f} in 2003, with a peak of {1:.2f} in 2002".format(*means),
        f"rose from 2001 to 2003 in {rose} of 25 regions, and fell in {fell},",
        f"rose most in R{change['mean'].idxmax()},",
        f"fell most in R{change['mean'].idxmin()},",
        "several periods and groups of regions is pyrefICAR's own",
        "not a causal design",
    ):
        assert part in text
