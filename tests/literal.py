"""The published formulas with dense matrices and a fine trapezoid rule. It imports no pyrefICAR."""

import numpy as np
from scipy import linalg, stats
from scipy.sparse.csgraph import connected_components
from scipy.special import gammaln, logsumexp, softmax


class Literal:
    """One model. X leaves out the intercept; y may hold NaN."""

    def __init__(self, y, X, H, step=0.1):
        self.y, self.X, self.H, self.seen = y, X, H, ~np.isnan(y)
        o, m = self.seen, ~self.seen
        schur = H[o][:, o] - H[o][:, m] @ np.linalg.solve(H[m][:, m], H[m][:, o])
        pieces, labels = connected_components(H != 0)
        self.levels = np.eye(pieces)[labels]
        contrasts = linalg.null_space(self.levels[o].T)
        self.covariance = np.linalg.inv(contrasts.T @ schur @ contrasts)
        self.z, self.Z = contrasts.T @ y[o], contrasts.T @ X[o]
        self.n, self.p = len(self.z) + 1, X.shape[1] + 1
        M = linalg.null_space(self.Z.T) if X.shape[1] else np.eye(len(self.z))
        values = np.linalg.eigvalsh(M.T @ self.covariance @ M)
        self.tau = np.exp(np.arange(np.log(values[0]) - 50, np.log(values[-1]) + 28, step))
        tau = self.tau[:, None]
        r = np.where(tau < np.median(values), tau, values) / (tau + values)
        self.log_prior = np.log(r.std(axis=1))  # of log tau
        self.parts = np.array([self._parts(value) for value in self.tau]).T

    def _parts(self, tau):
        root = np.linalg.cholesky(np.eye(len(self.z)) + self.covariance / tau)
        whitened = linalg.solve_triangular(root, np.column_stack([self.Z, self.z]), lower=True)
        pivots = np.linalg.qr(whitened, mode="r").diagonal() ** 2
        return 2 * np.log(root.diagonal()).sum(), np.log(pivots[:-1]).sum(), pivots[-1]

    def _log_kernel(self, f, log_omega, log_det, rss):
        half = (self.n * f - self.p) / 2
        constant = gammaln(half) - half * np.log(2 * np.pi) - self.p / 2 * np.log(f)
        return constant - f / 2 * log_omega - log_det / 2 - half * np.log(f * rss / 2)

    def log_marginal(self, b, spatial):
        if not spatial:
            return self._log_kernel(1, *self._parts(np.inf)) - self._log_kernel(
                b, *self._parts(np.inf)
            )
        whole, part = (logsumexp(self._log_kernel(f, *self.parts) + self.log_prior) for f in (1, b))
        return whole - part

    @property
    def weights(self):
        return softmax(self._log_kernel(1, *self.parts) + self.log_prior)

    def given(self, tau, seen):
        """Kriging: the means and scales of the slopes and of each region's value, and S^2 / df."""
        design = np.column_stack([self.X, self.levels])
        field = np.linalg.pinv(self.H, hermitian=True, rcond=1e-12) / tau
        precision = np.linalg.inv(np.eye(seen.sum()) + field[seen][:, seen])
        spread = np.linalg.inv(design[seen].T @ precision @ design[seen])
        beta = spread @ design[seen].T @ precision @ self.y[seen]
        residual, gain = self.y[seen] - design[seen] @ beta, field[:, seen] @ precision
        freedom = seen.sum() - design.shape[1]
        s2, left = residual @ precision @ residual / freedom, design - gain @ design[seen]
        # Rounding can turn it negative at the smallest tau, whose weight is negligible.
        variance = np.abs(np.diag(field - gain @ field[seen] + left @ spread @ left.T))
        q = self.X.shape[1]
        means = np.r_[beta[:q], design @ beta + gain @ residual]
        log_likelihood = (
            np.linalg.slogdet(precision)[1] + np.linalg.slogdet(spread)[1] - freedom * np.log(s2)
        ) / 2
        return means, s2 * np.r_[spread.diagonal()[:q], variance], s2, log_likelihood

    def mixture(self, seen=None):
        """Weights, freedom, means, squared scales and S^2 / df. The prior on tau ignores `seen`."""
        seen = self.seen if seen is None else seen
        used = np.flatnonzero((self.tau > 1e-9) & (self.tau < 1e10))[::2]
        means, squares, s2, log_likelihood = map(
            np.array, zip(*(self.given(self.tau[i], seen) for i in used), strict=True)
        )
        freedom = seen.sum() - self.X.shape[1] - self.levels.shape[1]
        return softmax(log_likelihood + self.log_prior[used]), freedom, means, squares, s2

    def left_out(self, region):
        """The residual and log density of one response, by refitting without it."""
        seen = self.seen & (np.arange(len(self.y)) != region)
        weights, freedom, means, squares, s2 = self.mixture(seen)
        column = self.X.shape[1] + region
        densities = stats.t.logpdf(
            self.y[region], freedom, means[:, column], np.sqrt(squares[:, column] + s2)
        )
        return self.y[region] - weights @ means[:, column], logsumexp(densities, b=weights)


def literal(data, graph, terms, step=0.1):
    return Literal(
        data["y"].to_numpy(), data[list(terms)].to_numpy(), graph.laplacian.toarray(), step
    )
