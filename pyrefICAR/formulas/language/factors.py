"""R's functions that make factors, and take them apart."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise, product
from math import prod
from typing import Any
from unicodedata import combining, normalize

import numpy as np

from ...errors import notify, quoted
from .values import (
    FALSE,
    TRUE,
    Array,
    Fault,
    Value,
    any_per_row,
    cells,
    flag,
    number_in,
    numbers,
    on_levels,
    one_column,
    spelled,
    whole,
    with_levels,
)

_MOST_COMBINATIONS = 200_000
_SIGNS = " _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$"  # in the order of Unicode's collation
_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "æ": "ae", "œ": "oe"})


def factor(
    x: Value,
    levels: Value | None = None,
    labels: Value | None = None,
    *,
    ordered: Value | None = None,
    contrasts: Value | None = None,
    spans_intercept: Value | None = None,  # formulaic's C() takes it, and it is true by default
    learned: dict[str, Any],
) -> Value:
    """R's factor(), and formulaic's C(), whose second argument may be a contrast."""
    if spans_intercept is not None and not flag(spans_intercept):
        raise Fault("a factor's levels always add up to the intercept. Take spans_intercept out.")
    if _is_contrast(levels):  # C(g, contr.sum)
        levels, contrasts = None, levels
    elif _is_contrast(labels):  # the same, with levels by name
        labels, contrasts = None, labels
    if levels is not None and levels.name.strip("\"'").startswith("contr."):
        raise Fault("write the contrast without quotes, as in C(g, contr.sum).")
    x = with_levels(x)
    if "levels" not in learned:
        learned["levels"] = _used(x) if levels is None else tuple(cells(levels))
        if levels is None and labels is not None and x.kind == "text":
            _check_order_is_rs(learned["levels"], cells(labels))
    listed = learned["levels"]
    if len({spelled(level) for level in listed}) < len(listed):
        raise Fault("a level is listed twice. List each once.")
    codes = on_levels(x, listed)
    if (outside := (codes < 0) & ~x.undefined).any():
        extra = quoted(x.levels[code] for code in np.unique(x.data[outside]))
        remedy = "Use one of those." if levels is None else "List every level."
        raise Fault(f"'{x.name}' has {extra}, outside the levels {quoted(listed)}. {remedy}")
    result = Value(
        "factor",
        codes,
        x.per_row,
        listed,
        ordered=x.ordered if ordered is None else flag(ordered),
        contrast=None if contrasts is None else contrasts.data,
    )
    return result if labels is None else _relabelled(result, labels)


def _check_order_is_rs(levels: tuple[Any, ...], labels: list[Any]) -> None:
    """We sort text by code point, and R by its locale, so labels could go to other levels."""
    if len(labels) != len(levels) or not all(isinstance(level, str) for level in levels):
        return
    for ignores_signs in (False, True):  # as ICU and as older C libraries sort
        in_r = sorted(levels, key=lambda level: _collation_key(level, ignores_signs))
        if dict(zip(in_r, labels, strict=True)) != dict(zip(levels, labels, strict=True)):
            listed = ", ".join(f'"{level}"' for level in in_r)
            raise Fault(
                f"the labels depend on the order of the levels, which is {quoted(levels)} here, "
                f"but may be another in R. Say which is meant, as in levels = c({listed})."
            )


def _collation_key(text: str, ignores_signs: bool) -> tuple[Any, ...]:
    """Letters first, then accents, then small letters before capitals. Signs precede digits."""
    folded = normalize("NFKD", text.casefold().translate(_PLAIN_LETTERS))
    bare = [c for c in folded if c.isalnum() or not (ignores_signs or combining(c))]
    ranks = [(c.isalnum(), _SIGNS.find(c), c) for c in bare]
    return ranks, folded, text.swapcase()


def _is_contrast(value: Value | None) -> bool:
    return value is not None and (value.kind == "object" or value.data.ndim == 2)


def ordered(
    x: Value, levels: Value | None = None, labels: Value | None = None, *, learned: dict[str, Any]
) -> Value:
    return factor(x, levels, labels, ordered=TRUE, learned=learned)


def relevel(x: Value, ref: Value) -> Value:
    """With `ref` first. As in R, a number is a position among the levels."""
    if not x.has_levels:
        raise Fault(f"'{x.name}' is not a factor. Write factor({x.name}) in its place.")
    names = [spelled(level) for level in x.levels]
    if ref.kind == "number":
        first = whole(ref, 1, len(names)) - 1
        if spelled(first + 1) in names and names[first] != spelled(first + 1):
            notify(
                f"In relevel(), {first + 1} is a position, so the reference level of '{x.name}' is "
                f"'{names[first]}'. For the level '{first + 1}', write it in quotes."
            )
    elif len(wanted := cells(ref)) == 1 and spelled(wanted[0]) in names:
        first = names.index(spelled(wanted[0]))
    else:
        raise Fault(f"the reference must be one of the levels {quoted(names)}.")
    levels = (x.levels[first], *x.levels[:first], *x.levels[first + 1 :])
    return Value("factor", on_levels(x, levels), x.per_row, levels)


def interaction(
    *values: Value, drop: Value = FALSE, sep: Value | None = None, learned: dict[str, Any]
) -> Value:
    """The first factor varies fastest. A combination that no region has never gets a column."""
    if not values or not all(value.per_row for value in values):
        raise Fault("give it columns, as in interaction(g, h).")
    factors = [with_levels(value) for value in reversed(values)]
    mark = "." if sep is None else spelled(cells(sep)[0])

    def name(levels: Iterable[object]) -> str:
        return mark.join(reversed([spelled(level) for level in levels]))

    codes = np.column_stack([each.data for each in factors])
    rows, position = np.unique(codes, axis=0, return_inverse=True)
    defined = rows.min(axis=1) >= 0
    found = tuple(
        name(f.levels[i] for f, i in zip(factors, row, strict=True)) for row in rows[defined]
    )
    if "levels" not in learned:
        if flag(drop):
            learned["levels"] = found
        elif prod(len(each.levels) for each in factors) > _MOST_COMBINATIONS:
            raise Fault(f"there are over {_MOST_COMBINATIONS:,} combinations. Add drop = TRUE.")
        else:
            learned["levels"] = tuple(map(name, product(*(each.levels for each in factors))))
        if len(set(learned["levels"])) < len(learned["levels"]):
            raise Fault('two combinations get the same name. Choose another mark, as in sep = "/".')
    levels = tuple(dict.fromkeys((*learned["levels"], *found)))
    used = Value(
        "factor", np.where(defined, defined.cumsum() - 1, -1)[position.ravel()], True, found
    )
    return Value("factor", on_levels(used, levels), True, levels)


def cut(
    x: Value,
    breaks: Value,
    labels: Value | None = None,
    include_lowest: Value = FALSE,
    right: Value = TRUE,
    dig_lab: Value | None = None,
    ordered_result: Value = FALSE,
    *,
    learned: dict[str, Any],
) -> Value:
    """R's cut(), with R's labels. The breaks are kept for later values."""
    values, closed_right = one_column(x), flag(right)
    if "breaks" not in learned:
        learned["breaks"] = _breaks(values, breaks)
    edges = learned["breaks"]
    codes = np.searchsorted(edges, values, "left" if closed_right else "right") - 1
    if flag(include_lowest):
        end, code = (edges[0], 0) if closed_right else (edges[-1], len(edges) - 2)
        codes[values == end] = code
    codes[(codes > len(edges) - 2) | np.isnan(values)] = -1
    if labels is not None and labels.kind == "logical" and not flag(labels):
        return Value("number", np.where(codes < 0, np.nan, codes + 1.0), True)
    digits = 3 if dig_lab is None else whole(dig_lab, 1, 17)
    names = _intervals(edges, digits, closed_right, flag(include_lowest))
    result = Value("factor", codes, True, names, ordered=flag(ordered_result))
    return result if labels is None else _relabelled(result, labels)


def as_character(x: Value) -> Value:
    x = with_levels(x)
    return _text(x, [spelled(level) for level in x.levels])


def substr(x: Value, start: Value, stop: Value) -> Value:
    if not x.has_levels:
        raise Fault(
            f"'{x.name}' holds numbers, which have lost any leading zeros. For leading digits, "
            f"divide instead, as in {x.name} %/% 1000."
        )
    part = slice(whole(start, 1) - 1, whole(stop, 1))
    return _text(x, [spelled(level)[part] for level in x.levels])


def as_numeric(x: Value) -> Value:
    if x.kind == "factor":
        notify(
            f"as.numeric() numbers the levels of '{x.name}' 1, 2, ... in this order: "
            f"{quoted(x.levels)}. If the levels are themselves the numbers that you mean, write "
            f"as.numeric(as.character({x.name}))."
        )
        return Value("number", np.where(x.undefined, np.nan, x.data + 1.0), x.per_row)
    if x.kind == "text":
        values = x.for_levels(map(number_in, x.levels), np.nan)
        if (words := np.isnan(values) & ~x.undefined).any():
            found = quoted(x.levels[code] for code in np.unique(x.data[words]))
            raise Fault(
                f"'{x.name}' holds {found}, which are not numbers. To number its levels, write "
                f"as.numeric(factor({x.name}))."
            )
        return Value("number", values, x.per_row)
    return Value("number", numbers(x), x.per_row, labels=x.labels)


def choose_text(condition: Array, yes: Value, no: Value) -> Value:
    """ifelse() between levels."""
    kinds = {yes.kind, no.kind}
    if "factor" in kinds and "text" not in kinds:
        made = yes if yes.kind == "factor" else no
        raise Fault(
            f"R would take the positions of the levels of '{made.name}'. For the levels "
            f"themselves, write as.character({made.name})."
        )
    per_row = any_per_row(yes, no)
    sides = with_levels(yes), with_levels(no)
    levels = tuple(sorted({spelled(level) for side in sides for level in side.levels}))
    codes = np.where(condition == 1, *(on_levels(side, levels) for side in sides))
    return Value("text", np.where(np.isnan(condition), -1, codes), per_row, levels)


def _used(x: Value) -> tuple[Any, ...]:
    return tuple(x.levels[code] for code in np.unique(x.data) if code >= 0)


def _text(x: Value, words: list[str]) -> Value:
    levels = tuple(sorted(set(words)))
    return Value("text", on_levels(replace(x, levels=tuple(words)), levels), x.per_row, levels)


def _relabelled(x: Value, labels: Value) -> Value:
    """Levels that get the same label become one."""
    names = tuple(cells(labels))
    if len(names) != len(x.levels):
        raise Fault(f"give {len(x.levels)} labels: one for each of {quoted(x.levels)}.")
    levels = tuple(dict.fromkeys(names))
    return replace(x, data=on_levels(replace(x, levels=names), levels), levels=levels)


def _breaks(values: Array, breaks: Value) -> Array:
    if numbers(breaks).size == 1:
        low, high = np.nanmin(values), np.nanmax(values)
        edges = np.linspace(low, high, whole(breaks, 2) + 1)
        edges[[0, -1]] += np.array([-1, 1]) * (high - low) / 1000
    else:
        edges = np.sort(numbers(breaks))
    if breaks.per_row or len(edges) < 2 or not (edges[1:] > edges[:-1]).all():
        raise Fault(
            "the breaks must be distinct numbers. Where quantiles tie, write unique(quantile(x))."
        )
    return edges


def _intervals(edges: Array, digits: int, closed_right: bool, both_ends: bool) -> tuple[str, ...]:
    for shown in range(digits, 18):
        ends = [f"{edge + 0.0:.{shown}g}".replace("inf", "Inf") for edge in edges]
        if len(set(ends)) == len(ends):
            break
    names = [f"({a},{b}]" if closed_right else f"[{a},{b})" for a, b in pairwise(ends)]
    if both_ends:
        at = 0 if closed_right else -1
        names[at] = f"[{names[at][1:-1]}]"
    return tuple(names)
