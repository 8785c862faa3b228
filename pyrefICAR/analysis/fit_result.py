"""The posterior of one model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..core import memory
from ..core.arrays import Columns, Floats
from ..core.distributions.mixtures import shortest_interval
from ..core.interface import Change, ModelFit
from ..core.runner import Runner, single_threaded_blas
from ..errors import InputError, check_choice, notify, quoted, some
from ..graph.graph import parts_of
from ..problem.refusals import check_count, check_level, generator, numerical_failures
from .checks.table import check_records, run_checks
from .draws import Draws
from .moran import moran
from .prediction import read_change
from .progress import make_runner
from .records import records
from .result import Result
from .variation import variation_table

INTERVALS = ("central", "hpd")
_SCALES = ("response", "link", "original")
_REGION_COLUMNS = ["observed", "fitted", "sd", "lower", "upper", "spatial_effect"]


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """Made by `fit` or `Selection.fit`. Each table is worked out when first asked for."""

    _model: ModelFit

    @single_threaded_blas()
    def summary(self, level: float = 0.95, interval: str = "central") -> pd.DataFrame:
        """The coefficients, sigma2, and tau or kappa, with "central" or "hpd" intervals.

        A moment that does not exist, such as tau's mean, is inf.
        """
        check_level(level)
        check_choice("interval", interval, INTERVALS)
        beta = self._model.coefficients(np.eye(len(self._terms)))
        variances = self._model.variances()
        laws = [beta, *variances.values()]

        def quantiles(probability: float) -> Floats:
            return np.concatenate([law.quantile(probability) for law in laws])

        if interval == "central":
            lower, upper = quantiles((1 - level) / 2), quantiles((1 + level) / 2)
        else:
            singles = [*(beta[j : j + 1] for j in range(len(self._terms))), *variances.values()]
            lower, upper = np.transpose([shortest_interval(law.quantile, level) for law in singles])
        table = {
            "mean": np.concatenate([law.mean() for law in laws]),
            "sd": np.concatenate([law.sd() for law in laws]),
            "median": quantiles(0.5),
            "lower": lower,
            "upper": upper,
        }
        return pd.DataFrame(table, pd.Index([*self._terms, *variances], name="term"))

    def contrast(self, weights: Mapping[str, float], level: float = 0.95) -> pd.Series:
        """A linear combination of `summary()`'s coefficients, such as {"a": 1, "b": -1}.

        `positive` is the probability that it is above zero.
        """
        check_level(level)
        if not isinstance(weights, Mapping | pd.Series):
            raise InputError(
                f'A contrast is a mapping such as {{"a": 1, "b": -1}}, not {weights!r}.'
            )
        given = dict(weights)
        if unknown := [name for name in given if name not in self._terms]:
            raise InputError(
                f"There is no coefficient {quoted(unknown)}. They are {quoted(self._terms, 30)}."
            )
        numbers = all(isinstance(w, Real) and np.isfinite(float(w)) for w in given.values())
        if not numbers or not any(given.values()):
            raise InputError(f"A contrast's weights must be finite numbers, not all 0: {given}.")
        law = self._model.coefficients(np.array([[given.get(t, 0) for t in self._terms]], float))
        values = {
            "mean": law.mean(),
            "sd": law.sd(),
            "median": law.quantile(0.5),
            "lower": law.quantile((1 - level) / 2),
            "upper": law.quantile((1 + level) / 2),
            "positive": np.clip(1 - law.cdf(0), 0, 1),
        }
        return pd.Series({name: value.item() for name, value in values.items()}, name="contrast")

    @property
    def regions(self) -> pd.DataFrame:
        """Each region's value, with its 95% interval, by id in the data's order.

        That is X beta + phi. With counts it is the rate or probability, and with known errors the
        true value; both hold epsilon too.
        """
        return self._regions_95[_REGION_COLUMNS].copy()

    @property
    def predictions(self) -> pd.DataFrame:
        """The regions without a response, with 95% limits for a new observation too."""
        table = self._regions_95
        return table[table["observed"].isna()].drop(columns="observed").copy()

    def regions_at(self, level: float, scale: str = "response") -> pd.DataFrame:
        """`regions` at any level, with new_lower and new_upper where the response is missing.

        scale: "link" gives eta. "original" undoes the logarithm of a response such as log(y);
        then `fitted` is the median, and there is no sd.
        """
        check_level(level)
        check_choice("scale", scale, _SCALES)
        if level == 0.95 and scale == "response":
            return self._regions_95.copy()
        return self._region_table(level, scale)

    def predict(self, newdata: Any, level: float = 0.95, scale: str = "response") -> pd.DataFrame:
        """`regions` again, for those in `newdata`, if they had its covariates.

        The fitted knots, scalings and levels are kept, and so are the regions' own effects.
        """
        check_level(level)
        check_choice("scale", scale, _SCALES)
        change, wanted = read_change(self._problem, newdata)
        table = self._region_table(level, scale, change)
        return table.loc[wanted, [name for name in _REGION_COLUMNS if name in table]]

    def exceedance(self, threshold: float) -> pd.Series:
        """The probability that each region's value, on the scale of `regions`, is above this."""
        if not isinstance(threshold, Real) or np.isnan(float(threshold)):
            raise InputError(f"The threshold must be a number, not {threshold!r}.")
        self._problem.response.notice_threshold(float(threshold))
        with numerical_failures():
            values = self._model.exceedance(float(threshold), self._runner)
        return self._by_region({"exceedance": values})["exceedance"]

    @property
    def leave_one_out(self) -> pd.DataFrame:
        """Each response against its prediction from all the others.

        NaN where the response is missing, or where the others say nothing of it (an island).
        """
        return self._leave_one_out.copy()

    @property
    def moran(self) -> pd.DataFrame:
        """Moran's I of the residuals, beside its mean if they were shuffled over the map."""
        with numerical_failures():
            residuals = self._model.residuals(self._runner)
        graph = parts_of(self.graph).take(np.flatnonzero(self._problem.layout.kept))
        table = [
            moran(np.where(graph.is_island(), np.nan, values), graph.adjacency)
            for values in residuals.values()
        ]
        return pd.DataFrame(table, pd.Index(residuals, name="residuals"), ["moran_i", "expected"])

    def spatial_variation(
        self, level: float = 0.95, *, draws: int | None = None, seed: int = 0
    ) -> pd.DataFrame:
        """The sd of phi over the regions, sigma, and phi's share of their two variances.

        Medians and central intervals of draws: by default 4,000, or as few as 400 on a large map.
        """
        return variation_table(self, level, draws, seed)

    def sample(self, draws: int = 4000, seed: int | None = None, *, phi: bool = True) -> Draws:
        """Independent draws of the parameters and, unless `phi` is false, of those by region."""
        check_count("The number of draws", draws)
        self._require_memory(draws, phi)
        arrays = self._model.draw(draws, generator(seed), phi, self._runner)
        effects = self._on_all_regions(arrays.pop("phi").T).T if phi else None
        return Draws(phi=effects, terms=self._terms, regions=self.graph.ids, **arrays)

    def to_dict(self, level: float = 0.95, interval: str = "central") -> dict[str, Any]:
        """What `pyreficar fit --json` prints. A moment that does not exist is None."""
        summary = self.summary(level, interval)
        return {
            "formula": self.formula,
            "summary": dict(zip(summary.index, records(summary), strict=True)),
            "effects": records(self.effects(level)),
            "checks": check_records(self.checks),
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
        taken = (
            "Intercept",
            "sigma2",
            "tau" if self._problem.layout.model == "gaussian" else "kappa",
        )
        return (
            "Intercept",
            *(f"`{name}`" if name in taken else name for name in self._problem.design.names),
        )

    @property
    def _runner(self) -> Runner:
        return make_runner(self._progress)

    @cached_property
    def _regions_95(self) -> pd.DataFrame:
        return self._region_table(0.95)

    def _run_checks(self) -> pd.DataFrame:
        return run_checks(self._problem, self._settings["spatial"], self._model.deletions)

    def _summarise(self, rows: Floats, level: float) -> Floats:
        law = self._model.coefficients(rows)
        limits = law.quantile((1 - level) / 2), law.quantile((1 + level) / 2)
        return np.column_stack([law.mean(), law.sd(), *limits])

    def _region_table(
        self, level: float, scale: str = "response", change: Change | None = None
    ) -> pd.DataFrame:
        def at(level: float) -> pd.DataFrame:
            with numerical_failures():
                columns = self._model.regions(level, scale == "link", self._runner, change)
            return self._by_region(columns)

        table, response = at(level), self._problem.response
        if (precision := response.precision()) is not None:  # a new observation needs its own
            table.loc[np.isnan(precision), ["new_lower", "new_upper"]] = np.nan
        if scale != "original" or response.logarithm is None:
            return table
        table = table.drop(columns="sd").assign(fitted=at(0)["lower"])
        logs = table.columns.drop("spatial_effect")
        table[logs] = response.logarithm.base ** table[logs] - response.logarithm.added
        return table

    @cached_property
    def _leave_one_out(self) -> pd.DataFrame:
        with numerical_failures():
            table = self._by_region(self._model.leave_one_out(self._runner))
        layout = self._problem.layout
        if (lost := table["log_density"].isna().to_numpy() & layout.observed & ~layout.alone).any():
            notify(
                f"The other regions cannot predict {some(table.index[lost])}: each alone sets a "
                "coefficient, by a level of its own or an extreme covariate."
            )
        return table

    def _require_memory(self, draws: int, phi: bool) -> None:
        kept = self._problem.layout.kept
        numbers = 4.0 * len(self._terms) + 12
        work, remedy = f"Keeping {draws:,} draws", "Ask for fewer draws"
        if phi:
            numbers += len(kept) * (
                1.1 if kept.all() and self._problem.layout.model == "gaussian" else 2.1
            )
            work += f" of phi in {len(kept):,} regions"
            remedy += ", or for none of phi with phi=False"
        memory.require(8 * draws * numbers, work, f"{remedy}.")

    def _by_region(self, columns: Columns) -> pd.DataFrame:
        values = self._on_all_regions(np.column_stack(list(columns.values())))
        return pd.DataFrame(values, self.graph.ids, list(columns))

    def _on_all_regions(self, rows: Floats) -> Floats:
        kept = self._problem.layout.kept
        if kept.all():
            return rows
        full = np.full((len(kept), rows.shape[1]), np.nan)
        full[kept] = rows
        return full


def tau_densities(fit: Fit) -> tuple[Floats, Floats, Floats]:
    """Values of tau, and there the prior and posterior densities of log tau."""
    return fit._model.tau_densities()
