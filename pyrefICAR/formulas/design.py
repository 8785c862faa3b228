"""The design matrix, and the recipe that makes its columns again for other values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError, quoted, refuse_where, some
from .coding import Block, Coding, multiplied
from .language.evaluation import Memory, evaluate_again
from .language.values import Array, Value, on_levels, spelled
from .variables import variable


@dataclass(frozen=True, eq=False)
class CodedTerm:
    """One term of a formula: its variables, the products of them that it adds, and their width."""

    keys: tuple[str, ...]  # of its variables
    blocks: tuple[Block, ...]
    width: int


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that is needed to compute the design again when some columns have other values.

    Knots, means and levels stay as they were on the fitted data, as in R's predict(). Predictions
    and effects both rest on this.
    """

    columns: dict[str, Value]  # copies of the table's columns that the terms follow
    memory: Memory
    codings: dict[str, Coding]
    terms: list[CodedTerm]  # in the order of the design's columns

    def for_terms(self, terms: list[CodedTerm]) -> "Recipe":
        """The recipe of these terms alone."""
        codings = {key: self.codings[key] for term in terms for key in term.keys}
        used = (name for coding in codings.values() for name in self.memory.moved_by(coding.node))
        return Recipe({name: self.columns[name] for name in used}, self.memory, codings, terms)

    def moved_by(self, *keys: str) -> list[str]:
        """The table's columns that these variables change with."""
        nodes = (self.codings[key].node for key in keys)
        return list(dict.fromkeys(name for node in nodes for name in self.memory.moved_by(node)))

    def value(self, key: str, changes: Mapping[str, Value], size: int) -> Value:
        """The variable `key` on `size` rows, with `changes` in place of some columns."""
        columns = {**self.columns, **changes}
        return evaluate_again(self.codings[key].node, columns, size, self.memory, changes)

    def matrix(self, term: CodedTerm, values: Mapping[str, Value]) -> Array:
        """One term's (rows, width) columns, from its variables' values by key."""
        return np.hstack(
            [
                multiplied([self.codings[key].columns(values[key], cut) for key, cut in block])
                for block in term.blocks
            ]
        )

    def whole_matrix(self, values: Mapping[str, Value], size: int) -> NDArray[np.float64]:
        """The (size, columns) matrix of all the terms."""
        matrix, start = np.empty((size, sum(term.width for term in self.terms)), order="F"), 0
        for term in self.terms:
            matrix[:, start : start + term.width] = self.matrix(term, values)
            start += term.width
        return matrix

    def joined(self, other: "Recipe") -> "Recipe":
        """With the other's terms after its own. The two share a memory."""
        columns, codings = self.columns | other.columns, self.codings | other.codings
        return Recipe(columns, self.memory, codings, self.terms + other.terms)

    def matrix_for(self, table: pd.DataFrame, rows: Array, size: int) -> NDArray[np.float64]:
        """The design's `rows`, of its `size` rows in all, when those have the table's values."""
        changes = {}
        for name, fitted in self.columns.items():
            cells = fitted.data.copy()
            cells[rows] = _read_like(fitted, table)
            if not np.array_equal(cells, fitted.data):
                changes[name] = replace(fitted, data=cells)
        values = {}
        for key, coding in self.codings.items():
            value = self.value(key, changes, size)
            values[key] = replace(value, data=value.data[rows])
            check_defined(coding.node.label, values[key], table.index)
        return self.whole_matrix(values, len(rows))


