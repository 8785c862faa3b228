"""Tables as plain Python values, fit for strict JSON."""

import math
from typing import Any

import pandas as pd


def plain(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return list(value) if isinstance(value, tuple) else value


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [{key: plain(value) for key, value in row.items()} for row in table.to_dict("records")]
