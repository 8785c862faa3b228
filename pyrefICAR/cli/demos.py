"""Two examples, on the data that come with the package."""

from .. import datasets
from ..analysis.select import select
from ..files.tables import read_table
from ..output.printing import as_text
from ..output.wording.tables import exceedance_blocks, ratio_blocks

_NEXT = "For your own data: pyreficar select --help"
_PER = 1000  # births


def crime() -> str:
    formula = "CRIME ~ HOVAL + INC + OPEN + PLUMB + DISCBD"
    selection = select(formula, datasets.COLUMBUS_TABLE, datasets.COLUMBUS_GRAPH, id="POLYID")
    return (
        f"{selection}\n\n{datasets.COLUMBUS_CREDIT}\n"
        f"For counts of events: pyreficar demo counts\n{_NEXT}"
    )


def counts() -> str:
    table = read_table(datasets.NC_SIDS_TABLE)
    selection = select(
        "deaths ~ nonwhite + log(births)",
        table,
        datasets.NC_SIDS_GRAPH,
        id="fips",
        family="poisson",
        exposure="births",
    )
    best, rate = selection.fit(), table["deaths"].sum() / table["births"].sum()
    counties = (_PER * best.regions).assign(exceedance=best.exceedance(rate))
    counties.index = table["name"].rename("county")
    heading = (
        f"The counties most surely above the state's {_PER * rate:.2f} deaths in {_PER:,} births, "
        "under the most probable model. The rates are for the same number of births"
    )
    findings = [
        "Rate ratios averaged over the models, with 95% intervals. nonwhite is a share of the "
        "births, so its ratio compares a share of 1 with a share of 0.",
        *ratio_blocks(selection),
        *exceedance_blocks(heading, counties),
        f"{datasets.NC_SIDS_CREDIT}\n{_NEXT}",
    ]
    return (
        "Sudden infant deaths in North Carolina's counties, 1974 to 1978.\n\n"
        f"{selection}\n\n{as_text(findings)}"
    )
