"""Expectation propagation, for any Gaussian model of eta that can give cavities.

Each row's likelihood is replaced by a Gaussian site N(z; eta, d). Its cavity N(m, v) is the
distribution of its eta given the other rows' sites, and its tilted distribution is the cavity times
the true likelihood, with normaliser Z. All sites are updated together until cavity times site has
the tilted mean and variance. See "Sites" in docs/counts-method.md.

Arrays are (points, rows). A point is one value of the Gaussian model's variances.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from ...errors import NumericalError
from ..arrays import Floats, Ints
from .likelihood import Likelihood, Normal, Tilted

_TOLERANCE = 2e-4  # of `Sweep.mismatch`
_MOST_SWEEPS = 300


class HasCavity(Protocol):
    """A Gaussian model's posterior, given the sites."""

    @property
    def cavity(self) -> Normal:
        """(points, rows). For a row without a response it is the posterior of its eta."""


Gaussian = TypeVar("Gaussian", bound=HasCavity)


@dataclass(frozen=True)
class Sweep(Generic[Gaussian]):
    """One pass over the rows: some sites, the posterior that they give, and the tilted moments."""

    likelihood: Likelihood
    sites: Normal
    gaussian: Gaussian
    tilted: Tilted

    @classmethod
    def of(cls, likelihood: Likelihood, sites: Normal, gaussian: Gaussian) -> "Sweep[Gaussian]":
        return cls(likelihood, sites, gaussian, likelihood.tilt(gaussian.cavity))

    def mismatch(self) -> Floats:
        """(points,): the sum of squared gaps between tilted and Gaussian moments, in sds."""
        given = self.gaussian.cavity.times(self.sites)
        mean_gap = (self.tilted.mean - given.mean) ** 2 / given.variance
        variance_gap = np.log(self.tilted.variance / given.variance) ** 2 / 2
        return (mean_gap + variance_gap) @ self.likelihood.observed

    def correction(self) -> Floats:
        """(points,): this sweep's `site_correction`."""
        return site_correction(self.likelihood, self.gaussian.cavity, self.sites, self.tilted)

    def next_sites(self, step: Floats | float = 1.0) -> Normal:
        """This share of the way to the sites that match the moments, in natural parameters."""
        old, new = self.sites, self.tilted.site
        kept, added = (1 - step) / old.variance, step / new.variance
        with np.errstate(divide="ignore"):  # a missing response keeps an infinite variance
            variance = 1 / (kept + added)
        share = added * np.where(np.isfinite(variance), variance, 0)
        return Normal(old.mean + share * (new.mean - old.mean), variance)


def site_correction(
    likelihood: Likelihood, cavity: Normal, sites: Normal, tilted: Tilted | None = None
) -> Floats:
    """(points,): the log evidence, less that of the sites taken as data.

    It is the sum over the observed rows of log Z - log N(z; m, v + d).
    """
    observed, log_normaliser = (
        likelihood.observed,
        (tilted or likelihood.tilt(cavity)).log_normaliser,
    )
    cavity, sites = cavity[:, observed], sites[..., observed]
    total = cavity.variance + sites.variance
    of_site = -(np.log(2 * np.pi * total) + (sites.mean - cavity.mean) ** 2 / total) / 2
    return (log_normaliser[:, observed] - of_site).sum(axis=1)


def iterate_sites(
    likelihood: Likelihood,
    condition: Callable[[Ints, Normal], Gaussian],
    start: Normal,
    tolerance: float = _TOLERANCE,
) -> Iterator[tuple[Ints, Sweep[Gaussian]]]:
    """Update the sites until they converge at every point.

    Parameters
    ----------
    likelihood
        Of the rows. If it is normal, the sites are the data and one sweep is enough.
    condition
        ``condition(points, sites)`` is the Gaussian posterior at those of the points, given their
        sites. A row without a response has a site of infinite variance.
    start
        The first sites, as (points, rows).
    tolerance
        The mismatch below which a point has converged.

    Yields
    ------
    points, sweep
        The points that had not yet converged, and their sweep. A point's last sweep is its result.
    """
    sites, points = start, np.arange(len(start.mean))
    step, earlier = np.ones(len(points)), np.full(len(points), np.inf)
    for _ in range(_MOST_SWEEPS):
        sweep = Sweep.of(likelihood, sites, condition(points, sites))
        yield points, sweep
        if likelihood.is_normal:
            return
        mismatch = sweep.mismatch()
        moving = ~(mismatch < tolerance)
        if not moving.any():
            return
        # All sites move at once, so they can overshoot together.
        step = np.clip(step * np.where(mismatch > 0.7 * earlier, 0.7, 1.1), 0.2, 1)
        sites = sweep.next_sites(step[:, None])[moving]
        points, step, earlier = points[moving], step[moving], mismatch[moving]
    raise NumericalError(
        "Expectation propagation did not converge, so there is no result. The usual cause is "
        "that very few regions have events. Use fewer covariates, or pool years or regions."
    )
