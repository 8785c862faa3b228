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
from pyrefICAR.output.report import maps

from ..helpers import ROOT, grid_map, refused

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
    page = path.read_text(encoding="utf-8").split("<body>")[1].split("<script")[0]
    page = re.sub(r'<svg class="map"[^>]*label="([^"]*)".*?</svg>', r"\1", page, flags=re.S)
    page = page.replace("<wbr>", "")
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
        "{:.2f} ({:.2f} to {:.2f})".format(
            *np.exp(0.1 * effect[["mean", "lower", "upper"]].astype(float))
        )
        in text
    )
    assert "Map: Smoothed rate, in deaths per 1,000 births" in text
    assert "Map: Probability that the rate is above the overall rate of 2.02 deaths" in text
    chances = selection.fit().exceedance(667 / 329962)
    sure = table.set_index("fips").loc[chances.index[chances >= 0.95], "name"]
    named = re.search(rf"reaches 0.95 in {len(sure)} regions, most surely (.*?) and ", text)[
        1
    ].split(", ")
    assert set(named) <= set(sure)


def test_a_threshold_of_ones_own(report):
    fit, path = report("binomial")
    sure = (fit.exceedance(0.003) >= 0.95).sum()
    assert f"is above 3 gaps per 1,000 births reaches 0.95 in {sure} region" in words(path)
    predicted = 1000 * fit.predictions["fitted"].item()
    assert f"Wake {predicted:.1f} " in words(path).split("Predictions")[1]
    with refused("threshold", "finite"):
        icar.write_report(fit, path, threshold=float("nan"))


def test_regions_of_a_logged_response_are_in_its_own_units(report, table):
    selection, path = report("precision")
    top = table.loc[table[LONG].idxmax()]
    fitted = np.exp(selection.fit().regions["fitted"].max())
    row = re.search(rf"Chance above {top['name']} (\S+) (\S+)", words(path))
    assert [float(cell) for cell in row.groups()] == pytest.approx([top[LONG], fitted], rel=0.005)


def drawn_regions(path, title):
    """The colour and the tip of each region of the first map with this title, and its legend."""
    figure = next(f for f in path.read_text("utf-8").split("<figure")[1:] if title in f[:300])
    legend = dict(re.findall(r'fill="(#\w+)"/></svg>([^<]*)', figure))
    groups = re.findall(r'<g fill="(#\w+)">(.*?)</g>', figure.split("</figure>")[0], re.S)
    tips = [(fill, tip) for fill, group in groups for tip in re.findall("<title>([^<]*)", group)]
    return {tip.split("\n")[0]: (legend[fill], tip) for fill, tip in tips}


def test_each_region_has_its_name_value_interval_and_class(report, table):
    selection, path = report("precision")
    regions = np.exp(selection.fit().regions).set_axis(table["name"])
    drawn = drawn_regions(path, f"Fitted {LONG}")
    assert sorted(drawn) == sorted(table["name"])
    for name, (label, tip) in drawn.items():
        numbers = re.search(r"Fitted: (\S+) \(95% interval (\S+) to (\S+)\)", tip).groups()
        own = regions.loc[name, ["fitted", "lower", "upper"]].tolist()
        assert list(map(float, numbers)) == pytest.approx(own, rel=0.006)
        low, high = label.replace("under", "0 to").replace("or more", "to inf").split(" to ")
        assert float(low) <= own[0] < float(high)


def test_the_lowest_regions_are_listed_too(report, table):
    selection, path = report("precision")
    lowest = table["name"][selection.fit().regions["fitted"].argmin()]
    assert f"Chance below {lowest} " in words(path)


def test_labels_breaks_and_plain_images_past_the_limit(sids_fit, tmp_path, monkeypatch):
    monkeypatch.setattr(maps, "MOST_REGIONS", 99)
    icar.write_report(
        sids_fit,
        path := tmp_path / "r.html",
        polygons=datasets.NC_SIDS_MAP,
        labels={"nonwhite": "<share>"},
        per=100_000,
        title="Cot deaths",
        breaks=[150, 300],
    )
    page, text = path.read_text("utf-8"), words(path)
    assert (page.count('<img class="map"'), '<svg class="map"' in page) == (5, False)
    assert "<script" not in page
    assert text.startswith("Cot deaths deaths ~ nonwhite")
    assert "plain images" in text
    assert text.count("deaths per 100,000 births under 150 150 to 300 300 or more") == 2
    assert "<share>, per" in text


def test_the_spatial_sd_is_its_posteriors(report):
    fit, path = report("errors")
    assert f"an sd of {fit.spatial_variation().loc['spatial_sd', 'median']:#.3g} " in words(path)


def test_terms_that_are_ruled_out_get_no_rows_of_zeros(report):
    selection, path = report("precision")
    assert (selection.coefficients.loc["junk", ["lower", "upper"]] == 0).all()
    assert re.search(r"the whole interval is 0: [^.]*junk", words(path))
    assert not re.search(r"\b0\.?0*%? to 0\.?0*%? ", words(path))


