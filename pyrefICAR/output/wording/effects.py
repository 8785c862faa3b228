"""The rows of `effects()`, with the words and the steps that a reader needs."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...analysis.description import Term
from ...analysis.fit_result import Fit
from ...analysis.result import describe, effect_among, effect_curve, effect_rows_of
from ...analysis.selection import Selection
from ...core.arrays import Bools, Floats
from ...errors import InputError, notify
from ...formulas.effects import EffectRow
from ...formulas.language.syntax import Node
from ..printing import number
from .labels import GivenStep, Labels, column_labels, is_curve, is_factor, term_label
from .scales import EffectScale

_CONDITION = re.compile(r"\((.+) (?:is|=) (\S+)\)")  # how `effects()` names a step's level
_MOST_GROUPS = 4
_OPEN = 0.25  # an inclusion probability from which a term is worth describing
_UNLISTED = 5e-4  # a probability that would not show in three decimals
_NARROWEST, _WIDEST_SD = 2, 100  # the range and sd of a column in which one unit is a telling step


class Estimate(NamedTuple):
    """On the scale of eta."""

    mean: float
    lower: float
    upper: float

    def times(self, factor: float) -> "Estimate":
        lower, upper = sorted((factor * self.lower, factor * self.upper))
        return Estimate(factor * self.mean, lower, upper)

    @property
    def is_zero(self) -> bool:
        return self.lower == self.upper == 0


def _estimates_in(table: pd.DataFrame) -> list[Estimate]:
    return [Estimate(*row) for row in table[["mean", "lower", "upper"]].to_numpy().tolist()]


class Levels(NamedTuple):
    """One level against its reference."""

    of: str  # a column, or a condition on it such as x > 0
    level: str
    reference: str


class Step(NamedTuple):
    """A change in a column, and what a slope per unit is multiplied by for it."""

    words: str  # they follow "per"
    factor: float
    log_ratio: float = 0  # if the column is multiplied: a logarithm's effect is the same everywhere

    @property
    def is_relative(self) -> bool:
        return bool(self.log_ratio)


UNIT = Step("unit", 1)


@dataclass(frozen=True)
class Effect:
    """One variable's slope, or one of its levels against the reference."""

    name: str
    label: str  # the same, for a reader
    terms: list[Term]  # all that it enters
    estimate: Estimate
    row: EffectRow | None = None  # None for a term such as a/b, which is taken as a variable
    levels: Levels | None = None
    step: Step = UNIT
    one_sd: float = 1  # what the estimate is multiplied by for one sd of the variable, or its log
    keeps_unit: bool = False  # a spreadsheet also gives the slope for one unit

    @property
    def is_average(self) -> bool:
        """It differs among the regions, so `estimate` is its average over them."""
        return self.row is not None and (
            bool(self.row.depends_on) or (self.levels is None and self.row.curved)
        )

    @property
    def varies(self) -> bool:
        """Its size for its step is an average. A logarithm's is the same everywhere."""
        return self.is_average and not self.step.is_relative

    def line(self, say_average: bool = True) -> tuple[str, Estimate]:
        """Its row in a table: what is compared, and the estimate for that."""
        average = ", on average" if self.varies and say_average else ""
        if self.levels is not None:
            return "{}: {} against {}".format(*self.levels) + average, self.estimate
        per = "average slope per" if average else "per"
        return f"{self.label}, {per} {self.step.words}", self.estimate.times(self.step.factor)

    def line_per_unit(self) -> tuple[str, Estimate] | None:
        return replace(self, step=UNIT).line() if self.keeps_unit else None


