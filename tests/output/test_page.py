"""The report of every kind of model, and what a browser makes of it."""

import html
import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import pyrefICAR as icar
from pyrefICAR import datasets

from ..helpers import ROOT, refused

LONG = "a_rather_long_name_of_a_rate"
ANALYSES = {
    "poisson": (
        icar.select,
        "deaths ~ nonwhite + junk",
        {"family": "poisson", "exposure": "births"},
    ),
    "binomial": (icar.fit, "cbind(gaps, births - gaps) ~ ns(nonwhite, 2)", {"family": "binomial"}),
    "errors": (icar.fit, "rate ~ nonwhite", {"standard_errors": "45 / sqrt(births)"}),
    "precision": (
        icar.select,
        f"log({LONG}) ~ nonwhite + sure + junk",
        {"precision": "births", "model_prior": {"junk": 0.01}},
    ),
    "unsuited": (icar.fit, "deaths ~ nonwhite", {"spatial": False}),
}


@pytest.fixture(scope="module")
def table():
    table, rng = icar.read_table(datasets.NC_SIDS_TABLE), np.random.default_rng(0)
    table["junk"], table["sure"] = rng.normal(size=(2, 100))
    table["rate"] = 1000 * table["deaths"] / table["births"]
    table["gaps"] = table["deaths"].mask(table["name"] == "Wake")
    table[LONG] = np.exp(table["sure"] + rng.normal(size=100) / np.sqrt(table["births"]))
    return table


@pytest.fixture(scope="module")
def report(table, tmp_path_factory):
    """A kind's result, and the path of its report."""
    folder, made = tmp_path_factory.mktemp("reports"), {}

    def of(kind):
        if kind not in made:
            entry, formula, options = ANALYSES[kind]
            result = entry(formula, table, datasets.NC_SIDS_GRAPH, id="fips", **options)
            given = {"threshold": 0.003} if kind == "binomial" else {}
            if kind != "unsuited":
                given["polygons"] = datasets.NC_SIDS_MAP
            icar.write_report(result, folder / f"{kind}.html", names="name", **given)
            made[kind] = result, folder / f"{kind}.html"
        return made[kind]

    return of


def words(path):
    page = path.read_text(encoding="utf-8").split("<body>")[1]
    page = re.sub(r"<[^>]*>", " ", re.sub(r'<img alt="([^"]*)"[^>]*>', r"\1", page))
    return " ".join(html.unescape(page).split())


@pytest.mark.parametrize(
    ("kind", "wanted", "unwanted"),
    [
        ("poisson", ["Poisson counts with exposure births", "Minka", "O'Hagan"], ["odds"]),
        ("binomial", ["an odds ratio", "out of births,", "The curve of nonwhite"], ["rate ratio"]),
        ("errors", ["known standard errors", "pyrefICAR's own"], ["Minka", "ratio of"]),
        (
            "precision",
            ["inversely proportional to births", "0.01 for junk", "transformed back to"],
            ["Besag"],
        ),
        ("unsuited", ["independent errors"], ["Map:", "ICAR)", "τ"]),
    ],
)
def test_each_kind_is_described_as_what_it_is(report, kind, wanted, unwanted):
    text = words(report(kind)[1])
    assert [part for part in ["The finding", *wanted] if part not in text] == []
    assert [part for part in unwanted if part in text] == []
    assert not re.search(r"\b(inf|nan|None)\b| 0 to 0 ", text)
    methods, references = re.split(r"and Ferreira 2025\)\.", text.split("Methods")[-1])
    assert sorted(re.findall(r"\((\d{4})\)", references)) == sorted(
        [*re.findall(r"\b((?:19|20)\d\d)[;)]", methods), "2025"]
    )


def test_counts_get_ratios_and_maps_against_the_overall_rate(report, table):
    selection, path = report("poisson")
    text, effect = words(path), selection.effects().iloc[0]
    assert (
        "{:.2f} ({:.2f} to {:.1f})".format(*effect[["ratio", "ratio_lower", "ratio_upper"]]) in text
    )
    assert "Map: Smoothed rate, in deaths per 1,000 births" in text
    assert "Map: Probability that the rate is above the overall rate of 2.021 deaths" in text
    chances = selection.fit().exceedance(667 / 329962)
    sure = table.set_index("fips").loc[chances.index[chances >= 0.95], "name"]
    named = re.search(rf"reaches 0.95 in {len(sure)} regions: (.*?) and ", text)[1].split(", ")
    assert set(named) <= set(sure)


