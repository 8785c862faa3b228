"""The model for counts and known errors in NumPyro, written from its definition.

eta = X beta + phi + epsilon, with Cov(phi) = kappa C and Var(epsilon) = sigma^2. Of the package
it uses only the graph and `log_prior`.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from numpyro import distributions
from numpyro.diagnostics import effective_sample_size
from numpyro.distributions import constraints
from numpyro.infer import NUTS, init_to_uniform
from scipy import sparse
from scipy.special import ndtri
from scipy.stats import rankdata
from tqdm import trange

import pyrefICAR as icar
from pyrefICAR.core.arrays import Floats

from .maps import level_variance
from .unequal import Case

_LOG_TAU = np.linspace(-20, 20, 2001)
_BLOCK = 100  # iterations in one compiled call


@dataclass(frozen=True)
class Chain:
    draws: Floats  # its columns are the rows of `Fit.summary`, then each row's eta
    effective: Floats  # the effective number of draws in each column
    divergences: int
    steps: float  # gradients for a draw, on average
    compiling: float  # this and the rest in CPU seconds
    warming: float
    drawing: float


def sample(
    case: Case, centred: tuple[str, ...], warmup: int, draws: int, acceptance: float, seed: int
) -> Chain:
    """`centred` names the effects that are sampled on their own scale, not as standard ones."""
    return run_chain(_model(case, centred), case.name, warmup, draws, acceptance, seed)


def run_chain(
    model: Callable[[], None], name: str, warmup: int, draws: int, acceptance: float, seed: int
) -> Chain:
    """The draws are those of the model's site "all". Lengths are rounded up to hundreds."""
    numpyro.enable_x64()
    warm_blocks, blocks = -(-warmup // _BLOCK), -(-draws // _BLOCK)
    started = time.process_time()
    kernel = NUTS(model, target_accept_prob=acceptance, init_strategy=init_to_uniform(radius=0.5))
    state = kernel.init(jax.random.PRNGKey(seed), warm_blocks * _BLOCK)
    values = kernel.postprocess_fn((), {})

    def step(state: Any, _: None) -> tuple[Any, Any]:
        state = kernel.sample(state, (), {})
        return state, (values(state.z)["all"], state.diverging, state.num_steps)

    run = jax.jit(lambda state: jax.lax.scan(step, state, length=_BLOCK)).lower(state).compile()
    clock, kept = [time.process_time()], []
    for _ in trange(warm_blocks + blocks, desc=name, leave=False):
        state, block = jax.device_get(run(state))
        kept.append(block)
        clock.append(time.process_time())
    drawn, diverged, steps = (
        np.concatenate(part) for part in zip(*kept[warm_blocks:], strict=True)
    )
    return Chain(
        drawn,
        np.array([_effective_draws(column) for column in drawn.T]),
        int(diverged.sum()),
        float(steps.mean()),
        compiling=clock[0] - started,
        warming=clock[warm_blocks] - clock[0],
        drawing=clock[-1] - clock[warm_blocks],
    )


def _effective_draws(values: Floats) -> float:
    """Of the normal scores of the ranks, since a variance's tail can be too heavy for moments."""
    scores = ndtri((rankdata(values) - 0.5) / len(values))
    return float(effective_sample_size(scores[None]))


def _model(case: Case, centred: tuple[str, ...]) -> Callable[[], None]:
    response, terms = (side.strip() for side in case.formula.split("~"))
    X = case.data[[term.strip() for term in terms.split("+")]].to_numpy(float)
    observed = case.data[response].notna().to_numpy()
    rows = slice(None) if observed.all() else np.flatnonzero(observed)
    log_likelihood, level, typical = _likelihood(case.options, case.data[observed], response)
    log_pi, roughness = _log_tau_prior(case.graph, X, observed), _roughness(case.graph)
    # Uncorrelated columns of unit variance mix better. A flat prior stays flat.
    n, middle = len(X), X.mean(axis=0)
    Q, R = np.linalg.qr((X - middle) / np.sqrt(n))
    Q, to_slopes = Q * np.sqrt(n), np.linalg.inv(R)

    def flat(name: str, *shape: int, support: Any = constraints.real) -> Any:
        return numpyro.sample(name, distributions.ImproperUniform(support, (), shape))

    def model() -> None:
        log_sigma2, log_kappa = flat("log_sigma2"), flat("log_kappa")
        log_s = jnp.logaddexp(log_sigma2, np.log(typical))
        prior = jnp.interp(log_s - log_kappa, _LOG_TAU, log_pi, "extrapolate", "extrapolate")
        numpyro.factor("variances", log_sigma2 - log_s + prior)

        field = flat("field", n, support=constraints.zero_sum(1))
        if "phi" in centred:
            phi = field
            numpyro.factor("phi", -(roughness(phi) / jnp.exp(log_kappa) + (n - 1) * log_kappa) / 2)
        else:
            phi = jnp.exp(log_kappa / 2) * field
            numpyro.factor("phi", -roughness(field) / 2)

        constant, gamma = level + flat("constant"), flat("gamma", len(middle))
        mean, sigma = constant + Q @ gamma + phi, jnp.exp(log_sigma2 / 2)
        if "epsilon" in centred:
            eta = level + numpyro.sample("eta", distributions.Normal(mean - level, sigma))
        else:
            eta = mean + sigma * numpyro.sample("noise", distributions.Normal().expand([n]))
        numpyro.factor("y", log_likelihood(eta[rows]).sum())

        slopes = to_slopes @ gamma
        intercept = constant - middle @ slopes + phi[rows].mean()
        variances = jnp.exp(log_sigma2), jnp.exp(log_kappa)
        numpyro.deterministic("all", jnp.hstack([intercept, slopes, *variances, eta]))

    return model


def _likelihood(
    options: dict[str, str], data: pd.DataFrame, response: str
) -> tuple[Callable[[Any], Any], float, float]:
    """The log-likelihood of eta, a rough level of eta, and the median sampling variance."""
    y, family = data[response].to_numpy(float), options.get("family")
    column = options.get("exposure") or options.get("trials") or options.get("standard_errors")
    size = data[column].to_numpy(float) if column else np.ones(len(y))
    if family is None:
        return lambda eta: -(((y - eta) / size) ** 2) / 2, y.mean(), float(np.median(size**2))
    rate = y.sum() / size.sum()
    if family == "poisson":
        typical = float(np.median(1 / (size * rate)))
        return lambda eta: y * eta - size * jnp.exp(eta), np.log(rate), typical
    typical = float(np.median(1 / (size * rate * (1 - rate))))
    return lambda eta: y * eta - size * jax.nn.softplus(eta), np.log(rate / (1 - rate)), typical


def _roughness(graph: icar.Graph) -> Callable[[Any], Any]:
    """-2 log density of a field from N(0, C), once its overall level is integrated out.

    Neighbours differ as in an ICAR model, and the pieces' means are independent with variance g.
    """
    links, g = sparse.triu(graph.adjacency).tocoo(), level_variance(graph)
    members = pd.get_dummies(graph.pieces).to_numpy(float).T
    averages = members / members.sum(axis=1, keepdims=True)
    departures = averages - averages.mean(axis=0)

    def roughness(field: Any) -> Any:
        differences = field[links.row] - field[links.col]
        return jnp.sum(links.data * differences**2) + jnp.sum((departures @ field) ** 2) / g

    return roughness


def _log_tau_prior(graph: icar.Graph, X: Any, observed: Any) -> Any:
    """log(tau pi(tau)) on the grid. Missing regions are integrated out of the graph first."""
    H = graph.laplacian.toarray()
    missing = ~observed & graph.pieces.isin(graph.pieces[observed]).to_numpy()
    across = H[np.ix_(observed, missing)]
    through = across @ np.linalg.solve(H[np.ix_(missing, missing)], across.T)
    weights = (through + through.T) / 2 - H[np.ix_(observed, observed)]
    np.fill_diagonal(weights, 0)
    design = np.column_stack([np.ones(observed.sum()), X[observed]])
    reduced = icar.Graph(sparse.csr_array(weights))
    return _LOG_TAU + icar.log_prior(np.exp(_LOG_TAU), design, reduced)
