"""Links from a table of pairs."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ..errors import InputError, notify, quoted
from ..files.cells import Convention, is_missing, read_numbers
from ..files.columns import column, column_names
from .links import Lines, Links, from_pairs, place
from .stan import is_stan, stan_links

_END_NAMES = (
    ("a", "b"),
    ("i", "j"),
    ("u", "v"),
    ("from", "to"),
    ("node1", "node2"),
    ("source", "target"),
    ("origin", "destination"),
    ("focal", "neighbor"),
    ("id", "neighbor"),
    ("id", "neighbour"),
    ("region", "neighbour"),
    ("region", "neighbor"),
    ("county geoid", "neighbor geoid"),
    ("fipscounty", "fipsneighbor"),
)
_CENSUS_NEIGHBOUR = "neighbor geoid"  # the Census Bureau leaves it empty for an island
_SAMPLE = 1000
_WEIGHT_NAME = re.compile(r"(?i)(edge_?)?(w|wt|wgt|weights?|w_?ij)")
_ROW_NUMBERS = re.compile(r"|Unnamed: 0")
_ID_LIST = re.compile(r"\[?[0-9]+([,; ]+[0-9]+){2,}\]?")


def named_ends(names: Iterable[object]) -> list[int] | None:
    """Which columns hold a link's two ids, if their names tell."""
    folded = [str(name).strip().casefold() for name in names]
    for pair in _END_NAMES:
        if set(pair) <= set(folded):
            return [folded.index(name) for name in pair]
    return None


def heads_edge_list(names: Iterable[object]) -> bool:
    """Whether these names rule out a matrix, whose regions may well be called A, B, C, ..."""
    folded = [str(name).strip().casefold() for name in names]
    letters = {name for name in folded if len(name) == 1}
    return named_ends(folded) is not None and len(letters) < 4 and letters != {"a", "b", "c"}


def edge_links(
    table: pd.DataFrame,
    columns: Sequence[str] | None = None,
    source: str = "The edge list",
    lines: Lines | None = None,
    convention: Convention | None = None,
) -> Links:
    """From the named columns of ids and weights, or else from those that the table suggests."""
    if not len(table):
        raise InputError(f"{source}{'' if lines is None else ', line 1'}: there are no links.")
    if columns is None and is_stan(table.columns):
        return stan_links(table, source)
    if columns is None:
        chosen, doubtful = _choose_columns(table, source)
    elif isinstance(columns, str) or len(columns) not in (2, 3):
        raise InputError("columns must name the two id columns, and perhaps a third of weights.")
    else:
        chosen, doubtful = [column(table, name, source) for name in columns], None
    sample = chosen[1].iloc[:_SAMPLE].tolist()
    if np.mean([bool(_ID_LIST.fullmatch(str(cell))) for cell in sample]) > 0.3:
        raise InputError(
            f"{source}: column '{chosen[1].name}' holds lists of ids, but an edge list has one "
            "pair to a row. Split the lists into rows, or give a dict of neighbours."
        )
    start, end = (
        cells.to_numpy() if isinstance(cells.dtype, np.dtype) else cells.to_numpy(object)
        for cells in chosen[:2]
    )
    if str(chosen[1].name).strip().casefold() == _CENSUS_NEIGHBOUR:
        end = np.where(chosen[1].map(is_missing), start.astype(object), end.astype(object))
    return from_pairs(
        start,
        end,
        weights=_weights(chosen, source, lines, convention or Convention())
        if len(chosen) > 2
        else None,
        pairs_may_be_single=True,
        doubtful_weights=doubtful,
        source=source,
        lines=lines,
    )


def _choose_columns(table: pd.DataFrame, source: str) -> tuple[list[pd.Series], str | None]:
    """The two columns of ids and any of weights; and the last one's name, if it may be none."""
    names = column_names(table)
    usable = [j for j, name in enumerate(names) if j or not _ROW_NUMBERS.fullmatch(name)]
    weight = [j for j in usable if _WEIGHT_NAME.fullmatch(names[j])][:1]
    others = [j for j in usable if j not in weight]
    ends = named_ends(names) or others[:2]
    extra = [j for j in others if j not in ends]
    if len(ends) < 2 or (not named_ends(names) and extra and not _are_ends(table, ends, extra)):
        raise InputError(
            f"{source}: an edge list needs two columns of ids and may have one of weights, but "
            f"its columns are {quoted(names)}. Name them with columns= (--graph-columns A,B)."
        )
    doubtful = None
    if not weight and len(extra) == 1:
        numbers = read_numbers(table.iloc[:, extra[0]].tolist(), Convention())
        if numbers.unreadable.mean() < 0.5:
            weight, extra, doubtful = extra, [], f"column '{names[extra[0]]}'"
    if extra:
        notify(
            f"{source}: links join '{names[ends[0]]}' to '{names[ends[1]]}'; "
            f"{quoted(names[j] for j in extra)} went unused."
        )
    return [table.iloc[:, j] for j in ends + weight], doubtful


def _are_ends(table: pd.DataFrame, ends: list[int], extra: list[int]) -> bool:
    """Whether the first two columns share more values than the second and any other."""
    first, second, *rest = (set(map(str, table.iloc[:, j].tolist())) for j in ends + extra)
    numbering = len(first) == len(table) and len(table) > 1.5 * len(second)
    return not numbering and all(len(first & second) >= len(second & other) for other in rest)


def _weights(
    chosen: list[pd.Series], source: str, lines: Lines | None, convention: Convention
) -> np.ndarray:
    if isinstance(chosen[2].dtype, np.dtype) and chosen[2].dtype.kind in "fiub":
        return chosen[2].to_numpy(float)
    cells = chosen[2].tolist()
    numbers = read_numbers(cells, convention)
    if numbers.unreadable.any():
        row = int(numbers.unreadable.argmax())
        raise InputError(
            f"{source}, {place(lines, row)}: the weight "
            f"'{cells[row]}' of {chosen[0].iloc[row]} -> {chosen[1].iloc[row]} is not a number."
        )
    if numbers.ambiguous:
        raise InputError(
            f"{source}: the weight '{numbers.ambiguous}' could have a decimal mark or a thousands "
            'separator. Give decimal="." or decimal="," (--graph-decimal).'
        )
    return numbers.values
