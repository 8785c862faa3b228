"""Which unknowns an elimination couples, found from the pattern alone."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Ints


def find_fronts(
    row: Ints,
    column: Ints,
    n: int,
    cost: Callable[[int, int], float] | None = None,
    first_width: int = 8,
) -> tuple[Ints, Ints, Ints]:
    """Group the unknowns into fronts (relaxed supernodes), each eliminated as one dense block.

    A child is merged into its parent wherever `cost` says that one larger front is quicker.

    Parameters
    ----------
    row, column : (entries,)
        The pattern of a symmetric n-by-n matrix, numbered in the order of elimination.
    cost
        The time that a front takes, from the sizes of its own part and its rest.
    first_width
        So many unknowns are joined before the costs are known.

    Returns
    -------
    front : (n,)
        Each unknown's front. Children are numbered before their parents.
    parent : (fronts,)
        -1 for a root.
    rests : (pairs,)
        front * n + unknown, for each later unknown that a front's elimination updates.
    """
    cost = cost or partial(_cost, min(2500 + 15e6 / n, 15_000))  # many fronts share their calls
    row, column = row[row < column], column[row < column]
    above = _elimination_tree(row, column, n)
    sizes, joined = [1] * n, np.zeros(n, bool)
    for unknown, next_up in enumerate(above):
        if next_up >= 0 and sizes[next_up] + sizes[unknown] <= first_width:
            sizes[next_up] += sizes[unknown]
            joined[unknown] = True
    group_of, parent = _contract(np.array(above), joined)
    pairs = _rests(group_of[row] * n + column, parent, np.flatnonzero(~joined), n)

    owns = np.bincount(group_of).tolist()
    rests = np.bincount(pairs // n, minlength=len(parent)).tolist()
    joined = np.zeros(len(parent), bool)
    for group, up in enumerate(parent.tolist()):
        apart = cost(owns[group], rests[group]) + cost(owns[up], rests[up])
        if up >= 0 and cost(owns[group] + owns[up], rests[up]) < apart:
            owns[up] += owns[group]
            joined[group] = True
    front_of, parent = _contract(parent, joined)
    holder, touched = np.divmod(pairs[~joined[pairs // n]], n)
    return front_of[group_of], parent, front_of[holder] * n + touched


def depths(parent: Ints) -> list[int]:
    """Each node's distance from its root, in a tree whose children come before their parents."""
    depth, above = [0] * len(parent), parent.tolist()
    for node in reversed(range(len(above))):
        if above[node] >= 0:
            depth[node] = depth[above[node]] + 1
    return depth


def _cost(calls: float, own: int, rest: int) -> float:
    """Roughly the nanoseconds that a front takes: calls, moving numbers, and arithmetic."""
    moving = 7 * rest**2 + 10 * own * rest + 35 * own**2
    return calls + moving + 0.3 * own**3 + 0.2 * own * rest * (own + rest)


def _elimination_tree(row: Ints, column: Ints, n: int) -> list[int]:
    """Each unknown's parent, or -1, from the entries above the diagonal (Liu 1986)."""
    parent, ancestor = [-1] * n, [-1] * n
    by_column = np.argsort(column, kind="stable")
    for below, unknown in zip(row[by_column].tolist(), column[by_column].tolist(), strict=True):
        while 0 <= below < unknown:
            following, ancestor[below] = ancestor[below], unknown
            if following < 0:
                parent[below] = unknown
            below = following
    return parent


def _contract(parent: Ints, joined: np.ndarray) -> tuple[Ints, Ints]:
    """Merge the `joined` nodes of a tree into their parents: each node's group, and their tree."""
    top = np.where(joined, parent, np.arange(len(parent)))
    while joined[top].any():
        top = top[top]
    group_of, above = (np.cumsum(~joined) - 1)[top], parent[~joined]
    return group_of, np.where(above >= 0, group_of[above], -1)


def _rests(pairs: Ints, parent: Ints, last: Ints, n: int) -> Ints:
    """A group touches what its entries and its children do, beyond its own last unknown."""
    depth = np.array(depths(parent))[pairs // n]
    by_depth = np.split(pairs[np.argsort(depth)], np.cumsum(np.bincount(depth))[:-1])
    found, inherited = [], pairs[:0]
    for own in reversed(by_depth):
        keys = np.sort(np.concatenate([own, inherited]))
        holder, touched = np.divmod(keys, n)
        new = (touched > last[holder]) & (np.diff(keys, prepend=-1) > 0)
        found.append(keys[new])
        inherited = parent[holder[new]] * n + touched[new]
    return np.concatenate(found)
