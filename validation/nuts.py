"""Our fits beside NumPyro's NUTS on the same model and prior: their quantiles, and their time."""

import os
import time
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import pyrefICAR as icar
from pyrefICAR.core.arrays import Floats

from .timing import machine
from .unequal import QUANTILES, Case, eta_summary

if TYPE_CHECKING:
    from .nuts_model import Chain

EFFECTIVE_DRAWS = 1000
_LEVELS = [0.025, 0.5, 0.975]
_BATCHES = 20
_ALLOWED, _ALLOWED_ERRORS = 0.05, 4  # in posterior sds, and Monte Carlo errors on top of that
_LEGEND = (
    "Differences are of the 2.5%, 50% and 97.5% quantiles, in posterior sds; variances are logged."
    "\n'typical' is their root mean square, and 'Monte Carlo' is what NUTS's own noise would give."
    f"\n'beyond' counts those over {_ALLOWED} sd plus {_ALLOWED_ERRORS} Monte Carlo errors."
    f"\nTimes are CPU seconds. 'NUTS' is its warm-up, and its drawing scaled to {EFFECTIVE_DRAWS:,}"
    " effective\ndraws of the slowest parameter. It leaves out the compiling."
)


@dataclass(frozen=True)
class Tuning:
    acceptance: float = 0.95  # small steps, since a variance may be near zero
    warmup: int = 1000
    draws: int = 20_000


CASES = {
    "scotland": Tuning(),
    "mostly_zeros": Tuning(),
    "glasgow_sales": Tuning(acceptance=0.8),
    "georgia_insurance": Tuning(acceptance=0.8),
    "new_york_city": Tuning(acceptance=0.8, warmup=500, draws=10_000),
}


def report(
    folder: Path, names: Iterable[str], draws: int | None, centred: tuple[str, ...], seed: int
) -> tuple[bool, str]:
    """Whether all quantiles agree, and the tables."""
    if find_spec("numpyro") is None:
        raise icar.InputError('This comparison needs NumPyro: pip install ".[nuts]"')
    os.environ.setdefault("NPROC", "1")  # XLA's idle threads would count as NUTS's CPU time
    from .nuts_model import sample

    differences, times = {}, {}
    for name in names:
        case, tuning = Case.read(folder / name), CASES[name]
        chain = sample(case, centred, tuning.warmup, draws or tuning.draws, tuning.acceptance, seed)
        fit = case.fit(progress=False)
        differences[name] = agreement(fit, chain.draws)
        labels = [*fit.summary().index, *(f"eta[{id_}]" for id_ in fit.graph.ids)]
        times[name] = speed(chain, labels, _our_seconds(case))
    table = pd.concat(differences)
    parts = [
        f"{machine()}; NumPyro {version('numpyro')}, JAX {version('jax')}",
        table.to_string(float_format="{:.3f}".format),
        pd.DataFrame(times.values(), list(times)).round(2).to_string(),
        _LEGEND,
    ]
    return not table["beyond"].any(), "\n\n".join(parts)


def agreement(fit: icar.Fit, draws: Floats) -> pd.DataFrame:
    """The columns of `draws` are the rows of `fit.summary()`, then each region's eta."""
    summary = fit.summary()
    ours = pd.concat([summary, eta_summary(fit)])[QUANTILES].to_numpy(copy=True).T
    p, draws = len(summary) - 2, draws.copy()
    parts = {"coefficients": slice(p), "variances": slice(p, p + 2), "regions": slice(p + 2, None)}
    for values in (ours, draws):
        values[:, parts["variances"]] = np.log(values[:, parts["variances"]])
    sd = draws.std(axis=0)
    difference = np.abs(ours - np.quantile(draws, _LEVELS, axis=0)) / sd
    batches = [np.quantile(batch, _LEVELS, axis=0) for batch in np.array_split(draws, _BATCHES)]
    error = np.std(batches, axis=0, ddof=1) / np.sqrt(_BATCHES) / sd
    within = difference <= _ALLOWED + _ALLOWED_ERRORS * error
    rows = [
        {
            "largest": difference[:, part].max(),
            "typical": np.sqrt(np.mean(difference[:, part] ** 2)),
            "Monte Carlo": np.sqrt(np.mean(error[:, part] ** 2)),
            "beyond": np.sum(~within[:, part]),
            "of": within[:, part].size,
        }
        for part in parts.values()
    ]
    return pd.DataFrame(rows, list(parts))


def speed(chain: "Chain", labels: list[str], our_seconds: float) -> dict[str, object]:
    slowest = int(np.argmin(chain.effective))
    needed = chain.warming + chain.drawing * EFFECTIVE_DRAWS / chain.effective[slowest]
    return {
        "draws": len(chain.draws),
        "divergent": chain.divergences,
        "steps a draw": chain.steps,
        "slowest": labels[slowest],
        "effective": round(chain.effective[slowest]),
        "compiling": chain.compiling,
        "warm-up": chain.warming,
        "drawing": chain.drawing,
        "NUTS": needed,
        "pyrefICAR": our_seconds,
        "ratio": round(needed / our_seconds),
    }


def _our_seconds(case: Case) -> float:
    """The median of five, from the table and the graph to the summary and the regions."""
    times = []
    for _ in range(5):
        started = time.process_time()
        fit = case.fit(progress=False)
        fit.summary(), fit.regions
        times.append(time.process_time() - started)
    return float(np.median(times))
