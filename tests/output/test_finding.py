"""The finding's numbers, against least squares: without a spatial effect the two agree."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyrefICAR as icar
from pyrefICAR.output.wording import finding, methods
from pyrefICAR.output.wording.labels import Labels, column_labels, term_labels
from pyrefICAR.output.wording.regions import region_labels
from pyrefICAR.output.wording.scales import interval_texts
from pyrefICAR.output.wording.subject import Subject

from ..helpers import refused

GRAPH, N = icar.Graph.lattice(9), 81
NUMBER = r"(-?[0-9][0-9,.e+-]*)%?"


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(3)
    table = pd.DataFrame(rng.normal(size=(N, 3)), columns=["a", "b", "junk"])
    table["g"], table["size"] = rng.choice(["p", "q", "r"], N), np.exp(rng.normal(8, 1, N))
    table["share"], table["narrow"] = rng.uniform(0, 0.6, N), rng.uniform(80, 99, N)
    slope = np.where(table["g"] == "q", 1, -1)
    table["y"] = table["a"] ** 2 + slope * table["b"] + rng.normal(0, 0.3, N)
    table["pay"] = table["size"] ** 0.3 * np.exp(table["share"] + rng.normal(0, 0.1, N))
    return table


def said(result, **wording):
    subject = Subject(result, None, region_labels(result, None), None, Labels.of(result, **wording))
    return finding.sentences(subject) + finding.details(subject)


def intervals(sentences, opening):
    (sentence,) = (sentence for sentence in sentences if opening in sentence)
    found = re.findall(rf"{NUMBER} \({NUMBER} to {NUMBER}\)", sentence)
    return np.array([[float(text.replace(",", "")) for text in row] for row in found])


def least_squares(y, columns, *combinations):
    X = np.column_stack([np.ones(N), *columns]).astype(float)
    beta, rss = np.linalg.lstsq(X, y, rcond=None)[:2]
    rows, df = np.pad(np.array(combinations, float), ((0, 0), (1, 0))), N - X.shape[1]
    sds = np.sqrt(np.diag(rows @ np.linalg.inv(X.T @ X) @ rows.T) * rss / df)
    return (rows @ beta)[:, None] + np.outer(sds, [0, -1, 1]) * stats.t.ppf(0.975, df)


def test_powers_factors_and_interactions(table):
    found = said(icar.fit("y ~ a + I(a^2) + g * b", table, GRAPH, spatial=False))
    a, b, q, r = table["a"], table["b"], table["g"] == "q", table["g"] == "r"

    def exact(*rows):
        return least_squares(table["y"], [a, a**2, q, r, b, q * b, r * b], *rows)

    points = [[x - a.median(), x**2 - a.median() ** 2, 0, 0, 0, 0, 0] for x in np.sort(a)[[8, 72]]]
    slope = [1, 2 * a.mean(), 0, 0, 0, 0, 0]
    assert_allclose(intervals(found, "slope of a"), exact(slope, *points), rtol=0.006)
    slopes = [[0, 0, 0, 0, 1, *g] for g in ([q.mean(), r.mean()], [0, 0], [1, 0], [0, 1])]
    assert_allclose(intervals(found, "slope of b"), exact(*slopes), rtol=0.006)
    levels = [0, 0, 1, 0, 0, b.mean(), 0], [0, 0, 0, 1, 0, 0, b.mean()]
    assert_allclose(
        intervals(found, "For g, the reference level is p."), exact(*levels), rtol=0.006
    )
    assert not any("A rise of one unit" in sentence for sentence in found)


@pytest.mark.parametrize("log", ["log", "log10"])
def test_a_logged_response_is_in_per_cent_for_steps_that_make_sense(table, log):
    formula = f"{log}(pay) ~ log2(size) + share + log(narrow) + I(a / exp(b)) + I(junk > 0)"
    found = said(icar.fit(formula, table, GRAPH, spatial=False))
    columns = [np.log(table["size"]), table["share"], np.log(table["narrow"])]
    columns += [table["a"] / np.exp(table["b"]), table["junk"] > 0]
    for opening, j, steps in [
        ("A doubling of size goes with a change in pay of", 0, [np.log(2)]),
        ("A rise of 0.1 in share", 1, [0.1]),
        ("A rise of 10% in narrow", 2, [np.log(1.1)]),
        ("A rise of one unit in a / exp(b)", 3, [1]),
        ("Against the reference level FALSE, junk > 0 being TRUE", 4, [1]),
    ]:
        exact = least_squares(np.log(table["pay"]), columns, *np.outer(steps, np.eye(5)[j]))
        assert_allclose(intervals(found, opening), 100 * np.expm1(exact), rtol=0.006)


def test_a_chosen_reference_level_is_named(table):
    fit = icar.fit("y ~ relevel(factor(g), ref = 'r')", table, GRAPH, spatial=False)
    exact = least_squares(table["y"], [table["g"] == "p", table["g"] == "q"], [1, 0], [0, 1])
    assert_allclose(intervals(said(fit), "reference level is r."), exact, rtol=0.006)


def test_a_selection_speaks_only_of_what_is_likely(table):
    selection = icar.select("pay ~ log(size) + junk + I(junk^2)", table, GRAPH, model_prior=0.3)
    assert selection.inclusion.iloc[1:].sum() < 0.5
    found = said(selection)
    assert "The data favour (probability under 0.25) leaving out junk and junk²." in " ".join(found)
    assert not any("junk" in sentence and "goes with" in sentence for sentence in found)
    slope = selection.coefficients.loc["log(size)", ["mean", "lower", "upper"]]
    assert_allclose(intervals(found, "A doubling of size")[0], np.log(2) * slope, rtol=0.006)


def test_terms_that_stand_in_for_each_other_do_not_hide_their_variable(table, tmp_path):
    data = table.assign(z=table["narrow"] / 10 + 0.5 * table["junk"])
    selection = icar.select("z ~ narrow + I(narrow^2) + a", data, GRAPH)
    assert selection.inclusion.max() < 0.75
    (sentence,) = (sentence for sentence in said(selection) if "share the evidence" in sentence)
    assert "for narrow:" in sentence
    assert sentence.endswith("is over 0.99.")

    weak = icar.select("y ~ junk + I(junk^2) + a", table, GRAPH)
    icar.write_summary(weak, tmp_path / "t.csv")
    written = pd.read_csv(tmp_path / "t.csv", index_col=0)["Inclusion probability"]
    both = weak.models["probability"][weak.models["terms"].map(str).str.count("junk") == 2].sum()
    assert_allclose(written.filter(regex="^junk").iloc[0], weak.inclusion.iloc[:2].sum() - both)


@pytest.mark.parametrize("prior", [0.9999, 0.0001])
def test_what_the_prior_decides_is_not_called_evidence(table, prior):
    data = table.assign(z=table["junk"] + (0.35 if prior < 0.5 else 0) * table["a"])
    selection = icar.select("z ~ a", data, GRAPH, model_prior={"a": prior})
    assert abs(selection.inclusion["a"] - 0.5) > 0.25
    assert "The prior on models, more than the data, sets" in " ".join(said(selection))
    assert not re.search("evidence|favour", " ".join(said(selection)))


def test_a_verdict_that_other_priors_overturn_says_so(table):
    selection = icar.select("pay ~ log(size) + junk + a + b", table, GRAPH)
    most = selection.sensitivity().max()
    weak = [term for term in ("junk", "a", "b") if selection.inclusion[term] < 0.25]
    overturned = {term: f"{most[term]:.2f}" for term in weak if most[term] > 0.5}
    (sentence,) = (sentence for sentence in said(selection) if "other priors" in sentence)
    sentence = sentence.partition("other priors")[2]
    assert overturned
    assert dict(re.findall(r"\b(junk|a|b) \([^)]* to ([\d.]+)\)", sentence)) == overturned
    assert "size" not in sentence


def test_an_open_verdict_that_swings_says_so_too(table):
    data = table.assign(z=table["junk"] + 0.14 * table["a"])
    selection = icar.select("z ~ a + b + share", data, GRAPH)
    tried = pd.concat([selection.sensitivity(), selection.sensitivity(model_prior=True)])["a"]
    assert 0.25 < selection.inclusion["a"] < 0.75
    assert f"a ({tried.min():.2f} to {tried.max():.2f})" in " ".join(said(selection))


def test_the_finding_leads_with_a_few_points_in_the_users_words(table):
    selection = icar.select("pay ~ log(size) + share + a + b + junk + narrow", table, GRAPH)
    words = Labels.of(selection, labels={"size": "staff", "pay": "wages"}, steps={"share": "0.2 t"})
    lead = finding.sentences(Subject(selection, None, region_labels(selection, None), None, words))
    assert len(lead) <= 6
    assert "log(staff)" in lead[0]
    slope = selection.coefficients.loc["share", ["mean", "lower", "upper"]]
    opening = "A rise of 0.2 t in share goes with a change in wages"
    assert_allclose(intervals(lead, opening)[0], 0.2 * slope, rtol=0.006)


def test_the_methods_name_the_covariates_and_any_offset(table):
    fit = icar.fit("log(pay) ~ a + I(a^2) + offset(log(size))", table, GRAPH, spatial=False)
    text = methods.paragraph(Subject(fit, None, region_labels(fit, None), None))
    assert "we used a and a². An offset, log(size), entered" in text


def test_labels(table):
    data = table.assign(**{"x:z": table["junk"]})
    formula = "y ~ I(a^2) + C(g) * b + ns(share, df = 2) + `x:z` + I(a + b^2) + I((a + b)^3)"
    selection = icar.select(formula, data, GRAPH)
    assert list(term_labels(selection).values()) == (
        ["a²", "g", "b", "spline of share", "x:z", "a + b²", "(a + b)³", "g × b"]
    )
    assert column_labels(selection)[1:3] + column_labels(selection)[-1:] == (
        ["g = q", "g = r", "g = r × b"]
    )
    alike = icar.select("y ~ I(a^2) + `a²`", table.assign(**{"a²": table["b"]}), GRAPH)
    assert len(set(term_labels(alike).values())) == 2


def test_digits_always_tell_an_intervals_ends_apart():
    rng = np.random.default_rng(0)
    for centre, width in 10 ** rng.uniform([-6, -8], [7, 0], (500, 2)):
        values = centre * np.array([1, 1 - width, 1 + width])
        shown = [float(text.replace(",", "")) for text in interval_texts(*values)]
        assert_allclose(shown, values, rtol=0, atol=0.051 * np.ptp(values))


def test_names_of_regions(table):
    names = ["Lee", "Lee", None, *(f"n{i}" for i in range(3, N))]
    fit = icar.fit("y ~ a", table.assign(name=names), GRAPH, spatial=False)
    expected = ["Lee (0)", "Lee (1)", "2", "n3"]
    assert list(region_labels(fit, "name")[:4]) == expected
    assert list(region_labels(fit, pd.Series(names)[::-1])[:4]) == expected
    with refused("no column 'nmae'", "Did you mean 'name'"):
        region_labels(fit, "nmae")
