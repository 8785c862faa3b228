"""How the response moved over the periods and where, and how the groups differ."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...analysis.fit_result import Fit
from ...analysis.result import describe
from ...core.arrays import Floats
from ...errors import count
from ...files.ids import id_text
from ..printing import Block, number
from .estimates import Estimates
from .labels import Labels, listed, periods_in_prose, regions_in_prose
from .scales import SURE, EffectScale, aligned_texts, chance_cell, interval_texts, with_limits
from .subject import Subject

_NAMED, _SHOWN_REGIONS, _SHOWN_GROUPS = 3, 5, 10


def of_trend(subject: Subject) -> list[str]:
    """The observed overall value from the first period to the last, and the model's level."""
    if subject.change is None:
        return []
    periods, (name, unit, raw, levels) = periods_in_prose(subject.fit), _trend(subject.estimates)
    _, low, high = interval_texts(raw[0], *sorted(raw[[0, -1]]))  # digits that tell them apart
    first, last = (low, high) if raw[0] <= raw[-1] else (high, low)
    text = f"The {name} went from {f'{first} {unit}'.strip()} in {periods[0]} to {last} in "
    text += periods[-1]
    turns = [
        f"a {word} of {number(raw[at], 3)} in {periods[at]}"
        for word, at in (("peak", np.argmax(raw)), ("low", np.argmin(raw)))
        if 0 < at < len(raw) - 1
    ]
    text += f", with {listed(turns)}." if turns else "."
    start, end = (with_limits(interval_texts(*levels[at])) for at in (0, -1))
    typical = "A typical region went"
    if subject.estimates.about.columns:
        typical = "With the covariates held at their means, a typical region went"
    return [f"{text} {typical} from {start} to {end}."]


def of_change(subject: Subject) -> list[str]:
    """Where it surely rose or fell from the first period to the last, and where most."""
    if subject.change is None:
        return []
    change, labels = subject.change.dropna(subset="mean"), periods_in_prose(subject.fit)
    span = f"from {labels[0]} to {labels[-1]}"
    if change.empty:
        return [f"No region has a row in both periods, so its change {span} is not given."]
    scale = EffectScale.of(subject.result, subject.words)
    rose = change[change["positive"] >= SURE].sort_values("mean", ascending=False)
    fell = change[change["positive"] <= 1 - SURE].sort_values("mean")
    rises, falls = (f"{len(moved):,}" if len(moved) else "none" for moved in (rose, fell))
    text = subject.opening(
        f"{subject.estimates.scale.subject} rose {span} in {rises} of "
        f"{count(len(change), 'region')}, and fell in {falls}, each with probability {SURE} "
        "or more."
    )
    for verb, moved in (("rose", rose), ("fell", fell)):
        if len(moved):
            first, *others = subject.names[moved.index[:_NAMED]]
            size = with_limits(scale.texts(moved.iloc[0][["mean", "lower", "upper"]]))
            text += f" It {verb} {'most ' if others else ''}in {regions_in_prose([first])}, "
            text += f"with {scale.phrase} {size}"
            text += f", and then in {regions_in_prose(others)}." if others else "."
    return [text]


def period_blocks(fit: Fit, words: Labels, level: float) -> list[Block]:
    """Each period's observed value and level, for the terminal."""
    estimates = Estimates(fit, words)
    if len(estimates.periods) < 2:
        return []
    about, (name, unit, raw, levels) = estimates.about, _trend(estimates, level)
    cells = aligned_texts(np.vstack([levels, np.repeat(raw, 3).reshape(-1, 3)]))
    rows = [[own[0], *fitted] for fitted, own in zip(cells, cells[len(raw) :], strict=False)]
    index = pd.Index(estimates.periods, name=estimates.period_name)
    held = " with the covariates at their means" if about.columns else ""
    return [
        f"By period{unit and f', in {unit}'}: the {name}, and a typical region's level{held}, with "
        f"its {100 * level:g}% interval.",
        pd.DataFrame(rows, index, ["observed", "level", "lower", "upper"]),
    ]


def change_blocks(subject: Subject) -> list[Block]:
    """The regions that moved most in each direction, for the terminal."""
    if subject.change is None:
        return []
    change = subject.change.dropna(subset="mean").sort_values("mean", ascending=False)
    if len(change) > 2 * _SHOWN_REGIONS:
        change = pd.concat([change.head(_SHOWN_REGIONS), change.tail(_SHOWN_REGIONS)])
    table = _sizes(change, "mean", EffectScale.of(subject.result, subject.words))
    table["probability of a rise"] = change["positive"].map(chance_cell)
    table.index = pd.Index(subject.names[change.index], name="region")
    if table.empty:
        return [*of_change(subject)]
    return [f"{of_change(subject)[0]} The highest and the lowest changes:", table]


def group_blocks(fit: Fit, words: Labels, level: float) -> list[Block]:
    """The groups' effects, or the extreme ones. With periods, they are those of the last."""
    about = describe(fit)
    if about.groups is None:
        return []
    groups, name = fit.groups_at(level), words.name(about.groups.name)
    heading = f"The effects of {name}"
    if about.periods and groups.index.nlevels > 1:
        groups = groups.xs(about.periods.labels[-1], level=1)  # type: ignore[assignment]
        heading += f" in {periods_in_prose(fit)[-1]}"
    heading += f", against a typical group, with {100 * level:g}% intervals"
    groups, ends = groups.sort_values("effect", ascending=False), _SHOWN_GROUPS // 2
    if len(groups) > _SHOWN_GROUPS:
        heading += f" (the {ends} highest and lowest of {len(groups):,})"
        groups = pd.concat([groups.head(ends), groups.tail(ends)])
    table = _sizes(groups, "effect", EffectScale.of(fit, words))
    return [f"{heading}:", table.set_axis(pd.Index(map(id_text, groups.index), name=name))]


class _Trend(NamedTuple):
    name: str  # of the observed values, such as "observed overall rate"
    unit: str
    observed: Floats  # (periods,)
    levels: Floats  # (periods, 3), with their limits


def _trend(estimates: Estimates, level: float = 0.95) -> _Trend:
    fit, about, scale = estimates.fit, estimates.about, estimates.scale
    levels = fit.periods_at(level, "original" if estimates.to_undo else "response")
    name = f"overall {scale.noun}" if scale.events else f"mean of {scale.noun}"
    cautions = ["each hidden count at the middle of its range"] if about.hidden.any() else []
    if about.logarithm and not about.logarithm.added:
        name = f"geometric {name}"
    elif estimates.to_undo:
        name += f", taken on the scale of {scale.link},"
    if len(about.design) < fit.n_regions * len(levels):
        cautions.append("the regions with data in that period")
    name += f" (counting {listed(cautions)})" if cautions else ""
    limits = scale.per * levels[["level", "lower", "upper"]].to_numpy()
    return _Trend(f"observed {name}", scale.unit, estimates.trend["overall"].to_numpy(), limits)


def _sizes(table: pd.DataFrame, estimate: str, scale: EffectScale) -> pd.DataFrame:
    cells = scale.column_texts(table[[estimate, "lower", "upper"]])
    return pd.DataFrame(cells, table.index, [scale.column, "lower", "upper"])
