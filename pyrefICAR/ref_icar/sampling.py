"""ref.MCMC and its summaries, on independent draws."""

from typing import Any

import numpy as np

from ..analysis.fit import fit_problem
from ..analysis.keywords import check_count
from ..core import memory
from ..core.arrays import Floats
from ..errors import InputError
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
    """R's `ref.MCMC`: draws from the posterior of the spatial model, in the shape of R's chain.

    The draws are exact and independent, so none needs to be discarded.

    Parameters
    ----------
    y : array, (n,)
        The response.
    X : array, (n, p)
        The design matrix, with the intercept first.
    H : matrix or Graph
        The neighbourhood matrix: each region's number of neighbours on the diagonal, and -1 for
        each pair of neighbours. It may be sparse.
    iters : int
        The number of draws.
    burnin : int
        It has no effect here. Give it again to `ref_summary`, which drops so many draws.
    verbose : bool
        Show progress when the work is long.
    tauc_start, beta_start, sigma2_start, step_tauc, step_sigma2
        R's starting values and step sizes. There is no chain, so they have no effect.
    seed : int, optional
        The same seed gives the same draws.

    Returns
    -------
    Fields
        Read as an R list. `MCMCchain` has the columns tau, sigma2, beta and phi, which are also in
        `tauc_MCMC`, `sigma2_MCMC`, `beta_MCMC` and `phi_MCMC`. The counts `accept_phi`,
        `accept_sigma2` and `accept_tauc` all equal `iters`.

    Examples
    --------
    >>> table = icar.read_table(datasets.COLUMBUS_TABLE)
    >>> y, X = table["CRIME"], np.column_stack([np.ones(49), table["INC"]])
    >>> H = icar.Graph(datasets.COLUMBUS_GRAPH).laplacian
    >>> chain = icar.ref_MCMC(y, X, H, iters=600, burnin=100, seed=1)
    >>> chain.MCMCchain.shape
    (600, 53)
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
    """R's `ref.summary`: medians and 95% highest-density intervals of the parameters.

    Parameters
    ----------
    MCMCchain, tauc_MCMC, sigma2_MCMC, beta_MCMC, phi_MCMC, accept_phi, accept_sigma2, accept_tauc
        The fields of `ref_MCMC`'s result. Pass them as ``**chain``.
    iters, burnin : int
        The draws after `burnin`, up to `iters`, are used. As in R, the defaults are not taken from
        the chain: give its own.

    Returns
    -------
    Fields
        `beta_median`, `beta_hpd`, `tauc_median`, `tauc_hpd`, `sigma2_median`, `sigma2_hpd`, and the
        rates `tauc_accept` and `sigma2_accept`, which are 1.

    Examples
    --------
    >>> table = icar.read_table(datasets.COLUMBUS_TABLE)
    >>> y, X = table["CRIME"], np.column_stack([np.ones(49), table["INC"]])
    >>> H = icar.Graph(datasets.COLUMBUS_GRAPH).laplacian
    >>> chain = icar.ref_MCMC(y, X, H, iters=600, burnin=100, seed=1)
    >>> icar.ref_summary(**chain, iters=600, burnin=100).beta_hpd.shape
    (2, 2)
    """
    iters = _count("iters", iters, 1)
    if iters > len(tauc_MCMC):
        raise InputError(
            f"iters is {iters:,}, but the chain has {len(tauc_MCMC):,} rows. Give the chain's "
            f"own, with its burnin, as in ref_summary(**chain, iters={len(tauc_MCMC)}, "
            f"burnin={len(tauc_MCMC) // 2})."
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
    """R's `reg.summary`: the posterior of each region's X beta + phi.

    Parameters
    ----------
    MCMCchain : array
        That field of `ref_MCMC`'s result.
    X, Y : array
        The design matrix and the response that it was given.
    burnin : int
        The number of draws to leave out.

    Returns
    -------
    Fields
        The draws `fit_dist`, their `reg_medians`, and the 95% highest-density intervals `reg_hpd`.

    Examples
    --------
    >>> table = icar.read_table(datasets.COLUMBUS_TABLE)
    >>> y, X = table["CRIME"], np.column_stack([np.ones(49), table["INC"]])
    >>> H = icar.Graph(datasets.COLUMBUS_GRAPH).laplacian
    >>> chain = icar.ref_MCMC(y, X, H, iters=600, burnin=100, seed=1)
    >>> icar.reg_summary(chain.MCMCchain, X, y, burnin=100).reg_hpd.shape
    (49, 2)
    """
    chain, design = _checked_chain(MCMCchain, X, len(Y))
    kept, p = _after_burnin(chain, burnin), design.shape[1]
    fitted = kept[:, 2 : 2 + p] @ design.T + kept[:, 2 + p :]
    return Fields(fit_dist=fitted, reg_medians=np.median(fitted, axis=0), reg_hpd=_hpd(fitted))


def ref_plot(MCMCchain: Any, X: Any, burnin: int, num_reg: int) -> Any:
    """R's `ref.plot`: trace plots of tau, sigma2 and each coefficient.

    Parameters
    ----------
    MCMCchain : array
        That field of `ref_MCMC`'s result.
    X : array
        The design matrix that it was given.
    burnin : int
        The number of draws to leave out.
    num_reg : int
        The number of regions.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> table = icar.read_table(datasets.COLUMBUS_TABLE)
    >>> y, X = table["CRIME"], np.column_stack([np.ones(49), table["INC"]])
    >>> H = icar.Graph(datasets.COLUMBUS_GRAPH).laplacian
    >>> chain = icar.ref_MCMC(y, X, H, iters=600, burnin=100, seed=1)
    >>> len(icar.ref_plot(chain.MCMCchain, X, burnin=100, num_reg=49).axes)
    4
    """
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
