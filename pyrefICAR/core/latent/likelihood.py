"""What the latent model asks of a likelihood. Arrays have a last axis of regions."""

from dataclasses import dataclass
from typing import Protocol

from ..arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Normal:
    """A site that stands in for a likelihood, or a cavity: eta as the other regions predict it.

    The site of a region without a response has infinite variance.
    """

    mean: Floats
    variance: Floats

    def __getitem__(self, index: object) -> "Normal":
        return Normal(self.mean[index], self.variance[index])  # type: ignore[call-overload]

    def times(self, site: "Normal") -> "Normal":
        """The product of the two densities, normalised."""
        share = self.variance / (self.variance + site.variance)
        variance = 1 / (1 / self.variance + 1 / site.variance)
        return Normal(self.mean + share * (site.mean - self.mean), variance)


@dataclass(frozen=True)
class Tilted:
    """A cavity times the true likelihood."""

    log_normaliser: Floats  # the log density of the response, given the cavity
    mean: Floats
    variance: Floats
    third: Floats  # cumulant
    site: Normal  # which gives this mean and variance in the likelihood's place


class Likelihood(Protocol):
    """p(y | eta) for each row. Cavities are (rows,) or (points, rows); results have their shape.

    A row without a response has a flat likelihood. See "The latent model" in docs/counts-method.md.
    """

    observed: Bools
    is_normal: bool  # then the sites are the data themselves
    has_unobserved_mean: bool  # whether a region's value has a mean when it has no response

    def take(self, regions: Ints) -> "Likelihood":
        """Of these rows alone."""

    def without(self, region: int) -> "Likelihood":
        """With this response missing."""

    def informative(self) -> Bools:
        """The regions whose likelihood falls away on both sides."""

    def sampling_variances(self) -> Floats:
        """Of the observed regions, for the prior."""

    def first_sites(self) -> Normal:
        """A start for expectation propagation, as (rows,)."""

    def tilt(self, cavity: Normal) -> Tilted:
        """The moments of each cavity times the likelihood."""

    def value(self, eta: Floats) -> Floats:
        """From eta to the scale that people read."""

    def link(self, value: Floats) -> Floats:
        """The way back; infinite outside the scale's range."""

    def raw_values(self) -> Floats:
        """The responses on that scale."""

    def value_moments(self, cavity: Normal, slope: Floats, rest: Normal) -> tuple[Floats, Floats]:
        """The mean and variance of value(slope * eta + rest), for tilted eta and normal rest."""

    def noise_variance(self, eta: Floats) -> Floats:
        """Of a raw value, given eta."""

    def share_below(self, cavity: Normal) -> Floats:
        """P(a new response is below this one) + P(it is equal)/2."""

    def chances(self, cavity: Normal, known: Bools) -> tuple[Floats, Floats, Floats] | None:
        """`Deletions.chances`, from cavities of shape (rows,). NaN where not `known`."""

    def new_quantile(self, weights: Floats, eta: Normal, probability: float) -> Floats:
        """Of a new raw value, for a mixture of normal distributions of eta."""
