"""How a selection prints."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...analysis.checks.table import check_blocks
from ...analysis.model_prior import DEFAULT
from ...analysis.result import describe
from ...errors import count
from ..printing import Block, notice_blocks, number, probability, reference_sentence

if TYPE_CHECKING:
    from ...analysis.selection import Ranking, Selection

_SPELLED_OUT = 3  # shared terms that each model repeats


def inclusion_table(selection: "Selection") -> pd.DataFrame:
    table = selection.inclusion.to_frame("inclusion probability")
    if selection.settings["search"] == "mcmc":
        table["Monte Carlo error"] = selection.monte_carlo_error
    return table.map(probability)


def models_table(best: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Rows of `models` as text and, if they share many terms, a sentence that lists those once."""
    listed = list(best["terms"])
    common = [term for term in listed[0] if all(term in terms for terms in listed)]
    shared = ""
    if len(common) > _SPELLED_OUT:
        shared = f"The shared terms are {', '.join(common)}."
        listed = [("(shared)", *(t for t in terms if t not in common)) for terms in listed]
    table = {
        "probability": best["probability"].map(probability),
        "Bayes factor": best["bayes_factor"].map(number),
        "spatial": np.where(best["spatial"], "yes", "no"),
        "terms": [" + ".join(terms) or "(none)" for terms in listed],
    }
    return pd.DataFrame(table).set_axis(pd.RangeIndex(1, len(best) + 1, name="model")), shared


def selection_blocks(selection: "Selection", ranking: "Ranking") -> list[Block]:
    blocks: list[Block] = [_heading(selection, ranking)]
    if len(selection.inclusion):
        blocks.append(inclusion_table(selection))
    best, shared = models_table(ranking.best)
    blocks.append(best)
    if shared:
        blocks.append(shared)
    checks = check_blocks(selection.checks, "The best model")
    return [*blocks, _footer(selection, ranking), *checks, *notice_blocks(selection.notices)]


def _heading(selection: "Selection", ranking: "Ranking") -> str:
    models = count(selection.n_models, "model")
    if selection.settings["search"] == "mcmc":
        models += " visited by MCMC"
    lines = [
        f"Selection for {selection.formula}",
        describe(selection).sampling,
        f"{describe(selection).extent}; {models}; b = {selection.b:.4g}",
    ]
    if always := selection.settings["always"]:
        lines.append(f"In every model: {', '.join(always)}")
    lines.append(reference_sentence(describe(selection).references))
    if ranking.model_prior != DEFAULT:
        lines.append(f"Prior on models: {ranking.model_prior}")
    return "\n".join(filter(None, lines))


def _footer(selection: "Selection", ranking: "Ranking") -> str:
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
