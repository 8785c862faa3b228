"""A result's numbers and tables in a form that strict JSON can hold."""

import math
from typing import Any

import pandas as pd


def plain(value: Any) -> Any:
    """None for a number that is not finite, and a list for a tuple."""
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return list(value) if isinstance(value, tuple) else value


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """One dict for each row, without the index."""
    return [{key: plain(value) for key, value in row.items()} for row in table.to_dict("records")]
