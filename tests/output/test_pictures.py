"""Plots, the report, and tables in a notebook."""

import re
from functools import partial

import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid

import pyrefICAR as icar
from pyrefICAR import plots
from pyrefICAR.output.plots.style import wrapped
from pyrefICAR.output.wording import finding

from ..helpers import example, grid_map, refused

NAMES = ["<b>x</b>", "$a_$b^ $", "_x3"]
FORMULA = f"`<i>y</i>` ~ {' + '.join(f'`{name}`' for name in NAMES)}"


@pytest.fixture(scope="module")
def table():
    table = grid_map(6)
    table.loc[0, "geometry"] = shapely.box(7, 2, 8, 3)
    table.loc[9, ["y", "code"]] = np.nan, "<script>"
    return table.rename(
        columns=dict(zip(["y", "x1", "x2", "x3"], ["<i>y</i>", *NAMES], strict=True))
    )


@pytest.fixture(scope="module")
def selection(table):
    return icar.select(FORMULA, table, id="code")


@pytest.fixture(scope="module")
def fit(table):
    return icar.fit(FORMULA, table, id="code")


def drawn(plot, *arguments):
    ax = Figure().subplots()
    assert plot(*arguments, ax=ax) is ax
    ax.figure.draw_without_rendering()  # a name taken for mathematics would fail here
    return ax


def texts(labels):
    return [label.get_text() for label in labels]


def test_the_pictures_of_a_selection(selection):
    ax = drawn(plots.inclusion, selection)
    assert texts(ax.get_yticklabels()) == NAMES
    assert_allclose([bar.get_width() for bar in ax.patches], selection.inclusion)
    assert_allclose(ax.lines[0].get_xdata(), 0.5)
    best = selection.models.iloc[0]
    assert (drawn(plots.models, selection).collections[0].get_array()[:, 0] > 0).tolist() == [
        *(name in best.terms for name in NAMES),
        best.spatial,
    ]
    segments = drawn(plots.coefficients, selection).collections[0].get_segments()
    assert_allclose(np.array(segments)[:, :, 0], selection.coefficients[["lower", "upper"]][1:])
    assert texts(drawn(plots.sensitivity, selection).get_legend().get_texts())[:3] == NAMES


def test_the_pictures_of_a_fit(fit):
    tau, density = drawn(plots.tau, fit).lines[0].get_data()
    assert np.interp(
        fit.summary().loc["tau", "median"],
        tau,
        cumulative_trapezoid(density, np.log(tau), initial=0),
    ) == pytest.approx(0.5, abs=0.005)
    assert_allclose(
        drawn(plots.leave_one_out, fit).collections[0].get_offsets(),
        fit.leave_one_out[["predicted", "standardised"]].dropna(),
    )
    effect = drawn(plots.choropleth, fit, "spatial_effect")
    low, high = effect.figure.axes[1].get_ylim()
    assert_allclose([low, high], fit.regions["spatial_effect"].agg(["min", "max"]))
    assert texts(effect.get_legend().get_texts()) == ["Predicted", "Island"]
    assert texts(drawn(plots.choropleth, fit, "observed").get_legend().get_texts()) == [
        "No value",
        "Island",
    ]


@pytest.mark.parametrize("name", ["inclusion", "models", "sensitivity", "coefficients", "effects"])
def test_labels_and_a_title(selection, name):
    ax = drawn(partial(getattr(plots, name), labels={NAMES[0]: "$ own_$"}, title="$_$"), selection)
    shown = ax.get_legend().get_texts() if name == "sensitivity" else ax.get_yticklabels()
    assert (texts(shown)[0][:7], ax.get_title()) == ("$ own_$", "$_$")


def test_pictures_that_cannot_be_drawn(fit):
    with refused("needs a Selection"):
        plots.inclusion(fit)
    with refused("results['y']"):
        plots.choropleth(icar.select_many(["y", "x2"], "x1", *example("chain")))
    with refused("no periods"):
        plots.trend(fit)
    with refused("polygons="):
        plots.choropleth(icar.fit("y ~ x1", *example("chain")))


@pytest.mark.parametrize("kind", ["selection", "fit"])
def test_the_report_is_whole_and_keeps_text_as_text(kind, request, tmp_path):
    icar.write_report(request.getfixturevalue(kind), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert not re.search(
        r"<b>|<i>|<script>|href=|http|url\((?!#)|src=\"(?!data:)", page.split("</head>")[1]
    )
    assert "<title>&lt;script&gt;\nPredicted\nFitted: " in page
    parts = [
        "The finding",
        "&lt;b&gt;x&lt;/b&gt; ",
        "<img",
        "Islands tell nothing",
        "numerical error of",
        "We modelled",
        "Bayesian Analysis",
        "NumPy",
    ]
    places = [page.index(part, page.index("<main>")) for part in parts]
    assert places == sorted(places)


def test_a_failed_report_leaves_the_earlier_one(fit, tmp_path, monkeypatch):
    (tmp_path / "r.html").write_text("earlier")
    monkeypatch.setattr(finding, "title", None)
    with pytest.raises(TypeError):
        icar.write_report(icar.fit("y ~ 1", *example("chain")), tmp_path / "r.html")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("entry", [icar.select, icar.fit])
def test_a_report_with_no_covariates(entry, tmp_path):
    icar.write_report(entry("y ~ 1", *example("chain")), tmp_path / "r.html")
    assert "Intercept" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_notebooks_and_latex(selection, fit):
    for result in (selection, fit):
        page = result._repr_html_()
        assert ("<table" in page, "&lt;b&gt;x" in page, "<b>" in page) == (True, True, False)
    assert r"\_x3" in fit.summary().to_latex(escape=True)


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("log(median_household_income)", ["log(median_household_", "income)"]),
        ("share of adults with a college_degree", ["share of adults with a", "college_degree"]),
        ("x" * 30, ["x" * 26, "xxxx"]),
    ],
)
def test_long_labels_break_between_words(name, lines):
    assert wrapped(name).split("\n") == lines
