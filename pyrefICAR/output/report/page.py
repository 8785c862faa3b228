"""Put the report's parts in order, and write the page."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.fit_result import Fit
from ...analysis.result import describe, inputs_of
from ...analysis.selection import Selection
from ...errors import InputError, collect_notices
from ...files.access import PathLike, replacing, writable
from ...files.ids import id_text
from ..wording import finding, methods
from ..wording.regions import check_kind, region_labels, shapes_to_draw, threshold_for
from ..wording.subject import Subject
from . import region_sections, term_sections
from .parts import Section

_OTHER_FORMATS = (
    ".pdf .ps .eps .doc .docx .odt .rtf .pages .ppt .pptx .epub .tex .md .rmd .qmd .rst .txt "
    ".ipynb .xls .xlsx .ods .csv .tsv .json .parquet .png .jpg .jpeg .gif .tif .tiff .svg .zip .gz "
    ".shp .gpkg .geojson"
)
# How the checks' messages mention a region.
_MENTIONS = re.compile(
    r"^Region (.+?) carries|outlier in region (.+)\.$|[:,] ([^:,]+) \((?:high|low)\)"
)


def report_target(path: PathLike) -> Path:
    if (suffix := Path(path).suffix.lower()) in _OTHER_FORMATS.split():
        raise InputError(
            f"The report is an HTML page, so it cannot be a {suffix} file. Name it "
            f"'{Path(path).with_suffix('.html')}'. For a PDF, open that in a browser and print it."
        )
    return writable(path)


def write_report(
    result: Selection | Fit,
    path: PathLike,
    *,
    polygons: Any = None,
    id: str | None = None,
    names: str | pd.Series | None = None,
    threshold: float | None = None,
) -> None:
    """Write the finding, tables, pictures, notices and methods. An earlier file survives a failure.

    polygons: a GeoDataFrame or file, with id column `id`. It adds maps when the data had none.
    names: a column of the data, or a Series by id, that labels the regions.
    threshold: for exceedance, on the scale of `regions`. By default the overall rate, or the mean.
    """
    import jinja2

    check_kind(result, Selection, Fit)
    report_target(path)
    threshold_for(result, threshold)
    with collect_notices() as notices:
        shapes, labels = shapes_to_draw(result, polygons, id), region_labels(result, names)
        subject = Subject(result, shapes, labels, threshold)
        findings, sections = finding.sentences(subject), _sections(subject)
        checks = result.checks
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    about, paragraph = describe(result), methods.paragraph(subject)
    sampling = about.sampling.replace(str(about.size), str(inputs_of(result).size))
    page = environment.get_template("page.html").render(
        title=finding.title(result),
        formula=result.formula,
        about=[line for line in (sampling, about.extent) if line],
        failed=[_with_names(text, subject) for text in checks.loc[~checks["passed"], "message"]],
        passed=list(checks.loc[checks["passed"], "message"]),
        findings=findings,
        sections=sections,
        notices=list(dict.fromkeys([*result.notices, *notices])),
        accuracy=methods.accuracy(result),
        methods=paragraph,
        references=methods.references(paragraph),
        versions=methods.versions(),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _with_names(message: str, subject: Subject) -> str:
    """A check knows the regions only by id."""
    names = {str(id): name for id, name in subject.labels.items() if name != id_text(id)}
    ids = dict.fromkeys("".join(groups) for groups in _MENTIONS.findall(message))
    return " ".join([message, *(f"Region {id} is {names[id]}." for id in ids if id in names)])


def _sections(subject: Subject) -> list[Section]:
    result = subject.result
    sections = [
        *term_sections.sizes(subject.effects),
        *term_sections.curves(subject.effects),
        *region_sections.maps(subject),
        *region_sections.highest(subject),
        *region_sections.predictions(subject),
        *region_sections.variances(subject),
    ]
    if isinstance(result, Selection):
        sections = term_sections.inclusion(result) + sections
        sections += term_sections.models(result) + term_sections.sensitivity(subject)
    else:
        sections += region_sections.misses(subject)
    return sections + term_sections.coefficients(result)
