"""The table for a paper: each term's inclusion, effect and interval, for one model or several."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...analysis.description import Term
from ...analysis.result import describe
from ...analysis.selection import Selection, ranking_of
from .effects import Effects, Estimate
from .labels import term_label
from .methods import in_brief
from .scales import probability_cell

MARK = "†"  # on an effect that is not averaged over models
AVERAGE_NOTE = "An average is over the data, through every term that has the variable."


class Row(NamedTuple):
    label: str
    of: str  # the variable or term, whose rows stay together
    inclusion: float = np.nan
    estimate: Estimate | None = None
    is_forced: bool = False
    if_included: Estimate | None = None  # where the average over models shows no effect at all
    plain: str = ""  # of an average over the data: the label that does not say so
    per_unit: tuple[str, Estimate] | None = None  # the label and the effect for one unit

    @property
    def shown(self) -> Estimate | None:
        return self.if_included or self.estimate

    def in_spreadsheet(self) -> list["Row"]:
        """There the slope for one unit, and an effect that is not averaged, have their own rows."""
        rows = [self]
        if self.per_unit:
            rows.append(Row(self.per_unit[0], self.of, self.inclusion, self.per_unit[1]))
        if self.if_included:
            rows.append(Row(f"{self.label}, if included", self.of, np.nan, self.if_included))
        return rows


@dataclass(frozen=True)
class Summary:
    """One result's table.

    With `refit`, the terms that a selection rules out are added to its best model, so that they
    too have an effect to show. That costs one more fit.
    """

    effects: Effects
    refit: bool = True

    @property
    def is_selection(self) -> bool:
        return isinstance(self.effects.result, Selection)

    @property
    def percent(self) -> str:
        return f"{100 * self.effects.level:g}%"

    @cached_property
    def rows(self) -> list[Row]:
        result, rows = self.effects.result, list(_rows(self.effects))
        if not isinstance(result, Selection):
            return [row for row in rows if row.estimate is not None]
        ruled_out = {row.label: row.of for row in rows if row.estimate and row.estimate.is_zero}
        if self.refit and ruled_out:
            found = {row.label: row.estimate for row in self._with_added(set(ruled_out.values()))}
            rows = [
                row._replace(if_included=found.get(row.label)) if row.label in ruled_out else row
                for row in rows
            ]
        return [row for row in rows if row.estimate is not None or not np.isnan(row.inclusion)]

    def cells(self) -> list[tuple[str, str, str]]:
        """Each row's inclusion probability, effect and interval, as text."""
        texts = iter(self.effects.scale.column_texts([row.shown for row in self.rows if row.shown]))
        cells = []
        for row in self.rows:
            inclusion = probability_cell(self.effects.result, row.inclusion, 3)
            effect = interval = ""
            if row.shown:
                effect, lower, upper = next(texts)
                effect = MARK + effect if row.if_included else effect
                interval = f"{lower} to {upper}"
            cells.append(("always" if row.is_forced else inclusion, effect, interval))
        return cells

    def texts(self) -> pd.DataFrame:
        result = self.effects.result
        rows = [[row.label, *cells] for row, cells in zip(self.rows, self.cells(), strict=True)]
        if isinstance(result, Selection):
            spatial = probability_cell(result, result.spatial_probability, 3)
            rows.append(["Spatial effect", spatial, "", ""])
        return self._table(rows, [f"{self.percent} interval"])

    def numbers(self) -> pd.DataFrame:
        """For a spreadsheet."""
        result, values = self.effects.result, self.effects.scale.values
        rows = [
            [line.label, line.inclusion, *values(line.estimate or [np.nan] * 3)]
            for row in self.rows
            for line in row.in_spreadsheet()
        ]
        if isinstance(result, Selection):
            rows.append(["Spatial effect", result.spatial_probability, *[np.nan] * 3])
        return self._table(rows, [f"Lower {self.percent} limit", f"Upper {self.percent} limit"])

    def title(self) -> str:
        effects, log = self.effects, describe(self.effects.result).logarithm
        outcome = effects.labels.name(log.of if log else effects.about.events)
        return effects.labels.title or f"Associations with {outcome}"

    def notes(self) -> list[str]:
        """On how to read the numbers. The last is on the model."""
        return [*self.reading_notes(), " ".join(in_brief(self.effects.result, self.effects.labels))]

    def reading_notes(self) -> list[str]:
        effects, scale = self.effects, self.effects.scale
        estimate = "posterior means"
        if scale.is_ratio or scale.base is not None:
            estimate += " on the log scale, transformed back,"
        notes = [f"Effects are {estimate} with central {self.percent} credible intervals."]
        if len(effects.by_variable) > 1:
            notes.append("Each holds the model's other variables fixed.")
        if any(effect.varies for effect in effects.all()):
            notes.append(AVERAGE_NOTE)
        if products := [row.label for row in self.rows if row.estimate and " × " in row.label]:
            moves = "the factor by which" if scale.is_ratio else "how much"
            meaning = f": {moves} one variable changes the other's effect"
            if any(" [" in label for label in products):  # levels that have no reference
                meaning = ""
            notes.append(f"A row with × gives an interaction's coefficient{meaning}.")
        if self.is_selection:
            notes.append(
                "A selection's effects are averaged over models. A model without a term counts it "
                f"as having no effect, so an interval can end at exactly {scale.no_effect}."
            )
            notes += filter(None, [effects.sampling_note])
            if any(len(effects.own_terms(name)) > 1 for name in effects.by_variable):
                notes.append(
                    "A variable's inclusion probability is that of at least one of its terms."
                )
        if any(row.if_included for row in self.rows):
            notes.append(
                f"{MARK} marks the effect if the term is included: averaged over models, its whole "
                f"interval is {scale.no_effect}, so it is from the most probable model with the "
                "marked terms added."
            )
        return notes

    def _table(self, rows: list[list], limits: list[str]) -> pd.DataFrame:
        header = ["Term", "Inclusion probability", self.effects.scale.heading, *limits]
        table = pd.DataFrame(rows, columns=header)
        return table if self.is_selection else table.drop(columns=header[1])

    def _with_added(self, names: set[str]) -> Iterator[Row]:
        """The rows of the best model, with the terms of these variables and interactions."""
        effects, selection = self.effects, self.effects.result
        assert isinstance(selection, Selection)
        terms = [
            term
            for name in names & effects.by_variable.keys()
            for term in effects.own_terms(name) or effects.by_variable[name][0].terms
        ]
        terms += [term for term in effects.about.terms if term.candidate in names]
        best = ranking_of(selection, 1).best.iloc[0]
        added = [*best["terms"], *(term.candidate for term in terms if term.candidate)]
        fit = selection.fit(added, spatial=bool(best["spatial"]))
        return _rows(Effects(fit, effects.level, effects.labels))


def _rows(effects: Effects) -> Iterator[Row]:
    """A variable shows its inclusion. Unless it is one term, its terms get a row each."""

    def of_term(term: Term, name: str) -> list[Row]:
        lines = effects.interaction(term) if len(term.parts) > 1 else []
        inclusion, is_forced = effects.inclusion(term), term.candidate is None
        if lines or is_forced:
            return [Row(label, name, inclusion, estimate, is_forced) for label, estimate in lines]
        return [Row(f"The term {term_label(term, effects.labels)}", name, inclusion)]

    others = list(effects.about.terms)
    for name, group in effects.by_variable.items():
        own = effects.own_terms(name)
        is_forced = any(term.candidate is None for term in own)
        inclusion = effects.inclusion_of_any(own) if own else np.nan
        for effect in group:
            label, estimate = effect.line()
            plain = effect.line(say_average=False)[0] if effect.varies else ""
            per_unit = effect.line_per_unit()
            yield Row(label, name, inclusion, estimate, is_forced, plain=plain, per_unit=per_unit)
        for term in own if len(own) > 1 else []:
            yield from of_term(term, name)
        others = [term for term in others if term not in own]
    for term in others:
        yield from of_term(term, term.candidate or "")