def test_a_threshold_of_ones_own(report):
    fit, path = report("binomial")
    sure = (fit.exceedance(0.003) >= 0.95).sum()
    assert f"is above 3 gaps per 1,000 births reaches 0.95 in {sure} region" in words(path)
    predicted = 1000 * fit.predictions["fitted"].item()
    assert f"Wake {predicted:.2f}" in words(path).split("Predictions")[1]
    with refused("threshold", "finite"):
        icar.write_report(fit, path, threshold=float("nan"))


def test_regions_of_a_logged_response_are_in_its_own_units(report, table):
    selection, path = report("precision")
    top = table.loc[table[LONG].idxmax()]
    fitted = np.exp(selection.fit().regions["fitted"].max())
    row = re.search(rf"Chance {top['name']} (\S+) (\S+)", words(path))
    assert [float(cell) for cell in row.groups()] == pytest.approx([top[LONG], fitted], rel=0.005)


def test_the_spatial_sd_is_its_posteriors(report):
    fit, path = report("errors")
    assert f"an sd of {fit.spatial_variation().loc['spatial_sd', 'median']:#.3g} " in words(path)


def test_terms_that_are_ruled_out_get_no_rows_of_zeros(report):
    selection, path = report("precision")
    assert (selection.coefficients.loc["junk", ["lower", "upper"]] == 0).all()
    assert re.search(r"the whole interval is 0: [^.]*junk", words(path))
    assert "junk, per" not in words(path)


def test_failed_checks_come_first(report):
    fit, path = report("unsuited")
    failed = fit.checks.query("not passed")["message"]
    assert any('family="poisson"' in message for message in failed)
    assert all(message in words(path).split("The finding")[0] for message in failed)
    assert "Read this first" not in words(report("poisson")[1])


@pytest.mark.parametrize("name", ["x.pdf", "x.PDF", "x.docx", "x.tex"])
def test_html_never_gets_another_formats_name(report, name, tmp_path):
    with refused("x.html", "print"):
        icar.write_report(report("unsuited")[0], tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_nothing_heavy_is_imported_before_it_is_used():
    code = "import sys, pyrefICAR.plots, pyrefICAR.report, pyrefICAR.exports; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not {"matplotlib", "jinja2", "geopandas", "shapely", "openpyxl"} & set(loaded)


def chromium(page, *flags):
    if not shutil.which("chromium"):
        pytest.skip("needs chromium")
    options = ["--headless", "--no-sandbox", "--disable-background-networking"]
    command = ["chromium", *options, f"--user-data-dir={page.parent / 'profile'}", *flags]
    return subprocess.run(
        [*command, page.as_uri()], capture_output=True, text=True, check=True, timeout=120
    ).stdout


def test_a_phone_cuts_off_nothing(report, tmp_path):
    pages = [report(kind)[1].read_text(encoding="utf-8") for kind in ANALYSES]
    frames = [
        f'<iframe width="360" height="30000" srcdoc="{html.escape(p)}"></iframe>' for p in pages
    ]
    script = """onload = () => document.body.textContent = JSON.stringify(
        Array.from(document.querySelectorAll("iframe"), frame => Array.from(
            frame.contentDocument.querySelectorAll("html, .scroll"),
            part => part.scrollWidth - part.clientWidth)))"""
    page = tmp_path / "phone.html"
    page.write_text(f'<meta charset="utf-8"><script>{script}</script>{"".join(frames)}', "utf-8")
    cut = json.loads(re.search(r"<body>(.*)</body>", chromium(page, "--dump-dom"))[1])
    assert [(len(parts) > 3, max(parts)) for parts in cut] == [(True, 0)] * len(ANALYSES)


def test_printing_keeps_every_digit_and_leaves_no_page_blank(report):
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext")
    path = report("precision")[1]
    pdf = path.with_suffix(".pdf")
    chromium(path, f"--print-to-pdf={pdf}", "--no-pdf-header-footer")
    printed = subprocess.check_output(["pdftotext", "-raw", pdf, "-"], text=True)
    numbers = re.findall(r"<span>(.*?)</span>", path.read_text(encoding="utf-8"))
    assert len(numbers) > 100
    assert set(map(html.unescape, numbers)) <= set(printed.split())
    pictures = subprocess.check_output(["pdfimages", "-list", pdf], text=True)
    with_pictures = {int(page) for page in re.findall(r"^ *(\d+) ", pictures, re.M)}
    pages = enumerate(printed.split("\f")[:-1], 1)
    assert [page for page, text in pages if not text.strip() and page not in with_pictures] == []
