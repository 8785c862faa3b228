"""A result's tables, as text. The terminal and the report only lay them out."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...analysis.fit_result import Fit
from ...analysis.result import describe
from ...analysis.selection import SPATIAL, Selection, Sensitivity, ranking_of
from ...errors import some
from ..printing import Block, number, probability
from .effects import Effects
from .labels import Labels, column_labels, listed, periods_in_prose, term_labels
from .scales import RegionScale, chance_cell, interval_texts, is_rough, probability_cell
from .subject import Subject
from .summary import Summary

_SHOWN_REGIONS, _LEAST_CHANCE = 10, 0.001
_MOST_MODELS, _LEAST_MODEL = 10, 0.01
_SPELLED_OUT = 3  # shared terms that each model repeats


def with_intervals(table: pd.DataFrame, heading: str) -> pd.DataFrame:
    """Three columns of numbers, an estimate and its limits, as two of text."""
    rows = [interval_texts(*values) for values in table.to_numpy().tolist()]
    cells = [(estimate, f"{lower} to {upper}" if lower else "") for estimate, lower, upper in rows]
    return pd.DataFrame(cells, table.index, [heading, "95% interval"])


def inclusion_table(selection: Selection) -> pd.DataFrame:
    cells = [probability_cell(selection, value) for value in selection.inclusion]
    table = pd.DataFrame({"inclusion probability": cells}, selection.inclusion.index)
    if selection.settings["search"] == "mcmc":
        table["Monte Carlo error"] = selection.monte_carlo_error.map(probability)
    return table


def models_table(
    selection: Selection, rows: int, labels: Mapping[str, str] | None = None, least: float = 0
) -> tuple[pd.DataFrame, str]:
    """The best models and, if they share many terms, a sentence that lists those once.

    Those after the first are left out if their probability is below `least`.
    """
    best = ranking_of(selection, rows).best
    best = best[: max(int((best["probability"] >= least).sum()), 1)]
    models = [[(labels or {}).get(term, term) for term in terms] for terms in best["terms"]]
    common = [term for term in models[0] if all(term in terms for terms in models)]
    shared = ""
    if len(common) > _SPELLED_OUT and len(models) > 1:
        shared = f"The shared terms are {', '.join(common)}."
        models = [["(shared)", *(t for t in terms if t not in common)] for terms in models]
    digits = 2 if is_rough(selection) else 4
    table = {
        "probability": [probability_cell(selection, value) for value in best["probability"]],
        "Bayes factor": [number(value, digits) or "negligible" for value in best["bayes_factor"]],
        "spatial": np.where(best["spatial"], "yes", "no"),
        "terms": [" + ".join(terms) or "(none)" for terms in models],
    }
    return pd.DataFrame(table, pd.RangeIndex(1, len(best) + 1, name="model")), shared


def best_models(selection: Selection, words: Labels) -> tuple[pd.DataFrame, str]:
    """For a reader: labelled, and without the models that have next to no probability."""
    return models_table(selection, _MOST_MODELS, term_labels(selection, words), _LEAST_MODEL)


def coefficient_blocks(selection: Selection) -> list[Block]:
    return [
        "Coefficients averaged over the models (0 in those without the term), with 95% intervals:",
        selection.coefficients.map(number),
    ]


def coefficient_table(result: Selection | Fit, words: Labels) -> tuple[str, pd.DataFrame]:
    """For a reader: what the coefficients are, and those that are not ruled out."""
    labels = ["Intercept", *column_labels(result, words)]
    text = (
        f"Posterior means on the scale of {RegionScale.of(result, words).link}. Where a "
        "variable has several terms, read its effect above, not one coefficient."
    )
    if isinstance(result, Selection):
        table = result.coefficients.set_axis(pd.Index(labels))
        ruled_out = (table["lower"] == 0) & (table["upper"] == 0)
        if ranking_of(result, 1).averages_a_sample:
            text += " They are averaged over a sample of the models, so have Monte Carlo error."
        else:
            text += (
                " They are averaged over models; those left out of the average hold "
                f"{result.omitted_probability:.1g} of the probability."
            )
        if ruled_out.any():
            text += f" Not listed, as the whole interval is 0: {listed(table.index[ruled_out])}."
        table = table[~ruled_out]
    else:
        table = result.summary().iloc[: len(labels)].set_axis(pd.Index(labels))
    return text, with_intervals(table[["mean", "lower", "upper"]], "Coefficient")


def effect_blocks(effects: Effects) -> list[Block]:
    """The rows of the paper's table that have an effect."""
    summary, scale = Summary(effects, refit=False), effects.scale
    rows = [row for row in summary.rows if row.estimate]
    if not rows:
        return []
    cells = scale.column_texts([row.estimate for row in rows if row.estimate])
    index = pd.Index([row.label for row in rows], name="effect")
    heading = f"Effects, with {summary.percent} intervals."
    if summary.is_selection:
        heading = (
            f"Effects averaged over the models, with {summary.percent} intervals. A model without "
            f"the term counts as {scale.no_effect}. {effects.sampling_note}"
        ).strip()
        if any(row.estimate and row.estimate.is_zero for row in rows):
            heading += " write_summary (--summary) also gives a ruled-out term's effect."
    return [heading, pd.DataFrame(cells, index, [scale.column, "lower", "upper"])]


