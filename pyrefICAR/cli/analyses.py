"""Run `select` and `fit`. Results go to standard output, all else to standard error."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from ..analysis.fit import fit
from ..analysis.fit_result import Fit
from ..analysis.keywords import check_level, response_options
from ..analysis.records import labelled_records, plain, records
from ..analysis.result import describe
from ..analysis.select import select
from ..analysis.selection import Selection
from ..core import address_space
from ..errors import collect_notices
from ..output.printing import as_text
from ..output.wording.labels import period_text
from ..output.wording.printed import command_blocks
from ..output.wording.subject import Subject
from .endings import print_result
from .outputs import Outputs
from .sources import Sources
from .values import parse_suppressed

Analysis = TypeVar("Analysis", Selection, Fit)


def run_select(given: dict[str, Any]) -> None:
    _deliver(*_analyse(select, given))


def run_fit(given: dict[str, Any], level: float, interval: str) -> None:
    check_level(level)
    _deliver(*_analyse(fit, given, level), interval)


def _analyse(
    analysis: Callable[..., Analysis], given: dict[str, Any], level: float = 0.95
) -> tuple[Analysis, Outputs]:
    """What can be refused without the data is refused before they are read."""
    sources = Sources.take_from(given)
    outputs = Outputs.take_from(given, sources, level)
    given["suppressed"] = parse_suppressed(given["suppressed"])
    response_options(given)
    address_space.claim_buffers()
    with collect_notices() as notices:
        data, graph = sources.table_or_tables, sources.neighbours
        outputs.check_inputs()
        result = analysis(data=data, graph=graph, **sources.join_options(), **given)
    return replace(result, notices=tuple(notices)), outputs


def _deliver(result: Selection | Fit, outputs: Outputs, interval: str = "central") -> None:
    """The result is printed last, so that a run that fails prints none."""
    with collect_notices() as later:
        subject = outputs.subject(result)
        show = _as_dict if outputs.as_json else command_blocks
        printed = show(subject, interval)
        outputs.write(subject)
    if isinstance(printed, dict):
        printed["notices"] = list(dict.fromkeys([*printed["notices"], *later]))
        print_result(json.dumps(printed, allow_nan=False))
    else:
        print_result(as_text(printed))


def _as_dict(subject: Subject, interval: str) -> dict[str, Any]:
    """The result's own, and what is asked of single regions: a selection's best model's."""
    result, about = subject.result, describe(subject.result)
    if isinstance(result, Fit):
        found = result.to_dict(subject.level, interval)
    else:
        found = result.to_dict()
        if about.periods or about.groups:
            found["periods"] = labelled_records(subject.fit.periods, ["period"])
            found["groups"] = labelled_records(subject.fit.groups, ["group", "period"])
    if subject.change is not None:
        ids = map(str, subject.change.index)
        found["change"] = dict(zip(ids, records(subject.change), strict=True))
    if subject.threshold is not None:
        found["threshold"], found["exceedance"] = subject.threshold, {}
        for row, value in subject.estimates.exceedance.items():
            if about.periods and isinstance(row, tuple):
                found["exceedance"].setdefault(str(row[0]), {})[period_text(row[1])] = plain(value)
            else:
                found["exceedance"][str(row)] = plain(value)
    return found
