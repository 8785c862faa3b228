"""Each region is drawn in its own place, in the colour of its own value."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR import plots

from ..helpers import grid_map, refused


@pytest.fixture(scope="module")
def table():
    table = grid_map(5)
    table["n"] = 1000
    table["events"] = np.random.default_rng(0).poisson(8 * np.exp(table["x1"] / 2))
    table.loc[7, "events"] = np.nan
    return table


@pytest.fixture(scope="module")
def fit(table):
    return icar.fit("events ~ x1", table, id="code", family="poisson", exposure="n")


def colours_at(points, *arguments, **options):
    canvas = FigureCanvasAgg(Figure())
    ax = plots.choropleth(*arguments, ax=canvas.figure.subplots(), **options)
    canvas.draw()
    x, y = ax.transData.transform(shapely.get_coordinates(points)).astype(int).T
    return np.asarray(canvas.buffer_rgba())[::-1][y, x] / 255, ax


def viridis(values):
    return colormaps["viridis"]((values - values.min()) / (values.max() - values.min()))


@pytest.mark.parametrize("value", ["fitted", "lower", "upper"])
def test_a_column_of_regions(fit, table, value):
    colours, ax = colours_at(table.centroid, fit, value)
    seen = table["events"].notna()  # the other is hatched
    assert_allclose(colours[seen], viridis(fit.regions[value].to_numpy())[seen], atol=0.02)
    assert "events per 1,000 n" in " ".join(ax.get_title().split())
    assert ax.figure.axes[1].get_ylim()[1] == pytest.approx(1000 * fit.regions[value].max())


def test_a_series_is_matched_by_id(fit, table):
    values = table.set_index("code")["n"] + np.arange(25) ** 2
    colours, _ = colours_at(table.centroid, fit, values.sample(frac=1, random_state=0))
    assert_allclose(colours, viridis(values.to_numpy()), atol=0.02)
    with pytest.warns(icar.Notice, match="no value for r0"):
        colours, ax = colours_at(table.centroid, fit, (values > 1100)[1:])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "False",
        "True",
        "No value",
    ]
    keys = np.array([key.get_facecolor() for key in ax.get_legend().get_patches()])
    assert_allclose(colours, keys[[2] + [0] * 10 + [1] * 14], atol=0.01)


def test_exceedance_is_in_fixed_classes(fit, table):
    for threshold in (None, 0.012):
        colours, _ = colours_at(table.centroid, fit, "exceedance", threshold=threshold)
        chances = fit.exceedance(threshold or table["events"].sum() / 24_000).to_numpy()
        red = np.isclose(colours, to_rgba("#B2182B"), atol=0.01).all(axis=1)
        assert red.any()
        assert np.delete(red == (chances >= 0.95), 7).all()


def test_holes_parts_and_absent_polygons(fit, table):
    shapes = table.geometry.copy()
    hole, apart = shapely.box(0.3, 0.3, 0.7, 0.7), shapely.box(6, 0, 7, 1)
    shapes[0] = shapely.Polygon(shapes[0].exterior, [hole.exterior])
    both = shapely.MultiPolygon([shapes[1], apart])
    shapes[1] = shapely.GeometryCollection([both, shapely.LineString([(6, 3), (7, 3)])])
    polygons = geopandas.GeoDataFrame(table[["code"]], geometry=shapes).drop(index=2)
    points = shapely.points([(0.5, 0.5), (0.15, 0.5), (6.5, 0.5), (2.5, 0.5), (3.5, 0.5)])
    colours, _ = colours_at(points, fit, "fitted", polygons=polygons)
    own, white = viridis(fit.regions["fitted"].to_numpy()), np.ones(4)
    assert_allclose(colours, [white, own[0], own[1], white, own[3]], atol=0.02)


def test_values_that_cannot_be_mapped(fit, table):
    for value, parts in [
        (table["x1"], ["row number", "set_index('code')"]),
        (pd.Series(1.0, ["r1", "r1"]), ["more than one value for r1"]),
        (pd.Series(1.0, ["x"]), ["none of the regions' ids"]),
        (pd.Series(table["code"].array, table["code"]), ["25 different values", "to_numeric"]),
        (np.ones(25), ["Series by region id"]),
        ("fited", ["'fitted'", "'fited'"]),
    ]:
        with refused(*parts):
            plots.choropleth(fit, value, Figure().subplots())
    with refused("exceedance"):
        plots.choropleth(fit, "fitted", threshold=1)


def test_effects_and_curves_are_ratios(table):
    options = {"id": "code", "family": "poisson", "exposure": "n"}
    fit = icar.fit("events ~ x1 + I(x1^2)", table, **options)
    x1 = table["x1"][table["events"].notna()]
    ax = plots.effects(fit, Figure().subplots())
    limits = fit.effects().loc[0, ["lower", "upper"]].to_numpy(float)
    assert_allclose(ax.collections[0].get_segments()[0][:, 0], np.exp(limits * x1.std()))
    ax = plots.curve(fit, "x1", Figure().subplots())
    x, ratios = ax.lines[0].get_data()
    linear, square = fit.summary()["mean"].iloc[1:3]
    change = linear * (x - x1.median()) + square * (x**2 - x1.median() ** 2)
    assert_allclose(ratios, np.exp(change), rtol=1e-4)
    assert (x.min(), x.max(), ax.get_yscale()) == (x1.min(), x1.max(), "log")
    with refused("'x1'"):
        plots.curve(fit, "x2")
