"""Each response against its prediction from the others.

Given the variances that prediction is the cavity. Without row i, their posterior is the whole one
divided by Z_i, so the log density is minus the log of the posterior mean of 1 / Z_i. See "Fitting"
in docs/counts-method.md.
"""

import numpy as np
from scipy.special import ndtri

from ..arrays import Bools, Columns, Floats, Ints
from ..distributions.mixtures import log_sums
from ..runner import Runner, cores
from .fitted import row_chunks
from .likelihood import Likelihood, Normal

PREDICTABLE = 1e-7  # the least 1 - leverage of a row that the others can predict


def weights_without(weights: Floats, log_normaliser: Floats) -> Floats:
    """(points, rows): the variances' posterior without each row, from `weights` with all."""
    log_weights = np.log(weights)[:, None] - log_normaliser
    return np.exp(log_weights - log_sums(log_weights.T))


def predict_left_out(
    likelihood: Likelihood, weights: Floats, cavity: Normal, runner: Runner
) -> Floats:
    """(4, rows): eta's mean, the sd of a normal response, the log density, and the PIT.

    `weights` and `cavity` are (points, rows), and the weights leave each row out.
    """

    def predict(rows: Ints) -> Floats:
        own, shares, given = likelihood.take(rows), weights[:, rows], cavity[:, rows]
        mean = (shares * given.mean).sum(axis=0)
        spread = given.variance + (given.mean - mean) ** 2 + own.noise_variance(mean)
        log_parts = np.log(np.maximum(shares, 1e-300)) + own.tilt(given).log_normaliser
        pit = np.clip((shares * own.share_below(given)).sum(axis=0), 0, 1)
        return np.vstack([mean, np.sqrt((shares * spread).sum(axis=0)), log_sums(log_parts.T), pit])

    return np.hstack(
        list(runner.map_here(predict, row_chunks(weights), "Leaving one out", cores()))
    )


def leave_one_out_table(likelihood: Likelihood, predictions: Floats, known: Bools) -> Columns:
    """The columns of `Fit.leave_one_out`. `known` marks the rows that the others can predict."""
    eta, sd, log_density, pit = np.where(known, predictions, np.nan)
    observed, predicted = likelihood.raw_values(), likelihood.value(eta)
    columns = {"observed": observed, "predicted": predicted, "residual": observed - predicted}
    if likelihood.is_normal:
        columns |= {"sd": sd, "standardised": (observed - predicted) / sd}
    else:
        columns["standardised"] = ndtri(np.clip(pit, 1e-15, 1 - 1e-15))
    return columns | {"log_density": log_density, "pit": pit}
