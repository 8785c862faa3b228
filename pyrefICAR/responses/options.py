"""The options that say what kind of data the response is: its family, and what goes with it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..errors import InputError, count, quoted, some, spelled
from ..files.columns import column
from ..files.ids import as_index, id_keys, match_ids
from ..formulas.formula import Formulas
from .counts import Binomial, Poisson
from .measurements import KnownErrors, Precision
from .response import Response

# A family's first class serves when none of the options on the response is given.
KINDS: tuple[type[Response], ...] = (Response, Precision, KnownErrors, Poisson, Binomial)
FAMILIES = tuple(dict.fromkeys(kind.family for kind in KINDS))
_OVERDISPERSED = {
    "poisson": ("quasipoisson", "negbin", "negativebinomial", "nbinomial", "nb", "nbinom2"),
    "binomial": ("quasibinomial", "betabinomial"),
}


@dataclass(frozen=True)
class Options:
    """A kind of response, and the one option that may go with it."""

    kind: type[Response] = Response
    given: Any = None  # a column's name, an expression, a number or a Series

    @classmethod
    def of(cls, family: object, **options: Any) -> "Options":
        family = _family(family)
        names = [name for name, value in options.items() if value is not None]
        if len(names) > 1:
            raise InputError(
                f"{' and '.join(map(spelled, names))} exclude each other. Give exposure for "
                "counts of events, trials for successes, standard_errors for estimates whose "
                "errors are known, or precision where only their ratios are."
            )
        if not names:
            return cls(next(kind for kind in KINDS if kind.family == family))
        kind = next(kind for kind in KINDS if kind.size_option == names[0])
        if (needed := kind.family) != family:
            raise InputError(
                f'{spelled(names[0])} needs family="{needed}" (--family {needed}), but the family '
                f'is "{family}". Change the family, or leave {names[0]} out.'
            )
        return cls(kind, options[names[0]])

    def read(self, formulas: Formulas, name: str, terms: str, table: pd.DataFrame) -> Response:
        """The checked response of the formula `name ~ terms`."""
        size = self.values(table) if self.name else None
        return self.kind.read(formulas, name, terms, table, size, self.label).checked(table.index)

    @property
    def name(self) -> str | None:
        """Of the option that was given."""
        return None if self.given is None else self.kind.size_option

    @property
    def label(self) -> str | None:
        """What was given, in a few words."""
        if self.name is None or isinstance(self.given, str):
            return self.given
        if isinstance(self.given, Real):
            return f"{self.given:g}"
        name = getattr(self.given, "name", None)
        return self.name if name is None else str(name)

    def for_response(self, response: str) -> "Options":
        """Among many responses, a mapping gives each its own."""
        if not isinstance(self.given, Mapping):
            return self
        if response not in self.given:
            raise InputError(
                f"{self.name} has no entry for the response '{response}', only for "
                f"{quoted(self.given)}. Add one."
            )
        return replace(self, given=self.given[response])

    def by_id(self, table: pd.DataFrame, id: str | None) -> "Options":
        """With values that follow the table's rows, or its index, put under their regions' ids."""
        if isinstance(self.given, Mapping):
            each = {key: replace(self, given=v).by_id(table, id) for key, v in self.given.items()}
            return replace(self, given={key: options.given for key, options in each.items()})
        if self.given is None or isinstance(self.given, str | Real):
            return self
        ids = table.index if id is None else as_index(column(table, id))
        given = self.given
        if not isinstance(given, pd.Series):
            if np.ndim(given) != 1 or len(given) != len(table):
                raise InputError(
                    f"{self.name} must be a column's name, an expression of columns, a Series, or "
                    f"one number for each of the table's {count(len(table), 'row')}."
                )
            return replace(self, given=pd.Series(np.asarray(given), ids))
        rows = self._rows_of(given.index, table.index, ids)
        return self if rows is None else replace(self, given=given.iloc[rows].set_axis(ids))

    def values(self, table: pd.DataFrame) -> Floats:
        """For a table whose index holds the ids. NaN where a value is missing."""
        role = str(self.name)
        if isinstance(self.given, str):
            return Formulas(table, None).numbers(self.given, table, role)
        if isinstance(self.given, Real):
            return np.full(len(table), float(self.given))
        if not isinstance(self.given, pd.Series):
            raise InputError(f"{role} must be a column's name, an expression or a Series.")
        given = self.given
        if (repeated := id_keys(given.index).duplicated()).any():
            if (differing := given.groupby(np.asarray(id_keys(given.index))).nunique() > 1).any():
                raise InputError(
                    f"The Series given as {role} has several values for "
                    f"{some(differing.index[differing])}. Give one for each region."
                )
            given = given[~repeated]
        found = match_ids(table.index, given.index)
        if (found < 0).any():
            raise InputError(
                f"The Series given as {role} has no value for {some(table.index[found < 0])}. "
                "Index it as the table is, or by the regions' ids."
            )
        frame = given.iloc[found].set_axis(table.index).to_frame(role)
        return Formulas(frame, None).numbers(role, frame, "option")

    def _rows_of(self, index: pd.Index, rows: pd.Index, ids: pd.Index) -> np.ndarray | None:
        """Where each row stands in a Series that is indexed as the table is, or else None."""
        named_as_ids = index.name is not None and index.name == ids.name != rows.name
        if named_as_ids:
            return None
        if index.equals(rows):
            return np.arange(len(rows))
        if (
            not (index.is_unique and rows.is_unique)
            or ((found := index.get_indexer(rows)) < 0).any()
        ):
            return None
        as_ids = match_ids(ids, index)
        if (as_ids >= 0).all() and not np.array_equal(as_ids, found):
            raise InputError(
                f"The index of the Series given as {self.name} could be the table's index or the "
                "regions' ids, and the two differ. Put the values in a column of the table, and "
                "give that column's name."
            )
        return found


def _family(family: object) -> str:
    name = family.strip().lower().removesuffix("()") if isinstance(family, str) else ""
    name = "gaussian" if name == "normal" else name
    for plain, others in _OVERDISPERSED.items():
        if "".join(filter(str.isalnum, name)) in others:
            raise InputError(
                f'Use family="{plain}" (--family {plain}) in place of {family!r}. Every model here '
                "has an independent effect in each region, epsilon, which already models "
                "overdispersion."
            )
    if name not in FAMILIES:
        raise InputError(f"family must be one of {quoted(FAMILIES)}, not {family!r}.")
    return name