@dataclass(frozen=True)
class Design:
    """The covariates as a (rows, k) matrix without the intercept, and the terms that own them.

    A term is a candidate, which `select` may leave out, or is `always` in the model. A term's
    columns go in and out together, and an interaction `requires` the terms that it contains.
    """

    matrix: NDArray[np.float64]
    names: list[str]
    candidates: list[str]
    always: list[str]
    term_of_column: NDArray[np.intp]  # among the candidates, or -1
    requires: NDArray[np.bool_]  # [i, j]: candidate i contains candidate j
    recipe: Recipe | None = None  # None if it came from arrays
    offset: Recipe | None = None  # of the offsets that are part of eta, unlike an exposure

    def restricted(self, included: NDArray[np.bool_]) -> "Design":
        """The one model that has these candidates and the forced terms."""
        kept = np.append(included, True).astype(bool)[self.term_of_column]
        chosen = [term for term, wanted in zip(self.candidates, included, strict=True) if wanted]
        recipe = self.recipe
        if recipe is not None:
            ends = np.cumsum([term.width for term in recipe.terms], dtype=int)
            terms = [term for term, end in zip(recipe.terms, ends, strict=True) if kept[end - 1]]
            recipe = recipe.for_terms(terms)
        return Design(
            self.matrix[:, kept],
            [self.names[j] for j in np.flatnonzero(kept)],
            [],
            chosen + self.always,
            np.full(kept.sum(), -1),
            np.zeros((0, 0), bool),
            recipe,
            self.offset,
        )

    def in_a_basis(self) -> NDArray[np.bool_]:
        """Which columns belong to a term with a spline or a polynomial."""
        if self.recipe is None:
            return np.zeros(len(self.names), bool)
        codings, terms = self.recipe.codings, self.recipe.terms
        bases = {key for key, c in codings.items() if not c.levels and len(c.suffixes[0]) > 1}
        has_one = np.array([not bases.isdisjoint(term.keys) for term in terms], bool)
        return np.repeat(has_one, [term.width for term in terms])

    def references(self) -> dict[str, str]:
        """For each factor whose coefficients are differences from one level, that level."""
        if self.recipe is None:
            return {}
        blocks = (block for term in self.recipe.terms for block in term.blocks)
        reduced = (self.recipe.codings[key] for block in blocks for key, cut in block if cut)
        return {
            coding.node.label: spelled(coding.levels[coding.reference])
            for coding in reduced
            if coding.levels and (coding.contrasts is None or coding.suffixes[1][0][:3] == "[T.")
        }

    def matrix_for(self, table: pd.DataFrame, rows: Array) -> NDArray[np.float64]:
        """These rows for the table's covariates, with the fitted knots, scalings and levels."""
        if not len(table):
            raise InputError("The new table has no rows.")
        matrix = recipe_of(self).matrix_for(table, rows, len(self.matrix))
        check_finite(matrix, self.names, table.index, "covariate")
        return matrix

    def offset_change(self, table: pd.DataFrame, rows: Array) -> NDArray[np.float64]:
        """What the table's values add to the offset of these rows."""
        recipe, size = self.offset, len(self.matrix)
        if recipe is None:
            return np.zeros(len(rows))
        values = {key: recipe.value(key, {}, size) for key in recipe.codings}
        fitted = recipe.whole_matrix(values, size)[rows]
        return (recipe.matrix_for(table, rows, size) - fitted).sum(axis=1)


def recipe_of(design: Design) -> Recipe:
    """The design's recipe, which only a design made from a formula has."""
    if design.recipe is None:
        raise InputError("This model was made from arrays. Fit it with a formula and a table.")
    return design.recipe


def check_defined(label: str, value: Value, ids: pd.Index) -> None:
    """Refuse a variable that is infinite, or has no level, in some of the rows `ids`."""
    if value.kind == "object" or not value.per_row:
        return
    if not value.has_levels:
        check_finite(
            value.data.reshape(len(ids), -1).sum(axis=1)[:, None], [label], ids, "covariate"
        )
    else:
        refuse_where(
            value.undefined,
            ids,
            f"The covariate '{label}' has no level",
            "Give every value a level. In cut(), start and end the breaks with -Inf and Inf, or "
            "add include.lowest = TRUE.",
        )


def check_finite(values: Array, names: list[str], ids: pd.Index, role: str) -> None:
    """Refuse the first of the (rows, columns) `values` that is not finite throughout."""
    finite = np.isfinite(values)
    if not finite.all():
        column = int(np.argmin(finite.all(axis=0)))
        fault = f"The {role} '{names[column]}' is infinite or undefined (as the log of 0 is)"
        remedy = "Correct those values, or use another transformation."
        refuse_where(~finite[:, column], ids, fault, remedy)


def _read_like(fitted: Value, table: pd.DataFrame) -> Array:
    """A new table's column, coded as the fitted one was."""
    name = fitted.name
    new = variable(table, name, as_factor=fitted.has_levels, complete=True)
    if fitted.has_levels:
        codes = on_levels(new, fitted.levels)
        if (unseen := codes < 0).any():
            found = quoted(new.levels[code] for code in np.unique(new.data[unseen]))
            raise InputError(
                f"Column '{name}' had no level {found} when the model was fitted, but has now in "
                f"{some(table.index[unseen])}. Use one of {quoted(fitted.levels)}."
            )
        return codes
    if new.has_levels or (fitted.kind == "logical" and not np.isin(new.data, (0, 1)).all()):
        held = "TRUE or FALSE" if fitted.kind == "logical" else "numbers"
        raise InputError(f"Column '{name}' must hold {held}, as it did when the model was fitted.")
    return new.data
