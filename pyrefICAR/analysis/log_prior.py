"""`log_prior`: the reference prior for tau."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.marginal.priors import FORMS, PROBES, KffPrior, checked_peak, trace_log_prior
from ..core.runner import SERIAL
from ..core.spectral.dense_solver import DenseSolver
from ..core.spectral.network import Network
from ..core.spectral.scaled_columns import Data
from ..core.spectral.solvers import make_solver
from ..errors import InputError, check_choice
from ..problem.arrays import covariate_array, graph_in_order
from ..problem.refusals import check_columns, check_size

_DENSE_UP_TO = 2000  # regions; the prior alone is worth the exact spectrum


def log_prior(tau: ArrayLike, X: Any, graph: Any, form: str = "trace") -> float | Floats:
    """The log of the reference prior's density at tau, without its normalising constant.

    Parameters
    ----------
    tau : float or array
        Positive values of the noise variance over the spatial one.
    X : array or DataFrame, (regions, columns)
        The design matrix, with the intercept among its columns. Its rows are in the graph's order,
        or indexed by the graph's ids.
    graph : Graph, or anything that one is made from
        Which regions are neighbours.
    form : {"trace", "kff"}
        That of Ferreira (2026), or of Keefe, Ferreira and Franck (2019). They are one function,
        with one constant, computed in two ways.

    Returns
    -------
    float or ndarray
        In the shape of `tau`.

    Examples
    --------
    >>> X, graph = np.ones((25, 1)), icar.Graph.lattice(5)
    >>> trace, kff = (icar.log_prior([0.1, 1], X, graph, form) for form in ("trace", "kff"))
    >>> bool(np.allclose(trace, kff))
    True
    """
    check_choice("form", form, FORMS)
    try:
        values = np.asarray(tau, float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not ((values > 0) & (values < np.inf)).all():
        raise InputError("Each tau must be a positive, finite number.")
    graph = graph_in_order(graph, X)
    covariates, names, _ = covariate_array(X, graph, intercept_first=False)
    network = Network(graph.laplacian)
    check_size(network, len(names), graph.ids)
    data = Data.standardise(covariates, network)
    check_columns(data, names, network, response=False)
    if form == "kff":
        KffPrior.require_memory(network)
    solver = DenseSolver(network) if network.size <= _DENSE_UP_TO else make_solver(network, "auto")
    spectrum = solver.spectrum(data.columns, SERIAL, effort=1)
    probes = spectrum.axis.tau(spectrum.axis.length * PROBES)
    checked_peak(np.exp(trace_log_prior(probes, spectrum) - spectrum.axis.log_slope(probes)))
    if form == "kff":
        full = np.ones((1, len(names)), bool)
        result = KffPrior(network, data.columns).for_models(full)(values.ravel())[0]
    else:
        result = trace_log_prior(values.ravel(), spectrum)
    return result.reshape(values.shape) if values.ndim else float(result[0])
