"""Run `select` and `fit`. Results go to standard output, all else to standard error."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from ..analysis.fit import fit
from ..analysis.fit_result import Fit
from ..analysis.select import select
from ..analysis.selection import Selection
from ..core import address_space
from ..errors import collect_notices
from ..output.printing import as_text
from ..output.wording import tables
from ..output.wording.printed import fit_blocks, selection_blocks
from ..problem.refusals import check_level
from ..responses.options import Options
from .endings import print_result
from .outputs import Outputs
from .regions import Regions
from .sources import Sources

Analysis = TypeVar("Analysis", Selection, Fit)


def run_select(given: dict[str, Any]) -> None:
    selection, outputs = _analyse(select, given)

    def as_words(regions: Regions) -> str:
        blocks = [
            *selection_blocks(selection),
            *tables.coefficient_blocks(selection),
            *tables.effect_blocks(selection),
            *tables.sensitivity_blocks(selection),
            *regions.blocks(" under the most probable model"),
        ]
        return as_text(blocks)

    _deliver(selection, outputs, as_words, selection.to_dict)


def run_fit(given: dict[str, Any], level: float, interval: str) -> None:
    check_level(level)
    result, outputs = _analyse(fit, given, level)

    def as_words(regions: Regions) -> str:
        summary = fit_blocks(result, level, interval)
        return as_text([*summary, *tables.effect_blocks(result, level), *regions.blocks()])

    _deliver(result, outputs, as_words, lambda: result.to_dict(level, interval))


def _analyse(
    analysis: Callable[..., Analysis], given: dict[str, Any], level: float = 0.95
) -> tuple[Analysis, Outputs]:
    """What can be refused without the data is refused before they are read."""
    sources = Sources.take_from(given)
    outputs = Outputs.take_from(given, sources, level)
    sizes = {name: given[name] for name in ("exposure", "trials", "standard_errors", "precision")}
    Options.of(given["family"], **sizes)
    address_space.claim_buffers()
    with collect_notices() as notices:
        table, graph = sources.read()
        outputs.check_inputs(table, graph)
        result = analysis(data=table, graph=graph, **sources.join_options(), **given)
    return replace(result, notices=tuple(notices)), outputs


def _deliver(
    result: Selection | Fit,
    outputs: Outputs,
    as_words: Callable[[Regions], str],
    as_dict: Callable[[], dict[str, Any]],
) -> None:
    """The result is printed last, so that a run that fails prints none."""
    regions = Regions(result, outputs.level, outputs.names, outputs.threshold)
    with collect_notices() as later:
        printed = as_dict() | regions.entries() if outputs.as_json else as_words(regions)
        outputs.write(regions)
    if isinstance(printed, dict):
        printed["notices"] = list(dict.fromkeys([*printed["notices"], *later]))
        printed = json.dumps(printed, allow_nan=False)
    print_result(printed)
