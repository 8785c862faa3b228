"""Coefficients averaged over models. One that a model leaves out counts as zero there."""

import numpy as np

from .arrays import Floats
from .data import Scaling
from .independent import IndependentPosterior
from .integrand import Integrand
from .mixtures import StudentMixture
from .models import Models, ModelSpace
from .posterior import Posterior
from .runner import Runner

_MOST_MODELS = 2000
_OMITTED = 1e-6
_NODES = 64


def leading(models: Models) -> Models:
    """The best models: enough to hold nearly all the probability, up to a limit."""
    enough = int(np.searchsorted(np.cumsum(models.probability), 1 - _OMITTED)) + 1
    return models.head(min(enough, _MOST_MODELS))


def average(
    integrand: Integrand,
    scaling: Scaling,
    space: ModelSpace,
    models: Models,
    level: float,
    runner: Runner,
) -> Floats:
    """The mean, sd, lower and upper limit (columns) of the intercept and each slope (rows)."""
    columns = space.columns(models.included)
    shares = models.probability / models.probability.sum()

    def posterior(row: int) -> StudentMixture:
        index = np.flatnonzero(np.append(columns[row], True))
        kind = Posterior if models.spatial[row] else IndependentPosterior
        return kind(integrand.take(index), scaling.take(index)).coefficients(_NODES)

    mixtures = list(runner.map_here(posterior, range(len(columns)), "Averaging"))
    present = np.column_stack([np.ones(len(columns), bool), columns])
    place = np.cumsum(present, axis=1) - 1
    table = np.zeros((present.shape[1], 4))
    for column in np.flatnonzero(present.any(axis=0)):
        rows = np.flatnonzero(present[:, column])
        parts = [mixtures[row][place[row, column] : place[row, column] + 1] for row in rows]
        weights = np.concatenate([shares[r] * p.weights for r, p in zip(rows, parts, strict=True)])
        used = weights > 1e-14 * weights.max()
        mixture = StudentMixture(
            weights[used] / weights[used].sum(),
            np.concatenate([part.freedom for part in parts])[used],
            np.concatenate([part.location for part in parts])[used],
            np.concatenate([part.scale for part in parts])[used],
        )
        table[column] = _with_point_mass(mixture, float(shares[~present[:, column]].sum()), level)
    return table


def _with_point_mass(mixture: StudentMixture, at_zero: float, level: float) -> list[float]:
    rest = max(1 - at_zero, 0.0)
    mean, sd, negative = mixture.mean().item(), mixture.sd().item(), rest * mixture.cdf(0).item()

    def quantile(probability: float) -> float:
        if negative <= probability <= negative + at_zero:
            return 0.0
        return mixture.quantile((probability - at_zero * (probability > negative)) / rest).item()

    spread = float(rest**0.5 * np.hypot(sd, at_zero**0.5 * mean)) if rest else 0.0
    return [rest * mean, spread, quantile((1 - level) / 2), quantile((1 + level) / 2)]
