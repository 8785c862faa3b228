"""The finding's sentences on which terms matter, and on how firm that is."""

import numpy as np
import pandas as pd
from scipy.special import logit

from ...analysis.result import inputs_of
from ...analysis.selection import SPATIAL, Selection
from .effects import Effects
from .labels import listed, some_listed, term_label, term_labels
from .scales import chance
from .subject import Subject

_STRONG, _FOR, _AGAINST = 0.95, 0.75, 0.25
_BANDS = (
    (_STRONG, "There is strong evidence (probability 0.95 or more) for including"),
    (_FOR, "There is some evidence (0.75 to 0.95) for including"),
    (_AGAINST, "The data leave it open (0.25 to 0.75) whether to include"),
    (0.0, "The data favour (probability under 0.25) leaving out"),
)


def verdicts(subject: Subject) -> list[str]:
    selection = subject.result
    assert isinstance(selection, Selection)
    found = [*_of_terms(selection), *_of_variables(subject.effects)]
    if always := [
        term_label(t, subject.words) for t in inputs_of(selection).terms if t.candidate is None
    ]:
        found.append(f"Every model includes {listed(always)}.")
    return found + _of_other_priors(selection, subject.sensitivity)


def _of_terms(selection: Selection) -> list[str]:
    found, labels, prior = [], term_labels(selection), selection.prior_inclusion
    rest = selection.inclusion.sort_values(ascending=False, kind="stable")
    by_prior = [term for term in rest.index if _is_the_priors(rest[term], prior[term])]
    rest = rest.drop(by_prior)
    for least, opening in _BANDS:
        band, rest = rest[rest >= least], rest[rest < least]
        names = [
            f"{labels[term]} ({chance(value)})" if 0 < least < _STRONG else labels[term]
            for term, value in band.items()
        ]
        if names:
            found.append(f"{opening} {some_listed(names, 'term')}.")
    if by_prior:
        names = [
            f"{labels[term]} ({chance(selection.inclusion[term])}, from {chance(prior[term])} "
            "before the data)"
            for term in by_prior
        ]
        found.append(
            "The prior on models, more than the data, sets the probability of "
            f"{some_listed(names, 'term')}."
        )
    return found


def _is_the_priors(posterior: float, prior: float) -> bool:
    """The data moved the log odds less than half as far as a verdict needs from even odds."""
    if _AGAINST <= posterior < _FOR:
        return False
    with np.errstate(invalid="ignore"):
        moved = (logit(posterior) - logit(prior)) * np.sign(posterior - 0.5)
    return bool(moved < logit(_FOR) / 2)


def _of_variables(effects: Effects) -> list[str]:
    """a and a² can stand in for each other, so each may be in doubt when the variable is not."""
    found = []
    for name in effects.by_variable:
        own = effects.own_terms(name)
        if len(own) < 2 or max(map(effects.inclusion, own)) >= _STRONG:
            continue
        if (together := effects.inclusion_of_any(own)) >= _FOR:
            terms = listed(term_label(term, effects.labels) for term in own)
            found.append(
                f"The terms {terms} share the evidence for {effects.labels.name(name)}: the "
                f"probability that at least one of them belongs is {chance(together)}."
            )
    return found


def _of_other_priors(
    selection: Selection, tables: tuple[pd.DataFrame, pd.DataFrame | None] | None
) -> list[str]:
    """The verdicts that another b, or another prior on models, takes to the other side of 1/2."""
    if tables is None:
        return []
    labels = term_labels(selection) | {SPATIAL: "the spatial effect"}
    own = [*selection.inclusion, selection.spatial_probability]
    tried = pd.concat(tables)
    names = [
        f"{labels[term]} ({chance(min(value, least))} to {chance(max(value, most))})"
        for term, value, least, most in zip(tried, own, tried.min(), tried.max(), strict=True)
        if (value >= _FOR and least < 0.5) or (value < _AGAINST and most > 0.5)
    ]
    if not names:
        return []
    return [
        "Under other priors, the probability moves to the other side of 1/2 for "
        f"{some_listed(names, 'term')}: see the sensitivity below."
    ]
