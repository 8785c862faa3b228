"""A formula's response and design matrix, on every row of the table."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from math import e, prod
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ..errors import InputError, count_rows, notify, quoted, some
from ..files.columns import column_names
from ..files.ids import ROW_NAMES
from ..files.maps import geometry_name
from .coding import Coding, block_names, blocks_of, coding_of, lacking_in_r
from .design import CodedTerm, Design, Recipe, check_defined, check_finite
from .language.evaluation import Memory, evaluate
from .language.syntax import Grammar, Node, make_node, shortened
from .language.terms import Terms, expand, grouping_in, offsets_in, too_many_columns
from .language.values import MOST_COLUMNS, Value
from .other_packages import check_response, check_terms
from .variables import announce_numbers_in_text, holds_codes, variable

_MOST_CELLS = 200_000_000
_MOST_CROSSED = 1000  # so many already take minutes and gigabytes to fit
_BASES = {"log": e, "log1p": e, "log2": 2.0, "log10": 10.0}


class Logarithm(NamedTuple):
    """The response is the logarithm of `of` + `added`."""

    of: str  # a column's name, or an expression as typed
    base: float
    added: float


class Formulas:
    """Reads formulas and expressions against the columns of one table.

    `keys` names the columns of ids, periods and strata, which '.' leaves out. The methods that
    compute take the table again, as they may be given only some of its rows.
    """

    def __init__(self, table: pd.DataFrame, keys: str | tuple[str, ...] | None = None) -> None:
        self._table, self._names = table, column_names(table)
        self._grammar = Grammar(self._names + [str(name) for name in table.index.names if name])
        self._not_covariates = {*map(str, keys if isinstance(keys, tuple) else [keys])}
        self._not_covariates.add(str(geometry_name(table)))
        self._not_covariates |= {ROW_NAMES, "Unnamed: 0"} & set(self._names[:1])

    def sides(self, formula: object) -> tuple[str, str]:
        """The text of a formula's response, and of its terms."""
        if not isinstance(formula, str):
            raise InputError(
                f"The formula must be text such as 'y ~ a + b', not a {type(formula).__name__}."
            )
        response, terms = self._grammar.sides(formula)
        if response not in self._grammar.names:
            check_response(response)
        check_terms(terms, response, self._grammar, self._table)
        return response, terms

    def parse(self, text: str) -> Node:
        """The tree of a column's name or an expression."""
        return self._grammar.parse(text)

    def columns_of(self, text: str) -> list[str]:
        """The columns that an expression uses, in the order typed."""
        nodes = self.parse(text).walk()
        return list(dict.fromkeys(node.head for node in nodes if node.kind == "column"))

    def condition(self, text: str, table: pd.DataFrame) -> NDArray[np.float64]:
        """1 in the rows where it is true, 0 where it is false, and NaN where it is undefined."""
        node = self.parse(text)
        value = evaluate(node, _columns([node], table, complete=False), len(table), Memory())
        if value.kind != "logical" or not value.per_row or value.data.ndim != 1:
            raise InputError(
                f"The subset '{text}' must be TRUE or FALSE in each row, as in year >= 2015."
            )
        return value.data

    def grouping(self, text: str) -> Node | None:
        """The g of a term (1 | g) among these terms."""
        return grouping_in(self._right_side(text))

    def levels(self, node: Node, table: pd.DataFrame) -> Value:
        """A column or an expression as a factor, whatever it holds."""
        node = make_node("call", "factor", node.text, (node,), ("",))
        value = evaluate(node, _columns([node], table, complete=False), len(table), Memory())
        if not value.per_row:
            raise InputError(f"The group '{node.text}' must be a column, as in (1 | state).")
        return value

    def numbers(self, text: str, table: pd.DataFrame, role: str) -> NDArray[np.float64]:
        """A column or an expression of columns. NaN where a cell that it needs is missing."""
        return self._numbers(text, table, role)[0]

    def response(self, text: str, table: pd.DataFrame) -> NDArray[np.float64]:
        """The response in each row: NaN where a cell that it needs is missing, and else finite."""
        values, known = self._numbers(text, table, "response")
        if not known.any():
            raise InputError(f"The response '{text}' is missing in every region.")
        check_finite(values[known, None], [text], table.index[known], "response")
        return values

    def offsets(self, text: str) -> list[str]:
        """The expression inside each offset() among these terms."""
        return [offset.children[0].text for offset in offsets_in(self._right_side(text))]

    def pair(self, text: str) -> tuple[str, str] | None:
        """The two expressions of a response cbind(a, b)."""
        node = self._grammar.parse(text).unwrapped()
        if node.calls("cbind") and len(node.children) == 2:
            return node.children[0].text, node.children[1].text
        return None

    def logged(self, text: str) -> Logarithm | None:
        """What the response is the logarithm of; None unless it is that, and nothing more."""
        node = self._grammar.parse(text).unwrapped()
        name = node.head.removeprefix("np.") if node.kind == "call" else ""
        if (base := _BASES.get(name)) is None:
            return None
        arguments = list(node.children)
        if node.head == "log" and len(arguments) == 2:
            swapped = node.keywords[0] not in ("", "x") or node.keywords[1] == "x"
            given = arguments.pop(0 if swapped else 1)
            value = None if given.columns else evaluate(given, {}, 0, Memory())
            if value is None or value.kind != "number" or value.data.size != 1:
                return None
            base = float(value.data.item())
        if len(arguments) != 1:
            return None
        return Logarithm(arguments[0].label, base, float(name == "log1p"))

    def design(
        self,
        text: str,
        responses: Iterable[str],
        always: Iterable[str],
        table: pd.DataFrame,
        observed: NDArray[np.bool_] | None = None,
        offsets_on: pd.DataFrame | None = None,
    ) -> Design:
        """The design of the terms `text` and the forced terms `always`, on the rows of `table`.

        '.' leaves out the columns that `responses`, offsets and (1 | g) use. `observed` marks the
        rows with a response, among which every level must occur. If the offsets are part of eta,
        `offsets_on` is the table that they were computed on.
        """
        node = self._right_side(text)
        explained = [*map(self._grammar.parse, responses), *offsets_in(node)]
        explained += filter(None, [grouping_in(node)])
        left_out = self._not_covariates.union(*(each.columns for each in explained))
        dot = [name for name in self._names if name not in left_out]
        terms = expand(node, dot, offsets_allowed=True)
        forced: Terms = {}
        for item in always:
            forced = forced | expand(self._right_side(item), dot, offsets_allowed=False)
        terms |= {keys: term for keys, term in forced.items() if keys not in terms}
        terms = dict(sorted(terms.items(), key=lambda item: len(item[0])))

        memory = Memory()
        offsets = [] if offsets_on is None else _offsets(node, offsets_on, memory)
        recipe, values, offset = _recipes(terms, offsets, table, text, memory)
        _check_levels_are_observed(recipe, values, table.index, observed)
        names = [
            name
            for term in recipe.terms
            for block in term.blocks
            for name in block_names(block, recipe.codings)
        ]
        matrix = recipe.whole_matrix(values, len(table))
        check_finite(matrix, names, table.index, "covariate")

        labels = np.array([_label(term, recipe) for term in recipe.terms], object)
        contains = _containment(list(terms))
        fixed = np.array([keys in forced for keys in terms], bool)
        if (implied := contains[fixed].any(axis=0) & ~fixed).any():
            notify(
                f"{quoted(labels[implied])} must be in every model too, as a forced interaction "
                "contains them."
            )
        fixed |= implied
        numbers = np.where(fixed, -1, np.cumsum(~fixed) - 1).astype(np.intp)
        return Design(
            matrix,
            names,
            list(labels[~fixed]),
            list(labels[fixed]),
            np.repeat(numbers, np.array([term.width for term in recipe.terms], int)),
            contains[np.ix_(~fixed, ~fixed)],
            recipe,
            offset,
        )

    def _right_side(self, text: object) -> Node:
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"Expected terms such as 'a + b' (or 1 for none), but found {text!r}.")
        check_terms(text, None, self._grammar, self._table)
        return make_node("constant", 1, text) if text == "1" else self._grammar.parse(text)

    def _numbers(
        self, text: str, table: pd.DataFrame, role: str
    ) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """An expression's values, and the rows in which no missing cell leaves it undefined."""
        node = self._grammar.parse(text)
        columns, size = _columns([node], table, complete=False), len(table)
        complete = np.ones(size, bool)
        for column in columns.values():
            complete &= ~column.undefined
        if not complete.any() and node.kind == "column":
            return np.full(size, np.nan), complete
        value = evaluate(node, columns, size, Memory())
        if value.kind not in ("number", "logical"):
            remedy = f" If its codes are amounts, write as.numeric({text})."
            raise InputError(
                f"The {role} '{text}' must be one column of numbers, not text or a factor."
                f"{remedy if holds_codes(value) else ''}"
            )
        if value.data.size != (size if value.per_row else 1):
            remedy = " For several responses, use select_many." if role == "response" else ""
            raise InputError(f"The {role} '{text}' must be one column of numbers.{remedy}")
        numbers = np.full(size, value.data.ravel(), float)
        return numbers, complete | ~np.isnan(numbers)


