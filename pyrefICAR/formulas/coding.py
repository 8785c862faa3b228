"""Turn variables into columns: contrasts, and which factors of an interaction take them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, count, notify, quoted, some
from .language.syntax import Node
from .language.values import Array, Value, on_levels, spelled, with_levels
from .variables import holds_codes

_MOST_LEVELS = 100  # unless C() asks for a factor
_MOST_LEVELS_ON_REQUEST = 2000

# A product of variables, each by its key. True: it is reduced, so as not to span the intercept.
Block = tuple[tuple[str, bool], ...]


@dataclass(frozen=True, eq=False)
class Coding:
    """How one variable becomes columns: a number, a basis, or a factor with its contrasts.

    `suffixes` end the columns' names. They and `contrasts` are pairs: first the full form, with a
    column for each level, and then the reduced one, which does not span the intercept.
    """

    node: Node
    suffixes: tuple[list[str], list[str]]
    levels: tuple[Any, ...] = ()
    reference: int = 0
    contrasts: tuple[Array, Array] | None = None  # otherwise, an indicator for each level
    holds_intercept: bool = False

    def positions(self, value: Value) -> Array:
        """Each row's position among the fitted levels, and -1 where it is undefined."""
        if value.kind == "logical":
            return np.nan_to_num(value.data, nan=-1).astype(int)
        value = with_levels(value)
        codes = on_levels(value, self.levels)
        if (unseen := (codes < 0) & ~value.undefined).any():
            found = quoted(value.levels[code] for code in np.unique(value.data[unseen]))
            raise InputError(
                f"'{self.node.label}' had no level {found} when the model was fitted. Use one of "
                f"{quoted(self.levels)}."
            )
        return codes

    def columns(self, value: Value, reduced: bool) -> Array:
        """The (rows, columns) matrix of a value, in the reduced or the full form."""
        if not self.levels:
            matrix = np.asarray(value.data, float).reshape(len(value.data), -1)
            return matrix[:, 1:] if reduced else matrix
        codes = self.positions(value)
        if self.contrasts is None:
            kept = np.delete(np.arange(len(self.levels)), [self.reference] if reduced else [])
            matrix = (codes[:, None] == kept).astype(float)
        else:
            matrix = self.contrasts[reduced][codes]
        matrix[codes < 0] = np.nan
        return matrix


def coding_of(node: Node, value: Value, rows: pd.Index) -> Coding:
    """The coding of a variable, from its value in the `rows`. The first level is the reference."""
    label = node.label
    if value.kind == "object" or not value.per_row:
        raise InputError(
            f"'{label}' is not a term, as it has no value for each region. Put a condition or "
            "arithmetic inside I(), as in I(x %in% c(1, 2)) or I(x - mean(x))."
        )
    if value.data.ndim == 2:
        suffixes = [f"[{name}]" for name in value.labels or range(value.data.shape[1])]
        if not suffixes:
            raise InputError(f"'{label}' has no columns. Leave it out.")
        return Coding(node, (suffixes, suffixes[1:]), holds_intercept=value.holds_intercept)
    if value.kind == "number":
        return Coding(node, ([""], [""]))
    coded = with_levels(value)
    levels = tuple(coded.levels[code] for code in np.unique(coded.data) if code >= 0)
    _check_levels(node, value, levels, rows)
    if value.contrast is not None:
        return _with_contrast(node, levels, value.contrast)
    reduced = [f"[T.{level}]" for level in levels[1:]]
    if value.kind == "logical" and not value.levels:
        reduced = [""]
    return Coding(node, ([f"[{level}]" for level in levels], reduced), levels, holds_intercept=True)


def blocks_of(terms: Sequence[Sequence[Coding]], by_rs_rule: bool) -> list[list[Block]]:
    """For each term, the products that add to the earlier terms just what it spans.

    A full factor spans the intercept and its reduced form, so a term spans one product for each
    subset of its factors. Those that are new are kept, and joined again where they can be.
    """
    spanned: set[frozenset[str]] = {frozenset()}
    blocks = []
    each = _parts_in_r(terms) if by_rs_rule else map(_parts, terms)
    for term, parts in zip(terms, each, strict=True):
        new = [part for part in parts if part not in spanned]
        spanned.update(new)
        factors = {coding.node.key for coding in term if coding.holds_intercept}
        kept: dict[frozenset[tuple[str, bool]], int] = {}
        for age, part in enumerate(sorted(new, key=len)):
            block = frozenset((key, key in factors) for key in part)
            while lower := [(kept[block - {x}], x) for x in block if x[1] and block - {x} in kept]:
                member = min(lower)[1]
                del kept[block - {member}]
                block = block - {member} | {(member[0], False)}
            kept[block] = age
        order = {coding.node.key: i for i, coding in enumerate(term)}
        blocks.append([tuple(sorted(block, key=lambda x: order[x[0]])) for block in kept])
    return blocks


