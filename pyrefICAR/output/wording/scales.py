"""The scales that people read effects and regions on, and their numbers as text."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.result import Result, describe, inputs_of
from ...core.arrays import Floats
from ..printing import number
from .labels import Labels

_MOST_DIGITS = 12
_SMALL_RATE = 0.05


def chance(value: float) -> str:
    return "over 0.99" if value > 0.99 else "under 0.01" if value < 0.01 else f"{value:.2f}"


def interval_texts(estimate: float, lower: float, upper: float) -> list[str]:
    """With three digits, or as many as it takes to show two of the interval's width."""
    digits, values = 3, (estimate, lower, upper)
    if 0 < upper - lower < math.inf:
        largest = max(abs(lower), abs(upper))
        gap = math.floor(math.log10(largest)) - math.floor(math.log10(upper - lower))
        digits = min(max(digits, gap + 2), _MOST_DIGITS)
    return ["over 1e+308" if value == math.inf else number(value, digits) for value in values]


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
        if about.words.ratio:
            article = "an" if about.words.ratio.startswith("odds") else "a"
            return cls(about.words.ratio.capitalize(), f"{article} {about.words.ratio} of", True)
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


@dataclass(frozen=True)
class RegionScale:
    """What the values of `Fit.regions` are. Small rates are shown per 1,000 or more."""

    noun: str  # such as "rate", or the response's name
    link: str  # what eta is, such as "the log rate"
    events: str = ""  # this and the unit are empty unless the response is a count
    unit: str = ""  # such as "deaths per 1,000 births"
    per: float = 1

    @classmethod
    def of(cls, result: Result, words: Labels | None = None) -> "RegionScale":
        about, inputs, words = describe(result), inputs_of(result), words or Labels.of(result)
        if not about.words.ratio:
            return cls(words.name(about.response), words.name(about.response))
        events = words.name(inputs.events)
        if inputs.size is None:
            return cls("expected count", "the log count", events, events)
        per = words.per or 1
        if words.per is None and inputs.overall < _SMALL_RATE:
            per = next((n for n in (10**3, 10**5) if n * inputs.overall >= 0.5), 10**6)
        if words.given_for(inputs.size) or re.fullmatch(r"[^\W\d][\w. ]*", inputs.size):
            one, several = f"unit of {words.name(inputs.size)}", words.name(inputs.size)
        else:
            one, several = about.words.size_unit
        size = one if per == 1 else f"{per:,.12g} {several}"
        noun, link = about.words.noun, f"the {about.words.link}"
        return cls(noun, link, events, f"{events} per {size}", per)

    @property
    def subject(self) -> str:
        return f"the {self.noun}" if self.unit else f"the underlying {self.noun}"

    def threshold_text(self, result: Result, threshold: float | None) -> str:
        """With its unit. The default says what it is."""
        if threshold is not None:
            return f"{threshold * self.per:.12g} {self.unit}".strip()
        value = f"{number(inputs_of(result).overall * self.per)} {self.unit}".strip()
        overall = f"overall {self.noun}" if self.noun in ("rate", "proportion") else "mean"
        text = f"the {overall if self.unit else 'mean'} of {value}"
        if log := describe(result).logarithm:
            text += (
                f", where {log.of} is {number(log.base ** inputs_of(result).overall - log.added)}"
            )
        return text
