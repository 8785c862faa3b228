"""The selections for many responses."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import pandas as pd

from .result import Printable
from .selection import Selection


@dataclass(frozen=True, repr=False, eq=False)
class Selections(Printable, Mapping[str, Selection]):
    """What `select_many` found: a mapping from each response to its `Selection`.

    Examples
    --------
    >>> table, graph = datasets.COLUMBUS_TABLE, datasets.COLUMBUS_GRAPH
    >>> results = icar.select_many(["CRIME", "HOVAL"], "INC", table, graph, id="POLYID")
    >>> list(results), results["CRIME"].formula
    (['CRIME', 'HOVAL'], 'CRIME ~ INC')
    """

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
        """Why each response that is not in the mapping could not be analysed, by response.

        Examples
        --------
        >>> table, graph = datasets.COLUMBUS_TABLE, datasets.COLUMBUS_GRAPH
        >>> results = icar.select_many(["CRIME", "HOVAL"], "INC", table, graph, id="POLYID")
        >>> dict(results.failures)
        {}
        """
        return MappingProxyType(self._failures)

    @property
    def inclusion(self) -> pd.DataFrame:
        """The inclusion probabilities, as a DataFrame of responses (rows) by terms (columns).

        Examples
        --------
        >>> table, graph = datasets.COLUMBUS_TABLE, datasets.COLUMBUS_GRAPH
        >>> results = icar.select_many(["CRIME", "HOVAL"], "INC", table, graph, id="POLYID")
        >>> results.inclusion.shape
        (2, 1)
        """
        rows = [result.inclusion for result in self.values()]
        return pd.DataFrame(rows, pd.Index(self, name="response"))

    @property
    def spatial_probability(self) -> pd.Series:
        """The probability of a spatial effect, as a Series by response.

        Examples
        --------
        >>> table, graph = datasets.COLUMBUS_TABLE, datasets.COLUMBUS_GRAPH
        >>> results = icar.select_many(["CRIME", "HOVAL"], "INC", table, graph, id="POLYID")
        >>> results.spatial_probability.index.tolist()
        ['CRIME', 'HOVAL']
        """
        values = [result.spatial_probability for result in self.values()]
        return pd.Series(values, pd.Index(self, name="response"), float, "spatial_probability")
