"""Each kind of model through the command, and the files that it writes."""

import json
import re
import shlex

import geopandas
import numpy as np
import pandas as pd
import pytest

import pyrefICAR as icar
from pyrefICAR import datasets
from pyrefICAR.cli import analyses

from .test_cli import COLUMBUS, run

SIDS = [datasets.NC_SIDS_TABLE, "--graph", datasets.NC_SIDS_GRAPH, "--id", "fips"]
DEATHS = ["--formula", "deaths ~ nonwhite", "--family", "poisson", "--exposure", "births"]
CRIME = [*COLUMBUS, "--formula", "CRIME ~ INC + HOVAL"]


def strict_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout, parse_constant=pytest.fail)


def in_python(analysis, formula, **options):
    return analysis(formula, datasets.NC_SIDS_TABLE, datasets.NC_SIDS_GRAPH, id="fips", **options)


def test_the_counts_demo_agrees_with_a_plain_poisson_regression():
    printed = run("demo", "counts").stdout
    ratio = float(printed.split("rate ratio ")[1].split("of the share")[1].split()[0])
    assert ratio == pytest.approx(np.exp(0.18685), rel=0.01)  # R's glm(), without random effects
    assert all(part in printed for part in ("Anson", "Cressie"))


@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("deaths", {"family": "Binomial", "trials": "births"}),
        ("I(1000 * deaths / births)", {"precision": "births"}),
        ("I(1000 * deaths / births)", {"standard_errors": "45 / sqrt(births)"}),
    ],
)
def test_each_kind_of_model_gives_what_the_function_does(response, options):
    formula = f"{response} ~ nonwhite"
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    found = strict_json("fit", *SIDS, "--formula", formula, *flags, "--threshold", 0.003)
    expected = in_python(icar.fit, formula, **options)
    assert found["summary"]["nonwhite"] == pytest.approx(dict(expected.summary().loc["nonwhite"]))
    assert found["exceedance"]["37007"] == pytest.approx(expected.exceedance(0.003)[37007])


def test_a_selections_json_has_coefficients_effects_checks_and_sensitivity():
    formula = "log(CRIME) ~ INC + I(INC^2) + HOVAL"
    found = strict_json("select", *COLUMBUS, "--formula", formula)
    expected = icar.select(formula, COLUMBUS[0], COLUMBUS[2], id="POLYID")
    assert found["coefficients"]["HOVAL"] == pytest.approx(dict(expected.coefficients.loc["HOVAL"]))
    pd.testing.assert_frame_equal(pd.DataFrame(found["effects"]), expected.effects())
    assert {k: v["passed"] for k, v in found["checks"].items()} == dict(expected.checks["passed"])
    assert not found["checks"]["outliers"]["passed"]
    for name, flag in (("b", "--b"), ("model_prior", "--model-prior")):
        row = found["sensitivity"][name][1]
        again = strict_json("select", *COLUMBUS, "--formula", formula, flag, row[name])
        assert row["inclusion"] == pytest.approx(again["inclusion"], abs=1e-7)
        assert row["inclusion"] != pytest.approx(found["inclusion"], abs=1e-3)


def test_a_selection_prints_them_too():
    printed = run("select", *COLUMBUS, "--formula", "log(CRIME) ~ INC + HOVAL").stdout
    assert all(
        part in printed for part in ("Intercept", "CRIME (%)", "Check failed", "over priors")
    )
    assert "The sensitivity is left out" in run("select", *CRIME, "--search", "mcmc").stdout


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        ("Uniform", "uniform"),
        ("0.5", 0.5),
        ("INC=0.2, log(HOVAL, 2) = .7", {"INC": 0.2, "log(HOVAL, 2)": 0.7}),
        ('{"INC": 0.2}', {"INC": 0.2}),
    ],
)
def test_the_forms_of_a_prior_on_models(text, setting):
    model = [*COLUMBUS, "--formula", "CRIME ~ INC + log(HOVAL, 2)", "--model-prior", text]
    assert strict_json("select", *model)["settings"]["model_prior"] == setting


