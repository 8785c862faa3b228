"""What every result has: its inputs, its settings, and its effects."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..formulas.effects import EffectRow, curve_rows, effect_rows, weights_among
from ..graph.graph import Graph
from ..problem.problem import Problem
from .description import Description
from .engine import numerical_failures
from .keywords import check_level

_SUMMARY = ["mean", "sd", "lower", "upper"]


class Printable:
    """Shows itself as text, or as HTML in a notebook. The wording is that of `output`."""

    def __repr__(self) -> str:
        return _printing().text_of(self)

    def _repr_html_(self) -> str:
        return _printing().html_of(self)


def _printing() -> ModuleType:
    from ..output.wording import printed  # late, since it imports the results

    return printed


@dataclass(frozen=True, repr=False, eq=False)
class Result(Printable):
    """What a `Selection` and a `Fit` share.

    Attributes
    ----------
    notices : tuple of str
        What was said about the input and the result while it was made.
    numerical_error : float
        An estimate of the largest error in a log marginal likelihood. With periods or groups it is
        three standard errors of the integration: of the leading log Bayes factors in a selection,
        and in posterior sds in a fit.
    """

    _problem: Problem
    _settings: dict[str, Any]
    _progress: bool
    notices: tuple[str, ...]
    numerical_error: float

    @property
    def formula(self) -> str:
        """The formula that was analysed.

        Examples
        --------
        >>> fit.formula
        'CRIME ~ HOVAL + INC'
        """
        return self._problem.formula

    @property
    def settings(self) -> Mapping[str, Any]:
        """The settings as they were resolved, by keyword: never "auto".

        Examples
        --------
        >>> counts.settings["family"], counts.settings["exposure"]
        ('poisson', 'births')
        """
        return MappingProxyType(self._settings)

    @property
    def graph(self) -> Graph:
        """The graph of regions as it was used, with the data's ids and in the data's order.

        Examples
        --------
        >>> fit.graph.n_regions
        49
        """
        return self._problem.layout.graph

    @property
    def n_regions(self) -> int:
        """The number of regions, with or without a response.

        Examples
        --------
        >>> fit.n_regions
        49
        """
        return self.graph.n_regions

    @property
    def n_missing(self) -> int:
        """The number of regions without a response; with periods, the number of such rows.

        Examples
        --------
        >>> fit.n_missing
        0
        """
        return int((~self._problem.layout.observed).sum())

    @property
    def checks(self) -> pd.DataFrame:
        """Whether the model suits the data: a DataFrame with `passed` and `message` by check.

        A selection checks its best model. A check that could not be computed has not passed.

        Examples
        --------
        >>> bool(counts.checks.loc["zeros", "passed"])
        True
        """
        return self._checks.copy()

    def effects(self, level: float = 0.95) -> pd.DataFrame:
        """Each variable's average slope, or its levels against the reference, through all terms.

        This is the table to read when a variable enters through a curve or an interaction. The
        average is over the observed rows, and in a selection over the models too.

        Parameters
        ----------
        level : float
            The probability within each central interval.

        Returns
        -------
        DataFrame
            `variable`, `comparison`, and on the scale of eta `mean`, `sd`, `lower` and `upper`.
            Counts add `ratio`, of rates or odds, and a logged response adds `percent`, each with
            its limits. ``attrs["monte_carlo_error"]`` lists that of each mean: see
            `Selection.coefficient_errors`.

        Examples
        --------
        >>> fit.effects()["variable"].tolist()
        ['HOVAL', 'INC']
        >>> bool(counts.effects().loc[0, "ratio_lower"] > 1)
        True
        """
        check_level(level)
        if level not in self._effects:
            rows, width = self._effect_rows, len(self._problem.design.names)
            weights = np.reshape([row.weights for row in rows], (len(rows), width + 1))
            table = self._of_slopes(weights, level)
            table.insert(0, "variable", [row.variable for row in rows])
            table.insert(1, "comparison", [row.comparison for row in rows])
            self._effects[level] = table
        return self._effects[level].copy()

    @cached_property
    def _effects(self) -> dict[float, pd.DataFrame]:
        """By level. An average over many models is slow, and each output asks for it."""
        return {}

    @cached_property
    def _checks(self) -> pd.DataFrame:
        return self._run_checks()

    def _run_checks(self) -> pd.DataFrame:
        raise NotImplementedError

    def _summarise(self, rows: Floats, level: float) -> Floats:
        """Of rows @ (intercept, slopes): the mean, sd, limits, and the mean's Monte Carlo error."""
        raise NotImplementedError

    def _of_slopes(self, weights: Floats, level: float) -> pd.DataFrame:
        """The last weight is that of the offset, whose coefficient is 1."""
        weights, known = weights[:, :-1], weights[:, -1:]
        values, moving = np.zeros((len(weights), 5)), weights.any(axis=1)
        if moving.any():
            with numerical_failures():
                values[moving] = self._summarise(np.pad(weights[moving], ((0, 0), (1, 0))), level)
        values[:, [0, 2, 3]] += known
        table = self._with_readable(pd.DataFrame(values[:, :4], columns=_SUMMARY))
        table.attrs["monte_carlo_error"] = values[:, 4].tolist()
        return table

    def _with_readable(self, table: pd.DataFrame) -> pd.DataFrame:
        """Differences in eta, with columns that give them as ratios or per cent where they are."""
        with np.errstate(over="ignore"):
            for source, suffix in (("mean", ""), ("lower", "_lower"), ("upper", "_upper")):
                if readable := self._problem.response.readable(table[source].to_numpy()):
                    table[readable[0] + suffix] = readable[1]
        return table

    def _terms(self, *taken: str) -> tuple[str, ...]:
        """The coefficients' names. A column is put in backticks if another row has its name."""
        names, taken = self._problem.design.names, ("Intercept", *taken)
        return "Intercept", *(f"`{name}`" if name in taken else name for name in names)

    @cached_property
    def _description(self) -> Description:
        return Description(self._problem)

    @cached_property
    def _effect_rows(self) -> list[EffectRow]:
        layout = self._problem.layout
        return effect_rows(self._problem.design, layout.observed_in_design)


def effect_rows_of(result: Result) -> list[EffectRow]:
    """What stands behind each row of `effects()`."""
    return result._effect_rows


def problem_of(result: Result) -> Problem:
    return result._problem


def describe(result: Result) -> Description:
    return result._description


def effect_curve(result: Result, variable: str, at: Floats, level: float = 0.95) -> pd.DataFrame:
    """The columns of `effects()` at some values of a variable (the index), against its median."""
    design, layout = result._problem.design, result._problem.layout
    values, weights = curve_rows(design, layout.observed_in_design, variable, at)
    return result._of_slopes(weights, level).set_axis(pd.Index(values, name=variable))


def effect_among(
    result: Result, row: EffectRow, groups: list[Bools], level: float
) -> pd.DataFrame | None:
    """One row of `effects()` within each group of the observed regions, if all have it."""
    layout, weights = result._problem.layout, []
    for group in groups:
        regions = layout.observed_in_design.copy()
        regions[regions] = group
        if (found := weights_among(result._problem.design, regions, row)) is None:
            return None
        weights.append(found)
    return result._of_slopes(np.array(weights), level) if weights else None
