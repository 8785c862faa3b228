"""Draws from a fit's posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..errors import count, count_rows
from ..files.access import optional

_OF_PANELS = ("gamma", "sigma2_lasting", "kappa_lasting", "gamma_lasting", "rho", "levels")


@dataclass(frozen=True, repr=False, eq=False)
class Draws:
    """Independent draws from a posterior, made by `Fit.sample`.

    The first axis of each array runs over the draws. What the model lacks is None.

    Attributes
    ----------
    beta : ndarray, (draws, terms)
        The coefficients, the intercept first.
    sigma2, tau : ndarray, (draws,)
        tau is the noise over the spatial variance, and infinite without a spatial effect.
    phi : ndarray, (draws, rows)
        The spatial effect, in the order of `regions`.
    terms : tuple of str
        The names of the coefficients.
    regions : Index
        The ids, or with periods (id, period), as in `Fit.regions`.
    kappa, eta : ndarray
        With counts, known errors, periods or groups: the spatial variance, (draws,), and the
        linear predictor without the exposure, (draws, rows).
    gamma, sigma2_lasting, kappa_lasting, gamma_lasting, rho : ndarray, (draws,)
        The further parameters of `Fit.summary`, with periods or groups.
    levels : ndarray, (draws, periods)
        Each period's intercept, with the labels in `periods`. Their mean is the first of `beta`.

    Examples
    --------
    >>> draws = fit.sample(100, seed=1)
    >>> draws.beta.shape, draws.terms
    ((100, 3), ('Intercept', 'HOVAL', 'INC'))
    """

    beta: Floats
    sigma2: Floats
    tau: Floats
    phi: Floats | None
    terms: tuple[str, ...]
    regions: pd.Index
    kappa: Floats | None = None
    eta: Floats | None = None
    gamma: Floats | None = None
    sigma2_lasting: Floats | None = None
    kappa_lasting: Floats | None = None
    gamma_lasting: Floats | None = None
    rho: Floats | None = None
    levels: Floats | None = None
    periods: pd.Index | None = None

    def __post_init__(self) -> None:
        for array in (self.tau, *self._arrays().values()):
            array.flags.writeable = False

    def _arrays(self) -> dict[str, Floats]:
        spatial = "tau" if self.kappa is None else "kappa"
        names = "beta", "sigma2", spatial, *_OF_PANELS, "phi", "eta"
        return {name: array for name in names if (array := getattr(self, name)) is not None}

    def to_arviz(self) -> Any:
        """The draws as one chain for ArviZ, which the extra ``pyrefICAR[arviz]`` installs.

        Returns
        -------
        InferenceData under ArviZ 0.x, or DataTree under 1.x
            With the dimensions term, region and period. A cell that has no row is NaN.

        Examples
        --------
        ::

            arviz.plot_forest(fit.sample(seed=1).to_arviz(), var_names="beta")
        """
        arviz = optional("arviz", "arviz", "to_arviz")
        arrays, by_row = self._arrays(), ["region"]
        if np.isinf(self.tau).all():
            del arrays["tau" if self.kappa is None else "kappa"]
        region, ids = pd.factorize(self.regions.get_level_values(0))
        coords = {"term": list(self.terms), "region": ids.to_numpy()}
        if self.periods is not None:
            coords["period"], by_row = self.periods.to_numpy(), ["region", "period"]
            period = self.periods.get_indexer(self.regions.get_level_values(1))
            for name in arrays.keys() & {"phi", "eta"}:
                cells = np.full((len(self.tau), len(ids), len(self.periods)), np.nan)
                cells[:, region, period] = arrays[name]
                arrays[name] = cells
        posterior = {name: np.array(array[None]) for name, array in arrays.items()}
        dims = {"beta": ["term"], "levels": ["period"], "phi": by_row, "eta": by_row}
        labels = {"coords": coords, "dims": {name: dims[name] for name in dims if name in arrays}}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=posterior, **labels)
        return arviz.from_dict({"posterior": posterior}, **labels)

    def __repr__(self) -> str:
        rows = count_rows(self.regions)
        sizes = {"beta": count(len(self.terms), "term"), "phi": rows, "eta": rows}
        listed = [f"{name} ({sizes[name]})" if name in sizes else name for name in self._arrays()]
        return f"{count(len(self.tau), 'independent draw')} of {', '.join(listed)}"
