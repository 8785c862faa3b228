"""Rows by age, sex and the like, pooled by indirect standardisation.

A cell is a region, or a region in a period. With y and n the cases and the population of cell c
in stratum s, the cell's expected count is

    E_c = sum_s n_cs r_s,    r_s = sum_c y_cs / sum_c n_cs.

The rates r are pooled over all periods, so that a trend stays in y / E.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..errors import InputError, count_rows, notify, quoted, refuse_where, some, spelled
from ..files.cells import is_mark
from ..files.columns import GAPS, column, column_names
from ..files.ids import id_texts
from ..formulas.formula import Formulas
from .keys import Keys, codes_of, crossed, first_rows, has_column
from .rows import Rows, as_table, ids_of, one_row_each

_TOTAL = re.compile(r"(?i)totale?s?|all(?! other)( \w+)?|both( \w+)?|(ins)?gesamt|tod[oa]s|persons")
_IF_HIDDEN = (
    "If they are hidden, get each region's total without strata, and take its exposure from "
    "expected_counts(..., cases=None, standard=rates)."
)
_MOST_UNKNOWN = 0.2  # the share of a total's cases that may be in none of its parts
_MOST_RATIO = 20.0  # between the expected and the observed cases, under a given standard


@dataclass(frozen=True, eq=False)
class Strata:
    """The rows before pooling, and the cell and stratum of each."""

    names: tuple[str, ...]
    table: pd.DataFrame  # indexed by id, or by (id, period), with repeats
    cell: Ints  # the row of the pooled table
    stratum: Ints

    def pool(
        self, cases: Floats, population: Floats, rates: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Each cell's cases and expected cases, from each row's cases and population.

        `rates`, one for each stratum, replace the table's own. A cell with no count in any of its
        strata has NaN for its cases, and adds nothing to the rates.
        """
        counted, population = self._checked(cases, population)
        if rates is None:
            events, people = (
                np.bincount(self.stratum, np.where(counted, values, 0))
                for values in (cases, population)
            )
            rates = events / np.where(people > 0, people, np.nan)
        expected = np.where(population == 0, 0, population * rates[self.stratum])
        observed = np.where(counted, np.nan_to_num(cases), np.nan)
        return self.summed(observed), self.summed(expected)

    def summed(self, values: Floats) -> Floats:
        """The total of each cell, which is NaN if any of its rows is."""
        return np.bincount(self.cell, values).astype(float)

    def _checked(self, cases: Floats, population: Floats) -> tuple[Bools, Floats]:
        """The rows of the cells that have counts, and the population with its plain zeros."""
        known = ~np.isnan(cases)
        counted = (np.bincount(self.cell, known) > 0)[self.cell]
        self._check_levels(np.nan_to_num(cases), population)
        for values, what in ((cases, "The count"), (population, "The population")):
            bad = (values < 0) | np.isinf(values)
            self.refuse(bad, f"{what} of a stratum is negative or infinite", "Correct it.")
        self.refuse(
            counted & ~known & (population != 0),
            "Some strata have a count and others have none",
            "A sum of the others would be too small. If the empty ones are zeros, write 0, or fit "
            f"with suppressed=(0, 0). {_IF_HIDDEN}",
        )
        self.refuse(
            counted & np.isnan(population),
            "The population of a stratum is missing",
            "Fill it in, with 0 where the stratum has nobody.",
        )
        self.refuse(
            (cases > 0) & (population == 0),
            "A stratum has cases but no population",
            "Correct it, or merge that stratum with another.",
        )
        return counted, population

    def _check_levels(self, cases: Floats, population: Floats) -> None:
        """Refuse a level with no population anywhere, as WONDER's Not Stated, or one that is the
        sum of the others, as Eurostat's T.
        """
        for name in self.names:
            cells = column(self.table, name)
            codes = codes_of(cells)
            labels = id_texts(cells.iloc[first_rows(codes)])
            for code, label in enumerate(labels if len(labels) > 1 else ()):
                own = codes == code
                is_sum = len(labels) > 2 and self._sums_the_others(own, cases, population)
                if is_sum or _TOTAL.fullmatch(label):
                    fault = "is the total of others, so its cases would count twice"
                elif np.isnan(population[own]).all():
                    fault = "has no population in any region, so it has no rate"
                else:
                    continue
                raise InputError(
                    f"In '{name}', the stratum '{label}' {fault}. Leave it out with "
                    f"{spelled('subset')}, as in subset='`{name}` != \"{label}\"'."
                )

    def _sums_the_others(self, own: Bools, cases: Floats, population: Floats) -> bool:
        """A total may also hold a few cases whose own level is not known."""
        signs = np.where(own, 1, -1)
        excess = np.bincount(self.cell, signs * cases)
        return bool(
            abs(np.nansum(signs * population)) < 1e-3 * np.nansum(population)
            and (excess >= 0).all()
            and excess.sum() < _MOST_UNKNOWN * cases[own].sum()
        )

    def refuse(self, bad: Bools, fault: str, remedy: str) -> None:
        """Raise if any row is `bad`, and name the cells that have one, and the first's stratum."""
        if bad.any():
            row = self.table.iloc[[bad.argmax()]]
            stratum = ", ".join(id_texts(column(row, name))[0] for name in self.names)
            cells = self.table.index[first_rows(self.cell)]
            remedy = f"The first is the stratum '{stratum}'. {remedy}"
            refuse_where(np.bincount(self.cell, bad) > 0, cells, fault, remedy)


