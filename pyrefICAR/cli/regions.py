"""What the flags ask about single regions. It is worked out only if one of them does."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ..analysis.fit_result import Fit
from ..analysis.records import plain
from ..analysis.selection import Selection
from ..output.exports.maps import region_table
from ..output.printing import Block
from ..output.wording.regions import exceedance_of, fit_to_map, region_labels
from ..output.wording.tables import exceedance_blocks


@dataclass(frozen=True, eq=False)
class Regions:
    result: Selection | Fit
    level: float
    names: str | None
    threshold: float | None

    @cached_property
    def fit(self) -> Fit:
        """A selection's best model."""
        return fit_to_map(self.result)

    def table(self) -> pd.DataFrame:
        """For a file. The ids are its first column."""
        return region_table(self.fit, self.level, self.names, self.threshold)

    def blocks(self, model: str = "") -> list[Block]:
        if self.threshold is None:
            return []
        labels = region_labels(self.fit, self.names)
        title = self.names or labels.index.name or "region"
        table = self._with_exceedance.set_axis(pd.Index(labels, name=title))
        heading = f"The regions most surely above {self.threshold:g}{model}"
        return exceedance_blocks(heading, table, self.level)

    def entries(self) -> dict[str, Any]:
        """For the JSON."""
        if self.threshold is None:
            return {}
        by_id = {str(id): plain(p) for id, p in self._with_exceedance["exceedance"].items()}
        return {"threshold": self.threshold, "exceedance": by_id}

    @cached_property
    def _with_exceedance(self) -> pd.DataFrame:
        chances = exceedance_of(self.fit, self.threshold)
        return self.fit.regions_at(self.level).assign(exceedance=chances)
