"""The posterior of one model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr

from ..core import memory
from ..core.arrays import Bools, Columns, Floats
from ..core.distributions.mixtures import shortest_interval
from ..core.interface import Change, ModelFit
from ..core.runner import Runner, single_threaded_blas
from ..errors import (
    InputError,
    check_choice,
    count_rows,
    notify,
    quoted,
    refuse_where,
    some,
    spelled,
)
from ..graph.graph import parts_of
from ..problem.periods import period_texts
from ..problem.problem import Problem
from ..responses.transformation import Transformation
from .checks.table import check_records, run_checks
from .draws import Draws
from .engine import Engine, numerical_failures
from .keywords import check_count, check_level, generator
from .progress import make_runner
from .records import labelled_records, plain, records
from .result import Result
from .variation import enough_draws, variances_in_draws, variation_table

if TYPE_CHECKING:
    from ..core.panel.fit import PanelFit

INTERVALS = ("central", "hpd")
_SCALES = ("response", "link", "original")
_SPREAD = ("sd", "lower", "upper")
_REGION_COLUMNS = ["observed", "fitted", "sd", "lower", "upper", "spatial_effect"]


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """The posterior of one model, made by `fit` or `Selection.fit`.

    Print it for a short report. `summary()` and `effects()` describe the covariates, `regions`
    the map, and with periods `periods` and `change()` the trend. Each table is worked out when it
    is first asked for. The tables by row are in the data's order, and indexed by id, or with
    periods by (id, period).

    Attributes
    ----------
    notices : tuple of str
        What was said about the input and the result while it was made.
    numerical_error : float
        An estimate of the largest error in the log posterior. With periods or groups it is three
        standard errors of the integration, in posterior sds.

    Examples
    --------
    >>> fit.regions.shape
    (49, 6)
    """

    _model: ModelFit

    @single_threaded_blas()
    def summary(self, level: float = 0.95, interval: str = "central") -> pd.DataFrame:
        """The posterior of the coefficients and the variances.

        Parameters
        ----------
        level : float
            The probability within each interval.
        interval : {"central", "hpd"}
            With equal tails, or the shortest.

        Returns
        -------
        DataFrame
            `mean`, `sd`, `median`, `lower` and `upper`. A moment that does not exist is inf. The
            rows are the coefficients, `sigma2`, and `tau` or, with counts and known errors,
            `kappa`. With periods or groups the intercept is the mean of the periods' levels, and
            the last rows are those that the model has of `sigma2`, `kappa` and `gamma` (the
            independent, spatial and group variances), the same with `_lasting`, and `rho`.

        Examples
        --------
        >>> counts.summary().index.tolist()
        ['Intercept', 'nonwhite', 'sigma2', 'kappa']
        >>> bool(fit.summary(0.9, "hpd").loc["INC", "upper"] < 0)
        True
        """
        check_level(level)
        check_choice("interval", interval, INTERVALS)
        beta = self._model.coefficients(np.eye(len(self._names)))
        variances = self._model.variances()
        parts = [beta, *variances.values()]

        def quantiles(probability: float) -> Floats:
            return np.concatenate([part.quantile(probability) for part in parts])

        if interval == "central":
            lower, upper = quantiles((1 - level) / 2), quantiles((1 + level) / 2)
        else:
            singles = [*(beta[j : j + 1] for j in range(len(self._names))), *variances.values()]
            lower, upper = np.transpose(
                [shortest_interval(part.quantile, level) for part in singles]
            )
        table = {
            "mean": np.concatenate([part.mean() for part in parts]),
            "sd": np.concatenate([part.sd() for part in parts]),
            "median": quantiles(0.5),
            "lower": lower,
            "upper": upper,
        }
        return pd.DataFrame(table, pd.Index([*self._names, *variances], name="term"))

    def contrast(self, weights: Mapping[str, float], level: float = 0.95) -> pd.Series:
        """The posterior of a linear combination of the coefficients.

        Parameters
        ----------
        weights : dict
            By row of `summary()`, such as ``{"a": 1, "b": -1}``.
        level : float
            The probability within each central interval.

        Returns
        -------
        Series
            The columns of `summary()`, and `positive`: the probability that it is above zero.

        Examples
        --------
        >>> bool(fit.contrast({"HOVAL": 1, "INC": -1})["positive"] > 0.9)
        True
        """
        check_level(level)
        if not isinstance(weights, Mapping | pd.Series):
            raise InputError(
                f'A contrast is a mapping such as {{"a": 1, "b": -1}}, not {weights!r}.'
            )
        given = dict(weights)
        if unknown := [name for name in given if name not in self._names]:
            raise InputError(
                f"There is no coefficient {quoted(unknown)}. They are {quoted(self._names, 30)}."
            )
        numbers = all(isinstance(w, Real) and np.isfinite(float(w)) for w in given.values())
        if not numbers or not any(given.values()):
            raise InputError(f"A contrast's weights must be finite numbers, not all 0: {given}.")
        posterior = self._model.coefficients(
            np.array([[given.get(t, 0) for t in self._names]], float)
        )
        values = {
            "mean": posterior.mean(),
            "sd": posterior.sd(),
            "median": posterior.quantile(0.5),
            "lower": posterior.quantile((1 - level) / 2),
            "upper": posterior.quantile((1 + level) / 2),
            "positive": np.clip(1 - posterior.cdf(0), 0, 1),
        }
        return pd.Series({name: value.item() for name, value in values.items()}, name="contrast")

    @property
    def regions(self) -> pd.DataFrame:
        """Each row's value, with its 95% interval, as a DataFrame.

        The value is X beta + phi. With counts it is the rate or probability, and with known errors
        the true value; both hold epsilon too. The columns are `observed`, `fitted`, `sd`, `lower`,
        `upper` and `spatial_effect`. If some counts are hidden, `suppressed` marks them.

        Examples
        --------
        >>> fit.regions.columns.tolist()
        ['observed', 'fitted', 'sd', 'lower', 'upper', 'spatial_effect']
        """
        return self._regions_95.drop(columns=["new_lower", "new_upper"])

    @property
    def predictions(self) -> pd.DataFrame:
        """The rows of `regions` that have no response, with 95% limits for a new observation too.

        Those limits are `new_lower` and `new_upper`. A region that the table lacks has no
        covariates, so it is predicted only by a model that has none.

        Examples
        --------
        >>> len(fit.predictions)
        0
        """
        table = self._regions_95[~self._problem.layout.observed]
        return table.drop(columns=["observed", "suppressed"], errors="ignore")

    def regions_at(self, level: float, scale: str = "response") -> pd.DataFrame:
        """`regions` at any level, and on other scales.

        Parameters
        ----------
        level : float
            The probability within each central interval.
        scale : {"response", "link", "original"}
            "link" gives eta. "original" undoes the response's transformation, such as log(y),
            sqrt(y) or qlogis(p / 100); then `fitted` is the median, and there is no `sd`. One that
            cannot be undone is refused.

        Returns
        -------
        DataFrame
            With `new_lower` and `new_upper` too, where the response is missing.

        Examples
        --------
        >>> bool((counts.regions_at(0.8, "link")["upper"] < 0).all())
        True
        """
        check_level(level)
        check_choice("scale", scale, _SCALES)
        if level == 0.95 and scale == "response":
            return self._regions_95.copy()
        return self._region_table(level, scale)

    def predict(self, newdata: Any, level: float = 0.95, scale: str = "response") -> pd.DataFrame:
        """`regions` again, as it would be if some rows had other covariates.

        The fitted knots, scalings and levels are kept, and so are the regions' own effects.

        Parameters
        ----------
        newdata : DataFrame or path
            Some or all of the fitted rows, with their ids, any periods, and the new covariates.
        level : float
            The probability within each central interval.
        scale : {"response", "link", "original"}
            As in `regions_at`.

        Returns
        -------
        DataFrame
            The rows that `newdata` has, in the order of `regions`.

        Examples
        --------
        >>> richer = pd.DataFrame({"POLYID": [1, 2], "HOVAL": [80, 45], "INC": [30, 30]})
        >>> fit.predict(richer).index.tolist()
        [1, 2]
        """
        check_level(level)
        check_choice("scale", scale, _SCALES)
        change, wanted = _read_change(self._problem, newdata)
        table = self._region_table(level, scale, change)
        return table.loc[wanted, [name for name in _REGION_COLUMNS if name in table]]

    def exceedance(self, threshold: float) -> pd.Series:
        """The probability that each row's value is above a threshold.

        Parameters
        ----------
        threshold : float
            On the scale of `regions`.

        Returns
        -------
        Series

        Examples
        --------
        >>> above = counts.exceedance(2 / 1000)
        >>> len(above), bool(above.max() > 0.95)
        (100, True)
        """
        if not isinstance(threshold, Real) or np.isnan(float(threshold)):
            raise InputError(f"The threshold must be a number, not {threshold!r}.")
        self._problem.response.notice_threshold(float(threshold))
        with numerical_failures():
            values = self._model.exceedance(float(threshold), self._runner)
        return self._by_row({"exceedance": values})["exceedance"].mask(self._unknown_rows)

    @property
    def periods(self) -> pd.DataFrame:
        """Each period's level with its 95% interval: `periods_at(0.95)`.

        Examples
        --------
        >>> panel.periods.index.tolist()
        [1960, 1970, 1980, 1990]
        """
        return self.periods_at(0.95)

    def periods_at(self, level: float, scale: str = "response") -> pd.DataFrame:
        """Each period's level: the trend that remains when the covariates are held fixed.

        It is the value of a region with no effect of its own, whose covariates and offset are at
        their means over all the observed rows.

        Parameters
        ----------
        level : float
            The probability within each central interval.
        scale : {"response", "link", "original"}
            As in `regions_at`.

        Returns
        -------
        DataFrame
            `level`, `sd`, `lower` and `upper`, by period. It is empty without `period=`.

        Examples
        --------
        >>> panel.periods_at(0.9, "link").shape
        (4, 4)
        """
        check_level(level)
        check_choice("scale", scale, _SCALES)
        if (periods := self._problem.layout.periods) is None:
            return pd.DataFrame([], pd.Index([], name="period"), ["level", *_SPREAD], float)
        with numerical_failures():
            if self._problem.layout.model == "panel":
                columns = self._panel.periods(level, scale == "link")
            else:
                columns = self._only_period(level, scale == "link")
        table = pd.DataFrame(columns, periods.labels, ["level", *_SPREAD])
        back = self._to_undo(scale)
        return table if back is None else _undone(table.drop(columns="sd"), back)

    @property
    def groups(self) -> pd.DataFrame:
        """Each group's effect with its 95% interval: `groups_at(0.95)`.

        Examples
        --------
        >>> fit.groups.empty
        True
        """
        return self.groups_at(0.95)

    def groups_at(self, level: float) -> pd.DataFrame:
        """The effect of each group of the term ``(1 | group)``, on the scale of eta.

        Parameters
        ----------
        level : float
            The probability within each central interval.

        Returns
        -------
        DataFrame
            `effect`, `sd`, `lower` and `upper`, by group, or with periods by (group, period). It
            is empty if the formula has no such term.

        Examples
        --------
        >>> graph = icar.Graph.lattice(6)
        >>> data = icar.simulate(graph, [0, 1], groups=np.arange(36) // 9, seed=1)
        >>> icar.fit("y ~ x1 + (1 | group)", data, graph).groups_at(0.9).index.tolist()
        [0, 1, 2, 3]
        """
        check_level(level)
        groups, periods = self._problem.layout.groups, self._problem.layout.periods
        if groups is None:
            return pd.DataFrame([], pd.Index([], name="group"), ["effect", *_SPREAD], float)
        with numerical_failures():
            columns = self._panel.groups(level)
        index = groups.labels
        if periods is not None:
            index = pd.MultiIndex.from_product([index, periods.labels])
        return pd.DataFrame({name: columns[name].ravel() for name in ("effect", *_SPREAD)}, index)

    def change(
        self, start: Any = None, end: Any = None, *, relative: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """Each region's change in eta between two periods: where it is getting worse, or better.

        Parameters
        ----------
        start, end : optional
            Labels of `periods`. By default they are the first and the last.
        relative : bool
            Take off the change in the periods' levels, to compare a region with the whole map.
        level : float
            The probability within each central interval.

        Returns
        -------
        DataFrame
            `mean`, `sd`, `lower`, `upper` and `positive`, the probability of a rise, by region.
            Counts add `ratio` and a logged response `percent`, each with its limits. It is NaN
            where a region lacks a row in either period.

        Examples
        --------
        >>> moved = panel.change(1970, 1990, relative=True)
        >>> len(moved), moved.columns.tolist()[4:]
        (100, ['positive', 'ratio', 'ratio_lower', 'ratio_upper'])
        """
        check_level(level)
        periods = self._problem.layout.periods
        if periods is None or len(periods.labels) < 2:
            raise InputError(
                "A change needs two or more periods. Give a row for each region and period, and "
                f"name the column of periods with {spelled('period')}."
            )
        first = 0 if start is None else periods.number(start)
        last = len(periods.labels) - 1 if end is None else periods.number(end)
        if first == last:
            raise InputError(
                f"The change would start and end in {period_texts(periods.labels)[first]}. Give "
                "two different periods as start= and end=."
            )
        with numerical_failures():
            columns = self._panel.change(first, last, bool(relative), level, self._runner)
        table = pd.DataFrame(columns, self.graph.ids, ["mean", *_SPREAD, "positive"])
        return self._with_readable(table)

    @property
    def leave_one_out(self) -> pd.DataFrame:
        """Each response against its prediction from all the others, as a DataFrame.

        The columns are `observed`, `predicted`, `residual`, `sd`, `standardised` and
        `log_density`, which `compare` adds up. They are NaN where the response is missing, or
        where the others say nothing of it, as of an island.

        Examples
        --------
        >>> int(fit.leave_one_out["standardised"].abs().idxmax())
        7
        """
        return self._leave_one_out.copy()

    @property
    def moran(self) -> pd.DataFrame:
        """Moran's I of the residuals, without the spatial effect and with it, as a DataFrame.

        `moran_i` stands beside `expected`, its mean if the residuals were shuffled over the map.
        With periods, neighbours are compared within each period.

        Examples
        --------
        >>> bool(fit.moran["moran_i"].is_monotonic_decreasing)
        True
        """
        with numerical_failures():
            residuals = self._model.residuals(self._runner)
        layout = self._problem.layout
        links = layout.links()[layout.kept][:, layout.kept]
        is_island = parts_of(self.graph).is_island()[layout.region[layout.kept]]
        table = [
            _moran(np.where(is_island, np.nan, values), links) for values in residuals.values()
        ]
        return pd.DataFrame(table, pd.Index(residuals, name="residuals"), ["moran_i", "expected"])

    def spatial_variation(
        self, level: float = 0.95, *, draws: int | None = None, seed: int = 0
    ) -> pd.DataFrame:
        """How much of the variation that the covariates leave is spatial.

        Parameters
        ----------
        level : float
            The probability within each central interval.
        draws : int, optional
            By default 4,000, or as few as 400 on a large map.
        seed : int
            For the draws.

        Returns
        -------
        DataFrame
            `median`, `lower` and `upper` of `spatial_sd` (that of phi over the regions, apart from
            the free levels of a graph's pieces), `independent_sd` and `spatial_share`. Periods add
            `lasting_share` and `passing_share`, and groups `group_sd` and `group_share`.

        Examples
        --------
        >>> fit.spatial_variation(draws=500).index.tolist()
        ['spatial_sd', 'independent_sd', 'spatial_share']
        """
        check_level(level)
        layout = self._problem.layout
        draws = enough_draws(layout) if draws is None else draws
        check_count("The number of draws", draws)
        if layout.model == "panel":
            return variation_table(
                self._panel.variation(draws, generator(seed), self._runner), level
            )
        if not self._settings["spatial"]:
            raise InputError("This model has no spatial effect. Fit it with spatial=True.")
        return variation_table(
            variances_in_draws(self.sample, layout, draws, generator(seed)), level
        )

    def sample(self, draws: int = 4000, seed: int | None = None, *, phi: bool = True) -> Draws:
        """Independent draws from the posterior.

        Parameters
        ----------
        draws : int
            How many.
        seed : int, optional
            The same seed gives the same draws.
        phi : bool
            False leaves out the draws by row, which take most of the time and memory.

        Returns
        -------
        Draws

        Examples
        --------
        >>> fit.sample(200, seed=1).phi.shape
        (200, 49)
        """
        check_count("The number of draws", draws)
        self._require_memory(draws, phi)
        arrays = self._model.draw(draws, generator(seed), phi, self._runner)
        for name in arrays.keys() & {"phi", "eta"}:
            arrays[name] = self._on_all_rows(arrays[name].T).T
        if "eta" in arrays:
            arrays["eta"][:, self._unknown_rows] = np.nan
        layout = self._problem.layout
        periods = None if layout.periods is None else layout.periods.labels
        if periods is None:
            arrays.pop("levels", None)  # the intercept
        effects = arrays.pop("phi", None)
        return Draws(phi=effects, terms=self._names, regions=layout.rows, periods=periods, **arrays)

    def to_dict(self, level: float = 0.95, interval: str = "central") -> dict[str, Any]:
        """The result as plain lists and dicts: what ``pyreficar fit --json`` prints.

        Parameters
        ----------
        level, interval
            As in `summary`.

        Returns
        -------
        dict
            Fit for strict JSON: a moment that does not exist is None.

        Examples
        --------
        >>> fit.to_dict()["summary"]["tau"]["mean"] is None
        True
        """
        summary = self.summary(level, interval)
        return {
            "formula": self.formula,
            "summary": dict(zip(summary.index, records(summary), strict=True)),
            "effects": records(self.effects(level)),
            "periods": labelled_records(self.periods_at(level), ["period"]),
            "groups": labelled_records(self.groups_at(level), ["group", "period"]),
            "checks": check_records(self.checks),
            "level": level,
            "interval": interval,
            "n_regions": self.n_regions,
            "n_rows": len(self._problem.layout.rows),
            "n_missing": self.n_missing,
            "numerical_error": self.numerical_error,
            "settings": {name: plain(value) for name, value in self._settings.items()},
            "notices": list(self.notices),
        }

    @property
    def _names(self) -> tuple[str, ...]:
        return self._terms(*Engine.kind_for(self._problem.layout).variances)

    @property
    def _panel(self) -> "PanelFit":
        return cast("PanelFit", self._model)

    @property
    def _unknown_rows(self) -> Bools:
        """Those that stand for a region with no row, if its value would need covariates."""
        problem = self._problem
        return problem.layout.absent & bool(problem.design.names or problem.response.offset.any())

    @property
    def _runner(self) -> Runner:
        return make_runner(self._progress)

    @cached_property
    def _regions_95(self) -> pd.DataFrame:
        return self._region_table(0.95)

    def _run_checks(self) -> pd.DataFrame:
        return run_checks(self._problem, self._settings["spatial"], self._model.deletions)

    def _summarise(self, rows: Floats, level: float) -> Floats:
        posterior = self._model.coefficients(rows)
        limits = posterior.quantile((1 - level) / 2), posterior.quantile((1 + level) / 2)
        return np.column_stack([posterior.mean(), posterior.sd(), *limits, np.zeros(len(rows))])

    def _region_table(
        self, level: float, scale: str = "response", change: Change | None = None
    ) -> pd.DataFrame:
        def at(level: float) -> pd.DataFrame:
            with numerical_failures():
                columns = self._model.regions(level, scale == "link", self._runner, change)
            return self._by_row(columns)

        response, back = self._problem.response, self._to_undo(scale)
        table = at(level)
        if (precision := response.precision()) is not None:  # a new observation needs its own
            table.loc[np.isnan(precision), ["new_lower", "new_upper"]] = np.nan
        if back is not None:
            table = _undone(table.drop(columns="sd").assign(fitted=at(0)["lower"]), back)
        if self._unknown_rows.any():
            table.loc[self._unknown_rows, table.columns.drop("spatial_effect")] = np.nan
        return table.assign(suppressed=response.hidden) if response.hidden.any() else table

    def _to_undo(self, scale: str) -> Transformation | None:
        """What must be undone to reach this scale."""
        response = self._problem.response
        if scale != "original" or (back := response.transformation) is None:
            return None
        if not back.steps:
            raise InputError(
                f'scale="original" cannot undo {response.name}: it is no chain of monotone '
                "functions of one column, such as log, sqrt, qlogis, powers and arithmetic with "
                'numbers. Use scale="response".'
            )
        if not back.is_whole:
            notify(f"The original scale is that of {back.of}, which cannot be undone further.")
        return back

    def _only_period(self, level: float, link: bool) -> Columns:
        """What the panel model would give as a period's level, if the table has just one."""
        problem, response = self._problem, self._problem.response
        means = problem.design.matrix[problem.layout.observed_in_design].mean(axis=0)
        posterior = self._model.coefficients(np.append(1, means)[None])
        scores, weights = np.polynomial.hermite_e.hermegauss(9)
        chances = [(1 - level) / 2, (1 + level) / 2, *ndtr(scores)]
        values = np.concatenate([posterior.quantile(chance) for chance in chances])
        values += response.offset[response.observed].mean()
        values = values if link else response.from_link_scale(values)
        mean = np.average(values[2:], weights=weights, keepdims=True)
        sd = np.sqrt(np.average((values[2:] - mean) ** 2, weights=weights, keepdims=True))
        return {"level": mean, "sd": sd, "lower": values[:1], "upper": values[1:2]}

    @cached_property
    def _leave_one_out(self) -> pd.DataFrame:
        with numerical_failures():
            table = self._by_row(self._model.leave_one_out(self._runner))
        layout = self._problem.layout
        if (lost := table["log_density"].isna().to_numpy() & layout.observed & ~layout.alone).any():
            notify(
                f"The other regions cannot predict {some(table.index[lost])}: each alone sets a "
                "coefficient, by a level of its own or an extreme covariate."
            )
        return table

    def _require_memory(self, draws: int, phi: bool) -> None:
        layout = self._problem.layout
        kept, numbers = layout.kept, 4.0 * len(self._names) + 12
        work, remedy = f"Keeping {draws:,} draws", "Ask for fewer draws"
        if phi:  # the other models draw eta too, and rows that are left out need a copy
            numbers += len(kept) * (1.1 if kept.all() and layout.model == "gaussian" else 2.1)
            work += f" of phi in {count_rows(layout.rows)}"
            remedy += ", or for none of phi with phi=False"
        memory.require(8 * draws * numbers, work, f"{remedy}.")

    def _by_row(self, columns: Columns) -> pd.DataFrame:
        values = self._on_all_rows(np.column_stack(list(columns.values())))
        return pd.DataFrame(values, self._problem.layout.rows, list(columns))

    def _on_all_rows(self, rows: Floats) -> Floats:
        kept = self._problem.layout.kept
        if kept.all():
            return rows
        full = np.full((len(kept), rows.shape[1]), np.nan)
        full[kept] = rows
        return full


def _undone(table: pd.DataFrame, back: Transformation) -> pd.DataFrame:
    """Quantiles carry over to the original scale, though the lower may become the upper."""
    values = table.columns.drop("spatial_effect", errors="ignore")
    table[values] = back.undo(table[values].to_numpy())
    for pair in (["lower", "upper"], ["new_lower", "new_upper"]):
        if pair[0] in table:
            table[pair] = np.sort(table[pair].to_numpy())
    return table


def model_of(fit: Fit) -> ModelFit:
    return fit._model


def tau_densities(fit: Fit) -> tuple[Floats, Floats, Floats]:
    """Values of tau, and there the prior and posterior densities of log tau."""
    return fit._model.tau_densities()


def _moran(values: Floats, adjacency: sparse.csr_array) -> tuple[float, float]:
    """Moran's I on the graph's weights, and its mean under permutation. NaN values are left out."""
    known = np.flatnonzero(~np.isnan(values))
    weights = adjacency[known][:, known]
    centred = values[known] - values[known].mean()
    centred /= np.abs(centred).max()
    if not weights.nnz:
        return np.nan, np.nan
    statistic = len(known) / weights.sum() * (centred @ (weights @ centred)) / (centred @ centred)
    return float(statistic), -1 / (len(known) - 1)


def _read_change(problem: Problem, newdata: Any) -> tuple[Change, Bools]:
    """The change in the kept rows, and which of all the rows `newdata` has."""
    assert problem.joined is not None, "results come from formulas and tables"
    table, found = problem.joined.locate(newdata)
    what = "cells that the fitted table" if table.index.nlevels > 1 else "ids that the fitted map"
    refuse_where(
        found < 0,
        table.index,
        f"The new table has {what} lacks",
        "To predict a new region, add it to the graph, give it a row with an empty response, and "
        "fit again.",
    )
    twice = np.bincount(found, minlength=len(problem.layout.rows)) > 1
    refuse_where(twice, problem.layout.rows, "The new table has several rows", "Keep one of each.")
    design, layout = problem.design, problem.layout
    usable = layout.in_design[found]
    table, rows = table[usable], (np.cumsum(layout.in_design) - 1)[found[usable]]
    covariates, offset = np.zeros(problem.covariates.shape), np.zeros(layout.kept.sum())
    fitted = design.matrix[rows]
    moved = design.matrix_for(table, rows) - fitted
    covariates[rows] = np.where(np.abs(moved) > 1e-14 * np.abs(fitted).max(axis=0), moved, 0)
    offset[rows] = design.offset_change(table, rows)
    return Change(covariates, offset), np.isin(np.arange(len(layout.rows)), found)
