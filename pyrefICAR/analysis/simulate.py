"""`simulate`: the design of Ferreira (2026), on any graph and for any kind of response."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.gaussian.draws import draw_prior_effect
from ..core.latent.spatial_effect import SpatialEffect
from ..core.spectral.network import Network
from ..errors import InputError
from ..files.columns import column_names
from ..graph.graph import Graph, parts_of
from ..problem.refusals import generator
from ..responses.options import Options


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
    table = _known_columns(source, graph).assign(**columns)
    size = options.by_id(table, None).values(table) if options.name else None
    response = options.kind("y", np.zeros(len(ids)), np.zeros(len(ids)), size)
    response.check_simulated(ids)

    is_latent, precision = response.has_likelihood, response.precision()
    weights = np.ones(len(ids)) if precision is None else precision / precision.mean()
    network = Network(graph.laplacian, None, None if precision is None else weights)
    phi = draw_prior_effect(network, rng) / network.root
    if is_latent and network.n_pieces > 1 and network.rank:
        levels = np.sqrt(SpatialEffect(graph.laplacian).g) * rng.standard_normal(network.n_pieces)
        phi += levels[network.piece] - levels[network.piece].mean()
    phi *= np.sqrt(sigma2 / tau)
    mean = coefficients[0] + covariates @ coefficients[1:] + phi
    eta = mean + np.sqrt(sigma2 / weights) * rng.standard_normal(len(ids))

    columns = {"y": response.draw(eta, rng), **columns}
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
