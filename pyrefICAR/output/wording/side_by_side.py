"""The table for a paper with a column for each of several models."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...analysis.compare import compare
from ...analysis.fit_result import Fit
from ...analysis.result import describe
from ...analysis.selection import Selection
from ...errors import InputError, notify
from ..printing import fixed
from .labels import listed
from .methods import in_brief
from .scales import probability_cell
from .summary import AVERAGE_NOTE, MARK, Row, Summary

_AVERAGED = "‡ marks an effect that changes with the covariates, and is averaged over the data."


@dataclass(frozen=True)
class SideBySide:
    """It has the members of a `Summary`. In its texts, a cell may have several lines."""

    summaries: dict[str, Summary]  # by each model's name

    def title(self) -> str:
        titles = {summary.title() for summary in self.summaries.values()}
        return titles.pop() if len(titles) == 1 else "Associations in several models"

    def texts(self) -> pd.DataFrame:
        cells = self._cells()
        rows = [
            [label, *(cells.get((name, label), "") for name in self.summaries)]
            for label in dict.fromkeys(row.plain or row.label for row in self._rows)
        ]
        for label, values in self._facts().items():
            rows.append([label, *(text for text, _ in values)])
        headings = [f"{name}\n{s.effects.scale.heading}" for name, s in self.summaries.items()]
        return pd.DataFrame(rows, columns=["Term", *(self.summaries if self._scale else headings)])

    @property
    def n_facts(self) -> int:
        """How many of the last rows describe the models, below a rule."""
        return len(self._facts())

    def numbers(self) -> pd.DataFrame:
        facts, tables = self._facts(), []
        for j, (name, summary) in enumerate(self.summaries.items()):
            table = summary.numbers().set_index("Term")
            # A selection has the row of the spatial effect already, with its probabilities.
            own = {
                label: values[j][1] for label, values in facts.items() if label not in table.index
            }
            below = pd.Series(own, dtype=object, name=summary.effects.scale.heading).to_frame()
            tables.append(pd.concat([table, below]).add_prefix(f"{name}: "))
        order = dict.fromkeys(line.label for row in self._rows for line in row.in_spreadsheet())
        joined = pd.concat(tables, axis=1)
        return joined.loc[[*order, *facts]].reset_index(names="Term")

    def notes(self) -> list[str]:
        summaries = self.summaries.values()
        opening = f"A cell holds the {self._scale or 'effect'}, with its interval in parentheses"
        if any(summary.is_selection for summary in summaries):
            opening += " and, for a selection, the term's inclusion probability in square brackets"
        notes = [f"{opening}.", *(note for each in summaries for note in each.reading_notes())]
        notes = [_AVERAGED if note == AVERAGE_NOTE else note for note in notes]
        if self._scores is not None:
            notes.append(
                "A leave-one-out score adds up the log density of each response, predicted from "
                "all the others; higher is better."
            )
        return list(dict.fromkeys(notes)) + self._model_notes()

    @cached_property
    def _scale(self) -> str:
        """What all the models' effects are; empty if they differ."""
        first, *others = {summary.effects.scale.column for summary in self.summaries.values()}
        return "" if others else first

    @cached_property
    def _rows(self) -> list[Row]:
        """Of all the models. A variable's rows stay together, and interactions go last."""
        rows = [row for summary in self.summaries.values() for row in summary.rows]
        every = (name for each in self.summaries.values() for name in each.effects.by_variable)
        places = {name: place for place, name in enumerate(dict.fromkeys(every))}
        return sorted(rows, key=lambda row: places.get(row.of, len(places)))

    def _cells(self) -> dict[tuple[str, str], str]:
        """By model and row. Models on one scale share their decimals."""
        cells = {}
        for name, summary in self.summaries.items():
            scale = summary.effects.scale
            alike = [each for each in self.summaries.values() if each.effects.scale == scale]
            shown = [row.shown for each in alike for row in each.rows if row.shown]
            texts = dict(zip(shown, scale.column_texts(shown), strict=True))
            for row in summary.rows:
                own = texts[row.shown] if row.shown else []
                cells[name, row.plain or row.label] = _cell(summary, row, own)
        return cells

    def _facts(self) -> dict[str, list[tuple[str, object]]]:
        """By row and model: the text, and the value for a spreadsheet."""
        each = [_facts_of(summary) for summary in self.summaries.values()]
        labels = dict.fromkeys(label for facts in each for label in facts)
        order = sorted(labels, key=lambda label: label in ("Regions", "Periods", "Observations"))
        table = {label: [facts.get(label, ("", np.nan)) for facts in each] for label in order}
        if (scores := self._scores) is not None:
            for label, column in (
                ("Leave-one-out score", "score"),
                ("Difference from the best", "difference"),
                ("Its standard error", "difference_se"),
            ):
                table[label] = [(fixed(value, 1), value) for value in scores[column]]
        return table

    @cached_property
    def _scores(self) -> pd.DataFrame | None:
        """`compare`'s table, if the models are fits of the same data."""
        results = {name: summary.effects.result for name, summary in self.summaries.items()}
        fits = {name: result for name, result in results.items() if isinstance(result, Fit)}
        if len(fits) < max(len(results), 2):
            return None
        try:
            return compare(fits).loc[list(fits)]
        except InputError as error:
            if self._scale:  # otherwise nobody would expect them
                notify(f"The table has no leave-one-out scores. {error}")
            return None

    def _model_notes(self) -> list[str]:
        """A sentence that holds for only some of the models names them."""
        owners: dict[str, list[str]] = {}
        for name, summary in self.summaries.items():
            effects = summary.effects
            for sentence in in_brief(effects.result, effects.labels, beside_others=True):
                owners.setdefault(sentence, []).append(name)
        groups: dict[str, list[str]] = {"": []}
        for sentence, names in owners.items():
            opening = "" if len(names) == len(self.summaries) else f"{listed(names)}:"
            groups.setdefault(opening, []).append(sentence)
        return [" ".join([opening, *said]).strip() for opening, said in groups.items() if said]


def _cell(summary: Summary, row: Row, texts: list[str]) -> str:
    marks = (MARK if row.if_included else "") + ("‡" if row.plain else "")
    lines = [marks + texts[0], f"({texts[1]} to {texts[2]})"] if texts else []
    if summary.is_selection and not np.isnan(row.inclusion):
        inclusion = probability_cell(summary.effects.result, row.inclusion, 3)
        lines.append(f"[{'always' if row.is_forced else inclusion}]")
    return "\n".join(lines)


def _facts_of(summary: Summary) -> dict[str, tuple[str, object]]:
    result, labels = summary.effects.result, summary.effects.labels
    about, facts = describe(result), dict[str, tuple[str, object]]()
    if isinstance(result, Selection):
        chance = result.spatial_probability
        facts["Spatial effect"] = f"[{probability_cell(result, chance, 3)}]", chance
    else:
        facts["Spatial effect"] = ("yes", "yes") if result.settings["spatial"] else ("no", "no")
    if about.groups:
        facts[f"Random effect of {labels.name(about.groups.name)}"] = "yes", "yes"
    sizes = {"Regions": result.n_regions}
    if about.periods:
        sizes["Periods"] = len(about.periods.labels)
    if about.periods or result.n_missing:
        sizes["Observations"] = len(summary.effects.about.design)
    return facts | {label: (f"{size:,}", size) for label, size in sizes.items()}
