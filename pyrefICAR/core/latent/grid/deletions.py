"""`Deletions` for counts and known errors: the cavities, at the anchor's variances."""

from dataclasses import replace

import numpy as np

from ...interface import Deletions
from ..counts import Counts
from .sites import Sweep
from .working_model import Anchor

_LEAST_UNEXPLAINED = 1e-7  # of a region that the others can predict


def deletions(anchor: Anchor) -> Deletions:
    family = anchor.layer.family
    sweep = Sweep.of(
        anchor.layer, np.array([anchor.sigma2]), np.array([anchor.kappa]), anchor.sites
    )
    given = sweep.conditional
    root_weights, unexplained = np.sqrt(sweep.regional.weights[0]), given.unexplained[0]
    known = family.observed & (unexplained > _LEAST_UNEXPLAINED)
    per_sd = np.where(family.observed, root_weights / np.sqrt(unexplained), np.nan)
    root = given.root[0, 1:]
    sds = np.linalg.norm(root, axis=1)
    found = Deletions(
        anchor.layer.offset + anchor.layer.covariates @ given.mean[0, 1:],
        np.where(known, given.cavity.mean[0], np.nan),
        np.where(known, per_sd * given.residual[0], np.nan),
        given.mean[0, 1:] / sds,
        given.loadings[0] @ root.T / sds * per_sd[:, None],
    )
    if not isinstance(family, Counts):
        return found
    exactly = np.exp(sweep.tilted.log_normaliser[0])
    below = family.share_below(given.cavity)[0] - exactly / 2
    empty = type(family)(np.zeros(len(known)), family.size)
    zero = np.exp(empty.tilt(given.cavity).log_normaliser[0])
    below, exactly, zero = np.where(known, np.clip([below, exactly, zero], 0, 1), np.nan)
    return replace(found, chances=(below, exactly, zero))
