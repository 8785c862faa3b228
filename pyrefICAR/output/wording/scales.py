"""The scales that people read effects and regions on, and their numbers as text."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.result import Result, describe
from ...core.arrays import Floats
from ..printing import fixed, number
from .labels import Labels

SURE = 0.95  # a probability from which a sentence states a thing plainly
_MOST_DIGITS = 12
_MOST_DECIMALS = 8
_SMALL_RATE = 0.05


def chance(value: float) -> str:
    """A probability in a sentence."""
    return "over 0.99" if value > 0.99 else "under 0.01" if value < 0.01 else f"{value:.2f}"


def chance_cell(value: float, decimals: int = 2) -> str:
    """A probability in a table. It never reads as impossible or certain."""
    least = 10.0**-decimals
    if value > 1 - least:
        return f">{1 - least:.{decimals}f}"
    return f"<{least:.{decimals}f}" if value < least else fixed(value, decimals)


def is_rough(result: Result) -> bool:
    """Its probabilities rest on an approximation, and are good to two decimals."""
    about = describe(result)
    return about.words.is_approximate or about.model == "panel"


def probability_cell(result: Result, value: float, decimals: int = 4) -> str:
    """One of a result's probabilities, with no more decimals than it is good to."""
    if is_rough(result):
        return chance_cell(value)
    return fixed(value, 4) if decimals == 4 else chance_cell(value, decimals)


def interval_texts(estimate: float, lower: float, upper: float) -> list[str]:
    """With three digits, or as many as it takes to show two of the interval's width."""
    digits, values = 3, (estimate, lower, upper)
    if 0 < upper - lower < math.inf:
        largest = max(abs(lower), abs(upper))
        gap = math.floor(math.log10(largest)) - math.floor(math.log10(upper - lower))
        digits = min(max(digits, gap + 2), _MOST_DIGITS)
    return ["over 1e+308" if value == math.inf else number(value, digits) for value in values]


def with_limits(texts: Iterable[str]) -> str:
    """An estimate and its limits in a sentence."""
    return "{} ({} to {})".format(*texts)


def aligned_texts(rows: Floats, no_effect: float | None = None) -> list[list[str]]:
    """Estimates with their limits (rows, 3), with the same decimals throughout.

    There are enough to show two digits of every interval's width, and to tell a limit from
    `no_effect`. Rows of very different sizes fall back on significant digits.
    """
    decimals = 2 if no_effect == 1 else 0
    for mean, lower, upper in rows.tolist():
        if 0 < upper - lower < math.inf:
            needed = 1 - math.floor(math.log10(upper - lower))
            if no_effect in (lower, upper):  # a term in doubt: one digit, if its effect shows in it
                needed -= round(mean, needed - 1) != no_effect
            elif no_effect is not None and not lower < no_effect < upper:
                needed += no_effect in (round(lower, needed), round(upper, needed))
            decimals = max(decimals, needed)
    if decimals > _MOST_DECIMALS or (np.abs(rows) >= 10.0 ** min(9, 11 - decimals)).any():
        return [interval_texts(*row) for row in rows.tolist()]
    return [[fixed(value, decimals) for value in row] for row in rows.tolist()]


@dataclass(frozen=True)
class EffectScale:
    """A difference in the response, a ratio of rates or odds, or a change in per cent."""

    heading: str  # such as "Rate ratio"
    phrase: str  # such as "a rate ratio of"
    is_ratio: bool = False
    base: float | None = None  # of a logged response

    @classmethod
    def of(cls, result: Result, words: Labels | None = None) -> "EffectScale":
        about, words = describe(result), words or Labels.of(result)
        if ratio := about.words.ratio:
            return cls(
                ratio.capitalize(), f"{'an' if ratio[0] in 'aeiou' else 'a'} {ratio} of", True
            )
        if log := about.logarithm:
            name = words.name(log.of)
            if log.added:
                name += f" {'+' if log.added > 0 else '-'} {abs(log.added):g}"
            return cls(f"Change in {name} (%)", f"a change in {name} of", base=log.base)
        name = words.name(about.response)
        return cls(f"Change in {name}", f"a change in {name} of")

    @property
    def no_effect(self) -> int:
        return int(self.is_ratio)

    @property
    def column(self) -> str:
        """The heading as the terminal, or the middle of a sentence, has it."""
        return self.heading[0].lower() + self.heading[1:]

    def values(self, on_link_scale: ArrayLike) -> Floats:
        values = np.asarray(on_link_scale, float)
        with np.errstate(over="ignore"):
            if self.base is not None:
                return 100 * np.expm1(np.log(self.base) * values)
            return np.exp(values) if self.is_ratio else values

    def texts(self, on_link_scale: ArrayLike) -> list[str]:
        """Of an estimate and its two limits."""
        values = self.values(on_link_scale).tolist()
        texts = interval_texts(*values)
        texts = [
            str(self.no_effect) if value == self.no_effect else text
            for value, text in zip(values, texts, strict=True)
        ]
        return texts if self.base is None else [f"{text}%" for text in texts]

    def column_texts(self, on_link_scale: ArrayLike) -> list[list[str]]:
        """The same for the rows (rows, 3) of a table, whose heading has the unit."""
        return aligned_texts(self.values(on_link_scale).reshape(-1, 3), self.no_effect)


@dataclass(frozen=True)
class RegionScale:
    """What the values of `Fit.regions` are. Small rates are shown per 1,000 or more."""

    noun: str  # such as "rate", or the response's name
    link: str  # what eta is, such as "the log rate"
    events: str = ""  # this and the unit are empty unless the response is a count
    unit: str = ""  # such as "deaths per 1,000 births". A relative risk has none.
    per: float = 1
    is_relative_risk: bool = False

    @classmethod
    def of(cls, result: Result, words: Labels | None = None) -> "RegionScale":
        about, words = describe(result), words or Labels.of(result)
        kind, events = about.words, words.name(about.events)
        if not kind.ratio:
            return cls(words.name(about.response), words.name(about.response))
        if kind.is_relative_risk:
            return cls(kind.noun, f"the {kind.link}", events, is_relative_risk=True)
        if about.size is None:
            return cls(kind.noun, "the log count", events, events)
        per = words.per or 1
        if words.per is None and about.overall < _SMALL_RATE:
            per = next((n for n in (10**3, 10**5) if n * about.overall >= 0.5), 10**6)
        one, several = kind.size_unit
        if words.given_for(about.size) or re.fullmatch(r"[^\W\d][\w. ]*", about.size):
            name = words.name(about.size)
            one, several = one if name.lower() == several else f"unit of {name}", name
        size = one if per == 1 else f"{per:,.12g} {several}"
        return cls(kind.noun, f"the {kind.link}", events, f"{events} per {size}", per)

    @property
    def subject(self) -> str:
        return f"the {self.noun}" if self.events else f"the underlying {self.noun}"

    def threshold_text(self, result: Result, threshold: float | None) -> str:
        """With its unit. The default says what it is."""
        if threshold is not None:
            return f"{threshold * self.per:,.12g} {self.unit}".strip()
        about = describe(result)
        overall = about.overall
        if self.is_relative_risk and f"{overall:.2f}" == "1.00":
            return "1"
        value = f"{number(overall * self.per, 3)} {self.unit}".strip()
        if self.unit != self.events:  # a rate, a proportion or a relative risk
            return f"the overall {self.noun} of {value}"
        if log := about.logarithm:
            own = number(log.base**overall - log.added)
            return f"the mean of {value}, where {log.of} is {own}"
        return f"the mean of {value}"
