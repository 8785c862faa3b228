"""Periods and groups, straight from the definitions: dense matrices over the rows.

It shares nothing with the package.
"""

import numpy as np
from scipy import special, stats
from scipy.sparse.csgraph import connected_components

TERMS = "sigma2", "kappa", "gamma"


class LiteralPanel:
    """`region`, `time` and `group` are by row; X has no intercept; H is dense."""

    def __init__(self, H, region, time, group, X, precision=None):
        self.X, self.times = X, np.unique(time)
        self.levels = (time[:, None] == self.times).astype(float)
        self.design = np.hstack([self.levels, X])
        pieces, piece = connected_components(H)
        pseudo, centring = (
            np.linalg.pinv(H, hermitian=True, rcond=1e-10),
            np.eye(len(H)) - 1 / len(H),
        )
        self.g, self.eigenvalues = (
            np.trace(pseudo) / (len(H) - pieces),
            np.linalg.eigvalsh(H)[pieces:],
        )
        C = centring @ (pseudo + self.g * (piece[:, None] == piece)) @ centring
        self.has_groups = group is not None
        self.between = {
            "sigma2": 1.0 * (region[:, None] == region),
            "kappa": C[region][:, region],
            "gamma": 1.0 * (group[:, None] == group)
            if self.has_groups
            else 0 * C[region][:, region],
        }
        gap = np.median(np.diff(self.times)) if len(self.times) > 1 else 1
        self.lags = np.abs(time[:, None] - time) / gap
        self.scales = 1 if precision is None else np.outer(precision, precision) ** -0.5

    def terms(self, theta):
        """Each term's covariance over the rows, for a dict of arrays of shape (..., 1, 1)."""
        found = {}
        for term, between in self.between.items():
            scales = self.scales if term == "sigma2" else 1
            found[term] = theta[term] * between * theta["rho"] ** self.lags * scales
            found[f"{term}_lasting"] = theta[f"{term}_lasting"] * between
        return found

    def given(self, theta, z, d):
        """The posterior at one theta, for data z with variances d. NaN marks a missing z."""
        return Conditional(self, self.terms(theta), z, d)

    def prior_draws(self, spatial, size):
        """Values of theta with v = 1, as Sobol points of the prior."""
        u = stats.qmc.Sobol(6, seed=0).random(size).T[:, :, None, None]
        log_tau = np.linspace(-25, 25, 4001)
        density = (1 / (1 + np.exp(log_tau)[:, None] * self.eigenvalues)).std(axis=1)
        below = (np.cumsum(density) - density / 2) / density.sum()
        lasting = u[0] * (len(self.times) > 1)
        theta = {"rho": u[1]}
        for end, part, share, rank in (
            ("", 1 - lasting, u[2], u[3]),
            ("_lasting", lasting, u[4], u[5]),
        ):
            tau = np.exp(np.interp(rank, below, log_tau))
            theta["gamma" + end] = part * share * self.has_groups
            rest = part - theta["gamma" + end]
            theta["kappa" + end] = rest / (tau + self.g) * spatial
            theta["sigma2" + end] = rest - self.g * theta["kappa" + end]
        return theta

    def plain_log_integrals(self, y, spatial, subsets, size=4096):
        """For a plain response: log of the integral of L(theta) times the prior, by subset.

        The integral over v, whose prior is 1/v, is a gamma function.
        """
        seen, T = ~np.isnan(y), len(self.times)
        V = sum(self.terms(self.prior_draws(spatial, size)).values())[:, seen][:, :, seen]
        root = np.linalg.cholesky(V)
        white = np.linalg.solve(root, np.column_stack([self.design, y])[seen][None])
        half, found = (seen.sum() - T) / 2, []
        for subset in subsets:
            columns = [*range(T), *(T + j for j in subset), -1]
            pivots = np.log(np.abs(np.linalg.qr(white[:, :, columns], mode="r").diagonal(0, 1, 2)))
            logs = (
                -np.log(root.diagonal(0, 1, 2)).sum(1)
                - pivots[:, :T].sum(1)
                - 2 * half * pivots[:, -1]
            )
            found.append(
                special.logsumexp(logs)
                - np.log(size)
                + special.gammaln(half)
                - half * np.log(np.pi)
            )
        return np.array(found)


class Conditional:
    def __init__(self, panel, terms, z, d):
        self.terms, self.seen = terms, ~np.isnan(z)
        seen, self.design = self.seen, panel.design
        V = sum(terms.values())[seen][:, seen] + np.diag(d[seen])
        self.inverse, D = np.linalg.inv(V), self.design[seen]
        self.covariance = np.linalg.inv(D.T @ self.inverse @ D)  # of the levels and the slopes
        self.mean = self.covariance @ D.T @ self.inverse @ z[seen]
        self.residuals = self.inverse @ (z[seen] - D @ self.mean)
        self.log_likelihood = (
            -(
                (seen.sum() - D.shape[1]) * np.log(2 * np.pi)
                + np.linalg.slogdet(V)[1]
                - np.linalg.slogdet(self.covariance)[1]
                + z[seen] @ self.residuals
            )
            / 2
        )
        Q = (self.inverse - self.inverse @ D @ self.covariance @ D.T @ self.inverse).diagonal()
        self.cavity = z[seen] - self.residuals / Q, 1 / Q - d[seen]

    def of(self, names, design=None):
        """The mean and covariance of some terms' sum plus design @ coefficients, by row; and its
        covariance with the coefficients.
        """
        K = sum(self.terms[name] for name in names)
        design = self.design if design is None else design
        gain = K[:, self.seen] @ self.inverse
        loadings = design - gain @ self.design[self.seen]
        covariance = K - gain @ K[self.seen] + loadings @ self.covariance @ loadings.T
        return (
            design @ self.mean + K[:, self.seen] @ self.residuals,
            covariance,
            loadings @ self.covariance,
        )
