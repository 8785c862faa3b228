"""What every result has: its inputs, its settings, and its effects."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..errors import count
from ..files.columns import LABELS
from ..formulas.effects import EffectRow, curve_rows, effect_rows, weights_among
from ..formulas.formula import Logarithm
from ..graph.graph import Graph
from ..problem.groups import Groups
from ..problem.periods import Periods
from ..problem.problem import Problem
from ..problem.refusals import check_level, numerical_failures
from ..responses.transformation import Transformation
from ..responses.words import Words
from .inputs_used import Inputs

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
    def _inputs(self) -> Inputs:
        return Inputs.of(self._problem)

    @cached_property
    def _effect_rows(self) -> list[EffectRow]:
        layout = self._problem.layout
        return effect_rows(self._problem.design, layout.observed_in_design)


def effect_rows_of(result: Result) -> list[EffectRow]:
    """What stands behind each row of `effects()`."""
    return result._effect_rows


def problem_of(result: Result) -> Problem:
    return result._problem


def inputs_of(result: Result) -> Inputs:
    return result._inputs


def effect_curve(
    result: Result, variable: str, level: float = 0.95, at: Floats | None = None
) -> pd.DataFrame:
    """The columns of `effects()` across a variable's range (the index), against its median."""
    design, layout = result._problem.design, result._problem.layout
    values, weights = curve_rows(design, layout.observed_in_design, variable, at=at)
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


@dataclass(frozen=True)
class Description:
    """What printing, plots and reports need to know of a result, beside its public members."""

    response: str
    columns: list[str]  # of the design, without the intercept
    column_sds: Floats
    n_pieces: int
    n_predicted: int  # regions that stayed in the graph without a response
    has_interactions: bool
    extent: str  # such as "49 regions, 2 with a missing response"
    model: str  # which numerics: "gaussian", "latent" or "panel"
    shrinks_pieces: bool  # their levels, toward the overall one
    words: Words  # all that differs among the kinds of response
    size: str | None  # the name of the precision, errors, exposure or trials
    rows: pd.Index  # of the tables by row: the ids, or (id, period)
    region: Ints  # each row's place in `result.graph`
    periods: Periods | None
    groups: Groups | None
    absent: Bools  # the rows that stand for regions which the table lacks
    hidden: Bools  # the rows whose count is suppressed
    suppressed: tuple[int, int] | None  # the range of those counts
    variable_labels: dict[str, str]  # by column, from a Stata or SPSS file
    back: Transformation | None  # what scale="original" undoes
    logarithm: Logarithm | None
    references: dict[str, str]  # the level that each factor's coefficients are against


def describe(result: Result) -> Description:
    problem = result._problem
    design, layout, response = problem.design, problem.layout, problem.response
    extent, pieces = count(result.n_regions, "region"), len(layout.piece_sizes)
    if pieces > 1:
        extent += f" in {pieces:,} pieces"
    if layout.groups is not None:
        extent += f", in {count(len(layout.groups.labels), 'group')} of {layout.groups.name}"
    if layout.period.any():
        extent += f", over {layout.period.max() + 1:,} periods: {count(len(layout.rows), 'row')}"
    if result.n_missing:
        extent += f", {result.n_missing:,} with a missing response"
    return Description(
        response.name,
        list(design.names),
        design.matrix.std(axis=0, ddof=1),
        pieces,
        int(layout.predicted.sum()),
        bool(design.requires.any()),
        extent,
        layout.model,
        layout.shrinks_pieces,
        response.words,
        response.size_name,
        layout.rows,
        layout.region,
        layout.periods,
        layout.groups,
        layout.absent,
        response.hidden,
        response.suppressed,
        dict(inputs_of(result).table.attrs.get(LABELS, {})),
        response.transformation
        if response.transformation and response.transformation.steps
        else None,
        response.logarithm,
        design.references(),
    )
