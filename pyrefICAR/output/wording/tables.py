"""A result's tables, as text. The terminal and the report only lay them out."""

import numpy as np
import pandas as pd

from ...analysis.fit_result import Fit
from ...analysis.result import describe, effect_rows_of
from ...analysis.robustness import Robustness
from ...analysis.selection import Selection
from ...errors import some
from ..printing import Block, number, probability, ratio
from .scales import interval_texts

_SHOWN_REGIONS = 10
_LEAST_CHANCE = 0.001
_SPELLED_OUT = 3  # shared terms that each model repeats


def with_intervals(table: pd.DataFrame, heading: str) -> pd.DataFrame:
    """Three columns of numbers, an estimate and its limits, as two of text."""
    rows = [interval_texts(*values) for values in table.to_numpy().tolist()]
    cells = [(estimate, f"{lower} to {upper}" if lower else "") for estimate, lower, upper in rows]
    return pd.DataFrame(cells, table.index, [heading, "95% interval"])


def ratio_table(coefficients: pd.DataFrame, name: str) -> pd.DataFrame:
    """exp of the coefficients of a count model, as text."""
    with np.errstate(over="ignore"):
        ratios = np.exp(coefficients[["mean", "lower", "upper"]])
    return ratios.rename(columns={"mean": name}).map(ratio)


def inclusion_table(selection: Selection) -> pd.DataFrame:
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


def coefficient_blocks(selection: Selection) -> list[Block]:
    return [
        "Coefficients averaged over the models (0 in those without the term), with 95% intervals:",
        selection.coefficients.map(number),
        *ratio_blocks(selection),
    ]


def ratio_blocks(selection: Selection) -> list[Block]:
    about = describe(selection)
    if not (about.words.ratio and about.columns):
        return []
    heading = f"Their exponentials, which are {about.words.ratio}s."
    if not all(_is_a_coefficient(row.weights) for row in effect_rows_of(selection)):
        heading += " For a variable that is in several terms, read its effect below instead."
    return [heading, ratio_table(selection.coefficients[1:], about.words.ratio)]


def effect_blocks(result: Selection | Fit, level: float = 0.95) -> list[Block]:
    """Nothing, if the coefficients say the same."""
    about, rows = describe(result), effect_rows_of(result)
    if not rows or (not about.logarithm and all(_is_a_coefficient(r.weights) for r in rows)):
        return []
    table = result.effects(level).set_index("variable")
    heading = (
        "Effects through all the terms, averaged over the regions, with "
        f"{100 * level:g}% intervals. A slope is for one unit more of the variable."
    )
    kind, name = ("ratio", about.words.ratio) if about.words.ratio else ("percent", "% change")
    shown = table.drop(columns="comparison")
    if kind in table:
        shown = table[[kind, f"{kind}_lower", f"{kind}_upper"]]
        shown = shown.set_axis([name, "lower", "upper"], axis=1)
    cells = shown.map(ratio if about.words.ratio else number)
    cells.insert(0, "comparison", table["comparison"].to_numpy())
    return [heading, cells]


def _is_a_coefficient(weights: np.ndarray) -> bool:
    return bool(np.allclose(np.sort(weights), np.append(np.zeros(len(weights) - 1), 1), atol=1e-7))


def sensitivity_blocks(selection: Selection) -> list[Block]:
    found = Robustness.of(selection)
    if found.by_b is None or found.by_model_prior is None:
        return [str(found.left_out)]
    own = np.append(selection.inclusion, selection.spatial_probability)
    table = pd.DataFrame(
        {
            "as above": list(map(probability, own)),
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


def _range(values: pd.Series) -> str:
    return f"{values.min():.2f} to {values.max():.2f}"


def exceedance_blocks(heading: str, regions: pd.DataFrame, level: float = 0.95) -> list[Block]:
    """`regions` has the column `exceedance`."""
    order = regions.sort_values(["exceedance", "fitted"], ascending=False)
    top = order[order["exceedance"] >= _LEAST_CHANCE].head(_SHOWN_REGIONS)
    if top.empty:
        return [f"{heading}: none has a probability of {_LEAST_CHANCE} or more."]
    table = top[["observed", "fitted", "lower", "upper"]].map(number)
    table["probability above"] = top["exceedance"].map(probability)
    return [f"{heading}, with {100 * level:g}% intervals:", table]
