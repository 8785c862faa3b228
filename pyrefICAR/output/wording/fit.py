"""How a fit prints."""

from typing import TYPE_CHECKING

import numpy as np

from ...analysis.checks.table import check_blocks
from ...analysis.result import Description, describe
from ..printing import Block, number, ratio_table, reference_sentence

if TYPE_CHECKING:
    from ...analysis.fit_result import Fit

_SIGMA2 = {
    "gaussian": "the variance of the noise",
    "precision": "the variance of the noise in a region of average precision",
    "standard_errors": "the variance of a region's own effect, beyond its standard error",
    "poisson": "the variance of a region's own effect on the log rate",
    "binomial": "the variance of a region's own effect on the log odds",
}


def summary_blocks(fit: "Fit", level: float = 0.95, interval: str = "central") -> list[Block]:
    spatial, about, summary = fit.settings["spatial"], describe(fit), fit.summary(level, interval)
    heading = [
        f"{'Spatial' if spatial else 'Independent'} model: {fit.formula}",
        about.sampling,
        about.extent,
        reference_sentence(about.references),
    ]
    table = summary.replace(np.inf, np.nan).map(number)
    blocks: list[Block] = ["\n".join(filter(None, heading)), table]
    if about.ratio and about.columns:
        ratios = ratio_table(summary[1 : 1 + len(about.columns)], about.ratio)
        blocks += [_about_ratios(about), ratios]

    kind = "Central" if interval == "central" else "Highest-density"
    footer = f"{kind} {100 * level:g}% intervals, free of Monte Carlo error."
    footer += f" sigma2 is {_SIGMA2[about.kind]}."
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
    return [*blocks, footer, *check_blocks(fit.checks, "The model")]


def _about_ratios(about: Description) -> str:
    scale = "log rate" if about.kind == "poisson" else "log odds"
    against = ", or for a level against its reference" if about.references else ""
    return (
        f"The coefficients are changes in the {scale}. Their exponentials are {about.ratio}s, for "
        f"one unit more of the term{against}. For a variable that is in several terms, read its "
        "effects instead."
    )
