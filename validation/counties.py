"""The paper's application: log income in 3,108 US counties."""

from pathlib import Path

import numpy as np
import pandas as pd

import pyrefICAR as icar

_LOGGED = ("population", "pct_high_school", "pct_associate", "pct_bachelor", "unemployment_rate")
_CODES = {
    "metro_large": [1],
    "metro_medium": [2],
    "metro_small": [3],
    "urban_adjacent": [4, 6],
    "urban_not_adjacent": [5, 7],
    "rural_adjacent": [8],
}
TERMS = [*(f"log({name})" for name in _LOGGED), *_CODES]
FORMULA = f"log(median_household_income) ~ {' + '.join(TERMS)}"
PAPER = (0.3853, 0.1403, 0.9998, 1, 1, 1, 1, 1, 1, 0.9988, 1)  # Ferreira (2026)
_CLOSE = 0.01


def read(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table, with its indicators, and the edge list."""
    table, edges = (icar.read_table(folder / name) for name in ("data.csv", "edges.csv"))
    if "rural_urban_code" not in table:
        raise icar.InputError(f"'{folder / 'data.csv'}' has no column 'rural_urban_code'.")
    codes = table["rural_urban_code"]
    return table.assign(**{name: 1 * codes.isin(group) for name, group in _CODES.items()}), edges


def report(folder: Path) -> str:
    selection = icar.select(FORMULA, *read(folder), id="fips")
    table = pd.DataFrame({"pyrefICAR": selection.inclusion, "paper": PAPER})
    table["difference"] = table["pyrefICAR"] - table["paper"]
    apart = table.index[np.abs(table["difference"]) > _CLOSE]
    lines = [
        table.to_string(float_format="{:.4f}".format),
        "",
        f"{selection.n_regions:,} counties, {selection.n_models:,} models, "
        f"{selection.settings['solver']} solver. Probability of spatial dependence: "
        f"{selection.spatial_probability:.4f}.",
        f"{len(table) - len(apart)} of {len(table)} agree with the paper within {_CLOSE}.",
    ]
    if len(apart):
        lines.append(
            f"These differ: {', '.join(apart)}. The paper's data are not published, so the table "
            "and the graph here are a reconstruction; nothing was tuned to close the gap."
        )
    return "\n".join(lines)
