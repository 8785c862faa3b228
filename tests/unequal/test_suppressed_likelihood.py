"""The likelihood of a count in a range, against sums in mpmath and plain quadrature."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from pyrefICAR.core.latent.counts import Binomial, Poisson
from pyrefICAR.core.latent.likelihood import Normal
from pyrefICAR.core.latent.suppressed import Suppressed

RANGES = [
    (Poisson, 1000, 0, 9),
    (Poisson, 1000, 1, 4),
    (Poisson, 0.5, 0, 49),
    (Poisson, 1e6, 20, 300),
    (Poisson, 1e6, 5000, 5030),
    (Poisson, 3, 0, 24),
    (Binomial, 1e5, 1, 9),
    (Binomial, 400, 10, 60),
    (Binomial, 7, 1, 9),
    (Binomial, 30, 5, 100),
]
every_range = pytest.mark.parametrize(("family", "size", "low", "high"), RANGES)


def hidden(family, size, low, high):
    counts = family(
        np.array([(low + min(high, size if family is Binomial else high)) / 2]),
        np.array([size], float),
    )
    return Suppressed(counts, np.array([low], float), np.array([high], float))


def chance(family, size, low, high, eta):
    odds = mpmath.exp(eta)
    if family is Poisson:
        term = (size * odds) ** low * mpmath.exp(-size * odds) / mpmath.factorial(low)
    else:
        term = mpmath.binomial(size, low) * odds**low / (1 + odds) ** size
    total = 0
    for k in range(low, high + 1):
        total += term
        term *= odds * (size if family is Poisson else size - k) / (k + 1)
    return total


def tilt(likelihood, mean, sd):
    return likelihood.tilt(Normal(np.array([mean], float), np.array([sd**2], float)))


@every_range
def test_the_likelihood_far_into_both_tails(family, size, low, high):
    likelihood = hidden(family, size, low, high)
    for eta in np.log((high + 1) / size) + np.array([-200, -30, -4, -1, -0.1, 0, 0.5, 2, 5, 9]):
        expected = float(mpmath.log(chance(family, size, low, high, eta)))
        found = tilt(likelihood, eta, 1e-9).log_normaliser[0]
        assert found == pytest.approx(expected, rel=2e-6, abs=1e-5)


@every_range
@pytest.mark.parametrize(("distance", "sd"), [(0.3, 0.1), (-1, 0.6), (2, 6)])
def test_tilted_moments(family, size, low, high, distance, sd):
    mean = np.log((high + 1) / size) + distance
    found = tilt(hidden(family, size, low, high), mean, sd)
    # The trapezoid rule, finer than the sharper edge.
    spread = found.variance[0] ** 0.5
    step = min(spread / 3, 0.8 / (high + 1) ** 0.5)
    eta = found.mean[0] + np.arange(-9 * spread, 9 * spread, step)
    counts = np.arange(low, high + 1)[:, None]
    if family is Poisson:
        chances = stats.poisson.pmf(counts, size * np.exp(eta))
    else:
        chances = stats.binom.pmf(counts, size, special.expit(eta))
    density = chances.sum(axis=0) * stats.norm.pdf(eta, mean, sd)
    weights = density / density.sum()
    gaps = (eta - found.mean[0]) / spread
    assert found.log_normaliser[0] == pytest.approx(np.log(density.sum() * step), abs=1e-4)
    expected = [0, 1, found.third[0] / spread**3]
    assert [weights @ gaps**power for power in (1, 2, 3)] == pytest.approx(expected, abs=2e-3)
    matched = Normal(np.array([mean]), np.array([sd**2])).times(found.site)
    assert matched.mean == pytest.approx(found.mean, abs=1e-3 * spread)
    assert matched.variance == pytest.approx(found.variance, rel=1e-3)


@pytest.mark.parametrize("family", [Poisson, Binomial])
def test_a_range_of_one_count_is_that_count(family):
    y, size = np.array([0, 3, np.nan, 12, 0]), np.array([20, 30, np.nan, 12, 5])
    ends = np.array([0, 3, np.nan, np.nan, np.nan])
    counts, cavity = family(y, size), Normal(np.linspace(-3, 1, 10).reshape(2, 5), np.ones((2, 5)))
    likelihood = Suppressed(counts, ends, ends)
    assert likelihood.tilt(cavity).mean == pytest.approx(counts.tilt(cavity).mean)
    assert likelihood.raw_values() == pytest.approx(y / size, nan_ok=True)
    assert likelihood.informative().tolist() == counts.informative().tolist()


def test_what_is_known_of_hidden_counts():
    """Of 0 to 9, 1 to 9, and 1 to 9 with 6 trials, only the second is held on both sides."""
    low, high, size = np.array([0.0, 1, 1]), np.full(3, 9.0), np.array([40.0, 40, 6])
    likelihood = Suppressed(Binomial(np.array([4.5, 5, 3.5]), size), low, high)
    assert likelihood.informative().tolist() == [False, True, False]
    assert np.isnan(likelihood.raw_values()).all()
    assert likelihood.without(1).observed.tolist() == [True, False, True]
    cavity = Normal(np.full(3, -1.5), np.full(3, 1e-10))
    below, inside, zero = likelihood.chances(cavity, np.ones(3, bool))
    none = (1 + np.exp(-1.5)) ** -size
    assert zero == pytest.approx(none)
    assert below == pytest.approx(none * low, abs=1e-7)
    assert inside[2] == pytest.approx(1 - none[2])
