"""Write a table so that a spreadsheet shows its text as text."""

from pathlib import Path

import pandas as pd

from ..errors import InputError
from .access import PathLike, optional, replacing, writable
from .cells import is_number

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def table_target(path: PathLike) -> Path:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"Cannot write a table to '{path}'. End its name with {', '.join(_SUFFIXES)}."
        )
    return writable(path)


def write_table(table: pd.DataFrame | pd.Series, path: PathLike, *, index: bool = True) -> None:
    """Write CSV, TSV, Excel or Parquet, by the extension. An earlier file survives a failure.

    Text that a spreadsheet would run as a formula is typed as text in Excel, and gets a
    leading apostrophe in CSV and TSV.
    """
    table_target(path)
    frame = pd.DataFrame(table)
    frame = frame.reset_index(allow_duplicates=True) if index else frame
    suffix = Path(path).suffix.lower()
    with replacing(path) as draft:
        if suffix == ".parquet":
            optional("pyarrow", "tables", "Writing Parquet")
            frame.to_parquet(draft, index=False)
        elif suffix == ".xlsx":
            _write_workbook(frame, draft)
        else:
            guarded = frame.apply(
                lambda cells: cells if cells.dtype.kind in "fiub" else cells.map(_guard)
            )
            guarded.rename(columns=_guard).to_csv(
                draft, sep="," if suffix == ".csv" else "\t", index=False
            )


def _guard(cell: object) -> object:
    risky = isinstance(cell, str) and cell.lstrip("' ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky and not is_number(cell) else cell


def unguard(cell: object) -> object:
    """The text that `write_table` was given, from the cell that it wrote."""
    if isinstance(cell, str) and cell.startswith("'") and _guard(cell[1:]) == cell:
        return cell[1:]
    return cell


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    from openpyxl.utils.exceptions import IllegalCharacterError

    try:
        with pd.ExcelWriter(path, engine="openpyxl") as writer:
            frame.to_excel(writer, index=False)
            for row in writer.book.active.iter_rows():
                for cell in row:
                    if cell.data_type in "fe":
                        cell.data_type = "s"
    except (IllegalCharacterError, ValueError, IndexError) as error:
        raise InputError(f"Excel cannot hold this table ({error}). Write a CSV file.") from error
