"""A fit's estimates for its regions, in the units that a reader thinks in, and their names."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.description import Description
from ...analysis.fit_result import Fit
from ...analysis.result import describe
from ...core.arrays import Floats, Ints
from ...errors import InputError
from ...problem.periods import Periods
from ...responses.transformation import Transformation
from ..printing import number
from .labels import Labels, periods_in_prose
from .regions import exceedance_of, threshold_for
from .scales import EffectScale, RegionScale

ESTIMATE = ["fitted", "lower", "upper"]
PREDICTED, NO_ROW = "Predicted", "No row"


@dataclass(frozen=True, eq=False)
class Estimates:
    """What the maps, the plots over time and the tables of regions are drawn from.

    With `original`, a transformed response is given in its own units. By default that is so for
    rising curves, such as log, sqrt and qlogis.
    """

    fit: Fit
    words: Labels
    threshold: float | None = None  # as the user gave it
    original: bool | None = None

    @cached_property
    def about(self) -> Description:
        return describe(self.fit)

    @cached_property
    def scale(self) -> RegionScale:
        if back := self.to_undo:
            return RegionScale(self.words.name(back.of), self.words.name(self.about.response))
        return RegionScale.of(self.fit, self.words)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The columns of `Fit.regions_at`, for each row of the data."""
        table = self.fit.regions_at(0.95, "original" if self.to_undo else "response")
        table = table.select_dtypes(float)
        return table * np.where(table.columns == "spatial_effect", 1, self.scale.per)

    @cached_property
    def exceedance(self) -> pd.Series:
        return exceedance_of(self.fit, self.threshold)

    @property
    def above(self) -> str:
        """What `exceedance` is the probability of."""
        level = self.scale.threshold_text(self.fit, self.threshold)
        if self.to_undo:
            level = number(
                self.to_undo.undo(np.array([threshold_for(self.fit, self.threshold)]))[0]
            )
            level += (
                f" (the mean on the scale of {self.scale.link})" if self.threshold is None else ""
            )
        return f"{self.scale.subject} is above {level}"

    @cached_property
    def marks(self) -> np.ndarray:
        """For each row, why it has no observed value; empty where it has one."""
        table, about = self.table, self.about
        marks = np.where(table["observed"].isna() & table["fitted"].notna(), PREDICTED, "")
        return np.where(about.hidden, self.hidden, np.where(about.absent, NO_ROW, marks))

    @property
    def hidden(self) -> str:
        """The mark of a hidden count."""
        return "Count hidden ({:g} to {:g})".format(*self.about.suppressed or (0, 0))

    @property
    def headings(self) -> tuple[str, str]:
        """What the observed and the fitted values are called."""
        return ("Raw", "Smoothed") if self.about.words.ratio else ("Observed", "Fitted")

    def title(self, column: str) -> str:
        """For a map of a column of `table`, or of "exceedance"."""
        if column == "spatial_effect":
            return f"Spatial effect on {self.scale.link}"
        if column == "exceedance":
            return f"Probability that {self.above}"
        fitted = f"{self.headings[1].lower()} {self.scale.noun}"
        title = {
            "observed": f"Observed {self.scale.noun}",
            "fitted": fitted[0].upper() + fitted[1:],
            "sd": f"Uncertainty (sd) of the {fitted}",
            "lower": f"Lower 95% limit of the {fitted}",
            "upper": f"Upper 95% limit of the {fitted}",
        }[column]
        return self.with_unit(title)

    def with_unit(self, text: str) -> str:
        return f"{text}, in {self.scale.unit}" if self.scale.unit else text

    @cached_property
    def periods(self) -> list[str]:
        """Their names in time order. Without periods there is one, with no name."""
        return periods_in_prose(self.fit) or [""]

    @property
    def times(self) -> Floats:
        return self._periods.times

    @property
    def period_name(self) -> str:
        return self.words.name(self._periods.name)

    def period_numbers(self, given: Any) -> list[int]:
        """The places of one period or of several among all of them; of all for None."""
        if given is None:
            return list(range(len(self.times)))
        wanted = list(given) if pd.api.types.is_list_like(given) else [given]
        return [self._periods.number(label) for label in wanted or [given]]

    def by_period(self, rows: Any, missing: Any = np.nan) -> np.ndarray:
        """Values by row as (periods, regions), with `missing` where a region has no row."""
        rows = np.asarray(rows)
        grid = np.full((len(self.periods), self.fit.n_regions), missing, rows.dtype)
        grid[self.about.period, self.about.region] = rows
        return grid

    def row_names(self, names: pd.Series) -> pd.Series:
        """The regions' names for each row, with its period if there are periods."""
        own, periods = names.to_numpy()[self.about.region], self.periods
        if self.about.periods is not None:
            own = [
                f"{name} in {periods[t]}" for name, t in zip(own, self.about.period, strict=True)
            ]
        return pd.Series(own, self.about.rows, object)

    @cached_property
    def trend(self) -> pd.DataFrame:
        """Each period's level with its limits, and what all its regions together showed."""
        table = self.fit.periods_at(0.95, "original" if self.to_undo else "response")
        overall = self.about.by_period
        table = table[["level", "lower", "upper"]]
        table = table.assign(overall=self.to_undo.undo(overall) if self.to_undo else overall)
        return table.set_axis(self.periods) * self.scale.per

    @property
    def level_name(self) -> str:
        return "Level, with the covariates held fixed" if self.about.columns else "Level"

    @cached_property
    def to_undo(self) -> Transformation | None:
        """The response's transformation, if the values are wanted in its own units."""
        back = self.about.transformation
        if back is None or self.original is not None:
            return back if self.original else None
        # A change of units is the user's choice, and 1/y would swap the high and low regions.
        low, high = self.fit.regions["observed"].agg(["min", "max"])
        first, second = np.diff(back.undo(np.linspace(low, high, 3)))
        return back if first > 0 and not np.isclose(first, second, 1e-9, 0) else None

    @property
    def _periods(self) -> Periods:
        if self.about.periods is None:
            raise InputError(
                "This model has no periods. To follow regions over time, fit it with period=."
            )
        return self.about.periods


