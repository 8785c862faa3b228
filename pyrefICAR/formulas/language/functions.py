"""R's functions by name, and those that work cell by cell."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from . import bases, factors
from .operators import binary, cell_by_cell, sequence
from .summaries import SUMMARIES
from .values import (
    FALSE,
    Array,
    Fault,
    Function,
    Value,
    any_per_row,
    as_whole,
    cells,
    flag,
    is_whole,
    numbers,
    one_column,
    single,
    spelled,
    truths,
    whole,
)


def combine(*values: Value) -> Value:
    """c(): text if any is."""
    if len(values) == 1 and values[0].per_row:
        return _as_vector(values[0])
    if any(value.per_row for value in values):
        raise Fault("c() lists constants. For columns side by side, write cbind(a, b).")
    if any(value.has_levels for value in values):
        words = [None if cell is None else spelled(cell) for v in values for cell in cells(v)]
        levels = sorted({word for word in words if word is not None})
        position = {level: i for i, level in enumerate(levels)}
        codes = [-1 if word is None else position[word] for word in words]
        return Value("text", np.array(codes), levels=tuple(levels))
    data = np.concatenate([np.empty(0), *(numbers(value).ravel() for value in values)])
    return _of_common_type(data, False, values)


def ifelse(test: Value, yes: Value, no: Value) -> Value:
    per_row, condition = any_per_row(test, yes, no), truths(test)
    if per_row and not test.per_row:
        raise Fault(f"'{test.name}' is the same for all regions. Write the branch that you mean.")
    if yes.has_levels or no.has_levels:
        return replace(factors.choose_text(condition, yes, no), per_row=per_row)
    if max(condition.ndim, numbers(yes).ndim, numbers(no).ndim) > 1:
        raise Fault("each of its arguments must be one column.")
    data = np.where(np.isnan(condition), np.nan, np.where(condition, numbers(yes), numbers(no)))
    return _of_common_type(data, per_row, (yes, no))


def _of_common_type(data: Array, per_row: bool, sources: tuple[Value, ...]) -> Value:
    if all(value.kind == "logical" for value in sources):
        return Value("logical", data, per_row)
    return Value("number", as_whole(data) if all(map(is_whole, sources)) else data, per_row)


def _identity(x: Value) -> Value:
    return x


def _as_vector(x: Value) -> Value:
    if x.kind == "object" or x.data.ndim > 1:
        raise Fault(f"'{x.name}' must be one column.")
    return x


def _across(function: Callable[..., Array]) -> Function:
    def apply(x: Value) -> Value:
        if numbers(x).ndim != 2:
            raise Fault("give it several columns, as in cbind(a, b).")
        return Value("number", function(x.data, axis=1), x.per_row)

    return apply


def _log(x: Value, base: Value | None = None) -> Value:
    if base is None:
        return cell_by_cell(np.log, x)

    def to_base(values: Array, base: Array) -> Array:
        # Exact at the powers of 10 and 2, which matters to floor(log(x, 10)).
        others = np.where(base == 2, np.log2(values), np.log(values) / np.log(base))
        return np.where(base == 10, np.log10(values), others)

    return cell_by_cell(to_base, x, base)


def _round(x: Value, digits: Value = FALSE) -> Value:
    """To the nearer candidate as stored, so 0.15 goes down; a true tie goes to the even one."""
    power = 10.0 ** whole(digits, -300, 300)

    def nearer(values: Array) -> Array:
        size = np.abs(values)
        lower = np.floor(size * power)
        down, up = _shifted(lower, power), _shifted(np.ceil(size * power), power)
        go_down = (size - down < up - size) | ((size - down == up - size) & (lower % 2 == 0))
        return np.sign(values) * np.where(go_down, down, up)

    return cell_by_cell(nearer, x)


def _shifted(digits: Array, power: float) -> Array:
    return digits / power if power >= 1 else digits * round(1 / power)


def _signif(x: Value, digits: Value | None = None) -> Value:
    kept = 6 if digits is None else whole(digits, 1, 22)

    def rounded(values: Array) -> Array:
        size = np.floor(np.log10(np.abs(np.where(np.isfinite(values) & (values != 0), values, 1))))
        power = 10.0 ** np.abs(shift := kept - 1 - size)
        return np.where(shift < 0, np.rint(values / power) * power, np.rint(values * power) / power)

    return cell_by_cell(rounded, x)


def _is_na(x: Value) -> Value:
    return Value("logical", _as_vector(x).undefined.astype(float), x.per_row)


def _as_integer(x: Value) -> Value:
    value = factors.as_numeric(x)
    return replace(value, data=as_whole(np.trunc(value.data)))


def _as_logical(x: Value) -> Value:
    return Value("logical", truths(x), x.per_row)


def _xor(x: Value, y: Value) -> Value:
    return binary("!=", _as_logical(x), _as_logical(y))


def _cbind(*values: Value) -> Value:
    if not values:
        raise Fault("give it columns, as in cbind(a, b).")
    matrix = np.column_stack([one_column(value) for value in values])
    return Value("number", matrix, True, labels=tuple(value.name for value in values))


def _rank(x: Value) -> Value:
    values = one_column(x)
    below, up_to = (np.searchsorted(np.sort(values), values, side) for side in ("left", "right"))
    return Value("number", np.where(np.isnan(values), np.nan, (below + up_to + 1) / 2), True)


def _seq(
    from_: Value, to: Value, by: Value | None = None, length_out: Value | None = None
) -> Value:
    if length_out is None:
        return binary(":", from_, to) if by is None else sequence(*map(single, (from_, to, by)))
    if by is not None:
        raise Fault("give by or length.out, but not both.")
    return Value("number", np.linspace(single(from_), single(to), whole(length_out, 1)))


def _elementwise(function: Callable[[Array], Array]) -> Function:
    return lambda x: cell_by_cell(function, x)


def _special(name: str) -> Function:
    def apply(x: Value) -> Value:
        import scipy.special

        return cell_by_cell(getattr(scipy.special, name), x)

    return apply


def _parallel(strict: np.ufunc, lenient: np.ufunc) -> Function:
    def apply(first: Value, *others: Value, na_rm: Value = FALSE) -> Value:
        pick, values = lenient if flag(na_rm) else strict, (first, *others)
        result = cell_by_cell(lambda *arrays: reduce(pick, arrays), *values)
        return replace(result, data=as_whole(result.data)) if all(map(is_whole, values)) else result

    return apply


_AS_IN_NUMPY = (
    "sqrt abs exp exp2 expm1 log2 log10 log1p floor trunc sign sin cos tan sinh cosh tanh"
)
FUNCTIONS: dict[str, Function] = {
    **{name: _elementwise(getattr(np, name)) for name in _AS_IN_NUMPY.split()},
    **{
        f"a{name}": _elementwise(getattr(np, f"arc{name}"))
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    "ceiling": _elementwise(np.ceil),
    "exp10": _elementwise(lambda x: 10**x),
    "qlogis": _special("logit"),
    "plogis": _special("expit"),
    "qnorm": _special("ndtri"),
    "pnorm": _special("ndtr"),
    "log": _log,
    "round": _round,
    "signif": _signif,
    "is.na": _is_na,
    "pmin": _parallel(np.minimum, np.fmin),
    "pmax": _parallel(np.maximum, np.fmax),
    "I": _identity,
    "drop": _identity,
    "as.vector": lambda x: factors.as_character(x) if x.has_levels else _as_vector(x),
    "rowSums": _across(np.sum),
    "rowMeans": _across(np.mean),
    "ifelse": ifelse,
    "xor": _xor,
    "c": combine,
    "seq": _seq,
    "cbind": _cbind,
    "rank": _rank,
    **SUMMARIES,
    "as.numeric": factors.as_numeric,
    "as.integer": _as_integer,
    "as.logical": _as_logical,
    "as.character": factors.as_character,
    "substr": factors.substr,
    "factor": factors.factor,
    "ordered": factors.ordered,
    "relevel": factors.relevel,
    "interaction": factors.interaction,
    "cut": factors.cut,
    "scale": bases.scale,
    "center": bases.center,
    "standardize": bases.standardize,
    "poly": bases.poly,
    "bs": bases.bs,
    "ns": bases.ns,
}
SYNONYMS = {
    "C": "factor",
    "as.factor": "factor",
    "droplevels": "factor",
    "as.ordered": "ordered",
    "as.double": "as.numeric",
    "polym": "poly",
}
