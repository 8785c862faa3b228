"""What a change in one of the table's columns does to the design, averaged over the regions.

An effect is then a linear combination of the coefficients, with these `weights`. The last weight is
that of the offset, whose coefficient is 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, count, notify, quoted
from .design import CodedTerm, Design, Recipe, recipe_of
from .differences import corners, derivative, either_side
from .language.evaluation import evaluate_again
from .language.folding import Folding
from .language.syntax import Node
from .language.values import Array, Value, spelled, with_levels

_MOST_STEPS = 20  # levels of a step that is not a factor, such as round(x)
_SAME = 1e-7
_MAKING_LEVELS = ("factor", "ordered", "interaction", "as.character")


@dataclass(frozen=True, eq=False)
class EffectRow:
    """One comparison of a variable: its slope, or one of its levels against the reference."""

    variable: str
    comparison: str  # "slope", or "level - reference"
    level: str | None
    reference: str | None
    weights: NDArray[np.float64]  # over the design's columns without the intercept, then the offset
    depends_on: tuple[str, ...]  # the other columns that the effect changes with
    curved: bool  # a column of numbers that does not act as a straight line: see `curve_rows`


def effect_rows(design: Design, observed: NDArray[np.bool_]) -> list[EffectRow]:
    """The effects of every column that the terms use, averaged over the `observed` rows."""
    rows, model = [], _Model.of(design)
    for name in recipe_of(design).columns:
        try:
            column = _Column(model, observed, name)
            rows += column.effects()
        except InputError as error:
            notify(f"The effect of '{name}' is not given. {error}")
            continue
        if column.remark:
            notify(column.remark)
    return rows


def weights_among(design: Design, regions: NDArray[np.bool_], row: EffectRow) -> Array | None:
    """The same effect, averaged over these regions alone. None if they do not show it."""
    try:
        rows = _Column(_Model.of(design), regions, row.variable).effects()
    except InputError:
        return None
    return next((other.weights for other in rows if other.comparison == row.comparison), None)


def curve_rows(
    design: Design, observed: NDArray[np.bool_], variable: str, at: Array
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Those of a column's values `at` where the terms are defined, and their weights against its
    median.
    """
    numeric = [name for name, value in recipe_of(design).columns.items() if value.kind == "number"]
    if variable not in numeric:
        raise InputError(f"A curve needs a column that enters as numbers: {quoted(numeric)}.")
    return _Column(_Model.of(design), observed, variable).curve(at)


@dataclass(frozen=True)
class _Model:
    """The terms and the offsets together."""

    recipe: Recipe
    places: dict[CodedTerm, slice]  # among the weights
    size: int
    width: int
    folding: Folding

    @classmethod
    def of(cls, design: Design) -> "_Model":
        recipe, (size, width) = recipe_of(design), design.matrix.shape
        ends = np.cumsum([term.width for term in recipe.terms])
        places = {t: slice(end - t.width, end) for t, end in zip(recipe.terms, ends, strict=True)}
        if design.offset is not None:
            recipe = recipe.joined(design.offset)
            places |= dict.fromkeys(design.offset.terms, slice(width, width + 1))
        return cls(recipe, places, size, width + 1, Folding(recipe.columns, size, recipe.memory))


