"""Maps for a GIS, and the table for a paper."""

import html
import re

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar

from ..helpers import example, grid_map, refused

NAMES = ["=1+1", "<b>a_b & 5%</b>", r"[x]\input{y}$"]


@pytest.fixture(scope="module")
def table():
    table = grid_map(6).set_crs(32617)
    table["code"], table["sd"] = [f"{i:03}" for i in range(36)], [f"n{i}" for i in range(36)]
    table["pay"] = np.exp(table["y"] / 5)
    table["events"] = np.random.default_rng(0).poisson(9 * np.exp(table["x1"] / 2))
    table.loc[7, "events"] = np.nan
    return table.assign(**dict(zip(NAMES, table[["x1", "x2", "x3"]].to_numpy().T, strict=True)))


@pytest.fixture(scope="module")
def selection(table):
    formula = "events ~ " + " + ".join(f"`{name}`" for name in NAMES)
    return icar.select(formula, table, id="code", family="poisson", exposure=100)


@pytest.mark.parametrize("name", ["m.gpkg", "m.geojson"])
def test_regions_keep_their_ids_values_and_shapes(selection, table, name, tmp_path):
    icar.write_map(selection, tmp_path / name, names="sd", polygons=table[::-1], level=0.9)
    written, fit = geopandas.read_file(tmp_path / name), selection.fit()
    assert (list(written["code"]), list(written["sd_"])) == (list(table["code"]), list(table["sd"]))
    assert written.to_crs(table.crs).geom_equals_exact(table.geometry, 0.02).all()
    regions = fit.regions_at(0.9).replace(np.inf, np.nan)
    assert_allclose(written[regions.columns], regions)
    overall = table["events"].sum() / 3500
    assert_allclose(written["threshold"], overall)
    assert_allclose(written["exceedance"], fit.exceedance(overall), atol=1e-12)


def test_a_logged_response_is_also_in_its_own_units(table, tmp_path):
    fit = icar.fit("log(pay) ~ x1", table)
    icar.write_map(fit, tmp_path / "m.gpkg", threshold=0.1)
    written = geopandas.read_file(tmp_path / "m.gpkg")
    assert list(written["region"]) == list(range(36))
    assert_allclose(written["observed_original"], table["pay"])
    assert_allclose(written["upper_original"], np.exp(fit.regions["upper"]))
    assert_allclose(written["exceedance"], fit.exceedance(0.1))


def test_a_threshold_in_the_responses_own_units_gets_a_notice_with_its_logarithm(table, tmp_path):
    fit = icar.fit("log10(1000 * pay) ~ x1", table)
    for write, name in ((icar.write_map, "m.gpkg"), (icar.write_report, "r.html")):
        with pytest.warns(icar.Notice, match=r"above 1000 write 3\."):
            write(fit, tmp_path / name, threshold=1000)
    assert "above 1000 write 3." in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_map_without_a_coordinate_system_gets_one_plain_notice(tmp_path):
    fit = icar.fit("y ~ x1", grid_map(6))
    with pytest.warns(icar.Notice, match="no coordinate system") as caught:
        icar.write_map(fit, tmp_path / "m.gpkg")
    assert len(caught) == 1


def test_a_printed_table_gives_a_logarithm_one_row(table, tmp_path):
    icar.write_summary(icar.fit("x1 ~ log(pay)", table), tmp_path / "t.tex")
    rows = [line for line in (tmp_path / "t.tex").read_text().splitlines() if "pay" in line]
    assert len(rows) == 1
    assert "per unit" not in rows[0]


def test_what_cannot_be_written(selection, tmp_path):
    with refused(".gpkg"):
        icar.write_map(selection, tmp_path / "m.shp")
    with refused("polygons="):
        icar.write_map(icar.fit("y ~ x1", *example("chain")), tmp_path / "m.gpkg")
    with refused(".tex", ".html for Word"):
        icar.write_summary(selection, tmp_path / "t.docx")
    with refused("needs a Selection or Fit"):
        icar.write_summary(selection.inclusion, tmp_path / "t.tex")
    assert not list(tmp_path.iterdir())


def test_a_workbook_holds_numbers_as_numbers_and_names_as_text(selection, tmp_path):
    icar.write_summary(selection, tmp_path / "t.xlsx", level=0.8)
    header, *rows = openpyxl.load_workbook(tmp_path / "t.xlsx").active.iter_rows()
    assert [cell.value for cell in header[1:4]] == (
        ["Inclusion probability", "Rate ratio", "Lower 80% limit"]
    )
    assert (rows[0][0].value, rows[0][0].data_type) == ("=1+1, per unit", "s")
    assert_allclose(
        [row[1].value for row in rows[:4]], [*selection.inclusion, selection.spatial_probability]
    )
    ratios = selection.effects(0.8).loc[0, ["ratio", "ratio_lower", "ratio_upper"]]
    assert_allclose([cell.value for cell in rows[0][2:]], ratios.to_numpy(float))


def test_html_and_latex_escape_names(selection, tmp_path):
    for name in ("t.html", "t.tex"):
        icar.write_summary(selection, tmp_path / name)
    page, latex = ((tmp_path / name).read_text(encoding="utf-8") for name in ("t.html", "t.tex"))
    latex = re.sub(r"\\(allowbreak|penalty\d+)\{\}", "", latex)
    cells = [html.unescape(cell) for cell in re.findall(r"<td[^>]*>([^<]*)</td>", page)]
    assert [cell.split(",")[0] for cell in cells[::4]] == [*NAMES, "Spatial effect"]
    effect = selection.effects().iloc[0]
    shown = [
        f"{effect['ratio']:.2f}",
        f"{effect['ratio_lower']:.2f} to {effect['ratio_upper']:.2f}",
    ]
    assert cells[2:4] == shown
    assert " & ".join(shown) in latex
    assert r"\textless{}b\textgreater{}a\_b \& 5\%\textless{}/b\textgreater{}" in latex
    assert r"{[}x{]}\textbackslash{}input\{y\}\$" in latex
    assert {len(re.findall(r"(?<!\\)&", line)) for line in latex.splitlines()} == {0, 3}


def test_every_term_has_its_inclusion_and_every_variable_its_effect(table, tmp_path):
    formula = "y ~ x1 + I(x1^2) + x2 * x3"
    selection = icar.select(formula, table, always="x2")
    icar.write_summary(selection, tmp_path / "t.csv")
    written = pd.read_csv(tmp_path / "t.csv", index_col=0)
    terms = [
        "The term x1",
        "The term x1²",
        "x3, average slope per unit",
        "x2 × x3, per unit of each",
    ]
    assert_allclose(written.loc[terms, "Inclusion probability"], selection.inclusion)
    slopes = [f"{name}, average slope per unit" for name in selection.effects()["variable"]]
    assert_allclose(
        written.loc[slopes].iloc[:, 1:], selection.effects()[["mean", "lower", "upper"]]
    )
    icar.write_summary(icar.fit(formula, table), tmp_path / "t.csv")
    assert pd.read_csv(tmp_path / "t.csv").dropna().shape == (4, 4)
    assert len(pd.read_csv(tmp_path / "t.csv")) == 4
