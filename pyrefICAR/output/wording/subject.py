"""What one report, or one run of the command, is about. Each costly part is worked out once."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.fit_result import Fit
from ...analysis.result import describe
from ...analysis.selection import Selection, Sensitivity
from .effects import Effects
from .estimates import Estimates
from .labels import Labels, period_names
from .regions import fit_to_map
from .scales import RegionScale


@dataclass(frozen=True, eq=False)
class Subject:
    """A result with the user's choices of how to show it."""

    result: Selection | Fit
    shapes: Any  # None if there is no map
    names: pd.Series  # of the regions, by id
    threshold: float | None  # as the user gave it
    words: Labels = field(default_factory=Labels)
    level: float = 0.95

    @cached_property
    def fit(self) -> Fit:
        """The model behind all that is said of single regions."""
        return fit_to_map(self.result)

    @cached_property
    def effects(self) -> Effects:
        return Effects(self.result, self.level, self.words)

    @cached_property
    def scale(self) -> RegionScale:
        return RegionScale.of(self.result, self.words)

    @cached_property
    def estimates(self) -> Estimates:
        return Estimates(self.fit, self.words, self.threshold)

    def opening(self, text: str) -> str:
        """As the start of a sentence on single regions, which says whose model it is."""
        if isinstance(self.result, Selection):
            return f"In the most probable model, {text}"
        return text[0].upper() + text[1:]

    @cached_property
    def spatial_fit(self) -> Fit:
        """A selection always asks how large a spatial effect would be."""
        if isinstance(self.result, Selection) and not self.fit.settings["spatial"]:
            return self.result.fit("best", spatial=True)
        return self.fit

    @property
    def spatial_probability(self) -> float:
        result = self.result
        return result.spatial_probability if isinstance(result, Selection) else 1.0

    @cached_property
    def sensitivity(self) -> Sensitivity:
        assert isinstance(self.result, Selection)
        return Sensitivity.of(self.result)

    @cached_property
    def variation(self) -> pd.DataFrame | None:
        fit = self.spatial_fit
        has_parts = fit.settings["spatial"] or describe(fit).model == "panel"
        return fit.spatial_variation() if has_parts else None

    @cached_property
    def change(self) -> pd.DataFrame | None:
        """By region, from the first period to the last. None unless there are several."""
        return self.fit.change(level=self.level) if len(period_names(self.result)) > 1 else None

    @cached_property
    def exceedance(self) -> pd.Series:
        """The surest regions first, and among those that are as good as certain, the highest."""
        chances = self.estimates.exceedance
        keys = self.fit.regions["fitted"], chances.round(4)
        return chances.iloc[np.lexsort(-np.array(keys))].dropna()

    @cached_property
    def latest_exceedance(self) -> pd.Series:
        """The same by id, for the last period if there are periods."""
        if (periods := describe(self.result).periods) is None:
            return self.exceedance
        rows = self.exceedance.index.get_level_values(1) == periods.labels[-1]
        return self.exceedance[rows].droplevel(1)
