"""All that `Selection` and `Fit` ask of a kind of model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from numpy.random import Generator

from .arrays import Bools, Columns, Floats
from .distributions.mixtures import Distribution, Mixture
from .runner import Runner
from .subsets.models import ModelSpace, Outcome


@dataclass(frozen=True)
class Change:
    """What a prediction adds to each region's covariates and offset."""

    covariates: Floats
    offset: Floats


@dataclass(frozen=True)
class Deletions:
    """Arrays run over regions, and are NaN where the other regions cannot predict one."""

    linear: Floats  # the offset plus X beta, up to a constant. It is never NaN.
    predicted: Floats  # eta, from the other regions
    residual: Floats  # over its sd. For a count, that of its site.
    slopes: Floats  # one for each column, over its sd
    # (regions, columns). Without the region, a slope moves by -reach * residual of its sds, and
    # its variance grows by 1 + reach^2. It is huge where the region alone sets the slope.
    reach: Floats
    # Counts only: P(a smaller count), P(this count) and P(zero), given the other regions.
    chances: tuple[Floats, Floats, Floats] | None = None
    # From other columns Z, as (rows, columns), to the score Z'Qz and the information Z'QZ for their
    # slopes. Q is the precision of the responses or sites z, with the coefficients projected out.
    score: Callable[[Floats], tuple[Floats, Floats]] | None = None
    # With periods: `residual` and `reach` for a shift of all a region's cells, by region.
    by_region: tuple[Floats, Floats] | None = None


class ModelSet(Protocol):
    """Every subset of the columns, with and without the spatial effect."""

    @property
    def n(self) -> int:
        """The sample size that b is a fraction of."""

    def weigh(
        self, space: ModelSpace, b: float, search: str, seed: int | None, runner: Runner
    ) -> tuple[Outcome, "ModelSet"]:
        """Log marginals in the response's own units, with their whole numerical error; and this
        set as later work should take it.
        """

    def coefficients(self, columns: Bools, spatial: bool, rows: Floats) -> Mixture:
        """rows @ (intercept, slopes), in the model that has these columns."""


class ModelFit(Protocol):
    """The posterior of one model."""

    def coefficients(self, rows: Floats) -> Mixture:
        """rows @ (intercept, slopes)."""

    def variances(self) -> dict[str, Distribution]:
        """The other parameters, by name."""

    def regions(
        self, level: float, link: bool, runner: Runner, change: Change | None = None
    ) -> Columns:
        """The columns of `Fit.regions_at`, on the scale of eta if `link`."""

    def exceedance(self, threshold: float, runner: Runner) -> Floats:
        """The probability that each region's value is above the threshold."""

    def leave_one_out(self, runner: Runner) -> Columns:
        """The columns of `Fit.leave_one_out`."""

    def deletions(self) -> Deletions:
        """What the checks read: a quick leave-one-out, with the variances held fixed."""

    def residuals(self, runner: Runner) -> Columns:
        """Without the spatial effect and, if the model has one, with it."""

    def draw(self, size: int, rng: Generator, regions: bool, runner: Runner) -> Columns:
        """The arrays of `Draws`. Those by region are left out unless `regions`."""

    def tau_densities(self) -> tuple[Floats, Floats, Floats]:
        """Values of tau, and there the prior and posterior densities of log tau."""
