"""The model for periods and groups in NumPyro, written from its definition.

eta = alpha_t + X beta + u + w. Each of the parts u and w has the covariance
K = sigma^2 I + kappa C + gamma ZZ' over the regions, and w is an AR(1) in time. Of the package it
uses only the graph.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from numpyro import distributions
from scipy.special import gammaln

from pyrefICAR.core.arrays import Floats

from .maps import level_variance
from .panels_truths import spatial_covariance
from .unequal import Case

_LOG_TAU = np.linspace(-20, 20, 2001)


def model(case: Case, names: list[str]) -> Callable[[], None]:
    """Its site "all" holds the named parameters, then each row's eta."""
    data = case.data
    response, right = (side.strip() for side in case.formula.split("~"))
    terms = [term.strip() for term in right.split("+")]
    grouping = terms.pop().strip("(1| )") if "|" in terms[-1] else None
    region = pd.Index(case.graph.ids).get_indexer(data["id"])
    period, times = pd.factorize(data[case.options["period"]], sort=True)
    time = times.to_numpy(float) / np.median(np.diff(times))
    Z = pd.get_dummies(data.drop_duplicates("id")[grouping]).to_numpy(float) if grouping else None

    observed = np.flatnonzero(data[response].notna())
    log_likelihood, level, d = _likelihood(case.options, data.iloc[observed], response)
    typical = np.median(1 / pd.Series(1 / d).groupby(region[observed]).sum())
    g, log_pi = level_variance(case.graph), _log_tau_prior(case)
    eigenvalues, vectors = np.linalg.eigh(spatial_covariance(case.graph))
    X = data[terms].to_numpy(float)
    middle, unit = X.mean(axis=0), X.std(axis=0)

    def part(suffix: str, variance: Any, rows: int) -> tuple[Any, dict[str, Any]]:
        """Independent draws from N(0, K), one in each row; and K's variances."""
        log_tau = _flat(f"log_tau{suffix}")
        numpyro.factor(
            f"tau{suffix}", jnp.interp(log_tau, _LOG_TAU, log_pi, "extrapolate", "extrapolate")
        )
        gamma = variance * _uniform(f"groups{suffix}") if Z is not None else 0.0
        kappa = (variance - gamma) / (jnp.exp(log_tau) + g)
        sigma2 = kappa * jnp.exp(log_tau)
        sds = jnp.sqrt(sigma2 + kappa * np.maximum(eigenvalues, 0))
        effects = (sds * _standard(f"regions{suffix}", rows, len(vectors))) @ vectors.T
        if Z is not None:
            effects += jnp.sqrt(gamma) * _standard(f"effects{suffix}", rows, Z.shape[1]) @ Z.T
        return effects, {
            f"sigma2{suffix}": sigma2,
            f"kappa{suffix}": kappa,
            f"gamma{suffix}": gamma,
        }

    def density() -> None:
        log_v, share, rho = _flat("log_v"), _uniform("lasting"), _uniform("rho")
        numpyro.factor("v", log_v - jnp.logaddexp(log_v, np.log(typical)))
        u, lasting = part("_lasting", jnp.exp(log_v) * share, 1)
        shocks, passing = part("", jnp.exp(log_v) * (1 - share), len(time))
        levels, slopes = level + _flat("levels", len(time)), _flat("slopes", len(terms)) / unit
        cells = levels[:, None] + u + _cholesky_in_time(rho, time) @ shocks
        eta = cells[period, region] + (X - middle) @ slopes
        numpyro.factor("y", log_likelihood(eta[observed]).sum())
        values = lasting | passing | {term: slopes[j] for j, term in enumerate(terms)}
        values |= {"Intercept": levels.mean() - middle @ slopes, "rho": rho}
        numpyro.deterministic("all", jnp.hstack([*(values[name] for name in names), eta]))

    return density


def _flat(name: str, *shape: int) -> Any:
    real = distributions.constraints.real
    return numpyro.sample(name, distributions.ImproperUniform(real, (), shape))


def _uniform(name: str) -> Any:
    return numpyro.sample(name, distributions.Uniform())


def _standard(name: str, *shape: int) -> Any:
    return numpyro.sample(name, distributions.Normal().expand(shape))


def _cholesky_in_time(rho: Any, time: Floats) -> Any:
    """Of the matrix rho^|s - t|, in a closed form that stays exact as rho nears 1."""
    new = jnp.sqrt(-jnp.expm1(2 * np.diff(time) * jnp.log(rho)))
    return jnp.tril(rho ** np.abs(np.subtract.outer(time, time))) * jnp.hstack([1, new])


def _log_tau_prior(case: Case) -> Floats:
    """On the grid of log tau: the log of the sd of 1/(1 + tau d) over the eigenvalues d > 0."""
    d = np.linalg.eigvalsh(case.graph.laplacian.toarray())[case.graph.pieces.nunique() :]
    return np.log(np.std(1 / (1 + np.outer(np.exp(_LOG_TAU), d)), axis=1))


def _likelihood(
    options: dict[str, Any], data: pd.DataFrame, response: str
) -> tuple[Callable[[Any], Any], float, Floats]:
    """The log-likelihood of eta, a rough level of eta, and the sampling variances."""
    y = pd.to_numeric(data[response], errors="coerce").to_numpy(float)  # NaN where it is suppressed
    if "standard_errors" in options:
        d = data[options["standard_errors"]].to_numpy(float) ** 2
        return lambda eta: -((y - eta) ** 2) / (2 * d), y.mean(), d
    if "trials" in options:
        trials = data[options["trials"]].to_numpy(float)
        rate = y.sum() / trials.sum()
        level, d = np.log(rate / (1 - rate)), 1 / (trials * rate * (1 - rate))
        return lambda eta: y * eta - trials * jax.nn.softplus(eta), level, d
    exposure = data[options["exposure"]].to_numpy(float)
    low, high = options.get("suppressed", (0, 0))
    hidden, possible = np.flatnonzero(np.isnan(y)), np.c_[low : high + 1]
    rate = np.nan_to_num(y, nan=(low + high) / 2).sum() / exposure.sum()

    def poisson(eta: Any) -> Any:
        log_mean = eta + np.log(exposure)
        ranges = jax.nn.logsumexp(possible * log_mean[hidden] - gammaln(possible + 1), axis=0)
        return (np.nan_to_num(y) * log_mean - jnp.exp(log_mean)).at[hidden].add(ranges)

    return poisson, np.log(rate), 1 / (exposure * rate)
