"""The sentences that open the report."""

import numpy as np
import pandas as pd
from scipy.special import logit

from ...analysis.fit_result import Fit
from ...analysis.result import describe
from ...analysis.selection import SPATIAL, Selection, ranking_of
from ...errors import count
from ..printing import number
from .effects import Effect, Effects, Estimate, along_curve, by_group
from .labels import (
    Labels,
    listed,
    periods_in_prose,
    regions_in_prose,
    some_listed,
    term_label,
    term_labels,
)
from .periods import of_change, of_trend
from .scales import SURE, RegionScale, chance, interval_texts, with_limits
from .subject import Subject

_LEADING, _MOST_VARIABLES, _MOST_LEVELS = 3, 12, 4
_MOST_REGIONS = 5
_FOR, _AGAINST = 0.75, 0.25
_BANDS = (
    (SURE, "There is strong evidence (probability 0.95 or more) for including"),
    (_FOR, "There is some evidence (0.75 to 0.95) for including"),
    (_AGAINST, "The data leave it open (0.25 to 0.75) whether to include"),
    (0.0, "The data favour (probability under 0.25) leaving out"),
)


def title(result: Selection | Fit, words: Labels | None = None) -> str:
    if words and words.title:
        return words.title
    scale = RegionScale.of(result, words)
    what = f"the {scale.noun} of {scale.events}" if scale.events else scale.noun
    if back := describe(result).transformation:
        what = (words or Labels.of(result)).name(back.of)
    if scale.events.lower() == "observed":  # the usual name beside "expected"
        what = f"the {scale.noun}"
    if isinstance(result, Selection):
        return f"Which covariates matter for {what}?"
    return f"A model of {what}"


def sentences(subject: Subject) -> list[str]:
    """What a reader must know, in a few short passages."""
    found = _verdicts(subject) if isinstance(subject.result, Selection) else []
    names = _clearest(subject)[:_LEADING]
    effects = [_of_variable(subject.effects, name) for name in names]
    if effects:
        effects[-1] += f" {_about_effects(subject.effects, names)}"
    found[1:1] = effects  # the terms in doubt come after the sizes of those that matter
    found += [*of_trend(subject), *of_change(subject), *_of_dependence(subject)]
    if subject.change is None or subject.threshold is not None:
        found += _of_exceedance(subject)
    return found or ["The model estimates no covariate's effect."]


def details(subject: Subject) -> list[str]:
    """The rest of the finding: the other effects, the best model, and what is left unexplained."""
    result, effects, names = subject.result, subject.effects, _clearest(subject)
    found = [_of_variable(effects, name) for name in names[_LEADING:_MOST_VARIABLES]]
    if others := [effects.by_variable[name][0].label for name in names[_MOST_VARIABLES:]]:
        found.append(f"The table of effects also gives those of {some_listed(others, 'variable')}.")
    if isinstance(result, Selection):
        return [*found, _of_best_model(result, subject.words), *_of_variation(subject)]
    return [*found, *_of_variation(subject), *_of_misses(result)]


def _of_dependence(subject: Subject) -> list[str]:
    if not isinstance(subject.result, Selection):
        return []
    spatial, about = subject.spatial_probability, describe(subject.result)
    held = ["the covariates"] if about.columns else []
    held += [f"the effects of {subject.words.name(about.groups.name)}"] if about.groups else []
    if spatial >= _FOR:
        doubt = "probably " if spatial < SURE else ""
        verdict = "Neighbouring regions "
        verdict += f"{doubt}remain alike" if held else f"are {doubt}alike"
    elif spatial >= _AGAINST:
        verdict = "It is unclear whether "
        verdict += "any spatial dependence remains" if held else "spatial dependence is present"
    else:
        verdict = f"Little spatial dependence {'remains' if held else 'is seen'}"
    verdict += f" after {listed(held)}" if held else ""
    return [f"{verdict}: the probability of a spatial effect is {chance(spatial)}."]


def _of_best_model(selection: Selection, words: Labels) -> str:
    best, labels = ranking_of(selection, 1).best.iloc[0], term_labels(selection, words)
    terms = [labels[term] for term in best["terms"]] or ["none of the candidates"]
    return (
        f"The most probable single model has {some_listed(terms, 'term')}, "
        f"{'with' if best['spatial'] else 'without'} a spatial effect. Its probability is "
        f"{chance(best['probability'])}."
    )


