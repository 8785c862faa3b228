"""Graphs and data for the studies, and an exact solver for lattices."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.fft import dctn
from scipy.spatial import Delaunay

import pyrefICAR as icar
from pyrefICAR.core.arrays import Floats
from pyrefICAR.core.marginal.evidence import Evidence, log_unit
from pyrefICAR.core.marginal.integrand import Integrand
from pyrefICAR.core.runner import SERIAL
from pyrefICAR.core.spectral.solvers import make_solver
from pyrefICAR.core.spectral.spectrum import Spectrum, checked_axis

GRADED_EFFECTS = (1, 0.5, 0.2, 0.1, 0.08, 0.06, 0.05, 0.04)  # from certain to doubtful


def delaunay(n: int, seed: int = 0, weighted: bool = False) -> sparse.csr_array:
    """An irregular planar map: the triangulation of random points, numbered at random."""
    rng = np.random.default_rng(seed)
    starts, neighbours = Delaunay(rng.random((n, 2))).vertex_neighbor_vertices
    adjacency = sparse.csr_array((np.ones(len(neighbours)), neighbours, starts), (n, n))
    if weighted:
        upper = sparse.triu(adjacency, format="csr")
        upper.data = np.round(rng.lognormal(0, 0.7, upper.nnz), 2)
        adjacency = upper + upper.T
    return adjacency


def random_links(n: int, links: int, seed: int = 0) -> sparse.csr_array:
    """A graph that is no map: about so many links, between regions drawn at random."""
    ends = np.random.default_rng(seed).integers(n, size=(2, links))
    upper = sparse.triu(sparse.csr_array((np.ones(links), np.sort(ends, axis=0)), (n, n)), k=1)
    return sparse.csr_array(upper + upper.T > 0, dtype=float)


def level_variance(graph: icar.Graph) -> float:
    """g = tr(H^+)/(n - c): the variance of a typical region's spatial effect when kappa is 1."""
    positive = np.linalg.eigvalsh(graph.laplacian.toarray())[graph.pieces.nunique() :]
    return float(np.mean(1 / positive))


def study_data(
    graph: Any, k: int, seed: int, tau: float = 0.3, correlation: float = 0.0, effects: Any = None
) -> pd.DataFrame:
    """y on x1 to xk, where neighbouring columns are correlated and the first few matter."""
    table = icar.simulate(graph, np.zeros(k + 1), tau, seed=seed)
    x = table.to_numpy(copy=True)[:, 1:]
    for j in range(1, k):
        x[:, j] = correlation * x[:, j - 1] + np.sqrt(1 - correlation**2) * x[:, j]
    effects = np.array([1.0, 1.0] if effects is None else effects)[:k]
    table.iloc[:, 1:] = x
    table["y"] += 1 + x[:, : len(effects)] @ effects
    return table


def formula(k: int, response: str = "y") -> str:
    return f"{response} ~ {' + '.join(f'x{j + 1}' for j in range(k)) or 1}"


def arrays(table: pd.DataFrame) -> tuple[Floats, Floats]:
    """ref.ICAR's Y and X."""
    return table["y"].to_numpy(), np.column_stack([np.ones(len(table)), table.drop(columns="y")])


def lattice_spectrum(selection: icar.Selection, rows: int, columns: int) -> Spectrum:
    """The cosine transform diagonalises a rook lattice, so this spectrum is exact at any size."""
    down, across = (4 * np.sin(np.pi * np.arange(m) / (2 * m)) ** 2 for m in (rows, columns))
    d = np.add.outer(down, across).ravel()[1:]
    grid = selection._problem.data.columns.reshape(rows, columns, -1)
    data = dctn(grid, axes=(0, 1), norm="ortho").reshape(rows * columns, -1)[1:]
    return Spectrum(checked_axis(d.min(), d.max()), len(d), d, np.ones(len(d)), d, data)


def other_spectrum(selection: icar.Selection, solver: str) -> Spectrum:
    """From the dense solver, or from the sparse one with a third more factorisations."""
    problem = selection._problem
    return make_solver(problem.network, solver).spectrum(problem.data.columns, SERIAL, effort=1)


def largest_difference(selection: icar.Selection, spectrum: Spectrum, sampled: int = 2048) -> float:
    """In a log marginal, when sampled models are each worked out alone from this spectrum."""
    models = selection.models
    models = models.sample(min(sampled, len(models)), random_state=0)
    included = np.array([selection.inclusion.index.isin(terms) for terms in models["terms"]])
    integrand, problem = Integrand(spectrum), selection._problem
    values = (
        Evidence(integrand, selection.b).of_columns(selection._prior.space.columns(included)).values
    )
    values = np.where(models["spatial"], values[:, 1], values[:, 0])
    unit = log_unit(problem.data.scaling, integrand.n, selection.b)
    return float(np.abs(values + unit - models["log_marginal"]).max())
