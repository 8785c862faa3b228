"""Refuse what the mathematics cannot take, and accuracy that is unfit to report."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral, Real

import numpy as np

from ..core.arrays import Bools
from ..core.runner import single_threaded_blas
from ..core.spectral.network import Network
from ..core.spectral.scaled_columns import Data
from ..errors import InputError, NumericalError, count, notify, quoted, some
from ..responses.response import Response

_CONSTANT = 1e-13  # sd over mean
_COLLINEAR = 1e-11  # 1 - R^2
_EXTREME = 1e140
_FAIL_ABOVE = 0.5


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
    check_spread(replace(data, raw=network.on_observed(data.raw)), names, within, where, response)


def are_constant(data: Data) -> Bools:
    """The columns of which centring left only rounding. `data.raw` has only the observed rows."""
    sizes = np.abs(data.raw).max(axis=0)
    return data.scaling.scales <= _CONSTANT * sizes * data.scaling.n_observed**0.5


def check_spread(data: Data, names: Sequence[str], within: str, where: str, response: bool) -> None:
    """The work of `check_columns`. `within` and `where` say how the columns were centred."""
    scaling, labels = data.scaling, np.array(names, object)
    if (constant := are_constant(data)).any():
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


def training_fraction(b: object, n: int, p: int) -> float:
    """b, checked for n regions and p coefficients. By default it is the least, (p + 1)/n."""
    if b is None:
        return (p + 1) / n
    if not isinstance(b, Real) or not 0 < float(b) < 1:
        raise InputError(
            f"The training fraction b must be a number between 0 and 1, not {b!r}. "
            f"The default is (p + 1)/n = {p + 1}/{n}."
        )
    if n * float(b) <= p * (1 + 1e-9):
        raise InputError(
            f"The training fraction b = {float(b):.4g} is too small: the marginal likelihood "
            f"exists only if n*b > p, and here n = {n:,} and p = {p}. Use b = (p + 1)/n = "
            f"{p + 1}/{n} (about {(p + 1) / n:.4g}), or more."
        )
    return float(b)


def check_level(level: object) -> None:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(
            f"level must be a probability between 0 and 1, such as 0.95, not {level!r}."
        )


def check_count(name: str, value: object, least: int = 1) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a whole number of at least 0, or None, not {seed!r}."
        ) from None


def check_accuracy(error: float, response: Response, announce: bool = True) -> None:
    """Fail if the error of a log marginal is large, and give a notice if it may matter."""
    causes = response.causes_of_error
    if not error < _FAIL_ABOVE:
        raise NumericalError(f"The log marginals could be wrong by {error:.2g}. {causes}")
    if announce and error > response.error_worth_a_notice:
        notify(f"The numerical error of a log marginal may be as large as {error:.1g}. {causes}")


@contextmanager
def numerical_failures() -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise NumericalError(
            f"A matrix is singular to working precision. {Response.causes_of_error}"
        ) from error