class Effects:
    """A result's effects, by variable in the formula's order."""

    def __init__(
        self, result: Selection | Fit, level: float = 0.95, labels: Labels | None = None
    ) -> None:
        self.result, self.level, self.labels = result, level, labels or Labels.of(result)
        self.about, self.scale = describe(result), EffectScale.of(result, self.labels)
        self._inclusion = result.inclusion if isinstance(result, Selection) else None
        self.by_variable: dict[str, list[Effect]] = {}
        self._table = result.effects(level)
        estimates = _estimates_in(self._table)
        for row, estimate in zip(effect_rows_of(result), estimates, strict=True):
            terms = [term for term in self.about.terms if row.variable in term.variables]
            if row.weights[-1] or not self._is_a_variable(terms[0]):  # the offset's weight
                effect = self._of_row(row, terms, estimate)
                self.by_variable.setdefault(row.variable, []).append(effect)
            elif weight := row.weights[terms[0].columns.start]:
                effect = self._of_term(terms[0], estimate.times(1 / weight))
                self.by_variable.setdefault(effect.name, [effect])

    def all(self) -> list[Effect]:
        return [effect for group in self.by_variable.values() for effect in group]

    @property
    def are_the_coefficients(self) -> bool:
        """Each is one coefficient as it stands, so a table of them would say nothing new."""
        return not (self.scale.is_ratio or self.scale.base or self.labels.names) and all(
            effect.row is not None
            and effect.step == UNIT
            and not effect.is_average
            and np.allclose(np.sort(effect.row.weights)[::-1], np.eye(1, len(effect.row.weights)))
            for effect in self.all()
        )

    @property
    def sampling_note(self) -> str:
        """Empty unless the average is over a sample of the models."""
        errors = np.array(self._table.attrs.get("monte_carlo_error", [0.0]))
        if not (errors > 0).any():
            return ""
        sds = self._table["sd"].to_numpy()
        worst = np.max(errors[errors > 0] / sds[errors > 0])
        return (
            "The average is over a sample of all the models, with a Monte Carlo error of at most "
            f"{worst:.1g} posterior sd."
        )

    def inclusion(self, term: Term) -> float:
        if self._inclusion is None or term.candidate is None:
            return 1.0
        return float(self._inclusion[term.candidate])

    def inclusion_of_any(self, terms: list[Term]) -> float:
        """The probability of one or more of the terms. NaN if the listed models cannot give it."""
        result, names = self.result, {term.candidate for term in terms}
        if not isinstance(result, Selection) or None in names:
            return 1.0
        least = max(map(self.inclusion, terms))
        if len(terms) == 1 or least > 1 - _UNLISTED:
            return least
        if result.settings["search"] != "all" or result.models_probability < 1 - _UNLISTED:
            return np.nan
        has_one = [not names.isdisjoint(model) for model in result.models["terms"]]
        return max(least, float(result.models["probability"][has_one].sum()))

    def own_terms(self, name: str) -> list[Term]:
        """Those of the variable alone, such as a and a², but not a:b."""
        first = self.by_variable[name][0]
        return [term for term in first.terms if term.variables == [name] or first.row is None]

    def likely(self) -> list[str]:
        """The variables whose terms' inclusion probabilities add up to a half or more."""
        return [
            name
            for name, effects in self.by_variable.items()
            if sum(map(self.inclusion, effects[0].terms)) >= 0.5
        ]

    def bends(self, effect: Effect) -> bool:
        """Through a term that the data do not speak against."""
        if effect.row is None or not effect.row.curved:
            return False
        try:
            middle = np.median(self.about.numbers[effect.name], keepdims=True)
            effect_curve(self.result, effect.name, at=middle)
        except InputError as error:
            notify(f"The curve of '{effect.name}' is not drawn. {error}")
            return False
        return any(
            effect.name in part.columns and part.unwrapped().kind != "column"
            for term in effect.terms
            for part in term.parts
            if self.inclusion(term) >= _OPEN
        )

    def interacts(self, effect: Effect) -> bool:
        """Through a term that the data do not speak against."""
        return (effect.row is not None and bool(effect.row.depends_on)) and any(
            len(term.variables) > 1 and self.inclusion(term) >= _OPEN for term in effect.terms
        )

    def comparable(self) -> list[tuple[str, Estimate]]:
        """Levels, and slopes for the user's step or else one sd. None that is ruled out."""
        lines = []
        for effect in self.all():
            if effect.levels or effect.name in self.labels.steps:
                lines.append(effect.line())
                continue
            per = "average slope per sd" if effect.is_average else "per sd"
            label = f"{effect.label}, {'per sd of its log' if effect.step.is_relative else per}"
            lines.append((label, effect.estimate.times(effect.one_sd)))
        return [(label, estimate) for label, estimate in lines if not estimate.is_zero]

    def interaction(self, term: Term) -> list[tuple[str, Estimate]]:
        """An interaction's coefficients, for its variables' steps: how far one effect moves."""
        parts = [part.unwrapped() for part in term.parts]
        if any(map(is_curve, parts)):
            return []  # a spline's coefficients mean nothing one by one
        steps = [found for part in parts if (found := self._step_of_part(part))]
        factor = float(np.prod([step.factor for _, step in steps]))
        per = " and ".join(f"{step.words} of {self.labels.name(name)}" for name, step in steps)
        if len(steps) == len(parts) and len({step.words for _, step in steps}) == 1:
            per = f"{steps[0][1].words} of each"
        per = per and f", per {per}"
        labels = column_labels(self.result, self.labels)[term.columns]
        return [
            (label + per, estimate.times(factor))
            for label, estimate in zip(labels, self.coefficients[term.columns], strict=True)
        ]

    @cached_property
    def coefficients(self) -> list[Estimate]:
        """Of the design's columns, without the intercept."""
        result, width = self.result, self.about.design.shape[1]
        at = result.coefficients_at if isinstance(result, Selection) else result.summary
        return _estimates_in(at(self.level)[1 : 1 + width])

    def _step_of_part(self, part: Node) -> tuple[str, Step] | None:
        """What is stepped in one factor of an interaction, and by how much. None for levels."""
        names = list(part.columns)
        effect = self.by_variable.get(names[0], [None])[0] if len(names) == 1 else None
        if is_factor(part) or (effect and effect.levels):
            return None
        if effect and part.kind == "column":
            return effect.name, effect.step
        is_log = part.calls("log") and [child.kind for child in part.children] == ["column"]
        if effect and is_log and effect.name not in self.labels.steps:
            return effect.name, _relative_step(self.about.numbers[effect.name], None)
        return part.text, UNIT

    def _is_a_variable(self, term: Term) -> bool:
        """One column made of several, such as a/b, none of which is in another term."""
        others = [other for other in self.about.terms if other is not term]
        return (
            len(term.variables) > 1
            and len(term.parts) == term.columns.stop - term.columns.start == 1
            and not is_factor(term.parts[0].unwrapped())
            and all(name in self.about.numbers for name in term.variables)
            and all(set(term.variables).isdisjoint(other.variables) for other in others)
        )

    def _of_term(self, term: Term, coefficient: Estimate) -> Effect:
        values = self.about.design[:, term.columns.start]
        name, label = term_label(term, Labels()), term_label(term, self.labels)
        if set(np.unique(values)) == {0, 1}:
            return Effect(name, label, [term], coefficient, levels=Levels(label, "1", "0"))
        return Effect(name, label, [term], coefficient, None, None, *self._step(name, values))

    def _of_row(self, row: EffectRow, terms: list[Term], estimate: Estimate) -> Effect:
        label = self.labels.names.get(row.variable, row.variable)
        if row.level is not None and row.reference is not None:
            if row.variable in self.labels.steps:
                raise InputError(
                    f"'{row.variable}' has no slope, so it takes no step: its effect compares "
                    f"{row.level} with {row.reference}. Leave it out of steps= (--step)."
                )
            levels = Levels(label, row.level, row.reference)
            pair = [_CONDITION.fullmatch(text) for text in (row.level, row.reference)]
            if row.curved and pair[0] and pair[1] and pair[0][1] == pair[1][1]:
                levels = Levels(self.labels.name(pair[0][1]), pair[0][2], pair[1][2])
            return Effect(row.variable, label, terms, estimate, row, levels)
        values, columns = self.about.numbers[row.variable], self.about.design[:, terms[0].columns]
        alone = len(terms) == len(terms[0].variables) == columns.shape[1] == 1
        logged = row.curved and alone and not row.weights[-1] and _is_log_of(values, columns[:, 0])
        step, one_sd = self._step(row.variable, values, bool(logged))
        is_our_step = step != UNIT and row.variable not in self.labels.steps
        keeps_unit = is_our_step and bool(np.ptp(values) > 1)  # or it would span the whole range
        return Effect(row.variable, label, terms, estimate, row, None, step, one_sd, keeps_unit)

    def _step(self, name: str, values: Floats, is_logged: bool = False) -> tuple[Step, float]:
        """The user's step or a round one, and what a slope is multiplied by for one sd."""
        given = self.labels.steps.get(name)
        if is_logged and (given is None or given.is_relative):
            # The average slope of c log(x) is c mean(1/x), and a doubling's effect is c log 2.
            step, per_log = _relative_step(values, given), float(1 / np.mean(1 / values))
            one_sd = per_log * float(np.log(values).std(ddof=1))
            return step._replace(factor=per_log * step.log_ratio), one_sd
        sd = float(values.std(ddof=1))
        if given is None:
            return _round_step(values), sd
        if given.is_relative:
            raise InputError(
                f"The step '{given.words}' multiplies '{name}', which suits a covariate that "
                "enters only through its logarithm. Give a step in its own units, such as 10, or "
                '"10 points".'
            )
        if given.size > np.ptp(values):
            notify(
                f"The step of '{name}', {given.size:g}, is wider than its whole range, from "
                f"{number(values.min(), 3)} to {number(values.max(), 3)}. A step is in the "
                'column\'s own units: 10 points of a share are "0.1 as 10 points".'
            )
        return Step(given.words, given.size), sd


