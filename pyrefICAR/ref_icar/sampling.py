"""ref.MCMC and its summaries, on independent draws."""

from typing import Any

import numpy as np

from ..analysis.fit import fit_problem
from ..core import memory
from ..core.arrays import Floats
from ..errors import InputError
from ..problem.refusals import check_count
from .common import Fields, array_problem

_LEVEL = 0.95


def ref_MCMC(
    y: Any,
    X: Any,
    H: Any,
    iters: int = 10000,
    burnin: int = 5000,
    verbose: bool = True,
    tauc_start: float = 1,
    beta_start: Any = 1,
    sigma2_start: float = 1,
    step_tauc: float = 0.5,
    step_sigma2: float = 0.5,
    seed: int | None = None,
) -> Fields:
    """`iters` independent draws from the exact posterior, in the shape of R's chain.

    There is no chain, so `burnin`, the starting values and the step sizes have no effect here,
    and every draw counts as accepted. `verbose` shows progress when the work is long.
    """
    iters = _count("iters", iters, 1)
    problem, constant = array_problem(y, X, H, "y")
    p, n = len(problem.design.names) + 1, len(problem.layout.kept)
    memory.require(
        17.0 * iters * (n + p), f"A chain of {iters:,} draws", "Ask for fewer iterations."
    )
    draws = fit_problem(problem, "auto", True, verbose).sample(iters, seed)
    assert draws.phi is not None
    chain = np.column_stack([draws.tau, draws.sigma2, draws.beta, draws.phi])
    chain[:, 2] /= constant
    return Fields(
        MCMCchain=chain,
        tauc_MCMC=chain[:, 0],
        sigma2_MCMC=chain[:, 1],
        beta_MCMC=chain[:, 2 : 2 + p],
        phi_MCMC=chain[:, 2 + p :],
        accept_phi=iters,
        accept_sigma2=iters,
        accept_tauc=iters,
    )


def ref_summary(
    MCMCchain: Any,
    tauc_MCMC: Any,
    sigma2_MCMC: Any,
    beta_MCMC: Any,
    phi_MCMC: Any,
    accept_phi: int,
    accept_sigma2: int,
    accept_tauc: int,
    iters: int = 10000,
    burnin: int = 5000,
) -> Fields:
    """Medians and 95% highest-density intervals, from the rows after `burnin` up to `iters`."""
    iters = _count("iters", iters, 1)
    if iters > len(tauc_MCMC):
        raise InputError(
            f"iters is {iters:,}, but the chain has {len(tauc_MCMC):,} rows. Give its own iters."
        )
    beta, tau, sigma2 = (
        _after_burnin(np.reshape(draws, (len(draws), -1))[:iters], burnin)
        for draws in (beta_MCMC, tauc_MCMC, sigma2_MCMC)
    )
    return Fields(
        beta_median=np.median(beta, axis=0),
        beta_hpd=_hpd(beta),
        tauc_median=float(np.median(tau)),
        tauc_hpd=_hpd(tau)[0],
        sigma2_median=float(np.median(sigma2)),
        sigma2_hpd=_hpd(sigma2)[0],
        tauc_accept=accept_tauc / len(tauc_MCMC),
        sigma2_accept=accept_sigma2 / len(tauc_MCMC),
    )


def reg_summary(MCMCchain: Any, X: Any, Y: Any, burnin: int) -> Fields:
    """Draws of each region's X beta + phi, their medians and 95% highest-density intervals."""
    chain, design = _checked_chain(MCMCchain, X, len(Y))
    kept, p = _after_burnin(chain, burnin), design.shape[1]
    fitted = kept[:, 2 : 2 + p] @ design.T + kept[:, 2 + p :]
    return Fields(fit_dist=fitted, reg_medians=np.median(fitted, axis=0), reg_hpd=_hpd(fitted))


def ref_plot(MCMCchain: Any, X: Any, burnin: int, num_reg: int) -> Any:
    """Trace plots of tau, sigma2 and each coefficient after `burnin`. Returns the figure."""
    from matplotlib import pyplot

    chain, design = _checked_chain(MCMCchain, X, num_reg)
    kept = _after_burnin(chain, burnin)
    names = [r"$\tau_c$", r"$\sigma^2$", *(rf"$\beta_{{{j}}}$" for j in range(design.shape[1]))]
    size = (7, 0.6 + 1.3 * len(names))
    figure, axes = pyplot.subplots(len(names), sharex=True, figsize=size, layout="constrained")
    for ax, name, draws in zip(axes, names, kept.T, strict=False):
        ax.plot(
            np.arange(len(chain) - len(kept), len(chain)) + 1, draws, linewidth=0.4, color="#0072B2"
        )
        ax.set_ylabel(name)
    axes[0].set_yscale("log")
    axes[-1].set_xlabel("Iteration")
    return figure


def _count(name: str, value: Any, least: int) -> int:
    """R writes counts such as 1e4 as floats."""
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    check_count(name, value, least)
    return int(value)


def _checked_chain(chain: Any, X: Any, regions: int) -> tuple[Floats, Floats]:
    chain, design = np.asarray(chain, float), np.asarray(X, float).reshape(len(X), -1)
    if len(design) != regions or chain.shape[1:] != (2 + design.shape[1] + regions,):
        raise InputError(
            f"A chain of shape {chain.shape} does not go with {regions:,} regions and an X of "
            f"shape {design.shape}. Give the X and y that ref_MCMC had."
        )
    return chain, design


def _after_burnin(draws: Floats, burnin: int) -> Floats:
    burnin = _count("burnin", burnin, 0)
    if len(draws) - burnin < 2:
        raise InputError(
            f"burnin = {burnin:,} leaves too few of the {len(draws):,} draws. Make it smaller."
        )
    return draws[burnin:]


def _hpd(draws: Floats) -> Floats:
    """For each column, the shortest interval that holds 95% of its draws."""
    ordered = np.sort(draws, axis=0)
    span = min(max(round(_LEVEL * len(draws)), 1), len(draws) - 1)
    first = (ordered[span:] - ordered[:-span]).argmin(axis=0)
    return np.take_along_axis(ordered, np.stack([first, first + span]), axis=0).T
