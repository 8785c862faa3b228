"""Coefficients averaged over models. One that a model leaves out counts as zero there."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats
from ..runner import Runner
from ..subsets.models import SAMPLE_SIZE, Models, ModelSpace, Outcome
from .mixtures import Mixture

_NEGLIGIBLE = 1e-6  # of the probability


@dataclass(frozen=True)
class Averaged:
    """The weighted models that an average runs over. Method: Computation, "Averages".

    They are the best models if a few hold nearly all the probability. Otherwise they are a sample
    of all the models, calibrated: its weights are tilted until it has each term, and the spatial
    effect, as often as the whole posterior does. That removes most of its Monte Carlo error.
    """

    models: Models
    # For a sample: the variance of each weight, and of each probability that it was tilted to.
    variance: Floats | None = None
    target_variance: Floats | float = 0.0

    @classmethod
    def of(cls, outcome: Outcome) -> "Averaged":
        if outcome.sample is None:
            enough = np.searchsorted(np.cumsum(outcome.models.probability), 1 - _NEGLIGIBLE) + 1
            return cls(outcome.models.head(min(int(enough), SAMPLE_SIZE)))
        models, variance = outcome.sample.models, outcome.sample.variance
        errors = 0.0 if outcome.monte_carlo_error is None else outcome.monte_carlo_error
        # The floor keeps a term that only one or two sampled models have from ruling their weights.
        sample = cls(models, variance, errors**2 + 0.1 * variance.max() + 1e-30)
        x, weights = models.indicators - outcome.probabilities, models.probability
        tilt, information = np.zeros(x.shape[1]), sample._information(x, variance)
        for _ in range(3):
            tilt -= np.linalg.solve(information, weights @ x + sample.target_variance * tilt)
            weights = models.probability * np.exp(variance / models.probability * (x @ tilt))
        return replace(sample, models=replace(models, probability=weights / weights.sum()))

    @property
    def is_sample(self) -> bool:
        return self.variance is not None

    @property
    def omitted_probability(self) -> float:
        """Of the models that are neither among these nor represented by them."""
        return 0.0 if self.is_sample else max(1 - float(self.models.probability.sum()), 0.0)

    def summarise(
        self,
        in_model: Callable[[Bools, bool, Floats], Mixture],
        space: ModelSpace,
        rows: Floats,
        level: float,
        runner: Runner,
    ) -> Floats:
        """The posterior of rows @ (intercept, slopes), where `in_model` gives each model's.

        Returns (rows, 5): the mean, the sd, the interval, and the mean's Monte Carlo error.
        """
        models, columns = self.models, space.columns(self.models.included)
        held = np.column_stack([np.ones(len(columns), bool), columns])
        present = held @ (rows != 0).T  # (models, rows): elsewhere the quantity is exactly 0
        place = np.cumsum(present, axis=1) - 1
        shares = models.probability / models.probability.sum()

        def posterior(model: int) -> Mixture:
            own_rows = rows[np.ix_(present[model], held[model])]
            return in_model(columns[model], bool(models.spatial[model]), own_rows)

        each = list(runner.map_here(posterior, range(len(columns)), "Averaging"))
        table = np.zeros((len(rows), 5))
        for row in np.flatnonzero(present.any(axis=0)):
            having = np.flatnonzero(present[:, row])
            parts = [each[model][place[model, row] : place[model, row] + 1] for model in having]
            mixture = parts[0].pooled(parts, shares[having])
            table[row, :4] = _with_point_mass(mixture, float(shares[~present[:, row]].sum()), level)
        if self.variance is not None:
            means = np.zeros(present.shape)
            means[present] = np.concatenate([mixture.mean() for mixture in each])
            table[:, 4] = self._errors(means - table[:, 0], self.variance)
        return table

    def _information(self, x: Floats, variance: Floats) -> Floats:
        return (x.T * variance) @ x + np.eye(x.shape[1]) * self.target_variance

    def _errors(self, deviations: Floats, variance: Floats) -> Floats:
        """Of a regression estimator, from each model's mean less the average: (models, rows)."""
        x = self.models.indicators - self.models.probability @ self.models.indicators
        slopes = np.linalg.solve(self._information(x, variance), (x.T * variance) @ deviations)
        inflation = 1 + 2 * x.shape[1] / len(x)  # for fitting the slopes
        sampling = inflation * variance @ (deviations - x @ slopes) ** 2
        return np.sqrt(sampling + (slopes.T**2 * self.target_variance).sum(axis=1))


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
