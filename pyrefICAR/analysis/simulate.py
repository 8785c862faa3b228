"""`simulate`: the design of Ferreira (2026), on any graph and for any kind of response."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from ..core.arrays import Floats
from ..core.gaussian.draws import draw_prior_effect
from ..core.latent.spatial_effect import SpatialEffect
from ..core.spectral.network import Network
from ..errors import InputError
from ..files.columns import column_names
from ..graph.graph import Graph, parts_of
from ..problem.refusals import generator
from ..responses.options import Options
from ..responses.response import refuse_where

_LARGEST_COUNT = 1e15


def simulate(
    graph: Any,
    beta: ArrayLike = (1, 1, 1, 0, 0, 0),
    tau: float = 0.3,
    sigma2: float = 1.0,
    seed: int | None = None,
    *,
    truth: bool = False,
    family: str = "gaussian",
    exposure: Any = None,
    trials: Any = None,
    standard_errors: Any = None,
    precision: Any = None,
) -> pd.DataFrame:
    """y from X beta + phi + error, with centred standard normal covariates x1, x2, ...

    `beta` starts with the intercept. phi's variance is kappa = sigma2 / tau, and `tau=numpy.inf`
    leaves it out. The rows are indexed by the graph's ids. `truth` adds the columns phi and mean
    (X beta + phi), and for counts and known errors eta.

    `exposure` or one of its fellows is a number, a Series by id, one number for each region, or
    an expression of the covariates and of a map's columns. It comes back as a column of that name.
    """
    options = Options.of(
        family,
        exposure=exposure,
        trials=trials,
        standard_errors=standard_errors,
        precision=precision,
    )
    source, graph = graph, graph if isinstance(graph, Graph) else Graph(graph)
    coefficients = _checked_parameters(beta, tau, sigma2)
    rng, ids = generator(seed), graph.ids
    covariates = rng.standard_normal((len(graph), len(coefficients) - 1))
    covariates -= covariates.mean(axis=0)
    columns = {f"x{j}": column for j, column in enumerate(covariates.T, 1)}
    size = _sizes(options, _known_columns(source, graph).assign(**columns))

    is_latent = options.family != "gaussian" or options.name == "standard_errors"
    weights = size / size.mean() if options.name == "precision" else np.ones(len(ids))
    network = Network(graph.laplacian, None, weights if options.name == "precision" else None)
    phi = draw_prior_effect(network, rng) / network.root
    if is_latent and network.n_pieces > 1 and network.rank:
        levels = np.sqrt(SpatialEffect(graph.laplacian).g) * rng.standard_normal(network.n_pieces)
        phi += levels[network.piece] - levels[network.piece].mean()
    phi *= np.sqrt(sigma2 / tau)
    mean = coefficients[0] + covariates @ coefficients[1:] + phi
    eta = mean + np.sqrt(sigma2 / weights) * rng.standard_normal(len(ids))

    columns = {"y": _observe(options, eta, size, rng), **columns}
    if options.name:
        columns[options.name] = size
    if truth:
        columns |= {"phi": phi, "mean": mean} | ({"eta": eta} if is_latent else {})
    # A name keeps ids such as 0, 1, 2 from being taken for row numbers.
    ids = ids.rename("region") if ids.name is None and parts_of(graph).naming != "none" else ids
    return pd.DataFrame(columns, ids)


def _checked_parameters(beta: ArrayLike, tau: float, sigma2: float) -> Floats:
    try:
        coefficients = np.array(beta, float)
    except (TypeError, ValueError):
        coefficients = np.empty(0)
    if coefficients.ndim != 1 or not len(coefficients) or not np.isfinite(coefficients).all():
        raise InputError(
            f"beta must be a list of finite numbers, the intercept first, not {beta!r}."
        )
    if not (isinstance(tau, Real) and isinstance(sigma2, Real) and tau > 0 and 0 < sigma2 < np.inf):
        raise InputError(f"tau and sigma2 must be positive numbers, not {tau!r} and {sigma2!r}.")
    return coefficients


def _known_columns(source: Any, graph: Graph) -> pd.DataFrame:
    """A map's own columns, by id."""
    table = parts_of(graph).attributes
    table = source if table is None and isinstance(source, pd.DataFrame) else table
    if table is None or len(table) != len(graph):
        return pd.DataFrame(index=graph.ids)
    return pd.DataFrame(table).set_axis(graph.ids).set_axis(column_names(table), axis=1)


def _sizes(options: Options, table: pd.DataFrame) -> Floats:
    if options.name is None:
        if options.family == "binomial":
            raise InputError('family="binomial" needs the number of trials: give trials=.')
        return np.ones(len(table))
    size = options.by_id(table, None).values(table)
    bad, wanted = ~((size >= 0) & (size < np.inf)), "a number of at least 0"
    if options.name == "trials":
        bad, wanted = bad | (size != np.round(size)), "a whole number of at least 0"
    elif options.name == "precision":
        bad, wanted = bad | (size == 0), "a number above 0"
    refuse_where(bad, table.index, f"{options.name} is not {wanted}", "Correct those values.")
    return size


def _observe(options: Options, eta: Floats, size: Floats, rng: np.random.Generator) -> Any:
    if options.family == "binomial":
        return rng.binomial(size.astype(np.int64), expit(eta))
    if options.family == "poisson":
        expected = size * np.exp(np.minimum(eta, 600))
        if expected.max() > _LARGEST_COUNT:
            raise InputError(
                "These counts would be too large. beta and sigma2 are on the log scale: make them "
                "smaller, or tau larger."
            )
        return rng.poisson(expected)
    return eta + size * rng.standard_normal(len(eta)) if options.name == "standard_errors" else eta