def pool_strata(
    rows: Rows, index: pd.Index, names: tuple[str, ...]
) -> tuple[Strata, pd.DataFrame, Ints]:
    """The strata, the table with a row for each cell, and the first row of each cell.

    `index` labels the rows. A column that varies within a cell is refused if a formula uses it.
    """
    in_index = [name for name in names if name not in column_names(rows.table)]
    table = rows.table.assign(**{name: column(rows.table, name).array for name in in_index})
    table = table.set_axis(index)
    cell = crossed(*(codes_of(index.get_level_values(j)) for j in range(index.nlevels)))
    stratum = crossed(*(codes_of(column(table, name)) for name in names))
    first = first_rows(cell)
    if (short := np.bincount(cell) <= stratum.max()).any():
        cells = index[first[short]]
        notify(
            f"Some of the {stratum.max() + 1:,} strata have no row in {count_rows(cells)} "
            f"({some(cells)}), and count as having nobody there. Exports often leave out the rows "
            "that are suppressed or have no events: then the expected counts are too small, and "
            "the risks too high. Export those rows too."
        )

    def refusal(name: str, cells: pd.Index) -> str:
        return (
            f"'{name}' varies among the strata of {count_rows(cells)}: {some(cells)}. Their rows "
            "are pooled, so a covariate must be the same in all of them. Leave it out, or give "
            "each region one value, such as its mean."
        )

    return Strata(names, table, cell, stratum), one_row_each(table, index, cell, refusal), first


