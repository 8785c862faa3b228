"""Polynomial interpolation on a rectangle, with an estimate of its error."""

from dataclasses import dataclass, replace
from math import asinh, ceil, log, pi

import numpy as np

from ....errors import NumericalError
from ...arrays import Floats
from ...marginal.chebyshev import Chebyshev

NO_AXIS = Chebyshev(-1, 1, 1)  # the second axis of a model without the spatial effect
_MOST_NODES = 90  # on one axis


def axis_for(start: float, stop: float, digits: float) -> Chebyshev:
    """Enough nodes to gain so many e-folds of accuracy, for a function analytic within pi."""
    return Chebyshev(start, stop, min(max(2 + ceil(digits / _rate(start, stop)), 4), _MOST_NODES))


def _rate(start: float, stop: float) -> float:
    return asinh(2 * pi / (stop - start))


def unresolved() -> NumericalError:
    return NumericalError(
        "The integral over the variances did not converge, so there is no result. The usual "
        "causes are very few informative regions, and a nearly exact fit. Use fewer covariates."
    )


def product(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Every pair, with the second value changing fastest."""
    return np.repeat(first, len(second)), np.tile(second, len(first))


@dataclass(frozen=True)
class Rectangle:
    """The product of two Chebyshev axes. Values at its nodes lie along one axis of an array."""

    first: Chebyshev
    second: Chebyshev

    @property
    def nodes(self) -> tuple[Floats, Floats]:
        return product(self.first.nodes, self.second.nodes)

    def basis(self, x: Floats, y: Floats) -> Floats:
        """(nodes, points): takes values at the nodes to values at the points."""
        along, across = self.first.matrices(x)[0], self.second.matrices(y)[0]
        return (along[:, None] * across).reshape(-1, len(x))

    def on_grid(self, values: Floats, x: Floats, y: Floats) -> Floats:
        """From (rows, nodes) to (rows, x, y)."""
        along, across = self.first.matrices(x)[0], self.second.matrices(y)[0]
        return along.T @ values.reshape(len(values), self.first.size, -1) @ across

    def errors(self, values: Floats, x: Floats, y: Floats) -> Floats:
        """(rows, axes, points): the size of each axis's last terms, a cautious error estimate."""
        values = values.reshape(len(values), self.first.size, -1)
        along, across = self.first.matrices(x)[0], self.second.matrices(y)[0]
        return np.stack(
            [
                _last_terms(values @ across, self.first, x),
                _last_terms(values.swapaxes(1, 2) @ along, self.second, y),
            ],
            axis=1,
        )

    def finer(self, excess: Floats) -> "Rectangle":
        """With enough more nodes to cut each axis's error by this factor."""
        axes = []
        for axis, factor in zip((self.first, self.second), excess, strict=True):
            if factor > 1 and axis.size >= _MOST_NODES:
                raise unresolved()
            if factor > 1:
                more = 1 + ceil(1.2 * log(min(factor, 1e6)) / _rate(axis.start, axis.stop))
                axis = replace(axis, size=min(axis.size + more, _MOST_NODES))
            axes.append(axis)
        return Rectangle(*axes)


def _last_terms(values: Floats, axis: Chebyshev, points: Floats) -> Floats:
    """`values` is (rows, the axis's nodes, points)."""
    if axis.size == 1:
        return np.zeros((len(values), len(points)))
    last, before = (
        np.abs(np.einsum("rnp,np->rp", values, axis.term(points, axis.size - back)))
        for back in (1, 2)
    )
    # By symmetry the last term can vanish, so the one before it counts too, as it would decay.
    return np.maximum(last, before * np.exp(-2 * _rate(axis.start, axis.stop)))
