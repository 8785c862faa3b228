"""Find a table's column by the name that a user gave."""

import difflib
from collections.abc import Iterable

import pandas as pd

from ..errors import InputError, quoted
from .cells import is_missing
from .ids import as_index, id_keys, is_row_numbers, match_ids

GAPS = "pyrefICAR.gaps"  # in a table's attrs: by column, why cells that look filled have no value
LABELS = "labels"  # in a table's attrs: by column, the description that its file gives


def set_labels(table: pd.DataFrame, labels: Iterable[tuple[str, str | None]]) -> None:
    """Keep those that say more than the column's name."""
    texts = {name: " ".join((label or "").split()) for name, label in labels}
    if kept := {name: text for name, text in texts.items() if text not in ("", name)}:
        table.attrs[LABELS] = kept


def column_names(table: pd.DataFrame) -> list[str]:
    return [str(name).strip() for name in table.columns]


def column(table: pd.DataFrame, name: object, owner: str = "The table") -> pd.Series:
    """The one column or index level of this name, or a refusal that lists the others."""
    names, wanted = column_names(table), str(name).strip()
    if names.count(wanted) > 1:
        raise InputError(f"{owner} has more than one column '{wanted}'. Rename or drop the others.")
    if wanted in names:
        cells = table.iloc[:, names.index(wanted)]
        if wanted in table.attrs.get(GAPS, ()) and cells.map(is_missing).any():
            raise InputError(table.attrs[GAPS][wanted])
        return cells
    if name is not None and name in table.index.names:
        return pd.Series(table.index.get_level_values(name), table.index, name=name)
    raise no_such_column(wanted, names, owner)


def no_such_column(wanted: str, names: list[str], owner: str = "The table") -> InputError:
    folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(wanted.casefold(), folded, n=1, cutoff=0.5)
    close = close or [name for name in folded if name.startswith(wanted.casefold())]
    hint = f" Did you mean '{folded[close[0]]}'?" if close else ""
    return InputError(
        f"{owner} has no column '{wanted}'.{hint} Its columns are "
        f"{quoted(dict.fromkeys(names), 12)}."
    )


def serving_columns(table: pd.DataFrame, ids: pd.Index) -> str:
    """A sentence on which columns hold these ids: all of them, or else the most."""
    found, numbered = {}, is_row_numbers(ids)
    for name, (_, cells) in zip(column_names(table), table.items(), strict=True):
        if cells.dtype.name != "geometry":
            held = id_keys(as_index(cells)).unique()
            found[name] = int((match_ids(ids, held) >= 0).sum())
            # Any two runs of row numbers overlap, so a part of one is no evidence.
            if numbered and found[name] < len(held[held != ""]):
                found[name] = 0
    most = max(found.values(), default=0)
    if 2 * most <= len(ids):
        wanted = (
            f"just {ids.min()} to {ids.max()}" if numbered else f"ids such as {quoted(ids[:3])}"
        )
        return f"No column holds {wanted}; the columns are {quoted(found, 12)}."
    best = [name for name, number in found.items() if number == most]
    caution = " They may be in different orders, so choose with care." if len(best) > 1 else ""
    if most < len(ids):
        caution += f" Only {most:,} of the {len(ids):,} ids are there."
    return f"Columns that could serve: {quoted(best)}.{caution}"
