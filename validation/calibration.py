"""How often the 95% intervals cover the truth, over simulated data sets."""

import warnings

import numpy as np
import pandas as pd
from tqdm import tqdm

import pyrefICAR as icar

DEPENDENCE = {"strong": 0.03, "moderate": 0.3, "weak": 10.0}  # tau
_BETA = np.array([1.0, 1.0, 0.0])
_SIDE, _HELD_OUT = 10, 10


def coverage(datasets: int, seed: int) -> pd.DataFrame:
    """Each share, with its standard error over data sets."""
    graph, table = icar.Graph.lattice(_SIDE), {}
    for (name, tau), stream in zip(
        DEPENDENCE.items(), np.random.default_rng(seed).spawn(3), strict=True
    ):
        shares = pd.DataFrame(
            [_covered(graph, tau, stream) for _ in tqdm(range(datasets), desc=name, leave=False)]
        )
        cells = zip(shares.mean(), shares.sem(), strict=True)
        table[f"{name} (tau = {tau:g})"] = [f"{mean:.3f} ± {error:.3f}" for mean, error in cells]
    return pd.DataFrame(table, shares.columns)


def _covered(graph: icar.Graph, tau: float, rng: np.random.Generator) -> dict[str, float]:
    truth = icar.simulate(graph, list(_BETA), tau, seed=int(rng.integers(2**62)), truth=True)
    hidden = np.isin(truth.index, rng.choice(len(truth), _HELD_OUT, replace=False))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", icar.Notice)
        fit = icar.fit(
            "y ~ x1 + x2", truth.assign(y=truth["y"].mask(hidden)), graph, progress=False
        )
    summary, regions = fit.summary(), fit.regions_at(0.95)
    # phi sums to zero over the observed regions, so their mean belongs to the intercept.
    parameters = [_BETA[0] + truth["phi"][~hidden].mean(), *_BETA[1:], 1.0, tau]
    inside = (summary["lower"] <= parameters) & (summary["upper"] >= parameters)
    values = truth["mean"].between(regions["lower"], regions["upper"])
    return {
        "intercept": float(inside["Intercept"]),
        "slopes": inside[["x1", "x2"]].mean(),
        "sigma2": float(inside["sigma2"]),
        "tau": float(inside["tau"]),
        "observed regions' values": values[~hidden].mean(),
        "held-out regions' values": values[hidden].mean(),
        "held-out responses": truth["y"]
        .between(regions["new_lower"], regions["new_upper"])[hidden]
        .mean(),
    }
