"""A result's numbers and tables in a form that strict JSON can hold."""

import math
from typing import Any

import numpy as np
import pandas as pd


def plain(value: Any) -> Any:
    """None for a number that is not finite, a list for a tuple, and text for a date."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if not isinstance(value, str | float | int | tuple | list | dict | None):
        return str(value).removesuffix(" 00:00:00")  # a date, or another label
    return list(value) if isinstance(value, tuple) else value


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """One dict for each row, without the index."""
    return [{key: plain(value) for key, value in row.items()} for row in table.to_dict("records")]


def labelled_records(table: pd.DataFrame, names: list[str]) -> list[dict[str, Any]]:
    """`records`, with the levels of the index under the first of these names."""
    return records(table.reset_index(names=names[: table.index.nlevels]))
