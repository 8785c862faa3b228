"""From listed links to a symmetric matrix of positive weights, or the reason why not."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ..errors import InputError, check_choice, count, notify
from .links import Links

WEIGHTS = ("auto", "use", "ignore", "inverse")
SYMMETRISE = ("union", "mutual")
_SAME = 1e-9

Weights = NDArray[np.float64]
Positions = NDArray[np.intp]


def adjacency_of(
    links: Links, weights: str = "auto", symmetrise: str | None = None
) -> sparse.csr_array:
    """The symmetric (n, n) weights of these links, with `weights` and `symmetrise` as in `Graph`.

    Self-links and repeated pairs are dropped, and row-standardised weights are undone.
    """
    check_choice("weights", weights, WEIGHTS)
    if symmetrise is not None:
        check_choice("symmetrise", symmetrise, SYMMETRISE)
    n = len(links.ids)
    if not n:
        raise InputError(f"{links.source} has no regions.")
    listed = np.flatnonzero(links.start != links.end)
    values = _values(links, listed, weights)
    listed, values = _without_repeats(links, listed, values)
    start, end = links.start[listed].astype(np.int64), links.end[listed].astype(np.int64)
    keys, reversed_keys = start * n + end, end * n + start
    mirror = np.minimum(np.searchsorted(keys, reversed_keys), len(keys) - 1)
    mirrored = keys[mirror] == reversed_keys
    undirected = links.pairs_may_be_single and not (mirrored & (values > 0)).any()
    if not undirected:
        values = _unstandardised(
            links, start, end, values, np.where(mirrored, mirror, -1), symmetrise
        )
    back = np.where(mirrored, values[mirror], 0)
    one_way = (values > 0) & (back == 0)
    if not undirected:
        _check_symmetry(links, listed, values, back, symmetrise)
    if symmetrise == "mutual" and not undirected:
        values = np.where(one_way, 0, values)
    values = np.where(back > 0, values / 2 + back / 2, values) * (values > 0)
    kept, added = values > 0, one_way & (values > 0)
    entries = np.concatenate([values[kept], values[added]])
    rows = np.concatenate([start[kept], end[added]])
    columns = np.concatenate([end[kept], start[added]])
    if added.any():
        return sparse.csr_array(
            (entries, (rows.astype(np.int32), columns.astype(np.int32))), (n, n)
        )
    starts = np.searchsorted(rows, np.arange(n + 1))  # already in order
    return sparse.csr_array((entries, columns.astype(np.int32), starts.astype(np.int32)), (n, n))


def _values(links: Links, listed: Positions, choice: str) -> Weights:
    """The weights of the listed links, under the user's `weights=`."""
    if links.weights is None:
        return np.ones(len(listed))
    values = links.weights[listed]
    if choice == "ignore":
        # A distance of zero is still a link; a weight of zero is none.
        return np.ones(len(listed)) if links.doubtful_weights else 1.0 * (values != 0)
    invalid = ~(np.isfinite(values) & (values > 0 if choice == "inverse" else values >= 0))
    if invalid.any():
        raise InputError(
            f"{links.source}: weights must be finite and not negative"
            f"{' or zero' if choice == 'inverse' else ''}, unlike "
            f"{links.describe(listed[invalid], True)}. Correct them, or give every link weight 1 "
            'with weights="ignore" (--weights ignore).'
        )
    doubtful = choice == "auto" and links.doubtful_weights and len(values)
    if doubtful and np.ptp(values) > 0:
        sums = np.bincount(links.start[listed], values)
        if np.allclose(sums[sums > 0], 1, rtol=0, atol=1e-4):
            return values  # row-standardised, which distances are not
        raise InputError(
            f"{links.source}: {links.doubtful_weights} may hold distances, not weights, as in "
            f"{links.describe(listed, True)}. Say which: "
            'weights="ignore" (--weights ignore) gives every link weight 1, "use" takes the '
            'numbers as weights, and "inverse" takes 1/distance.'
        )
    if doubtful and values[0] != 1:
        notify(f"{links.source}: {links.doubtful_weights} is constant, so every link has weight 1.")
        return np.ones(len(listed))
    return 1 / values if choice == "inverse" else values


