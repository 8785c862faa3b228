"""The options that say what kind of data the response is: its family, and what goes with it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..errors import InputError, count, quoted, some, spelled
from ..files.ids import id_keys, id_texts, match_ids
from ..formulas.formula import Formulas
from .counts import Binomial, Poisson
from .marks import Marks, without_void_marks
from .measurements import KnownErrors, Precision
from .response import Response
from .suppressed import WITH_HIDDEN_COUNTS, checked_bounds, hidden_within_strata, read_suppressed

# A family's first class serves when none of the options on the response is given.
KINDS: tuple[type[Response], ...] = (Response, Precision, KnownErrors, Poisson, Binomial)
_FAMILIES = tuple(dict.fromkeys(kind.family for kind in KINDS))
_OVERDISPERSED = {
    "poisson": ("quasipoisson", "negbin", "negativebinomial", "nbinomial", "nb", "nbinom2"),
    "binomial": ("quasibinomial", "betabinomial"),
}


@dataclass(frozen=True)
class ResponseOptions:
    """A kind of response, and the one option that may go with it."""

    kind: type[Response] = Response
    given: Any = None  # a column's name, an expression, a number or a Series
    suppressed: tuple[int, int] | None = None

    @classmethod
    def of(cls, family: object, suppressed: Any = None, **options: Any) -> "ResponseOptions":
        """Check the keywords. `options` are those that give a size, such as exposure."""
        family = _family(family)
        if suppressed is not None:
            suppressed = checked_bounds(suppressed)
            if family not in (kind.family for kind in WITH_HIDDEN_COUNTS):
                raise InputError(
                    f"{spelled('suppressed')} gives the range of hidden counts, so it needs "
                    'family="poisson" or family="binomial" (--family).'
                )
        names = [name for name, value in options.items() if value is not None]
        if len(names) > 1:
            raise InputError(
                f"{' and '.join(map(spelled, names))} exclude each other. Give exposure for "
                "counts of events, trials for successes, standard_errors for estimates whose "
                "errors are known, or precision where only their ratios are."
            )
        if not names:
            return cls(next(kind for kind in KINDS if kind.family == family), None, suppressed)
        kind = next(kind for kind in KINDS if kind.size_option == names[0])
        if (needed := kind.family) != family:
            raise InputError(
                f'{spelled(names[0])} needs family="{needed}" (--family {needed}), but the family '
                f'is "{family}". Change the family, or leave {names[0]} out.'
            )
        return cls(kind, options[names[0]], suppressed)

    def read(
        self,
        formulas: Formulas,
        name: str,
        terms: str,
        table: pd.DataFrame,
        in_strata: bool = False,
    ) -> Response:
        """The response of the formula `name ~ terms`, with its marks read. It is not checked."""
        counted = formulas.columns_of((formulas.pair(name) or [name])[0])
        marks = [Marks.of(table, each, self.kind.is_discrete) for each in formulas.columns_of(name)]
        # In cbind(successes, failures), only an empty success can be a hidden count.
        marks = [each for each in marks if each.name in counted or each.marked.any()]
        table = without_void_marks(table, marks)
        size = self.values(table) if self.name else None

        def read(table: pd.DataFrame) -> Response:
            return self.kind.read(formulas, name, terms, table, size, self.label)

        if self.suppressed is not None:
            return read_suppressed(read, table, marks, self.suppressed)
        for each in marks:
            if in_strata and each.worded.any():
                raise hidden_within_strata(each.name)
            self.kind.refuse_marks(each, table)
        response = read(table)
        node = formulas.parse(self.given).unwrapped() if isinstance(self.given, str) else None
        if node is not None and node.kind == "column":
            response.notice_bare_size(node.text.strip())
        return response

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

    def for_response(self, response: str) -> "ResponseOptions":
        """Among many responses, a mapping gives each its own."""
        if not isinstance(self.given, Mapping):
            return self
        if response not in self.given:
            raise InputError(
                f"{self.name} has no entry for the response '{response}', only for "
                f"{quoted(self.given)}. Add one."
            )
        return replace(self, given=self.given[response])

    def require_columns(self, when: str) -> None:
        """Refuse numbers given apart from the table, where its rows have no one order."""
        if self._apart():
            raise InputError(f"{when}, put {self.name} in a column, and give that column's name.")

    def check_polygons_agree(self, index: pd.Index, ids: pd.Index) -> None:
        """Refuse values by row that differ among the polygons, with these ids, of one region."""
        for given in self._apart():
            is_series = isinstance(given, pd.Series)
            if given.index.equals(index) if is_series else len(given) == len(ids):
                self._by_id(pd.Series(np.asarray(given), ids), ids)

    def _apart(self) -> list[Any]:
        """The arrays and Series that were given."""
        each = self.given.values() if isinstance(self.given, Mapping) else [self.given]
        return [given for given in each if not isinstance(given, str | Real | None)]

    def on_rows(self, index: pd.Index, kept: Ints, rows: pd.Index) -> "ResponseOptions":
        """With an array or a Series put in the order of `rows`, the ids or (id, period).

        `index` is that of the user's table, and `kept` says where each of the `rows` stands in it.
        """
        given = self.given
        if isinstance(given, Mapping):
            each = {
                key: replace(self, given=v).on_rows(index, kept, rows) for key, v in given.items()
            }
            return replace(self, given={key: options.given for key, options in each.items()})
        if given is None or isinstance(given, str | Real):
            return self
        if not isinstance(given, pd.Series):
            if np.ndim(given) != 1 or len(given) != len(index):
                raise InputError(
                    f"{self.name} must be a column's name, an expression of columns, a Series, or "
                    f"one number for each of the table's {count(len(index), 'row')}."
                )
            return replace(self, given=pd.Series(np.asarray(given)[kept], rows))
        found = self._as_the_table(given.index, index, kept, rows)
        found = self._by_id(given, rows) if found is None else found
        return replace(self, given=given.iloc[found].set_axis(rows))

    def values(self, table: pd.DataFrame) -> Floats:
        """On the table's rows, which an array or a Series must have been put on. NaN if missing."""
        role = str(self.name)
        if isinstance(self.given, str):
            formulas = Formulas(table)
            table = self.kind.readable_sizes(table, formulas.columns_of(self.given))
            return formulas.numbers(self.given, table, role)
        if isinstance(self.given, Real):
            return np.full(len(table), float(self.given))
        frame = self.given.to_frame(role)
        frame = self.kind.readable_sizes(frame, [role])
        return Formulas(frame).numbers(role, frame, "option")

    def _by_id(self, given: pd.Series, rows: pd.Index) -> Ints:
        """Where each row stands in a Series by id, or by id and period."""
        is_by_cell = rows.nlevels == given.index.nlevels == 2
        labels = given.index.get_level_values(0) if is_by_cell else given.index.to_flat_index()
        codes, ids = pd.factorize(id_keys(labels), use_na_sentinel=False)
        wanted, regions = pd.factorize(rows.get_level_values(0))
        keys, own = pd.Index(codes), pd.Index(match_ids(regions, ids)[wanted])
        if is_by_cell:
            keys = pd.MultiIndex.from_arrays([keys, id_texts(given.index.get_level_values(1))])
            own = pd.MultiIndex.from_arrays([own, id_texts(rows.get_level_values(1))])
        differs = given.groupby(pd.factorize(keys)[0]).transform("nunique").to_numpy() > 1
        if differs.any():
            raise InputError(
                f"The Series given as {self.name} has several values for "
                f"{some(given.index[differs].unique())}. Give one for each region, or put the "
                "values in a column of the table."
            )
        first = np.flatnonzero(~keys.duplicated())
        if ((found := keys[first].get_indexer(own)) < 0).any():
            raise InputError(
                f"The Series given as {self.name} has no value for {some(rows[found < 0])}. "
                "Index it as the table is, or by the regions' ids."
            )
        return first[found]

    def _as_the_table(
        self, own: pd.Index, index: pd.Index, kept: Ints, rows: pd.Index
    ) -> Ints | None:
        """Where each row stands in a Series that is indexed as the table is, or else None."""
        if own.name is not None and own.name == rows.names[0] != index.name:
            return None
        if own.equals(index):
            return kept
        if own.nlevels != index.nlevels or not (own.is_unique and index.is_unique):
            return None
        if ((found := own.get_indexer(index[kept])) < 0).any():
            return None
        as_ids = match_ids(rows.get_level_values(0), own.to_flat_index())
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
    if name not in _FAMILIES:
        raise InputError(f"family must be one of {quoted(_FAMILIES)}, not {family!r}.")
    return name
