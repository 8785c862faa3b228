"""The sections on single regions, and on how they moved. A selection gives its best model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.selection import Selection
from ...core.arrays import Floats
from ..plots.maps import of_change, of_column
from ..plots.outlines import Outlines
from ..plots.periods import MOVERS, draw_paths, draw_trend, paths_height
from ..printing import number
from ..wording.estimates import ESTIMATE, NO_ROW, PREDICTED, Change, Estimates
from ..wording.scales import aligned_texts, chance, chance_cell, interval_texts
from ..wording.subject import Subject
from .maps import MOST_REGIONS, Atlas, MapFigure
from .parts import Picture, Section, Table

_ROWS, _MOST_NAMED = 10, 40
_LONG_PERIODS = 14  # characters: two longer headings would not fit on a phone
_MANY_REGIONS = 500  # from there on, every map of one period takes the page's width
_MOST_PERIODS, _FEW_PERIODS, _MOST_CELLS = 24, 6, 20_000  # of the small maps


@dataclass(frozen=True)
class RegionSections:
    subject: Subject
    breaks: Floats | None  # of the maps of observed and fitted values

    @property
    def estimates(self) -> Estimates:
        return self.subject.estimates

    @property
    def is_interactive(self) -> bool:
        return self._atlas is not None and self._atlas.is_interactive

    def over_time(self) -> list[Section]:
        if len(self.estimates.periods) < 2:
            return []
        return [self._trend(), *self._change(), *self._small_maps()]

    def maps(self) -> list[Section]:
        """With periods, of the last one."""
        if self._atlas is None:
            return []
        estimates, columns = self.estimates, ["fitted", "observed", "exceedance"]
        text = estimates.about.words.fitted
        if estimates.fit.settings["spatial"]:
            columns.append("spatial_effect")
            text += " The spatial effect is the pattern that the covariates do not explain."
        if "sd" in estimates.table and len(estimates.periods) == 1:
            columns.append("sd")
        last = [len(estimates.periods) - 1]
        is_flat = self._atlas.outlines.shape < 0.6 and len(estimates.periods) == 1
        sizes = ["wide" if is_flat or len(columns) % 2 else self._half] + [self._half] * 4
        maps = [self._map(column, last, size) for column, size in zip(columns, sizes, strict=False)]
        return [Section(f"Maps{self._when}", self._text(text, self._pointing), maps=maps)]

    def extremes(self) -> list[Section]:
        """The surest regions first, and among those that are as good as certain, the furthest."""
        estimates = self.estimates
        chances, fitted = estimates.exceedance.to_numpy(), estimates.table["fitted"].to_numpy()
        order = np.lexsort([fitted, chances.round(4)])
        is_last = estimates.about.period == len(estimates.periods) - 1
        order = order[(is_last & np.isfinite(chances))[order]]
        size, tables = min(_ROWS, max(len(order) // 2, 1)), []
        for rows, side, probability, caption in (
            (order[::-1][:size], "above", chances, "Most surely high"),
            (order[:size], "below", 1 - chances, "Most surely low"),
        ):
            texts = _aligned(estimates.table.iloc[rows], ["observed"], estimates.headings)
            texts.iloc[estimates.about.hidden[rows], 0] = "hidden"
            texts[f"Chance {side}"] = list(map(chance_cell, probability[rows]))
            names = self.subject.names.iloc[estimates.about.region[rows]]
            tables.append(Table.of(texts.set_axis(pd.Index(names)), "Region", caption))
        text = f"The chance is the probability that {estimates.above}, or below it."
        title = f"The highest and the lowest regions{self._when}"
        return [Section(title, self._text(text, self._units), tables=tables)]

    def unobserved(self) -> list[Section]:
        """The regions whose count is hidden, whose response is missing, or that have no row."""
        estimates, sentences, sections = self.estimates, [], []
        table, names = estimates.table, estimates.row_names(self.subject.names)
        marks, cells = estimates.marks, estimates.by_period(estimates.marks, NO_ROW)
        for mark, what in ((estimates.hidden, estimates.hidden), (NO_ROW, "No row in the table")):
            always = (cells == mark).all(axis=0)
            listed = list(self.subject.names[always])
            if len(cells) > 1:
                listed = [f"{name} in every period" for name in listed]
            for i, t in np.argwhere((cells == mark).T & ~always[:, None]):
                listed.append(f"{self.subject.names.iloc[i]} in {estimates.periods[t]}")
            if listed:
                if len(listed) > _MOST_NAMED:
                    listed[_MOST_NAMED:] = [f"and {len(listed) - _MOST_NAMED:,} more"]
                sentences.append(f"{what}: {'; '.join(listed)}.")
        if sentences:
            sections.append(Section("What the table does not show", "", sentences=sentences))
        rows = np.flatnonzero(np.isin(marks, [PREDICTED, NO_ROW]) & table["fitted"].notna())
        if not len(rows):
            return sections
        shown, text = table.iloc[rows[:_MOST_NAMED]], "For the regions without a response"
        if len(shown) < len(rows):
            text += f" (the first {len(shown)} of {len(rows):,})"
        text += ". The interval is for the region's underlying value."
        texts = _aligned(shown, [], ["Predicted"]).set_axis(
            pd.Index(names.iloc[rows[: len(shown)]])
        )
        if shown["new_lower"].notna().any():
            new = _aligned(
                shown.assign(lower=shown["new_lower"], upper=shown["new_upper"]), [], [""]
            )
            texts["For a new observation"] = new.iloc[:, 1].to_numpy()
            text += " That for a new observation adds its noise."
        tables = [Table.of(texts, "Region")]
        return [*sections, Section("Predictions", self._text(text, self._units), tables=tables)]

    def _trend(self) -> Section:
        estimates = self.estimates
        trend = estimates.trend.rename(columns={"level": "fitted"})
        texts = _aligned(trend, ["overall"], ["All regions", "Level"])
        text = "A period's level is that of a typical region"
        if estimates.about.columns:
            text += (
                " whose covariates stay at their overall means, so it shows the trend that they do "
                "not explain"
            )
        text += ". The band is its 95% interval."
        text += " Beside it is what was observed in all the regions together"
        if not estimates.scale.events:
            text += ": their mean"
            text += f" on the scale of {estimates.scale.link}" if estimates.to_undo else ""
        if estimates.about.hidden.any():
            text += ", with each hidden count at the middle of its range"
        text += "."
        picture = Picture.of("The trend", partial(draw_trend, estimates), 3.4)
        title = f"How {'the ' if estimates.scale.events else ''}{estimates.scale.noun} moved"
        table = Table.of(texts, estimates.period_name)
        return Section(title, self._text(text, self._units), [picture], [table])

    def _change(self) -> list[Section]:
        change = Change.of(self.estimates, table=self.subject.change)
        title = "Where it rose and fell"
        if change.table["mean"].isna().all():
            text = f"No region has an estimate in both {change.start} and {change.end}."
            return [Section(title, text)]
        text = f"Each region in {change.end} against itself in {change.start}."
        if self._atlas is None:
            return [self._movers(change, text)]
        maps = [self._change_map(change, value, self._half) for value in ("change", "rise")]
        return [
            Section(title, self._text(text, self._pointing), maps=maps),
            self._movers(change, text),
        ]

    def _movers(self, change: Change, text: str) -> Section:
        estimates, names, pictures, tables = self.estimates, self.subject.names, [], []
        text += f" The values are {estimates.headings[1].lower()}, and the bands are 95% intervals."
        positive = change.table["positive"].to_numpy()
        start, end = change.start, change.end
        if len(start + end) > _LONG_PERIODS:
            start, end = "First", "Last"
        for how, regions in change.extremes(_ROWS).items():
            verb = how.split()[0]
            chances = positive if verb == "rose" else 1 - positive
            texts = pd.DataFrame(index=pd.Index(names.iloc[regions]))
            levels = estimates.by_period(np.arange(len(estimates.table)), -1)[[0, -1]][:, regions]
            ends = _aligned(estimates.table.iloc[levels.ravel()], [], [""]).iloc[:, 0].to_numpy()
            texts[start], texts[end] = ends.reshape(2, -1)
            sizes = change.scale.column_texts(change.limits[regions])
            texts[self._kind(change)] = [size for size, _, _ in sizes]
            texts["95% interval"] = [f"{lower} to {upper}" for _, lower, upper in sizes]
            texts[f"Chance it {verb}"] = list(map(chance_cell, chances[regions]))
            tables.append(Table.of(texts, "Region", caption := f"The regions that {how}"))
            draw = partial(draw_paths, estimates, regions[:MOVERS], names, caption)
            pictures.append(Picture.of(caption, draw, paths_height(MOVERS)))
        return Section(
            "The regions that moved most", self._text(text, self._units), pictures, tables
        )

    def _small_maps(self) -> list[Section]:
        if self._atlas is None:
            return []
        size = len(self.estimates.periods)
        most = np.clip(_MOST_CELLS // self.estimates.fit.n_regions, _FEW_PERIODS, _MOST_PERIODS)
        shown = np.linspace(0, size - 1, min(size, most)).round().astype(int).tolist()
        text = "All the maps share one scale of colours."
        if len(shown) < size:
            text += f" They show {len(shown)} of the {size} periods."
        figure = self._map("fitted", shown, "half" if size in (2, 4) else "small")
        return [Section("Period by period", self._text(text), maps=[figure])]

    def _map(self, column: str, periods: list[int], size: str) -> MapFigure:
        assert self._atlas is not None
        estimates, tips = self.estimates, []
        breaks = self.breaks if column in ("observed", "fitted") else None
        found = of_column(estimates, column, breaks).at(periods)
        rows = estimates.by_period(np.arange(len(estimates.table)), -1)[periods]
        for t, period in enumerate(found.periods if self.is_interactive else []):
            regions = zip(self.subject.names, rows[t], found.values[t], found.marks[t], strict=True)
            tips.append([self._tip(column, period, *region) for region in regions])
        return self._atlas.figure(found, size, tips)

    def _tip(self, column: str, period: str, name: str, row: int, value: float, mark: str) -> str:
        """A region's name, the value that this map shows, and its estimate with the interval."""
        raw, smoothed = self.estimates.headings
        lines = [f"{name}, {period}" if period else name, mark]
        if column != "fitted" and not np.isnan(value):
            what = {"observed": raw, "exceedance": "Probability", "sd": "sd"}
            text = chance(value) if column == "exceedance" else number(value, 3)
            text = "infinite" if np.isinf(value) else text
            lines.append(f"{what.get(column, 'Spatial effect')}: {text}")
        if row >= 0:
            lines.append(_with_interval(smoothed, interval_texts(*self._estimate[row])))
        return "\n".join(filter(None, lines))

    def _change_map(self, change: Change, value: str, size: str) -> MapFigure:
        assert self._atlas is not None
        what, tips = self._kind(change).removesuffix(" (%)"), []
        for i, name in enumerate(self.subject.names if self.is_interactive else []):
            lines = [f"No estimate in {change.start} or {change.end}"]
            if not np.isnan(positive := change.table["positive"].iloc[i]):
                lines = [_with_interval(what, change.texts(i))]
                lines.append(f"Probability of a rise: {chance(positive)}")
            tips.append("\n".join([name, *lines]))
        return self._atlas.figure(of_change(change, value), size, [tips])

    def _kind(self, change: Change) -> str:
        """The heading of a column of changes. Only a logarithm's can be in the response's units."""
        if change.scale.is_ratio or change.scale.base:
            return "Ratio" if change.scale.is_ratio else "Change (%)"
        return change.scale.heading if self.estimates.to_undo else "Change"

    def _text(self, *sentences: str) -> str:
        if isinstance(self.subject.result, Selection):
            sentences += ("From the most probable model.",)
        return " ".join(filter(None, sentences))

    @cached_property
    def _estimate(self) -> list[Any]:
        return self.estimates.table[ESTIMATE].to_numpy().tolist()

    @cached_property
    def _atlas(self) -> Atlas | None:
        subject = self.subject
        if subject.shapes is None:
            return None
        return Atlas(Outlines(subject.result, subject.shapes, subject.words))

    @property
    def _half(self) -> str:
        return "wide" if self.estimates.fit.n_regions >= _MANY_REGIONS else "half"

    @property
    def _pointing(self) -> str:
        if self._atlas is None or self._atlas.is_interactive:
            return ""
        return f"With over {MOST_REGIONS:,} regions, the maps are plain images."

    @property
    def _units(self) -> str:
        if back := self.estimates.to_undo:
            return (
                f"Values are transformed back to the units of {self.subject.words.name(back.of)}."
            )
        unit = self.estimates.scale.unit
        return f"Values are in {unit}." if unit else ""

    @property
    def _when(self) -> str:
        last = self.estimates.periods[-1]
        return f" in {last}" if last else ""


def _with_interval(what: str, texts: list[str]) -> str:
    return "{}: {} (95% interval {} to {})".format(what, *texts) if texts[0] else ""


def _aligned(table: pd.DataFrame, others: list[str], headings: Sequence[str]) -> pd.DataFrame:
    """Some other columns, then `fitted` and its interval, as text with the same decimals."""
    single = np.full((len(table) * len(others), 3), np.nan)
    single[:, 0] = table[others].to_numpy().T.ravel()
    texts = aligned_texts(np.vstack([single, table[ESTIMATE].to_numpy()]))
    columns = np.reshape([row[0] for row in texts], (-1, len(table))).tolist()
    intervals = [f"{lower} to {upper}" if lower else "" for _, lower, upper in texts[len(single) :]]
    return pd.DataFrame([*columns, intervals], [*headings, "95% interval"], table.index).T
