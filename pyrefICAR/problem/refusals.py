"""Refuse the graphs, responses and covariates with which a model has no posterior."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.arrays import Bools, Floats, Ints
from ..core.runner import single_threaded_blas
from ..core.spectral.network import Network
from ..core.spectral.scaled_columns import Data, Scaling
from ..errors import InputError, count, quoted, some, spelled
from ..formulas.design import Design
from ..responses.response import Response
from .layout import Layout
from .periods import period_texts

_CONSTANT = 1e-13  # sd over mean
_COLLINEAR = 1e-11  # 1 - R^2
_EXTREME = 1e140
_NOTHING_LEFT = 1e-11  # of a sum of squares


def check_size(
    network: Network, n_slopes: int, ids: Iterable[object], in_panel: bool = False
) -> None:
    """Refuse a graph with no links, or too few regions. A panel's pieces cost no region."""
    if network.n_pieces == network.size:
        raise InputError(
            f"The graph has no links, so every region is an island: {some(ids)}. If it was made "
            "from polygons with gaps between them, give Graph(polygons, snap=DISTANCE) (--snap)."
        )
    n_levels = 1 if in_panel else network.n_pieces
    if network.n_observed - n_levels - n_slopes < 2:
        pieces = f" in {n_levels:,} pieces" if n_levels > 1 else ""
        raise InputError(
            f"There are too few regions: {network.n_observed:,} with a response{pieces}, where a "
            f"model with {count(n_slopes + 1, 'column')} needs at least "
            f"{n_slopes + 2 + n_levels:,}. Use fewer covariates."
        )


def check_columns(
    data: Data, names: Sequence[str], network: Network, response: bool = True
) -> None:
    """Refuse constant or collinear columns. The last of `names` is the response, if it has one."""
    within = " within each piece of the graph" if network.n_pieces > 1 else ""
    where = " among the regions with a response" if network.n_missing else ""
    _check_spread(replace(data, raw=network.on_observed(data.raw)), names, within, where, response)


def _are_constant(data: Data) -> Bools:
    """The columns of which centring left only rounding. `data.raw` has only the observed rows."""
    sizes = np.abs(data.raw).max(axis=0)
    return data.scaling.scales <= _CONSTANT * sizes * data.scaling.n_observed**0.5


def _check_spread(
    data: Data, names: Sequence[str], within: str, where: str, response: bool
) -> None:
    """The work of `check_columns`. `within` and `where` say how the columns were centred."""
    scaling, labels = data.scaling, np.array(names, object)
    if (constant := _are_constant(data)).any():
        if response and constant[-1]:
            raise InputError(
                f"The response '{names[-1]}' is constant{within}: there is nothing to explain."
            )
        raise InputError(
            f"These covariates are constant{within}{where}, so they are collinear with the "
            f"intercept: {quoted(labels[constant])}. Leave them out."
        )
    if (extreme := (scaling.scales > _EXTREME) | (scaling.scales < 1 / _EXTREME)).any():
        raise InputError(
            f"The values of {quoted(labels[extreme])} are too large or small to square. Rescale "
            "them."
        )
    with single_threaded_blas(data.columns.size > 5000):
        triangle = np.asarray(np.linalg.qr(data.columns, mode="r"))
    if (dependent := np.flatnonzero(triangle.diagonal() ** 2 < _COLLINEAR)).size:
        j = dependent[0]
        weights = np.abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j]))
        others = quoted(labels[:j][weights > 1e-4 * weights.max()], 20)
        if response and j == len(names) - 1:
            raise InputError(
                f"The response '{names[j]}' is an exact fit of {others}{within}, which leaves no "
                "error to model. Leave out the covariates that were used to make it."
            )
        remedy = "Leave one of them out, or centre them before taking powers."
        if "[" in names[j] + others:
            remedy = "A term's columns go together: leave out one of these terms, or merge levels."
        raise InputError(
            f"The covariates are collinear{within}{where}: '{names[j]}' is a linear function of "
            f"{others}, or all but. {remedy}"
        )