def expected_counts(
    data: Any,
    cases: str | None,
    population: str,
    strata: Any,
    id: Any = None,
    period: str | None = None,
    standard: Any = None,
) -> pd.DataFrame:
    """Pool rows by age, sex and the like, and give each region's expected number of cases.

    This is indirect standardisation. A region's expected count is the sum, over the strata, of
    its population times the stratum's rate. Cases over expected cases is the standardised
    mortality or incidence ratio (SMR). `fit` and `select` do the same when given `strata`.

    Parameters
    ----------
    data : DataFrame or path
        A row for each region and stratum, and for each period if there are any.
    cases : str or None
        The column of counts. With a `standard` it may be None, and only populations are needed.
    population : str
        The column of populations or person-years.
    strata : str or list of str
        The columns that define the strata.
    id : str or list of str, optional
        The column or columns of the regions' ids. By default the index holds them.
    period : str, optional
        The column of periods. The rates are pooled over all periods, so a trend stays visible.
    standard : DataFrame, path, Series or dict, optional
        Rates to use in place of the table's own, in cases for each unit of `population`. A table
        has the `strata` columns, and either `rate` or the columns `cases` and `population`. A
        Series or a dict is keyed by stratum.

    Returns
    -------
    DataFrame
        A row for each region and period, in the data's order. It has the id, the period, the
        columns that are the same in all of a region's strata, the sums of `cases` and
        `population`, and `expected`. Give that as ``exposure="expected"``.

    Examples
    --------
    >>> rows = pd.DataFrame({
    ...     "county": ["A", "A", "B", "B"], "age": ["young", "old"] * 2,
    ...     "deaths": [1, 10, 5, 20], "people": [1000, 100, 1000, 400],
    ... })
    >>> icar.expected_counts(rows, "deaths", "people", "age", id="county")
      county  deaths  people  expected
    0      A    11.0  1100.0       9.0
    1      B    25.0  1400.0      27.0
    """
    keys = Keys.of(id, period, strata)
    if not keys.strata:
        raise InputError('strata must name at least one column, such as ["age", "sex"].')
    if cases is None and standard is None:
        raise InputError("The rates need cases=, or else standard=. Give one of them.")
    table = as_table(data, keys.id)
    rows = Rows(table, ids_of(table, keys.id, keys), np.arange(len(table)), keys.id)
    if not keys.id and rows.ids.name is None and rows.ids.is_unique:
        raise InputError("Name the column that holds the regions' ids with id=.")
    rows.check_ids()
    pooled, result, _ = pool_strata(rows, rows.index(rows.checked_periods(keys)), keys.strata)

    table = pooled.table
    formulas = Formulas(table)
    people = formulas.numbers(population, table, "population")
    counts = np.zeros(len(table))
    if cases is not None:
        for name in formulas.columns_of(cases):
            marked = column(table, name).map(is_mark).to_numpy(bool)
            fault = f"'{name}' has {quoted(column(table, name)[marked].unique(), 3)} for a count"
            pooled.refuse(marked, fault, f"If those are zeros, write 0. {_IF_HIDDEN}")
        counts = formulas.numbers(cases, table, "count")
    rates = None if standard is None else _given_rates(standard, pooled, cases, population)
    observed, expected = pooled.pool(counts, people, rates)
    if rates is not None and np.nansum(observed):
        ratio = expected[~np.isnan(observed)].sum() / np.nansum(observed)
        if not 1 / _MOST_RATIO < ratio < _MOST_RATIO:
            notify(
                f"The standard gives {ratio:.3g} times as many cases as there are. Its rates must "
                f"be for one unit of '{population}': divide rates per 100,000 by 100,000."
            )

    varying = result.attrs.pop(GAPS, {})
    result = result.drop(columns=[n for n in result if str(n).strip() in (*varying, *keys.strata)])
    for name in reversed(result.index.names):  # keys that were in the index, or in several columns
        if (name := name or "id") not in result:
            result.insert(0, name, result.index.get_level_values(int(name == keys.period)))
    sums = {} if cases is None else {cases: observed}
    sums |= {population: pooled.summed(people), "expected": expected}
    return result.reset_index(drop=True).assign(**sums)


def _given_rates(standard: Any, strata: Strata, cases: str | None, population: str) -> Floats:
    """A rate for each stratum."""
    names = list(strata.names)
    if isinstance(standard, Mapping) and not all(name in standard for name in names):
        standard = pd.Series(standard)
    if isinstance(standard, pd.Series):
        if standard.index.nlevels != len(names):
            raise InputError(f"standard must be keyed by {quoted(names)}.")
        named = set(standard.index.names) == set(names)
        standard = (standard if named else standard.rename_axis(names)).to_frame("rate")
    table = as_table(standard, None)
    formulas = Formulas(table)
    if has_column(table, "rate"):
        rates = formulas.numbers("rate", table, "standard's rate")
    elif cases is not None and has_column(table, cases) and has_column(table, population):
        rates = formulas.numbers(f"`{cases}` / `{population}`", table, "standard's rate")
    else:
        raise InputError(f"standard needs a column 'rate', beside {quoted(names)}.")

    def labels(frame: pd.DataFrame, owner: str) -> pd.Index:
        parts = (id_texts(column(frame, name, owner)) for name in names)
        return pd.Index([", ".join(levels) for levels in zip(*parts, strict=True)])

    theirs = labels(table, "The standard")
    ours = labels(strata.table.iloc[first_rows(strata.stratum)], "The table")
    if not theirs.is_unique:
        raise InputError(
            f"standard has several rates for {quoted(theirs[theirs.duplicated()].unique())}. Give "
            "one for each stratum."
        )
    rates = np.append(rates, np.nan)[theirs.get_indexer(ours)]
    if (bad := ~((rates >= 0) & (rates < np.inf))).any():
        raise InputError(
            f"standard has no rate of 0 or more for {quoted(ours[bad])}. Its strata are "
            f"{quoted(theirs)}: spell them as the table does."
        )
    return rates
