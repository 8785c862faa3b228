"""Three examples, on the data that come with the package."""

from .. import datasets
from ..analysis.select import select
from ..analysis.selection import Selection
from ..output.printing import as_text
from ..output.wording.labels import Labels
from ..output.wording.printed import best_model_blocks, selection_blocks
from ..output.wording.regions import region_labels
from ..output.wording.subject import Subject
from ..output.wording.tables import exceedance_blocks

_NEXT = "For your own data: pyreficar select --help"


def crime() -> str:
    formula = "CRIME ~ HOVAL + INC + OPEN + PLUMB + DISCBD"
    selection = select(formula, datasets.COLUMBUS_TABLE, datasets.COLUMBUS_GRAPH, id="POLYID")
    return (
        f"{selection}\n\n{datasets.COLUMBUS_CREDIT}\n"
        f"For counts of events: pyreficar demo counts\n{_NEXT}"
    )


def counts() -> str:
    selection = select(
        "deaths ~ nonwhite + log(births)",
        datasets.NC_SIDS_TABLE,
        datasets.NC_SIDS_GRAPH,
        id="fips",
        family="poisson",
        exposure="births",
    )
    words = Labels.of(selection, steps={"nonwhite": "0.1 as 10 points of the share"})
    return as_text(
        [
            "Sudden infant deaths in North Carolina's counties, 1974 to 1978.",
            *selection_blocks(selection, words),
            *exceedance_blocks(_by_county(selection, words), in_units=True),
            f"{datasets.NC_SIDS_CREDIT}\nFor several years: pyreficar demo years\n{_NEXT}",
        ]
    )


def years() -> str:
    selection = select(
        "homicides ~ deprivation + unemployment + divorce + median_age",
        datasets.NC_HOMICIDES_TABLE,
        datasets.NC_HOMICIDES_GRAPH,
        id="fips",
        period="year",
        family="poisson",
        exposure="person_years",
    )
    words = Labels.of(selection, labels={"person_years": "people a year"}, per=100_000)
    return as_text(
        [
            "Homicides in North Carolina's counties, around each census from 1960 to 1990.",
            *selection_blocks(selection, words),
            *best_model_blocks(_by_county(selection, words)),
            f"{datasets.NC_HOMICIDES_CREDIT}\n{_NEXT}",
        ]
    )


def _by_county(selection: Selection, words: Labels) -> Subject:
    return Subject(selection, None, region_labels(selection, "name"), None, words)