def check_panel(response: Response, design: Design, layout: Layout) -> None:
    """`response` runs over the design's rows. Each period has a level with a flat prior."""
    from ..core.panel.model import require_room

    seen, rows = response.observed, layout.rows[layout.kept]
    period = layout.period[layout.kept]
    require_room(layout.graph.laplacian.shape[0], int(period.max()) + 1, len(design.names))
    levels = _period_names(response, period, layout)

    names, columns = list(design.names), design.matrix[seen]
    if response.has_no_sampling_noise:
        names.append(response.name)
        columns = np.column_stack([columns, response.on_link_scale()[seen]])
    if names:
        data = _standardised(columns, period[seen])
        if len(levels) > 1:
            _check_not_periods_alone(data, design.names, layout)
        within = " within each period" if len(levels) > 1 else ""
        where = " among the rows with a response" if not seen.all() else ""
        _check_spread(data, names, within, where, response.has_no_sampling_noise)
        if response.has_no_sampling_noise:
            _check_own_variation(response.name, data.columns, period[seen], layout)

    indicators = period[:, None] == np.arange(1, len(levels))
    response.check_design(np.hstack([design.matrix, indicators]), design.names + levels[1:], rows)


def _period_names(response: Response, period: Ints, layout: Layout) -> list[str]:
    """Such as "year is 1990", once each period is known to have data that can set its level."""
    if layout.periods is None or not period.any():
        return [""]
    name, labels = layout.periods.name, np.array(period_texts(layout.periods.labels))
    if (empty := np.bincount(period, response.observed, len(labels)) == 0).any():
        raise InputError(
            f"'{response.name}' is missing in every region where {name} is {some(labels[empty])}. "
            "Each period has a level of its own, which the others cannot tell, so the model does "
            f"not forecast. Leave those rows out, as with {spelled('subset')}."
        )
    names = [f"{name} is {label}" for label in labels]
    for t, text in enumerate(names):
        response.check_period(period == t, text)
    return names


def _check_not_periods_alone(data: Data, names: list[str], layout: Layout) -> None:
    varies = np.ptp(data.raw, axis=0) > 0
    if (constant := (_are_constant(data) & varies)[: len(names)]).any():
        assert layout.periods is not None
        term = name if (name := layout.periods.name).isidentifier() else f"`{name}`"
        raise InputError(
            f"These covariates are the same in every region of each period of "
            f"'{layout.periods.name}': {quoted(np.array(names)[constant])}. The periods' levels "
            "already hold them, so leave them out; Fit.periods gives the trend. To let a slope "
            f"change with time, write x + x:factor({term}), and not x * factor({term})."
        )


def _check_own_variation(name: str, columns: Floats, period: Ints, layout: Layout) -> None:
    """If the regions' or the groups' effects fit the response exactly, a variance runs to zero.

    `columns` holds the covariates and then the response, on the observed rows, at unit length.
    """
    seen = layout.observed[layout.kept]
    region, indicators = layout.region[layout.kept][seen], period[:, None] == np.unique(period)[1:]
    ways = {}
    if period.any():
        ways["in all the periods of each region"] = region, "Analyse one period."
    if layout.groups is not None:
        remedy = "Analyse the groups themselves, with a row for each."
        cells = layout.groups.of_row[layout.observed] * (period.max() + 1) + period
        ways[f"in all the regions of each group of '{layout.groups.name}'"] = cells, remedy
    for where, (unit, remedy) in ways.items():
        rest = _centred(np.column_stack([indicators, columns]), unit)
        slopes, _, rank, _ = np.linalg.lstsq(rest[:, :-1], rest[:, -1], rcond=1e-10)
        left = rest[:, -1] - rest[:, :-1] @ slopes
        if len(unit) > len(np.unique(unit)) + rank and left @ left < _NOTHING_LEFT:
            raise InputError(
                f"The response '{name}' is the same {where}, apart from what the covariates and "
                f"the periods' levels explain, so those rows repeat one value. {remedy}"
            )


def _standardised(raw: Floats, period: Ints) -> Data:
    """Less each period's mean, and at unit length."""
    size = np.where(raw.any(axis=0), np.abs(raw).max(axis=0), 1)
    # The second pass removes what rounding leaves of a large mean.
    centred = _centred(_centred(raw / size, period), period)
    norms = np.linalg.norm(centred, axis=0)
    scaling = Scaling(raw.mean(axis=0), norms * size, len(raw))
    return Data(raw, centred / np.where(norms > 0, norms, 1), scaling)


def _centred(columns: Floats, labels: Ints) -> Floats:
    """Less their means among the rows that share a label."""
    codes = pd.factorize(labels)[0]
    shares = 1 / np.bincount(codes)[codes]
    return columns - (sparse.csr_array((shares, (codes, np.arange(len(codes))))) @ columns)[codes]
