"""The one table for a paper: term, inclusion, effect and interval."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...analysis.inputs_used import Term
from ...analysis.result import describe
from ...analysis.selection import Selection
from .effects import Effects, Estimate
from .labels import term_labels


class _Row(NamedTuple):
    label: str
    inclusion: float = np.nan
    estimate: Estimate | None = None
    is_forced: bool = False


@dataclass(frozen=True)
class Summary:
    effects: Effects

    def texts(self) -> pd.DataFrame:
        rows = []
        for row in self._rows(in_print=True):
            effect = interval = ""
            if row.estimate is not None:
                effect, lower, upper = self.effects.scale.texts(row.estimate)
                interval = f"{lower} to {upper}"
            rows.append([row.label, _inclusion_text(row), effect, interval])
        return self._table(rows, [f"{self._percent} interval"])

    def numbers(self) -> pd.DataFrame:
        rows = [
            [row.label, row.inclusion, *self.effects.scale.values(row.estimate or [np.nan] * 3)]
            for row in self._rows()
        ]
        return self._table(rows, [f"Lower {self._percent} limit", f"Upper {self._percent} limit"])

    def notes(self) -> list[str]:
        effects, about = self.effects, describe(self.effects.result)
        every = [effect for group in effects.by_variable.values() for effect in group]
        estimate = "posterior means"
        if effects.scale.is_ratio or effects.scale.base is not None:
            estimate += " on the log scale, transformed back,"
        notes = [
            f"Effects are {estimate} with central {self._percent} credible intervals. Each holds "
            "the other variables fixed."
        ]
        if any(effect.is_average for effect in every):
            notes.append(
                "An average is over the regions, through every term that has the variable."
            )
        if isinstance(effects.result, Selection):
            none = effects.scale.no_effect
            notes.append(
                "Effects are averaged over models. A model without a term counts it as having no "
                f"effect, so an interval can end at exactly {none}."
            )
            if any(len(effects.own_terms(name)) > 1 for name in effects.by_variable):
                notes.append(
                    "A variable's inclusion probability is that of at least one of its terms."
                )
            if any(effect.estimate.is_zero for effect in every):
                notes.append(f"No effect is shown where the whole interval is {none}.")
        return [*notes, f"There are {about.extent}."]

    @property
    def _percent(self) -> str:
        return f"{100 * self.effects.level:g}%"

    def _table(self, rows: list[list], limits: list[str]) -> pd.DataFrame:
        header = ["Term", "Inclusion probability", self.effects.scale.heading, *limits]
        table = pd.DataFrame(rows, columns=header)
        return (
            table if isinstance(self.effects.result, Selection) else table.drop(columns=header[1])
        )

    def _rows(self, in_print: bool = False) -> list[_Row]:
        """A variable shows its inclusion. Unless it is one term, its terms get a row each."""
        result, rows = self.effects.result, []
        labels = term_labels(result)
        waiting = [term for term in self.effects.inputs.terms if term.candidate is not None]

        def row_of(term: Term) -> _Row:
            return _Row(f"The term {labels[str(term.candidate)]}", self.effects.inclusion(term))

        for name, effects in self.effects.by_variable.items():
            own = self.effects.own_terms(name)
            candidates = [term for term in own if term.candidate is not None]
            is_forced = len(candidates) < len(own)
            inclusion = self.effects.inclusion_of_any(own) if own else np.nan
            if all(effect.estimate.is_zero for effect in effects):
                rows.append(_Row(name, inclusion, None, is_forced))
            else:
                for label, estimate in (
                    line for effect in effects for line in effect.lines(in_print)
                ):
                    shown = None if estimate.is_zero else estimate
                    rows.append(_Row(label, inclusion, shown, is_forced))
            rows += map(row_of, candidates if len(own) > 1 else [])
            waiting = [term for term in waiting if term not in own]
        rows += map(row_of, waiting)
        if not isinstance(result, Selection):
            return [row for row in rows if row.estimate is not None]
        rows.append(_Row("Spatial effect", result.spatial_probability))
        return [row for row in rows if row.estimate is not None or not np.isnan(row.inclusion)]


def _inclusion_text(row: _Row) -> str:
    if row.is_forced or np.isnan(row.inclusion):
        return "always" if row.is_forced else ""
    if row.inclusion > 0.999:
        return ">0.999"
    return "<0.001" if row.inclusion < 0.001 else f"{row.inclusion:.3f}"