def _clearest(subject: Subject) -> list[str]:
    """The variables that are likely in the model, the clearest first."""

    def clarity(name: str) -> float:
        estimates = [effect.estimate for effect in subject.effects.by_variable[name]]
        return max(abs(e.mean) / (e.upper - e.lower) if e.upper > e.lower else 0 for e in estimates)

    return sorted(subject.effects.likely(), key=clarity, reverse=True)


def _of_variable(effects: Effects, name: str) -> str:
    group = effects.by_variable[name]
    text = _of_levels(effects, group) if group[0].levels else _of_slope(effects, group[0])
    return " ".join(filter(None, [text, _of_curve(effects, group[0])]))


def _about_effects(effects: Effects, names: list[str]) -> str:
    fixed = ", with the other variables held fixed" if len(effects.by_variable) > 1 else ""
    what = "These are associations" if len(names) > 1 else "This is an association"
    text = f"{what} among regions{fixed}, and need not be causal. Brackets hold 95% credible "
    if isinstance(effects.result, Fit):
        return f"{text}intervals."
    text += "intervals, averaged over models"
    if any(0 in effect.estimate[1:] for name in names for effect in effects.by_variable[name]):
        text += f"; those without an effect can make its interval end at {effects.scale.no_effect}"
    return f"{text}."


def _size(effects: Effects, estimate: Estimate) -> str:
    return with_limits(effects.scale.texts(estimate))


def _doubt(effects: Effects, estimate: Estimate) -> str:
    includes = estimate.lower < 0 < estimate.upper
    return f" That interval includes {effects.scale.no_effect}." if includes else ""


def _of_slope(effects: Effects, effect: Effect) -> str:
    name, step, phrase = effect.label, effect.step, effects.scale.phrase
    size = _size(effects, effect.estimate.times(step.factor))
    if effect.is_average and not step.is_relative:
        text = f"Averaged over the regions, the slope of {name} amounts to {phrase} {size} per"
        text += f" {step.words}."
    else:
        rise = "one unit" if step.words == "unit" else step.words.removesuffix(" more")
        change = f"A doubling of {name}" if rise == "doubling" else f"A rise of {rise} in {name}"
        text = f"{change} goes with {phrase} {size}."
    return text + _doubt(effects, effect.estimate) + _of_groups(effects, effect)


def _of_levels(effects: Effects, group: list[Effect]) -> str:
    first, shown, ends = group[0], group, ""
    assert first.levels is not None
    average = ", and averaged over the regions" if any(e.is_average for e in group) else ""
    if len(group) == 1:
        of, level, reference = first.levels
        text = (
            f"Against the reference level {reference}{average}, {of} being {level} goes with "
            f"{effects.scale.phrase} {_size(effects, first.estimate)}."
        )
        return text + _doubt(effects, first.estimate) + _of_groups(effects, first)
    if len(group) > _MOST_LEVELS:
        ranked = sorted(group, key=lambda effect: effect.estimate.mean)
        shown = [ranked[0], ranked[-1]]
        ends = f" Those are the lowest and the highest of its {len(group)} other levels."
    clauses = [
        f"{effect.levels.level} {'with' if i else f'goes with {effects.scale.phrase}'} "
        f"{_size(effects, effect.estimate)}"
        for i, effect in enumerate(shown)
        if effect.levels
    ]
    text = (
        f"For {first.levels.of}, the reference level is {first.levels.reference}. "
        f"Against it{average}, {listed(clauses)}.{ends}"
    )
    return text + _of_groups(effects, first, spelled_out=False)


def _of_groups(effects: Effects, effect: Effect, spelled_out: bool = True) -> str:
    if effect.row is None or not effects.interacts(effect):
        return ""
    others = [effects.labels.names.get(name, name) for name in effect.row.depends_on]
    text = f" The model lets this change with {listed(others)}"
    clauses = [
        f"{_size(effects, estimate.times(effect.step.factor))} where {words}"
        for words, estimate in (by_group(effects, effect) if spelled_out else [])
    ]
    return f"{text}: it averages {listed(clauses)}." if clauses else f"{text}."