def sensitivity_blocks(selection: Selection) -> list[Block]:
    """Each probability's range under other priors, and those that cross 1/2."""
    found = Sensitivity.of(selection)
    if found.by_b is None or found.by_model_prior is None:
        return [str(found.left_out)]
    own = np.append(selection.inclusion, selection.spatial_probability)
    table = pd.DataFrame(
        {
            "as above": [probability_cell(selection, value) for value in own],
            "over b": found.by_b.apply(_range),
            "over priors": found.by_model_prior.apply(_range),
        },
        found.by_b.columns.rename("term"),
    )
    above = np.vstack([own, found.by_b, found.by_model_prior]) > 0.5
    crossing = table.index[above.any(axis=0) & ~above.all(axis=0)]
    return [
        f"Sensitivity: each probability's range for b from {found.by_b.index.min():.2g} to "
        f"{found.by_b.index.max():.2g}, and for these priors on models: "
        f"{', '.join(found.by_model_prior.index)}.",
        table,
        f"Above 1/2 for some settings and below it for others: {some(crossing, 20)}."
        if len(crossing)
        else "No probability crosses 1/2.",
    ]


def sensitivity_tables(
    selection: Selection, found: Sensitivity, words: Labels
) -> tuple[str, list[pd.DataFrame]]:
    """For a reader: what they show, and the probabilities for a few b and for each prior."""
    by_b, by_prior = found.by_b, found.by_model_prior
    assert by_b is not None
    assert by_prior is not None
    shown = sorted({*by_b.index[[0, len(by_b) // 2, -1]], selection.b})
    tables = [by_b.loc[shown].rename(index="b = {:.3g}".format)]
    text = (
        "Inclusion probabilities for other training fractions b. A larger b trains the prior on "
        "more of the data, which charges less for an extra term."
    )
    if len(selection.inclusion):
        tables.append(by_prior.rename(index="Prior: {}".format))
        text += " The second table keeps b, and changes the prior on which terms a model has."
    labels = term_labels(selection, words) | {SPATIAL: "Spatial effect"}
    tables = [table.rename(columns=labels).map(chance_cell).T for table in tables]
    return f"{text} Trust most the conclusions that hold throughout.", tables


def _range(values: pd.Series) -> str:
    return f"{values.min():.2f} to {values.max():.2f}"


def exceedance_blocks(subject: Subject, in_units: bool = False) -> list[Block]:
    """The regions most surely above the threshold. `in_units` gives rates per 1,000 or the like."""
    fit, scale, periods = subject.fit, subject.scale, describe(subject.fit).periods
    if not in_units:  # as the threshold was given
        scale = replace(scale, per=1, unit="")
    heading = f"the regions most surely above {scale.threshold_text(fit, subject.threshold)}"
    table, chances = fit.regions_at(subject.level), subject.latest_exceedance
    if periods:
        table = table.xs(periods.labels[-1], level=1)  # type: ignore[assignment]
        heading += f" in {periods_in_prose(fit)[-1]}"
    chances = chances[chances >= _LEAST_CHANCE].head(_SHOWN_REGIONS)
    if chances.empty:
        return [subject.opening(f"{heading}: none has a probability of {_LEAST_CHANCE} or more.")]
    table = (scale.per * table.loc[chances.index, ["observed", "fitted", "lower", "upper"]]).map(
        number
    )
    table["probability above"] = [probability_cell(fit, value) for value in chances]
    table.index = pd.Index(subject.names[chances.index], name="region")
    return [subject.opening(f"{heading}, with {100 * subject.level:g}% intervals:"), table]
