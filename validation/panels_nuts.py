"""Our fits with periods and groups beside NumPyro's NUTS, on the same model and prior."""

import os
import time
from collections.abc import Iterable
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import pyrefICAR as icar
from pyrefICAR.core.arrays import Floats

from .nuts import EFFECTIVE_DRAWS, speed
from .timing import machine
from .unequal import QUANTILES, Case

CASES = ["suppressed_years", "staggered_policy", "uneven_errors", "new_mexico_brain"]
_WARMUP, _ACCEPTANCE, _BATCHES = 1000, 0.95, 20
_LEVELS = np.array([0.025, 0.5, 0.975])
_ALLOWED = {"slopes": 0.1, "cells": 0.15, "changes": 0.15}  # in posterior sds
_LEGEND = (
    "Differences of means and of sds are in posterior sds. 'typical' is their root mean square, and"
    "\n'Monte Carlo' is what NUTS's own noise would give. Changes are from first period to last."
    "\n'below' is the share of NUTS's draws under our quantile: ideally 0.025, 0.5 and 0.975."
    f"\nTimes are CPU seconds. 'NUTS' is its warm-up, and its drawing scaled to {EFFECTIVE_DRAWS:,}"
    " effective\ndraws of the slowest parameter. It leaves out the compiling."
)


def report(folder: Path, names: Iterable[str], draws: int, seed: int) -> tuple[bool, str]:
    """Whether all means and sds agree, and the tables."""
    if find_spec("numpyro") is None:
        raise icar.InputError('This comparison needs NumPyro: pip install ".[nuts]"')
    os.environ.setdefault("NPROC", "1")  # XLA's idle threads would count as NUTS's CPU time
    from .nuts_model import run_chain
    from .panels_nuts_model import model

    moments, quantiles, times = {}, {}, {}
    for name in names:
        case, started = Case.read(folder / name), time.process_time()
        fit = case.fit(progress=False)
        parameters, cells, _ = list(fit.summary().index), fit.regions.index, fit.change()
        ours = time.process_time() - started
        chain = run_chain(model(case, parameters), name, _WARMUP, draws, _ACCEPTANCE, seed)
        drawn = pd.DataFrame(chain.draws[:, : len(parameters)], columns=parameters)
        eta = pd.DataFrame(chain.draws[:, len(parameters) :], columns=cells)
        moments[name], quantiles[name] = agreement(fit, drawn, eta), variances(fit, drawn)
        times[name] = speed(chain, [*parameters, *(f"eta[{i}, {t}]" for i, t in cells)], ours)
    table = pd.concat(moments)
    parts = [
        f"{machine()}; NumPyro {version('numpyro')}, JAX {version('jax')}",
        table.to_string(float_format="{:.3f}".format),
        pd.concat(quantiles).to_string(float_format="{:.3g}".format),
        pd.DataFrame(times.values(), list(times)).round(2).to_string(),
        _LEGEND,
    ]
    return bool((table["largest"] <= table["allowed"]).all()), "\n\n".join(parts)


def agreement(fit: icar.Fit, parameters: pd.DataFrame, eta: pd.DataFrame) -> pd.DataFrame:
    """A row for each draw. The columns are the rows of `fit.summary()`, and of `fit.regions`."""
    first, last = (eta.xs(period, axis=1, level=1) for period in fit.periods.index[[0, -1]])
    pairs = {
        "slopes": (fit.summary().loc[:"sigma2"].iloc[1:-1], parameters),
        "cells": (fit.regions_at(0.95, scale="link").rename(columns={"fitted": "mean"}), eta),
        "changes": (fit.change(), last - first),
    }
    rows = {
        (kind, moment): _distance(ours[moment].to_numpy(), draws[ours.index].to_numpy(), moment)
        | {"allowed": _ALLOWED[kind]}
        for kind, (ours, draws) in pairs.items()
        for moment in ("mean", "sd")
    }
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows))


def variances(fit: icar.Fit, parameters: pd.DataFrame) -> pd.DataFrame:
    """Our quantiles of each variance and of rho, beside those of the draws."""
    ours = fit.summary().loc["sigma2":, QUANTILES]
    draws = parameters[ours.index]
    theirs = draws.quantile(_LEVELS).set_axis(QUANTILES).T
    below = ours.apply(lambda quantile: (draws < quantile).mean())
    return pd.concat({"pyrefICAR": ours, "NUTS": theirs, "below": below}, axis=1)


def _distance(ours: Floats, draws: Floats, moment: str) -> dict[str, float]:
    of, sd = np.mean if moment == "mean" else np.std, draws.std(axis=0)
    difference = np.abs(ours - of(draws, axis=0)) / sd
    batches = [of(batch, axis=0) for batch in np.array_split(draws, _BATCHES)]
    error = np.std(batches, axis=0, ddof=1) / np.sqrt(_BATCHES) / sd
    return {
        "largest": difference.max(),
        "typical": np.sqrt(np.mean(difference**2)),
        "Monte Carlo": np.sqrt(np.mean(error**2)),
    }
