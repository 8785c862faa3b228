"""What either solver hands to the rest of the numerics."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ..arrays import Floats, Ints
from .rho_axis import Axis

_WIDEST_RATIO = 1e13
_NARROWEST_RATIO = 1 + 1e-6
_CHUNK = 2**20


@dataclass(frozen=True)
class Spectrum:
    """Two quadratures for H's non-zero eigenvalues d and the data Z in its eigenbasis.

    For a smooth g, tr g(H) = sum(weights * g(atoms)) and Z' g(H) Z = data' diag(g(ritz)) data.
    The dense solver's atoms and Ritz values are the eigenvalues themselves. `rank` is the number
    of those. Method: Computation, "One finite variable".
    """

    axis: Axis
    rank: int
    atoms: Floats
    weights: Floats
    ritz: Floats
    data: Floats  # (Ritz values, columns); the response is the last column
    rough_weights: tuple[Floats, ...] = ()  # from less work: their effect estimates the error
    gram_error: float = 0.0  # relative

    def take(self, columns: Ints) -> "Spectrum":
        return replace(self, data=self.data[:, columns])

    def gram(self, rho: Floats) -> Floats:
        """G = Z' Omega^-1 Z / t, as (rho, columns, columns)."""
        rows, width = self.data.shape
        if rows * width**2 > 8 * _CHUNK:
            roots = np.sqrt(self.axis.stretch(rho, self.ritz))
            return np.array([(z := self.data / root[:, None]).T @ z for root in roots])
        outer = (self.data[:, :, None] * self.data[:, None, :]).reshape(rows, -1)
        parts = np.array_split(rho, 1 + len(rho) * rows // _CHUNK)
        grams = [(1 / self.axis.stretch(part, self.ritz)) @ outer for part in parts]
        return np.concatenate(grams).reshape(-1, width, width)

    def log_stretch(self, rho: Floats) -> Floats:
        """L = sum(log 1/omega) = log |Omega| + rank log t, at each rho."""
        return np.log(self.axis.stretch(rho, self.atoms)) @ self.weights

    def slopes(self, rho: Floats) -> tuple[Floats, Floats]:
        """The mean, and the sum of squared deviations, of the derivatives g of L's terms."""
        g = np.multiply.outer(np.exp(rho), self.axis.position(self.atoms))
        g /= self.axis.stretch(rho, self.atoms)
        mean = g @ self.weights / self.rank
        g -= mean[:, None]
        return mean, (g * g) @ self.weights


def too_weakly_joined() -> InputError:
    return InputError(
        "Some parts of the graph are joined so weakly, beside its strongest links, that "
        f"rounding hides the join (its eigenvalues span more than {_WIDEST_RATIO:.0e}). "
        "Drop the weakest links, or use equal weights."
    )


def checked_axis(low: float, high: float) -> Axis:
    """The axis for these bounds on the eigenvalues, if tau can be learned between them."""
    if not low * _WIDEST_RATIO > high:
        raise too_weakly_joined()
    if high < low * _NARROWEST_RATIO:
        raise InputError(
            "Every region neighbours every other in its piece with equal weight (a complete "
            "graph), so spatial dependence cannot be told from noise and the prior on tau "
            "vanishes. Use a graph that links only nearby regions, or unequal weights."
        )
    return Axis(float(low), float(high))
