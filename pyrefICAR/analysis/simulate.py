"""`simulate`: the design of Ferreira (2026), on any graph and for any kind of response."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Ints
from ..core.gaussian.draws import draw_prior_effect
from ..core.latent.spatial_effect import SpatialEffect
from ..core.spectral.network import Network
from ..errors import InputError, quoted, refuse_where
from ..files.columns import column, column_names
from ..files.ids import match_ids
from ..graph.graph import Graph, parts_of
from ..problem.periods import Periods, read_periods
from .keywords import check_count, generator, response_options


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
    periods: Any = None,
    groups: Any = None,
    variances: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Draw a table from the model, with centred standard normal covariates x1, x2, ...

    Parameters
    ----------
    graph : Graph, or anything that one is made from
        The regions and their neighbours.
    beta : list of float
        The intercept, and then a slope for each covariate.
    tau, sigma2 : float
        epsilon has the variance sigma2, and the spatial effect phi the scale kappa = sigma2 / tau.
        ``tau=numpy.inf`` leaves phi out.
    seed : int, optional
        The same seed gives the same table.
    truth : bool
        Add the columns `phi` and `mean`, which is all of eta but epsilon. Counts, known errors,
        periods and groups add `eta` too.
    family : {"gaussian", "poisson", "binomial"}
        One of the next four may go with it.
    exposure, trials, standard_errors, precision : optional
        As in `fit`: a number, a Series by id, one number for each region, or an expression of the
        covariates and of a map's columns. It comes back as a column of that name.
    periods : int or list, optional
        How many periods, or their labels. Each region then has a row in each, and the table has
        the column `period`. All the periods' levels are the intercept.
    groups : optional
        Each region's group: a map's column, a Series by id, or one label for each region. The
        table then has the column `group`, for the term ``(1 | group)``.
    variances : dict, optional
        With periods or groups, the further parameters under their names in `Fit.summary`. By
        default `gamma` is sigma2, each lasting variance equals its passing one, and `rho` is 0.5.

    Returns
    -------
    DataFrame
        The response `y` and the covariates, indexed by the graph's ids.

    Examples
    --------
    >>> graph = icar.Graph.lattice(6)
    >>> icar.simulate(graph, beta=[1, 0.5, 0], seed=1).columns.tolist()
    ['y', 'x1', 'x2']
    >>> table = icar.simulate(graph, [-5, 0.2], 1, 0.05, family="poisson", exposure=9000, periods=3)
    >>> table.shape
    (108, 4)
    """
    options = response_options(locals())
    source, graph = graph, graph if isinstance(graph, Graph) else Graph(graph)
    coefficients, rng = _checked_parameters(beta, tau, sigma2), generator(seed)
    known, times = _known_columns(source, graph), _read_times(periods, len(graph))
    region = np.tile(np.arange(len(graph)), 1 if times is None else len(times.labels))
    ids, labels = graph.ids[region] if times else graph.ids, {}
    if times is not None:
        labels["period"] = times.labels[times.of_row]
    if groups is not None:
        labels["group"] = _read_groups(groups, known)[region]
    has_periods = times is not None and len(times.labels) > 1
    parameters = _variances(sigma2, sigma2 / tau, variances, has_periods, groups is not None)

    covariates = rng.standard_normal((len(ids), len(coefficients) - 1))
    covariates -= covariates.mean(axis=0)
    columns: dict[str, Any] = {f"x{j}": values for j, values in enumerate(covariates.T, 1)}
    size = None
    if options.name:
        drawn = pd.DataFrame(columns | labels, graph.ids[region])
        table = pd.concat(
            [known.iloc[region].drop(columns=drawn.columns, errors="ignore"), drawn], axis=1
        )
        size = options.on_rows(graph.ids, region, ids).values(table)
    response = options.kind("y", np.zeros(len(ids)), np.zeros(len(ids)), size)
    response.check_simulated(ids)

    weights = response.precision()
    weights = None if weights is None else weights / weights.mean()
    mean = coefficients[0] + covariates @ coefficients[1:]
    if is_panel := has_periods or groups is not None:
        phi, others, epsilon = _panel_effects(
            graph, region, times, labels.get("group"), parameters, rng
        )
        mean += phi + others
    else:
        phi = np.sqrt(sigma2 / tau) * _spatial_effect(graph, weights, response.has_likelihood, rng)
        mean += phi
        epsilon = np.sqrt(sigma2) * rng.standard_normal(len(ids))
    eta = mean + (epsilon if weights is None else epsilon / np.sqrt(weights))

    columns = {"y": response.draw(eta, rng), **columns}
    if options.name:
        columns[options.name] = size
    columns |= labels
    if truth:
        columns |= {"phi": phi, "mean": mean}
        if response.has_likelihood or is_panel:
            columns["eta"] = eta
    # A name keeps ids such as 0, 1, 2 from being taken for row numbers.
    if ids.name is None and (has_periods or parts_of(graph).naming != "none"):
        ids = ids.rename("region")
    return pd.DataFrame(columns, ids)


