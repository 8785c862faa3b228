"""Plots, the report and map files of a model with periods, groups and hidden counts."""

import re

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR import plots

from ..helpers import grid_map, refused
from .test_maps import breaks_of, by_the_legend, colours_at
from .test_page import drawn_regions, words

YEARS = [2010, 2011, 2015]
MAP = grid_map(4)[["code", "geometry"]].set_crs(32617)
CENTRES = MAP.centroid


@pytest.fixture(scope="module")
def table():
    """Rows in no order. r5 rises most, r10 falls, r0 is hidden and r15 has no row in 2015."""
    rng, cells = np.random.default_rng(0), [MAP["code"], YEARS]
    table = pd.MultiIndex.from_product(cells, names=["code", "year"]).to_frame(index=False)
    table = table.assign(name="Town " + table["code"], side=table.index // 12, n=1e5)
    table["x"] = rng.normal(size=48)
    slopes = table["code"].map({"r5": 0.3, "r10": -0.2}).fillna(0.05)
    table.loc[table["code"] == "r0", "n"] = 1000
    rates = 0.003 * np.exp(
        0.3 * table["x"] * (table["code"] == "r1") + slopes * (table["year"] - 2010)
    )
    deaths = pd.Series(rng.poisson(table["n"] * rates))
    return table.assign(deaths=deaths.astype(str).mask(deaths < 10, "*"))[:-1].sample(
        frac=1, random_state=1
    )


@pytest.fixture(scope="module")
def fit(table):
    options = {"family": "poisson", "exposure": "n", "suppressed": (0, 9), "period": "year"}
    return icar.fit("deaths ~ x + (1 | side)", table, MAP, id="code", **options)


def test_a_map_of_one_period_has_the_classes_of_all(fit):
    fitted = 1000 * fit.regions["fitted"].unstack().loc[MAP["code"]]
    colours, ax = colours_at(CENTRES, fit, period="2011")
    assert_allclose(colours[1:], by_the_legend(ax, fitted[2011])[1:], atol=0.02)
    assert ax.get_title().startswith("2011: Smoothed rate")
    keys = [text.get_text() for text in ax.get_legend().get_texts()]
    assert keys == ["Count hidden (0 to 9)", "Borders of side"]
    every = colours_at([], fit)[1]
    assert breaks_of(every) == breaks_of(ax)
    for label in every.texts:  # each stands above the middle of its own map
        shift = np.subtract(label.get_position(), (2, 4))
        colours = colours_at(CENTRES.translate(*shift), fit)[0]
        wanted = by_the_legend(every, fitted[int(label.get_text())])
        assert_allclose(colours[1:-1], wanted[1:-1], atol=0.02)
    assert [label.get_text() for label in every.texts] == list(map(str, YEARS))
    with refused("2010, 2011, 2015", "no period 2012"):
        plots.choropleth(fit, period=2012)


def test_a_series_by_region_and_period(fit, table):
    series = table.set_index(["code", "year"])["x"].drop(2015, level=1)
    colours, ax = colours_at(CENTRES, fit, series, period=2011)
    assert_allclose(colours, by_the_legend(ax, series[:, 2011][MAP["code"]]), atol=0.02)
    with refused("no values for '2015'"):
        plots.choropleth(fit, series, period=2015)


def test_the_map_of_change(fit):
    colours, ax = colours_at(CENTRES, fit, "change", period=[2010, 2011])
    ratios = np.exp(fit.change(2010, 2011)["mean"][MAP["code"]])
    assert_allclose(colours, by_the_legend(ax, ratios), atol=0.02)
    assert ax.get_title() == "Rate ratio, 2011 against 2010"
    for period in (2011, [2015, 2010], YEARS):
        with refused("to a later one"):
            plots.choropleth(fit, "rise", period=period)


def test_the_trend_and_the_paths(fit, table):
    level, overall = plots.trend(fit, Figure().subplots(), per=100).lines
    assert_allclose(np.diff(level.get_xdata()) / np.ptp(level.get_xdata()), [0.2, 0.8])
    assert_allclose(level.get_ydata(), 100 * fit.periods["level"])
    sums = table.assign(deaths=pd.to_numeric(table["deaths"].replace("*", "4.5")))
    sums = sums.groupby("year")[["deaths", "n"]].sum()
    assert_allclose(overall.get_ydata(), 100 * sums["deaths"] / sums["n"])
    ax = plots.paths(fit, ax=Figure().subplots(), names="name")
    keys = [text.get_text() for text in ax.get_legend().get_texts()]
    assert (keys[0], keys[3]) == ("Town r5", "Town r10")
    assert_allclose(ax.lines[3].get_ydata(), 1000 * fit.regions["fitted"]["r10"][YEARS])
    assert np.isnan(plots.paths(fit, "r15", Figure().subplots()).lines[0].get_ydata()[-1])
    with refused("no region r99"):
        plots.paths(fit, ["r1", "r99"])


@pytest.mark.parametrize("name", ["coefficients", "effects", "tau", "leave_one_out"])
def test_the_other_plots(fit, name):
    assert getattr(plots, name)(fit, Figure().subplots()).has_data()


def test_a_map_file_has_a_row_for_each_region_and_period(fit, table, tmp_path):
    icar.write_map(fit, tmp_path / "m.gpkg", names="name")
    written = geopandas.read_file(tmp_path / "m.gpkg")
    keys = ["code", "year", "name"]
    assert written.iloc[:, :3].to_numpy().tolist() == table[keys].to_numpy().tolist()
    shapes = MAP.set_index("code").geometry[written["code"]]
    assert shapely.equals(written.geometry.array, shapes.array).all()
    assert_allclose(written["fitted"], fit.regions["fitted"])
    assert list(written["suppressed"]) == list(table["deaths"] == "*")
    changes = written.dropna(subset="change_mean").set_index("code")
    assert set(changes["year"]) == {2015}
    assert_allclose(changes["change_mean"], fit.change()["mean"][changes.index])


def test_the_report_says_how_the_rate_moved_and_where(fit, tmp_path):
    icar.write_report(fit, path := tmp_path / "r.html", names="name")
    text, change = words(path), fit.change()
    for verb, region in (("rose", "r5"), ("fell", "r10")):
        row = re.search(rf"Chance it {verb} Town {region} (\S+) (\S+) (\S+)", text)
        ends = 1000 * fit.regions["fitted"][region][[2010, 2015]]
        wanted = [*ends, np.exp(change.loc[region, "mean"])]
        assert list(map(float, row.groups())) == pytest.approx(wanted, abs=0.051)
    drawn = drawn_regions(path, "Probability that the rate rose from 2010 to 2015")
    assert [drawn[f"Town r{i}"][0] for i in (5, 10, 15)] == [
        "0.95 or more",
        "under 0.05",
        "No value",
    ]
    assert re.findall(r"Map: (\d+): Smoothed", text) == ["2010", "2011", "2015", "2015"]
    assert "Borders of side" in text
    assert "(0 to 9): Town r0 in every period. No row in the table: Town r15 in 2015." in text
    assert not re.search(r"\b(inf|nan|None)\b", text)
