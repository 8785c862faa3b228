"""The table's columns that could count each region's people."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...errors import InputError, collect_notices, count_rows
from ...files.columns import column_names
from ...formulas.formula import Formulas
from ...problem.problem import Problem

_NAMED = re.compile(
    r"pop|birth|^bir\d|people|person|resident|inhabitant|household|einwohner|habitant|poblaci"
    r"|exposure|expected|trials|at_?risk|sample|respondents|(^|[\W_])(n|size|total)($|[\W_])"
)
_NOT_A_COUNT = re.compile(r"dens|share|pct|perc|change|growth|(^|[\W_])(rate|ratio|log|per_|ln_)")
_CODE = re.compile(r"fips|code|zip|geoid|objectid|polyid|(^|[\W_])f?id($|[\W_])")
_MOST_GAPS = 0.1  # of the regions with a response
_LEAST_SPREAD = 0.4  # the sd of its logarithm, unless it has a population's name


@dataclass(frozen=True)
class Population:
    text: str  # as an option takes it
    logs: Floats  # in all rows; NaN where it is missing or not positive
    named: bool  # as populations are
    gaps: pd.Index  # such rows that have a response

    @property
    def repair(self) -> str:
        """What an option needs first."""
        if not len(self.gaps):
            return ""
        return f", once it is filled in where it is missing or 0 ({count_rows(self.gaps)})"


def populations(problem: Problem) -> list[Population]:
    """Columns of positive numbers that vary widely, whether or not the formula has them."""
    table, observed = problem.table, problem.layout.observed
    if table is None:
        return []
    formulas, found = Formulas(table), []
    for name in sorted(set(column_names(table)) - {*problem.keys, problem.response.name}):
        folded = name.casefold()
        named = bool(_NAMED.search(folded)) and not _NOT_A_COUNT.search(folded)
        if _CODE.search(folded) and not named:
            continue
        text = name if name.isidentifier() else f"`{name}`"
        try:
            with collect_notices(forward=False):
                values = formulas.numbers(f"`{name}`", table, "population")
        except InputError:
            continue
        usable = np.isfinite(values) & (values > 0)
        gaps, seen = problem.layout.rows[observed & ~usable], values[observed & usable]
        if (
            len(gaps) > _MOST_GAPS * observed.sum()
            or (values < 0).any()
            or _numbers_the_rows(values)
        ):
            continue
        if np.log(seen).std() > (1e-6 if named else _LEAST_SPREAD):
            found.append(Population(text, np.log(np.where(usable, values, np.nan)), named, gaps))
    return found


def correlation(first: Floats, second: Floats) -> float:
    """Where both are known; 0 if one is constant."""
    both = np.isfinite(first) & np.isfinite(second)
    if both.sum() < 3:
        return 0.0
    first, second = first[both] - first[both].mean(), second[both] - second[both].mean()
    return float(first @ second / max(np.linalg.norm(first) * np.linalg.norm(second), 1e-300))


def _numbers_the_rows(values: Floats) -> bool:
    return bool((np.diff(np.sort(values)) == 1).all())