def _of_curve(effects: Effects, effect: Effect) -> str:
    if effect.levels or effect.step.is_relative or not effects.bends(effect):
        return ""
    text = "The model lets this effect bend, so read its curve"
    median, points = along_curve(effects, effect.name)
    clauses = [
        f"{number(value, 3)} (the {'10th' if value < median else '90th'} percentile) "
        f"{'with' if i else f'goes with {effects.scale.phrase}'} {_size(effects, estimate)}"
        for i, (value, estimate) in enumerate(points)
    ]
    if not clauses:
        return f"{text}."
    return (
        f"{text}: against its median of {number(median, 3)}, a value of {', and '.join(clauses)}."
    )


def _percent(share: float) -> str:
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def _of_variation(subject: Subject) -> list[str]:
    if (variation := subject.variation) is None:
        return []
    fit, about, found = subject.fit, describe(subject.fit), []

    def share(row: str) -> str:
        return with_limits(map(_percent, variation.loc[row]))

    if "spatial_sd" in variation.index and subject.spatial_probability >= _AGAINST:
        sd, link = interval_texts(*variation.loc["spatial_sd"]), subject.scale.link
        opening = subject.opening(f"the spatial effect on {link} has")
        if not fit.settings["spatial"]:
            opening = f"Added to that model, a spatial effect on {link} would have"
        found.append(
            f"{opening} an sd of {sd[0]} over the regions (95% interval {sd[1]} to {sd[2]}). That "
            f"accounts for {share('spatial_share')} of the variance that the covariates "
            f"leave{about.words.apart}."
        )
    parts = []
    if "lasting_share" in variation.index:
        parts.append(f"{share('lasting_share')} lasts through all the periods")
    if about.groups:
        name = subject.words.name(about.groups.name)
        parts.append(f"{share('group_share')} is shared by the regions of one {name}")
    if parts:
        found.append(f"Of the variance that the covariates leave, {', and '.join(parts)}.")
    return found


def _of_exceedance(subject: Subject) -> list[str]:
    fit, scale, about = subject.fit, subject.scale, describe(subject.fit)
    if not scale.events and subject.threshold is None:
        return []
    chances = subject.latest_exceedance
    above = list(subject.names[chances.index[chances >= SURE]])
    when = f", in {periods_in_prose(fit)[-1]}," if about.periods else ""
    where = "no region"
    if above:
        link = ", most surely" if len(above) > _MOST_REGIONS else ":"
        where = f"{count(len(above), 'region')}{link} {regions_in_prose(above[:_MOST_REGIONS])}"
    return [
        subject.opening(
            f"the probability that{when} {subject.estimates.above} reaches {SURE} in {where}."
        )
    ]


def _of_misses(fit: Fit) -> list[str]:
    standardised = fit.leave_one_out["standardised"].dropna()
    if standardised.empty:
        return []
    return [
        f"Predicted from the others, {(standardised.abs() > 2).sum():,} of {len(standardised):,} "
        f"{'observations' if describe(fit).periods else 'regions'} miss by more than 2 sds; about "
        f"{0.05 * len(standardised):,.0f} would by chance."
    ]


def _verdicts(subject: Subject) -> list[str]:
    """One passage on the terms that matter, and one on those in doubt."""
    selection, words = subject.result, subject.words
    assert isinstance(selection, Selection)
    bands, by_prior = _of_terms(selection, words)
    firm = [*bands[:2], *_of_variables(subject.effects)]
    if always := [term_label(t, words) for t in describe(selection).terms if t.candidate is None]:
        firm.append(f"Every model includes {listed(always)}.")
    doubtful = [*bands[2:], by_prior, _of_other_priors(subject)]
    return [" ".join(filter(None, passage)) for passage in (firm, doubtful) if any(passage)]


def _of_terms(selection: Selection, words: Labels) -> tuple[list[str], str]:
    """A sentence for each band, and one for the terms that the prior decides. Any may be empty."""
    found, labels, prior = [], term_labels(selection, words), selection.prior_inclusion
    rest = selection.inclusion.sort_values(ascending=False, kind="stable")
    by_prior = [term for term in rest.index if _is_the_priors(rest[term], prior[term])]
    rest = rest.drop(by_prior)
    for least, opening in _BANDS:
        band, rest = rest[rest >= least], rest[rest < least]
        names = [
            f"{labels[term]} ({chance(value)})" if 0 < least < SURE else labels[term]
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
        if len(own) < 2 or max(map(effects.inclusion, own)) >= SURE:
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