def _spatial_effect(
    graph: Graph, precision: Floats | None, shrinks_pieces: bool, rng: np.random.Generator
) -> Floats:
    """One draw for kappa = 1. In the latent model each piece also has a level, of variance g."""
    network = Network(graph.laplacian, None, precision)
    phi = draw_prior_effect(network, rng) / network.root
    if shrinks_pieces and network.n_pieces > 1 and network.rank:
        levels = np.sqrt(SpatialEffect(graph.laplacian).g) * rng.standard_normal(network.n_pieces)
        phi += levels[network.piece] - levels[network.piece].mean()
    return phi


def _panel_effects(
    graph: Graph,
    region: Ints,
    periods: Periods | None,
    groups: Any,
    parameters: dict[str, float],
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """By row: the spatial effects; the lasting independent effect and the groups'; and epsilon."""
    from ..core.panel.covariance import Cells
    from ..core.panel.simulation import draw_effects

    cells = Cells(
        region,
        np.zeros(len(region), np.intp) if periods is None else periods.of_row,
        np.zeros(1) if periods is None else periods.times,
        None if groups is None else pd.factorize(groups)[0],
    )

    def draw(*names: str) -> Floats:
        chosen = {name: parameters[name] for name in (*names, "rho") if name in parameters}
        return draw_effects(cells, graph.laplacian, chosen, rng)

    phi = draw("kappa", "kappa_lasting")
    return phi, draw("sigma2_lasting", "gamma", "gamma_lasting"), draw("sigma2")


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


def _variances(
    sigma2: float, kappa: float, given: Any, has_periods: bool, has_groups: bool
) -> dict[str, float]:
    """All the parameters of the effects, by their names in `Fit.summary`."""
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise InputError(f'variances must be a dict such as {{"rho": 0.8}}, not {given!r}.')
    found = {"sigma2": sigma2, "kappa": kappa}
    found |= {"gamma": given.get("gamma", sigma2)} if has_groups else {}
    if has_periods:
        found |= {f"{name}_lasting": value for name, value in found.items()} | {"rho": 0.5}
    if unknown := [name for name in given if name not in list(found)[2:]]:
        raise InputError(
            f"This model has no further parameter {quoted(unknown)}. groups= adds gamma, and "
            "periods= adds rho and the variances that end in _lasting. Give sigma2 and kappa by "
            "the arguments sigma2 and tau."
        )
    for name, value in given.items():
        if not (isinstance(value, Real) and 0 <= float(value) < (1 if name == "rho" else np.inf)):
            wanted = "at least 0 and below 1" if name == "rho" else "a finite number of at least 0"
            raise InputError(f"In variances, {name} must be {wanted}, not {value!r}.")
    return found | dict(given)


def _known_columns(source: Any, graph: Graph) -> pd.DataFrame:
    """A map's own columns, by id."""
    table = parts_of(graph).attributes
    table = source if table is None and isinstance(source, pd.DataFrame) else table
    if table is None or len(table) != len(graph):
        return pd.DataFrame(index=graph.ids)
    return pd.DataFrame(table).set_axis(graph.ids).set_axis(column_names(table), axis=1)


def _read_times(periods: Any, n_regions: int) -> Periods | None:
    """With the rows period by period."""
    if periods is None:
        return None
    if isinstance(periods, Integral) or np.ndim(periods) != 1 or not len(periods):
        check_count("periods, unless it is a list of labels,", periods)
        periods = range(1, int(periods) + 1)
    found = read_periods(pd.Series(periods).repeat(n_regions), "period")
    if len(found.labels) < len(periods):
        raise InputError(f"periods names a period twice: {quoted(periods)}. List each once.")
    return found


def _read_groups(groups: Any, known: pd.DataFrame) -> np.ndarray:
    """Each region's label."""
    if isinstance(groups, str):
        groups = column(known, groups, "The map")
    elif isinstance(groups, pd.Series):
        groups = groups.reset_index(drop=True).reindex(match_ids(known.index, groups.index))
    labels = np.asarray(groups)
    if labels.shape != (len(known),):
        raise InputError(
            "groups must be a column of the map, a Series by id, or one label for each of the "
            f"{len(known):,} regions."
        )
    refuse_where(pd.isna(labels), known.index, "The group is missing", "Give each its group.")
    return labels
