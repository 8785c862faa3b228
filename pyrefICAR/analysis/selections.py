"""The selections for many responses."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import pandas as pd

from ..errors import count
from ..output.printing import Block, Printable, probability
from .selection import SPATIAL, Selection

_SHOWN = 20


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

    def _blocks(self) -> list[Block]:
        table = self.inclusion.assign(**{SPATIAL: self.spatial_probability})
        shown = f" (the first {_SHOWN} are shown)" if len(self) > _SHOWN else ""
        failures = [f"Failed: {response}: {why}" for response, why in self._failures.items()]
        heading = f"Inclusion probabilities for {count(len(self), 'response')}{shown}"
        unchecked = "These models have not been checked. Print a response's selection to check it."
        return [heading, table.head(_SHOWN).map(probability), *failures, unchecked]
