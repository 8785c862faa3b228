"""What a result prints, in a terminal or a notebook."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...analysis.fit_result import Fit
from ...analysis.model_prior import DEFAULT
from ...analysis.result import Description, describe
from ...analysis.selection import SPATIAL, Ranking, Selection, ranking_of
from ...analysis.selections import Selections
from ...errors import count
from ..printing import Block, as_html, as_text, number, probability
from .tables import inclusion_table, models_table, ratio_table

_SHOWN_MODELS, _SHOWN_RESPONSES = 5, 20
_NOT_CHECKED = "Not checked: "


def text_of(result: object) -> str:
    """A result as `print` shows it."""
    return as_text(_blocks(result))


def html_of(result: object) -> str:
    """A result as a notebook shows it."""
    return as_html(_blocks(result))


def _blocks(result: object) -> list[Block]:
    if isinstance(result, Selections):
        return _selections_blocks(result)
    assert isinstance(result, Selection | Fit)
    blocks = fit_blocks(result) if isinstance(result, Fit) else selection_blocks(result)
    if result.notices:
        blocks.append("\n".join(f"Notice: {notice}" for notice in result.notices))
    return blocks


def fit_blocks(fit: Fit, level: float = 0.95, interval: str = "central") -> list[Block]:
    spatial, about, summary = fit.settings["spatial"], describe(fit), fit.summary(level, interval)
    heading = [
        f"{'Spatial' if spatial else 'Independent'} model: {fit.formula}",
        about.words.sampling,
        about.extent,
        _references(about.references),
    ]
    table = summary.replace(np.inf, np.nan).map(number)
    blocks: list[Block] = ["\n".join(filter(None, heading)), table]
    if about.words.ratio and about.columns:
        ratios = ratio_table(summary[1 : 1 + len(about.columns)], about.words.ratio)
        blocks += [_about_ratios(about), ratios]

    kind = "Central" if interval == "central" else "Highest-density"
    footer = f"{kind} {100 * level:g}% intervals, free of Monte Carlo error."
    footer += f" sigma2 is {about.words.sigma2}."
    if spatial and summary.index[-1] == "kappa":
        footer += " kappa scales the variance of the spatial effect."
    elif spatial:
        footer += " tau has no mean or sd; the smaller it is, the stronger the spatial effect."
    if np.isinf(summary.drop(index="tau" if summary.index[-1] == "tau" else []).to_numpy()).any():
        footer += " An empty cell is a moment that is infinite, since the data are so few."
    footer += (
        f"\nNumerical error of the log posterior: at most about {fit.numerical_error:.0e} "
        f"({fit.settings['solver']} solver)."
    )
    return [*blocks, footer, *_check_blocks(fit.checks, "The model")]


def _about_ratios(about: Description) -> str:
    scale, ratio = about.words.link, about.words.ratio
    against = ", or for a level against its reference" if about.references else ""
    return (
        f"The coefficients are changes in the {scale}. Their exponentials are {ratio}s, for "
        f"one unit more of the term{against}. For a variable that is in several terms, read its "
        "effects instead."
    )


def selection_blocks(selection: Selection) -> list[Block]:
    ranking = ranking_of(selection, _SHOWN_MODELS)
    blocks: list[Block] = [_heading(selection, ranking)]
    if len(selection.inclusion):
        blocks.append(inclusion_table(selection))
    best, shared = models_table(ranking.best)
    blocks.append(best)
    if shared:
        blocks.append(shared)
    checks = _check_blocks(selection.checks, "The best model")
    return [*blocks, _footer(selection, ranking), *checks]


def _heading(selection: Selection, ranking: Ranking) -> str:
    models = count(selection.n_models, "model")
    if selection.settings["search"] == "mcmc":
        models += " visited by MCMC"
    lines = [
        f"Selection for {selection.formula}",
        describe(selection).words.sampling,
        f"{describe(selection).extent}; {models}; b = {selection.b:.4g}",
    ]
    if always := selection.settings["always"]:
        lines.append(f"In every model: {', '.join(always)}")
    lines.append(_references(describe(selection).references))
    if ranking.model_prior != DEFAULT:
        lines.append(f"Prior on models: {ranking.model_prior}")
    return "\n".join(filter(None, lines))


def _footer(selection: Selection, ranking: Ranking) -> str:
    settings = selection.settings
    searched = settings["search"] == "mcmc"
    footer = f"Probability of spatial dependence: {selection.spatial_probability:.4f}"
    if searched:
        footer += f" (Monte Carlo error {ranking.spatial_error:.4f})"
    if ranking.n_kept < selection.n_models or searched:
        footer += (
            f"\nThe {ranking.n_kept:,} best models are kept; they hold "
            f"{'about ' if searched else ''}{selection.models_probability:.4f} of the probability."
        )
    return (
        f"{footer}\nNumerical error of a log marginal: at most about "
        f"{selection.numerical_error:.0e} ({settings['solver']} solver, {settings['prior']} prior)."
    )


def _selections_blocks(selections: Selections) -> list[Block]:
    table = selections.inclusion.assign(**{SPATIAL: selections.spatial_probability})
    shown = f" (the first {_SHOWN_RESPONSES} are shown)" if len(table) > _SHOWN_RESPONSES else ""
    return [
        f"Inclusion probabilities for {count(len(table), 'response')}{shown}",
        table.head(_SHOWN_RESPONSES).map(probability),
        *(f"Failed: {response}: {why}" for response, why in selections.failures.items()),
        "These models have not been checked. Print a response's selection to check it.",
    ]


def _references(references: Mapping[str, str]) -> str:
    """Empty if the model has no factor."""
    listed = "; ".join(f"{factor} = {level}" for factor, level in references.items())
    return f"Reference level{'s' * (len(references) > 1)}: {listed}" if references else ""


def _check_blocks(checks: pd.DataFrame, subject: str) -> list[Block]:
    """The checks that did not pass. `subject` names the model, and starts a sentence."""
    failed = checks.loc[~checks["passed"], "message"]
    if failed.empty:
        return [f"{subject} passes all {len(checks)} checks of whether it suits the data."]
    skipped = failed[failed.str.startswith(_NOT_CHECKED)]
    failed, lines = failed.drop(skipped.index), []
    if len(failed):
        advice = " Start with the first, whose remedy may cure the rest." if len(failed) > 1 else ""
        lines.append(f"{subject} fails {len(failed)} of {len(checks)} checks.{advice}")
        lines += [f"Check failed ({name}): {message}" for name, message in failed.items()]
    for message, names in skipped.groupby(skipped).groups.items():
        lines.append(f"Not checked ({', '.join(names)}): {message.removeprefix(_NOT_CHECKED)}")
    return ["\n".join(lines)]
