"""Gaussian responses whose noise differs among the regions."""

import shlex
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..errors import notify, refuse_where
from .marks import without_census_signs
from .response import Response, Words

if TYPE_CHECKING:
    from typing_extensions import Self

    from ..core.latent.likelihood import Likelihood

_WIDEST_PRECISION = 1e13  # as far as a graph's eigenvalues may span


@dataclass(frozen=True)
class Precision(Response):
    """y = eta, in which epsilon has the variance sigma^2 / size, up to a constant."""

    size_option = "precision"

    def checked(self, rows: pd.Index) -> "Self":
        super().checked(rows)
        size, seen, what = self.sizes(), self.observed, self.size_label
        remedy = "Correct those values, or leave the response empty there."
        refuse_where((size == 0) & seen, rows, f"{what} is zero beside a response", remedy)
        typical = np.median(size[seen]) if seen.any() else np.nan
        refuse_where(
            seen & (size < typical / _WIDEST_PRECISION),
            rows,
            f"{what} is under {1 / _WIDEST_PRECISION:g} of its median",
            "That may come from a code for no value, such as the Census Bureau's -222222222. "
            + remedy,
        )
        return self.with_unknown_sizes()

    def precision(self) -> Floats:
        return self.sizes()

    @property
    def words(self) -> Words:
        return Words(
            sampling=f"Gaussian, with precision in proportion to {self.size_name}",
            sigma2="the variance of the noise in a region of average precision",
            methods=(
                f"Each region's error variance was inversely proportional to {self.size_name}, "
                "and the method was applied to the regions so weighted.",
            ),
            apart=" in a region of average precision",
            at_average=", at average precision",
        )

    def check_simulated(self, rows: pd.Index) -> None:
        self.require_sizes(self.sizes() > 0, "a number above 0", rows)


@dataclass(frozen=True)
class KnownErrors(Response):
    """Estimates with known standard errors: y ~ N(eta, size^2)."""

    size_option = "standard_errors"
    has_likelihood = True
    suits_large_counts = True

    @classmethod
    def readable_sizes(cls, table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
        return without_census_signs(table, names)

    def notice_bare_size(self, column: str) -> None:
        """A published error is that of the published estimate, and not of its logarithm."""
        if (back := self.transformation) is None or (
            (errors := back.error_text(column)) == column and back.is_whole
        ):
            return
        remedy = "multiply them by the slope of that transformation"
        if back.is_whole:
            remedy = f'give standard_errors="{errors}" (--standard-errors {shlex.quote(errors)})'
        notify(
            f"The errors {column} are taken as those of {self.name}, on that scale. If they are "
            f"those of {back.of if back.is_whole else 'the untransformed values'}, {remedy}."
        )

    @property
    def has_no_sampling_noise(self) -> bool:
        return not np.nanmedian(self.sizes())

    def likelihood(self) -> "Likelihood":
        from ..core.latent import known_errors

        return known_errors.KnownErrors(self.values, self.sizes() ** 2)

    @property
    def words(self) -> Words:
        return Words(
            sampling=f"Estimates with standard errors {self.size_name}",
            sigma2="the variance of a region's own effect, beyond its standard error",
            likelihood="as normal estimates of each region's true value{}",
            size_clause=", with known standard errors ({})",
            fitted="A fitted value estimates the region's true value, without its sampling error.",
            apart=", sampling noise apart",
            on_that_scale=", with standard errors on that scale",
        )

    def draw(self, eta: Floats, rng: np.random.Generator) -> np.ndarray:
        return eta + self.sizes() * rng.standard_normal(len(eta))