def _round_step(values: Floats) -> Step:
    """One unit, unless that spans most of the range or is tiny beside it."""
    sd = float(values.std(ddof=1))
    if not sd or (np.ptp(values) >= _NARROWEST and sd < _WIDEST_SD):
        return UNIT
    size = 10.0 ** np.floor(np.log10(sd))
    return Step(f"{size:,.0f}" if size > 1 else f"{size:g}", size) if size != 1 else UNIT


def _relative_step(values: Floats, given: GivenStep | None) -> Step:
    """For the column's logarithm: a doubling if the column often doubles, and else a tenth more."""
    if given is None:
        low, high = np.quantile(values, [0.1, 0.9])
        given = GivenStep(2, "doubling") if high >= 2 * low else GivenStep(1.1, "10% more")
    return Step(given.words, np.log(given.size), np.log(given.size))


def _is_log_of(values: Floats, column: Floats) -> bool:
    """Whether the column is c log(values) + d."""
    if values.min() <= 0 or len(np.unique(values)) < 4:
        return False
    logs = np.log(values) - np.log(values).mean()
    rest = column - column.mean() - logs * (logs @ column) / (logs @ logs)
    return bool(np.abs(rest).max() <= 1e-9 * column.std())


def by_group(effects: Effects, effect: Effect) -> list[tuple[str, Estimate]]:
    """The average in each level, or each half, of the one other variable that it changes with."""
    if effect.row is None or len(effect.row.depends_on) != 1:
        return []
    groups = _groups(effects, effect.row.depends_on[0])
    table = effect_among(effects.result, effect.row, list(groups.values()), effects.level)
    return [] if table is None else list(zip(groups, _estimates_in(table), strict=True))


def along_curve(effects: Effects, name: str) -> tuple[float, list[tuple[float, Estimate]]]:
    """A column's median, and against it the effects of its 10th and 90th percentiles."""
    values = effects.about.numbers[name]
    median, ends = float(np.median(values)), np.quantile(values, [0.1, 0.9], method="nearest")
    if not len(ends := ends[ends != median]):
        return median, []
    table = effect_curve(effects.result, name, ends, effects.level)
    return median, list(zip(table.index, _estimates_in(table), strict=True))


def _groups(effects: Effects, name: str) -> dict[str, Bools]:
    numbers = effects.about.numbers.get(name)
    values = effects.about.levels.get(name, np.array([])) if numbers is None else numbers
    label = effects.labels.names.get(name, name)
    if len(levels := np.unique(values)) <= _MOST_GROUPS:
        texts = levels if numbers is None else [f"{level:.15g}" for level in levels]
        return {f"{label} is {x}": values == level for x, level in zip(texts, levels, strict=True)}
    if numbers is None or not (above := numbers > np.median(numbers)).any():
        return {}
    median = number(float(np.median(numbers)), 3)
    return {f"{label} is at most its median ({median})": ~above, "it is higher": above}
