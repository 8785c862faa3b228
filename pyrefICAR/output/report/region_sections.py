"""The sections on single regions and the spatial effect. A selection gives its best model."""

from functools import partial

import pandas as pd

from ...analysis.fit_result import Fit
from ...analysis.result import describe
from ...analysis.selection import Selection
from ..plots import charts
from ..plots.maps import draw_map, map_title
from ..plots.outlines import Outlines
from ..printing import number
from ..wording.scales import RegionScale
from ..wording.subject import Subject
from ..wording.tables import with_intervals
from .parts import Picture, Section, Table

_ROWS, _MOST_PREDICTIONS = 10, 100
_ESTIMATE = ["fitted", "lower", "upper"]
_PARAMETERS = {
    "spatial_sd": "sd of the spatial effect",
    "independent_sd": "sd of a region's own variation, σ",
    "spatial_share": "Spatial share of the two variances",
    "sigma2": "σ²",
    "tau": "τ",
    "kappa": "κ",
}


def _preface(subject: Subject) -> str:
    return "This is from the most probable model. " if isinstance(subject.result, Selection) else ""


def _by_name(texts: pd.DataFrame, subject: Subject) -> Table:
    return Table.of(texts.set_axis(pd.Index(subject.labels[texts.index])), "Region")


def _units(fit: Fit) -> str:
    unit = RegionScale.of(fit).unit
    return f" Values are in {unit}." if unit else ""


def _in_own_units(fit: Fit) -> tuple[pd.DataFrame, str]:
    """The regions' values and limits, and a sentence on their units."""
    table = fit.regions_at(0.95).drop(columns=["sd", "spatial_effect"])
    if log := describe(fit).logarithm:
        units = f" Values are transformed back to the units of {log.of}."
        return log.base**table - log.added, units
    return table * RegionScale.of(fit).per, _units(fit)


def maps(subject: Subject) -> list[Section]:
    if subject.shapes is None:
        return []
    fit, outlines = subject.fit, Outlines(subject.shapes)
    values = ["observed", "fitted", "exceedance", "sd"]
    if describe(fit).ratio:
        text = (
            "Raw values are noisy where there are few events. A smoothed value leans on the "
            "covariates, and on any spatial effect, as much as the region's own data need. The two "
            "maps share a scale, and an arrow on it marks raw values beyond its end."
        )
    elif describe(fit).kind == "standard_errors":
        text = "A fitted value estimates the region's true value, without its sampling error."
    else:
        text = "A fitted value estimates the region's underlying level, without its own noise."
    if fit.settings["spatial"]:
        values.insert(3, "spatial_effect")
        text += " The spatial effect is the pattern that the covariates do not explain."
    pictures = [
        Picture.of(
            f"Map: {map_title(fit, value, subject.threshold)}",
            partial(draw_map, fit, value, outlines, subject.threshold),
            outlines.height,
        )
        for value in values
    ]
    return [Section("Maps", _preface(subject) + text, pictures)]


def highest(subject: Subject) -> list[Section]:
    fit, scale = subject.fit, RegionScale.of(subject.fit)
    table, units = _in_own_units(subject.fit)
    chances = subject.exceedance.head(_ROWS)
    table = table.loc[chances.index]
    texts = with_intervals(table[_ESTIMATE], "Smoothed" if scale.unit else "Fitted")
    texts.insert(
        0, "Raw" if scale.unit else "Observed", [number(value, 3) for value in table["observed"]]
    )
    texts["Chance"] = [">0.99" if p > 0.99 else f"{p:.2f}" for p in chances]
    text = (
        f"{_preface(subject)}The chance is the probability that {scale.subject} is above "
        f"{scale.threshold_text(fit, subject.threshold)}.{units}"
    )
    return [Section("The regions most surely high", text, tables=[_by_name(texts, subject)])]


def variances(subject: Subject) -> list[Section]:
    fit, variation = subject.spatial_fit, subject.variation
    parameters = fit.summary().iloc[1 + len(describe(fit).columns) :][["median", "lower", "upper"]]
    text = _preface(subject)
    if fit is not subject.fit:
        text = "The most probable model has no spatial effect. Here one is added to it. "
    text += f"The values are on the scale of {RegionScale.of(fit).link}. σ² is the "
    text += "variance of what is a region's own, and shared with no neighbour"
    text += ", at average precision." if describe(fit).kind == "precision" else "."
    if variation is None:
        table = with_intervals(parameters.loc[["sigma2"]].rename(_PARAMETERS), "Median")
        return [Section("Unexplained variation", text, tables=[Table.of(table, "Quantity")])]
    if "kappa" in parameters.index:
        text += " κ scales the spatial effect, and τ is a typical region's whole noise over κ."
    else:
        text += " τ is σ² over the spatial effect's scale. It has a median, but no mean."
    text += f" The sds and the share rest on {variation.attrs['draws']:,} independent draws."
    table = with_intervals(pd.concat([variation, parameters]).rename(_PARAMETERS), "Median")
    moran = fit.moran.map(number).rename(index=str.capitalize)
    text += (
        " Moran's I measures how alike neighbours' residuals are; smoothing usually leaves it "
        "below the value that chance would give."
    )
    return [
        Section(
            "Spatial dependence",
            text,
            [Picture.of("The prior and posterior of τ", partial(charts.tau, fit), 2.8)],
            [
                Table.of(table, "Quantity"),
                Table.of(moran.set_axis(["Moran's I", "By chance"], axis=1), "Residuals"),
            ],
        )
    ]


def misses(subject: Subject) -> list[Section]:
    fit = subject.fit
    worst = fit.leave_one_out.dropna().nsmallest(_ROWS, "log_density")
    if worst.empty:
        return []
    shown = worst[["observed", "predicted"]] * RegionScale.of(fit).per
    texts = shown.map(number).rename(columns=str.capitalize)
    texts["Miss, in sds"] = [number(value, 3) for value in worst["standardised"]]
    text = (
        "Each region's response is predicted from all the others. About 1 in 20 should fall "
        f"outside the dotted lines. The table lists the least probable regions.{_units(fit)}"
    )
    draw = partial(charts.leave_one_out, fit, names=subject.labels)
    picture = Picture.of("Leave-one-out residuals", draw, 3.4)
    return [Section("Where the model misses", text, [picture], [_by_name(texts, subject)])]


def predictions(subject: Subject) -> list[Section]:
    table, units = _in_own_units(subject.fit)
    known = table[table["observed"].isna()].dropna(subset="fitted")
    if known.empty:
        return []
    shown, which = known.head(_MOST_PREDICTIONS), "For the regions without a response"
    if len(shown) < len(known):
        which += f" (the first {len(shown)} of {len(known):,})"
    texts = with_intervals(shown[_ESTIMATE], "Predicted")
    new = with_intervals(shown[["fitted", "new_lower", "new_upper"]], "")
    text = f"{_preface(subject)}{which}. The interval is for the region's underlying value."
    if shown["new_lower"].notna().any():
        texts["For a new observation"] = new.iloc[:, 1]
        text += " That for a new observation adds its noise."
    return [Section("Predictions", text + units, tables=[_by_name(texts, subject)])]
