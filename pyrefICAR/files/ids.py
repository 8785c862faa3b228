"""Region ids, which may be text on one side and numbers on the other."""

import re
from collections.abc import Iterable
from decimal import Decimal
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_WHOLE_WITH_POINT = re.compile(r"(-?[0-9]+)\.0*")
_WITH_EXPONENT = re.compile(r"[0-9](\.[0-9]+)?[eE]\+[0-9]{2}")
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def id_text(value: object) -> str:
    """1001, 1001.0 and ' 1001.0' all give '1001'; a missing id gives ''."""
    if isinstance(value, str):
        text = normalize("NFC", value.strip())
        if text.startswith('="') and text.endswith('"'):  # how exports keep zeros from Excel
            text = text[2:-1]
        if "+" in text and _WITH_EXPONENT.fullmatch(text):  # R writes 100000 as 1e+05
            text = f"{Decimal(text):f}"
        whole = _WHOLE_WITH_POINT.fullmatch(text) if "." in text else None
        return whole[1] if whole else text
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return "" if pd.isna(value) is True else str(value)


def id_index(values: Iterable[object]) -> pd.Index:
    """Ids read from a file: integers where that loses nothing, such as a leading zero."""
    texts = [id_text(value) for value in values]
    plain = all(map(_PLAIN_INTEGER.fullmatch, texts))
    return pd.Index(np.array(texts, np.int64)) if plain else pd.Index(texts, dtype=object)


def as_index(values: Iterable[object]) -> pd.Index:
    """The user's own ids, as they are."""
    listed = values if isinstance(values, pd.Series | pd.Index | np.ndarray) else list(values)
    return pd.Index(listed, tupleize_cols=False)


def id_keys(ids: pd.Index) -> pd.Index:
    """Equal where two ids of one list are the same id."""
    if isinstance(ids.dtype, np.dtype) and ids.dtype.kind in "iu":
        return ids
    return pd.Index([id_text(value) for value in ids.tolist()], dtype=object)


def match_ids(wanted: pd.Index, known: pd.Index) -> NDArray[np.intp]:
    """Where each wanted id stands among the known ones, which are distinct, or -1.

    Leading zeros are ignored, except among ids that only they tell apart.
    """
    wanted, known = id_keys(wanted), id_keys(known)
    if (wanted.dtype == object) != (known.dtype == object):
        wanted, known = (
            pd.Index(list(map(str, side.tolist())), dtype=object) for side in (wanted, known)
        )
    found = known.get_indexer(wanted)
    if (found < 0).any() and known.dtype == object:
        ours, theirs = _by_bare_digits(wanted), _by_bare_digits(known)
        twins = {ours[key]: theirs[key] for key in ours.keys() & theirs.keys()}
        found = np.where(found < 0, known.get_indexer([twins.get(text) for text in wanted]), found)
    return found


def _by_bare_digits(ids: pd.Index) -> dict[str, str]:
    spellings: dict[str, set[str]] = {}
    for text in ids:
        if text.isdigit():
            spellings.setdefault(text.lstrip("0"), set()).add(text)
    return {bare: texts.pop() for bare, texts in spellings.items() if len(texts) == 1}


def is_default(index: pd.Index) -> bool:
    """0, 1, 2, ... with no name: row numbers, which say nothing of the regions."""
    return (
        index.name is None and index.dtype.kind in "iu" and index.equals(pd.RangeIndex(len(index)))
    )
