"""The numbers that the US Census Bureau writes where it has no estimate or margin of error."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..errors import InputError, count_rows, notify, some
from ..files.cells import to_number
from .language.values import Array

_CODES = [-111_111_111 * digit for digit in (2, 3, 5, 6, 7, 8, 9)]
_CONTROLLED = -555_555_555
_NO_VALUE = "which the Census Bureau writes where it has no value"
_BILLION = -1e9  # -999999999 when rounded, but also an ordinary amount


def _rounded(digits: Iterable[int]) -> dict[float, int]:
    return {float(f"{code:.{n}g}"): code for code in _CODES for n in digits}


# Programs round the codes as they save them, and single precision holds only seven digits.
_SURE = _rounded(range(6, 10)) | {float(np.float32(code)): code for code in _CODES}
del _SURE[_BILLION]
_LIKELY = _rounded(range(3, 6)) | {
    scaled: code for code in _CODES for u in (1e3, 1e4) for scaled in (code / u, code * (1 / u))
}


def without_sentinels(values: Array, cells: pd.Series, name: str, complete: bool) -> Array:
    """With NaN in their place. If the column must be `complete`, they are refused."""
    if not (values < -2e4).any():
        return values
    single = str(cells.dtype).lower().startswith(("float32", "float["))
    sure = _SURE | {_BILLION: _CODES[-1]} if single else _SURE
    found = np.isin(values, list(sure))
    _announce_likely(values[~found], f"Column '{name}'")
    if not found.any():
        return values
    codes = _codes_in(values, sure)
    message = (
        f"Column '{name}' holds {some(codes)}, {_NO_VALUE}, "
        f"in {count_rows(cells.index[found])}: {some(cells.index[found])}."
    )
    if _CONTROLLED in codes:
        message += (
            f" In a margin of error, {_CONTROLLED} marks an exact estimate: replace it by 0 in "
            "the table."
        )
    if complete:
        raise InputError(
            f"{message} Fill those cells, or leave the covariate out; only the response may be "
            "missing."
        )
    notify(f"{message} Those cells are taken as missing.")
    return np.where(found, np.nan, values)


def announce_sentinels(values: Array, name: str) -> None:
    """For arrays, which are fitted as they are given."""
    if codes := _codes_in(values, _SURE):
        notify(
            f"{name} holds {some(codes)}, {_NO_VALUE}. It is fitted as a number: replace it "
            "first, unless that is meant."
        )
    _announce_likely(values, name)


def announce_sentinel_levels(levels: Iterable[object], name: str) -> None:
    if codes := [level for level in levels if to_number(level, ".") in _SURE]:
        notify(
            f"Column '{name}' holds {some(codes)}, {_NO_VALUE}. It counts as a level of the factor."
        )


def _announce_likely(values: Array, what: str) -> None:
    if codes := _codes_in(values, _LIKELY):
        notify(
            f"{what} holds what may be a rounded or rescaled {some(codes)}, {_NO_VALUE}. It is "
            "fitted as a number: empty those cells first, unless that is meant."
        )


def _codes_in(values: Array, spellings: dict[float, int]) -> list[int]:
    found = np.unique(values[np.isin(values, list(spellings))])
    return sorted({spellings[value] for value in found}, reverse=True)
