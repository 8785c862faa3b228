"""The paper's table and the printed effects. Without a spatial effect they are least squares."""

import html
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR.output.wording.printed import for_reader
from pyrefICAR.output.wording.scales import aligned_texts

from ..helpers import refused
from .test_finding import GRAPH, N, least_squares, table  # noqa: F401


@pytest.fixture(scope="module")
def data(table):  # noqa: F811
    rng = np.random.default_rng(5)
    cases = rng.poisson(table["size"] * np.exp(table["a"] / 4) / 100)
    return table.assign(cases=cases, expected=table["size"] * cases.sum() / table["size"].sum())


@pytest.fixture
def written(tmp_path):
    def write(result, suffix="csv", **options):
        icar.write_summary(result, path := tmp_path / f"t.{suffix}", **options)
        return pd.read_csv(path, index_col=0) if suffix == "csv" else path.read_text("utf-8")

    return write


def plain(formula, data, **options):
    return icar.fit(formula, data, GRAPH, spatial=False, **options)


def rows_of(page):
    rows = re.findall("<tr>(.*?)</tr>", page)
    return [list(map(html.unescape, re.findall("<t[dh][^>]*>(.*?)</t[dh]>", row))) for row in rows]


def test_labels_and_steps(data, written):
    fit = plain("y ~ a + share + log10(size) + log(narrow) + b", data)
    steps = {"a": 2, "share": "0.25 as 25 points", "size": "10%", "narrow": "doubling", "b": "3 kg"}
    found = written(fit, labels={"y": "Yield", "a": "Age", "size": "People"}, steps=steps)
    assert (found.columns[0], *found.index) == (
        "Change in Yield",
        "Age, per 2",
        "share, per 25 points",
        "People, per 10% more",
        "narrow, per doubling",
        "b, per 3 kg",
    )
    columns = [data["a"], data["share"], np.log(data["size"]), np.log(data["narrow"]), data["b"]]
    sizes = np.diag([2, 0.25, np.log(1.1), np.log(2), 3])
    assert_allclose(found, least_squares(data["y"], columns, *sizes), rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "part"),
    [
        ({"labels": {"sizee": "S"}}, "Did you mean 'size'"),
        ({"labels": ["a"]}, "mapping"),
        ({"labels": {"a": None}}, "some text"),
        ({"steps": {"a": 0}}, "positive"),
        ({"steps": {"a": "0,5"}}, "positive"),
        ({"steps": {"a": "10%"}}, "its logarithm"),
        ({"steps": {"g": 1}}, "takes no step"),
        ({"per": 1000}, "base of a rate"),
        ({"title": 3}, "text"),
    ],
)
def test_bad_wording(data, written, options, part):
    with refused(part):
        written(plain("y ~ a + g", data), **options)


def test_a_step_beyond_the_data_gets_a_notice(data, written):
    with pytest.warns(icar.Notice, match="wider than its whole range"):
        written(plain("y ~ share", data), steps={"share": "10 points"})


def test_a_stata_files_labels_are_the_default(data, written, tmp_path):
    labels = {"y": "Yield", "a": "Age", "b": "Cut short", "junk": "Cut short"}
    data.to_stata(tmp_path / "d.dta", variable_labels=labels, write_index=False)
    fit = plain("y ~ a + b + junk", tmp_path / "d.dta")
    assert list(written(fit).index) == ["Age, per unit", "b, per unit", "junk, per unit"]
    assert written(fit, labels={"a": "Years"}).index[0] == "Years, per unit"


def test_interactions_have_estimates_for_their_steps(data, written):
    found = written(plain("y ~ a * share + g * log(size)", data), steps={"a": 2})
    a, share, log = data["a"], data["share"], np.log(data["size"])
    q, r = data["g"] == "q", data["g"] == "r"
    columns = [a * share, q * log, r * log, a, share, q, r, log]
    exact = least_squares(data["y"], columns, *np.eye(3, 8) * [[0.2], [np.log(2)], [np.log(2)]])
    assert list(found.index[-3:]) == [
        "a × share, per 2 of a and 0.1 of share",
        "g = q × log(size), per doubling of size",
        "g = r × log(size), per doubling of size",
    ]
    assert_allclose(found[-3:], exact, rtol=1e-6)


