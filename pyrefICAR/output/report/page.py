"""Put the report's parts in order, and write the page."""

import base64
import hashlib
import html
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.fit_result import Fit
from ...analysis.selection import Selection
from ...errors import InputError, collect_notices
from ...files.access import PathLike, replacing, writable
from ...files.ids import id_text
from ..plots.classes import check_breaks
from ..wording import finding, methods
from ..wording.labels import Labels
from ..wording.printed import for_reader, heading_lines
from ..wording.regions import check_kind, region_labels, shapes_to_draw, threshold_for
from ..wording.subject import Subject
from . import model_sections, term_sections
from .parts import Section
from .region_sections import RegionSections

_OTHER_FORMATS = (
    ".pdf .ps .eps .doc .docx .odt .rtf .pages .ppt .pptx .epub .tex .md .rmd .qmd .rst .txt "
    ".ipynb .xls .xlsx .ods .csv .tsv .json .parquet .png .jpg .jpeg .gif .tif .tiff .svg .zip .gz "
    ".shp .gpkg .geojson"
)
_JOINTS = re.compile(r"(?<=\w[_(:/])|(?<=[a-z]\.)(?=[a-zA-Z])|(?<=[a-z]{3})(?=[A-Z][a-z]{2})")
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
    labels: Mapping[str, str] | None = None,
    steps: Mapping[str, float | str] | None = None,
    per: float | None = None,
    title: str | None = None,
    breaks: Iterable[float] | None = None,
) -> None:
    """Write one HTML page for a co-author: the finding, the effects, maps, checks and methods.

    The page needs no network, and prints. On a map of up to 5,000 regions, pointing at a region or
    tapping it shows its name, value and interval; larger maps are plain images. With periods the
    page also shows the trend, where the response rose and fell, and a small map for each period.

    Parameters
    ----------
    result : Selection or Fit
        For single regions, a selection gives its best model.
    path : str or path
        An earlier file survives a failure.
    polygons : GeoDataFrame or path, optional
        The regions' shapes, if neither the data nor the graph held them. Without shapes there
        are no maps.
    id : str, optional
        The column of `polygons` that holds the ids. By default it is named as the data's.
    names : str or pandas.Series, optional
        The regions' names: a column of the data, or a Series by id. By default their ids.
    threshold : float, optional
        For the probabilities of exceedance, on the scale of `Fit.regions` whatever `per` is. By
        default the overall rate, or the mean response.
    labels : mapping, optional
        What to call the table's columns, such as {"pm10": "PM10, µg/m³"}.
    steps : mapping, optional
        The change in a covariate to give its effect for, as in `write_summary`.
    per : float, optional
        The base of a rate, such as 100_000.
    title : str, optional
        The page's heading.
    breaks : iterable of float, optional
        Where the classes meet on the maps of observed and fitted values, in the units of their
        legend. By default at round numbers near percentiles of the values.

    Examples
    --------
    >>> icar.write_report(
    ...     fit, "report.html", title="Crime in Columbus", labels={"INC": "household income"}
    ... )
    """
    check_kind(result, Selection, Fit)
    report_target(path)
    threshold_for(result, threshold)
    words = Labels.of(result, labels=labels, steps=steps, per=per, title=title)
    edges = check_breaks(breaks)
    with collect_notices() as notices:
        shapes, named = shapes_to_draw(result, polygons, id), region_labels(result, names)
        subject = Subject(result, shapes, named, threshold, words)
        regions = RegionSections(subject, edges)
        findings, sections = finding.sentences(subject), _sections(subject, regions)
        checks = result.checks
    paragraph = methods.paragraph(subject)
    failed = [for_reader(text) for text in checks.loc[~checks["passed"], "message"]]
    page = _render(
        regions.is_interactive,
        title=finding.title(result, words),
        formula=result.formula,
        about=heading_lines(result, words),
        failed=[_with_names(text, subject) for text in failed],
        passed=list(checks.loc[checks["passed"], "message"]),
        findings=findings,
        sections=sections,
        has_maps=shapes is not None,
        notices=list(dict.fromkeys(map(for_reader, [*result.notices, *notices]))),
        accuracy=methods.accuracy(result),
        methods=paragraph,
        references=methods.references(paragraph),
        versions=methods.versions(),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _render(is_interactive: bool, **parts: Any) -> str:
    """The page's policy lets a browser run our one script, and fetch nothing."""
    import jinja2
    from markupsafe import Markup

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["breakable"] = lambda text, long: Markup(_breakable(text, long))
    script = environment.get_template("tips.js").render() if is_interactive else ""
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = environment.get_template("page.html")
    return template.render(script=script, script_hash=script_hash, **parts)


def _breakable(text: str, long: int) -> str:
    """As HTML. A name of over `long` characters may break at its joints, and a date may not."""
    words = []
    for word in text.split(" "):
        markup = "<wbr>".join(map(html.escape, _JOINTS.split(word) if len(word) > long else [word]))
        is_date = re.fullmatch(r"\d+(-\d+){1,2}\W?", word)
        words.append(f'<span class="date">{markup}</span>' if is_date else markup)
    return " ".join(words)


def _with_names(message: str, subject: Subject) -> str:
    """A check knows a region only by its id, or with periods as "id in period"."""
    names = {str(id): name for id, name in subject.names.items() if name != id_text(id)}
    found = ["".join(groups) for groups in _MENTIONS.findall(message)]
    ids = dict.fromkeys(text if text in names else text.rpartition(" in ")[0] for text in found)
    return " ".join([message, *(f"Region {id} is {names[id]}." for id in ids if id in names)])


def _sections(subject: Subject, regions: RegionSections) -> list[Section]:
    """What a reader must know comes first, and how far to trust it after."""
    result, words, details = subject.result, subject.words, finding.details(subject)
    sections = [
        *term_sections.sizes(subject),
        *term_sections.curves(subject),
        *regions.over_time(),
        *regions.maps(),
        *regions.extremes(),
        *model_sections.groups(subject),
        *([Section("More findings", "", sentences=details)] if details else []),
        *regions.unobserved(),
        *model_sections.variances(subject),
    ]
    if isinstance(result, Selection):
        sections += term_sections.models(result, words) + term_sections.sensitivity(subject)
    else:
        sections += model_sections.misses(subject)
    return sections + term_sections.coefficients(result, words)
