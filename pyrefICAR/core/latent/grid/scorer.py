"""log I(1) - log I(b) for batches of models, from one elimination of all the Gram matrices."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats
from ...marginal.evidence import Marginals
from ...marginal.integrand import Eliminated
from .fraction import Fraction
from .integral import Grid


@dataclass(frozen=True)
class Integrals:
    """Of the models with the spatial effect, or of those without it."""

    grid: Grid
    fraction: Fraction
    whole: Fraction  # the working model at f = 1
    gap: float  # from its integral to the true I(1), for the full model

    def log_marginals(
        self, columns: Bools, on_grid: Eliminated, on_plane: Eliminated, in_prior: Eliminated
    ) -> Floats:
        values, beyond = self.grid.log_integral(self.grid.kernel(columns, on_grid, in_prior))
        # A model that fits far worse than the best has its variances outside the grid. It has no
        # probability, and the working model gives its log marginal roughly.
        cut = self.grid.is_cut(beyond)
        if cut.any():
            parts = self.whole.parts(columns[cut], _rows(on_plane, cut), _rows(in_prior, cut))
            rough = self.whole.log_integral(*parts, on_plane.slopes[cut]) + self.gap
            values[cut] = np.maximum(values[cut], rough)
        parts = self.fraction.parts(columns, on_plane, in_prior)
        return values - self.fraction.log_integral(*parts, on_plane.slopes)


class LatentScorer:
    def __init__(self, independent: Integrals, spatial: Integrals) -> None:
        self._kinds, prior = (independent, spatial), spatial.grid.layer.prior
        grams = [prior.gram]
        for kind in self._kinds:
            grams += [kind.grid.nodes.sums.gram, kind.fraction.plane.gram]
        self.gram = np.concatenate(grams)
        self.is_slow = prior.kff is not None
        self._ends = np.cumsum([0, *map(len, grams)])

    def for_many(self) -> "LatentScorer":
        return self

    def marginals(self, models: Eliminated, columns: Bools) -> Marginals:
        """Errors are measured afterwards, on the models that turn out to matter."""
        in_prior, *parts = (
            Eliminated(models.log_det[:, start:stop], models.log_rss[:, start:stop], models.slopes)
            for start, stop in zip(self._ends[:-1], self._ends[1:], strict=True)
        )
        values = [
            kind.log_marginals(columns, parts[2 * j], parts[2 * j + 1], in_prior)
            for j, kind in enumerate(self._kinds)
        ]
        return Marginals(np.column_stack(values), 0.0)


def _rows(models: Eliminated, rows: Bools) -> Eliminated:
    return Eliminated(models.log_det[rows], models.log_rss[rows], models.slopes[rows])