def lacking_in_r(terms: Sequence[Sequence[Coding]]) -> list[str]:
    """The terms to add before R's rule spans all that these could."""
    spanned = {part for parts in _parts_in_r(terms) for part in parts}
    lacking = {
        part: [coding for coding in term if coding.node.key in part]
        for term in terms
        for part in _parts(term)
        if part and part not in spanned
    }
    if not lacking:
        return []
    labels = [":".join(coding.node.label for coding in term) for term in lacking.values()]
    return labels + lacking_in_r(sorted([*terms, *lacking.values()], key=len))


def _parts_in_r(terms: Sequence[Sequence[Coding]]) -> Iterator[list[frozenset[str]]]:
    """What each term spans in R, which reduces a factor if an earlier term contains the rest.

    That is too soon in a:b + a:g, where it leaves out the slope of a in one level of g.
    """
    spanned: set[frozenset[str]] = {frozenset()}
    earlier: list[frozenset[str]] = []
    for term in terms:
        keys = frozenset(coding.node.key for coding in term)
        rests = [keys - {coding.node.key} for coding in term if coding.levels]
        reduced = [rest for rest in rests if rest in spanned or any(rest <= e for e in earlier)]
        needed = frozenset().union(*(keys - rest for rest in reduced))
        yield (parts := [part for part in _parts(term) if needed <= part])
        spanned.update(parts)
        earlier.append(keys)


def block_names(block: Block, codings: Mapping[str, Coding]) -> list[str]:
    """The names of a block's columns, in the order of `multiplied`."""
    each = [
        [codings[key].node.label + suffix for suffix in codings[key].suffixes[reduced]]
        for key, reduced in reversed(block)
    ]
    return [":".join(reversed(names)) for names in product(*each)]


def multiplied(matrices: Sequence[Array]) -> Array:
    """Every product of one column from each. The first matrix's column varies fastest."""
    result = matrices[0]
    with np.errstate(all="ignore"):
        for matrix in matrices[1:]:
            result = (matrix[:, :, None] * result[:, None, :]).reshape(len(matrix), -1)
    return result


def _parts(term: Sequence[Coding]) -> list[frozenset[str]]:
    """What a term spans: a product of variables for each subset of its factors."""
    choices = [(c.node.key, "") if c.holds_intercept else (c.node.key,) for c in term]
    return [frozenset(filter(None, keys)) for keys in product(*choices)]


def _check_levels(node: Node, value: Value, levels: tuple[Any, ...], rows: pd.Index) -> None:
    """Refuse a constant, and text with so many levels that it is more likely a name or an id."""
    label, size = node.label, len(rows) if rows.nlevels == 1 else len(rows.unique(0))
    if len(levels) < 2:
        raise InputError(f"'{label}' is constant: it has one level in all regions. Leave it out.")
    requested = node.unwrapped().kind != "column"
    amounts = ""
    if not requested and holds_codes(value):
        amounts = f" If its codes are amounts, write as.numeric({label})."
    if len(levels) > (
        _MOST_LEVELS_ON_REQUEST if requested else min(_MOST_LEVELS, max(size // 2, 3))
    ):
        remedy = "" if requested else f", or write C({label}) if that is meant"
        raise InputError(
            f"'{label}' would be a factor with {count(len(levels), 'level')} ({some(levels, 3)}) "
            f"in {count(size, 'region')}. Leave it out of the formula{remedy}.{amounts}"
        )
    if amounts:
        notify(
            f"Column '{label}' has leading zeros ({quoted(levels, 3)}), so it is text, and enters "
            f"as a factor with {count(len(levels), 'level')}.{amounts}"
        )


def _with_contrast(node: Node, levels: tuple[Any, ...], given: Any) -> Coding:
    """The coding under one of formulaic's contrasts, or under a matrix of the user's."""
    from formulaic.transforms import contrasts

    names, reference = [spelled(level) for level in levels], 0
    try:
        contrast = given() if isinstance(given, type) else given
        if not isinstance(contrast, contrasts.Contrasts):
            contrast = contrasts.CustomContrasts(contrast)
        if isinstance(contrast, contrasts.TreatmentContrasts):
            if spelled(contrast.base) in names:
                contrast = type(contrast)(levels[names.index(spelled(contrast.base))])
            reference = levels.index(contrast.get_drop_field(list(levels), reduced_rank=False))
        frames = [contrast.get_coding_matrix(list(levels), reduced) for reduced in (False, True)]
        full, reduced = (
            [contrast.get_factor_format(levels, i == 1).format(name="", field=x) for x in frame]
            for i, frame in enumerate(frames)
        )
        matrices = frames[0].to_numpy(float), frames[1].to_numpy(float)
    except (ValueError, TypeError, IndexError):
        raise InputError(
            f"The contrast in '{node.label}' does not fit the levels {quoted(levels)}. Write "
            f'contr.treatment("{names[0]}") with one of them, or contr.sum.'
        ) from None
    return Coding(node, (full, reduced), levels, reference, matrices, holds_intercept=True)
