"""Each region is drawn in its own place, in the colour of its own value."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR import plots
from pyrefICAR.output.plots import classes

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


def breaks_of(ax):
    return [float(tick.get_text().replace(",", "")) for tick in ax.figure.axes[1].get_yticklabels()]


def by_the_legend(ax, values):
    """The colours that a reader of the colour bar would look for."""
    swatches = ax.figure.axes[1].collections[-1].get_facecolor()
    return swatches[(np.asarray(values)[:, None] >= breaks_of(ax)).sum(axis=1)]


@pytest.mark.parametrize("value", ["fitted", "lower", "upper", "sd"])
def test_a_column_of_regions(fit, table, value):
    colours, ax = colours_at(table.centroid, fit, value)
    seen = table["events"].notna()  # the other is hatched
    assert_allclose(colours[seen], by_the_legend(ax, 1000 * fit.regions[value])[seen], atol=0.02)
    assert len(np.unique(colours[seen], axis=0)) >= 7
    assert "events per 1,000 n" in " ".join(ax.get_title().split())
    assert ax.figure.axes[1].get_ylim()[1] == pytest.approx(
        1000 * fit.regions[value].drop("r7").max()
    )


def test_ones_own_breaks_base_and_labels(fit, table):
    options = {"per": 100_000, "labels": {"events": "deaths", "n": "people"}}
    colours, ax = colours_at(table.centroid, fit, "observed", breaks=[500, 1200, np.inf], **options)
    assert breaks_of(ax) == [500, 1200]
    assert ax.get_title() == "Observed rate, in deaths per 100,000 people"
    seen = table["events"].notna()
    assert {5, 12} & set(table["events"])  # a value at a break, which belongs above it
    assert_allclose(colours[seen], by_the_legend(ax, 100 * table["events"])[seen], atol=0.02)
    with pytest.warns(icar.Notice, match="one class, as its values run from"):
        assert colours_at([], fit, breaks=[0.005, 0.01], title="$x")[1].get_title() == "$x"


def test_a_logged_response_in_its_own_units(table):
    fit = icar.fit("log(pay) ~ x1", table.assign(pay=1000 * np.exp(table["y"] / 3)))
    colours, ax = colours_at(table.centroid, fit, "upper_original")
    assert_allclose(colours, by_the_legend(ax, np.exp(fit.regions["upper"])), atol=0.02)
    assert ax.get_title() == "Upper 95% limit of the fitted pay"
    assert colours_at([], fit)[1].get_title() == "Fitted log(pay)"


@pytest.mark.parametrize("seed", range(20))
def test_default_classes_show_the_data_at_any_scale_and_despite_outliers(seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_cauchy(400) + rng.choice([0, 1e6])
    values *= 10.0 ** rng.integers(-12, 12)
    found = classes.of_numbers(values, None)
    shares = np.bincount(found.of(values)) / 400
    assert (len(shares), len(set(found.labels))) == (8, 8)
    assert 0.0175 < shares.min() <= shares.max() < 0.32  # 2% and 31% by design


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([0, 0, 0, 1], ["under 0.5", "0.5 or more"]),
        ([0.3, 0.1 + 0.2, np.nan], ["0.3000"]),
        ([np.nan], ["No value"]),
    ],
)
def test_classes_of_few_values(values, labels):
    assert classes.of_numbers(np.array(values, float), None).labels == labels


@pytest.mark.parametrize("shift", [-5, -1, 0, 2, 5])
def test_red_is_above_the_centre_and_blue_below(shift):
    values = np.random.default_rng(0).normal(shift, 1, 200)
    found = classes.of_numbers(values, None, 0)
    red, _, blue, _ = np.array([to_rgba(found.colours[i]) for i in found.of(values)]).T
    assert ((red > blue) == (values > 0)).all()


@pytest.mark.parametrize(
    ("move", "cause"), [((1, 0, 0, 1, 35, -100), "swapped"), ((9e4, 0, 0, 9e4, 5e5, 4e6), "metres")]
)
def test_coordinates_that_cannot_be_degrees_are_drawn_as_they_are(
    fit, table, move, cause, tmp_path
):
    polygons = table.set_geometry(table.affine_transform(move)).set_crs(4326)
    with pytest.warns(icar.Notice, match=cause):
        colours, ax = colours_at(shapely.centroid(polygons.geometry.array), fit, polygons=polygons)
    assert_allclose(colours[:7], by_the_legend(ax, 1000 * fit.regions["fitted"])[:7], atol=0.02)
    assert ax.get_aspect() == 1
    with refused(cause):
        icar.write_map(fit, tmp_path / "m.geojson", polygons=polygons)


def test_a_map_across_the_antimeridian_stays_in_one_piece(fit, table):
    shapes = shapely.transform(
        table.geometry.array, lambda xy: np.c_[(xy[:, 0] + 357.5) % 360 - 180, xy[:, 1]]
    )
    ax = colours_at([], fit, polygons=table.set_geometry(list(shapes), crs=4326))[1]
    assert np.ptp(ax.get_xlim()) == pytest.approx(5, rel=0.05)


def test_a_series_is_matched_by_id(fit, table):
    values = table.set_index("code")["n"] + np.arange(25) ** 2
    colours, ax = colours_at(table.centroid, fit, values.sample(frac=1, random_state=0))
    assert_allclose(colours, by_the_legend(ax, values), atol=0.02)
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
    colours, ax = colours_at(points, fit, "fitted", polygons=polygons)
    own, white = by_the_legend(ax, 1000 * fit.regions["fitted"]), np.ones(4)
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
    for breaks in ([], [2, 1], [1, 1], [1, np.nan], [np.inf], 5, "1,2", ["a"], range(30)):
        with refused("breaks must be"):
            plots.choropleth(fit, breaks=breaks)
    for options in ({"period": 2015}, {"value": "change"}):
        with refused("no periods", "period="):
            plots.choropleth(fit, **options)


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
