"""A response, with its exposure, trials, errors or precision, and its offset."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..errors import InputError, count, notify, some
from ..formulas.formula import Formulas, Logarithm
from .options import Options, spelled

_LATENT = ("standard_errors", "poisson", "binomial")
_WIDEST_LOG_EXPOSURE = 60.0
_WIDEST_PRECISION = 1e13  # as far as a graph's eigenvalues may span
_FEW_REGIONS = 15  # with several events: see the coverage in docs/validation-counts.md
_WHOLE = 1e-6


@dataclass(frozen=True)
class Response:
    """Arrays are over all regions."""

    name: str
    values: Floats  # NaN where missing
    offset: Floats  # on the scale of eta. A Poisson model's has become its exposure.
    kind: str = "gaussian"  # or precision, standard_errors, poisson, binomial
    size: Floats | None = None  # the precision, errors, exposure or trials; NaN where unknown
    size_name: str | None = None
    offsets: tuple[str, ...] = ()  # as the formula has them
    logarithm: Logarithm | None = None

    @classmethod
    def read(
        cls, formulas: Formulas, name: str, terms: str, table: pd.DataFrame, options: Options
    ) -> "Response":
        offsets, ids = tuple(formulas.offsets(terms)), table.index
        size: Floats | None
        size_name: str | None
        if pair := formulas.pair(name):
            if options.family != "binomial" or options.name:
                raise InputError(
                    f"The response '{name}' gives successes and failures. It needs "
                    'family="binomial" (--family binomial), and no trials.'
                )
            values, failures = (formulas.response(part, table) for part in pair)
            size, size_name = values + failures, " + ".join(pair)
            refuse_where(failures < 0, ids, f"The failures '{pair[1]}' are negative", _MORE_THAN)
        else:
            values, size_name = formulas.response(name, table), options.label
            size = options.values(table) if options.name else None
        offset = offset_values(formulas, offsets, table, options.family != "poisson")
        if options.family == "poisson":
            if offsets:
                size_name = f"exp({' + '.join(offsets)})"
                if len(offsets) == 1 and (log := formulas.logged(offsets[0])):
                    size_name = log.of if (log.base, log.added) == (np.e, 0) else size_name
                size = _exposure_from(offset, offsets, options)
            size, offset = np.ones(len(ids)) if size is None else size, np.zeros(len(ids))
        if options.family == "gaussian":
            kind, logarithm = options.name or "gaussian", formulas.logged(name)
        else:
            kind, logarithm = options.family, None
        response = cls(name, values, offset, kind, size, size_name, offsets, logarithm)
        return _checked_counts(response, ids) if response.is_count else _checked(response, ids)

    @property
    def observed(self) -> Bools:
        return ~np.isnan(self.values)

    @property
    def is_latent(self) -> bool:
        return self.kind in _LATENT

    @property
    def is_count(self) -> bool:
        return self.kind in ("poisson", "binomial")

    @property
    def family(self) -> str:
        return self.kind if self.is_count else "gaussian"

    @property
    def size_option(self) -> str:
        return {"poisson": "exposure", "binomial": "trials"}.get(self.kind, self.kind)

    def sizes(self) -> Floats:
        assert self.size is not None
        return self.size

    def relative_precision(self) -> Floats | None:
        """With mean 1 over the observed regions, and 1 where it is unknown."""
        if self.kind != "precision":
            return None
        precision = self.sizes() / self.sizes()[self.observed].max()
        if (precision[~np.isnan(precision)] == 1).all():
            return None
        return np.nan_to_num(precision / precision[self.observed].mean(), nan=1)

    def on_link_scale(self) -> Floats:
        """Less the offset. For counts this is rough."""
        if not self.is_count:
            return self.values - self.offset
        others = self.sizes() if self.kind == "poisson" else self.sizes() - self.values + 0.5
        return np.log((self.values + 0.5) / others) - self.offset


_MORE_THAN = "There cannot be more successes than trials. Correct those rows."


def refuse_where(bad: Bools, ids: pd.Index, fault: str, remedy: str) -> None:
    if bad.any():
        raise InputError(
            f"{fault} in {count(int(bad.sum()), 'region')}: {some(ids[bad])}. {remedy}"
        )


def offset_values(
    formulas: Formulas, offsets: tuple[str, ...], table: pd.DataFrame, finite: bool = True
) -> Floats:
    total = np.zeros(len(table))
    for text in offsets:
        values = formulas.numbers(text, table, "offset")
        if finite:
            fault = f"The offset '{text}' is missing, infinite or undefined"
            refuse_where(~np.isfinite(values), table.index, fault, "Correct those values.")
        total += values
    return total


def _exposure_from(offset: Floats, offsets: tuple[str, ...], options: Options) -> Floats:
    if options.name:
        raise InputError(
            f"{spelled('exposure')} and offset({offsets[0]}) exclude each other, since an offset "
            "is the log of an exposure. Give one of them."
        )
    finite = offset[np.isfinite(offset)]
    if finite.size and max(np.ptp(finite), np.abs(finite).max() / 5) > _WIDEST_LOG_EXPOSURE:
        raise InputError(
            f"offset({offsets[0]}) is too large to be the log of an exposure. Write "
            f"offset(log({offsets[0]})), or give {spelled('exposure')}."
        )
    return np.exp(offset)


def _checked(response: Response, ids: pd.Index) -> Response:
    """An exposure, a number of trials, an error or a precision."""
    if response.size is None:
        return response
    size, what = response.size, f"'{response.size_name}' ({response.size_option})"
    remedy = "Correct those values, or leave the response empty there."
    refuse_where(size < 0, ids, f"{what} is negative", "Correct those values.")
    refuse_where(np.isinf(size), ids, f"{what} is infinite", "Correct those values.")
    refuse_where(
        np.isnan(size) & response.observed, ids, f"{what} is missing beside a response", remedy
    )
    if response.kind != "precision":
        return response
    refuse_where((size == 0) & response.observed, ids, f"{what} is zero beside a response", remedy)
    typical = np.median(size[response.observed]) if response.observed.any() else np.nan
    refuse_where(
        response.observed & (size < typical / _WIDEST_PRECISION),
        ids,
        f"{what} is under {1 / _WIDEST_PRECISION:g} of its median",
        f"That may come from a code for no value, such as the Census Bureau's -222222222. {remedy}",
    )
    return replace(response, size=np.where(size > 0, size, np.nan))


def _checked_counts(response: Response, ids: pd.Index) -> Response:
    name, y = response.name, response.values
    refuse_where(
        y < 0,
        ids,
        f"The count '{name}' is negative",
        "Correct those counts. If a code stands for a missing one, leave its cell empty.",
    )
    if _is_yes_or_no(response):
        raise InputError(
            f"'{name}' is a 0/1 response. One yes or no in each region cannot tell the regions' "
            "own variation from chance, so the posterior does not exist. Give each region's "
            f'successes, with family="binomial" and {spelled("trials")}.'
        )
    if response.size is None:
        raise InputError(
            f'family="binomial" needs the number of trials: give {spelled("trials")}, or write '
            "the response as cbind(successes, failures)."
        )
    size, what = _checked(response, ids).sizes(), f"'{response.size_name}' ({response.size_option})"
    if response.kind == "binomial":
        fault = f"The successes '{name}' exceed {what}"
        refuse_where(y > size * (1 + 1e-12), ids, fault, _MORE_THAN)
        y = np.where(y > size, size, y)
    refuse_where(
        (y > 0) & (size == 0),
        ids,
        f"'{name}' has events where {what} is zero",
        "Correct the exposure, or leave the response empty there.",
    )
    if (empty := response.observed & (size == 0)).any():
        notify(
            f"{what} is zero, with no events, in {count(int(empty.sum()), 'region')} "
            f"({some(ids[empty])}), so the response counts as missing there."
        )
    y = np.where(empty, np.nan, y)
    if not (y > 0).any():
        raise InputError(
            f"'{name}' has no events in any region, so there is nothing to explain. Check the "
            "column, or pool years."
        )
    response = replace(response, values=y, size=np.where(size > 0, size, np.nan))
    _notice_fractions(response, ids)
    _notice_thin(response)
    return response


def _is_yes_or_no(response: Response) -> bool:
    """Counts of a rare event may be all 0 or 1 too, but they come with an exposure."""
    y = response.values[response.observed]
    if not (np.isin(y, (0, 1)).all() and y.any()):
        return False
    if response.size_name is None:
        return True
    return response.kind == "binomial" and bool((response.sizes()[response.observed] <= 1).all())


def _notice_fractions(response: Response, ids: pd.Index) -> None:
    y, size = response.values, response.sizes()
    broken = np.abs(y - np.round(y)) > _WHOLE
    if not broken.any():
        return
    notice = (
        f"The counts '{response.name}' are not whole numbers in "
        f"{count(int(broken.sum()), 'region')} ({some(ids[broken])}). They are used as they are, "
        "which suits cases that were shared out among regions."
    )
    # Counts grow with their exposure, and rates do not.
    logs = np.log([size[y > 0], y[y > 0]])
    logs -= logs.mean(axis=1, keepdims=True)
    varies = logs[0].std() > 0.2
    flat = varies and logs[0] @ logs[1] < 0.4 * logs[0] @ logs[0]
    if broken.sum() > (y > 0).sum() / 2 and (flat or not varies or np.nanmax(y) <= 1):
        notice += (
            " But they look like rates, and then every interval and probability here is wrong. "
            f"Give the number of events as the response, and the population as "
            f"{spelled(response.size_option)}."
        )
    notify(notice)


def _notice_thin(response: Response) -> None:
    """Only regions with several events tell the regions' variation from chance."""
    events, outcome = response.values[response.observed], "events"
    others = response.sizes()[response.observed] - events
    if response.kind == "binomial" and others.sum() < events.sum():
        events, outcome = others, "failures"
    several = int((events >= 2).sum())
    if several < min(_FEW_REGIONS, len(events) / 2):
        notify(
            f"'{response.name}' has two or more {outcome} in only {several} of {len(events):,} "
            "regions. So the variances come mostly from their prior, and the intervals for them "
            "and for the intercept miss more often than they say. Slopes and regions are less "
            "affected. Pool years or regions if you can."
        )
