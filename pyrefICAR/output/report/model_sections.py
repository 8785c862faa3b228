"""The sections on what the covariates leave: the variances, and the model's misses."""

from functools import partial

import pandas as pd

from ...analysis.result import describe
from ..plots import charts
from ..printing import number
from ..wording.estimates import Estimates
from ..wording.periods import group_blocks
from ..wording.scales import RegionScale
from ..wording.subject import Subject
from ..wording.tables import with_intervals
from .parts import Picture, Section, Table

_ROWS = 10
_PARAMETERS = {
    "spatial_sd": "sd of the spatial effect",
    "independent_sd": "sd of a region's own variation",
    "group_sd": "sd of the groups' effects",
    "spatial_share": "Spatial share of the variance",
    "lasting_share": "Share that lasts over the periods",
    "passing_share": "Share that passes",
    "group_share": "Share that belongs to the groups",
    "sigma2": "σ²",
    "tau": "τ",
    "kappa": "κ",
    "gamma": "γ",
    "sigma2_lasting": "σ², lasting",
    "kappa_lasting": "κ, lasting",
    "gamma_lasting": "γ, lasting",
    "rho": "ρ",
}
_MEANINGS = {
    "kappa": "κ scales the spatial effect, and τ is {noise} over κ.",
    "tau": "τ is σ² over the spatial effect's scale. It has a median, but no mean.",
    "gamma": "γ is the variance among the groups.",
    "rho": "A lasting part is the same in all periods. The others pass, and ρ is their correlation "
    "from one period to the next.",
}


def variances(subject: Subject) -> list[Section]:
    fit, variation = subject.spatial_fit, subject.variation
    about = describe(fit)
    table = fit.summary().iloc[1 + len(about.columns) :][["median", "lower", "upper"]]
    sentences = [
        f"The values are on the scale of {RegionScale.of(fit, subject.words).link}. σ² is the "
        f"variance of what is a region's own, and shared with no neighbour{about.words.at_average}."
    ]
    if fit is not subject.fit:
        sentences.insert(0, "The most probable model has no spatial effect. Here one is added.")
    elif fit is not subject.result:
        sentences.insert(0, "This is from the most probable model.")
    if not fit.settings["spatial"]:
        table = table.drop(index=["tau", "kappa", "kappa_lasting"], errors="ignore")
    noise = "σ²" if about.model == "panel" else "a typical region's whole noise"
    sentences += [
        text.format(noise=noise) for name, text in _MEANINGS.items() if name in table.index
    ]
    table = with_intervals(pd.concat([variation, table]).rename(_PARAMETERS), "Median")
    tables = [Table.of(table, "Quantity")]
    if variation is None or not fit.settings["spatial"]:
        return [Section("Unexplained variation", " ".join(sentences), tables=tables)]
    sentences.append(
        f"The sds and shares rest on {variation.attrs['draws']:,} independent draws. Moran's I "
        "measures how alike neighbours' residuals are; smoothing usually leaves it below the "
        "value that chance would give."
    )
    moran = fit.moran.map(number).rename(index=str.capitalize)
    tables.append(Table.of(moran.set_axis(["Moran's I", "By chance"], axis=1), "Residuals"))
    picture = Picture.of("The prior and posterior of τ", partial(charts.tau, fit), 2.8)
    return [Section("Spatial dependence", " ".join(sentences), [picture], tables)]


def groups(subject: Subject) -> list[Section]:
    if not (blocks := group_blocks(subject.fit, subject.words, 0.95)):
        return []
    heading, table = blocks
    assert isinstance(heading, str)
    assert isinstance(table, pd.DataFrame)
    texts = table.iloc[:, :1].rename(columns=lambda name: name[0].upper() + name[1:])
    texts["95% interval"] = table["lower"] + " to " + table["upper"]
    text = subject.opening(f"these are t{heading[1:-1]}.")
    return [Section("The groups", text, tables=[Table.of(texts, str(table.index.name))])]


def misses(subject: Subject) -> list[Section]:
    estimates = Estimates(subject.fit, subject.words, original=False)
    worst = subject.fit.leave_one_out.dropna().nsmallest(_ROWS, "log_density")
    if worst.empty:
        return []
    shown = worst[["observed", "predicted"]] * estimates.scale.per
    texts = shown.map(number).rename(columns=str.capitalize)
    texts["Miss, in sds"] = [number(value, 3) for value in worst["standardised"]]
    texts.index = pd.Index(estimates.row_names(subject.names).loc[texts.index])
    text = estimates.with_unit(
        "Each response is predicted from all the others. About 1 in 20 should fall outside the "
        "dotted lines. The table lists the least probable"
    )
    draw = partial(charts.draw_misses, estimates, subject.names)
    picture = Picture.of("Leave-one-out residuals", draw, 3.4)
    return [Section("Where the model misses", f"{text}.", [picture], [Table.of(texts, "Region")])]
