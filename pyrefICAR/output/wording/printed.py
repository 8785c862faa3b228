"""What a result prints, in a terminal or a notebook."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...analysis.checks.table import NOT_CHECKED
from ...analysis.fit_result import Fit
from ...analysis.model_prior import DEFAULT
from ...analysis.result import describe
from ...analysis.select_many import Selections
from ...analysis.selection import SPATIAL, Ranking, Selection, ranking_of
from ...errors import collect_notices, count
from ..printing import Block, as_html, as_text, number, probability
from .effects import Effects
from .labels import Labels
from .methods import numerical_error
from .periods import change_blocks, group_blocks, period_blocks
from .scales import chance_cell, is_rough, probability_cell
from .subject import Subject
from .tables import (
    coefficient_blocks,
    effect_blocks,
    exceedance_blocks,
    inclusion_table,
    models_table,
    sensitivity_blocks,
)

_SHOWN_MODELS, _SHOWN_RESPONSES = 5, 20
_ADVICE = re.compile(
    r"\b[a-z_]+=|(?<![\w-])--[a-z]|\w\(\)|\brun again\b"
    r"|(^|^(If|To) .*, )(?i:look|try|give|use|add|pool|write|leave|choose|check|correct) "
)
_VARIANCES = {
    "tau": "tau has no mean or sd; the smaller it is, the stronger the spatial effect.",
    "kappa": "kappa scales the variance of the spatial effect.",
    "gamma": "gamma is the variance of a group's effect.",
    "rho": "The variances with _lasting are of the part that is the same in all periods. The "
    "others are of the part that passes, and rho is its correlation from one period to the next.",
}


def text_of(result: object) -> str:
    """A result as `print` shows it."""
    return as_text(_blocks(result))


def html_of(result: object) -> str:
    """A result as a notebook shows it."""
    return as_html(_blocks(result))


def command_blocks(subject: Subject, interval: str = "central") -> list[Block]:
    """What the command prints. It has more than `print` shows, but no notices."""
    result, words, level = subject.result, subject.words, subject.level
    if isinstance(result, Fit):
        blocks = [*_fit_blocks(result, words, level, interval), *change_blocks(subject)]
    else:
        blocks = selection_blocks(result, words) + coefficient_blocks(result)
        blocks += sensitivity_blocks(result) + best_model_blocks(subject)
    if subject.threshold is not None:
        blocks += exceedance_blocks(subject, in_units=words.per is not None)
    return blocks


def best_model_blocks(subject: Subject) -> list[Block]:
    """A selection's periods, groups and changes. With neither, its best model is not fitted."""
    if describe(subject.result).model != "panel":
        return []
    fit, words, level = subject.fit, subject.words, subject.level
    return [
        "What follows is from the most probable model.",
        *period_blocks(fit, words, level),
        *group_blocks(fit, words, level),
        *change_blocks(subject),
    ]


def for_reader(message: str) -> str:
    """A notice or a check without its advice on options, which only the analyst can follow."""
    first, *rest = re.split(r"(?<=[.?]) (?=[A-Z']|\w+[=(])", message)
    kept = [first, *(sentence for sentence in rest if not _ADVICE.search(sentence))]
    return re.sub(r" \(--[^()]*\)", "", " ".join(kept))


def heading_lines(result: Selection | Fit, words: Labels) -> list[str]:
    """The kind of response and the size of the data, in a reader's words."""
    about = describe(result)
    sampling = about.words.sampling
    if about.size_name and about.size:
        before, found, after = sampling.rpartition(about.size_name)
        sampling = before + words.name(about.size) + after if found else sampling
    return [line for line in (sampling, about.extent) if line]


def _blocks(result: object) -> list[Block]:
    if isinstance(result, Selections):
        return _selections_blocks(result)
    assert isinstance(result, Selection | Fit)
    with collect_notices(forward=False) as later:
        show = _fit_blocks if isinstance(result, Fit) else selection_blocks
        blocks = show(result, Labels())  # type: ignore[arg-type]
    if notices := dict.fromkeys([*result.notices, *later]):
        blocks.append("\n".join(f"Notice: {notice}" for notice in notices))
    return blocks