def _without_repeats(links: Links, listed: Positions, values: Weights) -> tuple[Positions, Weights]:
    """Sorted by pair, each pair once."""
    keys = links.start[listed].astype(np.int64) * len(links.ids) + links.end[listed]
    order = np.argsort(keys, kind="stable")
    keys, listed, values = keys[order], listed[order], values[order]
    again = np.flatnonzero(keys[1:] == keys[:-1]) + 1
    if (clash := again[_differ(values[again], values[again - 1])]).size:
        pairs = np.column_stack([listed[clash - 1], listed[clash]]).ravel()
        raise InputError(
            f"{links.source}: a pair is listed twice with different weights: "
            f"{links.describe(pairs, True)}. Keep one weight for each pair."
        )
    return (np.delete(listed, again), np.delete(values, again)) if len(again) else (listed, values)


def _differ(first: Weights, second: Weights, tolerance: float = _SAME) -> NDArray[np.bool_]:
    return np.abs(first - second) > tolerance * np.maximum(first, second)


def _check_symmetry(
    links: Links, listed: Positions, values: Weights, back: Weights, symmetrise: str | None
) -> None:
    one_way = listed[(values > 0) & (back == 0)]
    uneven = listed[(values > 0) & (back > 0) & _differ(values, back)]
    if symmetrise is None and len(one_way):
        raise InputError(
            f"{links.source}: neighbours must be mutual, but it has "
            f"{count(len(one_way), 'one-way link')}, which makes it asymmetric: "
            f'{links.describe(one_way)}. Use symmetrise="union" (--symmetrise union) to keep '
            'them both ways, or "mutual" to drop them.'
        )
    if symmetrise is None and len(uneven):
        raise InputError(
            f"{links.source}: weights must be symmetric, but these differ from their reverse: "
            f'{links.describe(uneven, True)}. Use symmetrise="union" (--symmetrise union) to '
            'average the two, or weights="ignore" (--weights ignore).'
        )
    if len(one_way):
        done = "made two-way" if symmetrise == "union" else "dropped"
        notify(f"{links.source}: {count(len(one_way), 'one-way link')} {done}.")
    if len(uneven):
        notify(f"{links.source}: {count(len(uneven) // 2, 'pair')} of unequal weights averaged.")


def _unstandardised(
    links: Links,
    start: NDArray[np.int64],
    end: NDArray[np.int64],
    values: Weights,
    mirror: Positions,
    symmetrise: str | None,
) -> Weights:
    """If each region's weights were scaled to sum to 1, the symmetric weights behind them."""
    n, present = len(links.ids), values > 0
    if not present.any() or np.ptp(values[present]) == 0:
        return values
    degree = np.bincount(start, present, n)
    rounding = 5.1e-3 if (values == values.round(2)).all() else 5.1e-4  # as they were printed
    if (np.abs(np.bincount(start, values, n) - 1) > rounding * degree)[degree > 0].any():
        return values
    origin = f"{links.source} has row-standardised weights"
    if (np.abs(values[present] - 1 / degree[start[present]]) <= rounding).all():
        notify(f"{origin}; the symmetric graph behind them, with weight 1 on each link, is used.")
        return present.astype(float)
    back = np.where(mirror >= 0, values[mirror], 0)
    if not _differ(values, back).any() or (back[present] == 0).any():
        return values
    pattern = sparse.csr_array(
        (back[present] / values[present], (start[present], end[present])), (n, n)
    )
    reason = "their pieces' relative scales are lost"
    if connected_components(pattern)[0] - (degree == 0).sum() == 1:
        # The lost row sums s satisfy s_i w_ij = s_j w_ji along any spanning tree.
        order, parent = breadth_first_order(pattern, int(start[present][0]))
        sums, ratios = np.ones(n), pattern[order[1:], parent[order[1:]]]
        for region, ratio in zip(order[1:], ratios, strict=True):
            sums[region] = sums[parent[region]] * ratio
        recovered = values * sums[start]
        if not _differ(recovered, back * sums[end], 1e-4).any():
            notify(f"{origin}; the symmetric weights behind them are used, scaled to average 1.")
            return (recovered + back * sums[end]) / 2 / recovered[present].mean()
        reason = "no symmetric weights give them, or they were rounded too far"
    if symmetrise:
        return values
    raise InputError(
        f"{origin}, and the symmetric ones cannot be recovered: {reason}. Give the weights "
        'from before standardising, or use weights="ignore" (--weights ignore).'
    )
