"""The flags for periods, groups, strata, hidden counts and several tables, and for wording."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR import datasets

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


def test_the_years_demo():
    printed = run("demo", "years").stdout
    table = pd.read_csv(datasets.NC_HOMICIDES_TABLE).groupby("year")[["homicides", "person_years"]]
    rates = 1e5 * table.sum()["homicides"] / table.sum()["person_years"]
    shown = [float(re.search(rf"\n{year} +(\S+)", printed)[1]) for year in rates.index]
    assert_allclose(shown, rates, atol=0.06)
    assert "Messner" in printed


def test_periods_and_groups_in_the_text_the_json_the_files_and_the_finding(homicides):
    table = homicides[homicides["year"] != 1970].assign(area=homicides["fips"] % 10)
    table.loc[table["name"] == "Anson", "unemployment"] += 12 * (table["year"] == 1990)
    table.to_csv("d.csv", index=False)
    formula = "unemployment ~ divorce + (1 | area)"
    model = ["d.csv", *GRAPH, "--id", "fips", "--period", "year", "--formula", formula]
    files = ["--change", "c.csv", "--report", "r.html", "--regions", "r.csv", "--names", "name"]
    found = json.loads(run("fit", *model, *files, "--threshold", 6, "--json").stdout)

    fit = icar.fit(formula, table, datasets.NC_SIDS_GRAPH, id="fips", period="year")
    change = fit.change()
    assert found["change"]["37007"] == pytest.approx(dict(change.loc[37007]))
    assert found["exceedance"]["37007"]["1990"] == pytest.approx(fit.exceedance(6)[37007, 1990])
    assert_allclose(pd.read_csv("c.csv", index_col=["fips", "name"]), change)
    assert len(pd.read_csv("r.csv")) == 300

    page = Path("r.html").read_text(encoding="utf-8")
    means = table.groupby("year")["unemployment"].mean()
    rose, fell = (change["positive"] >= 0.95).sum(), (change["positive"] <= 0.05).sum()
    for part in (
        f"went from {means[1960]:.2f} in 1960 to {means[1990]:.2f} in 1990",
        f"rose from 1960 to 1990 in {rose} of 100 regions, and fell in {fell or 'none'}",
        f"in {table.set_index('fips')['name'][change['mean'].idxmax()].iloc[0]}, with a change",
        "several periods and groups of regions is pyrefICAR",
        "not a causal design",
    ):
        assert part in page