def test_a_term_that_is_ruled_out_shows_its_effect_if_included(data, written):
    selection = icar.select("y ~ I(a^2) + junk", data, GRAPH, model_prior={"junk": 0.01})
    assert not selection.models["spatial"][0]
    found = written(selection).iloc[:, 1:]
    exact = least_squares(data["y"], [data["junk"], data["a"] ** 2], [1, 0])
    assert_allclose(found.loc["junk, per unit"], 0, atol=1e-2)
    assert_allclose(found.loc[["junk, per unit, if included"]], exact, rtol=1e-6)
    page = written(selection, "html")
    assert rows_of(page)[2][2] == f"†{exact[0, 0]:.3f}"
    assert "† marks the effect if the term is included" in page


def test_the_notes_name_the_model_and_counts_get_two_decimals(data, written):
    selection = icar.select("cases ~ a + junk", data, GRAPH, family="poisson", exposure="size")
    page = written(selection, "html", labels={"size": "people"}, per=1e5, title="A <b>")
    rate = 1e5 * data["cases"].sum() / data["size"].sum()
    parts = ["outcome is cases", "Poisson counts with exposure people", "reference prior"]
    assert all(x in page for x in [*parts, f"{rate:,.0f} cases per 100,000 people", "A &lt;b&gt;"])
    cells = [">0.99", f"{selection.inclusion['junk']:.2f}"]
    assert [row[1] for row in rows_of(page)[1:3]] == cells
    assert re.search(rf"a +{cells[0]}\njunk +{cells[1]}\n", str(selection))
    ratio = selection.effects().loc[0, ["ratio", "ratio_lower", "ratio_upper"]]
    for shown in (str(selection), re.sub(r"<[^>]*>|\n", " ", selection._repr_html_())):
        printed = re.search(r"a, per unit +(\S+) +(\S+) +(\S+)", shown).groups()
        assert_allclose(np.array(printed, float), ratio.to_numpy(float), atol=0.005)


def test_expected_counts_give_relative_risks(data, written):
    fit = plain("cases ~ a", data, family="poisson", exposure="expected")
    assert "rates are relative risks" in written(fit, "html")
    with refused("base of a rate"):
        written(fit, per=1000)


def test_models_side_by_side(data, written):
    fits = {"Crude": plain("y ~ b", data), "Adjusted": plain("y ~ a + b", data)}
    found = written(fits)
    exact = least_squares(data["y"], [data["b"]], [1])[0]
    exact = [*exact, *least_squares(data["y"], [data["b"], data["a"]], [1, 0])[0]]
    assert_allclose(found.loc["b, per unit"].astype(float), exact, rtol=1e-6)
    assert found.loc["a, per unit"].isna().tolist() == [True] * 3 + [False] * 3
    scores = [fit.leave_one_out["log_density"].sum() for fit in fits.values()]
    assert_allclose(found.loc["Leave-one-out score"].iloc[::3].astype(float), scores)
    rows = rows_of(written([*fits.values(), icar.select("y ~ b", data, GRAPH)], "html"))
    assert rows[0] == ["Term", "Model 1", "Model 2", "Model 3"]
    assert rows[1][1] == "{:.2f}<br>({:.2f} to {:.2f})".format(*exact)
    assert [row[0] for row in rows[3:]] == ["Spatial effect", "Regions"]


def test_models_of_other_responses_name_their_own_scales(data, written):
    rows = rows_of(written([plain("y ~ b", data), plain("log(pay) ~ b", data)], "html"))
    assert rows[0][1:] == ["Model 1<br>Change in y", "Model 2<br>Change in pay (%)"]
    assert "score" not in str(rows)
    for nothing, part in (([], "at least one"), ({"a": 1}, "Selection or Fit")):
        with refused(part):
            written(nothing)


