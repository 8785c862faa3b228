"""The groups of regions that a term (1 | state) names."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..errors import InputError, count, quoted, refuse_where, some
from ..formulas.formula import Formulas
from .join import Joined
from .keys import differs_within


@dataclass(frozen=True, eq=False)
class Groups:
    """The G groups, and the one to which each row belongs. A region has one group."""

    name: str  # a column's, or an expression as typed
    term: str  # as in the formula
    labels: pd.Index  # (G,), in a factor's order
    of_row: Ints


def read_groups(formulas: Formulas, terms: str, joined: Joined) -> Groups | None:
    """The groups in the right side `terms` of a formula, or None if it has no (1 | group)."""
    node = formulas.grouping(terms)
    if node is None:
        return None
    name, term, table = node.label, f"(1 | {node.text})", joined.table
    value = formulas.levels(node, table)
    refuse_where(
        value.undefined, table.index, f"The group '{name}' is missing", "Give each its group."
    )
    used, of_row = np.unique(value.data, return_inverse=True)
    labels = pd.Index([value.levels[code] for code in used], name=name)
    if len(labels) == 1:
        raise InputError(
            f"{term} has a single group ({quoted(labels)}), whose effect is the intercept. Leave "
            "the term out."
        )
    if (moving := differs_within(pd.Series(of_row), joined.region)).any():
        assert joined.periods is not None
        if not differs_within(pd.Series(of_row), joined.periods.of_row).any():
            raise InputError(
                f"{term} is already in the model: each period has a level of its own. Leave the "
                "term out."
            )
        if len(labels) == len(table):
            raise InputError(
                f"{term} is already in the model: each region has an independent effect in each "
                "period. Leave the term out."
            )
        regions = np.flatnonzero(moving)
        raise InputError(
            f"A region must stay in one group, but '{name}' changes in "
            f"{count(len(regions), 'region')}: {some(joined.graph.ids[regions])}. The first is in "
            f"{quoted(labels[np.unique(of_row[joined.region == regions[0]])])}. Give each region "
            "the same group in all its rows."
        )
    if len(labels) == len(moving):
        raise InputError(
            f"{term} has a level for each region, and that effect is already in the model, beside "
            "the spatial one. Leave the term out, or name groups of regions, as in (1 | state)."
        )
    return Groups(name, term, labels, of_row)
