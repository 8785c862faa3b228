"""The prior on which terms a model has."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..core.subsets.models import ModelSpace
from ..errors import InputError, quoted
from ..formulas.design import Design

DEFAULT = "beta-binomial"


@dataclass(frozen=True)
class ModelPrior:
    setting: Any  # as a result records it
    label: str
    space: ModelSpace

    @classmethod
    def of(cls, given: object, design: Design) -> "ModelPrior":
        terms, k = design.candidates, len(design.candidates)
        setting: Any
        if isinstance(given, str) and given.lower() in (DEFAULT, "uniform"):
            setting = label = given.lower()
            chances = None if label == DEFAULT else np.full(k, 0.5)
        elif isinstance(given, Real) and not isinstance(given, bool):
            setting, label = float(given), f"{float(given):g} expected"
            if not 0 < setting < k:
                raise InputError(
                    f"model_prior, as an expected number of terms, must be above 0 and below the "
                    f"number of candidates, {k}, not {given!r}."
                )
            chances = np.full(k, setting / k)
        elif isinstance(given, Mapping | pd.Series):
            setting = _by_term(dict(given), terms)
            label = ", ".join(f"{term} = {chance:g}" for term, chance in setting.items())
            chances = np.array([setting.get(term, 0.5) for term in terms])
        else:
            raise InputError(
                'model_prior must be "beta-binomial", "uniform", an expected number of terms, or '
                f"{{term: probability}}, not {given!r}."
            )
        return cls(setting, label, ModelSpace(design.term_of_column, design.requires, chances))


def usual_priors(candidates: int) -> list[Any]:
    """What a reviewer would ask for: the default, the uniform, and one that favours few terms."""
    sparse = max(candidates // 4, 1) if candidates > 2 else candidates / 4
    return [DEFAULT, "uniform", sparse] if candidates else [DEFAULT]


def _by_term(given: dict[Any, Any], terms: list[str]) -> dict[str, float]:
    spelled = {"".join(term.split()): term for term in terms}
    if unknown := [name for name in given if "".join(str(name).split()) not in spelled]:
        raise InputError(
            f"model_prior names {quoted(unknown)}, but the candidate terms are {quoted(terms, 30)}."
        )
    if bad := [name for name, p in given.items() if not (isinstance(p, Real) and 0 < float(p) < 1)]:
        raise InputError(
            f"In model_prior, the probability of {quoted(bad)} must be above 0 and below 1. To "
            "force a term in, use always= (--always); to keep it out, take it out of the formula."
        )
    return {spelled["".join(str(name).split())]: float(p) for name, p in given.items()}