@pytest.mark.parametrize(
    ("extra", "part"),
    [
        (["--report", "r.pdf"], "r.html"),
        (["--report", ""], "file name"),
        (["--summary", "s.docx"], ".tex"),
        (["--regions", "r.shp"], ".gpkg"),
        (["--regions", "r.gpkg"], "--map FILE"),
        (["--regions", "r.csv", "--summary", "./r.csv"], "same file name"),
        (["--regions", "r.csv", "--names", "Name"], "no column 'Name'"),
        (["--weights", "INC"], "--precision"),
        (["--threshold", "nan"], "finite"),
        (["--exposure", "INC"], "--family poisson"),
        (["--family", "negbin"], "--family poisson"),
        (["--precision", "INC", "--standard-errors", "INC"], "exclude each other"),
        (["--model-prior", "INC=0.2,INC=0.3"], "more than once"),
        (["--label", "INK=Income"], "Did you mean 'INC'"),
        (["--label", "INC"], "--label takes"),
        (["--step", "INC=much"], "positive number"),
        (["--step", "INC=1", "--step", "INC=2"], "more than once"),
        (["--breaks", "1;2"], "5,10,20"),
        (["--breaks", "1,nan"], "breaks"),
        (["--suppressed", "9"], "1,9"),
        (["--suppressed", "1,9"], "--family"),
        (["--change", "c.csv"], "--period"),
        (["--model-prior", "INC=high"], "not term=probability"),
        (["--model-prior", "{INC: 0.2}"], "not valid JSON"),
    ],
)
def test_mistakes_are_refused_before_the_work(extra, part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(analyses, "select", lambda **_: pytest.fail("the work began"))
    assert part in run("select", *CRIME, *extra, status=2).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("output", [["--report", "r.html"], ["--regions", "r.gpkg"]])
def test_a_map_of_other_regions_is_refused_before_the_work(output, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(analyses, "select", lambda **_: pytest.fail("the work began"))
    wrong = ["--map", datasets.NC_SIDS_MAP, "--graph-id", "fips"]
    assert "match none" in run("select", *CRIME, *wrong, *output, status=2).stderr


def test_a_failed_check_names_its_regions_in_the_report(tmp_path):
    table = pd.read_csv(datasets.COLUMBUS_TABLE)
    table.assign(name=[f"Ward {id}b" for id in table["POLYID"]]).to_csv(tmp_path / "d.csv")
    report = ["--names", "name", "--report", tmp_path / "r.html"]
    run("fit", tmp_path / "d.csv", *COLUMBUS[1:], "--formula", "log(CRIME) ~ INC + HOVAL", *report)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    for mention in (r"7 \(low\)", "Region 7 carries"):
        assert re.search(rf"{mention}[^<]* Region 7 is Ward 7b\.", page)


def test_an_input_is_not_overwritten_under_another_spelling(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "d.csv").write_bytes(datasets.COLUMBUS_TABLE.read_bytes())
    refused = run("fit", tmp_path / "d.csv", *CRIME[1:], "--regions=~/d.csv", status=2)
    assert "one of the inputs" in refused.stderr


def test_a_threshold_in_the_wrong_units_gets_a_notice_whose_advice_works():
    wrong = run("fit", *SIDS, *DEATHS, "--threshold", 2)
    assert "for 2 in 1,000 write 0.002" in wrong.stderr
    assert "none has a probability" in wrong.stdout
    right = run("fit", *SIDS, *DEATHS, "--threshold", 0.002, "--names", "name")
    assert (right.stderr, "Anson" in right.stdout) == ("", True)


def test_from_a_spreadsheet_and_a_shapefile_to_a_report_a_map_and_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table, shapes = pd.read_csv(datasets.NC_SIDS_TABLE), geopandas.read_file(datasets.NC_SIDS_MAP)
    table.sample(frac=1, random_state=1).to_excel("deaths.xlsx", index=False)
    shapes.to_file("counties.shp")
    inputs = ["deaths.xlsx", "--graph", "counties.shp", "--id", "fips", *DEATHS]
    outputs = ["--report", "r.html", "--regions", "r.gpkg", "--summary", "s.tex"]
    found = strict_json("select", *inputs, *outputs, "--names", "name", "--threshold", 0.003)

    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert all(part in page for part in ("Rate ratio", "Anson", "3 deaths per 1,000 births"))
    assert f"{found['effects'][0]['ratio'] ** 0.1:.2f}" in (tmp_path / "s.tex").read_text()
    anson = geopandas.read_file("r.gpkg").set_index("name").loc["Anson"]
    assert anson["observed"] == pytest.approx(15 / 1570)
    assert anson["exceedance"] == pytest.approx(found["exceedance"]["37007"])
    assert anson.geometry.equals(shapes.geometry[shapes["fips"].astype(int) == 37007].item())


def test_a_report_without_polygons_says_how_to_get_maps(tmp_path):
    assert "--map FILE" in run("fit", *CRIME, "--report", tmp_path / "r.html").stderr


def test_a_table_of_regions_keeps_its_columns_and_gains_those_asked_for(tmp_path):
    released = ["POLYID", "observed", "fitted", "sd", "lower", "upper", "spatial_effect"]
    run("fit", *CRIME, "--regions", tmp_path / "r.csv")
    assert list(pd.read_csv(tmp_path / "r.csv")) == released
    run("fit", *CRIME, "--regions", tmp_path / "r.csv", "--names", "INC", "--threshold", 40)
    expected = ["POLYID", "INC", *released[1:], "exceedance", "threshold"]
    assert list(pd.read_csv(tmp_path / "r.csv")) == expected


def test_a_failed_checks_advice_can_be_pasted_into_a_shell(tmp_path):
    table = pd.read_csv(datasets.NC_SIDS_TABLE).rename(columns={"births": "live births"})
    table.to_csv(tmp_path / "d.csv", index=False)
    command = ["fit", tmp_path / "d.csv", *SIDS[1:], *DEATHS[:2]]
    message = strict_json(*command)["checks"]["response"]["message"]
    advice = shlex.split(" ".join(re.findall(r"\((--[^)]*)\)", message)[:2]))
    assert advice == ["--family", "poisson", "--exposure", "`live births`"]
    assert all(check["passed"] for check in strict_json(*command, *advice)["checks"].values())