@dataclass(frozen=True, eq=False)
class Change:
    """How each region moved between two periods: as a ratio, in per cent, or as a difference."""

    start: str
    end: str
    table: pd.DataFrame  # that of `Fit.change`
    scale: EffectScale
    subject: str  # such as "the rate"

    @classmethod
    def of(
        cls,
        estimates: Estimates,
        periods: Any = None,
        table: pd.DataFrame | None = None,
    ) -> "Change":
        """By default from the first period to the last. Give `table` if it is known already."""
        fit, words = estimates.fit, estimates.words
        places = estimates.period_numbers(periods)
        if len(estimates.periods) == 1:
            raise InputError("A change needs two periods, and the table has one. Add another.")
        if (periods is not None and len(places) != 2) or places[0] >= places[-1]:
            raise InputError(
                "A change is from one period to a later one, such as "
                f"period={[estimates.periods[0], estimates.periods[-1]]}, not {periods!r}."
            )
        start, end = places[0], places[-1]
        if table is None:
            table = fit.change(*fit.periods.index[[start, end]])
        scale = EffectScale.of(fit, words)
        subject = estimates.scale if scale.base else RegionScale.of(fit, words)
        names = estimates.periods[start], estimates.periods[end]
        return cls(*names, table, scale, subject.subject)

    @property
    def title(self) -> str:
        if self.scale.is_ratio:
            return f"{self.scale.heading}, {self.end} against {self.start}"
        return f"{self.scale.heading}, from {self.start} to {self.end}"

    @property
    def rose(self) -> str:
        """What the column `positive` is the probability of."""
        return f"{self.subject} rose from {self.start} to {self.end}"

    def texts(self, region: int) -> list[str]:
        """Of its estimate and limits."""
        return self.scale.texts(self.limits[region])

    def extremes(self, most: int) -> dict[str, Ints]:
        """The regions that "rose most" and that "fell most", or failing that, that moved least."""
        means = self.table["mean"].to_numpy()
        order = np.argsort(means)[: np.isfinite(means).sum()]
        most = min(most, max(len(order) // 2, 1))
        top, bottom = order[::-1][:most], order[:most]
        if (means[order] > 0).all():
            return {"rose most": top, "rose least": bottom}
        if (means[order] <= 0).all():
            return {"fell most": bottom, "fell least": top}
        return {"rose most": top[means[top] > 0], "fell most": bottom[means[bottom] <= 0]}

    @cached_property
    def limits(self) -> Floats:
        """The estimate and its limits on the scale of eta, (regions, 3)."""
        return self.table[["mean", "lower", "upper"]].to_numpy()
