"""Coefficients averaged over models. One that a model leaves out counts as zero there."""

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Floats
from ..runner import Runner
from ..subsets.models import Models, ModelSpace
from .mixtures import Mixture

_MOST_MODELS = 2000
_OMITTED = 1e-6


def leading(models: Models) -> Models:
    """The best models: enough to hold nearly all the probability, up to a limit."""
    enough = int(np.searchsorted(np.cumsum(models.probability), 1 - _OMITTED)) + 1
    return models.head(min(enough, _MOST_MODELS))


def average(
    mixture_in_model: Callable[[Bools, bool, Floats], Mixture],
    space: ModelSpace,
    models: Models,
    rows: Floats,
    level: float,
    runner: Runner,
) -> Floats:
    """The mean, sd, lower and upper limit (columns) of rows @ (intercept, slopes)."""
    columns = space.columns(models.included)
    held = np.column_stack([np.ones(len(columns), bool), columns])
    present = held @ (rows != 0).T  # (models, rows): elsewhere the quantity is exactly 0
    place = np.cumsum(present, axis=1) - 1
    shares = models.probability / models.probability.sum()

    def mixture_of(model: int) -> Mixture:
        own_rows = rows[np.ix_(present[model], held[model])]
        return mixture_in_model(columns[model], bool(models.spatial[model]), own_rows)

    distributions = list(runner.map_here(mixture_of, range(len(columns)), "Averaging"))
    table = np.zeros((len(rows), 4))
    for row in np.flatnonzero(present.any(axis=0)):
        having = np.flatnonzero(present[:, row])
        parts = [
            distributions[model][place[model, row] : place[model, row] + 1] for model in having
        ]
        mixture = parts[0].pooled(parts, shares[having])
        table[row] = _with_point_mass(mixture, float(shares[~present[:, row]].sum()), level)
    return table


def _with_point_mass(mixture: Mixture, at_zero: float, level: float) -> list[float]:
    rest = max(1 - at_zero, 0.0)
    mean, sd, negative = mixture.mean().item(), mixture.sd().item(), rest * mixture.cdf(0).item()

    def quantile(probability: float) -> float:
        if negative <= probability <= negative + at_zero:
            return 0.0
        if probability > negative:
            probability -= at_zero
        return mixture.quantile(probability / rest).item()

    spread = float(rest**0.5 * np.hypot(sd, at_zero**0.5 * mean)) if rest else 0.0
    return [rest * mean, spread, quantile((1 - level) / 2), quantile((1 + level) / 2)]