def test_a_columns_decimals_agree_and_show_every_interval():
    rng = np.random.default_rng(0)
    for _ in range(200):
        centres, widths = np.exp(rng.normal(0, 0.3, (4, 1))), 10 ** rng.uniform(-4, -0.5, (4, 1))
        rows = centres + widths * [0, -1, 1]
        texts = np.array(aligned_texts(rows, 1))
        assert len({len(text.partition(".")[2]) for text in texts.flat}) == 1
        assert (np.abs(texts.astype(float) - rows) <= 0.11 * widths).all()
    assert aligned_texts(np.array([[0.9961, 0.9837, 1]]), 1) == [["0.996", "0.984", "1.000"]]
    assert aligned_texts(np.array([[1.2, 1.004, 1.4]]), 1) == [["1.200", "1.004", "1.400"]]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles_within_the_margins(data, tmp_path):
    names = ["age ≥ 65", "τ − β", "NO₂ µg/m³", "Śląsk ½ €", "Household_Income_" * 4, "W" * 50]
    odd = pd.DataFrame(np.random.default_rng(0).normal(size=(N, 6)), columns=names)
    odd = odd.assign(y=1000 * data["y"], level=[f"level {i % 45}" for i in range(N)])
    formula = "y ~ " + " + ".join(f"`{name}`" for name in names)
    fit = plain(formula, odd)
    tables = {
        "selection": icar.select(formula, odd, GRAPH),
        "three": dict.fromkeys(["Crude", names[4], "Adjusted for age and sex"], fit),
        "wide": [fit] * 5,
        "long": plain(f"{formula} + C(level)", odd),
    }
    for name, result in tables.items():
        icar.write_summary(result, tmp_path / f"{name}.tex", title="100% of τ")
        assert (tmp_path / f"{name}.tex").read_bytes().isascii()
    body = "".join(rf"\input{{{name}}}\clearpage" for name in tables)
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass[11pt]{{article}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "paper"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    log = (tmp_path / "paper.log").read_text(errors="replace")
    assert not re.findall("Overfull.*|Float too large.*|Missing character.*", log)


def test_the_latex_says_what_another_script_needs(data, written):
    with pytest.warns(icar.Notice, match="Cyrillic"):
        latex = written(plain("y ~ a", data), "tex", labels={"a": "Возраст"})
    assert re.search(r"(?m)^% .*\\usepackage\[T2A\]", latex)
    assert "Возраст" in latex


def test_a_reader_gets_the_facts_without_the_advice():
    message = (
        "The noise shrinks as 'n' grows, in St. Louis. If so, try precision=\"n\" (--precision n). "
        "Islands: 3. To link them, use Graph.link_islands() (--link-islands)."
    )
    assert for_reader(message) == "The noise shrinks as 'n' grows, in St. Louis. Islands: 3."


def test_a_spreadsheet_keeps_the_slope_for_one_unit_unless_it_spans_the_range(data, written):
    data = data.assign(wide=1e4 * data["a"], share=data["b"].rank() / N)
    fit = plain("y ~ wide + share + log(size)", data)
    found, slopes = written(fit).iloc[:, 0], fit.effects()["mean"]
    assert_allclose(found[["wide, per unit", "size, average slope per unit"]], slopes[[0, 2]])
    assert len(found) == 5
    assert "per unit" not in written(fit, "html")


def test_two_covariates_never_share_a_row(data, written):
    with refused("'a', 'b'", "label of its own"):
        written([plain("y ~ a + b", data), plain("y ~ a", data)], labels={"a": "b"})
    data = data.copy()
    data.attrs["labels"] = {"a": "Share of people who", "b": "Share of people who"}
    found = written([plain("y ~ a", data), plain("y ~ b", data)])
    assert list(found.index[:2]) == ["a, per unit", "b, per unit"]


def test_side_by_side_the_spatial_probability_is_no_effect(data, written):
    selection = icar.select("y ~ a", data, GRAPH)
    found = written([selection, plain("y ~ a", data)]).loc["Spatial effect"].dropna()
    assert list(found.index) == ["Model 1: Inclusion probability", "Model 2: Change in y"]
    assert_allclose(float(found.iloc[0]), selection.spatial_probability)