def _columns(nodes: Iterable[Node], table: pd.DataFrame, complete: bool) -> dict[str, Value]:
    """The columns that the nodes use. If they must be `complete`, a missing cell is refused.

    A column that is only ever made a factor is never read as numbers, so any cell will do.
    """
    uses: Counter[str] = Counter()
    as_factor: Counter[str] = Counter()
    for node in (part for root in nodes for part in root.walk()):
        if node.kind == "column":
            uses[node.head] += 1
        elif node.calls("factor") and node.children and node.children[0].kind == "column":
            as_factor[node.children[0].head] += 1
    return {name: variable(table, name, as_factor[name] == n, complete) for name, n in uses.items()}


def _offsets(terms: Node, table: pd.DataFrame, memory: Memory) -> list[Node]:
    """Those that differ among regions. `memory` gains their means, scalings and the like."""
    nodes = [
        make_node("call", "as.numeric", offset.text, offset.children, ("",))
        for offset in offsets_in(terms)
    ]
    columns = _columns(nodes, table, complete=False)
    return [node for node in nodes if evaluate(node, columns, len(table), memory).per_row]


def _recipes(
    terms: Terms, offsets: list[Node], table: pd.DataFrame, text: str, memory: Memory
) -> tuple[Recipe, dict[str, Value], Recipe]:
    """The terms' recipe, their variables' values, and the offsets' recipe.

    The columns are counted before any is built.
    """
    nodes: dict[str, Node] = {}
    for node in (node for term in terms.values() for node in term):
        nodes.setdefault(node.key, node)
    columns = _columns(nodes.values(), table, complete=True)
    columns |= _columns(offsets, table, complete=False)
    values, codings = {}, {}
    for key, node in nodes.items():
        values[key] = evaluate(node, columns, len(table), memory)
        check_defined(node.label, values[key], table.index)
        codings[key] = coding_of(node, values[key], table.index)
        if node.kind == "column":
            announce_numbers_in_text(table, values[key], node.head)

    most = min(MOST_COLUMNS, _MOST_CELLS // max(len(table), 1))
    coded = [[codings[node.key] for node in term] for term in terms.values()]
    spans = [prod(len(coding.suffixes[0]) for coding in term) for term in coded]
    if max(spans, default=0) > most + 1 or sum(2 ** _factors(term) for term in coded) > 1e6:
        too_many_columns(text, most)
    planned, lacking = [], lacking_in_r(coded)
    for term, blocks in zip(coded, blocks_of(coded, bool(lacking)), strict=True):
        width = sum(prod(len(codings[key].suffixes[cut]) for key, cut in b) for b in blocks)
        planned.append(CodedTerm(tuple(coding.node.key for coding in term), tuple(blocks), width))
    if sum(term.width for term in planned) > most:
        too_many_columns(text, most)
    if sum(term.width for term in planned if len(term.keys) > 1) > _MOST_CROSSED:
        too_many_columns(text, _MOST_CROSSED, "columns of interactions")
    if lacking:
        notify(
            f"'{shortened(text)}' has interactions without the terms that they contain. As in R, "
            "a reference level's column is then left out, so the model depends on the order of "
            f"the terms and levels. To treat all levels alike, add '{' + '.join(lacking)}'."
        )
    codings |= {node.key: Coding(node, ([""], [""])) for node in offsets}
    added = [CodedTerm((node.key,), (((node.key, False),),), 1) for node in offsets]
    whole = Recipe(columns, memory, codings, planned)
    return whole.for_terms(planned), values, whole.for_terms(added)


def _factors(term: Sequence[Coding]) -> int:
    return sum(coding.holds_intercept for coding in term)


def _label(term: CodedTerm, recipe: Recipe) -> str:
    return ":".join(recipe.codings[key].node.label for key in term.keys)


def _containment(terms: list[frozenset[str]]) -> NDArray[np.bool_]:
    """[i, j]: term i has all the variables of term j, and more."""
    sizes = np.array([len(term) for term in terms], np.int16)
    if not (sizes > 1).any():
        return np.zeros((len(terms), len(terms)), bool)
    variables = pd.factorize(np.array([key for term in terms for key in term], object))[0]
    owners = np.repeat(np.arange(len(terms)), sizes)
    has = sparse.csr_array((np.ones(len(owners), np.int16), (owners, variables)))
    return (has @ has.T.toarray() == sizes) & (sizes[:, None] > sizes)


def _check_levels_are_observed(
    recipe: Recipe, values: Mapping[str, Value], ids: pd.Index, observed: NDArray[np.bool_] | None
) -> None:
    """A level, or a combination of levels, needs a response if its coefficient is to be learned."""
    seen = np.ones(len(ids), bool) if observed is None else observed
    factors = {key: coding for key, coding in recipe.codings.items() if coding.levels}
    codes = {key: coding.positions(values[key]) for key, coding in factors.items()}
    for key, coding in factors.items():
        responses = np.bincount(codes[key][seen], minlength=len(coding.levels))
        if not responses.all():
            levels = quoted(coding.levels[i] for i in np.flatnonzero(responses == 0))
            regions = responses[codes[key]] == 0
            raise InputError(
                f"'{coding.node.label}' is {levels} only where the response is missing, in "
                f"{count_rows(ids[regions])} ({some(ids[regions])}), so nothing can be "
                "learned of that level. Give those regions a level that a region with a response "
                f"has, or take '{coding.node.label}' out of the formula."
            )
    for term in recipe.terms:
        crossed = [key for key in term.keys if key in factors]
        if len(crossed) < 2:
            continue
        shape = [len(factors[key].levels) for key in crossed]
        cells = np.ravel_multi_index([codes[key] for key in crossed], shape)
        if not (filled := np.bincount(cells[seen], minlength=prod(shape))).all():
            combinations = list(product(*(factors[key].levels for key in crossed)))
            empty = [" with ".join(map(str, combinations[i])) for i in np.flatnonzero(filled == 0)]
            labels = [factors[key].node.label for key in crossed]
            remedy = f"write interaction({', '.join(labels)}) in place of {' * '.join(labels)}"
            if (unlearned := filled[cells] == 0).any():
                remedy = f"give other levels to the regions that have it ({some(ids[unlearned])})"
            raise InputError(
                f"In '{_label(term, recipe)}', no region with a response has {quoted(empty, 3)}. "
                f"Leave the interaction out, or {remedy}."
            )
