"""A cheap stand-in for the log-likelihood. See "The variances" in docs/panels-method.md.

The data see the variances through the total variance of a few kinds of contrast: smooth or rough in
space, slow or quick in time, between groups or within them. In the logs of those the log-likelihood
is nearly quadratic, so a ridge regression on the points predicts it well. That serves twice: it
says where to put more points, and it is a control variate. A poor emulator costs only more points.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from ..arrays import Floats
from .covariance import Effects
from .points import Points, Student, standard_scores
from .prior import Prior

_PENALTIES = 10.0 ** np.arange(-4, 2)
_FURTHER = 2  # principal components in the quadratic, beyond the number of coordinates
_ABOVE_THE_BEST = 2.0  # the most that a prediction may exceed every log-likelihood seen
# Logs of how far a predicted weight may exceed the largest seen: as a control, and as a guide.
_AS_CONTROL, _AS_GUIDE = 0.7, 3.5
_WIDER = 0.15  # taken off the power of the posterior that new points follow
_PLAUSIBLE = 6.0  # how far below a typical log-likelihood a plausible one may be
_CLOUD, _CLOUD_SEED = 4096, 1000


def log_variances(effects: Effects, prior: Prior, coordinates: Floats) -> Floats:
    """(points, contrasts), for a few cosines over the periods and a few eigenvalues of C."""
    variances, periods = prior.variances(coordinates), effects.n_periods
    frequencies = np.unique(np.minimum([0, 1, max(periods // 3, 2), periods - 1], periods - 1))
    cosines = np.cos(np.pi * np.outer(np.arange(periods) + 0.5, frequencies) / periods)
    cosines /= np.linalg.norm(cosines, axis=0)
    lags, which = np.unique(effects.lags, return_inverse=True)
    products = (cosines[:, None] * cosines).reshape(periods**2, -1)
    by_lag = np.array([np.bincount(which.ravel(), column) for column in products.T])
    terms = (variances.rho[:, None] ** lags @ by_lag.T)[:, :, None] * variances.passing[:, None]
    passing_noise = terms[:, :, :1].copy()
    terms[:, 0] += periods * variances.lasting
    eigenvalues = [0.0] if prior.tau is None else list(np.geomspace(*prior.tau.bounds, 5))
    loads = [[1, value, 0] for value in eigenvalues]
    if effects.n_groups:
        size = len(effects.members) / effects.n_groups
        loads += [[1, value, size] for value in eigenvalues[-4:]]
        loads += [[1, eigenvalues[len(eigenvalues) // 2], times * size] for times in (0.2, 5)]
    totals = (terms.reshape(-1, 3) @ np.transpose(loads)).reshape(len(terms), len(frequencies), -1)
    if not (prior.typical or effects.has_precision):
        return np.log(totals).reshape(len(totals), -1)
    # Regions differ in their noise: take one with little, and one with much.
    noise = periods * prior.typical + effects.has_precision * passing_noise
    return (
        np.log([totals + times * noise for times in (0.25, 3)])
        .swapaxes(0, 1)
        .reshape(len(totals), -1)
    )


@dataclass(frozen=True)
class Emulator:
    effects: Effects
    prior: Prior
    centre: Floats  # of the log variances
    loadings: Floats  # from those to principal components of variance 1
    coefficients: Floats
    limits: tuple[float, float]  # the highest prediction, and the radius of the plausible points
    components: Floats  # (points, components), where it was fitted
    left_out: Floats  # (points,): each one's prediction from the others

    @classmethod
    def of(cls, effects: Effects, points: Points, values: Floats, weights: Floats) -> "Emulator":
        """`values` are the log-likelihoods at the points, and `weights` their rough posterior."""
        typical = weights @ values
        trust = (1 + np.maximum(typical - values, 0) / 4) ** -1.5  # the root of a point's weight
        logs, shares = log_variances(effects, points.prior, points.coordinates), trust**2
        shares /= shares.sum()
        centre = shares @ logs
        _, sds, axes = np.linalg.svd((logs - centre) * shares[:, None] ** 0.5, full_matrices=False)
        loadings = (axes.T / np.maximum(sds, 1e-300))[:, sds > 1e-4 * sds[0]]
        components = (logs - centre) @ loadings
        design = _features(components, points.prior.size) * trust[:, None]
        left, sizes, right = np.linalg.svd(design, full_matrices=False)
        response = (values - typical) * trust
        kept = sizes**2 / (sizes**2 + _PENALTIES[:, None])
        misses = (response - kept * (response @ left) @ left.T) / (1 - kept @ (left**2).T)
        best = np.minimum(misses**2, 1).sum(axis=1).argmin()
        coefficients = (sizes / (sizes**2 + _PENALTIES[best]) * (response @ left)) @ right
        coefficients[0] += typical / _features(components[:1], points.prior.size)[0, 0]
        radius = np.linalg.norm(components[values > typical - _PLAUSIBLE], axis=1).max()
        limits = (
            float(values.max() + _ABOVE_THE_BEST),
            float(1.25 * max(radius, components.shape[1] ** 0.5)),
        )
        left_out = _limited(values - misses[best] / trust, components, *limits)
        return cls(
            effects, points.prior, centre, loadings, coefficients, limits, components, left_out
        )

    def at(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """The predicted log-likelihoods, and the principal components."""
        logs = log_variances(self.effects, self.prior, coordinates)
        components = (logs - self.centre) @ self.loadings
        predicted = _features(components, self.prior.size) @ self.coefficients
        return _limited(predicted, components, *self.limits), components


def _limited(predicted: Floats, components: Floats, highest: float, radius: float) -> Floats:
    """A polynomial may rise again far from the data, so beyond the radius it is made to fall."""
    beyond = np.maximum(np.linalg.norm(components, axis=1) - radius, 0)
    return np.minimum(predicted, highest - beyond**2)


def _features(components: Floats, dimension: int) -> Floats:
    """A constant, the components, and products of two and of three of the first few.

    Large features are penalised less. A triple's first factor is bounded, to extrapolate safely.
    """
    first, second = np.triu_indices(min(dimension + _FURTHER, components.shape[1]))
    pairs = components[:, first] * components[:, second]
    bounded = 0.3 * np.tanh(components[:, :dimension] / 3)
    triples = [
        column[:, None] * pairs[:, (first >= j) & (second < dimension)]
        for j, column in enumerate(bounded.T)
    ]
    return np.column_stack([np.full(len(components), 100.0), 3 * components, pairs, *triples])


def _noise_share(prior: Prior, coordinates: Floats) -> Floats:
    return prior.variances(coordinates).passing[:, 0] / np.exp(coordinates[:, 0])


@dataclass(frozen=True)
class Cloud:
    """Many cheap points, drawn near the emulated posterior."""

    coordinates: Floats
    components: Floats
    as_points: Floats  # the log weight, with the emulated likelihood, that a real point would have
    log_counts: Floats  # how many real points each stands for
    posterior: Floats  # they sum to 1
    mixture: list[Student]  # fitted to them, for the next round

    @classmethod
    def of(cls, emulator: Emulator, points: Points, heaviest: float) -> "Cloud":
        """`heaviest` is the largest log weight of a real point. Far from every point the emulator
        is a guess, so it may not give much more than that.
        """
        mixture = points.rounds[-1][1]
        sizes = [_CLOUD // 4] * (2 if len(points.rounds) == 1 else 1)
        for seed, size in enumerate([*sizes, max(_CLOUD, 2 ** int(np.log2(8 * points.drawn)))]):
            drawn = Points.of(points.prior, mixture, size, _CLOUD_SEED + seed)
            predicted, components = emulator.at(drawn.coordinates)
            raw = points.log_weights(drawn.coordinates)
            log_counts = drawn.log_weights() - raw
            log_weights = log_counts + np.minimum(raw + predicted, heaviest + _AS_GUIDE)
            # The next round is a little wider, so that its points test the emulator in the tails.
            log_density = points.prior.log_density(drawn.coordinates) + predicted
            falls = np.minimum(log_density.max() - log_density, 15)
            mixture = drawn.fitted(softmax(log_weights + _WIDER * falls))
        posterior = softmax(log_weights)
        return cls(drawn.coordinates, components, raw + predicted, log_counts, posterior, mixture)


@dataclass(frozen=True)
class Weights:
    """The points' importance weights, corrected with the emulator as a control variate.

    A cloud of many cheap points gives the emulated posterior's integral and the means of its
    principal components. The weights are adjusted so that the points give the same: this is the
    regression estimator of survey sampling.
    """

    log: Floats  # (points,): the sum of their exp times a likelihood estimates its integral
    posterior: Floats  # (points,), with the likelihood; they sum to 1
    scores: Floats  # (points, few): predictors of whatever varies smoothly with the variances
    cloud: Cloud
    unseen: (
        float  # the share of its posterior that lies where the points are too sparse to check it
    )
    misfit: float  # the sd of the emulator's errors, over the posterior and well into its tails
    _adjustment: Floats
    _controls: Floats  # (points, controls), centred
    _gain: Floats  # (controls, points): of a regression on them

    @classmethod
    def of(cls, effects: Effects, points: Points, values: Floats) -> "Weights":
        """`values` are the log-likelihoods at the points."""
        raw, dimension = points.log_weights(), points.prior.size
        emulator = Emulator.of(effects, points, values, softmax(raw + values))
        heaviest, log_mean = (raw + values).max(), logsumexp(raw + values) - np.log(points.drawn)
        cloud = Cloud.of(emulator, points, heaviest)

        # A plain response's fitted values depend on the noise's share, which the data may not fix.
        shares = [_noise_share(points.prior, at) for at in (cloud.coordinates, points.coordinates)]
        mean = cloud.posterior @ shares[0]
        sd = np.sqrt(cloud.posterior @ (shares[0] - mean) ** 2) + 1e-9
        in_cloud, in_points = (
            np.column_stack(
                [np.clip(own[:, :dimension], -4, 4), np.minimum((share - mean) / sd, 8)]
            )
            for own, share in zip((cloud.components, emulator.components), shares, strict=True)
        )

        def controls(log_weights: Floats, predictors: Floats) -> Floats:
            weight = np.exp(np.minimum(log_weights, heaviest + _AS_CONTROL) - log_mean)[:, None]
            return np.hstack([weight, weight * predictors])

        known = np.exp(cloud.log_counts) @ controls(cloud.as_points, in_cloud)
        found = controls(raw + emulator.left_out, in_points)
        centred = found - found.mean(axis=0)
        gain = np.linalg.solve(centred.T @ centred + np.eye(len(known)), centred.T)
        adjustment = np.maximum(1 + (known - found.sum(axis=0)) @ gain, 0.05)
        posterior = softmax(raw + np.log(adjustment) + values)

        scores = standard_scores(np.column_stack([in_points[:, :-1], values]), posterior)
        beyond = np.clip(cloud.as_points - heaviest, _AS_CONTROL, _AS_GUIDE) - _AS_CONTROL
        misses = np.clip(values - emulator.left_out, -3, 3)
        log_density = values + points.prior.log_density(points.coordinates)
        with_tails = softmax(raw + values - 0.4 * log_density)
        return cls(
            raw + np.log(adjustment),
            posterior,
            np.column_stack([scores, in_points[:, -1]]),
            cloud,
            float(cloud.posterior @ -np.expm1(-beyond)),
            float(np.sqrt(with_tails @ (misses - posterior @ misses) ** 2)),
            adjustment,
            centred,
            gain,
        )

    def standard_error(self, influence: Floats) -> Floats:
        """Of sums over the points, from their terms (..., points), by the delta method.

        It has what the controls leave, the cloud's own error, and what is `unseen`. The points are
        taken as independent, though they are more even than that.
        """
        terms = influence / self._adjustment
        terms = terms - terms.mean(axis=-1, keepdims=True)
        leverage = (self._controls * self._gain.T).sum(axis=1) + 1 / len(self.log)
        rest = terms - terms @ self._gain.T @ self._controls.T
        plain = (terms**2).sum(axis=-1)
        variance = rest**2 @ (1 / (1 - leverage)) + plain * len(self.log) / len(
            self.cloud.posterior
        )
        spread = (influence**2 / np.maximum(self.posterior, 1e-3 / len(self.log))).sum(axis=-1)
        return np.sqrt(variance + np.minimum(spread, plain * len(self.log) + 1) * self.unseen**2)
