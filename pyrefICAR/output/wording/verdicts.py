"""The finding's sentences on which terms matter, and on how firm that is."""

import numpy as np
import pandas as pd
from scipy.special import logit

from ...analysis.result import describe
from ...analysis.selection import SPATIAL, Selection
from .effects import Effects
from .labels import Labels, listed, some_listed, term_label, term_labels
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
    """One passage on the terms that matter, and one on those in doubt."""
    selection, words = subject.result, subject.words
    assert isinstance(selection, Selection)
    bands, by_prior = _of_terms(selection, words)
    firm = [*bands[:2], *_of_variables(subject.effects)]
    if always := [term_label(t, words) for t in describe(selection).terms if t.candidate is None]:
        firm.append(f"Every model includes {listed(always)}.")
    doubtful = [*bands[2:], by_prior, _of_other_priors(subject)]
    return list(filter(None, (" ".join(filter(None, part)) for part in (firm, doubtful))))


def _of_terms(selection: Selection, words: Labels) -> tuple[list[str], str]:
    """A sentence for each band, and one for the terms that the prior decides. Any may be empty."""
    found, labels, prior = [], term_labels(selection, words), selection.prior_inclusion
    rest = selection.inclusion.sort_values(ascending=False, kind="stable")
    by_prior = [term for term in rest.index if _is_the_priors(rest[term], prior[term])]
    rest = rest.drop(by_prior)
    for least, opening in _BANDS:
        band, rest = rest[rest >= least], rest[rest < least]
        names = [
            f"{labels[term]} ({chance(value)})" if 0 < least < _STRONG else labels[term]
            for term, value in band.items()
        ]
        found.append(f"{opening} {some_listed(names, 'term')}." if names else "")
    names = [
        f"{labels[term]} ({chance(selection.inclusion[term])}, from {chance(prior[term])} "
        "before the data)"
        for term in by_prior
    ]
    opening = "The prior on models, more than the data, sets the probability of"
    return found, f"{opening} {some_listed(names, 'term')}." if names else ""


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


def _of_other_priors(subject: Subject) -> str:
    """The probabilities that another b, or another prior on models, takes well across 1/2."""
    selection = subject.result
    assert isinstance(selection, Selection)
    if (found := subject.sensitivity).left_out:
        return ""
    labels = term_labels(selection, subject.words) | {SPATIAL: "the spatial effect"}
    tried = pd.concat([found.by_b, found.by_model_prior])
    values = np.vstack([tried, [*selection.inclusion, selection.spatial_probability]])
    names = [
        f"{labels[term]} ({chance(least)} to {chance(most)})"
        for term, least, most in zip(tried, values.min(axis=0), values.max(axis=0), strict=True)
        if least < 0.5 < most and most - least >= _FOR - 0.5
    ]
    if not names:
        return ""
    return (
        "The answer depends on the prior: under other priors, the probability moves to the other "
        f"side of 1/2 for {some_listed(names, 'term')}."
    )
