"""How large each part of the unexplained variation is.

The sd of the regions' posterior means understates it, since each mean is shrunk toward zero. So
the variance is taken within each draw of the effects, and those variances are summarised.
"""

from collections.abc import Callable
from math import ceil

import numpy as np
import pandas as pd

from ..core.arrays import Columns
from ..problem.layout import Layout
from .draws import Draws

# More rows pin the sd down more closely, so fewer draws give it to as many digits.
_NUMBERS, _FEWEST_DRAWS, _MOST_DRAWS = 1_000_000, 400, 4000
_NUMBERS_AT_ONCE = 2**26


def enough_draws(layout: Layout) -> int:
    return min(max(_NUMBERS // len(layout.rows), _FEWEST_DRAWS), _MOST_DRAWS)


def variances_in_draws(
    sample: Callable[[int, int], Draws], layout: Layout, draws: int, seeds: np.random.Generator
) -> Columns:
    """Draws of the variance of phi over the regions ("kappa"), and of sigma2.

    Where each piece of the graph has a free level, phi holds those levels. They are fixed effects
    that take up noise too, so only the variation within the pieces is spatial.
    """
    kept = layout.kept
    piece = np.zeros(kept.sum(), int) if layout.shrinks_pieces else layout.piece[kept]
    piece = np.unique(piece, return_inverse=True)[1]
    sizes, spatial, independent = np.bincount(piece), [], []
    batches = min(ceil(draws * len(kept) / _NUMBERS_AT_ONCE), draws)
    for part in np.array_split(np.arange(draws), batches):
        found = sample(len(part), int(seeds.integers(2**62)))
        assert found.phi is not None
        for phi in found.phi:
            centred = phi[kept] - (np.bincount(piece, phi[kept]) / sizes)[piece]
            spatial.append(centred @ centred / (len(piece) - len(sizes)))
        independent.append(found.sigma2)
    return {"kappa": np.array(spatial), "sigma2": np.concatenate(independent)}


def variation_table(parts: Columns, level: float) -> pd.DataFrame:
    """From draws of each part's variance, under the names of the model's parameters."""

    def total_of(start: str = "", end: str = "") -> np.ndarray | None:
        chosen = [x for name, x in parts.items() if name.startswith(start) and name.endswith(end)]
        return np.sum(chosen, axis=0) if chosen else None

    total, lasting = np.sum(list(parts.values()), axis=0), total_of(end="_lasting")
    spatial, group = total_of("kappa"), total_of("gamma")
    variances = {"spatial": spatial, "independent": total_of("sigma2"), "group": group}
    passing = None if lasting is None else total - lasting
    shares = {"spatial": spatial, "lasting": lasting, "passing": passing, "group": group}
    rows = {f"{name}_sd": np.sqrt(x) for name, x in variances.items() if x is not None}
    rows |= {f"{name}_share": x / total for name, x in shares.items() if x is not None}
    quantiles = np.quantile(list(rows.values()), [0.5, (1 - level) / 2, (1 + level) / 2], axis=1)
    table = pd.DataFrame(quantiles.T, pd.Index(rows, name="quantity"), ["median", "lower", "upper"])
    table.attrs["draws"] = len(total)
    return table
