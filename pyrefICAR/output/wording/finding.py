"""The sentences that open the report."""

from ...analysis.fit_result import Fit
from ...analysis.result import describe
from ...analysis.selection import Selection, ranking_of
from ...errors import count
from ..printing import number
from .effects import Effect, Effects, Estimate, along_curve, by_group
from .labels import Labels, listed, some_listed, term_labels
from .scales import RegionScale, chance, interval_texts
from .subject import Subject
from .verdicts import verdicts

_MOST_VARIABLES, _MOST_LEVELS = 12, 4
_SURE = 0.95


def title(result: Selection | Fit, words: Labels | None = None) -> str:
    if words and words.title:
        return words.title
    scale = RegionScale.of(result, words)
    what = f"the {scale.noun} of {scale.events}" if scale.unit else scale.noun
    if isinstance(result, Selection):
        return f"Which covariates matter for {what}?"
    return f"A model of {what}"


def sentences(subject: Subject) -> list[str]:
    result = subject.result
    if isinstance(result, Fit):
        found = [*_of_effects(subject.effects), *_of_regions(subject), *_of_misses(result)]
    else:
        found = [*verdicts(subject), *_of_effects(subject.effects), *_of_models(result)]
        found += _of_regions(subject)
    return found


def _of_models(selection: Selection) -> list[str]:
    spatial, labels = selection.spatial_probability, term_labels(selection)
    if spatial >= 0.75:
        verdict = "Neighbouring regions are more alike than the covariates explain"
    elif spatial >= 0.25:
        verdict = "It is unclear whether the data are spatially dependent"
    else:
        verdict = "The data show little spatial dependence beyond the covariates"
    best = ranking_of(selection, 1).best.iloc[0]
    terms = [labels[term] for term in best["terms"]] or ["none of the candidates"]
    return [
        f"{verdict}: the probability of a spatial effect is {chance(spatial)}.",
        f"The most probable single model has {some_listed(terms, 'term')}, "
        f"{'with' if best['spatial'] else 'without'} a spatial effect. Its probability is "
        f"{chance(best['probability'])}.",
    ]


def _of_effects(effects: Effects) -> list[str]:
    """Of the variables that are likely in the model, the clearest first."""

    def clarity(name: str) -> float:
        estimates = [effect.estimate for effect in effects.by_variable[name]]
        return max(abs(e.mean) / (e.upper - e.lower) if e.upper > e.lower else 0 for e in estimates)

    names, found = sorted(effects.likely(), key=clarity, reverse=True), []
    for name in names[:_MOST_VARIABLES]:
        group = effects.by_variable[name]
        text = _of_levels(effects, group) if group[0].levels else _of_slope(effects, group[0])
        found.append(" ".join(filter(None, [text, _of_curve(effects, group[0])])))
    if others := names[_MOST_VARIABLES:]:
        found.append(f"The table of effects also gives those of {some_listed(others, 'variable')}.")
    if found:
        averaged = " are averaged over models," if isinstance(effects.result, Selection) else ""
        fixed = " hold the other variables fixed," if len(effects.by_variable) > 1 else ""
        opening = f"{averaged}{fixed} and" if averaged or fixed else ""
        found.insert(
            0,
            f"The effects that follow{opening} are associations among regions, which need not be "
            "causes. Brackets hold 95% credible intervals.",
        )
    return found


def _size(effects: Effects, estimate: Estimate) -> str:
    return "{} ({} to {})".format(*effects.scale.texts(estimate))


def _doubt(effects: Effects, estimate: Estimate) -> str:
    none = effects.scale.no_effect
    if isinstance(effects.result, Selection) and 0 in (estimate.lower, estimate.upper):
        return f" That interval ends at {none} because it counts the models without this effect."
    return "" if estimate.is_clear else f" That interval includes {none}."


def _of_slope(effects: Effects, effect: Effect) -> str:
    name, step, phrase = effect.name, effect.step, effects.scale.phrase
    size = _size(effects, effect.estimate.times(step.factor))
    if step.is_relative:
        change = f"A doubling of {name}"
        if step.words != "doubling":
            change = f"Raising {name} by a {step.words}"
        text = f"{change} goes with {phrase} {size}."
    elif effect.is_average:
        text = f"Averaged over the regions, the slope of {name} amounts to {phrase} {size} per"
        text += f" {step.words}."
    elif step.words == "unit":
        text = f"One unit more of {name} goes with {phrase} {size}."
    else:
        text = f"A rise of {step.words} in {name} goes with {phrase} {size}."
        if 0.1 <= step.factor <= 100:
            text += _doubt(effects, effect.estimate)
            return f"{text} Per whole unit, the effect is {_size(effects, effect.estimate)}."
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
    text = f" The model lets this change with {listed(effect.row.depends_on)}"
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


def _of_regions(subject: Subject) -> list[str]:
    fit, found = subject.fit, []
    scale, about = RegionScale.of(fit), describe(fit)
    under = "In the most probable model, t" if isinstance(subject.result, Selection) else "T"
    if subject.variation is not None and subject.spatial_probability >= 0.25:
        sd = interval_texts(*subject.variation.loc["spatial_sd"])
        share = [_percent(value) for value in subject.variation.loc["spatial_share"]]
        opening = f"{under}he spatial effect on {scale.link} has"
        if not fit.settings["spatial"]:
            opening = f"Added to that model, a spatial effect on {scale.link} would have"
        found.append(
            f"{opening} an sd of {sd[0]} over the regions (95% interval {sd[1]} to {sd[2]}). That "
            f"accounts for {share[0]} ({share[1]} to {share[2]}) of the variance that the "
            f"covariates leave{about.words.apart}."
        )
    if about.words.ratio or subject.threshold is not None:
        chances = subject.exceedance
        above = list(subject.labels[chances.index[chances >= _SURE]])
        level = scale.threshold_text(fit, subject.threshold)
        where = (
            f"{count(len(above), 'region')}: {some_listed(above, 'region')}"
            if above
            else "no region"
        )
        found.append(
            f"{under}he probability that {scale.subject} is above {level} reaches {_SURE} in "
            f"{where}."
        )
    return found


def _of_misses(fit: Fit) -> list[str]:
    standardised = fit.leave_one_out["standardised"].dropna()
    if standardised.empty:
        return []
    return [
        f"Predicted from the others, {(standardised.abs() > 2).sum():,} of {len(standardised):,} "
        f"regions miss by more than 2 sds; about {0.05 * len(standardised):,.0f} would by chance."
    ]
