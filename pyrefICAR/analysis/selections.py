"""The selections for many responses."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import pandas as pd

from .result import Printable
from .selection import Selection


@dataclass(frozen=True, repr=False, eq=False)
class Selections(Printable, Mapping[str, Selection]):
    """A mapping from each response that could be analysed to its `Selection`."""

    _results: dict[str, Selection]
    _failures: dict[str, str]

    def __getitem__(self, response: str) -> Selection:
        if response in self._failures:
            raise KeyError(f"{response} failed: {self._failures[response]}")
        return self._results[response]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def failures(self) -> Mapping[str, str]:
        """Why each of the other responses could not be analysed."""
        return MappingProxyType(self._failures)

    @property
    def inclusion(self) -> pd.DataFrame:
        """Responses (rows) by terms (columns)."""
        rows = [result.inclusion for result in self.values()]
        return pd.DataFrame(rows, pd.Index(self, name="response"))

    @property
    def spatial_probability(self) -> pd.Series:
        values = [result.spatial_probability for result in self.values()]
        return pd.Series(values, pd.Index(self, name="response"), float, "spatial_probability")
