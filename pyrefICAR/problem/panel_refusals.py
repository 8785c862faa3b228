"""Refuse the responses and covariates with which a model of periods or groups has no posterior."""

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.arrays import Floats, Ints
from ..core.spectral.scaled_columns import Data, Scaling
from ..errors import InputError, quoted, some, spelled
from ..formulas.design import Design
from ..responses.response import Response
from .layout import Layout
from .periods import texts
from .refusals import are_constant, check_spread

_NOTHING_LEFT = 1e-11  # of a sum of squares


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
        within = " within each period" * (len(levels) > 1)
        where = " among the rows with a response" * (not seen.all())
        check_spread(data, names, within, where, response.has_no_sampling_noise)
        if response.has_no_sampling_noise:
            _check_own_variation(response.name, data.columns, period[seen], layout)

    indicators = period[:, None] == np.arange(1, len(levels))
    response.check_design(np.hstack([design.matrix, indicators]), design.names + levels[1:], rows)


def _period_names(response: Response, period: Ints, layout: Layout) -> list[str]:
    """Such as "year is 1990", once each period is known to have data that can set its level."""
    if layout.periods is None or not period.any():
        return [""]
    name, labels = layout.periods.name, np.array(texts(layout.periods.labels))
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
    if (constant := (are_constant(data) & varies)[: len(names)]).any():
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
