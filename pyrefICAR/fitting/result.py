"""The posterior of one model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..checks import check_count, check_level, generator, numerical_failures
from ..core import memory
from ..core.arrays import Floats
from ..core.data import Data
from ..core.draws import draw_effects, draw_parameters
from ..core.independent import LevelSmoother
from ..core.integrand import Integrand
from ..core.leave_one_out import leave_one_out
from ..core.mixtures import shortest_interval
from ..core.moran import moran
from ..core.posterior import Posterior
from ..core.regions import Regions
from ..core.runner import single_threaded_blas
from ..core.solver import Smoother, Solver
from ..errors import check_choice, notify, some
from ..progress import make_runner
from ..results import Block, Result, number, records
from .draws import Draws

INTERVALS = ("central", "hpd")
_REGION_COLUMNS = ["observed", "fitted", "sd", "lower", "upper", "spatial_effect"]


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """Made by `fit` or `Selection.fit`. Each table is worked out when first asked for."""

    _posterior: Posterior
    _solver: Solver

    @single_threaded_blas()
    def summary(self, level: float = 0.95, interval: str = "central") -> pd.DataFrame:
        """The coefficients, sigma2 and tau, with "central" or "hpd" intervals.

        A moment that does not exist, such as tau's mean, is inf.
        """
        check_level(level)
        check_choice("interval", interval, INTERVALS)
        beta, sigma2 = self._posterior.coefficients(), self._posterior.sigma2()
        names, means, sds = (
            [*self._terms, "sigma2"],
            [*beta.mean(), sigma2.mean()],
            [*beta.sd(), sigma2.sd()],
        )
        others: list[Callable[[float], Floats]] = [sigma2.quantile]
        if self._settings["spatial"]:
            names, means, sds = [*names, "tau"], [*means, np.inf], [*sds, np.inf]
            others.append(self._posterior.tau_quantile)

        def quantiles(probability: float) -> Floats:
            return np.concatenate([each(probability) for each in (beta.quantile, *others)])

        if interval == "central":
            lower, upper = quantiles((1 - level) / 2), quantiles((1 + level) / 2)
        else:
            singles = [beta[j : j + 1].quantile for j in range(len(self._terms))]
            lower, upper = np.transpose(
                [shortest_interval(each, level) for each in singles + others]
            )
        table = {"mean": means, "sd": sds, "median": quantiles(0.5), "lower": lower, "upper": upper}
        return pd.DataFrame(table, pd.Index(names, name="term"))

    @property
    def regions(self) -> pd.DataFrame:
        """Each region's X beta + phi, with its 95% interval, by id in the data's order."""
        return self._regions_95[_REGION_COLUMNS].copy()

    @property
    def predictions(self) -> pd.DataFrame:
        """The regions without a response, with 95% limits for a new observation too."""
        table = self._regions_95
        return table[table["observed"].isna()].drop(columns="observed").copy()

    def regions_at(self, level: float) -> pd.DataFrame:
        """`regions` at any level, with new_lower and new_upper where the response is missing."""
        check_level(level)
        return self._regions_95.copy() if level == 0.95 else self._region_table(level)

    @property
    def leave_one_out(self) -> pd.DataFrame:
        """Each response against its prediction from all the others, exactly.

        NaN where the response is missing, or where the others say nothing of it (an island).
        """
        return self._leave_one_out.copy()

    @property
    def moran(self) -> pd.DataFrame:
        """Moran's I of the residuals, beside its mean if they were shuffled over the map."""
        problem, regions = self._problem, self._regions_95[self._problem.layout.kept]
        columns = problem.data.columns
        ordinary = np.full(problem.network.size, np.nan)
        slopes = np.linalg.lstsq(columns[:, :-1], columns[:, -1], rcond=None)[0]
        ordinary[problem.network.observed] = columns[:, -1] - columns[:, :-1] @ slopes
        residuals = {"without spatial effect": ordinary}
        if self._settings["spatial"]:
            residuals["with spatial effect"] = (regions["observed"] - regions["fitted"]).to_numpy()
        graph = self.graph._take(np.flatnonzero(problem.layout.kept))
        table = [
            moran(np.where(graph._is_island(), np.nan, r), graph._adjacency)
            for r in residuals.values()
        ]
        return pd.DataFrame(table, pd.Index(residuals, name="residuals"), ["moran_i", "expected"])

    def sample(self, draws: int = 4000, seed: int | None = None, *, phi: bool = True) -> Draws:
        """Independent draws of beta, sigma2, tau and, unless `phi` is false, the spatial effect."""
        check_count("The number of draws", draws)
        kept = self._problem.layout.kept
        memory.require(
            8.0
            * draws
            * (4 * len(self._terms) + 12 + phi * len(kept) * (1.1 if kept.all() else 2.1)),
            f"Keeping {draws:,} draws" + f" of phi in {len(kept):,} regions" * phi,
            "Ask for fewer draws" + ", or for none of phi with phi=False" * phi + ".",
        )
        rng, effects = generator(seed), None
        parameters = draw_parameters(self._posterior, draws, rng)
        if phi:
            raw, runner = self._problem.data.raw, make_runner(self._progress)
            effects = draw_effects(self._posterior, self._smoother, raw, parameters, rng, runner)
            effects = self._on_all_regions(effects.T).T
        return Draws(*parameters, effects, self._terms, self.graph.ids)

    def to_dict(self, level: float = 0.95, interval: str = "central") -> dict[str, Any]:
        """What `pyreficar fit --json` prints. A moment that does not exist is None."""
        summary = self.summary(level, interval)
        return {
            "formula": self.formula,
            "summary": dict(zip(summary.index, records(summary), strict=True)),
            "level": level,
            "interval": interval,
            "n_regions": self.n_regions,
            "n_missing": self.n_missing,
            "numerical_error": self.numerical_error,
            "settings": dict(self._settings),
            "notices": list(self.notices),
        }

    @property
    def _terms(self) -> tuple[str, ...]:
        # A column may be called tau; its row must not be taken for the parameter's.
        taken = ("Intercept", "sigma2", "tau")
        return (
            "Intercept",
            *(f"`{name}`" if name in taken else name for name in self._problem.design.names),
        )

    @property
    def _smoother(self) -> Smoother:
        return self._solver if self._settings["spatial"] else LevelSmoother(self._problem.network)

    @cached_property
    def _regions(self) -> Regions:
        with numerical_failures():
            return Regions(
                self._posterior, self._smoother, self._problem.data.raw, make_runner(self._progress)
            )

    @cached_property
    def _regions_95(self) -> pd.DataFrame:
        return self._region_table(0.95)

    def _region_table(self, level: float) -> pd.DataFrame:
        raw, values = (
            self._problem.data.raw,
            self._regions.summary(level, make_runner(self._progress)),
        )
        beta = self._posterior.coefficients().mean()
        effect = values[:, 0] - beta[0] - raw[:, :-1] @ beta[1:]
        table = np.column_stack([raw[:, -1], values[:, :4], effect, values[:, 4:]])
        names = [*_REGION_COLUMNS, "new_lower", "new_upper"]
        return pd.DataFrame(self._on_all_regions(table), self.graph.ids, names)

    @cached_property
    def _leave_one_out(self) -> pd.DataFrame:
        raw, network, runner = (
            self._problem.data.raw,
            self._problem.network,
            make_runner(self._progress),
        )

        def refit(other: Floats) -> Posterior:
            data = Data.standardise(other, network)
            integrand = Integrand(self._solver.spectrum(data.columns, runner))
            return type(self._posterior)(integrand, data.scaling)

        with numerical_failures():
            predicted, sd, log_density = leave_one_out(
                self._posterior, self._smoother, raw, refit, runner
            ).T
        alone = network.piece_sizes[network.piece_of_all] == 1
        if (lost := np.isnan(predicted) & network.observed & ~alone).any():
            notify(
                "The other regions cannot predict "
                f"{some(self.graph._ids[self._problem.layout.kept][lost])}: each alone sets a "
                "coefficient, by a level of its own or an extreme covariate."
            )
        residual = raw[:, -1] - predicted
        standardised = np.where(np.isfinite(sd), residual / sd, np.nan)
        table = np.column_stack([raw[:, -1], predicted, residual, sd, standardised, log_density])
        names = ["observed", "predicted", "residual", "sd", "standardised", "log_density"]
        return pd.DataFrame(self._on_all_regions(table), self.graph.ids, names)

    def _on_all_regions(self, rows: Floats) -> Floats:
        kept = self._problem.layout.kept
        if kept.all():
            return rows
        full = np.full((len(kept), rows.shape[1]), np.nan)
        full[kept] = rows
        return full

    def _blocks(self) -> list[Block]:
        return [*self._summary_blocks(0.95, "central"), *self._notice_blocks()]

    def _summary_blocks(self, level: float, interval: str) -> list[Block]:
        kind = "Central" if interval == "central" else "Highest-density"
        spatial = self._settings["spatial"]
        return [
            f"{'Spatial' if spatial else 'Independent'} model: "
            f"{self.formula}\n{self._regions_line()}",
            self.summary(level, interval).map(number),
            f"{kind} {100 * level:g}% intervals, free of Monte Carlo error."
            + " tau has no mean or sd; the smaller it is, the stronger the spatial effect."
            * spatial
            + f"\nNumerical error of the log posterior: at most about {self.numerical_error:.0e} "
            f"({self._settings['solver']} solver).",
        ]
