"""The flags that several commands share.

The lists of choices repeat the package's own, which cannot be imported without NumPy. A test
keeps the two equal.
"""

from collections.abc import Callable
from typing import Any

import click

Command = Callable[..., Any]

_MARK = click.Choice([".", ","])
_FORMATS = "edges matrix gal gwt geobugs mtx inla stata arcgis dat census stan swm dbf"


def _together(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


model = _together(
    click.argument("data", nargs=-1, required=True),
    click.option(
        "--formula",
        required=True,
        help='The response and the covariates, in quotes: "y ~ a + log(b)".',
    ),
    click.option(
        "--graph",
        metavar="FILE",
        help="Polygons (such as a shapefile), or a file of neighbours. Not needed if DATA has "
        "polygons.",
    ),
    # Not a Choice: the package takes R's spellings, and explains the families that it lacks.
    click.option(
        "--family",
        metavar="NAME",
        default="gaussian",
        help="gaussian for measurements (the default), poisson for counts of events, or binomial "
        "for successes out of trials.",
    ),
    click.option(
        "--exposure",
        metavar="COLUMN",
        help="With --family poisson: the population at risk, or the expected count.",
    ),
    click.option(
        "--trials", metavar="COLUMN", help="With --family binomial: the number of trials."
    ),
    click.option(
        "--standard-errors",
        metavar="COLUMN",
        help="The response's known standard errors. Like the flags beside it, this also takes an "
        'expression of columns: "moe / 1.645".',
    ),
    click.option(
        "--precision",
        metavar="COLUMN",
        help="How precise each response is against the others, such as the number of people that "
        "it averages.",
    ),
    click.option(
        "--suppressed",
        metavar="LOW,HIGH",
        help="The range of the counts that the table hides, such as 1,9 for CDC WONDER. With 0,0 "
        "the marks stand for zeros.",
    ),
)

outputs = _together(
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of text."),
    click.option("--report", metavar="FILE.html", help="Also write a self-contained report."),
    click.option(
        "--regions",
        metavar="FILE",
        help="Write each region's results as a table (.csv, .tsv, .xlsx, .parquet), or with its "
        "polygon for a GIS (.gpkg, .geojson).",
    ),
    click.option(
        "--summary",
        metavar="FILE",
        help="Write one table of the terms and their effects, for a paper: .tex, .html (for Word), "
        ".xlsx or .csv.",
    ),
    click.option(
        "--change",
        metavar="FILE",
        help="With --period: write each region's change from the first period to the last, as a "
        "table.",
    ),
    click.option(
        "--names",
        metavar="COLUMN",
        help="The regions' names, from the table or else from the map.",
    ),
    click.option(
        "--threshold",
        type=float,
        metavar="VALUE",
        help="Give each region's probability of being above this value. For 2 deaths in 1,000 "
        "people, write 0.002. Without it, maps use the overall rate or the mean.",
    ),
    click.option("--title", metavar="TEXT", help="Of the report, and of the table for a paper."),
    click.option(
        "--label",
        "--labels",
        "labels",
        multiple=True,
        metavar="COLUMN=TEXT",
        help='What to call a column in the effects, the report and the table: "pm10=PM10, µg/m³". '
        "May be repeated.",
    ),
    click.option(
        "--step",
        "--steps",
        "steps",
        multiple=True,
        metavar="COLUMN=STEP",
        help='The change that a covariate\'s effect is for: "black=10 points", "share=0.1 as 10 '
        'points", or for a logged one "income=doubling" or "income=10%". May be repeated.',
    ),
    click.option(
        "--per", type=float, metavar="NUMBER", help="The base of the rates shown, such as 100000."
    ),
    click.option(
        "--breaks",
        metavar="A,B,...",
        help="The class breaks of the report's maps of values, in the units that they show.",
    ),
)

computing = _together(
    click.option(
        "--solver",
        type=click.Choice(["auto", "dense", "sparse"]),
        default="auto",
        help="How to compute. The answers are the same, and auto (the default) takes the faster.",
    ),
    click.option(
        "--progress/--no-progress", default=True, help="Whether long work shows its progress."
    ),
)

sources = _together(
    click.option(
        "--id",
        multiple=True,
        metavar="COLUMN",
        help="The column that matches rows to regions. Repeat it for an id in several columns.",
    ),
    click.option(
        "--period", metavar="COLUMN", help="The year or date, if a region has a row for each."
    ),
    click.option(
        "--strata",
        multiple=True,
        metavar="COLUMN",
        help="Such as age and sex, if a region has a row for each; may be repeated. The rows are "
        "pooled, and rates become relative risks.",
    ),
    click.option("--subset", metavar="CONDITION", help='Use only these rows: "year >= 2015".'),
    click.option(
        "--absent",
        type=click.Choice(["missing"]),
        help="Keep the regions that have no row on the map, with their responses missing.",
    ),
    click.option(
        "--intersect", is_flag=True, help="Keep only the regions in both table and graph."
    ),
    click.option(
        "--match",
        type=click.Choice(["id", "position"]),
        default="id",
        help="With position, row i is the graph's region i, and --id only labels the results.",
    ),
    click.option("--map", metavar="FILE", help="Polygons, when neither table nor graph has them."),
    click.option("--link-islands", is_flag=True, help="Link each island to its nearest region."),
    click.option(
        "--header",
        multiple=True,
        metavar="LINE",
        help="The line of the table that has the columns' names, counted from 1. With several "
        'tables, give this and the next three once for all, or once for each, with "" for none.',
    ),
    click.option(
        "--encoding", multiple=True, metavar="NAME", help="The table's encoding, such as cp1252."
    ),
    click.option("--decimal", multiple=True, metavar="[.|,]", help="The table's decimal mark."),
    click.option("--sheet", multiple=True, metavar="NAME", help="The table's sheet in a workbook."),
    click.option("--layer", metavar="NAME", help="The layer in a GeoPackage or zip file."),
    click.option(
        "--contiguity",
        type=click.Choice(["queen", "rook"]),
        help="Polygons are neighbours if they share a point (queen, the default) or an edge.",
    ),
    click.option(
        "--snap",
        type=float,
        metavar="DISTANCE",
        help="Link polygons up to this far apart, in the map's units.",
    ),
    click.option(
        "--weights",
        type=click.Choice(["auto", "use", "ignore", "inverse"]),
        default="auto",
        help="If the graph's links have numbers: use them as weights, ignore them, or take their "
        "inverses (for distances). To weight regions, see --precision.",
    ),
    click.option(
        "--symmetrise",
        type=click.Choice(["union", "mutual"]),
        help="Keep one-way links both ways (union), or drop them (mutual).",
    ),
    click.option(
        "--graph-id", metavar="COLUMN", help="The polygons' id column, if not that of --id."
    ),
    click.option(
        "--graph-format",
        type=click.Choice(_FORMATS.split()),
        metavar="NAME",
        help=f"The graph's format, if it is not recognised: {_FORMATS.replace(' ', ', ')}.",
    ),
    click.option(
        "--graph-columns", metavar="A,B[,W]", help="An edge list's id and weight columns."
    ),
    click.option("--graph-encoding", metavar="NAME", help="The graph's text encoding."),
    click.option("--graph-decimal", type=_MARK, help="The graph's decimal mark."),
    click.option("--graph-sheet", metavar="NAME", help="The graph's sheet in a workbook."),
)
