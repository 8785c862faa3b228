"""Files of Stata, SPSS and SAS, whose numbers may carry labels."""

import os
import re
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.io.stata import StataReader

from ..errors import InputError, notify, some
from .access import optional, reading
from .columns import set_labels
from .ids import as_index, id_index, id_text, id_texts, match_ids
from .text import decode_cell

_READSTAT = {".sav": "sav", ".zsav": "sav", ".por": "por", ".sas7bdat": "sas7bdat", ".xpt": "xport"}
LABELLED_SUFFIXES = (".dta", *_READSTAT)
_UNUSED = "pyrefICAR.labels"  # in a table's attrs: those of the columns that kept their codes

Labels = Mapping[Any, str]


def read_labelled(file: Path, encoding: str | None, codes: Collection[str]) -> pd.DataFrame:
    """The columns named in `codes` keep their values, whatever their labels."""
    if file.suffix.lower() == ".dta":
        with reading(file, "a Stata file"), _StataReader(file, encoding) as reader:
            _check_is_whole(file)
            table, labels = reader.table_and_labels()
    else:
        table, labels = _read_spss_or_sas(file, encoding)
    apply_labels(table, labels, file.name, codes)
    return table


def apply_labels(
    table: pd.DataFrame, labels: Mapping[str, Labels], source: str, codes: Collection[str]
) -> None:
    for name, own in labels.items():
        if name in codes:
            texts = {id_text(code): label for code, label in own.items()}
            table.attrs.setdefault(_UNUSED, {})[name] = texts
        else:
            table[name] = _with_labels(table[name], own, name, source)


def labels_or_codes(table: pd.DataFrame, id: str | None, known: pd.Index) -> pd.DataFrame:
    """The table with its id column's labels in place of its codes, if they are the known ids.

    R's factors and Stata's encode number the ids afresh, and keep the real ones as labels.
    """
    labels = table.attrs.get(_UNUSED, {}).get(id)
    if labels is None:
        return table
    table = table.copy()
    del table.attrs[_UNUSED]  # pandas copies it at every step
    codes = as_index(table[id])
    names = id_index(labels.get(code, code) for code in id_texts(codes))
    by_code, by_name = match_ids(codes, known), match_ids(names, known)
    if (by_name >= 0).sum() >= (by_code >= 0).sum() and (by_name != by_code).any():
        notify(f"Column '{id}' was matched by its labels ({some(names, 3)}), not by its codes.")
        table[id] = names
    return table


def _with_labels(values: pd.Series, labels: Labels, name: str, source: str) -> pd.Series:
    """A factor if every value that occurs has a label, and otherwise the values as they are."""
    seen = sorted(values[values != ""].dropna().unique())
    named = [value for value in seen if value in labels]
    if not named:
        return values
    if len(named) < len(seen):
        listed = some(f"{id_text(value)} is '{labels[value]}'" for value in named)
        notify(
            f"'{source}': only some values of '{name}' have a label ({listed}), so its values "
            "are used as they stand. If one of those means 'missing', recode it."
        )
        return values
    # Codes that share a label are still different codes.
    uses = Counter(labels[value] for value in seen)
    levels = [labels[x] if uses[labels[x]] == 1 else f"{labels[x]} ({id_text(x)})" for x in seen]
    factor = pd.Categorical.from_codes(pd.Index(seen).get_indexer(values), levels, ordered=True)
    return pd.Series(factor, values.index)


def _check_is_whole(file: Path) -> None:
    """The labels come last, and pandas does not miss them if the file is cut short there."""
    with file.open("rb") as stream:
        if stream.read(11) == b"<stata_dta>":
            stream.seek(-50, os.SEEK_END)
            if b"</stata_dta>" not in stream.read():
                raise EOFError("it is cut short")


class _StataReader(StataReader):
    """pandas does not offer a column's format or the name of its labels, but keeps both.

    It also takes all text before format 118 for Latin-1, though those files name no encoding.
    """

    def __init__(self, file: Path, encoding: str | None) -> None:
        super().__init__(file)
        self._file_name, self._given_encoding = file.name, encoding

    def _set_encoding(self) -> None:
        self._encoding = "latin-1"  # which keeps every byte, for `_recoded`

    def _recoded(self, text: str) -> str:
        if text.isascii():
            return text
        raw = text.encode("latin-1")
        if self._format_version >= 118:  # UTF-8, unless it was converted from an older file
            with suppress(UnicodeError):
                return raw.decode("utf-8")
        return decode_cell(raw, self._given_encoding, self._file_name)

    def table_and_labels(self) -> tuple[pd.DataFrame, dict[str, Labels]]:
        descriptions = self.variable_labels()  # reads the header
        # Days and clock times are dates. A year, quarter or month is the number that Stata holds.
        self._fmtlist: list[str] = [
            "%10.0g" if form.lstrip("%-")[:2] in ("ty", "th", "tq", "tm", "tw") else form
            for form in self._fmtlist
        ]
        table, sets = self.read(convert_categoricals=False), self.value_labels()
        table.columns = [self._recoded(name) for name in table.columns]
        for name in table.select_dtypes(exclude=["number", "datetime"]):
            table[name] = table[name].map(lambda x: self._recoded(x) if isinstance(x, str) else x)
        set_labels(table, zip(table, map(self._recoded, descriptions.values()), strict=True))
        return table, {
            name: {code: self._recoded(label) for code, label in sets[key].items()}
            for name, key in zip(table, self._lbllist, strict=True)
            if key in sets
        }


def _read_spss_or_sas(file: Path, encoding: str | None) -> tuple[pd.DataFrame, dict[str, Labels]]:
    readstat = optional("pyreadstat", "tables", "Reading SPSS or SAS")
    kind = _READSTAT[file.suffix.lower()]
    options = {} if kind == "por" else {"encoding": encoding}
    with reading(file, "an SPSS or SAS file"):
        read = getattr(readstat, f"read_{kind}")
        try:
            table, details = read(str(file), **options)
        except (UnicodeError, readstat.ReadstatError) as error:
            if not re.search("(?i)encoding|decode|character set", str(error)):
                raise
            raise InputError(
                f"The text in '{file.name}' is not in the encoding that it or you named. Give the "
                'right one, such as encoding="windows-1252" (--encoding).'
            ) from error
        set_labels(table, details.column_names_to_labels.items())
        if kind in ("sav", "por"):
            return table, details.variable_value_labels
        # SAS keeps its labels in a catalogue beside the data.
        catalogues = (file.with_suffix(".sas7bcat"), file.with_name("formats.sas7bcat"))
        catalogue = next((path for path in catalogues if path.is_file()), None)
        if catalogue is None:
            return table, {}
        sets = readstat.read_sas7bcat(str(catalogue), **options)[1].value_labels
    return table, {
        name: sets[key] for name, key in details.variable_to_label.items() if key in sets
    }
