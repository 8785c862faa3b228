"""How large the spatial effect is.

The sd of the regions' posterior means understates it, since each mean is shrunk toward zero. So
the sd is taken within each draw of phi, and those sds are summarised.
"""

from math import ceil
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import InputError
from ..problem.refusals import check_count, check_level, generator

if TYPE_CHECKING:
    from .fit_result import Fit

# More regions pin the sd down more closely, so fewer draws give it to as many digits.
_NUMBERS, _FEWEST_DRAWS, _MOST_DRAWS = 1_000_000, 400, 4000
_NUMBERS_AT_ONCE = 2**26


def variation_table(fit: "Fit", level: float, draws: int | None, seed: int) -> pd.DataFrame:
    check_level(level)
    if not fit.settings["spatial"]:
        raise InputError("This model has no spatial effect. Fit it with spatial=True.")
    if draws is None:
        draws = min(max(_NUMBERS // fit.n_regions, _FEWEST_DRAWS), _MOST_DRAWS)
    check_count("The number of draws", draws)
    batches = min(ceil(draws * fit.n_regions / _NUMBERS_AT_ONCE), draws)
    seeds, variances = generator(seed), []
    for part in np.array_split(np.arange(draws), batches):
        sample = fit.sample(len(part), int(seeds.integers(2**62)))
        assert sample.phi is not None
        kept = ~np.isnan(sample.phi[0])
        spreads = np.array([phi[kept].var(ddof=1) for phi in sample.phi])
        variances.append(np.stack([spreads, sample.sigma2]))
    spatial, independent = np.hstack(variances)
    rows = {
        "spatial_sd": np.sqrt(spatial),
        "independent_sd": np.sqrt(independent),
        "spatial_share": spatial / (spatial + independent),
    }
    quantiles = np.quantile(list(rows.values()), [0.5, (1 - level) / 2, (1 + level) / 2], axis=1)
    table = pd.DataFrame(quantiles.T, pd.Index(rows, name="quantity"), ["median", "lower", "upper"])
    table.attrs["draws"] = draws
    return table