class _Column:
    """One of the table's columns, and the terms that change with it.

    A factor, or a number that acts only in steps, is compared between levels: every row is given
    one level and then another. Any other number gets its average slope, by numerical derivatives
    and the product rule. Where there is no slope, its quartiles are compared.
    """

    def __init__(self, model: _Model, observed: NDArray[np.bool_], name: str) -> None:
        self.remark = ""  # what a reader of its effect must know
        self._recipe = recipe = model.recipe
        self._name, self._observed, self._column = name, observed, recipe.columns[name]
        self._size, self._width = model.size, model.width
        self._keys = [key for key in recipe.codings if name in recipe.moved_by(key)]
        self._terms = {
            term: place
            for term, place in model.places.items()
            if not set(term.keys).isdisjoint(self._keys)
        }
        keys = {key for term in self._terms for key in term.keys}
        self._nodes = [recipe.codings[key].node for key in self._keys]
        self._seen = self._column.data[observed]
        self._fixed = dict(recipe.columns)
        self._folded = {
            node.key: model.folding.folded(node, name, self._fixed) for node in self._nodes
        }
        self._values = {key: recipe.value(key, {}, self._size) for key in keys - {*self._keys}}
        self._values |= {key: self._value_at(key, None) for key in self._keys}

    def effects(self) -> list[EffectRow]:
        """A row for each level but the reference, or else one row."""
        if self._column.kind != "number" or self._is_factor() or set(self._seen) <= {0, 1}:
            return self._between_levels([])
        steps: dict[str, Node] = {}
        direct = [key for key, node in self._folded.items() if self._find_steps(node, steps)]
        if not direct and (rows := self._between_levels([*steps.values()])):
            return rows
        jumps = not direct or any(map(self._jumps_at, steps.values()))
        if not jumps and (slopes := self._slopes(direct)) is not None:
            return [self._row(None, None, slopes, bool(steps) or self._is_curved())]
        row = self._between_quantiles()
        reason = (
            "move in jumps" if jumps else "have no finite slope, or none but 0, in some regions"
        )
        self.remark = (
            f"The terms of '{self._name}' {reason}, so its effect is not a slope but the "
            f"difference {row.comparison}."
        )
        return [row]

    def curve(self, at: Array) -> tuple[Array, Array]:
        """The values, and their (values, width) weights against the median: see `curve_rows`."""
        middle = np.median(self._seen)
        if self._is_factor():  # then it must be one of the levels
            middle = np.quantile(self._seen, 0.5, method="lower")
        if not np.isfinite(base := self._average_at(middle)).all():
            self._undefined()
        weights = np.array([self._average_at(value) - base for value in at])
        defined = np.isfinite(weights).all(axis=1)
        return at[defined], weights[defined]

    def _value_at(self, key: str, cells: Array | None) -> Value:
        """A variable that follows this column, with other cells in it, or with its own."""
        return self._evaluated(self._folded[key], cells)

    def _evaluated(self, node: Node, cells: Array | None) -> Value:
        changes = {} if cells is None else {self._name: replace(self._column, data=cells)}
        size = self._size if cells is None else len(cells)
        columns = self._fixed | changes
        return evaluate_again(node, columns, size, self._recipe.memory, changes)

    def _is_factor(self) -> bool:
        """Whether some term makes levels of the column itself."""
        return any(
            child.kind == "column" and child.head == self._name
            for root in self._folded.values()
            for node in root.walk()
            if node.calls(*_MAKING_LEVELS)
            for child in node.children
        )

    def _find_steps(self, node: Node, steps: dict[str, Node]) -> bool:
        """Adds the outermost steps. True if the column acts other than by steps of its own."""
        node, memory = node.unwrapped(), self._recipe.memory
        moved_by = memory.moved_by(node)
        if self._name not in moved_by:
            return False
        if node.kind == "column":
            return True
        if node.key in memory.steps and moved_by == [self._name]:
            steps[node.key] = node
            return False
        directly = [self._find_steps(child, steps) for child in node.children]
        if any(directly) and node.key in memory.steps:
            steps[node.key] = node
        return any(directly)

    def _jumps_at(self, step: Node) -> bool:
        """Whether a term jumps where the step does. A hinge such as (x - 1) * (x > 1) does not."""
        value = self._evaluated(step, None)
        if value.kind != "logical" or value.data.ndim > 1:
            return True

        def test(cells: Array) -> Array:
            return self._evaluated(step, cells).data

        for end in (self._seen.min(), self._seen.max()):
            sides = [
                self._values | {key: self._value_at(key, cells) for key in self._keys}
                for cells in either_side(test, self._column.data, end)
            ]
            for term in self._terms:
                own, near, far = (
                    self._recipe.matrix(term, values)[self._observed]
                    for values in (self._values, *sides)
                )
                if not (np.abs(near - far) <= _SAME * np.ptp(own, axis=0)).all():
                    return True
        return False

    def _slopes(self, keys: list[str]) -> dict[CodedTerm, Array] | None:
        """Each term's derivative in the observed regions; None if one has no useful derivative."""
        slopes = {}
        for key in keys:
            if self._values[key].kind != "number":
                continue
            if (slope := self._slope_of(key)) is None or not slope[self._observed].any():
                return None
            slopes[key] = replace(self._values[key], data=slope)
        derivatives = {}
        for term in self._terms:  # by the product rule
            each = [self._values | {key: slopes[key]} for key in term.keys if key in slopes]
            total = np.zeros((self._size, term.width))
            for values in each:
                total += self._recipe.matrix(term, values)
            derivatives[term] = total[self._observed]
        return derivatives if slopes else None

    def _slope_of(self, key: str) -> Array | None:
        """The (rows, columns) derivative of one variable in this column, if it has one."""
        if self._recipe.codings[key].node.kind == "column":
            return np.ones((self._size, 1))

        def at(x: Array) -> Array:
            return self._value_at(key, x).data.reshape(self._size, -1)

        try:
            if (slope := derivative(at, self._column.data, self._observed)) is None:
                return None
            corner, cusp = corners(at, self._column.data, slope)
        except InputError:  # a function that refuses values beyond the data's
            return None
        if (corner := corner & self._observed).any():
            self.remark = (
                f"'{self._recipe.codings[key].node.label}' has a corner at the value of "
                f"'{self._name}' in {count(int(corner.sum()), 'row')}. Its slope there is taken "
                "as the mean of the slopes on the two sides."
            )
        return None if cusp[self._observed].any() else slope

    def _between_levels(self, steps: list[Node]) -> list[EffectRow]:
        """Of the column itself, or of its steps. No rows if the steps have too many levels."""
        values = [self._evaluated(node, None) for node in steps]
        if any(value.data.ndim > 1 for value in values):
            return []
        coded = [with_levels(value) for value in values or [self._column]]
        seen = np.flatnonzero(self._observed)
        codes = np.column_stack([value.data[seen] for value in coded])
        examples = seen[np.unique(codes, axis=0, return_index=True)[1]]  # a region for each level
        if len(examples) > _MOST_STEPS and not all(value.has_levels for value in values):
            return []

        def name(region: int) -> str:
            levels = [spelled(value.levels[value.data[region]]) for value in coded]
            if not steps or (len(steps) == 1 and values[0].has_levels):
                return levels[0]
            return f"({', '.join(f'{s.text} is {x}' for s, x in zip(steps, levels, strict=True))})"

        reference, *others = self._reference_first(examples)
        base = dict(self._set_to(self._column.data[reference]))
        return [
            self._row(name(region), name(reference), self._change(base, region), bool(steps))
            for region in others
        ]

    def _reference_first(self, examples: Array) -> Array:
        """In the order of the first factor that is made of this column alone, if there is one."""
        for key in self._keys:
            coding, value = self._recipe.codings[key], self._values[key]
            if value.has_levels and self._recipe.moved_by(key) == [self._name]:
                codes = coding.positions(value)[examples]
                ranks = np.where(codes == coding.reference, -1, codes)
                return examples[np.argsort(ranks, kind="stable")]
        return examples

    def _between_quantiles(self) -> EffectRow:
        """The quartiles, or else the extremes if some term is the same at both quartiles."""
        order = np.flatnonzero(self._observed)[np.argsort(self._seen)]
        for skipped in ((len(order) - 1) // 4, 0):
            low, high = order[skipped], order[-1 - skipped]
            change = self._change(dict(self._set_to(self._column.data[low])), high)
            if all(matrix.any() for matrix in change.values()):
                break
        ends = self._column.data[[high, low]]
        digits = next((d for d in range(6, 17) if f"{ends[0]:.{d}g}" != f"{ends[1]:.{d}g}"), 6)
        level, reference = (f"({self._name} = {value:.{digits}g})" for value in ends)
        return self._row(level, reference, change, True)

    def _set_to(self, cell: float) -> Iterator[tuple[CodedTerm, Array]]:
        """Each term's rows when all regions have this value. One row, if it is all the same."""
        recipe = self._recipe
        for term in self._terms:
            alone = recipe.moved_by(*term.keys) == [self._name] and not recipe.memory.across_rows
            cells = np.full(1 if alone else self._size, cell)
            values = {key: self._value_at(key, cells) for key in term.keys if key in self._keys}
            matrix = recipe.matrix(term, self._values | values)
            yield term, matrix if alone else matrix[self._observed]

    def _change(self, base: dict[CodedTerm, Array], region: int) -> dict[CodedTerm, Array]:
        """From `base` to this region's value."""
        cell = self._column.data[region]
        with np.errstate(all="ignore"):
            change = {term: matrix - base[term] for term, matrix in self._set_to(cell)}
        if not all(np.isfinite(matrix).all() for matrix in change.values()):
            self._undefined()
        return change

    def _average_at(self, cell: float) -> Array:
        try:
            return self._averaged(dict(self._set_to(cell)))
        except InputError:  # such as a level that no region has
            return np.full(self._width, np.nan)

    def _averaged(self, matrices: dict[CodedTerm, Array]) -> Array:
        weights = np.zeros(self._width)
        with np.errstate(all="ignore"):
            for term, matrix in matrices.items():
                weights[self._terms[term]] += matrix.mean(axis=0)
        return weights

    def _is_curved(self) -> bool:
        """Whether the averaged terms leave a straight line anywhere in the observed range."""
        if all(node.kind == "column" for node in self._nodes) and len(self._nodes) == 1:
            return False
        low, high = self._seen.min(), self._seen.max()
        shares = np.array([0, 0.09, 0.38, 0.71, 1])[:, None]
        rows = np.array([self._average_at(low + share * (high - low)) for share in shares[:, 0]])
        with np.errstate(all="ignore"):
            bend = np.abs(rows - (rows[0] + shares * (rows[-1] - rows[0])))
            allowed = _SAME * np.ptp(rows, axis=0) + 1e-13 * np.abs(rows).max(axis=0)
        return not (bend <= allowed).all()

    def _row(
        self, level: str | None, reference: str | None, change: dict[CodedTerm, Array], curved: bool
    ) -> EffectRow:
        """The effect of a change in each term, with the other columns that it depends on."""
        varying = [
            key
            for term, matrix in change.items()
            if (np.ptp(matrix, axis=0) > _SAME * np.abs(matrix).max(axis=0)).any()
            for key in term.keys
        ]
        others = tuple(name for name in self._recipe.moved_by(*varying) if name != self._name)
        return EffectRow(
            self._name,
            "slope" if level is None else f"{level} - {reference}",
            level,
            reference,
            self._averaged(change),
            others,
            curved,
        )

    def _undefined(self) -> None:
        raise InputError(
            f"The terms of '{self._name}' are undefined when all regions are given the same value "
            "of it. Compute each as a column, and use that."
        )
