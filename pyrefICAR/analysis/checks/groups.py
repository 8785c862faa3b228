"""Covariates that belong to groups of regions, when the model has no term for those groups.

Such a covariate is seen once for each group, not once for each region. If the groups differ in
other ways too, its interval is far too narrow (Moulton 1990).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ...core.arrays import Ints
from ...errors import quoted
from ...files.columns import column_names
from ...problem.keys import differs_within, first_rows
from ...problem.problem import Problem
from .residuals import Residuals
from .verdict import LEVEL, Verdict

# Above the other checks': a miss costs much, and fitting the variances makes the test cautious.
_LEVEL = 3 * LEVEL
_FEWEST_LEVELS = 4
_MOST_LEVELS, _MOST_NUMBERS = (
    300,
    10**7,
)  # in the table of indicators; a sample of the levels serves
_SAME = 1e-9  # of a covariate's range


@dataclass(frozen=True)
class Grouping:
    """A column of the table that groups the regions, and the covariates that it holds constant."""

    name: str
    level: Ints  # by row of the table, in the order of the labels; -1 where it is missing
    covariates: list[str]


def groupings(problem: Problem) -> list[Grouping]:
    """Of columns that group the regions alike, the one that reads most like a label."""
    layout, design, seen = problem.layout, problem.design, problem.layout.observed
    matrix, found = design.matrix[layout.observed_in_design], []
    ranges, period = np.ptp(matrix, axis=0), layout.period[seen]
    known = [] if layout.groups is None else [layout.groups.of_row[seen]]
    for name, level in _labels(problem):
        own = level[seen]
        if any(_same_groups(own, other) for other in known):
            continue
        known.append(own)
        # With periods, a state's policy changes from year to year.
        cell = pd.factorize(own * (period.max() + 1) + period)[0]
        spread = np.abs(matrix - matrix[first_rows(cell)[cell]]).max(axis=0)
        constant = np.flatnonzero(spread <= _SAME * ranges)
        # With a coefficient for each level, as a factor has, the groups are already in the model.
        if 0 < len(constant) < len(np.unique(own)) - 1:
            found.append(Grouping(name, level, [design.names[j] for j in constant]))
    return found


def _labels(problem: Problem) -> Iterator[tuple[str, Ints]]:
    """The columns that (1 | column) would take, text first. A covariate's numbers are no labels."""
    table, layout, recipe = problem.table, problem.layout, problem.design.recipe
    if table is None or recipe is None or not problem.design.names:
        return
    seen, region = layout.observed, pd.factorize(layout.region[layout.observed])[0]
    columns = {name: table.iloc[:, j] for j, name in enumerate(column_names(table))}
    is_number = {name: cells.dtype.kind in "iuf" for name, cells in columns.items()}
    for name in sorted(columns, key=lambda name: (is_number[name], name)):
        cells = columns[name]
        if name == problem.response.name or cells[seen].isna().any():
            continue
        if is_number[name] and (name in recipe.columns or (cells[seen] % 1).any()):
            continue
        try:
            level = pd.factorize(cells, sort=True)[0]
        except TypeError:  # such as a list in a cell
            continue
        sizes = np.bincount(level[seen][first_rows(region)])
        is_coarser = (
            sizes[sizes > 1].sum() > sizes.sum() / 2 and (sizes > 0).sum() >= _FEWEST_LEVELS
        )
        if is_coarser and not differs_within(cells[seen], region).any():
            yield name, level


def _same_groups(first: Ints, second: Ints) -> bool:
    pairs = len(np.unique(first * (second.max() + 1) + second))
    return pairs == len(np.unique(first)) == len(np.unique(second))


def check_groups(residuals: Residuals, tried: list[Grouping]) -> Verdict:
    """Whether the residuals cluster by one of these groupings. They share the check's level."""
    layout = residuals.problem.layout
    chances = []
    for grouping in tried:
        effects = [grouping.level]
        if layout.period.any():  # a group's effect may last, or pass
            effects.append(grouping.level * (layout.period.max() + 1) + layout.period)
        chances.append(min(_chance(residuals, each) for each in effects) * len(effects))
    if min(chances) * len(tried) > _LEVEL:
        names = quoted(each.name for each in tried)
        return Verdict(True, f"The residuals do not clearly cluster by {names}.")
    worst = tried[int(np.argmin(chances))]
    term = f"(1 | {worst.name if worst.name.isidentifier() else f'`{worst.name}`'})"
    remedy = f"Add {term} to the formula."
    if layout.groups is not None:
        remedy = f"Try {term} in place of {layout.groups.term}."
    verb, whose = (
        ("is", "its interval is") if len(worst.covariates) == 1 else ("are", "their intervals are")
    )
    return Verdict(
        False,
        f"{quoted(worst.covariates)} {verb} the same in all regions of each '{worst.name}', and "
        f"the residuals cluster by '{worst.name}', so {whose} too narrow. {remedy}",
    )


def _chance(residuals: Residuals, level: Ints) -> float:
    """The score test that a random effect for each level has no variance (Lin 1997).

    Under the model the statistic |Z'Qz|^2 is a sum of chi-squares, weighted by the eigenvalues of
    Z'QZ. Its tail is that of the shifted chi-square with the same three cumulants.
    """
    layout, score = residuals.problem.layout, residuals.deletions.score
    assert score is not None
    levels = np.unique(level[residuals.rows])
    most = min(_MOST_LEVELS, max(_MOST_NUMBERS // len(level), 30))
    if len(levels) > most:
        levels = levels[np.linspace(0, len(levels) - 1, most).astype(int)]
    indicators = (level[layout.kept, None] == levels).astype(float)
    scores, information = score(indicators)
    weights = np.linalg.eigvalsh(information)
    first, second, third = (np.sum((weights / weights[-1]) ** power) for power in (1, 2, 3))
    freedom = second**3 / third**2
    excess = scores @ scores / weights[-1] - first
    return float(chdtrc(freedom, max(freedom + excess * second / third, 0)))