def test_failed_checks_come_first(report):
    fit, path = report("unsuited")
    failed = fit.checks.query("not passed")["message"]
    assert any('family="poisson"' in message for message in failed)
    assert all(message.split(". ")[0] in words(path).split("The finding")[0] for message in failed)
    assert "family=" not in words(path)  # advice on options is for the analyst
    assert "Read this first" not in words(report("poisson")[1])


@pytest.mark.parametrize("name", ["x.pdf", "x.PDF", "x.docx", "x.tex"])
def test_html_never_gets_another_formats_name(report, name, tmp_path):
    with refused("x.html", "print"):
        icar.write_report(report("unsuited")[0], tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_nothing_heavy_is_imported_before_it_is_used():
    code = "import sys, pyrefICAR.plots, pyrefICAR.output.report.page; print(*sys.modules)"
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


# Taps the middle of the first map, and looks for words that end on another line than they start.
IN_THE_BROWSER = r"""
function look(frame) {
  const page = frame.contentDocument, range = page.createRange(), broken = [];
  const cut = Array.from(page.querySelectorAll("html, .scroll"), e =>
    e.scrollWidth - e.clientWidth);
  for (const texts = page.createTreeWalker(page.body, NodeFilter.SHOW_TEXT); texts.nextNode(); )
    for (const word of texts.currentNode.data.matchAll(/[A-Za-z0-9.,]{2,}/g)) {
      range.setStart(texts.currentNode, word.index);
      range.setEnd(texts.currentNode, word.index + word[0].length);
      if (range.getClientRects().length > 1) broken.push(word[0]);
    }
  const box = page.querySelector("svg.map")?.getBoundingClientRect();
  if (!box) return {cut, broken};
  const at = {clientX: box.x + box.width / 2, clientY: box.y + box.height / 2, bubbles: true};
  page.elementFromPoint(at.clientX, at.clientY).dispatchEvent(new PointerEvent("pointerdown", at));
  const tip = page.getElementById("tip"), {left, right} = tip.getBoundingClientRect();
  return {cut, broken, tip: 0 <= left && left < right && right <= 360 && tip.textContent};
}
onload = () => document.body.textContent = JSON.stringify(
  Array.from(document.querySelectorAll("iframe"), look));
"""


def test_a_phone_cuts_off_nothing_breaks_no_word_and_answers_a_tap(report, tmp_path):
    pages = [report(kind)[1].read_text(encoding="utf-8") for kind in ANALYSES]
    frames = [
        f'<iframe width="360" height="30000" srcdoc="{html.escape(p)}"></iframe>' for p in pages
    ]
    page = tmp_path / "phone.html"
    page.write_text(
        f'<meta charset="utf-8"><script>{IN_THE_BROWSER}</script>{"".join(frames)}', "utf-8"
    )
    seen = json.loads(re.search(r"<body>(.*)</body>", chromium(page, "--dump-dom"))[1])
    assert [(len(x["cut"]) > 3, max(x["cut"]), x["broken"]) for x in seen] == [(True, 0, [])] * 5
    assert [x["tip"].split("\n")[0] for x in seen[:4]] == ["Montgomery"] * 4


def test_printing_keeps_every_digit_and_leaves_no_page_blank(report):
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext")
    path = report("precision")[1]
    pdf = path.with_suffix(".pdf")
    chromium(path, f"--print-to-pdf={pdf}", "--no-pdf-header-footer")
    printed = subprocess.check_output(["pdftotext", "-raw", pdf, "-"], text=True)
    numbers = re.findall(r"<span>([^<]*)</span>", path.read_text(encoding="utf-8"))
    assert len(numbers) > 100
    assert set(map(html.unescape, numbers)) <= set(printed.split())
    pictures = subprocess.check_output(["pdfimages", "-list", pdf], text=True)
    with_pictures = {int(page) for page in re.findall(r"^ *(\d+) ", pictures, re.M)}
    pages = enumerate(printed.split("\f")[:-1], 1)
    assert [page for page, text in pages if not text.strip() and page not in with_pictures] == []


@pytest.mark.parametrize(("term", "period"), [("(1 | row)", None), ("1", "year")])
def test_regions_with_no_row_beside_groups_or_a_single_period(term, period, tmp_path):
    whole = grid_map(5).assign(row=np.arange(25) // 5, year=2020)
    data, graph = whole.drop(index=[3, 12], columns="geometry"), icar.Graph(whole, id="code")
    fit = icar.fit(f"y ~ x1 + {term}", data, graph, id="code", period=period, absent="missing")
    icar.write_report(fit, tmp_path / "r.html")
    assert "No row in the table: r3; r12." in (tmp_path / "r.html").read_text("utf-8")