def _fit_blocks(
    fit: Fit, words: Labels, level: float = 0.95, interval: str = "central"
) -> list[Block]:
    """The coefficients and variances, the effects, any periods and groups, and the checks."""
    spatial, about, summary = fit.settings["spatial"], describe(fit), fit.summary(level, interval)
    heading = [
        f"{'Spatial' if spatial else 'Independent'} model: {fit.formula}",
        *heading_lines(fit, Labels()),
        _references(about.references),
    ]
    table = summary.replace(np.inf, np.nan).map(number)
    blocks: list[Block] = ["\n".join(filter(None, heading)), table]
    blocks.append(_about_summary(fit, summary, level, interval))
    effects = Effects(fit, level, words)
    if not effects.are_the_coefficients:
        blocks += effect_blocks(effects)
    blocks += [*period_blocks(fit, words, level), *group_blocks(fit, words, level)]
    return [*blocks, *_check_blocks(fit.checks, "The model")]


def _about_summary(fit: Fit, summary: pd.DataFrame, level: float, interval: str) -> str:
    about = describe(fit)
    variances = summary.index[1 + len(about.columns) :]
    kind = "Central" if interval == "central" else "Highest-density"
    text = f"{kind} {100 * level:g}% intervals"
    text += "." if about.model == "panel" else ", free of Monte Carlo error."
    if about.words.link:
        text += f" The coefficients are changes in the {about.words.link}."
    text += f" sigma2 is {about.words.sigma2}."
    text += "".join(f" {_VARIANCES[name]}" for name in variances if name in _VARIANCES)
    if np.isinf(summary.drop(index=list({"tau"} & set(variances))).to_numpy()).any():
        text += " An empty cell is a moment that is infinite, since the data are so few."
    what, size = numerical_error(fit)
    return f"{text}\nNumerical error of {what}: {size} ({fit.settings['solver']} solver)."


def selection_blocks(selection: Selection, words: Labels) -> list[Block]:
    """The terms' probabilities, the best models, the effects and the checks."""
    ranking = ranking_of(selection, 1)
    blocks: list[Block] = [_heading(selection, ranking)]
    if len(selection.inclusion):
        blocks.append(inclusion_table(selection))
    best, shared = models_table(selection, _SHOWN_MODELS)
    blocks += [best, *filter(None, [shared]), _footer(selection, ranking)]
    blocks += effect_blocks(Effects(selection, labels=words))
    return [*blocks, *_check_blocks(selection.checks, "The best model")]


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
    spatial = probability_cell(selection, selection.spatial_probability)
    footer = f"Probability of spatial dependence: {spatial}"
    if searched:
        footer += f" (Monte Carlo error {ranking.spatial_error:.4f})"
    if ranking.n_kept < selection.n_models or searched:
        held = probability_cell(selection, selection.models_probability)
        footer += (
            f"\nThe {ranking.n_kept:,} best models are kept; they hold "
            f"{'about ' if searched else ''}{held} of the probability."
        )
    what, size = numerical_error(selection)
    how = f"{settings['solver']} solver, {settings['prior']} prior"
    return f"{footer}\nNumerical error of {what}: {size} ({how})."


def _selections_blocks(selections: Selections) -> list[Block]:
    table = selections.inclusion.assign(**{SPATIAL: selections.spatial_probability})
    rough = any(map(is_rough, selections.values()))
    shown = f" (the first {_SHOWN_RESPONSES} are shown)" if len(table) > _SHOWN_RESPONSES else ""
    return [
        f"Inclusion probabilities for {count(len(table), 'response')}{shown}",
        table.head(_SHOWN_RESPONSES).map(chance_cell if rough else probability),
        *(f"Failed: {response}: {why}" for response, why in selections.failures.items()),
        "These models have not been checked. Print a response's selection to check it.",
    ]


def _references(references: Mapping[str, str]) -> str:
    """Empty if the model has no factor."""
    listed = "; ".join(f"{factor} = {level}" for factor, level in references.items())
    return f"Reference level{'s' if len(references) > 1 else ''}: {listed}" if references else ""


def _check_blocks(checks: pd.DataFrame, subject: str) -> list[Block]:
    """The checks that did not pass. `subject` names the model, and starts a sentence."""
    failed = checks.loc[~checks["passed"], "message"]
    if failed.empty:
        return [f"{subject} passes all {len(checks)} checks of whether it suits the data."]
    skipped = failed[failed.str.startswith(NOT_CHECKED)]
    failed, lines = failed.drop(skipped.index), []
    if len(failed):
        advice = " Start with the first, whose remedy may cure the rest." if len(failed) > 1 else ""
        lines.append(f"{subject} fails {len(failed)} of {len(checks)} checks.{advice}")
        lines += [f"Check failed ({name}): {message}" for name, message in failed.items()]
    for message, names in skipped.groupby(skipped).groups.items():
        lines.append(f"Not checked ({', '.join(names)}): {message.removeprefix(NOT_CHECKED)}")
    return ["\n".join(lines)]
