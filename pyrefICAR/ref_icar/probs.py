"""probs.icar."""

import sys
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.engine import check_accuracy, numerical_failures
from ..analysis.keywords import training_fraction
from ..analysis.progress import make_runner
from ..core import memory
from ..core.marginal.accuracy import solve
from ..core.marginal.evidence import Evidence, log_unit
from ..core.spectral.solvers import make_solver
from ..core.subsets.enumeration import enumerate_models
from ..core.subsets.models import ModelSpace
from .common import Fields, array_problem

_BYTES_PER_MODEL = 500


def probs_icar(
    Y: Any,
    X: Any,
    H: Any,
    H_spectral: Any = None,
    Sig_phi: Any = None,
    b: float = 0.05,
    verbose: bool = False,
) -> Fields:
    """R's `probs.icar`: the posterior probabilities of all models, in its order and its labels.

    Parameters
    ----------
    Y : array, (n,)
        The response.
    X : array, (n, p)
        The design matrix. Its first column is the intercept, and the others are the candidates.
    H : matrix or Graph
        The neighbourhood matrix: each region's number of neighbours on the diagonal, and -1 for
        each pair of neighbours. It may be sparse.
    H_spectral, Sig_phi : optional
        R's aids to speed. They have no effect.
    b : float
        The training fraction. R's default of 0.05 is refused unless n * b > p.
    verbose : bool
        Show progress, and name the best model, on standard error.

    Returns
    -------
    Fields
        Read as an R list. `probs_mat` has each model's probability, type and form: all the
        independent models, then all the spatial ones. In that order come `mod_prior`,
        `logmargin_all` and `BF_vec`, the Bayes factors against the largest log marginal,
        `base_model`.

    Examples
    --------
    >>> table = icar.read_table(datasets.COLUMBUS_TABLE)
    >>> y, X = table["CRIME"], np.column_stack([np.ones(49), table["INC"]])
    >>> H = icar.Graph(datasets.COLUMBUS_GRAPH).laplacian
    >>> icar.probs_icar(y, X, H).probs_mat["model type"].tolist()
    ['Independent', 'Independent', 'Spatial', 'Spatial']
    """
    problem, _ = array_problem(Y, X, H, "Y")
    names, n = problem.design.names, problem.network.rank + 1
    space = ModelSpace(problem.design.term_of_column, problem.design.requires)
    b = training_fraction(b, n, len(names) + 1)
    memory.require(
        _BYTES_PER_MODEL * 2.0 ** min(len(names) + 1, 500),
        f"A table of all 2^{len(names) + 1} models",
        "Use select, which keeps only the best.",
    )
    with numerical_failures():
        runner = make_runner(verbose)
        solution = solve(make_solver(problem.network, "auto"), problem.data.columns, b, runner)
        outcome = enumerate_models(Evidence(solution.integrand, b), space, runner, keep_all=True)
    check_accuracy(solution.error + outcome.error, problem.response)

    models = outcome.models
    order = np.lexsort((*~models.included.T[::-1], models.included.sum(axis=1), models.spatial))
    included = models.included[order]
    log_marginal = models.log_marginal[order] + log_unit(problem.data.scaling, n, b)
    forms = [" + ".join(["Y ~ Intercept", *compress(names, row)]) for row in included.tolist()]
    table = pd.DataFrame(
        {
            "model prob": models.probability[order],
            "model type": [
                "Spatial" if spatial else "Independent" for spatial in models.spatial[order]
            ],
            "model form": forms,
        }
    )
    best = int(log_marginal.argmax())
    if verbose:
        print(
            f"{len(table):,} models; the most probable is {forms[order.argmin()]}", file=sys.stderr
        )
    return Fields(
        probs_mat=table,
        mod_prior=np.exp(space.log_prior(included)) / 2,
        logmargin_all=log_marginal,
        base_model=float(log_marginal[best]),
        BF_vec=np.exp(log_marginal - log_marginal[best]),
    )
