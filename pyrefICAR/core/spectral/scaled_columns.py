"""The covariates and the response, centred within pieces and scaled to unit length."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .network import Network


@dataclass(frozen=True)
class Scaling:
    """The way back to the user's units. The response is the last column of each array."""

    means: Floats
    scales: Floats
    n_observed: int

    def take(self, columns: Ints) -> "Scaling":
        return Scaling(self.means[columns], self.scales[columns], self.n_observed)


@dataclass(frozen=True)
class Data:
    """Z = [covariates, response], as (regions, columns), raw and standardised."""

    raw: Floats  # on all regions; the response is NaN where it is missing
    columns: Floats  # standardised, on the observed regions
    scaling: Scaling

    @classmethod
    def standardise(cls, raw: Floats, network: Network) -> "Data":
        """Multiply the rows by sqrt(w), take out each piece's level, and scale to unit length."""
        observed = np.asfortranarray(raw[network.observed] if network.n_missing else raw)
        size = np.abs(observed).max(axis=0)
        size = np.where(size > 0, np.exp2(np.frexp(size)[1] - 1.0), 1)  # divides exactly
        observed = observed / size
        root = network.observed_root
        # The second pass removes what rounding leaves of a large mean.
        centred = network.centre(network.centre(observed * root[:, None]))
        norms = np.linalg.norm(centred, axis=0)
        columns = centred / np.where(norms > 0, norms, 1)
        means = root**2 @ observed / len(root)
        return cls(raw, columns, Scaling(means * size, norms * size, len(columns)))

    def take(self, columns: Ints) -> "Data":
        return Data(self.raw[:, columns], self.columns[:, columns], self.scaling.take(columns))
